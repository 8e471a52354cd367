// Copies a loop's body on the assumption that its index is away from both ends. A comparison of the index with a
// bound then has a known outcome, and the assumption is recorded, for the caller to limit the loop to where it holds.

import { FALSE, indexLiteral, integerOf, isTable, rangeOf, sameAtom, TRUE, ZERO } from "../../ir/flat/atoms.js";
import type { Builder, LoopOptions, Scope } from "../../ir/flat/builder.js";
import type { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Expr, Type, Var } from "../../ir/flat/ir.js";
import {
  addScaled,
  combineForms,
  constantForm,
  type Linear,
  linearForm,
  lowestOf,
  termForm,
} from "../../ir/flat/ranges.js";
import { allBindings } from "../../ir/flat/traverse.js";
import {
  type Comparison,
  INT_MAX,
  isComparison,
  isFloat,
  MIRRORED,
  type ScalarOp,
  SIZE_LIMIT,
} from "../../ir/scalar/scalar.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at, defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { named } from "../shapes.js";

/** The interior is where the index is at least each of `lows`, and below each of `highs`. */
export type Axis = { readonly index: Var; readonly lows: Linear[]; readonly highs: Linear[] };

type Side = "lows" | "highs";

/** A value that is `factor` times an axis's index, plus something from `low` to `high`. */
type Place = { readonly axis: Axis; readonly factor: bigint; readonly low: Linear; readonly high: Linear };

/** No stencil is this wide, so a constant beyond it is a size. */
const FAR = 32n;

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

