// What threads cost where they are not worth having: entries into the OpenMP runtime, and allocations.
import { execa } from "execa";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { callFromC, inFolder, library, printedByC } from "../support/library.js";
import { needing } from "../support/tools.js";

/** Every function takes the same arguments, and repeats one kind of threaded loop. */
const STEPS = {
  short: ["for i j. 0.5 * y.i.j + 1.0"],
  long: [
    "for i j.",
    "  a = y.i.j * x.i.j + 0.25",
    "  b = a * a - x.i.j * exp (-a)",
    "  b / (1.0 + a * a) + tanh (a * b)",
  ],
  summed: ["total = sum for i. sum for j. y.i.j", "for i j. x.i.j + y.i.j / total"],
  scratch: [
    "for i.",
    "  row = for j. exp (-y.i.j)",
    "  for j. row.j * (reverse row).j + sum (for k. row.k * x.i.j) / 1000.0",
  ],
  scattered: [
    "bins = yieldAccum (AddMonoid Float) \\h.",
    "  for i j. h!(unsafeFromOrdinal m (mod (FToI (100.0 * x.i.j)) (size m))) += 0.0001 * y.i.j",
    "for i j. x.i.j + bins.j",
  ],
};

const definitionOf = (name, lines) =>
  `def ${name} (steps:Int) (x:n=>m=>Float) : n=>m=>Float = applyN steps x \\y.\n  ${lines.join("\n  ")}\n:export run ${name}\n`;

const COUNTING = {
  flags: ["-O1", "-fopenmp", "-fsanitize=address,undefined", "-Wl,--wrap=GOMP_parallel", "-Wl,--wrap=malloc"],
  prelude: `static int teams, allocations;
    void __real_GOMP_parallel(void (*)(void *), void *, unsigned, unsigned);
    void __wrap_GOMP_parallel(void (*run)(void *), void *data, unsigned threads, unsigned flags) {
      teams++;
      __real_GOMP_parallel(run, data, threads, flags);
    }
    void *__real_malloc(size_t);
    void *__wrap_malloc(size_t size) {
      __atomic_fetch_add(&allocations, 1, __ATOMIC_SEQ_CST);
      return __real_malloc(size);
    }`,
};

/** Gives what each run counted, and a weighted sum of its results. */
async function measure(compiled, runs, threads) {
  const calls = runs.map(
    ([n, m, steps]) => `teams = allocations = 0;
      if (run(${n}, ${m}, ${steps}, x, y) != 0) return 1;
      sum = 0;
      for (int i = 0; i < ${n * m}; i++) sum += y[i] * (1 + i % 7);
      printf("%d %d %.9g\\n", teams, allocations, sum);`,
  );
  const start = `static float x[60000], y[60000];
    double sum;
    for (int i = 0; i < 60000; i++) x[i] = (float)(i * 37 % 101) / 101 + 0.01f;`;
  const [output] = await callFromC(compiled, [start, ...calls].join("\n"), { ...COUNTING, threads: [threads] });
  return output.split("\n").map((line) => {
    const [teams, allocations, sum] = line.split(" ").map(Number);
    return { teams, allocations, sum };
  });
}

const RUNS = [
  [2, 4, 1],
  [2, 4, 6],
  [601, 97, 1],
  [601, 97, 6],
  [0, 4, 3],
];

for (const [name, lines] of Object.entries(STEPS)) {
  test(`a time loop (${name}) starts threads only for large sizes, and allocates once`, async () => {
    const source = definitionOf(name, lines);
    const measured = await measure(library(source), RUNS, 3);
    const [smallOnce, small, largeOnce, large] = measured;
    assert.is(small.teams, 0);
    assert.ok(large.teams >= 6, `${large.teams} teams in 6 steps`);
    assert.is(small.allocations, smallOnce.allocations);
    // A long sum into a table takes memory for its totals when it first flushes them.
    if (name !== "scattered") assert.is(large.allocations, largeOnce.allocations);
    const expected = await measure(library(source, { schedule: "plain", threadThreshold: 1e15 }), RUNS, 1);
    for (const [k, { sum }] of expected.entries())
      assert.ok(Math.abs(measured[k].sum - sum) <= 1e-4 * Math.abs(sum), `${measured[k].sum} is not ${sum}`);
  });
}

