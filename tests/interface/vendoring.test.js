// What the maintainer of a host program relies on.

import { readFileSync } from "node:fs";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";
import { concurrentTests } from "../support/concurrent.js";
import { inFolder, library, printedByC, tryLibrary } from "../support/library.js";
import { MACHINE_NAMES, targetOf } from "../support/machines.js";
import { CLANG_OPENMP, needing } from "../support/tools.js";

const test = suite("vendoring");

const kernel = (name) => readFileSync(new URL(`../../bench/kernels/${name}.dx`, import.meta.url), "utf8");

/** The function, with its kernels and its form for device pointers. */
const functionsOf = (code, name) =>
  code.match(new RegExp(`^(extern "C" int|int|static __global__ void) ${name}\\w*\\(.*?^}$`, "gms")).join("\n");

for (const target of ["c", "cuda"]) {
  test(`editing one function leaves the code of the others as it was (${target})`, () => {
    const rest = `def pick (at:m=>Int) (x:n=>Float) : m=>Float = cumSum for i. x.(at.i@n)\n:export first first\n:export pick pick\n`;
    const [before, after] = [
      "def first (x:n=>Float) : Float = sum x\n",
      "def first (x:n=>Float) : Float =\n  y = cumSum x\n  y.(3@n) + y.(idiv 7 (size n)@n)\n",
    ].map((first) => library(first + rest, { target }).code);
    assert.is.not(functionsOf(after, "first"), functionsOf(before, "first"));
    assert.is(functionsOf(after, "pick"), functionsOf(before, "pick"));
    assert.match(functionsOf(after, "pick"), "BAD_INDEX_IN_PICK");
  });
}

test("the output does not depend on where the source is", () => {
  const [here, there] = ["k.dx", "/some/where/k.dx"].map((name) =>
    library(kernel("gmm_grad"), { name, lineDirectives: true }),
  );
  assert.equal(there.files, here.files);
});

test("the header gives the shape of each component, and the failures of what the function calls", () => {
  const { header } = library(`@noinline
def share (a:Int) (b:Int) : Int = idiv a b
def f (x:n=>Fin 2=>(Int & Int)) : n=>Int = for i. sum for j. uncurry share x.i.j
:export f f
`);
  assert.match(header, /x_2 +\[n\]\[2\], component 2 of x/);
  assert.match(header, "May fail with: bad size, division by zero.");
});

for (const name of ["math.dx", "String.dx", "dex2c_core.dx"]) {
  test(`${name} is refused, since its header would hide another`, () => {
    const { diagnostics, files } = tryLibrary("def f (x:Float) : Float = x\n", { name });
    assert.equal([diagnostics.map(({ code }) => code), files], [["export"], []]);
  });
}

test("no export takes a name of the C library's, or that of the function for errors", () => {
  assert.match(tryLibrary(":export time \\x:Float. x\n").diagnostics[0].message, "time cannot name a C function");
  assert.match(library("def error_message (x:Float) : Float = x\n").header, "char *lib_error_message(int code)");
});

test("a Fortran module that is no longer written is stale, and is removed", () => {
  const { dex2c, list } = project({ "a.dx": "def f (x:Float) : Float = x\n" });
  assert.is(dex2c(["a.dx", "-o", "out", "--fortran"]).status, 0);
  assert.is(dex2c(["a.dx", "-o", "out", "--check"]).status, 1);
  assert.is(dex2c(["a.dx", "-o", "out"]).status, 0);
  assert.equal(list("out"), ["a.c", "a.h", "dex2c_core.h"]);
});

test("only the runtime that is used is written, whatever the comments say", () => {
  const { files, code } = library("def f (dex_alloc:n=>Float) : n=>Float = for i. 2.0 * dex_alloc.i\n:export f f\n");
  assert.match(code, "/* Dex (f): for i. 2.0 * dex_alloc.i */");
  assert.equal(files.map(({ name }) => name).sort(), ["dex2c_core.h", "lib.c", "lib.h"]);
});

