// Constant folding. It gives exactly what the C would, so libm's functions are left to the C compiler.

import type { Scalar, ScalarOp, ScalarValue } from "./scalar.js";
import { type Comparison, coerce, greatest, integerRange, isComparison, isFloat, least, SIZE_LIMIT } from "./scalar.js";

/** `result` is the type of the result. Gives nothing for an operation that is left to run time. */
export function foldScalar(op: ScalarOp, result: Scalar, args: readonly ScalarValue[]): ScalarValue | undefined {
  const [a = 0n, b = a] = args;
  if (op === "cast" || op === "narrow") return foldCast(result, a);
  if (isComparison(op)) return BigInt(compare(op, a, b));
  const exact = typeof a === "bigint" ? foldInteger(op, result, a, BigInt(b)) : foldFloat(op, a, Number(b));
  return exact === undefined ? undefined : coerce(result, exact);
}

function foldCast(result: Scalar, value: ScalarValue): ScalarValue | undefined {
  const range = integerRange(result);
  if (typeof value === "number" && range !== undefined) {
    if (Number.isNaN(value)) return 0n;
    return value <= range.low ? range.low : value >= range.high ? range.high : BigInt(Math.trunc(value));
  }
  // Going through a double would round twice.
  if (isFloat(result) && typeof value === "bigint" && !Number.isSafeInteger(Number(value))) return undefined;
  return coerce(result, value);
}

function compare(op: Comparison, a: ScalarValue, b: ScalarValue): boolean {
  return { eq: a === b, ne: a !== b, lt: a < b, le: a <= b, gt: a > b, ge: a >= b }[op];
}

function foldFloat(op: ScalarOp, a: number, b: number): number | undefined {
  const results: Partial<Record<ScalarOp, number>> = {
    add: a + b,
    sub: a - b,
    mul: a * b,
    div: a / b,
    neg: -a,
    max: Math.max(a, b),
    min: Math.min(a, b),
  };
  return results[op];
}

function foldInteger(op: ScalarOp, scalar: Scalar, a: bigint, b: bigint): bigint | undefined {
  const width = scalar === "u8" ? 8 : scalar === "i32" ? 32 : 64;
  const count = BigInt.asUintN(Math.log2(width), b);
  const results: Partial<Record<ScalarOp, bigint | undefined>> = {
    add: a + b,
    sub: a - b,
    mul: a * b,
    neg: -a,
    idiv: b === 0n ? undefined : a / b,
    rem: b === 0n ? undefined : a % b,
    mod: b > 0n ? ((a % b) + b) % b : undefined,
    and: a & b,
    or: a | b,
    xor: a ^ b,
    not: ~a,
    shl: a << count,
    shr: BigInt.asUintN(width, a) >> count,
    max: greatest(a, b),
    min: least(a, b),
    isSize: BigInt(a >= 0n && a < SIZE_LIMIT),
    product: least(a * b, SIZE_LIMIT),
  };
  return results[op];
}
