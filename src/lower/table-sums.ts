// Finds the parts of float tables that a loop adds to again and again, so that a target can sum them in blocks.

import { alwaysInBounds, isTable, rangeOf, sameAtom, sameAtoms, ZERO } from "../ir/flat/atoms.js";
import { effectsOf } from "../ir/flat/effects.js";
import type { Atom, Binding, Expr as FlatExpr, For, Path, Var } from "../ir/flat/ir.js";
import { type Definitions, linearForm } from "../ir/flat/ranges.js";
import { allBindings, childrenOf } from "../ir/flat/traverse.js";
import { countOf, index, integerOf, plus, prim, sameExpr, times } from "../ir/imp/build.js";
import type { Expr, TableSum } from "../ir/imp/ir.js";
import { isFloat } from "../ir/scalar/scalar.js";
import { at } from "../support/assert.js";
import type { Lowering } from "./memory.js";

/** An update, with the loops between it and the loop in hand. It is `sure` if nothing else comes between. */
type Site = { readonly path: Path; readonly loops: readonly For[]; readonly sure: boolean };

/** The indices along one axis that the updates may touch. They touch them all if it is `exact`. */
type Range = { readonly first: Expr; readonly count: Expr; readonly exact: boolean };

function sitesOf(expr: FlatExpr, ref: Var, loops: readonly For[], sure: boolean): Site[] {
  return childrenOf(expr).blocks.flatMap(({ block }) =>
    block.bindings.flatMap((binding) => {
      const inner = binding.expr;
      if (!effectsOf(binding).refs.has(ref)) return [];
      if (inner.kind === "update") return [{ path: inner.path, loops, sure }];
      return inner.kind === "for" ? sitesOf(inner, ref, [...loops, inner], sure) : sitesOf(inner, ref, loops, false);
    }),
  );
}

/** A block's length varies, but is almost always its bound. Any other loop of varying length counts as one term. */
function blockLength({ size }: For): Expr {
  const { high } = rangeOf(size);
  return index(high > 0n && high <= 1024n ? high : 1n);
}

class Survey {
  private readonly inside = new Map<Atom, FlatExpr>();
  private readonly definition: Definitions = (atom) => this.inside.get(atom);

  constructor(
    private readonly l: Lowering,
    private readonly loop: Binding,
  ) {
    for (const { results, expr } of allBindings([loop])) {
      for (const result of results) this.inside.set(result, expr);
      for (const { bound } of childrenOf(expr).blocks) for (const local of bound) this.inside.set(local, expr);
    }
  }

  private isFixed(atom: Atom): boolean {
    return !this.inside.has(atom);
  }

  /** Whether the step is a linear form in loops' indices and fixed values, and so owes nothing to the data. */
  private isRegular(step: Path[number]): boolean {
    const { terms } = linearForm(step.kind === "window" ? step.offset : step, this.definition);
    return [...terms.keys()].every((term) => this.isFixed(term) || term.below !== undefined);
  }

  /** Whether each iteration moves on to other elements. */
  private advances({ path }: Site): boolean {
    const { expr } = this.loop;
    const moves = (step: Path[number]): boolean =>
      expr.kind === "for" &&
      linearForm(step.kind === "window" ? step.offset : step, this.definition).terms.has(expr.index);
    return path.some((step) => moves(step) && this.isRegular(step));
  }

  /** Whether it adds only a few terms for each element of the table, as a stencil does. */
  private isSinglePass(sites: readonly Site[], ref: Var): boolean {
    const { expr } = this.loop;
    const spans = ({ loops }: Site): boolean =>
      expr.kind === "for" && sameAtoms([expr.size, ...loops.map(({ size }) => size)], ref.type.shape);
    return sites.every((site) => spans(site) && !site.path.every((step) => this.isRegular(step)));
  }

  private length({ start = ZERO, size }: For): Expr | undefined {
    if (!this.isFixed(start) || !this.isFixed(size)) return undefined;
    const end = this.l.value(size);
    return sameAtom(start, ZERO) ? end : prim("max", prim("sub", end, this.l.value(start)), index(0));
  }

