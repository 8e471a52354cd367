// In an innermost parallel loop, a branch whose sides are safe to run is computed both ways, so that it vectorises.
import { literal, rangeOf } from "../ir/flat/atoms.js";
import { Builder } from "../ir/flat/builder.js";
import { copyWith } from "../ir/flat/copy.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Procedure, Type } from "../ir/flat/ir.js";
import { allBindings } from "../ir/flat/traverse.js";
import { identityOf, isMaths, VECTOR_MATHS } from "../ir/scalar/scalar.js";
import { Rebuilder } from "../middle/optimise/rebuild.js";
import { zip } from "../support/assert.js";
import { isCommutative, isInnermost, isSimple, SHORT, updatesDisjointly } from "./shapes.js";

/** Beyond this many operations, skipping them for some lanes may be worth more than vectors. */
const LIMIT = 80;

const isVectorOperation = ({ expr }: Binding): boolean =>
  expr.kind !== "prim" || !isMaths(expr.op) || VECTOR_MATHS.includes(expr.op);

function isSafe(binding: Binding): boolean {
  const { expr, results } = binding;
  const isScalar =
    isSimple(binding) ||
    (expr.kind === "update" && expr.path.length === 0) ||
    (expr.kind === "if" && results.every(({ type }) => type.shape.length === 0));
  return isScalar && isTotal(effectsOf(binding));
}

class Speculator extends Rebuilder {
  private isInVectors = false;
  /** The condition under which the code in hand would have run. */
  private mask: Atom | undefined;

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const inside = allBindings(loop.body.bindings);
    const whole = { results: [], expr: loop };
    const isIndependent = loop.mode
      ? loop.mode === "disjoint"
      : isCommutative(whole) && updatesDisjointly(whole, [loop.index]);
    const mayVectorise = inside.every(
      (binding) => isVectorOperation(binding) && !["check", "call"].includes(binding.expr.kind),
    );
    this.isInVectors = isInnermost(loop) && isIndependent && mayVectorise && rangeOf(loop.size).high >= SHORT;
    const tables = super.loop(loop, types);
    this.isInVectors = false;
    return tables;
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    if (expr.kind !== "update" || this.mask === undefined) return super.binding(binding);
    const { scalar } = expr.value.type;
    const value = this.b.prim("select", this.mask, this.atom(expr.value), literal(scalar, identityOf(expr.op, scalar)));
    return super.binding({ ...binding, expr: { ...expr, value } });
  }

  protected override branch(expr: Extract<Expr, { kind: "if" }>, types: readonly Type[]): readonly Atom[] {
    const { b, mask } = this;
    const both = allBindings([...expr.whenTrue.bindings, ...expr.whenFalse.bindings]);
    if (!this.isInVectors || both.length > LIMIT || !both.every(isSafe)) return super.branch(expr, types);
    const condition = this.atom(expr.condition);
    const side = (block: Block, taken: Atom): Atom[] => {
      this.mask = mask ? b.prim("and", mask, taken) : taken;
      const values = this.inline(block);
      this.mask = mask;
      return values;
    };
    const sides = zip(side(expr.whenTrue, condition), side(expr.whenFalse, b.prim("not", condition)));
    return sides.map(([yes, no]) => b.prim("select", condition, yes, no));
  }
}

export function speculateInVectors(fn: Procedure): Procedure {
  return copyWith(fn, new Speculator(new Builder()));
}
