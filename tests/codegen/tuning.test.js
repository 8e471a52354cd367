// Each transformation for CPUs: the shape of the C that it gives, and its values at every size up to a few blocks.

import { suite } from "uvu";
import * as assert from "uvu/assert";
import { renderReports } from "../../dist/targets/report.js";
import { concurrentTests } from "../support/concurrent.js";
import { examine } from "../support/examine.js";
import { library } from "../support/library.js";
import { needing } from "../support/tools.js";

const test = suite("tuning");

const HELPERS = `
def next (i:n) : n = if ordinal i + 1 < size n then unsafeFromOrdinal n (ordinal i + 1) else i
def previous (i:n) : n = if ordinal i > 0 then unsafeFromOrdinal n (ordinal i - 1) else i
def wrap (i:n) (by:Int) : n = mod (ordinal i + by) (size n) @ n
def clamp (i:n) (by:Int) : n = clip (0, size n - 1) (ordinal i + by) @ n
def padded (u:n=>m=>Float) (i:Int) (j:Int) : Float =
  if i >= 0 && i < size n && j >= 0 && j < size m then u.(i@n).(j@m) else 0.0
`;

const INTERIOR = /The interior needs no boundary tests.*\n.*omp (parallel for )?simd/;
const GATHERED = /Each point collects/;
const TRIANGLE = /cut at the diagonal/;
const TILED = /Tiled: /;
const LANES = /one index in each vector lane/;

/** A function of `x : n=>m=>Float`, `y : m=>p=>Float` and `k : Int` that gives a table of rows; and what its C shows. */
const KERNELS = {
  clamped: ["for i j. x.i.(next j) - 2.0 * x.(previous i).(previous j)", INTERIOR, /x\[i \* m \+ \(j \+ 1\)\]/],
  walled: [
    "for i j. if ordinal i == 0 || ordinal j == 0 || ordinal j == size m - 1 then x.i.j else x.(previous i).(next j)",
    INTERIOR,
    /omp simd\)\n.*j = 0; j < m;.*\n *result\[i \* m \+ j\] = x\[i \* m \+ j\];/,
  ],
  periodic: ["for i j. x.i.(wrap j 2) + 3.0 * x.(wrap i 1).(wrap j (-1))", INTERIOR],
  padding: ["for i:n j:m. padded x (ordinal i - 1) (ordinal j + 2) - padded x (ordinal i) (ordinal j - k)", INTERIOR],
  wrapping: ["for i j. if ordinal j + (2147483647 - k) >= 0 then x.i.j else x.i.(clamp j k)", INTERIOR],
  convolution: [
    "for i j. sum for a:p. sum for b:(Fin k). IToF (ordinal a - ordinal b) * x.(clamp i (ordinal a)).(clamp j (ordinal b - 1))",
    INTERIOR,
    /\+= /,
  ],
  steps: ["applyN k x \\u. for i j. u.i.(next j) - u.(next i).j", /const float \*u = x;/],
  product: ["x ** y", TILED, /tile\[row \* 16 \+ lane\] \+= [^;]* \* panel\[step \* 16 \+ lane\];/],
  transposed: ["for a b. 1.0 + sum for j. y.j.a * x.b.j", TILED],
  distances: ["for i a. (sum for j. sq (x.i.j - y.j.a)) - sum for j. x.i.j * y.j.a", TILED],
  accumulated: ["yieldAccum \\r:(Ref _ (n=>p=>Float)). for i j a. r!i!a += x.i.j * y.j.a", TILED],
  diagonal: [
    "(\\t. for a b. t.a.b.b) $ yieldAccum \\r:(Ref _ (n=>p=>p=>Float)). for i j a. r!i!a!a += x.i.j * y.j.a",
    TILED,
  ],
  packed: [
    "for a:p _:Unit. sum for i. min 50.0 (sum for j. sq (x.i.j - IToF (ordinal a)))",
    LANES,
    /packed_x/,
    /Even and odd/,
  ],
  iteration: [
    "for i j. fst $ applyN k (x.i.j, 1.0) \\(a, b). select (a > b) (a - b, b) (a + 2.0, x.i.j)",
    LANES,
    /dex_select_f32/,
  ],
  unbounded: ["for i j. yieldState x.i.j \\r. while do\n  r := get r + 3.0\n  get r < 7.0", LANES, /any_running/],
  columns: ["for _:Unit j.\n  total = sum for i. x.i.j\n  sum for i. x.i.j * total", /omp simd\)\n *for \(int64_t j/],
  siblings: ["for i _:Unit. sum x.i - 2.0 * vdot x.i x.i", /simd reduction\(\+ : \w+, \w+\)/],
  vectors: [
    "for i. sum for j.\n  gap = [x.i.j, 1.0, IToF (rem (ordinal j) 5)]\n  if ordinal j == k then zero else vdot gap gap .* gap",
    /omp simd/,
  ],
  below: [
    "for i j:m. sum for l. if ordinal l < ordinal j then x.i.l * x.i.j else 0.0",
    /block < j; block \+= |j = l \+ 1; j < m/,
  ],
  above: ["for i. for j:m. sum for l:m. if ordinal l <= ordinal j then 1.0 else x.i.l", /omp simd/],
  banded: [
    "for j:m l:m. if ordinal l >= ordinal j - k && ordinal l <= ordinal j + 2 then IToF (ordinal l) else -1.0",
    TRIANGLE,
  ],
  pairs: [
    "for _:Unit _:Unit. sum for j:m. sum for l:m. if ordinal l > ordinal j then IToF (rem (ordinal l * ordinal j) 7) else 0.0",
    /block = j \+ 1; block < m/,
  ],
  horner: ["for i j. evalpoly [1.0, -2.0, 0.0, 3.0, 1.0, 2.0] x.i.j - pow x.i.j 3.0", /omp simd\)\n.*j < m/],
  backwards: [
    "for i j. yieldState x.i.j \\r. rof_ a:(Fin 5). r := 2.0 * get r + IToF (ordinal a)",
    /omp simd\)\n.*j < m/,
  ],
  pointwise: [
    "fst $ applyN k (x, x) \\(u, v). (for i j. if u.i.j > 0.0 then v.i.j - u.i.j else x.i.(wrap j 1), for i j. u.i.j + abs v.i.j)",
    /fabsf/,
  ],
  extremes: [
    "for i. if size m == 0 then zero else [maximum x.i, IToF (ordinal (argmin x.i))]",
    /dex_max_f32|dex_max_key_f32/,
    /dex_argmin_f32/,
  ],
};

