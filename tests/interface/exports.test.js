// The C interface: signatures, calls from C, and errors.
import { readdirSync, readFileSync } from "node:fs";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { positionOf } from "../../dist/support/source.js";
import { concurrentTests } from "../support/concurrent.js";
import { CUDA_MACHINES } from "../support/cuda.js";
import { callFromC, inFolder, library, printedByC, tryLibrary, WARNINGS } from "../support/library.js";

const test = suite("exports");

const prototypes = (header) => Array.from(header.matchAll(/^int [^;]*/gm), ([text]) => text.replace(/\s+/g, " "));

const SIGNATURES = [
  [
    "def f (y:p=>m=>Float) (x:a=>p=>Float) : a=>m=>Float = x ** y",
    "int64_t p, int64_t m, int64_t a, const float *y, const float *x, float *result",
  ],
  ["def f (x:Fin k=>Int64) (up:Bool) : Int64 = sum x", "int64_t k, const int64_t *x, bool up, int64_t *result"],
  ["def f (k:Int) (x:Fin k=>Word8) : Fin k=>Word8 = x", "int32_t k, const uint8_t *x, uint8_t *result"],
  [
    "def f (x:n=>(Float64 & Int)) : (Int & n=>Float64) = (1, map fst x)",
    "int64_t n, const double *x_1, const int32_t *x_2, int32_t *result_1, double *result_2",
  ],
  ["def f ((a, b):(Float & Int)) : Unit = ()", "float a, int32_t b"],
  ["def f (x:n=>Float) (i:n) : n = i", "int64_t n, const float *x, int64_t i, int64_t *result"],
  ["def f (n:Type) (x:Float) : n=>Float = for i. x", "int64_t n, float x, float *result"],
  ["def f [IndexSet n] (x:n=>Float) : Float = sum x", "int64_t n, const float *x, float *result"],
  ["def f [Ord n] (x:n=>Float) : n=>n=>Bool = for i j. i < j", "int64_t n, const float *x, bool *result"],
  ["f = \\x:(n=>Float). sum x", "int64_t n, const float *x, float *result"],
  ["def f (x:Fin 3=>Float) (double:Float) : Float = double", "const float *x, float double_, float *result"],
  ["f = [1.0, 2.0]", "float *result"],
];
for (const [source, parameters] of SIGNATURES) {
  test(`the signature of ${source}`, () => {
    assert.equal(prototypes(library(`${source}\n:export Kernel_1 f\n`).header), [`int Kernel_1(${parameters})`]);
  });
}

test("a file without :export exports what it can, and says why not the rest", () => {
  const { header, skipped } = library(
    `def twice' (x:Float) : Float = 2.0 * x
def same (x:a) : a = x
def at1 (f:Float -> Float) : Float = f 1.0
def bump (r:Ref h Int) : {State h} Unit = r := 1
def length' (AsList count _:List Float) : Int = count
Size = 3
`,
    { name: "my-file.dx" },
  );
  assert.equal(prototypes(header), ["int my_file_twice_prime(float x, float *result)"]);
  assert.equal(
    skipped.map(({ name, reason }) => `${name}: ${reason}`),
    [
      "same: it is polymorphic in a, which is not an index set",
      "at1: it takes or gives something that is not data, such as a function",
      "bump: it has effects",
      "length': the size of a List depends on the data",
    ],
  );
});

for (const [line, message] of [
  [":export f (\\x:Float. Just x)", "f has no C signature: C has no type for Maybe"],
  [":export exp (\\x:Float. x)", "exp cannot name a C function"],
  [":export class (\\x:Float. x)", "class cannot name a C function"],
  [":export free (\\x:Float. x)", "free cannot name a C function"],
]) {
  test(`${line} is refused at its place`, () => {
    const [diagnostic, ...others] = tryLibrary(`\n${line}\n`).diagnostics;
    assert.equal([diagnostic.code, positionOf(diagnostic.span).line, others], ["export", 2, []]);
    assert.match(diagnostic.message, message);
  });
}

const FLOATS = `
static float *floats(int64_t count, int seed) {
  float *x = malloc((size_t)count * sizeof *x);
  for (int64_t i = 0; i < count; i++) x[i] = (float)((i * 7 + seed) % 11 - 5);
  return x;
}`;

