// In a vector loop, libm's functions and `?:` on floats give way to the runtime's, which C compilers vectorise.
import type { Expr, Statement } from "../imp/ir.js";
import { mapBodies } from "../imp/traverse.js";
import { isFloat, isMaths, type ScalarOp, VECTOR_MATHS } from "../scalar/scalar.js";

const isInRuntime = (op: ScalarOp): boolean => op === "select" || (isMaths(op) && op !== "copysign");

export function hasVectorForm(expr: Expr): boolean {
  if (expr.kind === "partition") return false;
  return expr.kind !== "prim" || !isMaths(expr.op) || VECTOR_MATHS.includes(expr.op);
}

/** Assumes that each operation still has a definition of its own. */
export function inVectorForm(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) => {
    if (statement.kind !== "define" || statement.value.kind !== "prim") return mapBodies(statement, inVectorForm);
    const { op, scalar, args } = statement.value;
    if (!isFloat(scalar) || !isInRuntime(op) || statement.variable.form !== "value") return statement;
    return { ...statement, value: { kind: "partition", name: `${op}_${scalar}`, args, scalar } };
  });
}
