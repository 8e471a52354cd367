// Arithmetic on dual numbers. A number that a derivative has perturbed holds its slope along each of that derivative's
// directions. Its primal and its slopes are numbers too, which only derivatives that began earlier can have perturbed,
// so nested derivatives never confuse their perturbations.
import type { NumberType, ScalarPrimitive } from "../ir/core/ir.js";
import { at } from "../support/assert.js";
import { blurred, castWithMargin, float, withMargin } from "./margins.js";
import { type Formula, partialsOf } from "./partials.js";
import { isFloatType, type NumberValue, type Perturbation, type Slopes } from "./value.js";

const NO_SLOPES: Slopes = new Map();

export function perturbed(primal: NumberValue, by: Perturbation, slopes: Slopes): NumberValue {
  return {
    kind: "number",
    type: primal.type,
    value: primal.value,
    margin: primal.margin,
    dual: { by, primal, slopes },
  };
}

/** The number as it is for the derivatives that began before `by`. */
export function primalOf(x: NumberValue, by: Perturbation): NumberValue {
  return x.dual !== undefined && x.dual.by.level >= by.level ? primalOf(x.dual.primal, by) : x;
}

export const slopesOf = (x: NumberValue, by: Perturbation): Slopes => (x.dual?.by === by ? x.dual.slopes : NO_SLOPES);

export function perturbationsOf({ dual }: NumberValue): Perturbation[] {
  if (dual === undefined) return [];
  return [dual.by, ...new Set([dual.primal, ...dual.slopes.values()].flatMap(perturbationsOf))];
}

export function latestPerturbation(numbers: readonly NumberValue[]): Perturbation | undefined {
  let latest: Perturbation | undefined;
  for (const { dual } of numbers) if (dual && dual.by.level > (latest?.level ?? -1)) latest = dual.by;
  return latest;
}

/** Adds `term` to the slope along one direction. */
function addSlope(slopes: Map<number, NumberValue>, direction: number, term: NumberValue): void {
  const sum = slopes.get(direction);
  slopes.set(direction, sum === undefined ? term : applyToDuals("add", [sum, term]));
}

/** A slope times a factor. A slope of zero gives zero, whatever the factor. */
export function scaled(slope: NumberValue, factor: NumberValue): NumberValue {
  const by = latestPerturbation([slope, factor]);
  if (by === undefined) {
    if (Number.isFinite(slope.value) && Number.isFinite(factor.value))
      return blurred(withMargin("mul", [slope, factor]));
    // Forward and reverse mode multiply in opposite orders, so only one of them may meet a zero before the infinity.
    return float(slope.type, slope.value === 0 ? 0 : Number(slope.value) * Number(factor.value), Infinity);
  }
  const [left, right] = [primalOf(slope, by), primalOf(factor, by)];
  const slopes = new Map<number, NumberValue>();
  for (const [direction, part] of slopesOf(slope, by)) addSlope(slopes, direction, scaled(part, right));
  for (const [direction, part] of slopesOf(factor, by)) addSlope(slopes, direction, scaled(left, part));
  return perturbed(scaled(left, right), by, slopes);
}

function formulaAt(type: NumberType): Formula {
  const lift = (operand: NumberValue | number): NumberValue =>
    typeof operand === "number" ? float(type, operand) : operand;
  return (op, ...operands) => applyToDuals(op, operands.map(lift));
}

/** An operation from floats to a float. */
export function applyToDuals(op: ScalarPrimitive, operands: readonly NumberValue[]): NumberValue {
  const by = latestPerturbation(operands);
  if (by === undefined) return withMargin(op, operands);
  const primals = operands.map((operand) => primalOf(operand, by));
  const result = applyToDuals(op, primals);
  const x = at(primals, 0);
  const slopes = new Map<number, NumberValue>();
  let varies = false;
  for (const [position, partial] of partialsOf(op).entries()) {
    const { dual } = at(operands, position);
    if (dual?.by !== by) continue;
    varies = true;
    const factor = partial === 1 ? 1 : partial(formulaAt(x.type), x, primals[1] ?? x, result);
    if (factor === undefined) continue;
    for (const [direction, slope] of dual.slopes)
      addSlope(slopes, direction, factor === 1 ? slope : scaled(slope, factor));
  }
  return varies ? perturbed(result, by, slopes) : result;
}

export function castDual(target: NumberType, x: NumberValue): NumberValue {
  if (x.dual === undefined || !isFloatType(target)) return castWithMargin(target, x);
  const { by, primal, slopes } = x.dual;
  const converted = Array.from(slopes, ([direction, slope]) => [direction, castDual(target, slope)] as const);
  return perturbed(castDual(target, primal), by, new Map(converted));
}
