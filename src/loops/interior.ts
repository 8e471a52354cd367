// Copies a loop's body on the assumption that its index is away from both ends. A comparison of the index with a
// bound then has a known outcome, and the assumption is recorded, for the caller to limit the loop to where it holds.

import { FALSE, indexLiteral, integerOf, isTable, rangeOf, sameAtom, TRUE } from "../ir/flat/atoms.js";
import type { Builder, LoopOptions, Scope } from "../ir/flat/builder.js";
import type { Copier } from "../ir/flat/copy.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, Expr, Type, Var } from "../ir/flat/ir.js";
import { addScaled, constantForm, type Linear, linearForm } from "../ir/flat/ranges.js";
import { allBindings } from "../ir/flat/traverse.js";
import { type Comparison, INT_MAX, isComparison, isFloat, MIRRORED, type ScalarOp } from "../ir/scalar/scalar.js";
import { Rebuilder } from "../middle/optimise/rebuild.js";
import { at, defined } from "../support/assert.js";
import { hint } from "../support/hint.js";
import { named } from "./shapes.js";

/** The interior is where the index is at least each of `lows`, and below each of `highs`. */
export type Axis = { readonly index: Var; readonly lows: Linear[]; readonly highs: Linear[] };

/** Whether the threshold is an outer index over the same range, give or take, and so is near neither end. */
function isDiagonal(b: Builder, { index }: Axis, threshold: Linear): boolean {
  const follows = (atom: Atom, depth: number): boolean => {
    if (atom.kind === "var" && atom.below && index.below) return sameAtom(atom.below, index.below);
    const expr = depth > 0 ? b.definition(atom) : undefined;
    return (
      expr?.kind === "prim" &&
      ["add", "sub", "cast", "narrow"].includes(expr.op) &&
      expr.args.some((arg) => follows(arg, depth - 1))
    );
  };
  return [...threshold.terms.keys()].some((term) => follows(term, 3));
}

const shifted = (form: Linear, by: bigint): Linear => addScaled(form, by, constantForm(1n));

const HOLDS_WITHIN: Partial<Record<Comparison, "lows" | "highs">> = {
  lt: "highs",
  le: "highs",
  gt: "lows",
  ge: "lows",
};

export class Interior extends Rebuilder {
  /** Conditions on the indices of outer loops, which are taken to hold. */
  readonly guards: Atom[] = [];
  /** Whether a bound is a diagonal, so that the edges may be as wide as the interior. */
  isTriangle = false;
  /** `Int` sums that were compared as if they could not wrap, with the sides on which a comparison bounds them. */
  private readonly sums = new Map<Atom, { readonly form: Linear; readonly sides: Set<"lows" | "highs"> }>();

  /** `scope` is that of the outermost of the axes' loops. */
  constructor(
    b: Builder,
    outer: Copier,
    private readonly scope: Scope,
    readonly axes: readonly Axis[],
  ) {
    super(b, outer);
  }

  /** Narrows the interior to where no sum wraps. Call it once the body is copied. */
  excludeWrapping(): void {
    for (const { form, sides } of this.sums.values()) {
      const [axis, rest] = defined(this.split(form), "axis");
      const ends = [...rest.terms].flatMap(([term, factor]) => [
        factor * rangeOf(term).low,
        factor * rangeOf(term).high,
      ]);
      const [mayRise, mayFall] = [
        rest.constant > 0n || ends.some((end) => end > 0n),
        rest.terms.size > 1 || rest.constant < -INT_MAX,
      ];
      if (mayRise && !sides.has("highs")) axis.highs.push(addScaled(constantForm(INT_MAX), -1n, rest));
      if (mayFall && !sides.has("lows")) axis.lows.push(addScaled(constantForm(-INT_MAX), -1n, rest));
    }
  }

