// Once nothing more will be differentiated, removes what only differentiation reads.
import { literal } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import type { Atom, Binding, Procedure } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";

class Eraser extends Copier {
  protected override binding(binding: Binding): readonly Atom[] {
    const { b } = this;
    const { expr } = binding;
    if (expr.kind === "checkpoint") return this.inline(expr.body);
    if (expr.kind === "custom") return this.apply(expr.primal, expr.args.map(this.atom));
    if (expr.kind !== "prim" || (expr.op !== "scale" && expr.op !== "unscale")) return super.binding(binding);
    const [tangent, coefficient] = [this.atom(at(expr.args, 0)), this.atom(at(expr.args, 1))];
    const { scalar } = tangent.type;
    const [op, harmless] = expr.op === "scale" ? (["mul", 0] as const) : (["div", 1] as const);
    // Choosing the coefficient, and not the result, leaves a product that can still be fused with a sum.
    const isZero = b.prim("eq", tangent, literal(scalar, 0));
    return [b.prim(op, tangent, b.prim("select", isZero, literal(scalar, harmless), coefficient))];
  }
}

export const eraseDerivativeHints = (fn: Procedure): Procedure => copyWith(fn, new Eraser(new Builder()));