const definition = (name, body) => `${name} = \\x:(n=>m=>Float) y:(m=>p=>Float) k:Int. ${body}\n`;

// Small whole numbers keep every sum exact, in whatever order it is made.
const SWEEP = `
def filled (n:Type) (m:Type) (seed:Int) : n=>m=>Float = for i j. IToF (rem (ordinal i * 7 + ordinal j * seed + rem (ordinal j) 5) 9 - 4)
def digest (t:n=>m=>Float) : Int = sum for i. sum for j. FToI t.i.j * (1 + rem (ordinal i * 31 + ordinal j) 17)
shapes = [[0, 3, 3], [3, 0, 3], [3, 3, 0], [1, 1, 1], [2, 2, 2], [5, 4, 3], [6, 16, 16], [7, 17, 17], [33, 5, 2], [2, 65, 33], [121, 3, 9], [2, 259, 2]]
`;

const sweep = (expression) => `:p for s.
  [a, b, c] = shapes.s
  (x, y, k) = (filled (Fin a) (Fin b) 3, filled (Fin b) (Fin c) 4, rem (a + c) 4)
  ${expression}
`;

const exported = (body) => library(`${HELPERS}${definition("f", body)}:export f f\n`);

for (const [name, [body, ...patterns]] of Object.entries(KERNELS)) {
  test(`the shape of ${name}`, () => {
    for (const pattern of patterns) assert.match(exported(body).code, pattern);
  });
}

const ADJOINTS = {
  clamped: GATHERED,
  periodic: GATHERED,
  steps: GATHERED,
  product: TILED,
  distances: TILED,
};

for (const [name, pattern] of Object.entries(ADJOINTS)) {
  test(`the adjoint of ${name} needs no copy of a table for each thread`, () => {
    const { code } = library(
      `${HELPERS}${definition("f", KERNELS[name][0])}g = \\x y k w. snd (vjp (\\t. f t y k) x) w\n:export g g\n`,
    );
    assert.match(code, pattern);
    assert.not.match(code, "omp ordered");
  });
}

