// Variants. A `case` on one first splits it into the cases that its patterns name, and the rest.
import type { Alternative, Term } from "../../ir/core/ir.js";
import { canonical, fieldRow, labelsOf, positionOfLabel } from "../../ir/core/rows.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { check } from "./infer.js";
import { notes } from "./messages.js";
import { expectShape, introduce } from "./patterns.js";
import { fieldsFor, freshRow, labelledType } from "./records.js";
import { block, type Typed } from "./terms.js";

type CasePattern = ast.Pattern & { readonly kind: "variant" | "widen" };

export const isCasePattern = (pattern: ast.Pattern): pattern is CasePattern =>
  pattern.kind === "variant" || pattern.kind === "widen";

export function inferVariant(
  cx: Context,
  expr: ast.Expr & { readonly kind: "variant" | "widen" },
  expected: Term | undefined,
): Typed {
  const { skipped, span } = expr;
  const named = fieldsFor(cx, expected, expr.kind === "variant" ? [...skipped, expr.field.label] : skipped);
  const [front, own] = [named.slice(0, skipped.length), named.slice(skipped.length)];
  const tail = freshRow(cx, "variant", span);
  const narrow: Term =
    expr.kind === "widen"
      ? check(cx, expr.value, labelledType("variant", [], tail))
      : {
          kind: "primitive",
          op: "firstCase",
          args: [fieldRow(own), tail, check(cx, expr.field.value, at(own, 0).value)],
          span,
        };
  const term: Term =
    front.length === 0
      ? narrow
      : { kind: "primitive", op: "widenCases", args: [fieldRow(front), fieldRow(own, tail), narrow], span };
  return { term, type: labelledType("variant", named, tail) };
}

const countOf = (labels: readonly ast.Name[], wanted: string): number =>
  labels.filter(({ text }) => text === wanted).length;

/** Each label as often as any one pattern needs it. With an alternative for the rest, just those that it lists. */
function splitLabels(patterns: readonly CasePattern[]): readonly ast.Name[] {
  const [rest, second] = patterns.filter(({ kind }) => kind === "widen");
  if (second) throw new CompileError("pattern", second.span, "only one alternative can take the remaining cases");
  const labels = [...(rest?.skipped ?? [])];
  for (const pattern of patterns) {
    if (pattern.kind === "widen") continue;
    const named = [...pattern.skipped, pattern.field.label];
    for (const label of named) {
      if (countOf(labels, label.text) >= countOf(named, label.text)) continue;
      if (rest) {
        const message = `this takes every case that it does not list, but \`${label.text}\` has an alternative too`;
        throw new CompileError("pattern", rest.span, message, notes(`list it: \`{| ${label.text} | ...rest |}\``));
      }
      labels.push(label);
    }
  }
  return labels;
}

export function checkVariantCase(
  cx: Context,
  scrutinee: Typed,
  written: readonly ast.Alternative[],
  type: Term,
  span: Span,
): Term {
  const patterns = written.map(({ pattern }) => {
    if (isCasePattern(pattern)) return pattern;
    throw new CompileError("pattern", pattern.span, "an alternative for a variant must be a variant pattern");
  });
  const front = canonical(fieldsFor(cx, scrutinee.type, splitLabels(patterns)));
  const tail = freshRow(cx, "variant", span);
  const labels = labelsOf(front);
  expectShape(cx, labelledType("variant", front, tail), scrutinee.type, at(patterns, 0).span);
  const alternatives = Array.from<Alternative | undefined>({ length: front.length + 1 });
  for (const [position, pattern] of patterns.entries()) {
    const label = pattern.kind === "variant" ? pattern.field.label.text : undefined;
    const tag = label === undefined ? front.length : positionOfLabel(labels, label, countOf(pattern.skipped, label));
    const { result, bindings } = cx.framed(() => {
      const payload = front[tag]?.value ?? labelledType("variant", [], tail);
      const variable = introduce(cx, pattern.kind === "variant" ? pattern.field.value : pattern.rest, payload);
      return { variable, term: check(cx, at(written, position).body, type) };
    });
    alternatives[tag] ??= { fields: [result.variable], body: block(bindings, result.term) };
  }
  const split: Term = { kind: "primitive", op: "splitCases", args: [fieldRow(front), tail, scrutinee.term], span };
  return { kind: "case", scrutinee: split, alternatives, type, span };
}
