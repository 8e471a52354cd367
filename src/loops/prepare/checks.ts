// Takes the checks on linear indices out of the loops that they follow, and writes such indices in 64 bits.
//
// An `Int` index may wrap. But if it is valid in every iteration, then it starts at its wrapped first value and moves
// by its wrapped steps, since one such step from a valid index cannot wrap round to another. So the test of its two
// extremes fails exactly when some iteration would.
import { integerOf, TRUE, typeAt, ZERO } from "../../ir/flat/atoms.js";
import { Builder, type Scope } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import { blockEffects } from "../../ir/flat/effects.js";
import { Facts } from "../../ir/flat/facts.js";
import type { Atom, Binding, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { addScaled, constantForm, type Linear, linearForm, lowestOf } from "../../ir/flat/ranges.js";
import { traitsOf } from "../../ir/flat/traits.js";
import { mapPath } from "../../ir/flat/traverse.js";
import { INT_MAX, isComparison, isFloat, MIRRORED } from "../../ir/scalar/scalar.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";

/** The form is not negative, or else the program fails, if all of the `conditions` hold. */
type Demand = { readonly form: Linear; readonly failure: Failure; readonly conditions: readonly Atom[] };

/** A loop that is being copied, with the checks that will go before it. */
type Frame = {
  readonly index: Var;
  readonly start: Atom;
  readonly size: Atom;
  readonly scope: Scope;
  readonly isQuiet: boolean;
  readonly demands: Demand[];
};

/** `rest` plus each loop's index times its step, all fixed outside those loops. */
type Affine = { readonly rest: Linear; readonly steps: ReadonlyMap<Frame, Linear> };

const [NONE, UNIT] = [constantForm(0n), constantForm(1n)];
const negated = (form: Linear): Linear => addScaled(NONE, -1n, form);
const highestOf = (form: Linear): bigint => -lowestOf(negated(form));

function sum(a: Affine, factor: bigint, b: Affine): Affine {
  const steps = new Map(a.steps);
  for (const [frame, step] of b.steps) steps.set(frame, addScaled(steps.get(frame) ?? NONE, factor, step));
  return { rest: addScaled(a.rest, factor, b.rest), steps };
}

const fixed = (rest: Linear): Affine => ({ rest, steps: new Map() });

class CheckHoister extends Rebuilder {
  private readonly frames: Frame[] = [];
  private readonly facts = new Facts(this.b);
  /** For an `Int` that is checked, the scope in which it now is. The loops around that may go on to an invalid value. */
  private readonly checkedIn = new Map<Atom, Scope>();

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const [start, size] = [loop.start && this.atom(loop.start), this.atom(loop.size)];
    if (size.kind === "literal" && (integerOf(size) ?? 0n) <= 1n) return super.loop(loop, types);
    const outside = b.scope;
    const body = (index: Var): Atom[] => {
      const frame = {
        index,
        start: start ?? ZERO,
        size,
        scope: b.scope,
        isQuiet: !blockEffects(loop.body).visible,
        demands: [],
      };
      this.frames.push(frame);
      const rows = this.apply({ parameters: [loop.index], body: loop.body }, [index]);
      this.frames.pop();
      b.within(outside, () => this.emitDemands(frame.demands));
      return rows;
    };
    return b.loop(
      size,
      body,
      this.optionsOf(loop),
      types.map((type) => typeAt(type, [ZERO])),
    );
  }

  /** Leaves out each demand that another with the same failure implies. */
  private emitDemands(demands: readonly Demand[]): void {
    const { b } = this;
    const groups: { readonly guard: Atom; readonly failure: Failure; forms: Linear[] }[] = [];
    const implies = (a: Linear, c: Linear): boolean => lowestOf(addScaled(c, -1n, a)) >= 0n;
    for (const { form, failure, conditions } of demands) {
      if (lowestOf(form) >= 0n) continue;
      const guard = conditions.reduce((all, condition) => b.prim("and", all, condition), TRUE);
      const alike = groups.filter((group) => group.guard === guard);
      if (alike.some(({ forms }) => forms.some((other) => implies(other, form)))) continue;
      const group = alike.find((other) => other.failure.span === failure.span);
      if (group) group.forms = [...group.forms.filter((other) => !implies(form, other)), form];
      else groups.push({ guard, failure, forms: [form] });
    }
    for (const { guard, failure, forms } of groups) {
      const holds = (form: Linear): Atom => {
        const side = (sign: bigint): Atom =>
          b.linear({
            constant: form.constant * sign > 0n ? form.constant * sign : 0n,
            terms: new Map(
              [...form.terms].flatMap(([term, factor]) => (factor * sign > 0n ? [[term, factor * sign] as const] : [])),
            ),
          });
        return b.prim("le", side(-1n), side(1n));
      };
      b.check(
        b.prim(
          "or",
          b.prim("not", guard),
          forms.map(holds).reduce((all, test) => b.prim("and", all, test)),
        ),
        failure,
      );
    }
  }

  private outside<T>({ scope }: Frame, build: () => T): T {
    return this.b.within(scope.parent ?? this.b.root, build);
  }

  /** The same value, computed before the frame's loop, if it can be. */
  private lift(atom: Atom, frame: Frame, depth = 6): Atom | undefined {
    const { b } = this;
    if (!b.isLocal(atom, frame.scope)) return atom;
    const expr = b.definition(atom);
    if (expr?.kind !== "prim" || depth === 0 || traitsOf(expr).guarded || isFloat(atom.type.scalar)) return undefined;
    if (!expr.args.every((arg) => this.isFixed(arg, frame, depth - 1))) return undefined;
    const args = expr.args.flatMap((arg) => this.lift(arg, frame, depth - 1) ?? []);
    const isConversion = expr.op === "cast" || expr.op === "narrow";
    return this.outside(frame, () => (isConversion ? b.cast(atom.type.scalar, at(args, 0)) : b.prim(expr.op, ...args)));
  }

  private isFixed(atom: Atom, frame: Frame, depth = 6): boolean {
    if (!this.b.isLocal(atom, frame.scope)) return true;
    const expr = this.b.definition(atom);
    if (expr?.kind !== "prim" || depth === 0 || traitsOf(expr).guarded || isFloat(atom.type.scalar)) return false;
    return expr.args.every((arg) => this.isFixed(arg, frame, depth - 1));
  }

  private formOf(atom: Atom, frame: Frame): Linear {
    return linearForm(
      this.outside(frame, () => this.b.cast("index", atom)),
      this.b.definition,
    );
  }

  /** The form as an `Int` holds it. */
  private wrapped(form: Linear, frame: Frame): Linear {
    if (lowestOf(form) >= -INT_MAX - 1n && highestOf(form) <= INT_MAX) return form;
    return this.formOf(
      this.outside(frame, () => this.b.cast("i32", this.b.linear(form))),
      frame,
    );
  }

  /** The integer in terms of the loops from `frame` inwards. For an `Int`, it is right up to wrapping. */
  private affine(atom: Atom, frame: Frame, depth = 8): Affine | undefined {
    const { b } = this;
    if (atom.type.scalar !== "index" && atom.type.scalar !== "i32") return undefined;
    const expr = b.definition(atom);
    const isSum = expr?.kind === "prim" && ["add", "sub", "narrow"].includes(expr.op) && depth > 0;
    const lifted = isSum ? undefined : this.lift(atom, frame);
    if (lifted) return fixed(this.formOf(lifted, frame));
    const own = this.frames.find(({ index }) => index === atom);
    if (own) return { rest: NONE, steps: new Map([[own, UNIT]]) };
    if (expr?.kind !== "prim" || depth === 0) return undefined;
    const [x, y] = expr.args.map((arg) => this.affine(arg, frame, depth - 1));
    if (expr.op === "narrow") return x;
    if (x && y && (expr.op === "add" || expr.op === "sub")) return sum(x, expr.op === "add" ? 1n : -1n, y);
    if (!x || !y || expr.op !== "mul") return undefined;
    const [factor, other] = x.steps.size === 0 ? [x, y] : [y, x];
    if (factor.steps.size > 0) return undefined;
    if (factor.rest.terms.size === 0) return sum(fixed(NONE), factor.rest.constant, other);
    if (atom.type.scalar !== "i32") return undefined;
    const times = (form: Linear): Linear => {
      const factors = [factor.rest, form].map((part) => this.wrapped(part, frame));
      return this.formOf(
        this.outside(frame, () => b.prim("mul", ...factors.map((part) => b.linear(part)))),
        frame,
      );
    };
    return { rest: times(other.rest), steps: new Map([...other.steps].map(([own, step]) => [own, times(step)])) };
  }

  /** The `Int` that the index was converted from, if it was. */
  private intBehind(atom: Atom): Atom | undefined {
    const expr = this.b.definition(atom);
    const source = atom.type.scalar === "index" && expr?.kind === "prim" && expr.op === "cast" ? expr.args[0] : atom;
    return source?.type.scalar === "i32" ? source : undefined;
  }

  /** What a valid index is in every iteration of the loops from `frame` inwards. */
  private exact(atom: Atom, frame: Frame): Affine | undefined {
    const int = this.intBehind(atom);
    const form = this.affine(int ?? atom, frame);
    if (form === undefined || int === undefined) return form;
    const steps = new Map([...form.steps].map(([own, step]) => [own, this.wrapped(step, frame)]));
    // Three steps that are not known, each times a size, might overflow.
    if ([...steps.values()].filter(({ terms }) => terms.size > 0).length > 2) return undefined;
    const firsts = [...steps].map(([own, step]) => this.times(step, own.start, frame));
    if (firsts.includes(undefined)) return undefined;
    const offset = firsts.reduce<Linear>((total, first) => addScaled(total, 1n, first ?? NONE), NONE);
    return { rest: addScaled(this.wrapped(addScaled(form.rest, 1n, offset), frame), -1n, offset), steps };
  }

  private times(step: Linear, atom: Atom, frame: Frame, shift = 0n): Linear | undefined {
    const lifted = this.lift(atom, frame);
    if (lifted === undefined) return undefined;
    const { b } = this;
    const form = addScaled(this.formOf(lifted, frame), shift, UNIT);
    if (step.terms.size === 0) return addScaled(NONE, step.constant, form);
    return this.formOf(
      this.outside(frame, () => b.prim("mul", b.linear(step), b.linear(form))),
      frame,
    );
  }

  private least({ rest, steps }: Affine, frame: Frame): Linear | undefined {
    const { b } = this;
    let total = rest;
    for (const [own, step] of steps) {
      const [first, last] = [this.times(step, own.start, frame), this.times(step, own.size, frame, -1n)];
      if (!first || !last) return undefined;
      const either = (): Linear =>
        this.formOf(
          this.outside(frame, () => b.prim("min", b.linear(first), b.linear(last))),
          frame,
        );
      total = addScaled(total, 1n, lowestOf(step) >= 0n ? first : highestOf(step) <= 0n ? last : either());
    }
    return total;
  }

  /** The loops, outermost first, that run the code in hand in each of their iterations if `conditions` hold. */
  private reach(): { readonly frame: Frame; readonly conditions: () => Atom[] }[] {
    const { b } = this;
    const found: { frame: Frame; conditions: () => Atom[] }[] = [];
    const tests: { readonly op: "lt" | "eq"; readonly args: readonly Atom[] }[] = [];
    for (let scope: Scope | undefined = b.scope; scope; scope = scope.parent) {
      const frame = this.frames.find((candidate) => candidate.scope === scope);
      if (frame) tests.push({ op: "lt", args: [frame.start, frame.size] });
      else if (scope.branch)
        tests.push({ op: "eq", args: [scope.branch.condition, b.prim(scope.branch.truth ? "eq" : "ne", ZERO, ZERO)] });
      else break;
      if (frame === undefined) continue;
      if (!frame.isQuiet || !tests.every(({ args }) => args.every((arg) => this.isFixed(arg, frame)))) break;
      const own = tests.toReversed();
      const conditions = (): Atom[] =>
        own.map(({ op, args }) => {
          const lifted = args.flatMap((arg) => this.lift(arg, frame) ?? []);
          return this.outside(frame, () => b.prim(op, ...lifted));
        });
      found.unshift({ frame, conditions });
    }
    return found;
  }

  private conjuncts(condition: Atom): readonly Atom[] {
    const expr = this.b.definition(condition);
    return expr?.kind === "prim" && expr.op === "and" ? expr.args.flatMap((part) => this.conjuncts(part)) : [condition];
  }

  /** The forms that are not negative exactly if the test always holds. `others` are checked along with it. */
  private demandsOf(test: Atom, others: readonly Atom[], frame: Frame): Linear[] | undefined {
    const { b } = this;
    const expr = b.definition(test);
    if (expr?.kind !== "prim" || !isComparison(expr.op) || expr.op === "eq" || expr.op === "ne") return undefined;
    const isMirrored = this.isFixed(at(expr.args, 0), frame);
    const [value, bound] = isMirrored ? expr.args.toReversed() : expr.args;
    const op = isMirrored ? MIRRORED[expr.op] : expr.op;
    if (!value || !bound || value.type.scalar !== "index" || (this.intBehind(bound) && !this.isFixed(bound, frame)))
      return undefined;
    const [moving, limit] = [this.exact(value, frame), this.affine(bound, frame)];
    if (!moving || !limit) return undefined;
    const gap = sum(
      op === "ge" || op === "gt" ? sum(moving, -1n, limit) : sum(limit, -1n, moving),
      op.endsWith("t") ? -1n : 0n,
      fixed(UNIT),
    );
    const gaps = [gap];
    if (this.intBehind(value) && moving.steps.size > 0) {
      const isTested = (other: Atom): boolean => {
        const lower = b.definition(other);
        return (
          lower?.kind === "prim" && lower.op === "ge" && lower.args[0] === value && integerOf(at(lower.args, 1)) === 0n
        );
      };
      if (!others.some(isTested) && !this.facts.provesAtLeast(value, ZERO)) return undefined;
      const hasUpper = others.some((other) => !isTested(other));
      gaps.push(moving, ...(hasUpper ? [] : [sum(fixed(constantForm(INT_MAX)), -1n, moving)]));
    }
    const forms = gaps.flatMap((each) => this.least(each, frame) ?? []);
    return forms.length === gaps.length ? forms : undefined;
  }

  protected override check(condition: Atom, failure: Failure): void {
    const tests = this.b.truthOf(condition) === undefined ? this.conjuncts(condition) : [];
    for (const { frame, conditions } of tests.length > 0 ? this.reach() : []) {
      const forms = tests.map((test) => this.demandsOf(test, tests, frame));
      if (forms.includes(undefined)) continue;
      const guards = conditions();
      this.noteChecked(tests, frame.scope.parent ?? this.b.root);
      for (const form of forms.flatMap((some) => some ?? [])) frame.demands.push({ form, failure, conditions: guards });
      return;
    }
    this.noteChecked(tests, this.b.scope);
    super.check(condition, failure);
  }

  private noteChecked(tests: readonly Atom[], scope: Scope): void {
    for (const test of tests) {
      const expr = this.b.definition(test);
      for (const int of expr?.kind === "prim" ? expr.args.flatMap((arg) => this.intBehind(arg) ?? []) : [])
        this.checkedIn.set(int, scope);
    }
  }

  private isCheckedWithin(int: Atom, frame: Frame): boolean {
    for (let scope = this.checkedIn.get(int); scope; scope = scope.parent) if (scope === frame.scope) return true;
    return false;
  }

  /** A valid index, in arithmetic that C compilers and later passes can follow. */
  private widened(step: Atom): Atom {
    const { b } = this;
    const int = this.intBehind(step);
    const innermost = this.frames.at(-1);
    if (innermost === undefined) return step;
    if (int === undefined) return this.cancelled(step);
    // A sum that stays within twice the range of an `Int` cannot wrap round to a valid index.
    const plain = this.unwrapped(int);
    if (plain && lowestOf(plain) >= -INT_MAX - 1n && highestOf(plain) <= 2n * INT_MAX + 1n) return b.linear(plain);
    for (const { frame } of this.reach()) {
      const form = this.isCheckedWithin(int, frame) ? undefined : this.exact(step, frame);
      if (form === undefined || form.steps.size === 0) continue;
      const terms = [...form.steps].map(([{ index }, factor]) =>
        b.prim(
          "mul",
          index,
          this.outside(frame, () => b.linear(factor)),
        ),
      );
      return [...terms, this.outside(frame, () => b.linear(form.rest))].reduce((x, y) => b.prim("add", x, y));
    }
    return step;
  }

  /** `j + (i - j)` does not move with `j`, and must not seem to. */
  private cancelled(step: Atom): Atom {
    const { b } = this;
    const form = linearForm(step, b.definition);
    const mentions = (atom: Atom, depth: number): boolean => {
      const expr = depth > 0 && atom.kind === "var" && !form.terms.has(atom) ? b.definition(atom) : undefined;
      return expr?.kind === "prim"
        ? expr.args.some((arg) => mentions(arg, depth - 1))
        : atom.kind === "var" && !form.terms.has(atom);
    };
    return mentions(step, 6) ? b.linear(form) : step;
  }

  /** The sum that an `Int` would be if it did not wrap. */
  private unwrapped(int: Atom, depth = 6): Linear | undefined {
    const { b } = this;
    const expr = b.definition(int);
    const isSum = expr?.kind === "prim" && depth > 0 && (expr.op === "add" || expr.op === "sub");
    if (!isSum) return linearForm(b.cast("index", int), b.definition);
    const [x, y] = expr.args.map((arg) => this.unwrapped(arg, depth - 1));
    return x && y && addScaled(x, expr.op === "add" ? 1n : -1n, y);
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    if (!("path" in expr)) return super.binding(binding);
    const path = mapPath(expr.path, this.atom).map((step) => (step.kind === "window" ? step : this.widened(step)));
    return super.binding({ ...binding, expr: { ...expr, path } });
  }
}

export const hoistChecks = (fn: Procedure): Procedure => copyWith(fn, new CheckHoister(new Builder()));
