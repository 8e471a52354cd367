// Records and variants are data types that the program does not declare: a record has one constructor with a
// field per label, and a variant a constructor per label. So their layout needs no rules of its own.
import type * as core from "../../ir/core/ir.js";
import { canonical, labelsOf, positionOfLabel, positionsOfLabels } from "../../ir/core/rows.js";
import { literal } from "../../ir/flat/atoms.js";
import type { Atom } from "../../ir/flat/ir.js";
import { at, defined, zip } from "../../support/assert.js";
import type { Context } from "./context.js";
import { construct, hasTag } from "./data.js";
import { tagScalar } from "./types.js";
import { type Data, expect, pair, UNIT, type Value } from "./value.js";

type Labelling = { readonly form: core.LabelledForm; readonly labels: readonly string[] };

/** Specialisations tell definitions apart by identity, so there is one for each list of labels. */
const definitions = new Map<string, core.DataDefinition>();
const labellings = new WeakMap<core.DataDefinition, Labelling>();

function definitionFor({ form, labels }: Labelling): core.DataDefinition {
  const name = `the ${form} {${labels.join(", ")}}`;
  let definition = definitions.get(name);
  if (definition === undefined) {
    const parameters = labels.map(
      (label): core.Binder => ({ variable: { name: label }, type: { kind: "sort", name: "Type" } }),
    );
    const fields = parameters.map(
      ({ variable }): core.Binder => ({ variable: { ...variable }, type: { kind: "variable", variable } }),
    );
    const constructors =
      form === "record" ? [{ name, fields }] : fields.map((field) => ({ name: field.variable.name, fields: [field] }));
    definition = { name, parameters, constructors };
    definitions.set(name, definition);
    labellings.set(definition, { form, labels });
  }
  return definition;
}

export function labelledType(form: core.LabelledForm, row: Value): Value {
  if (row.kind !== "fieldRow") return row;
  const definition = definitionFor({ form, labels: labelsOf(row.fields) });
  return { kind: "dataType", definition, args: row.fields.map(({ value }) => value) };
}

export function labellingOf(type: Value): Labelling | undefined {
  return type.kind === "dataType" ? labellings.get(type.definition) : undefined;
}

export function recordLabels(type: Value): readonly string[] | undefined {
  const labelling = labellingOf(type);
  return labelling?.form === "record" ? labelling.labels : undefined;
}

function fieldsIn(record: Value): core.Labelled<Value>[] {
  const { labels, payloads } = expect(record, "data");
  return zip(defined(labels, "labels"), payloads[0] ?? []).map(([label, value]) => ({ label, value }));
}

export function buildRecord(front: readonly core.Labelled<Value>[], rest?: Value): Value {
  const fields = canonical([...front, ...(rest ? fieldsIn(rest) : [])]);
  const values = fields.map(({ value }) => value);
  return { ...construct(1, 0, values), labels: labelsOf(fields) };
}

export function selectField(record: Value, label: string, occurrence: number): Value {
  if (record.kind === "opaque") return record;
  const fields = fieldsIn(record);
  return at(fields, positionOfLabel(labelsOf(fields), label, occurrence)).value;
}

/** As an index set, a record is the pairs of its fields from the last, since the first varies fastest. */
export function factorsOf(set: Value): Value | undefined {
  if (set.kind !== "dataType" || recordLabels(set) === undefined) return undefined;
  return set.args.reduce((right, left) => ({ kind: "pairType", left, right }), { kind: "unitType" });
}

export function toFactors(index: Value): Value {
  return fieldsIn(index).reduce((right, { value }) => pair(value, right), UNIT);
}

export function fromFactors(set: Value, factors: Value): Value {
  const unfold = (rest: Value): Value[] => (rest.kind === "pair" ? [...unfold(rest.right), rest.left] : []);
  return { ...construct(1, 0, unfold(factors)), labels: recordLabels(set) };
}

/** The same choice among `count` constructors; `targets` gives each one's new tag, or -1 if it cannot be chosen. */
function retagged(context: Context, data: Data, targets: readonly number[], count: number): Atom {
  const tagOf = (target: number): Atom => literal(tagScalar(count), target);
  const moves = [...targets.entries()].filter(([tag, target]) => target >= 0 && data.payloads[tag] !== undefined);
  const fallback = moves.at(-1)?.[1] ?? 0;
  return moves
    .filter(([, target]) => target !== fallback)
    .reduce(
      (rest, [tag, target]) => context.b.prim("select", hasTag(context, data, tag), tagOf(target), rest),
      tagOf(fallback),
    );
}

/** A variant of `count` cases, made of those of `data` that have a target. */
function moveCases(context: Context, data: Data, targets: readonly number[], count: number): Data {
  const payloads = Array.from({ length: count }, (_, tag) => data.payloads[targets.indexOf(tag)]);
  return { kind: "data", tag: retagged(context, data, targets, count), payloads };
}

export function applyRowPrimitive(context: Context, op: core.RowPrimitive, args: readonly Value[]): Value {
  const front = expect(at(args, 0), "fieldRow").fields;
  if (op === "dropFields") {
    const fields = fieldsIn(at(args, 1));
    const dropped = positionsOfLabels(labelsOf(fields), labelsOf(front));
    return buildRecord(fields.filter((_, position) => !dropped.includes(position)));
  }
  const labels = labelsOf(canonical([...front, ...expect(at(args, 1), "fieldRow").fields]));
  const named = positionsOfLabels(labels, labelsOf(front));
  if (op === "firstCase") return construct(labels.length, at(named, 0), [at(args, 2)]);
  const tags = [...labels.keys()];
  const others = tags.filter((tag) => !named.includes(tag));
  const variant = expect(at(args, 2), "data");
  if (op === "widenCases") return moveCases(context, variant, others, labels.length);
  const narrowing = tags.map((tag) => others.indexOf(tag));
  const rest = moveCases(context, variant, narrowing, others.length);
  const targets = tags.map((tag) => (named.includes(tag) ? named.indexOf(tag) : named.length));
  const payloads = [...named.map((tag) => variant.payloads[tag]), rest.payloads.some(Boolean) ? [rest] : undefined];
  return { kind: "data", tag: retagged(context, variant, targets, payloads.length), payloads };
}
