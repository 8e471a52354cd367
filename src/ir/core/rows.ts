// The rows of labelled fields from which record and variant types are made.
//
// Note [Labels]. Fields are sorted by label. A label may repeat: its occurrences keep their order, a new one
// goes in front of them, and selecting or removing takes from the front.
import type { Labelled, Term } from "./ir.js";

export type FieldRow = { readonly fields: readonly Labelled<Term>[]; readonly tail?: Term | undefined };

/** UTF-8 sorts by code point, which JavaScript's own comparison does not. */
const compareLabels = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

export function canonical<T extends { readonly label: string }>(fields: readonly T[]): T[] {
  return fields.toSorted((a, b) => compareLabels(a.label, b.label));
}

export function fieldRow(fields: readonly Labelled<Term>[], tail?: Term): Term {
  return { kind: "fieldRow", fields: canonical(fields), tail };
}

/** Every known field, and a tail that is not itself a row. `resolve` looks through what inference has solved. */
export function flattenFields(row: Term, resolve: (term: Term) => Term = (term) => term): FieldRow {
  const fields: Labelled<Term>[] = [];
  let tail: Term | undefined = resolve(row);
  for (; tail?.kind === "fieldRow"; tail = tail.tail && resolve(tail.tail)) fields.push(...tail.fields);
  return { fields: canonical(fields), tail };
}

/** How many of the labels before this position are the same as its own. */
export function occurrenceAt(labels: readonly string[], position: number): number {
  return labels.slice(0, position).filter((label) => label === labels[position]).length;
}

/** Where that occurrence of a label is among sorted labels, or -1. */
export function positionOfLabel(labels: readonly string[], label: string, occurrence: number): number {
  const first = labels.indexOf(label);
  return first >= 0 && labels[first + occurrence] === label ? first + occurrence : -1;
}

/** Where each of `front`, taken in turn, is among sorted labels, or -1. */
export function positionsOfLabels(labels: readonly string[], front: readonly string[]): number[] {
  return front.map((label, position) => positionOfLabel(labels, label, occurrenceAt(front, position)));
}

export const labelsOf = (fields: readonly { readonly label: string }[]): string[] => fields.map(({ label }) => label);
