// The oracle's own arithmetic and printing, and the comparison that all its verdicts pass through.
// programs.test.js checks the rest of it against recorded results.
import fc from "fast-check";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { checkSource, programOf } from "../../dist/front/frontend.js";
import { interpret } from "../../dist/reference/interpret.js";
import { applyScalar, cast } from "../../dist/reference/scalar.js";
import { showFloat } from "../../dist/reference/show.js";
import { Failure } from "../../dist/reference/value.js";
import { hostFunctions } from "../support/host.js";
import { interpretedResult, marginsIn, sameResult } from "../support/results.js";

const test = suite("reference interpreter");

const number = (type, value) => ({ kind: "number", type, value });
const apply = (op, type, ...operands) =>
  applyScalar(
    op,
    operands.map((value) => number(type, value)),
  ).value;

function outcomesOf(text) {
  const blocks = checkSource({ name: "test.dx", text, library: false });
  assert.equal(
    blocks.flatMap(({ diagnostic }) => diagnostic?.message ?? []),
    [],
  );
  return [...interpret(programOf(blocks), hostFunctions()).values()];
}

test("Int32 arithmetic is JavaScript's 32-bit arithmetic", () => {
  const operations = {
    add: (x, y) => (x + y) | 0,
    sub: (x, y) => (x - y) | 0,
    mul: Math.imul,
    idiv: (x, y) => (x / y) | 0,
    rem: (x, y) => (x % y) | 0,
    xor: (x, y) => x ^ y,
    shl: (x, y) => x << y,
    shr: (x, y) => (x >>> y) | 0,
  };
  const divisor = fc.integer().filter((y) => y !== 0);
  for (const [op, expected] of Object.entries(operations)) {
    const agrees = (x, y) => apply(op, "Int32", BigInt(x), BigInt(y)) === BigInt(expected(x, y));
    fc.assert(fc.property(fc.integer(), divisor, agrees), { seed: 1, examples: [[-(2 ** 31), -1]] });
  }
});

test("division by zero is a failure of the program at every width", () => {
  for (const type of ["Word8", "Int32", "Int64"]) {
    for (const op of ["idiv", "rem"])
      assert.throws(
        () => apply(op, type, 1n, 0n),
        (thrown) => thrown instanceof Failure,
      );
  }
});

test("Float32 rounds after each operation, and Float64 does not", () => {
  assert.is(apply("add", "Float32", 2 ** 24, 1), 2 ** 24);
  assert.is(apply("add", "Float64", 2 ** 24, 1), 2 ** 24 + 1);
});

test("lgamma matches the factorials and has poles at 0 and the negative integers", () => {
  let logFactorial = 0;
  for (let n = 2; n < 100; n++) {
    logFactorial += Math.log(n);
    assert.ok(Math.abs(apply("lgamma", "Float64", n + 1) - logFactorial) < 1e-13 * logFactorial, `${n}!`);
  }
  assert.equal(
    [0, -3].map((x) => apply("lgamma", "Float64", x)),
    [Infinity, Infinity],
  );
});

test("a float saturates as an integer", () => {
  const floats = [Number.NaN, -1e30, -1.9, 254.9, 2 ** 63];
  const casts = (type) => floats.map((value) => cast(type, number("Float64", value)).value);
  assert.equal(casts("Word8"), [0n, 0n, 0n, 254n, 255n]);
  assert.equal(casts("Int64"), [0n, -(2n ** 63n), -1n, 254n, 2n ** 63n - 1n]);
});

test("an Int64 becomes a Float32 with one rounding", () => {
  // Just past halfway between two floats. A double would round it to halfway, and the tie would then go down.
  const value = 2n ** 60n + 2n ** 36n + 1n;
  assert.is(cast("Float32", number("Int64", value)).value, 2 ** 60 + 2 ** 37);
  assert.is(cast("Float32", number("Int64", -value)).value, -(2 ** 60 + 2 ** 37));
});

test("a printed float reads back as itself, and never as an integer", () => {
  const widths = [
    ["Float32", fc.float, Math.fround],
    ["Float64", fc.double, Number],
  ];
  for (const [type, floats, round] of widths) {
    const readsBack = (value) => {
      const text = showFloat(value, type);
      return Object.is(round(Number(text)), value) && !/^-?\d+$/.test(text);
    };
    fc.assert(fc.property(floats(), readsBack), { seed: 1, numRuns: 2000 });
  }
});

test("a failure gives its message, and stops only the units that depend on it", () => {
  const failed = { effects: [], error: { code: "runtime", message: "no value" }, isDoubtful: false };
  assert.equal(outcomesOf('x : Int = error "no value"\n:p x + 1\n:p 2\n'), [
    failed,
    failed,
    { effects: [{ kind: "print", text: "2\n", margins: [] }], isDoubtful: false },
  ]);
});

test("an unchecked index out of range is a fault of the test, and not a result", () => {
  assert.throws(() => outcomesOf(":p [1, 2].(unsafeFromOrdinal _ 2)\n"), /out of range/);
});

test("results differ unless only floats do, and only within the tolerance", () => {
  assert.ok(sameResult("(1.5, [1e-07, 2])", "(1.500001, [1.000001e-07, 2])", 1e-5));
  const different = [
    ["1.5", "1.501"],
    ["1e-07", "2e-07"],
    ["0.", "-0."],
    ["2.", "2"],
    ["10000000", "10000001"],
    ["NaN", "Infinity"],
    ["[1, 2]", "[1, 2, 3]"],
    ["", "error[runtime]"],
  ];
  for (const [wanted, found] of different) assert.not.ok(sameResult(wanted, found, 1e-5), `${wanted} and ${found}`);
  assert.not.ok(sameResult("0.1", "0.10", 0));
});

