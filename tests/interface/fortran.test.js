// Calls through the module of `--fortran`, under gfortran's strictest flags.
import { compile } from "dex2c";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";
import { concurrentTests } from "../support/concurrent.js";
import { needing, succeed } from "../support/tools.js";

const STRICT = "-std=f2008 -Wall -Wextra -pedantic -Warray-temporaries -Werror -fcheck=all".split(" ");

/** The lines that `body` prints, with single spaces. `ok` stops it at any failure. */
async function printedBy(source, module, body, options) {
  const { files, errors } = compile(source, { fileName: "a.dx", fortran: true, ...options });
  assert.equal(errors, []);
  const p = project(Object.fromEntries(files.map(({ name, text }) => [name, text])));
  for (const line of p.read("a_mod.f90").split("\n")) assert.ok(line.length <= 132, line);
  const ok = "subroutine ok(status)\ninteger, intent(in) :: status\nif (status /= 0) error stop\nend subroutine";
  p.write("main.f90", `use iso_c_binding\nuse ${module}\nimplicit none\n${body}\ncontains\n${ok}\nend\n`);
  await succeed(p, ["gcc", "-c", "a.c"]);
  await succeed(p, ["gfortran", ...STRICT, "-c", "a_mod.f90"]);
  await succeed(p, "gfortran main.f90 a_mod.o a.o -o main".split(" "));
  const output = await succeed(p, ["./main"]);
  return output
    .trim()
    .replace(/ +/g, " ")
    .split(/ ?\n ?/);
}

async function shapes() {
  const source = `
def product (x:n=>m=>Int) (y:m=>p=>Int) : n=>p=>Int = for i j. sum for k. x.i.k * y.k.j
def count (k:Int) : (Fin k)=>Int = for i. ordinal i
def ordinals (start:Int) : n=>Int = for i. start + ordinal i
def join (x:n=>Int) (y:m=>Int) : (n|m)=>Int = for i. ordinal i
def triangle (x:i:n=>(..i)=>Int) : Int = sum for i. sum x.i
def pick (x:n=>(Float & Bool)) (i:n) (byte:Word8) : (Float & Bool & Word8) = (fst x.i, snd x.i, byte)
def positive (x:n=>Int) : List Int = filter (\\y. y > 0) x
def deep (x:${"n=>".repeat(16)}Int) : Int = size n
`;
  const lines = await printedBy(
    source,
    "a_mod",
    `integer(c_int32_t) :: x(3, 2) = reshape([1, 2, 3, 4, 5, 6], [3, 2]), y(1, 3) = reshape([1, 10, 100], [1, 3])
     integer(c_int32_t) :: z(1, 2), v(3), total
     real(c_double) :: number
     logical(c_bool) :: flag, flags(2) = [.false._c_bool, .true._c_bool]
     integer(c_int8_t) :: byte
     call ok(a_product(x, y, z)); print *, z
     call ok(a_product_c(1_c_int64_t, 3_c_int64_t, 1_c_int64_t, x, y, z)); print *, z(1, 1)
     print *, a_error_message(a_product(x, x, z))
     print *, a_error_message(a_product(x, y, z(:, 1:1)))
     call ok(a_product(x(:, 1:0), y, z(:, 1:0)))
     call ok(a_count(3, v)); print *, v
     print *, a_error_message(a_count(4, v))
     call ok(a_ordinals(7, v(1:3:2))); print *, v
     print *, a_error_message(a_join(x(:, 1), x(:, 2), v))
     call ok(a_triangle(2_c_int64_t, x(:, 2), total)); print *, total
     print *, a_error_message(a_triangle(3_c_int64_t, v, total))
     call ok(a_pick([0.5d0, 1.5d0], flags, 1_c_int64_t, -1_c_int8_t, number, flag, byte))
     print '(f3.1, l2, i3)', number, flag, byte
     print *, a_error_message(a_pick([0.5d0, 1.5d0], flags, 2_c_int64_t, 0_c_int8_t, number, flag, byte))
     call ok(a_positive([4, -1, 5], total, v)); print *, total, v
     call ok(a_deep(1_c_int64_t, v(1:1), total)); print *, total`,
    { float: 64 },
  );
  assert.equal(lines, [
    "321 654",
    "321",
    "a_product: size(y, 2) must be m",
    "a_product: size(result, 2) must be n",
    "0 1 2",
    "a_count: size(result, 1) must be max(k, 0)",
    "7 1 8",
    "a_join: size(result, 1) must be n + m",
    "15",
    "a_triangle: size(x, 1) must be n * (n + 1) / 2",
    "1.5 T -1",
    "a.dx:7:5: an index in i is out of range",
    "2 4 5 0",
    "1",
  ]);
}

async function names() {
  const long = "l".repeat(150);
  const source = `
def mix (size:n=>Int) (xA:Int) (xa:Int) (status:Int) (result:Int) (α':Int) (a_mod_dex:Int) : Int =
  sum size + xA - xa + status * result + α' + a_mod_dex
def one (x:Int) : Int = 1
def two (x:Int) : Int = 2
def wide (${long}a:${long}=>Int) (${long}b:${long}=>Int) : Int = sum ${long}a - sum ${long}b
def three (x:Int) : Int = 3
`;
  const exports = ["matmul=mix", "f=one", "F=two", "f_c=two", "end=one", "a_mod=two", "_x=one", "status=one"];
  const lines = await printedBy(
    source,
    "a_mod_dex",
    `integer(c_int32_t) :: r(9)
     call ok(matmul_dex([1, 2], 30, 20, 10, 10, 1000, 0, r(1)))
     call ok(f(0, r(2))); call ok(f_dex(0, r(3))); call ok(f_c(0, r(4))); call ok(end_dex(0, r(5)))
     call ok(a_mod(0, r(6))); call ok(x(0, r(7)))
     call ok(${long.slice(0, 63)}([9], [4], r(8)))
     call ok(${long.slice(0, 59)}_dex(0, r(9)))
     print '(9i5)', r
     print *, matmul([1, 2], reshape([3, 4], [2, 1]))`,
    { exports: [...exports, `${long}1=wide`, `${long}2=three`] },
  );
  assert.equal(lines, ["1113 1 2 2 1 2 1 5 3", "11"]);
}

async function nothingExported() {
  assert.equal(await printedBy("x = 1\n", "p_mod", "print *, p_error_message(0)", { prefix: "p" }), ["no error"]);
}

const test = suite("fortran");
concurrentTests(test, [
  ...needing(["gfortran"], "wrappers derive sizes and check shapes", shapes),
  ...needing(["gfortran"], "names that Fortran cannot take as they are", names),
  ...needing(["gfortran"], "a module with no functions", nothingExported),
]);
test.run();