const CALLS = {
  "matmul agrees with a triple loop at every size, 0 and 1 among them": [
    "def mm (x:n=>m=>Float) (y:m=>p=>Float) : n=>p=>Float = for i j. sum for k. x.i.k * y.k.j\n:export mm mm",
    `const int64_t sizes[] = {0, 1, 3, 47};
     int wrong = 0, calls = 0;
     for (int s = 0; s < 64; s++, calls++) {
       const int64_t n = sizes[s % 4], m = sizes[s / 4 % 4], p = sizes[s / 16];
       float *x = floats(n * m, 1), *y = floats(m * p, 2), *z = floats(n * p, 3);
       wrong += mm(n, m, p, x, y, z);
       for (int64_t i = 0; i < n * p; i++) {
         float total = 0;
         for (int64_t k = 0; k < m; k++) total += x[i / p * m + k] * y[k * p + i % p];
         wrong += total != z[i];
       }
       free(x), free(y), free(z);
     }
     printf("%d of %d", wrong, calls);`,
    "0 of 64",
    FLOATS,
  ],
  "a time loop gives the right buffer after any number of steps": [
    "def roll (steps:Int) (x:n=>Int) : n=>Int = applyN steps x \\u. for i. u.(mod (ordinal i + 1) (size n)@n)\n:export roll roll",
    `const int32_t x[] = {1, 2, 3};
     int32_t y[3];
     for (int steps = -1; steps < 3; steps++) {
       const int status = roll(3, steps, x, y);
       printf("%d:%d%d%d ", status, y[0], y[1], y[2]);
     }
     printf("%d", roll(0, 2, NULL, NULL));`,
    "0:123 0:123 0:231 0:312 0",
  ],
  "a triangle's rows lie end to end": [
    "def rows (l:i:n=>(..i)=>Int) : (n=>Int & i:n=>(i..)=>Int) = (for i. sum l.i, for i. for j:(i..). ordinal j)\n:export rows rows",
    `const int32_t l[] = {1, 2, 3, 4, 5, 6};
     int32_t sums[3], upper[6];
     printf("%d %d", rows(3, l, sums, upper), rows(0, NULL, NULL, NULL));
     for (int i = 0; i < 3; i++) printf(" %d", sums[i]);
     for (int i = 0; i < 6; i++) printf(" %d", upper[i]);`,
    "0 0 1 5 15 0 1 2 0 1 0",
  ],
  "indices are ordinals, and are checked on entry": [
    `data Colour =
  Red
  Green
  Blue
def pick (x:n=>Float) (at:m=>n) (c:Colour) : (m=>Float & Colour) = (for i. x.(at.i), (2 - ordinal c)@_)
:export pick pick`,
    `const float x[] = {10, 20};
     float y[2];
     int64_t colour;
     printf("%d ", pick(2, 2, x, (int64_t[]){1, 0}, 0, y, &colour));
     printf("%g %g %d\\n", y[0], y[1], (int)colour);
     puts(lib_error_message(pick(2, 2, x, (int64_t[]){1, 2}, 0, y, &colour)));
     puts(lib_error_message(pick(2, 2, x, (int64_t[]){-1, 0}, 0, y, &colour)));
     puts(lib_error_message(pick(2, 2, x, (int64_t[]){1, 0}, 3, y, &colour)));`,
    [
      "0 20 10 2",
      "lib.dx:6:9: an index in at is out of range",
      "lib.dx:6:9: an index in at is out of range",
      "lib.dx:6:9: an index in c is out of range",
    ].join("\n"),
  ],
  "a failure in a parallel loop is an error code, and leaks nothing": [
    `def count (bins:Int) (values:n=>Int) : Fin bins=>Int =
  yieldAccum (AddMonoid Int) \\counts.
    for i. counts!(idiv 6 values.i @ _) += 1
:export count count`,
    `enum { N = 100000 };
     static int32_t values[N], counts[7];
     for (int i = 0; i < N; i++) values[i] = i % 2 + 1;
     printf("%d ", count(N, 7, values, counts));
     printf("%d %d\\n", counts[3], counts[6]);
     puts(lib_error_message(count(N, 6, values, counts)));
     values[N - 1] = 0;
     puts(lib_error_message(count(N, 7, values, counts)));`,
    "0 50000 50000\nlib.dx:3:19: index out of range\nlib.dx:3:20: division by zero",
  ],
  "bad sizes and a failed allocation are error codes": [
    `def spread (x:n=>m=>Float) : Float = sum for i. sum x.i
def middle (k:Int) : Int =
  t = for i:(Fin k) j:(Fin k). rem (ordinal i * ordinal j) 7
  t.(1@_).(2@_) + sum t.(2@_)
def last (x:n=>Word8) : Int = size n - 1
:export spread spread
:export middle middle
:export last last`,
    `float x;
     int32_t k;
     puts(lib_error_message(spread(-1, 2, NULL, &x)));
     puts(lib_error_message(spread(INT64_C(1) << 40, INT64_C(1) << 40, NULL, &x)));
     puts(lib_error_message(middle(INT32_MAX, &k)));
     puts(lib_error_message(last(INT64_C(1) << 31, NULL, &k)));
     puts(lib_error_message(12345));`,
    [
      "lib.dx:6:9: a size is negative, or a table has too many elements",
      "lib.dx:6:9: a size is negative, or a table has too many elements",
      "lib.dx:7:9: out of memory",
      "lib.dx:5:31: the size of the index set does not fit an Int",
      "unknown error code",
    ].join("\n"),
  ],
  "a size need fit an Int only if the branch that uses it as one is taken": [
    `def last (wanted:Bool) (x:n=>Word8) : Int = if wanted then size n - 1 else 7
:export last last`,
    `int32_t k = 0;
     printf("%d ", last(INT64_C(1) << 31, false, NULL, &k));
     printf("%d\\n", k);
     puts(lib_error_message(last(INT64_C(1) << 31, true, NULL, &k)));`,
    "0 7\nlib.dx:1:60: the size of the index set does not fit an Int",
  ],
  "functions that are not inlined share top-level data, and pass on failures": [
    `squares = for i:(Fin 200). sq (ordinal i) + rem (ordinal i) 2
@noinline
def lookUp (k:Int) : Int = squares.(k@_)
@noinline
def doubled (x:n=>Int) : n=>Int = x + x
def f (keys:n=>Int) : n=>Int = doubled (doubled (map lookUp keys))
:export f f`,
    `int32_t y[2];
     printf("%d ", f(2, (int32_t[]){2, 3}, y));
     printf("%d %d %s", y[0], y[1], lib_error_message(f(2, (int32_t[]){2, 200}, y)));`,
    "0 16 40 lib.dx:3:36: index out of range",
  ],
  "the host may call from its own threads": [
    "def total (x:n=>Float) : Float = sum x\n:export total total",
    `float *x = floats(110000, 0), sums[4];
     #pragma omp parallel for
     for (int i = 0; i < 4; i++) total(110000 - i, x, &sums[i]);
     printf("%g %g %g %g", sums[0], sums[1], sums[2], sums[3]);
     free(x);`,
    "0 1 -2 2",
    FLOATS,
  ],
};

