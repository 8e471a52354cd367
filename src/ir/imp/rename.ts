// Copies code, so that it can stand in a second place.
import { assert } from "../../support/assert.js";
import { newVariable, read } from "./build.js";
import type { Accumulator, Expr, Statement, Variable } from "./ir.js";
import { declaredBy, mapStatement, substitute } from "./traverse.js";

/** Gives every variable that the code declares a new identity, and replaces the others as `outer` says. */
export function freshen(
  statements: readonly Statement[],
  outer: Iterable<readonly [Variable, Expr]> = [],
): Statement[] {
  const replacements = new Map(outer);
  const mention = (variable: Variable): Expr | undefined => replacements.get(variable);
  const renew = (variable: Variable): Variable => {
    const fresh = newVariable(variable.hint, variable.scalar, variable.form);
    replacements.set(variable, read(fresh));
    return fresh;
  };
  const accumulator = (item: Accumulator): Accumulator => {
    const leaves = item.leaves.map(({ target, copy, count }) => {
      const renamed = mention(target) ?? read(target);
      assert(renamed.kind === "variable", "an accumulator has a variable of its own");
      return { target: renamed.variable, copy: renew(copy), count: count && substitute(count, mention) };
    });
    return { ...item, leaves, reset: body(item.reset), merge: body(item.merge) };
  };
  function body(inner: readonly Statement[]): Statement[] {
    return inner.map((statement) => {
      const declared = declaredBy(statement);
      const fresh = declared && renew(declared);
      const mapped = mapStatement(statement, { mention, body });
      if (!fresh) return mapped;
      if (mapped.kind === "for")
        return { ...mapped, index: fresh, accumulators: mapped.accumulators?.map(accumulator) };
      if (mapped.kind === "foreign") return { ...mapped, result: fresh };
      return "variable" in mapped ? { ...mapped, variable: fresh } : mapped;
    });
  }
  return body(statements);
}
