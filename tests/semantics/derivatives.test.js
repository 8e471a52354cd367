// Differentiation: the rule of every operation, what is refused, and what a gradient costs.
// tests/semantics/programs/derivatives.dx has the values of larger constructs.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { MATHS_OPS } from "../../dist/ir/scalar/scalar.js";
import { PARTIALS } from "../../dist/middle/autodiff/rules.js";
import { concurrentTests } from "../support/concurrent.js";
import { resultsOf } from "../support/derivatives.js";
import { isThreaded, scheduled } from "../support/ir.js";
import { callFromC, library, tryLibrary } from "../support/library.js";

const test = suite("derivatives");

const STEPS = ["floor", "ceil", "round"];
const BINARY = ["add", "sub", "mul", "div", "pow", "atan2", "copysign", "hypot", "max", "min"];

test("only the step functions have no rule", () => {
  assert.equal(
    MATHS_OPS.filter((op) => !(op in PARTIALS)),
    STEPS,
  );
});

async function checkRules(type, tolerance) {
  const calls = [...Object.keys(PARTIALS).filter((op) => !op.endsWith("scale")), ...STEPS].flatMap((op) =>
    BINARY.includes(op) ? [`%${op} x (-0.3)`, `%${op} 1.3 x`] : [op === "acosh" ? "%acosh (x + 1.0)" : `%${op} x`],
  );
  const commands = calls.map((call) => `:p slopes (\\x. ${call}) (\\x. ${call})`);
  const harness = `
def slopes (f:${type} -> ${type}) (exact:Float64 -> Float64) : (Fin 3)=>Float64 =
  difference = (exact 0.700001 - exact 0.699999) / 0.000002
  [difference, internalCast Float64 (deriv f 0.7), internalCast Float64 (grad f 0.7)]`;
  (await resultsOf([harness, ...commands].join("\n"))).forEach(([printed], k) => {
    const [difference, ...modes] = printed.slice(1, -1).split(",").map(Number);
    assert.ok(
      modes.every((slope) => Math.abs(slope - difference) < tolerance),
      `${calls[k]}: ${printed}`,
    );
  });
}

// « and » mark the place that the error must point at.
for (const [body, message] of [
  ["1.0 * «(x * x)»", "both factors of this product depend on the argument"],
  ["«x + 1.0»", "this brings in a term that does not depend on the argument"],
  ["«2.0 / x»", "this divisor depends on the argument"],
  ["2.0 * «sin x»", "`sin` is applied to a value that depends on the argument"],
  ["if «x > 0.0» then x else -x", "this comparison depends on the argument"],
  ["IToF «(FToI x)»", "this integer depends on the argument"],
  ["«prod for i:(Fin k). x»", "not linear"],
  ["«yieldState 1.0 \\r. for i:(Fin k). r := get r + x»", "does not depend on the argument"],
  ["«if k > 0 then x else 1.0»", "does not depend on the argument"],
]) {
  test(`${body} does not transpose`, () => {
    const marked = `def f (k:Int) (y:Float) : Float = transposeLinear (\\x. ${body}) y\n:export f f\n`;
    const [{ code, span, message: found }] = tryLibrary(marked.replace(/[«»]/g, "")).diagnostics;
    assert.is(code, "not-linear");
    assert.match(found, message);
    const unbracketed = (text) => text.replace(/^\((.*)\)$/, "$1");
    assert.is(unbracketed(span.file.text.slice(span.start, span.end)), unbracketed(marked.match(/«(.*)»/)[1]));
  });
}

