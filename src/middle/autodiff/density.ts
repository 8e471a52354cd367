// Finds the linear values that are dense: whenever one is computed, each of its elements goes into a result whose
// cotangent is known not to be zero. Any other value may be computed and not used. Its cotangent is then zero, and must
// stay zero through coefficients that are infinite or NaN, which costs a test for each product.
import { isTable, rangeOf, sameAtom } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, If, Path, Var } from "../../ir/flat/ir.js";
import { linearityOf } from "../../ir/flat/traits.js";
import { at } from "../../support/assert.js";
import type { Marked } from "./dependence.js";

/** A part of a table: on each leading axis, one index or all of them. */
type Part = readonly (Atom | "all")[];

/** The parts of values, and of references as they now are, that the code after some point is sure to use. */
type Uses = Map<Atom, readonly Part[]>;

const WHOLE: Part = [];

const isUsed = (uses: Uses, value: Atom): boolean =>
  uses.get(value)?.some((part) => part.every((step) => step === "all")) === true;

function use(uses: Uses, value: Atom, part: Part = WHOLE): void {
  if (value.kind === "var" && !isUsed(uses, value)) uses.set(value, [...(uses.get(value) ?? []), part]);
}

const overwrittenBy = (binding: Binding): Var[] =>
  [...effectsOf(binding).refs].flatMap(([ref, access]) => (access === "write" ? [ref] : []));

class Density {
  readonly dense = new Set<Atom>();

  constructor(private readonly isLinear: Marked) {}

  /** `refs` are the outer references whose whole contents are used after the block. */
  block({ bindings, results }: Block, wanted: readonly boolean[], refs: readonly Atom[]): Uses {
    const uses: Uses = new Map();
    for (const value of [...refs, ...results.filter((_, k) => wanted[k])]) use(uses, value);
    for (const binding of bindings.toReversed()) {
      this.binding(binding, uses);
      for (const result of binding.results) {
        // A loop may be looked at again, on weaker assumptions.
        if (isUsed(uses, result)) this.dense.add(result);
        else this.dense.delete(result);
        uses.delete(result);
      }
    }
    return uses;
  }

  private binding(binding: Binding, uses: Uses): void {
    const { expr, results } = binding;
    const wanted = results.map((result) => isUsed(uses, result));
    const refs = [...effectsOf(binding).refs.keys()].filter((ref) => isUsed(uses, ref));
    if (expr.kind === "put" || expr.kind === "update") {
      if (refs.length > 0) use(uses, expr.value);
      if (expr.kind === "put" && !expr.once) uses.delete(expr.ref);
    } else if (expr.kind === "read" || expr.kind === "get") {
      const table = expr.kind === "read" ? expr.table : expr.ref;
      const prefix = indicesOf(expr.path);
      if (prefix) for (const part of uses.get(at(results, 0)) ?? []) use(uses, table, [...prefix, ...part]);
    } else if (expr.kind === "for" || expr.kind === "if" || expr.kind === "checkpoint") {
      const inside =
        expr.kind === "for"
          ? this.loop(expr, wanted, refs, overwrittenBy(binding))
          : expr.kind === "if"
            ? this.branch(expr, wanted, refs)
            : this.block(expr.body, wanted, refs);
      for (const ref of overwrittenBy(binding)) uses.delete(ref);
      for (const [value, parts] of inside) for (const part of parts) use(uses, value, part);
    } else if (wanted[0]) for (const value of this.passedOn(expr)) use(uses, value);
  }

  /** The operands that are dense if the result is. A node that is not named here has none. */
  private passedOn(expr: Expr): readonly Atom[] {
    switch (expr.kind) {
      case "prim":
        // The first operand of `scale` may be the zero cotangent of an earlier transposition.
        if (expr.op === "scale") return expr.args.slice(0, 1).filter(this.isLinear);
        return linearityOf(expr.op) === "choice" ? [] : expr.args.filter(this.isLinear);
      case "alias":
        return [expr.value];
      case "table":
        return expr.rows;
      case "open":
        return expr.initial ? [expr.initial] : [];
      case "close":
        return [expr.ref];
      default:
        return [];
    }
  }

  private branch({ whenTrue, whenFalse }: If, wanted: readonly boolean[], refs: readonly Atom[]): Uses {
    const [yes, no] = [this.block(whenTrue, wanted, refs), this.block(whenFalse, wanted, refs)];
    const isShared = (value: Atom, part: Part): boolean =>
      isUsed(no, value) || (no.get(value) ?? []).some((other) => samePart(part, other));
    return new Map([...yes].map(([value, parts]) => [value, parts.filter((part) => isShared(value, part))]));
  }

  private loop(loop: For, wanted: readonly boolean[], refs: readonly Atom[], states: readonly Atom[]): Uses {
    const inside = this.block(loop.body, wanted, refs);
    // What an iteration leaves in a state is used only if both the next iteration and the code after the loop use it.
    const carried = refs.filter((ref) => isUsed(inside, ref));
    if (carried.length < refs.length) return this.loop(loop, wanted, carried, states);
    const uses: Uses = new Map(carried.map((ref) => [ref, [WHOLE]]));
    for (const [value, parts] of inside) {
      if (!states.includes(value))
        for (const part of parts.flatMap((one) => overAll(loop, value, one))) use(uses, value, part);
    }
    return uses;
  }
}

function indicesOf(path: Path): Atom[] | undefined {
  const indices = path.flatMap((step) => (step.kind === "window" ? [] : [step]));
  return indices.length === path.length ? indices : undefined;
}

const samePart = (a: Part, b: Part): boolean => a.length === b.length && a.every((step, k) => step === b[k]);

/** What the whole loop is sure to use of a value, if each iteration uses that part. */
function overAll({ index, size }: For, { type }: Atom, part: Part): Part[] {
  const axis = part.indexOf(index);
  if (axis >= 0) {
    const isSwept = part.lastIndexOf(index) === axis && sameAtom(at(type.shape, axis), size);
    return isSwept ? [part.with(axis, "all")] : [];
  }
  // If the loop is empty, so is a table with an axis of that size.
  const isSure = rangeOf(size).low > 0n || (isTable(type) && type.shape.some((other) => sameAtom(other, size)));
  return isSure ? [part] : [];
}

/** `seeded` says which of the block's results are dense. */
export function findDense(block: Block, isLinear: Marked, seeded: readonly boolean[]): Marked {
  const density = new Density(isLinear);
  density.block(block, seeded, []);
  return (atom) => density.dense.has(atom);
}

/** Whether a cotangent is known to have no zeros. */
export function hasNoZeros(seed: Atom): boolean {
  return (
    seed.kind !== "var" && (seed.kind === "literal" ? [seed.value] : seed.values).every((value) => Number(value) !== 0)
  );
}
