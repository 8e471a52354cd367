// Copies a function and simplifies its control flow on the way: cheap branches become selects, a branch that only
// fails becomes a check, and a loop of one iteration goes, as does adding zero.
import { indexLiteral, integerOf, isTable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, If, Procedure, Type } from "../../ir/flat/ir.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";

/** The most operations that may be done in vain to save a branch. */
const SPECULATION_LIMIT = 16;

function isSpeculable(binding: Binding): boolean {
  const { expr, results } = binding;
  if (expr.kind === "read" && results.every(({ type }) => isTable(type))) return true;
  const isCheap = expr.kind === "alias" || expr.kind === "read" || (expr.kind === "prim" && !isCostly(expr.op));
  return isCheap && isTotal(effectsOf(binding));
}

/** The failure of a block that does nothing else. */
function soleFailure({ bindings }: Block): Extract<Expr, { kind: "check" }> | undefined {
  const expr = bindings.length === 1 ? at(bindings, 0).expr : undefined;
  return expr?.kind === "check" && integerOf(expr.condition) === 0n ? expr : undefined;
}

export class Rebuilder extends Copier {
  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    if (expr.kind === "update" && expr.op === "add") {
      const value = this.atom(expr.value);
      if (value.type.scalar !== "box" && value.kind === "literal" && Number(value.value) === 0) return [];
    }
    return super.binding(binding);
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    if (loop.start || integerOf(this.atom(loop.size)) !== 1n) return super.loop(loop, types);
    const rows = this.apply({ parameters: [loop.index], body: loop.body }, [indexLiteral(0)]);
    return zip(rows, types).map(([row, type]) => this.b.table([row], { ...type, shape: type.shape.slice(1) }));
  }

  protected override branch(expr: If, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const { whenTrue, whenFalse } = expr;
    const condition = this.atom(expr.condition);
    const known = b.truthOf(condition);
    if (known !== undefined) return this.inline(known ? whenTrue : whenFalse);
    const failure = soleFailure(whenTrue) ?? soleFailure(whenFalse);
    if (failure) {
      const survivesIfTrue = soleFailure(whenTrue) === undefined;
      this.check(survivesIfTrue ? condition : b.prim("not", condition), failure.failure);
      return this.inline(survivesIfTrue ? whenTrue : whenFalse);
    }
    const both = [...whenTrue.bindings, ...whenFalse.bindings];
    const last = whenTrue.bindings.at(-1)?.expr;
    if (
      last?.kind === "check" &&
      types.length === 0 &&
      whenFalse.bindings.length === 0 &&
      both.slice(0, -1).every(isSpeculable)
    ) {
      const [holds] = this.inline({ bindings: both.slice(0, -1), results: [last.condition] });
      this.check(b.prim("or", b.prim("not", condition), defined(holds, "condition")), last.failure);
      return [];
    }
    if (both.length > SPECULATION_LIMIT || !both.every(isSpeculable)) return super.branch(expr, types);
    return zip(this.inline(whenTrue), this.inline(whenFalse)).map(([yes, no]) => b.prim("select", condition, yes, no));
  }
}

export const rebuild = (fn: Procedure): Procedure => copyWith(fn, new Rebuilder(new Builder()));