const resultOf = (text) => interpretedResult(outcomesOf(text).at(-1)).trim();
const marginOf = (text) => marginsIn(interpretedResult(outcomesOf(text).at(-1), true))[0];

test("a float may be off by its margin and no more", () => {
  const allowed = [
    ["1.5±0.01", "1.509"],
    ["0.±0", "-0."],
    ["1e-09±1e-7", "-1e-08"],
    ["NaN±Infinity", "2."],
    ["NaN±0", "NaN"],
  ];
  const refused = [
    ["1.5±0.01", "1.52"],
    ["1.5±0.01", "NaN"],
    ["NaN±0", "1."],
    ["Infinity±0", "-Infinity"],
    ["1.±Infinity", "1"],
  ];
  for (const [wanted, found] of allowed) assert.ok(sameResult(wanted, found, 0), `${wanted} and ${found}`);
  for (const [wanted, found] of refused) assert.not.ok(sameResult(wanted, found, 0), `${wanted} and ${found}`);
});

test("margins are zero for small integers, narrow for a rounding, and cover a cancellation", () => {
  assert.equal(marginOf(":p sum for i:(Fin 40). sq (IToF (ordinal i))\n"), { value: 20540, margin: 0 });
  const rounded = marginOf(":p sin 1.0 * 3.0\n");
  assert.ok(rounded.margin > 0 && rounded.margin < 1e-5);
  const cancelled = marginOf(":p sum [1.0e8, 1.0, -1.0e8]\n");
  assert.ok(cancelled.value === 0 && cancelled.margin >= 1);
  assert.is(marginOf(":p 1.0 / (sin 1.0 - sin 1.0)\n").margin, Infinity);
});

test("a choice that rounding could change is doubtful, and an exact tie is not", () => {
  const doubts = [":p sin 1.0 > sin 1.0", ":p FToI (0.1 * 30.0)", ":p 1.0 + 2.0 > 3.0", ":p isnan (sin 1.0)"];
  assert.equal(
    outcomesOf(`${doubts.join("\n")}\n`).map(({ isDoubtful }) => isDoubtful),
    [true, true, false, false],
  );
});

test("the first three derivatives of every operation on floats agree with differences", () => {
  const unary = "exp exp2 log log2 log10 log1p sqrt lgamma floor ceil round sin cos tan sinh cosh tanh neg".split(" ");
  const binary = "add sub mul divide pow atan2 copysign".split(" ");
  const bodies = [
    ...unary.map((op) => `${op} x`),
    ...binary.flatMap((op) => [`${op} x (-1.3)`, `${op} 1.3 x`, `${op} x (x * x)`]),
    ..."asin acos asinh atanh erf erfc expm1 cbrt".split(" ").map((op) => `%${op} x`),
    ...["hypot", "max", "min"].flatMap((op) => [`%${op} x (x * x)`, `%${op} (sin x) x`]),
    "%acosh (x + 1.0)",
    "lgamma (-x)",
  ];
  for (const body of bodies) {
    const text = `f = \\x:Float64. ${body}
:p for k.
  g = [f, deriv f, deriv (grad f)].k
  [(g 0.700001 - g 0.699999) / 0.000002, deriv g 0.7, grad g 0.7]
`;
    for (const [difference, ...slopes] of JSON.parse(resultOf(text).replace(/\.(?!\d)/g, ""))) {
      for (const slope of slopes) assert.ok(Math.abs(slope - difference) < 1e-7 * (1 + Math.abs(slope)), body);
    }
  }
});

test("a zero tangent or cotangent contributes zero through any slope", () => {
  assert.is(resultOf(":p jvp (\\(x, y). x + sqrt y) (1.0, 0.0) (1.0, 0.0)\n"), "1.");
  assert.is(resultOf(":p snd (vjp (\\x. (x, sqrt (-x))) 1.0) (1.0, 0.0)\n"), "1.");
});

test("the effects of a differentiated function happen once, in order", () => {
  const text = `def f (x:Float) : Float = unsafeIO do
  %ffi traced_note Unit 4
  x * x * IToF (%ffi traced_draw Int)
:p
  (y, back) = vjp (checkpoint f) 3.0
  (y, back 1.0, back 2.0, grad (grad f) 3.0)
`;
  const calls = "traced_note(4)\ntraced_draw()\n";
  assert.is(resultOf(text), `${calls}${calls}(18., (12., (24., 6.)))`);
});

test("a rule runs once at any order, and showing a differentiated value hides no later one", () => {
  const text = `def rule (x:Float) : (Float & Float --o Float) =
  unsafeIO do print (show x)
  (sq x, \\t. 2.0 * x * t)
:p grad (grad \\x. withLinearization sq rule x * F64ToF (unsafeIO do %ffi host_half Float64)) 3.0
`;
  assert.is(resultOf(text), "3\n1.");
});

test("a derivative through C, raw memory or a captured variable is refused, unless a rule gives it", () => {
  const sine = "def sine (x:Float64) : Float64 = unsafeIO do %ffi host_sine Float64 x\n";
  const refused = [
    `${sine}:p deriv sine 1.0`,
    ":p grad (\\x. unsafeIO do withTabPtr [x] load) 1.0",
    ":p deriv (\\x. withLinearization (\\y. x * y) (\\y. (x * y, \\t. t)) 2.0) 1.0",
  ];
  for (const text of refused) assert.is(resultOf(`${text}\n`), "error[unsupported]", text);
  assert.is(resultOf(`${sine}:p grad (withLinearization sine \\y. (sine y, \\t. 3.0 * t)) 1.0\n`), "3.");
  assert.is(resultOf(`${sine}:p grad (\\x. x + sine 0.0) 1.0\n`), "1.");
});

test.run();
