// Destination passing: decides where each new table is built, so that it need not be copied there afterwards.

import { isIndirect, isSmall, isTable, pathAtoms } from "../ir/flat/atoms.js";
import { changes, effectsOf, mayRelyOn } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Lambda, Path, Var } from "../ir/flat/ir.js";
import { lastUses, lendersOf, snapshotsOf } from "../ir/flat/liveness.js";
import { traitsOf } from "../ir/flat/traits.js";
import { childrenOf, freeVars } from "../ir/flat/traverse.js";
import type { ReductionOp } from "../ir/scalar/scalar.js";
import { at } from "../support/assert.js";
import { lentBoxes } from "./lists.js";
import { isPointwise } from "./pointwise.js";

/** A table with no home gets scratch memory. */
export type Home =
  /** Where the block's result at that position goes. */
  | { readonly kind: "result"; readonly position: number }
  /** The memory of a later variable: the reference that it starts, or the table that closing it gives. */
  | { readonly kind: "heir"; readonly heir: Var }
  | { readonly kind: "part"; readonly ref: Var; readonly path: Path }
  /** The second buffer of a state, which is then swapped with the first. */
  | { readonly kind: "spare"; readonly ref: Var }
  | { readonly kind: "box" };

export type Plan = {
  readonly homes: Map<Atom, Home>;
  readonly swapped: Set<Var>;
  /** Boxes that are never made, since their tables can stand for them. */
  readonly lent: ReadonlySet<Atom>;
  /** Swapped states that start as a parameter and are replaced once in each of so many steps, and so need no copy. */
  readonly steps: Map<Var, Atom>;
  readonly snapshots: Set<Var>;
  /** Values of a swapped state that stay in use after the swap, in what is then the spare buffer. */
  readonly outlasting: Set<Var>;
  /** Each reference that is an accumulator of a built-in monoid, with its operation. */
  readonly operations: Map<Var, ReductionOp>;
};

type Put = Extract<Expr, { kind: "put" }>;

class BlockPlanner {
  private readonly positions = new Map<Atom, number>();
  /** For each table with memory of its own, the position from which that memory is written. */
  private readonly starts = new Map<Atom, number>();
  private readonly last: ReadonlyMap<Atom, number>;

  constructor(
    private readonly block: Block,
    private readonly plan: Plan,
    private readonly lenders: ReturnType<typeof lendersOf>,
  ) {
    this.last = lastUses(block);
  }

  run(): void {
    const { block, plan } = this;
    const snapshots = snapshotsOf(block);
    for (const snapshot of snapshots) plan.snapshots.add(snapshot);
    block.bindings.forEach((binding, position) => {
      this.note(binding, position);
    });
    const operands = new Set<Atom>(block.bindings.flatMap((binding) => [...freeVars(binding)]));
    block.results.forEach((result, position) => {
      const isLoneBranch =
        block.bindings[this.positions.get(result) ?? -1]?.expr.kind === "if" &&
        !operands.has(result) &&
        block.results.filter((other) => other === result).length === 1;
      if (this.isHomeless(result) || (isLoneBranch && !isTable(result.type)))
        plan.homes.set(result, { kind: "result", position });
    });
    for (const { expr, results } of block.bindings) {
      if (expr.kind === "box" && !plan.lent.has(at(results, 0)) && this.isHomeless(expr.table))
        plan.homes.set(expr.table, { kind: "box" });
    }
    for (const snapshot of snapshots) {
      if (plan.homes.has(snapshot) || !this.outlastsSwap(snapshot)) continue;
      plan.snapshots.delete(snapshot);
      plan.outlasting.add(snapshot);
    }
  }

  /** Whether the state is next replaced by a swap, and from then on is only added to. */
  private outlastsSwap(snapshot: Var): boolean {
    const [first, ...rest] = this.block.bindings.slice(this.positions.get(snapshot));
    if (first?.expr.kind !== "get" || first.expr.path.length > 0 || snapshot.type.scalar === "box") return false;
    const { ref } = first.expr;
    const [swap, ...later] = rest.filter((binding) => changes(binding, ref));
    return (
      !this.positions.has(ref) &&
      swap?.expr.kind === "put" &&
      this.plan.homes.get(swap.expr.value)?.kind === "spare" &&
      later.every((binding) => effectsOf(binding).refs.get(ref) === "update")
    );
  }

  private isHomeless(table: Atom): boolean {
    return this.starts.has(table) && !this.plan.homes.has(table);
  }

  private inherit(heir: Var, from: Atom): void {
    this.plan.homes.set(from, { kind: "heir", heir });
    this.starts.set(heir, this.starts.get(from) ?? 0);
  }

