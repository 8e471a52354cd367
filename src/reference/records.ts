// Records and variants by their labels alone. A case of a variant is a label and how many of that label precede it.
import type { Labelled, RowPrimitive } from "../ir/core/ir.js";
import { at } from "../support/assert.js";
import { expect, type Value, type Values } from "./value.js";

type Fields = readonly Labelled<Value>[];

/** The sort is stable, so repeats of a label keep their order. */
export function sorted(fields: Fields): Fields {
  return fields.toSorted((a, b) => Buffer.from(a.label).compare(Buffer.from(b.label)));
}

export const withLabel = (fields: Fields, label: string): Fields => fields.filter((field) => field.label === label);

export function caseAt(fields: Fields, position: number, payload: Value): Value {
  const { label } = at(fields, position);
  return { kind: "variant", label, skipped: withLabel(fields.slice(0, position), label).length, payload };
}

export function positionOfCase(fields: Fields, variant: Value): number {
  const { label, skipped } = expect(variant, "variant");
  return fields.findIndex((field) => field.label === label) + skipped;
}

export function applyRowPrimitive(op: RowPrimitive, operands: Values): Value {
  const named = expect(at(operands, 0), "fieldRow").fields;
  const subject = at(operands, operands.length - 1);
  if (op === "firstCase") return caseAt(named, 0, subject);
  if (op === "dropFields") {
    const fields = [...expect(subject, "record").fields];
    for (const { label } of named) fields.splice(fields.indexOf(at(withLabel(fields, label), 0)), 1);
    return { kind: "record", fields };
  }
  const variant = expect(subject, "variant");
  const count = withLabel(named, variant.label).length;
  if (op === "widenCases") return { ...variant, skipped: variant.skipped + count };
  return variant.skipped < count
    ? { kind: "data", name: variant.label, tag: positionOfCase(named, variant), fields: [variant.payload] }
    : {
        kind: "data",
        name: variant.label,
        tag: named.length,
        fields: [{ ...variant, skipped: variant.skipped - count }],
      };
}
