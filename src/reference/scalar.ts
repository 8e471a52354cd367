// Arithmetic. Each operation is done exactly or in double precision, then wrapped or rounded to its type.

import type { NumberType, ScalarPrimitive } from "../ir/core/ir.js";
import { at, defined } from "../support/assert.js";
import { threefry } from "./threefry.js";
import { expect, Failure, fromBoolean, type NumberValue, toBoolean, type Value, type Values } from "./value.js";

type IntegerType = Exclude<NumberType, "Float32" | "Float64">;

type Operations<Operand, Result> = Partial<Record<ScalarPrimitive, (x: Operand, y: Operand, bits: bigint) => Result>>;

const INTEGERS: Record<IntegerType, { readonly bits: bigint; readonly least: bigint; readonly greatest: bigint }> = {
  Word8: { bits: 8n, least: 0n, greatest: 255n },
  Int32: { bits: 32n, least: -(2n ** 31n), greatest: 2n ** 31n - 1n },
  RawPtr: { bits: 64n, least: -(2n ** 63n), greatest: 2n ** 63n - 1n },
  Int64: { bits: 64n, least: -(2n ** 63n), greatest: 2n ** 63n - 1n },
};

const COMPARISONS: Operations<bigint | number, boolean> = {
  eq: (x, y) => x === y,
  ne: (x, y) => x !== y,
  lt: (x, y) => x < y,
  le: (x, y) => x <= y,
  gt: (x, y) => x > y,
  ge: (x, y) => x >= y,
};

const ON_BOOLEANS: Operations<boolean, boolean> = {
  eq: (x, y) => x === y,
  ne: (x, y) => x !== y,
  and: (x, y) => x && y,
  or: (x, y) => x || y,
  xor: (x, y) => x !== y,
  not: (x) => !x,
};

const ON_INTEGERS: Operations<bigint, bigint> = {
  add: (x, y) => x + y,
  sub: (x, y) => x - y,
  mul: (x, y) => x * y,
  neg: (x) => -x,
  idiv: (x, y) => x / divisor(y),
  rem: (x, y) => x % divisor(y),
  and: (x, y) => x & y,
  or: (x, y) => x | y,
  xor: (x, y) => x ^ y,
  not: (x) => ~x,
  max: (x, y) => (x - y > 0n ? x : y),
  min: (x, y) => (x - y < 0n ? x : y),
  threefry,
  shl: (x, y, bits) => x << (y & (bits - 1n)),
  shr: (x, y, bits) => BigInt.asUintN(Number(bits), x) >> (y & (bits - 1n)),
};

const ON_FLOATS: Operations<number, number> = {
  add: (x, y) => x + y,
  sub: (x, y) => x - y,
  mul: (x, y) => x * y,
  div: (x, y) => x / y,
  neg: (x) => -x,
  exp: Math.exp,
  exp2: (x) => 2 ** x,
  log: Math.log,
  log2: Math.log2,
  log10: Math.log10,
  log1p: Math.log1p,
  sqrt: Math.sqrt,
  lgamma: logGamma,
  floor: Math.floor,
  ceil: Math.ceil,
  round: (x) => copySign(Math.round(Math.abs(x)), x),
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  // In these two cases JavaScript gives NaN where C gives 1.
  pow: (x, y) => (x === 1 || (x === -1 && Math.abs(y) === Infinity) ? 1 : x ** y),
  atan2: Math.atan2,
  copysign: copySign,
  asin: Math.asin,
  acos: Math.acos,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  erf: errorFunction,
  erfc: errorComplement,
  expm1: Math.expm1,
  cbrt: Math.cbrt,
  hypot: (x, y) => Math.hypot(x, y),
  max: (x, y) => Math.max(x, y),
  min: (x, y) => Math.min(x, y),
};

function divisor(value: bigint): bigint {
  if (value === 0n) throw new Failure("division by zero");
  return value;
}

