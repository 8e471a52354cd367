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
    const args = expr.args.map(this.atom);
    const zero = literal(at(args, 0).type.scalar, 0);
    const isZero = b.prim("eq", at(args, 0), zero);
    return [b.prim("select", isZero, zero, b.prim(expr.op === "scale" ? "mul" : "div", ...args))];
  }
}

export const eraseDerivativeHints = (fn: Procedure): Procedure => copyWith(fn, new Eraser(new Builder()));
