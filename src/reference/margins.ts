// How far a correct compiled program may be from the interpreter's floats. It may reassociate sums and products,
// use maths functions that are a few ulp off, and order the terms of a derivative as it likes. So each computed float
// carries a margin, which grows with every rounding and is infinite where no particular result is owed.
import type { NumberType, Primitive, ScalarPrimitive } from "../ir/core/ir.js";
import { at } from "../support/assert.js";
import { applyScalar, cast } from "./scalar.js";
import { expect, isFloatType, type NumberValue, type Values } from "./value.js";

type Width = {
  /** What one operation may add, as a part of its size. It is several ulp, to allow for other orders and formulas. */
  readonly rounding: number;
  readonly underflow: number;
  /** Multiples of 1/64 up to this size leave spare bits, so their sums and products are exact in any order. */
  readonly greatestShort: number;
};

const SINGLE: Width = { rounding: 2 ** -20, underflow: 2 ** -126, greatestShort: 2 ** 15 };
const DOUBLE: Width = { rounding: 2 ** -44, underflow: 2 ** -1022, greatestShort: 2 ** 40 };

const widthOf = (type: NumberType): Width => (type === "Float32" ? SINGLE : DOUBLE);

const UNROUNDED: ReadonlySet<Primitive> = new Set(["neg", "floor", "ceil", "round", "copysign", "max", "min"]);
const ARITHMETIC: ReadonlySet<Primitive> = new Set(["add", "sub", "mul", "div"]);
const PERIODIC: ReadonlySet<Primitive> = new Set(["sin", "cos", "tan"]);

export function float(type: NumberType, value: number, margin?: number): NumberValue {
  return { kind: "number", type, value: type === "Float32" ? Math.fround(value) : value, margin };
}

/** The number, as if it had been rounded once more, and had been off by `extra` besides. */
export function blurred({ type, value, margin = 0 }: NumberValue, extra = 0): NumberValue {
  const size = Math.abs(Number(value));
  return float(type, Number(value), margin + extra + (Number.isFinite(size) ? widthOf(type).rounding * size : 0));
}

/** The ends of the margin. A computed zero may have either sign. */
function endsOf({ value, margin }: NumberValue): number[] {
  const x = Number(value);
  if (margin === undefined) return [x];
  if (margin === 0) return x === 0 ? [-0, 0] : [x];
  // Many functions have a pole or a turn at zero.
  return Math.abs(x) <= margin ? [x - margin, -0, 0, x + margin] : [x - margin, x + margin];
}

/** How far the result moves as the operands go to the ends of their margins. */
function spread(op: ScalarPrimitive, operands: readonly NumberValue[], result: number): number {
  const x = at(operands, 0);
  if (PERIODIC.has(op) && (x.margin ?? 0) > 1 / 16) return Infinity;
  const corners = operands.reduce<NumberValue[][]>(
    (found, operand) => found.flatMap((corner) => endsOf(operand).map((end) => [...corner, float(x.type, end)])),
    [[]],
  );
  let widest = 0;
  for (const corner of corners) {
    const moved = Number(expect(applyScalar(op, corner), "number").value);
    if (Object.is(moved, result)) continue;
    widest = Math.max(widest, Number.isNaN(moved - result) ? Infinity : Math.abs(moved - result));
  }
  return widest;
}

function marginOf(op: ScalarPrimitive, operands: readonly NumberValue[], result: number): number {
  const first = at(operands, 0);
  const second = operands[1] ?? first;
  const [x, y, dx, dy] = [Number(first.value), Number(second.value), first.margin ?? 0, second.margin ?? 0];
  if (dx + dy === Infinity) return Infinity;
  const { rounding, underflow, greatestShort } = widthOf(first.type);
  const areFinite = Number.isFinite(x) && Number.isFinite(y);
  if (areFinite && ARITHMETIC.has(op) && !(op === "div" && y === 0)) {
    // Another order might not overflow.
    if (!Number.isFinite(result)) return Infinity;
    const isShort = (v: number): boolean => Math.abs(v) <= greatestShort && Number.isInteger(64 * v);
    if (dx + dy === 0 && isShort(x) && isShort(y) && isShort(result)) return 0;
    if (op === "add" || op === "sub") return dx + dy + rounding * (Math.abs(x) + Math.abs(y));
    if (op === "mul") {
      if ((x === 0 && dx === 0) || (y === 0 && dy === 0)) return 0;
      return Math.abs(x) * dy + Math.abs(y) * dx + dx * dy + rounding * Math.abs(result) + underflow;
    }
  }
  const moved = spread(op, operands, result);
  if (UNROUNDED.has(op) || !Number.isFinite(result)) return moved;
  // Near its roots, `lgamma` is a difference of larger terms.
  return moved + rounding * Math.max(Math.abs(result), op === "lgamma" ? 1 : 0) + underflow;
}

/** An operation from floats to a float. */
export function withMargin(op: ScalarPrimitive, operands: readonly NumberValue[]): NumberValue {
  const { type, value } = expect(applyScalar(op, operands), "number");
  return { kind: "number", type, value, margin: marginOf(op, operands, Number(value)) };
}

export function castWithMargin(target: NumberType, operand: NumberValue): NumberValue {
  const result = cast(target, operand);
  if (!isFloatType(target) || operand.margin === undefined) return result;
  const kept = float(target, Number(result.value), operand.margin);
  if (operand.margin === 0 || target === operand.type || target === "Float64") return kept;
  const overflows = Number.isFinite(operand.value) && !Number.isFinite(result.value);
  return blurred(kept, overflows ? Infinity : SINGLE.underflow);
}

/** Whether a comparison could go the other way. Nothing that the program does after it is then owed. */
export function isCloseCall([left, right]: Values): boolean {
  if (left?.kind !== "number" || right?.kind !== "number") return false;
  const margin = (left.margin ?? 0) + (right.margin ?? 0);
  if (margin === 0 || margin === Infinity) return margin > 0;
  return left !== right && Math.abs(Number(left.value) - Number(right.value)) <= margin;
}

/** The same, of a conversion to an integer. */
export function isCloseCast(target: NumberType, operand: NumberValue): boolean {
  if (isFloatType(target) || !operand.margin) return false;
  const results = endsOf(operand).map((end) => cast(target, float("Float64", end)).value);
  return operand.margin === Infinity || new Set(results).size > 1;
}
