// The expressions that bind a parameter around a body: lambdas and loops.
import type { Arrow, EffectRow, Pi, StructuralClass, Term } from "../../ir/core/ir.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Ambient, Context } from "./context.js";
import { isPure } from "./effects.js";
import { check, infer } from "./infer.js";
import { escapeError, showType, sourceText } from "./messages.js";
import { introduce } from "./patterns.js";
import { assume } from "./synthesis.js";
import { abstracted, block, type Parameter, PURE, rowTerm, type Typed, UNIT, UNIT_TYPE, use } from "./terms.js";
import { checkType } from "./type-expressions.js";
import { expectType } from "./unify.js";

type Lambda = ast.Expr & { readonly kind: "lambda" };
type Loop = ast.Expr & { readonly kind: "for" };

const UNANNOTATED: Ambient = {
  row: PURE,
  reason: "a function is pure unless its type says otherwise: give it a type with that effect",
};

const IN_VIEW: Ambient = { row: PURE, reason: "the body of a `view` is pure: use `for`" };

/** Declares a parameter in the current frame. Without `known` requirements, they are inferred. */
export function bindParameter(
  cx: Context,
  arrow: Arrow,
  pattern: ast.Pattern,
  type: Term,
  known?: readonly StructuralClass[],
): Parameter {
  const requires = known ?? [];
  if (known === undefined) cx.open.add(requires);
  const variable = introduce(cx, pattern, type, requires);
  if (arrow === "class") assume(cx, { term: use(variable), type }, pattern.span);
  return { arrow, binder: { variable, type }, requires };
}

/** Checks that a type made within a frame, which has now ended, mentions none of its variables but these. */
export function leaveFrame(cx: Context, type: Term, parameters: readonly Parameter[], span: Span): void {
  const except = parameters.map(({ binder }) => binder.variable);
  const obstacle = cx.store.confine(type, { depth: cx.depth, before: Number.POSITIVE_INFINITY }, except);
  if (obstacle?.kind === "escape") throw escapeError(cx, obstacle.variable, type, span);
}

export function allowing(cx: Context, row: EffectRow, owner: string): Ambient {
  const allowed = isPure(row) ? "no effects" : `only ${showType(cx, rowTerm(row))}`;
  return { row, reason: `the type of ${owner} allows ${allowed}` };
}

/** Adds the lambda for an implicit or dictionary parameter, which the body cannot name. */
export function checkUnderImplicit(cx: Context, expr: ast.Expr, expected: Pi): Term {
  const { arrow, requires } = expected;
  const { type } = expected.binder;
  const { result: binder, bindings } = cx.framed(() => {
    const variable = cx.store.declare(expected.binder.variable.name, {
      type,
      span: expr.span,
      depth: cx.depth,
      requires,
    });
    if (arrow === "class") assume(cx, { term: use(variable), type }, expr.span);
    const { effects, result } = cx.instantiate(expected, use(variable));
    cx.ambient = allowing(cx, effects, "this value");
    return { variable, body: check(cx, expr, result) };
  });
  return { kind: "lambda", arrow, binder: { variable: binder.variable, type }, body: block(bindings, binder.body) };
}

export function inferLambda(cx: Context, expr: Lambda, expected: Term | undefined): Typed {
  const fits = (pi: Pi): boolean => pi.arrow === expr.arrow || (pi.arrow === "linear" && expr.arrow === "plain");
  if (expected?.kind !== "pi" || !fits(expected)) return inferFunction(cx, expr, expr.arrow, UNANNOTATED);
  const { parameter, body } = checkFunction(cx, expr, expected, (row) => allowing(cx, row, "this function"));
  return { term: { kind: "lambda", arrow: expected.arrow, binder: parameter.binder, body }, type: expected };
}

export function inferFor(cx: Context, expr: Loop, expected: Term | undefined): Typed {
  const { order, span } = expr;
  const ambient = order === "view" ? IN_VIEW : cx.ambient;
  const known = !expr.discard && expected?.kind === "pi" && expected.arrow === "table" ? expected : undefined;
  const { parameter, body, type } = known
    ? { ...checkFunction(cx, expr, known, () => ambient), type: known }
    : inferFunction(cx, expr.discard ? { ...expr, body: dropped(expr.body) } : expr, "table", ambient);
  const place = (expr.binder.type ?? expr.binder.pattern).span;
  cx.wantStructure(["IndexSet"], parameter.binder.type, { span: place, by: "this loop" });
  const term: Term = { kind: "for", order, type, index: parameter.binder.variable, body, span };
  if (!expr.discard) return { term, type };
  cx.store.seal(term);
  return { term: block([{ variable: { name: "" }, value: term }], UNIT), type: UNIT_TYPE };
}

/** The body of a loop whose table is not wanted gives `()`, so that no table of its results is ever described. */
function dropped(body: ast.Expr): ast.Expr {
  const { span } = body;
  if (body.kind === "for" && body.order !== "view") return { ...body, discard: true };
  if (body.kind === "block") return { ...body, result: dropped(body.result) };
  return { kind: "block", statements: [{ kind: "run", value: body, span }], result: { kind: "unit", span }, span };
}

type Abstraction = { readonly parameter: Parameter; readonly body: Term };

function unknownOf(expr: Lambda | Loop): string {
  return `the ${expr.kind === "for" ? "index set" : "type"} of \`${sourceText(expr.binder.pattern.span)}\``;
}

function inferFunction(cx: Context, expr: Lambda | Loop, arrow: Arrow, ambient: Ambient): Abstraction & Typed {
  const { pattern, type: annotation } = expr.binder;
  const type = annotation ? checkType(cx, annotation) : cx.freshType(pattern.span, unknownOf(expr));
  describe(cx, expr, type);
  const { result, bindings } = cx.framed(() => {
    const parameter = bindParameter(cx, arrow, pattern, type);
    cx.ambient = ambient;
    const { term, type: result } = infer(cx, expr.body);
    return { parameter, term, type: result };
  });
  const { parameter } = result;
  leaveFrame(cx, result.type, [parameter], resultOf(expr.body).span);
  const body = block(bindings, result.term);
  return { parameter, body, ...abstracted([parameter], { term: body, type: result.type }) };
}

function checkFunction(cx: Context, expr: Lambda | Loop, pi: Pi, ambient: (row: EffectRow) => Ambient): Abstraction {
  const { pattern, type: annotation } = expr.binder;
  if (annotation) expectType(cx, pi.binder.type, checkType(cx, annotation), annotation.span);
  describe(cx, expr, pi.binder.type);
  const { result, bindings } = cx.framed(() => {
    const parameter = bindParameter(cx, pi.arrow, pattern, pi.binder.type, pi.requires);
    const { effects, result: type } = cx.instantiate(pi, use(parameter.binder.variable));
    cx.ambient = ambient(effects);
    return { parameter, term: check(cx, expr.body, type) };
  });
  return { parameter: result.parameter, body: block(bindings, result.term) };
}

/** If the binder's type is never found, the binder is the best place to say so. */
function describe(cx: Context, expr: Lambda | Loop, type: Term): void {
  const unknown = cx.store.unsolved(type);
  if (unknown === undefined || unknown.origin?.telling) return;
  unknown.origin = { span: expr.binder.pattern.span, what: unknownOf(expr), telling: true };
}

export function resultOf(expr: ast.Expr): ast.Expr {
  return expr.kind === "block" ? resultOf(expr.result) : expr;
}
