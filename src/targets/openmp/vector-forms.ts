// In a vector loop, libm's functions and `?:` on floats give way to the runtime's, which C compilers vectorise.
import { prim } from "../../ir/imp/build.js";
import type { Expr, Statement } from "../../ir/imp/ir.js";
import { mapBodies } from "../../ir/imp/traverse.js";
import { isFloat, isMaths, type ScalarOp, VECTOR_MATHS } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";

const isInRuntime = (op: ScalarOp): boolean => op === "select" || (isMaths(op) && op !== "copysign");

export function hasVectorForm(expr: Expr): boolean {
  if (expr.kind === "partition") return false;
  return expr.kind !== "prim" || !isMaths(expr.op) || VECTOR_MATHS.includes(expr.op);
}

/** Products of up to four factors are well within the error allowed to `pow`. */
function smallPower(base: Expr, exponent: Expr): Expr | undefined {
  const square = prim("mul", base, base);
  const powers = new Map<unknown, Expr>([
    [2, square],
    [3, prim("mul", square, base)],
    [4, prim("mul", square, square)],
  ]);
  return exponent.kind === "literal" ? powers.get(exponent.value) : undefined;
}

/** Assumes that each operation still has a definition of its own. */
export function inVectorForm(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) => {
    if (statement.kind !== "define" || statement.value.kind !== "prim") return mapBodies(statement, inVectorForm);
    const { op, scalar, args } = statement.value;
    if (!isFloat(scalar) || !isInRuntime(op) || statement.variable.form !== "value") return statement;
    const power = op === "pow" ? smallPower(at(args, 0), at(args, 1)) : undefined;
    return { ...statement, value: power ?? { kind: "partition", name: `${op}_${scalar}`, args, scalar } };
  });
}
