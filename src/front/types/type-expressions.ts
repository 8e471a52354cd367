// Types as they are written: annotations, arrows and ranges.
import type { Bound, Term } from "../../ir/core/ir.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { checkRow } from "./effects.js";
import { bindParameter, leaveFrame } from "./functions.js";
import { check } from "./infer.js";
import { notes, sourceText } from "./messages.js";
import { PURE, TYPE } from "./terms.js";

/** The normal form of an annotation. Nothing in it is evaluated at run time. */
export function checkType(cx: Context, expr: ast.Expr): Term {
  const { result: type } = cx.framed(() => {
    cx.ambient = { row: PURE, reason: "a type is pure" };
    return cx.reducer.normalise(check(cx, expr, TYPE));
  });
  const obstacle = type && cx.store.confine(type, { depth: cx.depth, before: Number.POSITIVE_INFINITY });
  if (type !== undefined && obstacle === undefined) return type;
  const span = (obstacle?.kind === "escape" && cx.store.variables.get(obstacle.variable)?.span) || expr.span;
  const text = sourceText(span);
  const advice = `bind it to a name first, as in \`k = ${text}\`, and use that name in the type`;
  throw new CompileError("irreducible-type", span, `a type cannot hold the computation \`${text}\``, notes(advice));
}

export function inferArrow(cx: Context, expr: ast.Expr & { readonly kind: "arrow" }): Term {
  const from = checkType(cx, expr.from);
  if (expr.arrow === "table") cx.wantStructure(["IndexSet"], from, { span: expr.from.span, by: "this table type" });
  const pattern = expr.pattern ?? { kind: "wildcard", span: expr.from.span };
  const { result: type } = cx.framed((): Term => {
    const parameter = bindParameter(cx, expr.arrow, pattern, from);
    return { kind: "pi", ...parameter, effects: checkRow(cx, expr.effects), result: checkType(cx, expr.to) };
  });
  leaveFrame(cx, type, [], expr.span);
  return type;
}

export function inferRange(cx: Context, expr: ast.Expr & { readonly kind: "range" }): Term {
  const parent = cx.freshType(expr.span, "the index set that this range is part of");
  cx.wantStructure(["IndexSet"], parent, { span: expr.span, by: "this range" });
  const bound = (end: ast.Bound | undefined): Bound | undefined => {
    if (end === undefined) return undefined;
    const { normal } = cx.mention({ term: check(cx, end.index, parent), type: parent }, end.index.span);
    return { index: normal, inclusive: end.inclusive };
  };
  return { kind: "indexRange", parent, low: bound(expr.low), high: bound(expr.high) };
}