function copySign(magnitude: number, sign: number): number {
  return sign < 0 || Object.is(sign, -0) ? -Math.abs(magnitude) : Math.abs(magnitude);
}

/** log |Γ(x)|: Stirling's series, after the recurrence Γ(x + 1) = x Γ(x) has moved x to where it is accurate. */
function logGamma(x: number): number {
  if (Math.abs(x) === Infinity || (x <= 0 && Number.isInteger(x))) return Infinity;
  if (x === 1 || x === 2) return 0;
  if (x < 0) return Math.log(Math.PI / Math.abs(Math.sin(Math.PI * x))) - logGamma(1 - x);
  if (x < 20) return logGamma(x + 1) - Math.log(x);
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5) - 1 / (1680 * x ** 7);
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series;
}

/** Near zero, a series whose terms all have one sign. */
function errorFunction(x: number): number {
  if (Math.abs(x) >= 1) return Math.sign(x) * (1 - errorComplement(Math.abs(x)));
  let series = 1;
  for (let k = 30; k > 0; k--) series = 1 + (series * 2 * x * x) / (2 * k + 1);
  return (2 / Math.sqrt(Math.PI)) * x * Math.exp(-x * x) * series;
}

/** In the tail, Laplace's continued fraction. */
function errorComplement(x: number): number {
  if (!(x >= 1)) return 1 - errorFunction(x);
  let fraction = x;
  for (let k = 400; k > 0; k--) fraction = x + k / 2 / fraction;
  return Math.exp(-x * x) / (Math.sqrt(Math.PI) * fraction);
}

function isInteger(type: NumberType): type is IntegerType {
  return type !== "Float32" && type !== "Float64";
}

function wrapped(type: IntegerType, exact: bigint): NumberValue {
  const bits = Number(INTEGERS[type].bits);
  return { kind: "number", type, value: type === "Word8" ? BigInt.asUintN(bits, exact) : BigInt.asIntN(bits, exact) };
}

function rounded(type: NumberType, value: number): NumberValue {
  return { kind: "number", type, value: type === "Float32" ? Math.fround(value) : value };
}

export function applyScalar(op: ScalarPrimitive, operands: Values): Value {
  const first = at(operands, 0);
  const second = operands[1] ?? first;
  if (first.kind === "data") {
    return fromBoolean(defined(ON_BOOLEANS[op], `${op} on Bool`)(toBoolean(first), toBoolean(second), 1n));
  }
  const { type, value: x } = expect(first, "number");
  const { type: secondType, value: y } = expect(second, "number");
  if (type !== secondType && op !== "shl" && op !== "shr") throw new Error(`${op} of ${type} and ${secondType}`);
  const compare = COMPARISONS[op];
  if (compare !== undefined) return fromBoolean(compare(x, y, 0n));
  if (isInteger(type)) {
    return wrapped(type, defined(ON_INTEGERS[op], "integer operation")(BigInt(x), BigInt(y), INTEGERS[type].bits));
  }
  return rounded(type, defined(ON_FLOATS[op], "float operation")(Number(x), Number(y), 0n));
}

export function cast(target: NumberType, { value }: NumberValue): NumberValue {
  if (isInteger(target)) return wrapped(target, typeof value === "bigint" ? value : saturated(target, value));
  return rounded(target, Number(typeof value === "bigint" && target === "Float32" ? withStickyBit(value) : value));
}

function saturated(type: IntegerType, value: number): bigint {
  const { least, greatest } = INTEGERS[type];
  if (Number.isNaN(value)) return 0n;
  if (value <= least) return least;
  return value >= greatest ? greatest : BigInt(Math.trunc(value));
}

/** Folds the bits that a double would drop into one that it keeps, so that the way to `Float32` rounds once. */
function withStickyBit(value: bigint): bigint {
  const fitsDouble = -(2n ** 53n) < value && value < 2n ** 53n;
  return fitsDouble || (value & 0xfffn) === 0n ? value : (value & ~0xfffn) | 0x800n;
}
