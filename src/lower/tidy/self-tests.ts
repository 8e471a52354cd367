// Folds the comparison of a value with itself, which forwarding copies can leave and C compilers warn of.
import { constant, sameExpr, scalarOf } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement } from "../../ir/imp/ir.js";
import { mapBodies, mapExpressions, mapOperands } from "../../ir/imp/traverse.js";
import { isComparison, isFloat } from "../../ir/scalar/scalar.js";

/** Only a float may differ from itself. */
function fold(expr: Expr): Expr {
  const inner = mapOperands(expr, fold);
  const [x, y] = inner.kind === "prim" && isComparison(inner.op) ? inner.args : [];
  if (inner.kind !== "prim" || !x || !y || isFloat(scalarOf(x)) || !sameExpr(x, y)) return inner;
  return constant("bool", Number(["eq", "le", "ge"].includes(inner.op)));
}

function foldAll(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) => {
    const folded = mapExpressions(statement, fold, (place) => mapOperands(place, fold));
    return mapBodies(folded, foldAll);
  });
}

export const foldSelfTests = (fn: Procedure): Procedure => ({ ...fn, body: foldAll(fn.body) });
