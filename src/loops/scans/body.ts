// The body of a loop, indexed for the questions that a scan asks of it.

import { isIndirect } from "../../ir/flat/atoms.js";
import { blockEffects, type Effects } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Var } from "../../ir/flat/ir.js";
import { childrenOf, freeVars } from "../../ir/flat/traverse.js";

/** The blocks that a scan looks into. It takes any other node whole. */
export const blocksOf = (expr: Expr): Block[] =>
  expr.kind === "for" || expr.kind === "if" ? childrenOf(expr).blocks.map(({ block }) => block) : [];

export class Body {
  /** In program order, at any depth. */
  readonly bindings: Binding[] = [];
  private readonly refs: Effects["refs"];
  private readonly homes = new Map<Atom, Binding>();
  private readonly parents = new Map<Binding, readonly Binding[]>();

  constructor(readonly loop: For) {
    this.refs = blockEffects(loop.body).refs;
    this.add(loop.body, []);
  }

  private add(block: Block, around: readonly Binding[]): void {
    for (const binding of block.bindings) {
      const { expr, results } = binding;
      this.bindings.push(binding);
      this.parents.set(binding, around);
      for (const local of expr.kind === "for" ? [...results, expr.index] : results) this.homes.set(local, binding);
      for (const inner of blocksOf(expr)) this.add(inner, [...around, binding]);
    }
  }

  /** The binding that defines the atom, if it is inside the loop. */
  homeOf(atom: Atom): Binding | undefined {
    return this.homes.get(atom);
  }

  /** The branches and inner loops around the binding. */
  around(binding: Binding): readonly Binding[] {
    return this.parents.get(binding) ?? [];
  }

  /** Whether it is a reference from outside that the loop only reads. */
  onlyReads(ref: Var): boolean {
    return this.refs.get(ref) === "read";
  }

  isInInnerLoop(binding: Binding): boolean {
    return this.around(binding).some(({ expr }) => expr.kind === "for");
  }

  /** Whether it is a number that an iteration computes at most once, and so fits a table with a slot for each. */
  hasSlot(atom: Atom): boolean {
    const home = this.homeOf(atom);
    const isValue = home !== undefined && home.expr.kind !== "open" && home.expr.kind !== "openMonoid";
    return isValue && !isIndirect(atom.type) && !this.isInInnerLoop(home);
  }
}

/** What the node itself uses, apart from the blocks that a scan looks into. */
export function operandsOf(binding: Binding): readonly Atom[] {
  return blocksOf(binding.expr).length > 0 ? childrenOf(binding.expr).atoms : [...freeVars(binding)];
}

/** What the node's blocks give for one of its results. */
export function yieldsOf({ expr, results }: Binding, result: Atom): Atom[] {
  return blocksOf(expr).flatMap((block) => block.results.filter((_, k) => results[k] === result));
}