const HOLDS_WITHIN: Partial<Record<Comparison, Side>> = {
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
  /** Whether a multiple of the index must stay below the loop's own size, so that most of the loop is edge. */
  isSliver = false;
  /** `Int` sums that were compared as if they could not wrap, with the sides on which a comparison bounds them. */
  private readonly sums = new Map<Atom, { readonly place: Place; readonly sides: Set<Side> }>();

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
    for (const { place, sides } of this.sums.values()) {
      const mayRise = lowestOf(addScaled(constantForm(0n), -1n, place.high)) < 0n || place.factor > 1n;
      if (mayRise && !sides.has("highs")) this.limit(place, "highs", constantForm(INT_MAX));
      if (lowestOf(place.low) < -INT_MAX && !sides.has("lows")) this.limit(place, "lows", constantForm(-INT_MAX));
    }
  }

  /** The atom as a loop's index plus something that does not change, if it is that. */
  offsetOf(atom: Atom): [Axis, Linear] | undefined {
    const place = this.placeOf(atom);
    return place?.factor === 1n && place.low === place.high ? [place.axis, place.low] : undefined;
  }

  /** Keeps the interior to where the value is at least the bound, or for `highs` below it. */
  private limit({ axis, factor, low, high }: Place, side: Side, bound: Linear): void {
    const { b } = this;
    const gap = addScaled(bound, -1n, side === "highs" ? high : low);
    const { below } = axis.index;
    if (factor > 1n && below?.kind === "var" && gap.terms.get(below) === 1n) this.isSliver = true;
    const share = (): Atom =>
      b.prim(
        "idiv",
        b.prim("add", b.prim("max", b.linear(gap), ZERO), indexLiteral(factor - 1n)),
        indexLiteral(factor),
      );
    axis[side].push(factor === 1n ? gap : linearForm(this.outside(share), b.definition));
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr, results } = binding;
    if (expr.kind === "check") this.assumeGuard(this.atom(expr.condition), true);
    const { type } = results[0] ?? TRUE;
    if (expr.kind !== "prim" || isFloat(type.scalar) || isTable(type)) return super.binding(binding);
    const args = expr.args.map(this.atom);
    if (isTotal(effectsOf(binding)) && !args.some((arg) => this.varies(arg)))
      return this.outside(() => super.binding(binding));
    const known = this.evaluate(expr.op, args);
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

  /** An `Int` is read as if it did not wrap. */
  private formOf(atom: Atom): Linear | undefined {
    const { b } = this;
    const { scalar } = atom.type;
    if (scalar !== "index" && scalar !== "i32") return undefined;
    if (!this.varies(atom))
      return linearForm(
        this.outside(() => b.cast("index", atom)),
        b.definition,
      );
    const expr = b.definition(atom);
    if (expr?.kind !== "prim") return atom.kind === "var" ? termForm(atom) : undefined;
    const [x, y] = ["narrow", "cast", "add", "sub", "mul", "neg"].includes(expr.op)
      ? expr.args.map((arg) => this.formOf(arg))
      : [];
    if (expr.op === "neg") return x && addScaled(constantForm(0n), -1n, x);
    return x && y ? combineForms(expr.op, x, y) : expr.args.length === 1 ? x : undefined;
  }

  /** With a `sign` of -1, the place of the atom's negation. */
  private placeOf(atom: Atom, sign = 1n): Place | undefined {
    const own = this.formOf(atom);
    const form = own && addScaled(constantForm(0n), sign, own);
    const axis = this.axes.find(({ index }) => form?.terms.has(index));
    const factor = (axis && form?.terms.get(axis.index)) ?? 0n;
    if (!form || !axis || factor <= 0n) return undefined;
    let low = addScaled(form, -factor, termForm(axis.index));
    let high = low;
    for (const [term, step] of low.terms) {
      if (!this.varies(term)) continue;
      // An inner loop over the axis's own range leaves no interior.
      const { below } = term;
      const isWindow =
        below &&
        !term.from &&
        !this.varies(below) &&
        !this.axes.some(({ index }) => index === term || index.below === below);
      if (!isWindow) return undefined;
      const atEnd = addScaled(shifted(linearForm(below, this.b.definition), -1n), -1n, termForm(term));
      const [rising, falling] = [atEnd, addScaled(constantForm(0n), -1n, termForm(term))];
      [low, high] = [
        addScaled(low, step, step > 0n ? falling : rising),
        addScaled(high, step, step > 0n ? rising : falling),
      ];
    }
    return { axis, factor, low, high };
  }

  /** Which end of the axis the place meets the bound near, if either. */
  private sideOf({ axis, low, high }: Place, bound: Linear, isEquality: boolean): Side | undefined {
    const threshold = addScaled(bound, -1n, low);
    if (isDiagonal(this.b, axis, threshold)) return undefined;
    const isSize = (term: Var): boolean =>
      term.below === undefined && rangeOf(term).low >= 0n && rangeOf(term).high >= SIZE_LIMIT;
    const endsAt = (form: Linear): boolean => [...form.terms].some(([term, factor]) => factor > 0n && isSize(term));
    if (endsAt(bound) || (bound.terms.size === 0 && low === high && endsAt(threshold) && threshold.terms.size === 1))
      return "highs";
    const size = defined(axis.index.below, "size");
    const known = integerOf(size);
    if (known !== undefined && threshold.terms.size === 0) return 2n * threshold.constant > known ? "highs" : "lows";
    const clamped = this.b.definition(size);
    const ends = [size, ...(clamped?.kind === "prim" && clamped.op === "max" ? clamped.args : [])];
    const endTerms = ends.flatMap((end) =>
      [...linearForm(end, this.b.definition).terms].filter(([, factor]) => factor > 0n),
    );
    if (endTerms.some(([term]) => (threshold.terms.get(term) ?? 0n) > 0n)) return "highs";
    // One index that the caller picks may lie anywhere.
    return isEquality && bound.terms.size > 0 ? undefined : bound.constant > FAR ? "highs" : "lows";
  }

  private compare(op: Comparison, x: Atom, y: Atom): Atom | undefined {
    if (this.varies(y) && !this.varies(x)) return this.compare(MIRRORED[op], y, x);
    const [rising, falling, bound] = this.varies(y) ? [] : [this.placeOf(x), this.placeOf(x, -1n), this.formOf(y)];
    if (!bound) return undefined;
    if (rising) return this.decide(op, x, rising, bound);
    return falling && this.decide(MIRRORED[op], x, falling, addScaled(constantForm(0n), -1n, bound));
  }

  /** The outcome in the interior of comparing `x`, or its negation, whose place this is. */
  private decide(op: Comparison, x: Atom, place: Place, bound: Linear): Atom | undefined {
    // At a diagonal, the interior is the triangle in which the test holds.
    const end = this.sideOf(place, bound, op === "eq" || op === "ne");
    const side = end ?? HOLDS_WITHIN[op];
    if (side === undefined) return undefined;
    this.isTriangle ||= end === undefined;
    const isHigh = side === "highs";
    this.limit(
      place,
      side,
      shifted(bound, op === "le" || op === "gt" || (!isHigh && (op === "eq" || op === "ne")) ? 1n : 0n),
    );
    this.noteSum(x, place, side);
    return op === "ne" || (op !== "eq" && isHigh === (op === "lt" || op === "le")) ? TRUE : FALSE;
  }

  private noteSum(atom: Atom, place: Place, side: Side): void {
    const expr = this.b.definition(atom);
    if (expr?.kind !== "prim" || expr.op === "narrow") return;
    if (expr.op === "cast") return this.noteSum(at(expr.args, 0), place, side);
    const wraps = (part: Atom): boolean => {
      const inner = this.b.definition(part);
      return (
        this.varies(part) &&
        inner?.kind === "prim" &&
        inner.op !== "narrow" &&
        (part.type.scalar === "i32" || inner.args.some(wraps))
      );
    };
    if (wraps(atom)) this.sums.set(atom, { place, sides: (this.sums.get(atom)?.sides ?? new Set()).add(side) });
  }

  private evaluate(op: ScalarOp, args: readonly Atom[]): Atom | undefined {
    const [x, y = x] = [at(args, 0), args[1]];
    if (isComparison(op)) return this.compare(op, x, y);
    if (op === "max" || op === "min") {
      const isGreater = this.compare("ge", x, y);
      return isGreater && ((isGreater === TRUE) === (op === "max") ? x : y);
    }
    const [place, divisor] = (op === "rem" || op === "mod") && !this.varies(y) ? [this.placeOf(x), this.formOf(y)] : [];
    if (!place || !divisor || this.sideOf(place, divisor, false) !== "highs") return undefined;
    for (const [side, bound] of [
      ["highs", divisor],
      ["lows", constantForm(0n)],
    ] as const) {
      this.limit(place, side, bound);
      this.noteSum(x, place, side);
    }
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
