// Records and their types, and the patterns that take them apart. See Note [Labels] in core/rows.ts.
import type { Labelled, LabelledForm, Term } from "../../ir/core/ir.js";
import { fieldRow, labelsOf, occurrenceAt, positionsOfLabels } from "../../ir/core/rows.js";
import { zip } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { check, inferOrCheck } from "./infer.js";
import { bindPart, expectShape } from "./patterns.js";
import { FIELDS, TYPE, type Typed } from "./terms.js";

type Braced = ast.Expr & { readonly kind: "record" | "recordType" | "variantType" };

export function labelledType(form: LabelledForm, fields: readonly Labelled<Term>[], tail?: Term): Term {
  return { kind: "labelledType", form, row: fieldRow(fields, tail) };
}

export function freshRow(cx: Context, form: LabelledForm, span: Span): Term {
  return cx.fresh(FIELDS, { span, what: `the other ${form === "record" ? "fields" : "cases"} of this ${form}` });
}

/** The types that `type` is already known to give these labels, taken in turn. */
function knownTypes(cx: Context, type: Term | undefined, labels: readonly string[]): (Term | undefined)[] {
  const head = type && cx.head(type);
  const fields = head?.kind === "labelledType" ? cx.store.fields(head.row).fields : [];
  return positionsOfLabels(labelsOf(fields), labels).map((position) => fields[position]?.value);
}

/** A field for each label, with its type in `type` if that is known. */
export function fieldsFor(cx: Context, type: Term | undefined, labels: readonly ast.Name[]): Labelled<Term>[] {
  const texts = labels.map(({ text }) => text);
  return zip(labels, knownTypes(cx, type, texts)).map(([{ text, span }, known]) => ({
    label: text,
    value: known ?? cx.freshType(span, `the type of \`${text}\``),
  }));
}

export function inferLabelledType(cx: Context, { kind, fields, rest }: Braced): Typed {
  const mention = (expr: ast.Expr, sort: Term): Term =>
    cx.mention({ term: check(cx, expr, sort), type: sort }, expr.span).normal;
  const types = fields.map(({ label, value }) => ({ label: label.text, value: mention(value, TYPE) }));
  const form = kind === "recordType" ? "record" : "variant";
  return { term: labelledType(form, types, rest && mention(rest, FIELDS)), type: TYPE };
}

export function inferRecord(cx: Context, { fields, rest }: Braced, expected: Term | undefined): Typed {
  const labels = fields.map(({ label }) => label.text);
  const types = zip(fields, knownTypes(cx, expected, labels)).map(([{ label, value }, known]) => ({
    label: label.text,
    value: cx.hold(inferOrCheck(cx, value, known), value.span).type,
  }));
  const tail = rest && freshRow(cx, "record", rest.span);
  const others = rest && check(cx, rest, labelledType("record", [], tail));
  const values = zip(labels, cx.release(fields.length)).map(([label, value]) => ({ label, value }));
  return { term: { kind: "record", fields: values, rest: others }, type: labelledType("record", types, tail) };
}

export function destructureRecord(
  cx: Context,
  { fields, rest, span }: ast.Pattern & { readonly kind: "record" },
  whole: Term,
  type: Term,
): void {
  const front = fieldsFor(
    cx,
    type,
    fields.map(({ label }) => label),
  );
  const tail = rest && freshRow(cx, "record", rest.span);
  expectShape(cx, labelledType("record", front, tail), type, span);
  const labels = labelsOf(front);
  for (const [position, [part, { label, value }]] of zip(fields, front).entries()) {
    const term: Term = { kind: "select", record: whole, label, occurrence: occurrenceAt(labels, position) };
    bindPart(cx, part.value, { term, type: value });
  }
  if (rest === undefined) return;
  const term: Term = { kind: "primitive", op: "dropFields", args: [fieldRow(front), whole], span };
  bindPart(cx, rest, { term, type: labelledType("record", [], tail) });
}
