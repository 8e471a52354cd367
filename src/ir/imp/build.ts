// Constructors for expressions, which fold the constants that address arithmetic is full of.

import { at } from "../../support/assert.js";
import type { Hint } from "../../support/hint.js";
import { foldScalar } from "../scalar/fold.js";
import { coerce, isTest, type Scalar, type ScalarOp, type ScalarValue } from "../scalar/scalar.js";
import type { Expr, For, Form, Place, Statement, Variable } from "./ir.js";

export const constant = (scalar: Scalar, value: ScalarValue): Expr => ({
  kind: "literal",
  scalar,
  value: coerce(scalar, value),
});
export const index = (value: ScalarValue): Expr => constant("index", value);
export const read = (variable: Variable): Place => ({ kind: "variable", variable });
export const newVariable = (name: Hint, scalar: Scalar, form: Form = "value"): Variable => ({
  hint: { ...name },
  scalar,
  form,
});

export const integerOf = (expr: Expr): bigint | undefined =>
  expr.kind === "literal" && typeof expr.value === "bigint" ? expr.value : undefined;

export function scalarOf(expr: Expr): Scalar {
  if (expr.kind === "partition") return expr.scalar ?? "index";
  return expr.kind === "address" ? scalarOf(expr.place) : "variable" in expr ? expr.variable.scalar : expr.scalar;
}

function operate(op: ScalarOp, scalar: Scalar, args: readonly Expr[]): Expr {
  const values = args.flatMap((arg) => (arg.kind === "literal" ? [arg.value] : []));
  const folded = values.length === args.length ? foldScalar(op, scalar, values) : undefined;
  return folded === undefined
    ? { kind: "prim", op, scalar, args, exact: scalar === "index" }
    : constant(scalar, folded);
}

export const prim = (op: ScalarOp, ...args: readonly Expr[]): Expr =>
  operate(op, isTest(op) ? "bool" : scalarOf(at(args, 0)), args);
export const cast = (scalar: Scalar, expr: Expr): Expr =>
  scalarOf(expr) === scalar ? expr : operate("cast", scalar, [expr]);

export function select(condition: Expr, yes: Expr, no: Expr): Expr {
  return { kind: "prim", op: "select", scalar: scalarOf(yes), args: [condition, yes, no], exact: true };
}

export function plus(a: Expr, b: Expr): Expr {
  return integerOf(a) === 0n ? b : integerOf(b) === 0n ? a : prim("add", a, b);
}

/** `product` is for a count that is yet to be allocated, and so may overflow. */
export function times(a: Expr, b: Expr, op: "mul" | "product" = "mul"): Expr {
  if (integerOf(a) === 0n || integerOf(b) === 1n) return a;
  return integerOf(b) === 0n || integerOf(a) === 1n ? b : prim(op, a, b);
}

export const countOf = (shape: readonly Expr[], op: "mul" | "product" = "mul"): Expr =>
  shape.reduce((count, size) => times(count, size, op), index(1));

export function pointerTo(variable: Variable, offset: Expr): Expr {
  return integerOf(offset) === 0n ? read(variable) : { kind: "address", place: { kind: "element", variable, offset } };
}

export const loopUpTo = (counter: Variable, end: Expr, body: readonly Statement[]): For => ({
  kind: "for",
  index: counter,
  start: index(0),
  end,
  reverse: false,
  body,
});

export const when = (condition: Expr, whenTrue: readonly Statement[]): Statement => ({
  kind: "if",
  condition,
  whenTrue,
  whenFalse: [],
});

const COMMUTATIVE: readonly ScalarOp[] = ["add", "mul", "and", "or", "xor", "eq", "ne"];

export function sameExpr(a: Expr, b: Expr): boolean {
  if (a.kind === "literal" && b.kind === "literal") return a.scalar === b.scalar && Object.is(a.value, b.value);
  if (a.kind === "variable" && b.kind === "variable") return a.variable === b.variable;
  if (a.kind === "element" && b.kind === "element") return a.variable === b.variable && sameExpr(a.offset, b.offset);
  if (a.kind === "address" && b.kind === "address") return sameExpr(a.place, b.place);
  if (a.kind !== "prim" || b.kind !== "prim") return a === b;
  const matches = (args: readonly Expr[]): boolean => a.args.every((arg, k) => sameExpr(arg, at(args, k)));
  return (
    a.op === b.op &&
    a.scalar === b.scalar &&
    (matches(b.args) || (COMMUTATIVE.includes(a.op) && matches(b.args.toReversed())))
  );
}