test("a called function and a while start no threads for small sizes", async () => {
  const source = `@noinline
def halve (y:n=>m=>Float) : n=>m=>Float = for i j. 0.5 * y.i.j
def repeated (steps:Int) (x:n=>m=>Float) : n=>m=>Float = yieldState x \\y. withState 0 \\count.
  while do
    y := halve (for i j. (get y).i.j + 2.0)
    count := get count + 1
    get count < steps
:export run repeated
`;
  const [small, large] = await measure(library(source), [RUNS[1], RUNS[3]], 2);
  assert.is(small.teams, 0);
  assert.ok(large.teams >= 12);
});

test("a long body is written once", () => {
  for (const name of ["long", "scratch"])
    assert.is(library(definitionOf(name, STEPS[name])).code.match(/exp_f32\(|expf\(/g).length, 1, name);
});

test("a failure is reported on both paths", async () => {
  const source = `def chase (steps:Int) (x:n=>Int) : n=>Int = applyN steps x \\y. for i. y.((y.i)@n) + 1
:export chase chase
`;
  const statements = `static int32_t x[50000], y[50000];
    printf("%d %d ", chase(4, 2, x, y), chase(4, 5, x, y) != 0);
    printf("%d ", chase(50000, 2, x, y));
    x[49999] = 50000;
    printf("%d", chase(50000, 2, x, y) != 0);`;
  assert.is(await printedByC(library(source), statements), "0 1 0 1");
});

const MATMUL =
  "def mm (x:n=>m=>Float) (y:m=>p=>Float) : n=>p=>Float = for i j. sum for k. x.i.k * y.k.j\n:export mm mm\n";

test("a product takes threads by its work, whatever its shape", async () => {
  const prelude = `#include <omp.h>
    static unsigned asked;
    void __real_GOMP_parallel(void (*)(void *), void *, unsigned, unsigned);
    static void (*task)(void *);
    static void as_last(void *data) {
      if (omp_get_thread_num() == omp_get_num_threads() - 1) task(data);
    }
    void __wrap_GOMP_parallel(void (*run)(void *), void *data, unsigned threads, unsigned flags) {
      asked = threads, task = run;
      __real_GOMP_parallel(as_last, data, threads, flags);
    }`;
  // Only the last thread works, so the last result shows whether it had a share.
  const statements = `static float x[400], y[40000], z[1000000];
    x[399] = y[39999] = 1;
    mm(11, 11, 11, x, y, z);
    printf("%u ", asked);
    mm(100, 4, 10000, x, y, z);
    printf("%u %g", asked, z[999999]);`;
  const options = { flags: ["-O1", "-fopenmp", "-Wl,--wrap=GOMP_parallel"], prelude, threads: [5] };
  assert.is(await printedByC(library(MATMUL), statements, options), "1 0 1");
});

const WIDEST = [
  ["gcc", "haswell", "ymm"],
  ["gcc", "skylake-avx512", "zmm"],
  ["clang", "haswell", "ymm"],
];

for (const [compiler, arch, register] of process.arch === "x64" ? WIDEST : []) {
  const check = async () => {
    const flags = ["-O3", `-march=${arch}`, "-fopenmp-simd", "-DDEX2C_OPENMP_SIMD"];
    const { stdout } = await inFolder(library(MATMUL).files, (cwd) =>
      execa(compiler, [...flags, "-S", "-o", "-", "lib.c"], { cwd }),
    );
    const isTile = (block) =>
      block.match(new RegExp(`vfmadd.*${register}`, "g"))?.length === 12 && !/vmov\w+\t%[yz]mm\d+, \S*\(/.test(block);
    assert.ok(stdout.split(/^(?:\.L\w+:|\tj.*)/m).some(isTile));
  };
  for (const entry of needing([compiler], `${compiler} keeps a tile in ${register} registers on ${arch}`, check))
    test(...entry);
}

test.run();
