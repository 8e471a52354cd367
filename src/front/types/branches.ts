// `case`, and `if` as a case on `Bool`.

import type { Alternative, Term } from "../../ir/core/ir.js";
import { at, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { boolType } from "./environment.js";
import { resultOf } from "./functions.js";
import { check, infer } from "./infer.js";
import { notes } from "./messages.js";
import { introduce, matchConstructor, namesIn, rejectRepeats } from "./patterns.js";
import { block, type Typed, UNIT, UNIT_TYPE, use } from "./terms.js";
import { expectType } from "./unify.js";
import { checkVariantCase, isCasePattern } from "./variants.js";

export function inferIf(cx: Context, expr: ast.Expr & { readonly kind: "if" }, expected: Term | undefined): Typed {
  const { span } = expr;
  const scrutinee = check(cx, expr.condition, boolType(cx.environment));
  const type = (expr.whenFalse && expected) ?? cx.freshType(span, "the type of this `if`");
  const branch = (body: ast.Expr): Alternative => {
    const { result, bindings } = cx.framed(() => check(cx, body, type));
    return { fields: [], body: block(bindings, result) };
  };
  const whenTrue = branch(expr.whenTrue);
  if (!expr.whenFalse)
    expectType(cx, UNIT_TYPE, type, resultOf(expr.whenTrue).span, "an `if` without `else` gives `()`");
  const whenFalse = expr.whenFalse ? branch(expr.whenFalse) : { fields: [], body: UNIT };
  return { term: { kind: "case", scrutinee, alternatives: [whenFalse, whenTrue], type, span }, type };
}

export function inferCase(cx: Context, expr: ast.Expr & { readonly kind: "case" }, expected: Term | undefined): Typed {
  const scrutinee = infer(cx, expr.scrutinee);
  const type = expected ?? cx.freshType(expr.span, "the type of this `case`");
  if (expr.alternatives.some(({ pattern }) => isCasePattern(pattern))) {
    return { term: checkVariantCase(cx, scrutinee, expr.alternatives, type, expr.span), type };
  }
  let alternatives: (Alternative | undefined)[] | undefined;
  for (const { pattern, body } of expr.alternatives) {
    if (pattern.kind !== "constructor") {
      const advice = "list the remaining constructors; one that is left out is a run-time error";
      throw new CompileError("pattern", pattern.span, "an alternative must start with a constructor", notes(advice));
    }
    rejectRepeats(namesIn(pattern), "this pattern");
    const { definition, tag, values } = matchConstructor(cx, pattern, scrutinee.type);
    const { result, bindings } = cx.framed(() => {
      const fields = zip(pattern.fields, at(definition.constructors, tag).fields).map(([part, field]) => {
        const requires = cx.environment.fieldRequirements.get(field.variable);
        const variable = introduce(cx, part, cx.substitute(field.type, values), requires);
        values.set(field.variable, use(variable));
        return variable;
      });
      return { fields, term: check(cx, body, type) };
    });
    alternatives ??= definition.constructors.map(() => undefined);
    alternatives[tag] ??= { fields: result.fields, body: block(bindings, result.term) };
  }
  return {
    term: { kind: "case", scrutinee: scrutinee.term, alternatives: alternatives ?? [], type, span: expr.span },
    type,
  };
}