  private note({ expr, results }: Binding, position: number): void {
    for (const result of results) {
      this.positions.set(result, position);
      if (isTable(result.type) && (traitsOf(expr).allocates === "planned" || this.plan.snapshots.has(result)))
        this.starts.set(result, position);
    }
    const endsHere = (table: Atom | undefined): table is Atom =>
      !!table && this.isHomeless(table) && this.last.get(table) === position;
    if (expr.kind === "update") this.plan.operations.set(expr.ref, expr.op);
    if (expr.kind === "close" && isTable(expr.ref.type)) this.inherit(at(results, 0), expr.ref);
    if (expr.kind === "put" && endsHere(expr.value)) this.placePut(expr, position);
    const initial = expr.kind === "open" ? [expr.initial] : expr.kind === "openMonoid" ? expr.initial : [];
    initial.forEach((table, k) => {
      if (endsHere(table)) this.inherit(at(results, k), table);
    });
  }

  private placePut(put: Put, position: number): void {
    const { ref, path, value } = put;
    const start = this.starts.get(value) ?? 0;
    if ([ref, ...pathAtoms(path)].some((atom) => (this.positions.get(atom) ?? -1) >= start)) return;
    const building = this.block.bindings.slice(start, position);
    if (mayRelyOn(put, building.slice(1))) return;
    const isUnused = !building.some((binding) => effectsOf(binding).refs.has(ref)) && !this.isBorrowedAt(ref, start);
    if (isUnused || this.mayOverwrite(put, start, position)) {
      this.plan.homes.set(value, { kind: "part", ref, path });
    } else if (
      path.length === 0 &&
      !put.once &&
      !isSmall(ref.type) &&
      !building.some((binding) => changes(binding, ref))
    ) {
      this.plan.homes.set(value, { kind: "spare", ref });
      this.plan.swapped.add(ref);
    }
  }

  /** Whether the loop at `start` is the last to use the state's old value, and does so point by point. */
  private mayOverwrite({ ref, path, value, once }: Put, start: number, position: number): boolean {
    const [nest, ...later] = this.block.bindings.slice(start, position);
    if (once || path.length > 0 || !nest?.results.some((result) => result === value)) return false;
    if (later.some((binding) => effectsOf(binding).refs.has(ref)) || this.isBorrowedAt(ref, start + 1)) return false;
    const borrowed = [...freeVars(nest)].filter((used) => this.lenders.get(used)?.includes(ref));
    const isWhole = (table: Var): boolean => {
      const expr = this.block.bindings[this.positions.get(table) ?? -1]?.expr;
      return expr?.kind === "get" && expr.path.length === 0;
    };
    return borrowed.every(isWhole) && isPointwise(nest, value, new Set([ref, ...borrowed]));
  }

  private isBorrowedAt(ref: Var, start: number): boolean {
    const isLive = (result: Var): boolean =>
      isIndirect(result.type) && !this.plan.snapshots.has(result) && (this.last.get(result) ?? -1) >= start;
    return this.block.bindings
      .slice(0, start)
      .some(({ expr, results }) => expr.kind === "get" && expr.ref === ref && results.some(isLive));
  }
}

function planSteps(block: Block, parameters: readonly Atom[], plan: Plan): void {
  const early = new Set<Atom>(parameters);
  for (const [position, { expr, results }] of block.bindings.entries()) {
    const [ref] = results;
    if (
      ref &&
      expr.kind === "open" &&
      plan.swapped.has(ref) &&
      parameters.some((parameter) => parameter === expr.initial)
    ) {
      const [writer, ...others] = block.bindings.slice(position).filter((binding) => changes(binding, ref));
      const loop = writer?.expr.kind === "for" && others.length === 0 ? writer.expr : undefined;
      const [put, ...more] = loop?.body.bindings.filter((binding) => changes(binding, ref)) ?? [];
      const swaps = put?.expr.kind === "put" && more.length === 0 && plan.homes.get(put.expr.value)?.kind === "spare";
      if (loop && swaps && (loop.size.kind !== "var" || early.has(loop.size))) plan.steps.set(ref, loop.size);
    }
    for (const result of results) early.add(result);
  }
}

export function planStorage({ parameters, body }: Lambda): Plan {
  const plan: Plan = {
    homes: new Map(),
    swapped: new Set(),
    lent: lentBoxes(body),
    steps: new Map(),
    snapshots: new Set(),
    outlasting: new Set(),
    operations: new Map(),
  };
  const lenders = lendersOf(body);
  const visit = (block: Block): void => {
    new BlockPlanner(block, plan, lenders).run();
    for (const { expr } of block.bindings) for (const inner of childrenOf(expr).blocks) visit(inner.block);
  };
  visit(body);
  planSteps(body, parameters, plan);
  return plan;
}
