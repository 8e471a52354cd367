// Range analysis: constant bounds on every integer, and linear facts about indices.
import {
  greatest,
  type Interval,
  integerRange,
  least,
  type Scalar,
  type ScalarOp,
  SIZE_LIMIT,
  within,
} from "../scalar/scalar.js";
import { integerOf, rangeOf } from "./atoms.js";
import type { Atom, Expr, Var } from "./ir.js";

export type Definitions = (atom: Atom) => Expr | undefined;

const hull = (...values: bigint[]): Interval => ({ low: values.reduce(least), high: values.reduce(greatest) });

export function intersect(a: Interval, b: Interval): Interval {
  const both = { low: greatest(a.low, b.low), high: least(a.high, b.high) };
  // Disjoint bounds occur only in code that never runs.
  return both.low <= both.high ? both : b;
}

/** Bounds on the true result of an operation, before any wrapping. */
function exactRange(op: ScalarOp, args: readonly Atom[]): Interval | undefined {
  if (args.some(({ type }) => type.shape.length > 0 || integerRange(type.scalar) === undefined)) return undefined;
  const [a, b = a, c] = args.map(rangeOf);
  if (a === undefined || b === undefined) return undefined;
  switch (op) {
    case "add":
      return { low: a.low + b.low, high: a.high + b.high };
    case "sub":
      return { low: a.low - b.high, high: a.high - b.low };
    case "neg":
      return { low: -a.high, high: -a.low };
    case "mul":
      return hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high);
    case "product":
      return { low: 0n, high: least(a.high * b.high, SIZE_LIMIT) };
    case "idiv":
      return b.low >= 0n ? hull(0n, a.low / greatest(b.low, 1n), a.high / greatest(b.low, 1n)) : undefined;
    case "rem":
      return b.low >= 0n ? hull(a.low < 0n ? 1n - b.high : 0n, a.high > 0n ? b.high - 1n : 0n) : undefined;
    case "mod":
      return hull(0n, b.high - 1n);
    case "max":
      return { low: greatest(a.low, b.low), high: greatest(a.high, b.high) };
    case "min":
      return { low: least(a.low, b.low), high: least(a.high, b.high) };
    case "select":
      return c && hull(b.low, b.high, c.low, c.high);
    case "cast":
    case "narrow":
      return a;
    default:
      return undefined;
  }
}

/** Bounds on the result, if the operation cannot wrap. */
export function resultRange(op: ScalarOp, args: readonly Atom[], result: Scalar): Interval | undefined {
  const [exact, limits] = [exactRange(op, args), integerRange(result)];
  return exact && limits && within(exact, limits) ? exact : undefined;
}

export type Linear = { readonly constant: bigint; readonly terms: ReadonlyMap<Var, bigint> };

/** `a + factor * b`. */
export function addScaled(a: Linear, factor: bigint, b: Linear): Linear {
  const terms = new Map(a.terms);
  for (const [term, coefficient] of b.terms) {
    const total = (terms.get(term) ?? 0n) + factor * coefficient;
    if (total === 0n) terms.delete(term);
    else terms.set(term, total);
  }
  return { constant: a.constant + factor * b.constant, terms };
}

export const constantForm = (value: bigint): Linear => ({ constant: value, terms: new Map() });
export const termForm = (term: Var): Linear => ({ constant: 0n, terms: new Map([[term, 1n]]) });

/** The sum, difference or product of two forms, if that is linear. */
export function combineForms(op: ScalarOp, a: Linear, b: Linear): Linear | undefined {
  if (op === "add" || op === "sub") return addScaled(a, op === "add" ? 1n : -1n, b);
  const [factor, other] = a.terms.size === 0 ? [a, b] : [b, a];
  return op === "mul" && factor.terms.size === 0 ? addScaled(constantForm(0n), factor.constant, other) : undefined;
}

/** An `index` atom as a sum of multiples of variables. `depth` keeps long chains from costing quadratic time. */
export function linearForm(atom: Atom, definitions: Definitions, depth = 6): Linear {
  if (atom.kind !== "var") return constantForm(integerOf(atom) ?? 0n);
  const expr = definitions(atom);
  if (depth <= 0 || expr?.kind !== "prim" || !["add", "sub", "mul"].includes(expr.op)) return termForm(atom);
  const [a, b] = expr.args.map((arg) => linearForm(arg, definitions, depth - 1));
  return (a && b && combineForms(expr.op, a, b)) ?? termForm(atom);
}

/** The least value that the ranges of its terms allow. */
export function lowestOf({ constant, terms }: Linear): bigint {
  let lowest = constant;
  for (const [term, factor] of terms) lowest += factor * rangeOf(term)[factor > 0n ? "low" : "high"];
  return lowest;
}

/** Whether `form >= bound` always holds, given that each loop's index is below its size. */
export function provesAtLeast(form: Linear, bound: bigint, definitions: Definitions): boolean {
  if (lowestOf(form) >= bound) return true;
  const [index, factor = 0n] = [...form.terms].find(([term, factor]) => factor < 0n && term.below) ?? [];
  if (index?.below === undefined) return false;
  const slack = addScaled(linearForm(index.below, definitions), -1n, { constant: 1n, terms: new Map([[index, 1n]]) });
  return provesAtLeast(addScaled(form, factor, slack), bound, definitions);
}