  /** The atom as a loop's index plus something that does not change, if it is that. */
  offsetOf(atom: Atom): [Axis, Linear] | undefined {
    const form = this.formOf(atom);
    return form && this.split(form);
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr, results } = binding;
    if (expr.kind === "check") this.assumeGuard(this.atom(expr.condition), true);
    const { type } = results[0] ?? TRUE;
    if (expr.kind !== "prim" || isFloat(type.scalar) || isTable(type)) return super.binding(binding);
    const args = expr.args.map(this.atom);
    if (isTotal(effectsOf(binding)) && !args.some((arg) => this.varies(arg)))
      return this.outside(() => super.binding(binding));
    const known = this.evaluate(expr.op, args, type);
    return known ? [known] : super.binding(binding);
  }

  /** Of two sides of a test on outer indices, the one with more to do is the interior. */
  protected override branch(expr: Extract<Expr, { kind: "if" }>, types: readonly Type[]): readonly Atom[] {
    const [yes, no] = [expr.whenTrue, expr.whenFalse].map(({ bindings }) => allBindings(bindings).length);
    this.assumeGuard(this.atom(expr.condition), (yes ?? 0) >= (no ?? 0));
    return super.branch(expr, types);
  }

  private varies(atom: Atom): boolean {
    return this.b.isLocal(atom, this.scope);
  }

  private outside<T>(build: () => T): T {
    return this.b.within(defined(this.scope.parent, "outer scope"), build);
  }

  private testsIndex(atom: Atom): boolean {
    const expr = this.b.definition(atom);
    return (
      (atom.kind === "var" && atom.below !== undefined) ||
      (expr?.kind === "prim" && expr.args.some((arg) => this.testsIndex(arg)))
    );
  }

  private assumeGuard(condition: Atom, truth: boolean): void {
    if (this.varies(condition) || this.b.truthOf(condition) !== undefined || !this.testsIndex(condition)) return;
    this.guards.push(truth ? condition : this.outside(() => this.b.prim("not", condition)));
    this.scope.truths.set(condition, truth);
  }

  private formOf(atom: Atom): Linear | undefined {
    const { b } = this;
    if (atom.type.scalar === "index") return linearForm(atom, b.definition);
    if (atom.type.scalar !== "i32") return undefined;
    if (!this.varies(atom)) return this.formOf(this.outside(() => b.cast("index", atom)));
    const expr = b.definition(atom);
    if (expr?.kind !== "prim" || !["narrow", "add", "sub"].includes(expr.op)) return undefined;
    const [x, y] = expr.args.map((arg) => this.formOf(arg));
    return expr.op === "narrow" ? x : x && y && addScaled(x, expr.op === "add" ? 1n : -1n, y);
  }

  private split(form: Linear): [Axis, Linear] | undefined {
    const [[term, factor] = [], ...others] = [...form.terms].filter(([candidate]) => this.varies(candidate));
    const axis = this.axes.find(({ index }) => index === term);
    if (axis === undefined || factor !== 1n || others.length > 0) return undefined;
    return [axis, addScaled(form, -1n, linearForm(axis.index, this.b.definition))];
  }

  /** Which end of the axis a threshold is near. */
  private sideOf(axis: Axis, threshold: Linear): "lows" | "highs" | undefined {
    const size = defined(axis.index.below, "size");
    if (isDiagonal(this.b, axis, threshold)) return undefined;
    const known = integerOf(size);
    if (known !== undefined) return 2n * threshold.constant > known ? "highs" : "lows";
    const clamped = this.b.definition(size);
    const ends = [size, ...(clamped?.kind === "prim" && clamped.op === "max" ? clamped.args : [])];
    const endTerms = ends.flatMap((end) =>
      [...linearForm(end, this.b.definition).terms].filter(([, factor]) => factor > 0n),
    );
    return endTerms.some(([term]) => (threshold.terms.get(term) ?? 0n) > 0n) ? "highs" : "lows";
  }

  private compare(op: Comparison, x: Atom, y: Atom): Atom | undefined {
    const [left, right] = [this.formOf(x), this.formOf(y)];
    if (this.varies(y) && !this.varies(x)) return this.compare(MIRRORED[op], y, x);
    const [axis, rest] = (left && right && !this.varies(y) && this.split(addScaled(left, -1n, right))) || [];
    if (!axis || !rest || !left) return undefined;
    const point = addScaled(constantForm(0n), -1n, rest);
    // At a diagonal, the interior is the triangle in which the test holds.
    const end = this.sideOf(axis, point);
    const side = end ?? HOLDS_WITHIN[op];
    if (side === undefined) return undefined;
    this.isTriangle ||= end === undefined;
    const isHigh = side === "highs";
    axis[side].push(shifted(point, op === "le" || op === "gt" || (!isHigh && (op === "eq" || op === "ne")) ? 1n : 0n));
    const sum = this.b.definition(x);
    if (x.type.scalar === "i32" && sum?.kind === "prim" && sum.op !== "narrow") {
      this.sums.set(x, { form: left, sides: (this.sums.get(x)?.sides ?? new Set()).add(side) });
    }
    return op === "ne" || (op !== "eq" && isHigh === (op === "lt" || op === "le")) ? TRUE : FALSE;
  }

  private evaluate(op: ScalarOp, args: readonly Atom[], type: Type): Atom | undefined {
    const [x, y = x] = [at(args, 0), args[1]];
    if (isComparison(op)) return this.compare(op, x, y);
    const [axis, rest] = this.offsetOf(x) ?? [];
    if (!axis || !rest) return undefined;
    // An `Int` that wrapped would be no valid index, so only the true sum matters.
    if (op === "cast" && type.scalar === "index")
      return this.b.prim(
        "add",
        axis.index,
        this.outside(() => this.b.linear(rest)),
      );
    const divisor = op === "rem" && !this.varies(y) ? this.formOf(y) : undefined;
    if (divisor === undefined || this.sideOf(axis, addScaled(divisor, -1n, rest)) !== "highs") return undefined;
    this.compare("lt", x, y);
    axis.lows.push(addScaled(constantForm(0n), -1n, rest));
    this.sums.get(x)?.sides.add("lows");
    return x;
  }
}

