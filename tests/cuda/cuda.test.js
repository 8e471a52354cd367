// The CUDA target: the kernels that it chooses, what it copies, and how it fails.
// programs.test.js, random.test.js and exports.test.js check its results too.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { buildAndRun } from "../../dist/driver/run/run.js";
import { compile } from "../../dist/index.js";
import { renderReports } from "../../dist/targets/report.js";
import { project } from "../support/cli.js";
import { concurrentTests } from "../support/concurrent.js";
import { buildCuda, CUDA_MACHINES, TIGHT_LIMITS } from "../support/cuda.js";
import { inFolder, library } from "../support/library.js";
import { sameResult } from "../support/results.js";

const test = suite("CUDA");

const yardstick = (name) => readFileSync(new URL(`../../bench/kernels/${name}.dx`, import.meta.url), "utf8");
const exported = (definition, target = "cuda") => library(`${definition}\n:export f f\n`, { target });
const kernelsOf = ({ code }) =>
  Array.from(code.matchAll(/__global__ void f_(\w+?)(?:_\d+)?\(/g), ([, kind]) => kind).join(" ");

const LAST = "named-instance last : Monoid Int\n  mempty = 0\n  mcombine = \\a b. select (b == 0) a b\n";

// The definition, the kinds of its kernels, and something that --explain says of it.
for (const [definition, kernels, explanation] of [
  ["def f (x:a=>b=>c=>Float) : c=>b=>a=>Float = for k j i. x.i.j.k", "map", "one grid for 3 loops"],
  ["def f (x:n=>m=>Float) : Float = sum for i. sum x.i", "reduce", "complete reduction"],
  ["def f (x:n=>m=>Float) : n=>Float = map sum x", "segments", "a thread, warp or block for each segment"],
  ["def f (x:n=>m=>Float) : m=>Float = sum x", "segments", "a thread, warp or block for each segment"],
  ["def f (x:n=>Fin 3=>Float) : Fin 3=>Float = sum x", "merge reduce", "complete reduction"],
  ["def f (x:n=>Fin 3=>Float) : n=>Fin 3=>Float = for i. sum for j. x.j - x.i", "segments", "segmented reduction"],
  ["def f (x:n=>m=>Float) : n=>m=>Float = for i. x.i / sum x.i", "segments map", "one grid for 2 loops"],
  ["def f (x:n=>Float) : i:n=>(..i)=>Float = for i j. x.i", "segments", "shared by a thread, warp or block"],
  ["def f (x:n=>k) : k=>Int = yieldAccum (AddMonoid Int) \\r. for_ i. r!(x.i) += 1", "map histogram", "atomics"],
  [`${LAST}def f (x:n=>Int) : Int = yieldAccum last \\r. for_ i. r += x.i`, "reduce merge", "ordered reduction"],
  ["def f (x:n=>m=>Float) (y:m=>p=>Float) : n=>p=>Float = x ** y", "tiled segments", "tiled through shared memory"],
  ["def f (x:n=>Float) : n=>Float = x / x.(argmax x)", "reduce merge map", "ordered reduction"],
  ["def f (x:n=>Float) : n=>Float = cumSum x", "serial", "kernel of one thread"],
  ["def f (k:Int) (x:n=>Float) : n=>Float = applyN k x reverse", "map", "serial on the host, launching kernels"],
  [
    "def f (x:n=>Int) : Int = listLength $ yieldAccum (ListMonoid Int) \\r. for_ i. append r x.i",
    "",
    "serial on the host\n    because it builds lists",
  ],
]) {
  test(`${definition.split("\n").at(-1)} has the kernels "${kernels}"`, () => {
    const compiled = exported(definition);
    assert.is(kernelsOf(compiled), kernels);
    assert.match(renderReports(compiled.loops), explanation);
  });
}

test("the header is the C target's, and a variant for device pointers", () => {
  const [c, cuda] = ["c", "cuda"].map((target) => library(yardstick("hotspot"), { target }).header);
  assert.is(cuda.replace(/\/\* The same functions for.*?\n\n/s, ""), c);
  assert.match(cuda.replace(/\s+/g, " "), "float *result, struct CUstream_st *stream);");
});

test("both targets give a failure the same code", () => {
  for (const name of ["histogram", "kmeans", "spring_grad", "hotspot"]) {
    const [c, cuda] = ["c", "cuda"].map((target) => {
      const { code } = library(yardstick(name), { target });
      const messageOf = (constant) => code.match(new RegExp(`case ${constant}:\\s+return (".*")`))[1];
      return Array.from(
        code.matchAll(/^ {2}([A-Z_\d]+) = (\d+),$/gm),
        ([, constant, n]) => `${n} ${messageOf(constant)}`,
      );
    });
    assert.ok(c.length >= 2);
    assert.equal(
      c.filter((line) => !cuda.includes(line)),
      [],
    );
  }
});

test("--explain says how each loop runs on either target, and writes nothing", () => {
  const { dex2c, list } = project({
    "a.dx": "def f (x:n=>m=>Float) : Float =\n  sum for i.\n    fold 0.0 \\j t. exp (t - x.i.j)\n",
  });
  const c = dex2c(["a.dx", "--explain"]);
  assert.match(c.stdout, /^a\.dx:2:7: for i\.\n {2}parallel if .*a partial sum for each thread.*\n {4}because .*\n/m);
  assert.match(c.stdout, /^a\.dx:3:5: fold.*\n {2}serial\n {4}because it has the effect State/m);
  assert.match(dex2c(["a.dx", "--explain", "--target", "cuda"]).stdout, /complete reduction\n {4}because a scalar/);
  assert.equal(list("."), ["a.dx", "tmp"]);
});

test("the command line writes .cu files, emulates them, and explains a wrong call", () => {
  const { dex2c, list, write } = project({ "a.dx": ":p sum for i:(Fin 100). ordinal i\n> 4950\n" });
  assert.is(dex2c(["a.dx", "--target", "cuda", "-o", "out"]).status, 0);
  assert.equal(
    list("out").filter((name) => name.startsWith("a")),
    ["a.cu", "a.h", "a_main.cu"],
  );
  assert.is(dex2c(["test", "a.dx", "--target", "cuda", "--emulate"]).stdout, "a.dx: 1 of 1 result as recorded\n");
  for (const [args, env, message] of [
    [["--emulate"], {}, "needs --target cuda"],
    [["--target", "metal"], {}, "cuda"],
    [["--target", "cuda"], { NVCC: "no-such-nvcc" }, "cannot find the CUDA compiler `no-such-nvcc`"],
  ]) {
    const { status, stderr } = dex2c(["run", "a.dx", ...args], env);
    assert.is(status, 2);
    assert.match(stderr, message);
  }
  write("a.dx", "x = 1\n");
  dex2c(["a.dx", "--target", "cuda", "-o", "out"]);
  assert.not.ok(list("out").includes("a_main.cu"));
});

test("the package's API takes the target", () => {
  assert.ok(compile("def f (x:Float) : Float = x", { target: "cuda" }).files.some(({ name }) => name === "main.cu"));
  assert.throws(() => compile("", { target: "metal" }), /target must be/);
});

const HELPERS = `
using dex_emulator::count;
template <class T> static T *to_device(const T *table, int64_t size) {
  T *copy;
  cudaMallocAsync((void **)&copy, size * sizeof(T), NULL);
  cudaMemcpyAsync(copy, table, size * sizeof(T), cudaMemcpyHostToDevice, NULL);
  return copy;
}
template <class T> static T from_device(const T *element) {
  T value;
  cudaMemcpyAsync(&value, element, sizeof value, cudaMemcpyDeviceToHost, NULL);
  cudaStreamSynchronize(NULL);
  return value;
}
/* Prints the status, the launches, and the bytes that went to the device and came back. */
#define MEASURE(call) \\
  count = {}; \\
  printf("%d ", call); \\
  printf("%d %d %d\\n", (int)count.launches, (int)count.bytes_to_device, (int)count.bytes_to_host)
`;

/** Runs C++ statements that call the library and look into the emulator. */
function emulate(source, statements) {
  const text = `#include <math.h>\n#include "lib.cu"\n${HELPERS}\nint main() {\n${statements}\nreturn 0;\n}\n`;
  return inFolder([...library(source, { target: "cuda" }).files, { name: "caller.cu", text }], async (cwd) => {
    await buildCuda("emulator", cwd, ["caller.cu"]);
    return (await execa(join(cwd, "program"))).stdout.split("\n");
  });
}

/** Both take two tables of 9 by 11 floats, 396 bytes each, and give a third. */
async function checkTimeLoop(name) {
  const lines = await emulate(
    yardstick(name),
    `float a[99], b[99], result[99];
     for (int i = 0; i < 99; i++) a[i] = b[98 - i] = (float)(i % 7);
     MEASURE(${name}(9, 11, 1, a, b, result));
     MEASURE(${name}(9, 11, 40, a, b, result));
     float *on_device[] = {to_device(a, 99), to_device(b, 99), to_device(a, 99)};
     MEASURE(${name}_device(9, 11, 40, on_device[0], on_device[1], on_device[2], NULL));
     printf("%d", fabsf(from_device(&on_device[2][50]) - result[50]) <= 1e-4f * fabsf(result[50]));`,
  );
  const [one, many, onDevice, agrees] = lines.map((line) => line.split(" ").map(Number));
  assert.equal([one[0], ...one.slice(2)], [0, 792, 396]);
  assert.equal([many[0], ...many.slice(2)], [0, 792, 396]);
  assert.ok(many[1] >= one[1] + 39);
  assert.equal([onDevice, agrees], [[0, many[1], 0, 0], [1]]);
}

async function checkMixedCode() {
  const lines = await emulate(
    `def ends (x:n=>Int) : (Int & n=>Int) = (x.(0@_) + fold 0 (\\i most. max most x.i), scan' 0 \\i total. total + x.i)
def large (x:n=>Int) : n=>Int =
  (AsList _ found) = filter (\\v. v > 2) (for i. x.i * x.i)
  total = sum found
  for i. x.i + total
:export ends ends
:export large large
`,
    `const int32_t x[50] = {1, 5, 2};
     int32_t *in = to_device(x, 50), *out = to_device(x, 50), *scalar = to_device(x, 1);
     MEASURE(ends_device(50, in, scalar, out, NULL));
     printf("%d %d\\n", from_device(scalar), from_device(&out[2]));
     printf("%d ", large_device(3, in, out, NULL));
     printf("%d", from_device(&out[2]));`,
  );
  const [status, , up, down] = lines[0].split(" ").map(Number);
  assert.equal([status, up], [0, 0]);
  assert.ok(down <= 12, "only single elements come back");
  assert.equal(lines.slice(1), ["6 8", "0 31"]);
}

async function checkTape() {
  const [measured, slope] = await emulate(
    `def settle (x:n=>Float) : Float =
  sum $ yieldState x \\u. while do
    u := for i. 0.5 * sin (get u).i
    sum (get u) > 0.001
def slope (x:n=>Float) : n=>Float = grad settle x
:export slope slope
`,
    `float x[500];
     for (float &item : x) item = 1e-3f;
     float *in = to_device(x, 500), *out = to_device(x, 500);
     MEASURE(slope_device(500, in, out, NULL));
     printf("%.0f", 1 / from_device(&out[499]));`,
  );
  const [status, , up, down] = measured.split(" ").map(Number);
  // Nine halvings, each of which brings one sum back.
  assert.equal([status, up, down, slope], [0, 0, 36, "512"]);
}

async function checkEveryCall() {
  const [line] = await emulate(
    `def f (x:n=>Int) : (Int & n=>Int) =
  (AsList _ found) = filter (\\v. v > 2) (for i. idiv 50 x.i)
  (sum found, for i. x.i + sum x)
:export f f
`,
    `const int32_t x[] = {1, 5, 25};
     int32_t total, y[3];
     int missed = f(3, x, &total, y);
     const int64_t calls = count.calls;
     for (dex_emulator::failing_call = 0; dex_emulator::failing_call < calls; dex_emulator::failing_call++) {
       count = {};
       missed += f(3, x, &total, y) != -cudaErrorInvalidValue || count.live_allocations != 0;
     }
     dex_emulator::has_device = false;
     printf("%d of %d; %s", missed, (int)calls, lib_error_message(f(3, x, &total, y)));`,
  );
  assert.match(line, /^0 of \d\d+; CUDA: no GPU was found$/);
}

const DATA = `
def wave (seed:Int) : Float = sin (IToF (seed * seed + 3 * seed))
def vec (n:Int) (s:Int) : Fin n=>Float = for i. wave (ordinal i + s)
def mat (n:Int) (m:Int) (s:Int) : Fin n=>Fin m=>Float = for i. vec m (s + 7 * ordinal i)
def ints (n:Int) (below:Int) : Fin n=>Int = for i. mod (ordinal i * ordinal i + 3) below
def norm (x:n=>m=>Float) : Float = sum for i. sum for j. abs x.i.j * IToF (1 + mod (ordinal i + 2 * ordinal j) 5)
sizes = map FToI [0.0, 1.0, 19.0, 70.0]
`;

// A call of each yardstick kernel at the size n.
const CALLS = {
  gmm_grad:
    "(\\(a, m, q). norm [a] + norm m + sum (map norm q)) $ gmmGrad (mat n 17 1) (vec 3 2) (mat 3 17 3) for c. 0.1 .* mat 17 17 (ordinal c)",
  heat_grad: "norm $ heatGrad 3 (mat n 5 1) (mat n 5 2)",
  histogram: "histogram 7 (ints n 7)",
  hotspot: "norm $ hotspot 3 (mat n 5 1) (mat n 5 2)",
  kmeans: "norm $ kmeans 2 (mat n 3 1) (mat 17 3 500)",
  mandelbrot: "sum $ sum $ mandelbrot 6 (vec n 1) (vec 5 2)",
  matmul: "norm $ matmul (mat n 33 1) (mat 33 n 2)",
  mriq: "(\\(re, im). norm [re, im]) $ mriq (vec 45 1) (vec 45 2) (vec 45 3) (vec 45 4) (vec n 5) (vec n 6) (vec n 7)",
  pathfinder: "sum $ pathfinder for i:(Fin 4). ints n (5 + ordinal i)",
  spring_grad: "norm $ springGrad (ints n 4) (map (\\v. v + 4) (ints n 5)) (mat 9 3 1)",
  stencil: "sum $ map norm $ stencil 2 for i:(Fin 4). mat n 5 (ordinal i)",
};

async function checkYardstick(name, machine) {
  const text = `${yardstick(name)}${DATA}\n:p for s.\n  n = sizes.s\n  ${CALLS[name]}\n`;
  const outputOn = async (target, options) => {
    const compilation = compileSource({ name, text, library: false }, { purpose: "run", verify: true, target });
    assert.equal(
      compilation.diagnostics.map(({ message }) => message),
      [],
    );
    const { results, fault } = await buildAndRun(compilation, options);
    assert.equal(
      [fault, ...results.map(({ diagnostic }) => diagnostic)].filter(Boolean).map(({ message }) => message),
      [],
    );
    return results
      .map(({ output }) => output)
      .join("")
      .trim();
  };
  const expected = await outputOn("c", { cflags: ["-O0"] });
  const actual = await outputOn("cuda", machine === "gpu" ? {} : { emulate: true, cflags: ["-O0", ...TIGHT_LIMITS] });
  assert.match(expected, /[1-9]/);
  assert.ok(sameResult(expected, actual, 1e-4), `${expected} on the CPU, but ${actual}`);
}

concurrentTests(test, [
  ...["hotspot", "heat_grad"].map((name) => [`the time loop of ${name} copies no table`, () => checkTimeLoop(name)]),
  ["sequential code leaves tables on the device, and lists take them to the host and back", checkMixedCode],
  ["the tape of a `while` grows on the device", checkTape],
  ["whichever call of CUDA fails, the caller hears of it and nothing leaks", checkEveryCall],
  ...CUDA_MACHINES.flatMap((machine) =>
    Object.keys(CALLS).map((name) => [
      `${name} agrees with the C target (${machine})`,
      () => checkYardstick(name, machine),
    ]),
  ),
]);

test.run();
