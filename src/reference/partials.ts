// The partial derivatives of the operations on floats. They are computed on dual numbers, which gives the higher ones.
import type { ScalarPrimitive } from "../ir/core/ir.js";
import { defined } from "../support/assert.js";
import type { NumberValue } from "./value.js";

/** Applies an operation at the operands' width. */
export type Formula = (op: ScalarPrimitive, ...operands: readonly (NumberValue | number)[]) => NumberValue;

/** Gives nothing where the result does not use the operand. */
type Derivative = 1 | ((f: Formula, x: NumberValue, y: NumberValue, result: NumberValue) => NumberValue | undefined);

const constant = (f: Formula, value: number): NumberValue => f("neg", -value);
const square = (f: Formula, x: NumberValue): NumberValue => f("mul", x, x);

const gaussian = (f: Formula, x: NumberValue): NumberValue =>
  f("div", f("exp", f("neg", square(f, x))), Math.sqrt(Math.PI) / 2);

/** `(x + 1) (x - 1)`, or the same of `1 - x` if `sign` is -1. */
const squareLessOne = (f: Formula, x: NumberValue, sign: number): NumberValue =>
  f("mul", f("add", x, 1), f("mul", sign, f("sub", x, 1)));

/** The first operand of `max` or `min` is the result if it can be. */
const isFirst = (x: NumberValue, result: NumberValue): boolean => Number.isNaN(x.value) || x.value === result.value;

const TO_WINNER: readonly Derivative[] = [
  (f, x, _y, result) => (isFirst(x, result) ? constant(f, 1) : undefined),
  (f, x, _y, result) => (isFirst(x, result) ? undefined : constant(f, 1)),
];

/** The slope of a length along one coordinate. At the origin it is taken to be zero. */
function cosine(f: Formula, x: NumberValue, length: NumberValue): NumberValue {
  if (Math.abs(Number(x.value)) === Infinity) return f("copysign", 1, x);
  return length.value === 0 ? constant(f, 0) : f("div", x, length);
}

/** `x / (x² + y²)`, in units that keep the squares in range. */
function overSquaredLength(f: Formula, x: NumberValue, y: NumberValue): NumberValue {
  const unit = Math.max(Math.abs(Number(x.value)), Math.abs(Number(y.value)));
  if (unit === 0 || unit === Infinity) return constant(f, 0);
  const [u, v] = [f("div", x, unit), f("div", y, unit)];
  return f("div", f("div", u, f("add", square(f, u), square(f, v))), unit);
}

/** The derivative of Stirling's series, after the recurrence has moved x to where that is accurate. */
function digamma(f: Formula, x: NumberValue): NumberValue {
  if (Number(x.value) < 0) {
    return f("sub", digamma(f, f("sub", 1, x)), f("div", Math.PI, f("tan", f("mul", Math.PI, x))));
  }
  if (Number(x.value) < 16) return f("sub", digamma(f, f("add", x, 1)), f("div", 1, x));
  const step = f("div", 1, square(f, x));
  const series = [1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12].reduce(
    (inner, coefficient) => f("mul", step, f("add", inner, coefficient)),
    constant(f, 0),
  );
  return f("sub", f("sub", f("log", x), f("div", 0.5, x)), series);
}

type FloatPrimitive = Exclude<
  ScalarPrimitive,
  "idiv" | "rem" | "eq" | "ne" | "lt" | "le" | "gt" | "ge" | "and" | "or" | "xor" | "not" | "shl" | "shr" | "threefry"
>;

/** One for each operand, as far as the last that the result varies with. */
const PARTIALS: Record<FloatPrimitive, readonly Derivative[]> = {
  add: [1, 1],
  sub: [1, (f) => constant(f, -1)],
  neg: [(f) => constant(f, -1)],
  mul: [(_f, _x, y) => y, (_f, x) => x],
  div: [(f, _x, y) => f("div", 1, y), (f, _x, y, result) => f("neg", f("div", result, y))],
  exp: [(_f, _x, _y, result) => result],
  exp2: [(f, _x, _y, result) => f("mul", result, Math.LN2)],
  log: [(f, x) => f("div", 1, x)],
  log2: [(f, x) => f("div", Math.LOG2E, x)],
  log10: [(f, x) => f("div", Math.LOG10E, x)],
  log1p: [(f, x) => f("div", 1, f("add", x, 1))],
  sqrt: [(f, _x, _y, result) => f("div", 0.5, result)],
  lgamma: [digamma],
  floor: [],
  ceil: [],
  round: [],
  sin: [(f, x) => f("cos", x)],
  cos: [(f, x) => f("neg", f("sin", x))],
  tan: [(f, x) => f("div", 1, square(f, f("cos", x)))],
  sinh: [(f, x) => f("cosh", x)],
  cosh: [(f, x) => f("sinh", x)],
  tanh: [(f, _x, _y, result) => f("mul", f("sub", 1, result), f("add", 1, result))],
  expm1: [(f, x) => f("exp", x)],
  cbrt: [(f, _x, _y, result) => f("div", 1 / 3, square(f, result))],
  asin: [(f, x) => f("pow", squareLessOne(f, x, -1), -0.5)],
  acos: [(f, x) => f("neg", f("pow", squareLessOne(f, x, -1), -0.5))],
  asinh: [(f, _x, _y, result) => f("div", 1, f("cosh", result))],
  acosh: [(f, _x, _y, result) => f("div", 1, f("sinh", result))],
  atanh: [(f, x) => f("div", 1, squareLessOne(f, x, -1))],
  erf: [gaussian],
  erfc: [(f, x) => f("neg", gaussian(f, x))],
  hypot: [(f, x, _y, result) => cosine(f, x, result), (f, _x, y, result) => cosine(f, y, result)],
  max: TO_WINNER,
  min: TO_WINNER,
  pow: [
    (f, x, y) => (x.value === 0 && y.value === 0 ? constant(f, 0) : f("mul", y, f("pow", x, f("sub", y, 1)))),
    (f, x, _y, result) => (x.value === 0 ? constant(f, 0) : f("mul", result, f("log", x))),
  ],
  atan2: [(f, y, x) => overSquaredLength(f, x, y), (f, y, x) => f("neg", overSquaredLength(f, y, x))],
  copysign: [(f, x, y) => f("mul", f("copysign", 1, x), f("copysign", 1, y))],
};

export function partialsOf(op: ScalarPrimitive): readonly Derivative[] {
  const table: Partial<Record<ScalarPrimitive, readonly Derivative[]>> = PARTIALS;
  return defined(table[op], `derivative of ${op}`);
}