test("a source line cannot end its comment", async () => {
  const compiled = library(
    `def f (x:n=>Int) : n=>Int = for i. if x.i < 0 then error "*/ ??/ \\\\" else x.i\n:export f f\n`,
  );
  const call = `int32_t x = -1, y; puts(lib_error_message(f(1, &x, &y)));`;
  assert.match(await printedByC(compiled, call), /: \*\/ \?\?\/ \\$/);
});

const STRICT = "-Wall -Wextra -Wshadow -Wconversion -pedantic -Werror -fsyntax-only".split(" ");
const KERNELS =
  "hotspot kmeans gmm_grad heat_grad histogram mandelbrot mriq matmul pathfinder lowest kepler periodic".split(" ");

const COMPILERS = [
  ["gcc", "gcc -std=c11"],
  ["g++", "g++ -x c++ -std=c++11"],
  [CLANG_OPENMP, "clang -std=c11"],
];

async function checkWarnings(command) {
  const [cc, ...flags] = command.split(" ");
  const files = KERNELS.flatMap(
    (name, k) => library(kernel(name), { name: `${name}.dx`, float: k % 2 ? 32 : 64, verify: false }).files,
  );
  await inFolder(files, async (cwd) => {
    for (const mode of [[], ["-fopenmp"], ["-fopenmp-simd", "-DDEX2C_OPENMP_SIMD"]]) {
      const args = [...flags, ...mode, ...STRICT, ...KERNELS.map((name) => `${name}.c`)];
      const { stderr, exitCode } = await execa(cc, args, { cwd, reject: false });
      assert.equal([exitCode, stderr], [0, ""]);
    }
  });
}

const ALLOCATING = `def f (bin:m=>Int) (x:m=>Float) (w:n=>Float) : n=>Float =
  (AsList _ kept) = filter (\\v. v > 2.0) x
  totals = yieldAccum \\r. for i. r!(bin.i@n) += sum (cumSum for j. x.i * w.j)
  totals + sum kept .* grad (\\u. sum $ applyN 3 u \\t. for i. sin t.i + (reverse t).i) w
:export f f
`;

const INPUTS = `
static int32_t bin[50];
static float x[50], w[7];
static void fill(void) {
  for (int i = 0; i < 50; i++) bin[i] = i % 7, x[i] = (float)(i % 5), w[i % 7] = (float)(i % 7) / 8;
}`;

const ALLOCATOR = `
static _Atomic int live, until_failure;
void *host_malloc(size_t size) {
  if (--until_failure == 0) return NULL;
  live++;
  return malloc(size);
}
void host_free(void *memory) {
  live--;
  free(memory);
}`;

async function failEachAllocation() {
  const statements = `fill();
float result[7];
int failures = 0;
for (;; failures++) {
  until_failure = failures + 1;
  const int status = f(50, 7, bin, x, w, result);
  if (status == 0) break;
  if (live != 0 || !strstr(lib_error_message(status), "out of memory")) abort();
}
printf("%d %d %d", live, until_failure, failures >= 6);`;
  const flags = "-O1 -fopenmp -fsanitize=address,undefined -DDEX2C_MALLOC=host_malloc -DDEX2C_FREE=host_free";
  const options = { prelude: INPUTS + ALLOCATOR, flags: flags.split(" ") };
  // The one run that succeeds ends one allocation short of its failure.
  assert.is(await printedByC(library(ALLOCATING, { threadThreshold: 2 }), statements, options), "0 1 1");
}

async function callFromParallelRegion() {
  const statements = `fill();
float alone[7];
int wrong = f(50, 7, bin, x, w, alone);
for (int levels = 1; levels <= 2; levels++) {
  omp_set_max_active_levels(levels);
  #pragma omp parallel for reduction(+ : wrong)
  for (int call = 0; call < 12; call++) {
    float result[7];
    wrong += f(50, 7, bin, x, w, result);
    for (int i = 0; i < 7; i++) wrong += !(fabsf(result[i] - alone[i]) <= 1e-5f * fabsf(alone[i]));
  }
}
printf("%d", wrong);`;
  const options = { prelude: `#include <omp.h>\n${INPUTS}` };
  assert.is(await printedByC(library(ALLOCATING, { threadThreshold: 2 }), statements, options), "0");
}