for (const [expression, code, message] of [
  ["transposeLinear (\\x:Float. y) 1.0", "not-linear", "its result has a term that does not depend"],
  ["grad (withLinearization sin \\x. (sin x, \\t. t * t)) y", "not-linear", "both factors"],
  ["grad (\\a. withLinearization (\\x. a * x) (\\x. (a * x, \\t. a * t)) y) y", "unsupported", "not its argument"],
  ["grad (\\(AsList _ t). sum t) (toList [y])", "unsupported", "not as its argument or result"],
  ["grad (\\x:Float. unsafeIO do %ffi erff Float x) y", "unsupported", "erff has no derivative"],
  ["grad (\\f. f y) sin", "not-data", "Float32 -> Float32"],
]) {
  test(`${expression} is refused`, () => {
    const [diagnostic] = tryLibrary(`y = 2.0\n:p ${expression}\n`).diagnostics;
    assert.is(diagnostic.code, code);
    assert.match(diagnostic.message, message);
  });
}

/** Functions of `x : n=>Float` that take time linear in n, and whether their loops are parallel. */
const LINEAR_TIME = {
  gather: ["sum for i. x.i * x.(wrap (7 * ordinal i))", true],
  histogram: ["sum $ sq $ yieldAccum \\r:(Ref _ (n=>Float)). for i. r!(wrap (7 * ordinal i)) += x.i", true],
  product: ["prod for i. 1.0 + 0.001 * x.i", true],
  monoid: ["reduce 0.0 (\\a b. a + b + 0.001 * a * b) x", true],
  call: ["sum for i. entry x i", true],
  choice: ["\n  y = cumSum x\n  sum for i. sq (if x.i > 0.0 then x else y).i", false],
  inPlace: ["sum $ yieldState x \\r. for i. r!i := sin ((get r).i * (get r).(wrap (ordinal i + 1)))", false],
  innerState: ["sum $ fold x \\i t. yieldState t \\r. r!i := sin (get r!i)", false],
  unknownLength: [
    "fst $ yieldState (1.0, 0) \\(r, k). while do\n  r := sin (get r + x.(wrap (get k)))\n  k := get k + 1\n  get k < size n",
    false,
  ],
  rareSweep: [
    "sum $ yieldState x \\r. for i.\n  u = get r\n  r!i := if ordinal i == 7 then vdot u u else sin u.i",
    false,
  ],
  list: ["\n  (AsList _ t) = filter (\\v. v > 0.0) x\n  sum for i. sq t.i", false],
};

const HELPERS = `
def wrap (k:Int) : n = mod k (size n) @ n
@noinline
def entry (x:n=>Float) (i:n) : Float = x.i * x.i
`;

const exported = (name, body) => `def ${name} (x:n=>Float) : Float = ${body}
def d${name} (x:n=>Float) : n=>Float = grad ${name} x
:export f_${name} ${name}
:export d_${name} d${name}
`;

/** Counts basic blocks and the elements that memset and memcpy touch, and tracks the peak of the heap. */
const COUNTERS = `
#include <malloc.h>
#define UNCOUNTED __attribute__((no_sanitize_coverage))
static size_t work, held, peak;
void *__real_malloc(size_t), *__real_memset(void *, int, size_t), *__real_memcpy(void *, const void *, size_t);
void __real_free(void *);
UNCOUNTED void __sanitizer_cov_trace_pc(void) { work++; }
UNCOUNTED void *__wrap_memset(void *to, int byte, size_t size) { return work += size / 4, __real_memset(to, byte, size); }
UNCOUNTED void *__wrap_memcpy(void *to, const void *from, size_t size) { return work += size / 4, __real_memcpy(to, from, size); }
UNCOUNTED void __wrap_free(void *memory) { held -= malloc_usable_size(memory), __real_free(memory); }
UNCOUNTED void *__wrap_malloc(size_t size) {
  void *memory = __real_malloc(size);
  held += malloc_usable_size(memory);
  if (held > peak) peak = held;
  return memory;
}
static float x[20480], out[20480];
#define MEASURE(call) (work = peak = 0, call ? abort() : (void)printf("%zu %zu\\n", work, peak))`;