/** The bounds of the interior, with `0 <= low <= high <= size`. */
export function boundsOf(b: Builder, { index, lows, highs }: Axis, guards: readonly Atom[]): [Atom, Atom] {
  const size = defined(index.below, "size");
  const tightest = (forms: readonly Linear[], sign: bigint): Atom[] => {
    const beats = (other: Linear, form: Linear): boolean => {
      const gap = addScaled(other, -1n, form);
      return gap.terms.size === 0 && gap.constant * sign > 0n;
    };
    return [
      ...new Set(forms.filter((form) => !forms.some((other) => beats(other, form))).map((form) => b.linear(form))),
    ];
  };
  const low = b.prim(
    "min",
    tightest(lows, 1n).reduce((x, y) => b.prim("max", x, y), indexLiteral(0)),
    size,
  );
  const high =
    highs.length === 0
      ? size
      : b.prim(
          "max",
          tightest(highs, -1n).reduce((x, y) => b.prim("min", x, y), size),
          low,
        );
  const end = b.prim(
    "select",
    guards.reduce((x, y) => b.prim("and", x, y), TRUE),
    high,
    low,
  );
  const name = index.hint.text || "inner";
  return [named(low, `${name}_first`), named(end, `${name}_end`)];
}

/** Emits a loop over the indices below `low` and from `high` on. */
export function loopOverEdges(
  b: Builder,
  size: Atom,
  [low, high]: readonly [Atom, Atom],
  body: (index: Atom) => readonly Atom[],
  options: LoopOptions,
): void {
  if (integerOf(low) === 0n) return void b.loop(size, body, { ...options, start: high });
  if (high === size) return void b.loop(low, body, options);
  const skipped = named(b.prim("sub", high, low), "interior");
  const edge = (position: Atom): readonly Atom[] =>
    body(b.prim("select", b.prim("lt", position, low), position, b.prim("add", position, skipped)));
  b.loop(named(b.prim("sub", size, skipped), "edge_count"), edge, { ...options, name: hint("edge") });
}