async function addressHugeTables() {
  const source = `def f (x:n=>m=>Word8) (i:n) (j:m) : (Word8 & m=>Word8 & n=>Word8) = (x.i.j, x.i, for k. x.k.j)\n:export f f\n`;
  // Pages that are never written take no memory.
  const statements = `const int64_t side = 70000;
uint8_t *x = mmap(NULL, (size_t)(side * side), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
static uint8_t one, row[70000], column[70000];
x[69999 * side + 5] = 7;
int status = f(side, side, x, 69999, 5, &one, row, column);
printf("%d %d %d %d %d", status, one, row[5], column[69999], column[69998]);`;
  const options = { prelude: "#include <sys/mman.h>", flags: ["-O2", "-D_DEFAULT_SOURCE"], threads: [1] };
  assert.is(await printedByC(library(source), statements, options), "0 7 7 7 0");
}

async function stepThroughSource() {
  const source = `def f (x:n=>Float) : n=>Float =
  total = sum x
  for i.
    share = x.i / total
    share * share
:export f f
`;
  const { files } = library(source, { name: "a b.dx", lineDirectives: true });
  const assembly = await inFolder(files, (cwd) =>
    execa("gcc", ["-g", "-S", "-fopenmp", "-Wall", "-Werror", "a b.c", "-o", "-"], { cwd }),
  );
  const linesOf = (name) => {
    const [, number] = assembly.stdout.match(new RegExp(`\\.file ([1-9]\\d*) "${name}"`));
    const lines = Array.from(assembly.stdout.matchAll(new RegExp(`\\.loc ${number} (\\d+)`, "g")), ([, n]) =>
      Number(n),
    );
    return [...new Set(lines)].sort((a, b) => a - b);
  };
  assert.equal(linesOf("a b.dx"), [2, 3, 4, 5]);
  const code = files.find(({ name }) => name === "a b.c").text.split("\n");
  assert.ok(linesOf("a b.c").some((line) => code[line - 1].includes("switch (code)")));
}

async function takeLists(machine) {
  const source = `def f (x:n=>Float) : (List (n & Float) & Float) = (filter (\\(_, v). v > 0.0) (for i. (i, x.i)), sum x)\n:export f f\n`;
  const statements = `const float x[] = {1, -2, 3, 4};
for (int capacity = 0; capacity <= 4; capacity += 2) {
  int32_t length;
  int64_t at[] = {9, 9, 9, 9};
  float kept[] = {9, 9, 9, 9}, total;
  if (f(4, x, capacity, &length, at, kept, &total)) abort();
  printf("%d %g:", length, total);
  for (int i = 0; i < 4; i++) printf(" %d=%g", (int)at[i], kept[i]);
  puts("");
}`;
  assert.is(
    await printedByC(library(source, { target: targetOf(machine) }), statements, { machine, threads: [2] }),
    "3 6: 9=9 9=9 9=9 9=9\n3 6: 0=1 2=3 9=9 9=9\n3 6: 0=1 2=3 3=4 0=0",
  );
}

concurrentTests(test, [
  ...MACHINE_NAMES.map((machine) => [`a list gives its length, and what fits (${machine})`, () => takeLists(machine)]),
  ...COMPILERS.flatMap(([tool, command]) =>
    needing([tool], `${command} gives no strict warning, with or without OpenMP`, () => checkWarnings(command)),
  ),
  ["the host's allocator may fail at any point, and nothing leaks", failEachAllocation],
  ["the host may call from its own parallel region", callFromParallelRegion],
  ["tables of more than 2^32 elements are addressed correctly", addressHugeTables],
  ["line directives give a debugger the lines of the source", stepThroughSource],
]);

test.run();