const EXAMPLES = new URL("../../examples/", import.meta.url);

concurrentTests(test, [
  ...Object.entries(CALLS).map(([name, [source, statements, expected, prelude]]) => [
    name,
    async () => assert.is(await printedByC(library(`${source}\n`), statements, { prelude }), expected),
  ]),
  // The same callers, linked with the CUDA target's code.
  ...CUDA_MACHINES.flatMap((machine) =>
    Object.entries(CALLS).map(([name, [source, statements, expected, prelude]]) => [
      `${name} (${machine})`,
      async () => {
        const compiled = library(`${source}\n`, { target: "cuda" });
        assert.is(await printedByC(compiled, statements, { prelude, machine, threads: [4] }), expected);
      },
    ]),
  ),
  [
    "a float sum has the same bits on every run",
    async () => {
      const [output] = await callFromC(
        library("def total (x:n=>Float) : Float = sum x\n:export total total\n"),
        `enum { N = 100000 };
         static float x[N];
         float first, again;
         int differ = 0;
         for (int i = 0; i < N; i++) x[i] = sinf((float)i) * (float)(i % 1000);
         total(N, x, &first);
         for (int run = 0; run < 200; run++) differ += total(N, x, &again) || again != first;
         printf("%d", differ);`,
        { threads: [5] },
      );
      assert.is(output, "0");
    },
  ],
  [
    "every example compiles without a warning as C and as C++, and without OpenMP",
    async () => {
      const names = readdirSync(EXAMPLES).filter((name) => name.endsWith(".dx"));
      const files = names.flatMap((name) => library(readFileSync(new URL(name, EXAMPLES), "utf8"), { name }).files);
      const sources = files.map(({ name }) => name).filter((name) => name.endsWith(".c"));
      assert.ok(sources.length >= names.length);
      await inFolder(files, async (cwd) => {
        await execa("gcc", ["-std=c11", "-pedantic", "-Wshadow", "-O1", ...WARNINGS, "-c", ...sources], { cwd });
        await execa("g++", ["-fopenmp", "-fsyntax-only", ...WARNINGS, "-x", "c++", ...sources], { cwd });
      });
    },
  ],
]);

test.run();
