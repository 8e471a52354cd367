// In a vector loop, libm's functions, conversions to integers and `?:` on floats give way to the runtime's, which C
// compilers vectorise.
import { prim, scalarOf } from "../../ir/imp/build.js";
import type { Expr, Statement } from "../../ir/imp/ir.js";
import { mapBodies } from "../../ir/imp/traverse.js";
import { isFloat, isMaths, type Scalar, type ScalarOp, VECTOR_MATHS } from "../../ir/scalar/scalar.js";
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

const CONVERSION_TARGETS: readonly Scalar[] = ["i32", "i64", "u8"];

function vectorForm({ op, scalar, args }: Extract<Expr, { kind: "prim" }>): Expr | undefined {
  const call = (name: string, operands = args): Expr => ({ kind: "partition", name, args: operands, scalar });
  if (op === "cast") {
    const from = scalarOf(at(args, 0));
    return isFloat(from) && CONVERSION_TARGETS.includes(scalar) ? call(`to_${scalar}_${from}`) : undefined;
  }
  if (!isFloat(scalar) || !isInRuntime(op)) return undefined;
  const [first, second] = [at(args, 0), args[1]];
  if (op === "atan2" && second?.kind === "literal" && second.value === 1) return call(`atan_${scalar}`, [first]);
  return (op === "pow" && second && smallPower(first, second)) || call(`${op}_${scalar}`);
}

/** Assumes that each operation still has a definition of its own. */
export function inVectorForm(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) => {
    if (statement.kind !== "define" || statement.value.kind !== "prim") return mapBodies(statement, inVectorForm);
    const value = statement.variable.form === "value" ? vectorForm(statement.value) : undefined;
    return value ? { ...statement, value } : statement;
  });
}