async function measure(source, calls) {
  const flags = [
    "-O0",
    "-fno-builtin",
    "-fsanitize-coverage=trace-pc",
    "-Wl,--wrap=malloc,--wrap=free,--wrap=memset,--wrap=memcpy",
  ];
  const statements = `for (int i = 0; i < 20480; i++) x[i] = sinf((float)i);\n${calls.map((call) => `MEASURE(${call});`).join("\n")}`;
  const [output] = await callFromC(library(source), statements, { flags, threads: [1], prelude: COUNTERS });
  return output
    .split("\n")
    .map((line) => line.split(" ").map(Number))
    .map(([work, bytes]) => ({ work, bytes }));
}

async function checkWork() {
  const names = Object.keys(LINEAR_TIME);
  const source = HELPERS + names.map((name) => exported(name, LINEAR_TIME[name][0])).join("");
  // Both sizes are whole chunks and blocks, since a remainder costs otherwise.
  const calls = names.flatMap((name) =>
    [2048, 20480].flatMap((n) => [`f_${name}(${n}, x, out)`, `d_${name}(${n}, x, out)`]),
  );
  const counts = await measure(source, calls);
  names.forEach((name, k) => {
    const [small, smallGradient, large, largeGradient] = counts.slice(4 * k).map(({ work }) => work);
    const report = `${name}: ${small} and ${large} for the function, ${smallGradient} and ${largeGradient} for its gradient`;
    assert.ok(
      large > 8 * small && large < 12 * small && largeGradient < 12 * smallGradient && largeGradient < 10 * large,
      report,
    );
  });
}

async function checkMemory() {
  const source = `def step (u:n=>Float) : n=>Float = for i. sin u.i
def linear (steps:Int) (x:n=>Float) : n=>Float = grad (\\u. sum (applyN steps u \\t. 0.5 .* reverse t)) x
def taped (k:Int) (x:n=>Float) : n=>Float = grad (\\u. sum (applyN (k * k) u step)) x
def staged (k:Int) (x:n=>Float) : n=>Float = grad (\\u. sum (applyN k u (checkpoint \\t. applyN k t step))) x
def pushed (k:Int) (x:n=>Float) : n=>Float = jvp (\\u. applyN (k * k) u step) x x
def mapped (k:Int) (x:n=>Float) : n=>Float = grad (\\u. sum for i. sum for j:(Fin k). sin (u.i * IToF (ordinal j))) x
${["linear", "taped", "staged", "pushed", "mapped"].map((name) => `:export ${name} ${name}\n`).join("")}`;
  const calls = [
    "linear(1000, 400, x, out)",
    ...["taped", "staged", "pushed", "mapped"].map((name) => `${name}(1000, 20, x, out)`),
  ];
  const [linear, taped, staged, pushed, mapped] = (await measure(source, calls)).map(({ bytes }) =>
    Math.round(bytes / 4000),
  );
  const report = `tables held: ${JSON.stringify({ linear, taped, staged, pushed, mapped })}`;
  assert.ok(linear <= 3 && taped >= 400 && taped <= 404 && staged <= 46 && pushed <= 4 && mapped === 0, report);
}

for (const [name, [body, isParallel]] of Object.entries(LINEAR_TIME)) {
  if (!isParallel) continue;
  test(`the gradient of ${name} has no loop over all of n outside a parallel one`, () => {
    const ir = scheduled(`${HELPERS}def g (x:n=>Float) : Float = ${body}\ndef f (x:n=>Float) : n=>Float = grad g x`);
    ir.find(isThreaded);
    // A branch may keep a plain loop for small sizes.
    const isOverAll = ({ kind, end, around }) =>
      kind === "for" && around.length === 0 && end.variable?.hint.text === "n";
    ir.none((node) => isOverAll(node) && !isThreaded(node));
  });
}

concurrentTests(test, [
  ["every rule agrees with finite differences at Float64", () => checkRules("Float64", 1e-8)],
  ["every rule agrees with finite differences at Float32", () => checkRules("Float32", 2e-6)],
  ["a gradient's work grows as its function's does", checkWork],
  ["only a non-linear sequential loop is taped, and two levels tape its square root", checkMemory],
]);

test.run();