test("the adjoint of a time loop reads the old cotangent from the spare buffer, not from a copy", () => {
  const { code } = library(
    `${HELPERS}${definition("f", KERNELS.steps[0])}g = \\x y k w. snd (vjp (\\t. f t y k) x) w\n:export g g\n`,
  );
  assert.match(code, /const float \*\w+ = d_u;/);
  assert.not.match(code, /^ {4}.*_copy\(/m);
});

test("the gradient of a sum is one loop, which makes the checks itself", () => {
  const { code } = library(
    "def f (at:m=>Int) (x:n=>Float) : n=>Float = grad (\\t. sum for i. sin t.(at.i@n)) x\n:export f f\n",
  );
  assert.is(code.match(/at\[i\]/g).length, 1);
  assert.match(code, "BAD_INDEX");
});

test("the gradient of a sum over pairs stores no table of the pairs unless it is small beside the points", () => {
  const { code } = library(
    "def f (x:n=>d=>Float) : n=>d=>Float = grad (\\t. sum for i. sum for j. exp (sum for k. t.i.k * t.j.k)) x\n:export f f\n",
  );
  const [, affordable, otherwise] = code.match(/^ {2}if \(dex_product\(n, n\) <= .*?$(.*?)^ {2}\} else \{(.*)/ms);
  assert.match(affordable, "dex_alloc(&heap, dex_product(n, n)");
  assert.not.match(otherwise, "dex_alloc(&heap, dex_product(n, n)");
});

test("a small product is not priced as a full tile, and so starts no threads", () => {
  assert.match(exported("x ** y").code, /dex_parts\(\w+, dex_product3\(n, p, m\) >= \d{4,}\)/);
});

test("--explain knows searches and `while`", () => {
  const { loops } = library(`def f (x:n=>Float) : Float = yieldState x.(argmax x) \\r. while do
  r := get r / 2.0
  get r > 1.0
:export f f
`);
  assert.match(renderReports(loops), /argmax x.*\n {2}vectorised, as a search/);
  assert.match(renderReports(loops), /while do.*\n {2}serial\n/);
});

test("--explain names each loop's fate, its reduction, and the effect that makes it serial", () => {
  const { loops } = library(`def f (x:n=>m=>Float) (bin:m=>m) : (n=>m=>Float & Float) =
  squares = for i j. sq x.i.j
  rows = yieldAccum \\acc. for i j. acc!i!(bin.j) += squares.i.j
  (rows, yieldState 0.0 \\last. for i. last := sin (get last + sum rows.i))
:export f f
`);
  const text = renderReports(loops);
  assert.match(text, /2:13: .*\n {2}parallel if there is enough work, reducing each segment on its own/);
  assert.match(text, /3:27: .*\n {2}fused/);
  assert.match(text, /4:32: .*\n {2}serial\n {4}because it has the effect State, on `last`/);
});

async function agrees(text, options) {
  const { problems, reference } = await examine("tuning.dx", HELPERS + SWEEP + text, options);
  assert.ok(problems.length === 0, problems.join("\n\n"));
  assert.ok(reference.length > 0);
}

const names = Object.keys(KERNELS);
const kernels = (some) =>
  some.map((name) => definition(`${name}'`, KERNELS[name][0]) + sweep(`digest (${name}' x y k)`)).join("");

// Reverse mode must give the same pairing as forward mode, whose loops are transformed quite differently.
const adjoints = Object.keys(ADJOINTS)
  .map((name) => {
    const pairings = `(f, v) = (\\t. ${name}' t y k, filled _ _ 5)
  w = filled _ _ 2
  (sum for i. vdot (jvp f x v).i w.i) - sum (for i. vdot (snd (vjp f x) w).i v.i)`;
    return `${definition(`${name}'`, KERNELS[name][0])}${sweep(pairings)}> [${Array(12).fill("0.").join(", ")}]\n`;
  })
  .join("");

const SEARCH = `
def row (n:Int) (bad:Int) : Fin n=>Float = for i. if ordinal i == bad then nan else IToF (rem (ordinal i * 37) 101 - 50) * IToF (rem (ordinal i) 2)
def search ((n, bad):(Int & Int)) : (Int & Int & Float & Float64 & Int & Float) =
  t = row n bad
  (ordinal (argmax t), ordinal (argmin t), maximum t, minimum (map FToF64 t), ordinal (argmin (map FToI t)), 1.0 / maximum (0.0 .* t))
`;

const SEARCHES = `${SEARCH}:p map search [(1, 0), (31, -1), (40, 39), (40, 20), (2049, -1), (4100, 3000), (140000, -1), (140000, 139990)]\n`;

// Only a search outside parallel loops is a reduction.
const REDUCED_SEARCHES = `${SEARCH}:p snd $ scan 0 \\s count. (count + 1, search [(1, 0), (40, 39), (40, 20), (900, -1), (900, 600)].s)\n`;

const LARGE_COPIES = `count = FToI (sum [70000.0, 1.0])
:p
  start = for i:(Fin count). ordinal i
  changed = yieldState start \\r. r!(7@_) := 0
  added = yieldAccum \\r:(Ref _ (Fin count=>Int)). for i:(Fin 3). r!(ordinal i @ _) += 5
  (sum for i. changed.i * start.i - changed.((count - 1 - ordinal i)@_), sum added)
`;

const ANGLES = `count = FToI (sum [20.0, 20.0])\n:p for s. sum for i:(Fin count). 2.0 + sin ([1.0, 1.0e9, 1.0e30].s * IToF (ordinal i))\n`;

// The state is in vector lanes, which the second run must find as they were.
const CARRIED_ANGLES = `lanes = FToI (sum [20.0, 50.0])
:p for s. sum for i:(Fin lanes). snd $ applyN (lanes - 67) (1.0, 0.0) \\(step, total).
  (step + 1.0, total + 2.0 + sin (step * [1.0, 1.0e9].s * IToF (ordinal i)))
`;

// Each thread has a row of one small table, so none may put all of it back for a second run.
const SHARED_TABLE = `def f (x:n=>Float) : Fin 8=>Fin 16=>Float = yieldAccum \\r.
  for s:(Fin 8). for k:n. if x.k > 0.0 then for_ i:(Fin 16). r!s!i += sin (x.k * IToF (ordinal i))
def g (x:n=>Float) : Float = sum (sum (f x))
:export g g
`;

test("a loop that may run twice saves no table that other threads write", () => {
  const { code } = library(SHARED_TABLE);
  assert.match(code, /float \w+\[128\][\s\S]*omp parallel for[\s\S]*omp simd[^}]*dex_sin_f32/);
  assert.not.match(code, "earlier_");
});

test("a state of angles keeps the fast sine", () => {
  assert.match(exported("applyN k x \\u. for i j. sin u.i.j").code, "dex_near_sin_f32");
});

test("the rows of a triangle are dealt out to the threads in turn", () => {
  const { code } = exported("sum for j:m. sum for l:m. if ordinal l > ordinal j then exp (IToF (ordinal l)) else 0.0");
  assert.match(code, /j = part; j < m; j \+= parts/);
});

test("--explain finds the triangle in which a test fails", () => {
  const { loops } = exported("for j:m. sum for l:m. if ordinal l <= ordinal j then 0.0 else exp (IToF (ordinal l))");
  assert.match(renderReports(loops), /\d: for l:m\..*\n {2}vectorised/);
});

const everything = kernels(names);
const build = (cc, flags) => () =>
  agrees(everything, { toolchain: { cc, cflags: [...flags.split(" "), "-Wall", "-Wextra", "-Werror"] } });

concurrentTests(test, [
  ["the values of each, under the sanitizers", () => agrees(everything, { threadThreshold: 2 })],
  ["the values of each, with gcc -O3 -march=native", build("gcc", "-O3 -march=native -fopenmp")],
  ["the values of each, with gcc -O0 and no OpenMP", build("gcc", "-O0")],
  ...needing(
    ["clang"],
    "the values of each, with clang -O3",
    build("clang", "-O3 -march=native -fopenmp-simd -DDEX2C_OPENMP_SIMD"),
  ),
  ["the values of the adjoints", () => agrees(adjoints, { recorded: true, threadThreshold: 2 })],
  ["searches treat ties, zeros and NaN as the folds do", () => agrees(SEARCHES)],
  ["so do reductions on a GPU", () => agrees(REDUCED_SEARCHES, { machine: "emulator" })],
  ["a large table is copied and cleared by threads", () => agrees(LARGE_COPIES)],
  ["a huge angle sends its loop round again", () => agrees(ANGLES + CARRIED_ANGLES, { tolerance: 1e-6 })],
]);

test.run();