  /** An index that a branch guards may lie outside the table, or in another thread's part of it. */
  private range({ path, loops, sure }: Site, ref: Var, axis: number): Range | undefined {
    const [step, size] = [path[axis], at(ref.type.shape, axis)];
    if (!step || step.kind === "window" || path.slice(0, axis).some(({ kind }) => kind === "window")) return undefined;
    const exact = sure && loops.every((loop) => this.length(loop));
    if (!exact && !alwaysInBounds({ ...ref.type, shape: [size] }, [step])) return undefined;
    if (this.isFixed(step)) return { first: this.l.value(step), count: index(1), exact };
    const expr = this.definition(step);
    const operands = expr?.kind === "prim" && expr.op === "add" ? expr.args : [step, ZERO];
    const loop = loops.find((inner) => operands.includes(inner.index));
    const [offset, count] = [operands.find((operand) => this.isFixed(operand)), loop && this.length(loop)];
    return (
      loop && offset && count && { first: plus(this.l.value(offset), this.l.value(loop.start ?? ZERO)), count, exact }
    );
  }

  private commonRange(sites: readonly Site[], ref: Var, axis: number): Range {
    const ranges = sites.map((site) => this.range(site, ref, axis));
    const [one] = ranges;
    if (one && ranges.every((other) => other && sameExpr(other.first, one.first) && sameExpr(other.count, one.count)))
      return { ...one, exact: ranges.every((other) => other?.exact) };
    return { first: index(0), count: this.l.value(at(ref.type.shape, axis)), exact: false };
  }

  sumOf(ref: Var): TableSum | undefined {
    const { l } = this;
    const sites = sitesOf(this.loop.expr, ref, [], true);
    const location = l.locate(ref);
    if (sites.every((site) => this.advances(site)) || this.isSinglePass(sites, ref) || location.kind !== "view")
      return undefined;
    const sizes = ref.type.shape.map(l.value);
    const ranges = sizes.map((_, axis) => this.commonRange(sites, ref, axis));
    // From the last axis to the first, each joins the run before it if that leaves no gap.
    const runs = [{ count: index(1), stride: index(1) }];
    let isWhole = true;
    for (const [axis, { count }] of [...ranges.entries()].reverse()) {
      const run = at(runs, 0);
      if (isWhole) run.count = times(count, run.count);
      else if (integerOf(count) !== 1n) runs.unshift({ count, stride: countOf(sizes.slice(axis + 1)) });
      isWhole = sameExpr(count, at(sizes, axis)) && (isWhole || integerOf(count) !== 1n);
    }
    if (runs.length > 2) return undefined;
    const row = ranges.reduce((outer, { first }, axis) => plus(times(outer, at(sizes, axis)), first), location.row);
    const additions = ({ loops }: Site): Expr =>
      countOf(
        loops.map((loop) => this.length(loop) ?? blockLength(loop)),
        "product",
      );
    return {
      table: location.pointer,
      offset: plus(location.base, row),
      width: at(runs, runs.length - 1).count,
      rows: runs.length > 1 ? at(runs, 0) : undefined,
      additions: sites.map(additions).reduce(plus),
      scattered: sites.some(({ path }) => !path.every((step) => this.isRegular(step))),
      exact: ranges.every(({ exact }) => exact),
    };
  }
}

/** `loop` is a `for` or a `while`, whose surroundings have been lowered. */
export function tableSumsOf(l: Lowering, loop: Binding): TableSum[] {
  const tables = [...effectsOf(loop).refs].flatMap(([ref, access]) =>
    access === "update" && isTable(ref.type) && isFloat(ref.type.scalar) && l.plan.operations.get(ref) === "add"
      ? [ref]
      : [],
  );
  if (tables.length === 0 || (loop.expr.kind === "for" && loop.expr.mode === "disjoint")) return [];
  const survey = new Survey(l, loop);
  return tables.flatMap((ref) => survey.sumOf(ref) ?? []);
}
