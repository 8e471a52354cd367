// The scalars and their operations, which the flat and the imperative IR share.

/**
 * `index` is a size, ordinal or offset: 64 bits wide, and never large enough to wrap.
 * `box` points to a table whose shape is kept elsewhere. `u32` and `u64` appear only after lowering.
 * `pointer` is an address that belongs to the program or its host, held as an integer.
 */
export type Scalar = "bool" | "u8" | "i32" | "i64" | "u32" | "u64" | "index" | "f32" | "f64" | "box" | "pointer";

/** Floats are `number`s and all else `bigint`s; the only constant box is the empty one, 0. */
export type ScalarValue = number | bigint;

export const MATHS_OPS = [
  ...["exp", "exp2", "log", "log2", "log10", "log1p", "sqrt", "lgamma", "floor", "ceil", "round"],
  ...["sin", "cos", "tan", "sinh", "cosh", "tanh", "pow", "atan2", "copysign"],
  ...["asin", "acos", "asinh", "acosh", "atanh", "erf", "erfc", "expm1", "cbrt", "hypot"],
] as const;
export type MathsOp = (typeof MATHS_OPS)[number];

/** Those that do not keep a loop from being vectorised: the runtime has its own, or C compilers inline them. */
export const VECTOR_MATHS: readonly MathsOp[] = [
  ...(["exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow", "sqrt", "cbrt", "hypot"] as const),
  ...(["sin", "cos", "tan", "asin", "acos", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"] as const),
  ...(["erf", "erfc", "lgamma", "floor", "ceil", "round", "copysign"] as const),
];

/** A vector loop with one of these is faster if it can run again, after a rare argument. So it keeps its inputs. */
export const RERUN_MATHS: readonly ScalarOp[] = ["sin", "cos", "tan", "lgamma"];

export const COMPARISONS = ["eq", "ne", "lt", "le", "gt", "ge"] as const;
export type Comparison = (typeof COMPARISONS)[number];

/** Holds when the other does not, unless an operand is NaN. */
export const OPPOSITE: Record<Comparison, Comparison> = { eq: "ne", ne: "eq", lt: "ge", ge: "lt", gt: "le", le: "gt" };
/** The same test with its operands swapped. */
export const MIRRORED: Record<Comparison, Comparison> = { eq: "eq", ne: "ne", lt: "gt", gt: "lt", le: "ge", ge: "le" };

/** On floats they give NaN if either operand is NaN, and count -0 as less than 0. */
export type Extreme = "max" | "min";

/** The monoids that commute, so that their updates can be made in any order. */
const REDUCTION_OPS = ["add", "mul", "and", "or", "max", "min"] as const;
export type ReductionOp = (typeof REDUCTION_OPS)[number];

export type ScalarOp =
  | MathsOp
  | Comparison
  | ReductionOp
  /** The divisor of `idiv` and `rem` is not zero. */
  | ("sub" | "neg" | "div" | "idiv" | "rem" | "xor" | "not" | "shl" | "shr" | "select" | "cast")
  /** Of indices: the remainder that is not negative. It is safe, but of no use, if the divisor is not positive. */
  | "mod"
  /** The hash of two `i64`. */
  | "threefry"
  /** Of a float. */
  | "abs"
  /** From `index` to `i32`, of a value that is known to fit. */
  | "narrow"
  /** A tangent times or over a coefficient, which is zero for a zero tangent even if the coefficient is not finite. */
  | ("scale" | "unscale")
  /** Of a row that is not empty: the position of its first NaN, or else of its first greatest or least element. */
  | ("argmax" | "argmin")
  /** The product of two sizes, which stops at `SIZE_LIMIT`. */
  | "product"
  /** Whether a number from outside is in `SIZE_RANGE`. It is never folded, since the range is assumed beforehand. */
  | "isSize";

/** No table has this many elements, so its size in bytes fits 64 bits. */
export const SIZE_LIMIT = 1n << 59n;

export type Interval = { readonly low: bigint; readonly high: bigint };

const signed = (bits: bigint): Interval => ({ low: -(1n << (bits - 1n)), high: (1n << (bits - 1n)) - 1n });
const unsigned = (bits: bigint): Interval => ({ low: 0n, high: (1n << bits) - 1n });

const INTEGER_RANGES: Partial<Record<Scalar, Interval>> = {
  bool: unsigned(1n),
  u8: unsigned(8n),
  u32: unsigned(32n),
  u64: unsigned(64n),
  i32: signed(32n),
  i64: signed(64n),
  index: signed(64n),
  pointer: signed(64n),
};

export const INT_MAX = signed(32n).high;
export const SIZE_RANGE: Interval = { low: 0n, high: SIZE_LIMIT };

export const integerRange = (scalar: Scalar): Interval | undefined => INTEGER_RANGES[scalar];
export const isFloat = (scalar: Scalar): boolean => scalar === "f32" || scalar === "f64";
export const isMaths = (op: ScalarOp): op is MathsOp => MATHS_OPS.some((known) => known === op);
/** It takes tens of instructions, so it is neither repeated nor done in vain. */
export const isCostly = (op: ScalarOp): boolean => isMaths(op) || op === "threefry";
export const isComparison = (op: ScalarOp): op is Comparison => COMPARISONS.some((known) => known === op);
export const isTest = (op: ScalarOp): boolean => isComparison(op) || op === "isSize";
export const isExtreme = (op: ScalarOp): op is Extreme => op === "max" || op === "min";
export const isReduction = (op: ScalarOp): op is ReductionOp => REDUCTION_OPS.some((known) => known === op);

// Math.min and Math.max do not take bigints.
export const least = (a: bigint, b: bigint): bigint => (a - b < 0n ? a : b);
export const greatest = (a: bigint, b: bigint): bigint => a + b - least(a, b);

export function within(inner: Interval, outer: Interval): boolean {
  return inner.low >= outer.low && inner.high <= outer.high;
}

/** The nearest value of that type: floats round and integers wrap. */
export function coerce(scalar: Scalar, value: ScalarValue): ScalarValue {
  if (isFloat(scalar)) return scalar === "f32" ? Math.fround(Number(value)) : Number(value);
  const range = integerRange(scalar);
  if (range === undefined) return BigInt(value);
  const count = range.high - range.low + 1n;
  return ((((BigInt(value) - range.low) % count) + count) % count) + range.low;
}

export function identityOf(op: ReductionOp, scalar: Scalar): ScalarValue {
  const { low, high } = integerRange(scalar) ?? { low: -Infinity, high: Infinity };
  return coerce(scalar, { add: 0, or: 0, mul: 1, and: -1, max: low, min: high }[op]);
}
