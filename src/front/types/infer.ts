// Bidirectional inference for expressions. Each rule gives a core term with every implicit argument filled in.

import type { Term } from "../../ir/core/ir.js";
import { unreachable } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { beyond, LIMITS } from "../../support/limits.js";
import type * as ast from "../syntax/ast.js";
import { inferApplication } from "./apply.js";
import { inferCase, inferIf } from "./branches.js";
import type { Context } from "./context.js";
import { checkStatement } from "./definitions.js";
import { checkUnderImplicit, inferFor, inferLambda } from "./functions.js";
import { expandIso } from "./isomorphisms.js";
import { inferNumber, inferString, inferTable } from "./literals.js";
import { inLibrary } from "./names.js";
import { inferPrimitive } from "./primitives.js";
import { inferLabelledType, inferRecord } from "./records.js";
import { numberType, TYPE, type Typed, UNIT, UNIT_TYPE } from "./terms.js";
import { checkType, inferArrow, inferRange } from "./type-expressions.js";
import { expectType } from "./unify.js";
import { inferVariant } from "./variants.js";
import { observeLiteral } from "./warnings.js";

export function check(cx: Context, expr: ast.Expr, type: Term): Term {
  const expected = cx.head(type);
  if (expected.kind === "pi" && (expected.arrow === "implicit" || expected.arrow === "class")) {
    if (expr.kind !== "lambda" || expr.arrow !== expected.arrow) return checkUnderImplicit(cx, expr, expected);
  }
  const found = infer(cx, expr, expected);
  if (found.type !== expected) expectType(cx, expected, found.type, expr.span);
  return found.term;
}

/** `expected` is a hint, with its head shown. A rule that has made sure of it gives back that very object. */
export function infer(cx: Context, expr: ast.Expr, expected?: Term): Typed {
  // The parser bounds each chain, but one may hold another in brackets.
  if (++cx.nesting > LIMITS.chain + LIMITS.nesting) throw new CompileError("limit", expr.span, beyond("chain"));
  const typed = inferByKind(cx, expr, expected);
  cx.nesting--;
  return typed;
}

function inferByKind(cx: Context, expr: ast.Expr, expected: Term | undefined): Typed {
  switch (expr.kind) {
    case "name":
    case "apply":
      return inferApplication(cx, expr, expected);
    case "negate": {
      const head = { kind: "name", name: inLibrary("neg"), span: expr.span } as const;
      return inferApplication(cx, { kind: "apply", head, arg: expr.operand, dotted: false, span: expr.span }, expected);
    }
    case "hole": {
      const type = expected ?? cx.freshType(expr.span, "the type of this `_`");
      return { term: cx.fresh(type, { span: expr.span, what: "what this `_` stands for", telling: true }), type };
    }
    case "unit":
      return { term: UNIT, type: UNIT_TYPE };
    case "integer":
      return inferNumber(cx, expr, expected);
    case "float": {
      const literal = inferNumber(cx, expr, expected);
      observeLiteral(cx, expr, literal.type);
      return literal;
    }
    case "character":
      return { term: { kind: "literal", type: "Word8", value: BigInt(expr.code) }, type: numberType("Word8") };
    case "string":
      return inferString(cx, expr);
    case "table":
      return inferTable(cx, expr, expected);
    case "primitive":
      return inferPrimitive(cx, expr, expected);
    case "lambda":
      return inferLambda(cx, expr, expected);
    case "for":
      return inferFor(cx, expr, expected);
    case "arrow":
      return { term: inferArrow(cx, expr), type: TYPE };
    case "range":
      return { term: inferRange(cx, expr), type: TYPE };
    case "annotate": {
      const type = checkType(cx, expr.type);
      return { term: check(cx, expr.value, type), type };
    }
    case "if":
      return inferIf(cx, expr, expected);
    case "case":
      return inferCase(cx, expr, expected);
    case "block":
      return cx.scoped(() => {
        for (const statement of expr.statements) checkStatement(cx, statement);
        return inferOrCheck(cx, expr.result, expected);
      });
    case "record":
      return inferRecord(cx, expr, expected);
    case "recordType":
    case "variantType":
      return inferLabelledType(cx, expr);
    case "variant":
    case "widen":
      return inferVariant(cx, expr, expected);
    case "iso":
      return infer(cx, expandIso(expr), expected);
    default:
      return unreachable(expr);
  }
}

export function inferOrCheck(cx: Context, expr: ast.Expr, expected: Term | undefined): Typed {
  return expected === undefined ? infer(cx, expr) : { term: check(cx, expr, expected), type: expected };
}
