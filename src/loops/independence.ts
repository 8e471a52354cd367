// Whether two iterations of a loop can touch the same element of a table, by a test on linear forms.
import { isTable, ZERO } from "../ir/flat/atoms.js";
import type { Atom, Binding, Expr, Path, Var } from "../ir/flat/ir.js";
import { addScaled, combineForms, constantForm, type Linear, linearForm, lowestOf } from "../ir/flat/ranges.js";
import { traitsOf } from "../ir/flat/traits.js";
import { allBindings } from "../ir/flat/traverse.js";
import { accessOf, isLoop, type Loop } from "./nest.js";

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? (a < 0n ? -a : a) : gcd(b, a % b));

/** Reads the indices inside a piece of code as linear forms, and compares those of two of its executions. */
export class Indices {
  private readonly definitions = new Map<Atom, Expr>();
  /** What the code binds, and so may have another value in each execution. Inner ones come later. */
  private readonly inner = new Map<Var, number>();
  private readonly bounds = new Map<Var, readonly [Atom, Atom]>();

  /** `outer` gives the definitions around the code. */
  constructor(
    code: readonly Binding[],
    private readonly outer: (atom: Atom) => Expr | undefined = () => undefined,
  ) {
    for (const binding of allBindings(code)) {
      for (const result of binding.results) {
        this.definitions.set(result, binding.expr);
        this.inner.set(result, this.inner.size);
      }
      if (!isLoop(binding)) continue;
      const { index, start = ZERO, size } = binding.expr;
      this.inner.set(index, this.inner.size);
      this.bounds.set(index, [start, size]);
    }
  }

  formOf(atom: Atom): Linear {
    return linearForm(atom, (part) => this.definitions.get(part) ?? this.outer(part));
  }

  /** Also looks into `Int` arithmetic, as if it did not wrap. */
  unwrapped(atom: Atom, depth = 8): Linear {
    const expr = this.definitions.get(atom) ?? this.outer(atom);
    const isInteger = ({ type }: Atom): boolean => type.scalar === "index" || type.scalar === "i32";
    if (expr?.kind !== "prim" || depth === 0 || !expr.args.every(isInteger)) return linearForm(atom, () => undefined);
    const [x, y] = expr.args.map((arg) => this.unwrapped(arg, depth - 1));
    const form = expr.op === "cast" || expr.op === "narrow" ? x : x && y && combineForms(expr.op, x, y);
    return form ?? linearForm(atom, () => undefined);
  }

  isFixed(form: Linear): boolean {
    return [...form.terms.keys()].every((term) => !this.inner.has(term));
  }

  /** A lower bound on the form, in terms of what `isKept` allows, given the bounds of the loops around it. */
  private lowerBound(form: Linear, isKept: (term: Var) => boolean, depth = 8): Linear | undefined {
    const [entry] = [...form.terms]
      .filter(([term]) => !isKept(term))
      .sort(([a], [b]) => (this.inner.get(b) ?? -1) - (this.inner.get(a) ?? -1));
    if (entry === undefined) return form;
    const [term, factor] = entry;
    const [first, end] = this.bounds.get(term) ?? (term.below ? [term.from ?? ZERO, term.below] : []);
    if (first === undefined || end === undefined || depth === 0) return undefined;
    const extreme =
      factor > 0n ? this.formOf(first) : addScaled(this.formOf(this.unclamped(end)), -1n, constantForm(1n));
    const rest = { ...form, terms: new Map([...form.terms].filter(([other]) => other !== term)) };
    return this.lowerBound(addScaled(rest, factor, extreme), isKept, depth - 1);
  }

  /** A loop that runs has a positive size, so `max n 0` is `n` there. */
  unclamped(size: Atom): Atom {
    const expr = this.definitions.get(size) ?? this.outer(size);
    const [x, y] = expr?.kind === "prim" && expr.op === "max" ? expr.args : [];
    return x && y?.kind === "literal" && y.value === 0n ? x : size;
  }

  /** The least value in any execution, or with a `sign` of -1 the greatest. */
  extreme(form: Linear, sign: 1n | -1n): Linear | undefined {
    const signed = (part: Linear): Linear => addScaled(constantForm(0n), sign, part);
    const bound = this.lowerBound(signed(form), (term) => !this.inner.has(term));
    return bound && signed(bound);
  }

  /** Whether `low < high`, where each comes from an execution of its own. */
  isBelow(low: Linear, high: Linear): boolean {
    const [top, bottom] = [this.extreme(low, -1n), this.extreme(high, 1n)];
    if (!top || !bottom) return false;
    const gap = addScaled(bottom, -1n, top);
    const bound = this.lowerBound(gap, (term) => term.below === undefined);
    return lowestOf(gap) >= 1n || (bound !== undefined && lowestOf(bound) >= 1n);
  }

  /** Whether two indices differ in any two executions, or with an `axis`, in any two of its iterations. */
  differ(a: Linear, b: Linear, axis?: Var): boolean {
    const gap = addScaled(a, -1n, b);
    const moving = [a, b].flatMap(({ terms }) => [...terms].filter(([term]) => this.inner.has(term)));
    const step = moving.reduce((divisor, [, factor]) => gcd(divisor, factor), 0n);
    const isShifted = [...gap.terms.keys()].every((term) => this.inner.has(term));
    if (isShifted && (step === 0n ? gap.constant !== 0n : gap.constant % step !== 0n)) return true;
    const followsAxis = moving.length === 2 && moving.every(([term]) => term === axis);
    if (followsAxis && gap.terms.size === 0 && gap.constant === 0n) return true;
    return this.isBelow(a, b) || this.isBelow(b, a);
  }

  /** Whether two paths into one table lead to different elements. See `differ`. */
  areApart(a: Path, b: Path, axis?: Var): boolean {
    for (const [k, step] of a.entries()) {
      const other = b[k];
      if (other === undefined || step.kind === "window" || other.kind === "window") return false;
      if (this.differ(this.formOf(step), this.formOf(other), axis)) return true;
    }
    return false;
  }
}

/** Beyond this many pairs of accesses the answer is no, which keeps compile time in hand. */
const PAIR_LIMIT = 2500;

/** Whether no iteration of the loop changes an element of the table reference that another one uses. */
export function isApart(loop: Loop, ref: Var, outer?: (atom: Atom) => Expr | undefined): boolean {
  const users = allBindings([loop]).filter(({ expr }) => traitsOf(expr).accesses.some(([used]) => used === ref));
  const accesses = users.flatMap(({ expr }) => accessOf(expr) ?? []);
  const writes = accesses.filter((access) => access.writes);
  if (!isTable(ref.type) || accesses.length < users.length || writes.length * accesses.length > PAIR_LIMIT)
    return false;
  const indices = new Indices([loop], outer);
  return writes.every((write) => accesses.every(({ path }) => indices.areApart(write.path, path, loop.expr.index)));
}
