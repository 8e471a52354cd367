// How Dex values look from C. Data keeps its layout, except that every index is an ordinal.

import { CompileError } from "../../support/diagnostic.js";
import type { Context } from "./context.js";
import { construct } from "./data.js";
import { checkOrdinal, indexAt, ordinalOf } from "./index-sets.js";
import { recordLabels } from "./records.js";
import { indexTable, tabulate } from "./tables.js";
import { fieldsOf, leavesOf, resultType } from "./types.js";
import { atomOf, expect, opaque, pair, scalar, UNIT, type Value } from "./value.js";

export function noSignature(context: Context, reason: string): never {
  throw new CompileError("export", context.site, reason);
}

const ORDINAL: Value = { kind: "intRange", low: opaque("low"), high: opaque("high") };

function isIndexSet(context: Context, type: Value): boolean {
  if (type.kind === "pairType") return isIndexSet(context, type.left) && isIndexSet(context, type.right);
  if (type.kind !== "dataType") return ["unitType", "intRange", "indexRange", "sizedSet"].includes(type.kind);
  const { definition } = type;
  const fields = definition.constructors.flatMap((_, tag) => fieldsOf(context, type, tag));
  return context.module.indexSets.has(definition) || fields.every((field) => isIndexSet(context, field.type));
}

type Form = "plain" | "index" | "pair" | "table" | "record";

function formOf(context: Context, type: Value): Form {
  if (!leavesOf(context, type))
    noSignature(context, "it takes or gives something that is not data, such as a function");
  switch (type.kind) {
    case "numberType":
    case "unitType":
      return "plain";
    case "pairType":
      return "pair";
    case "tableType":
      return "table";
    case "dependentType": {
      const row = resultType(context, type, opaque("index"));
      return isPlain(context, row) ? "plain" : noSignature(context, "a dependent table must hold numbers or Bools");
    }
    case "dataType": {
      const { constructors, name } = type.definition;
      if (name === "Bool" && constructors.length === 2 && leavesOf(context, type)?.length === 1) return "plain";
      if (context.module.indexSets.has(type.definition)) return "index";
      if (constructors.length > 1)
        return isIndexSet(context, type) ? "index" : noSignature(context, `C has no type for ${name}`);
      const isSized = !fieldsOf(context, type, 0).some((field) => field.existential);
      return isSized ? "record" : noSignature(context, `the size of a ${name} depends on the data`);
    }
    default:
      return "index";
  }
}

export function partsOf(context: Context, type: Value): Value[] {
  if (type.kind === "pairType") return [type.left, type.right];
  return type.kind === "tableType"
    ? [type.row]
    : fieldsOf(context, expect(type, "dataType"), 0).map((field) => field.type);
}

/** Whether it holds no index, and so passes as it is. */
function isPlain(context: Context, type: Value): boolean {
  const form = formOf(context, type);
  return form === "plain" || (form !== "index" && partsOf(context, type).every((part) => isPlain(context, part)));
}

/** The type whose leaves are what C passes for this one. */
export function typeInC(context: Context, type: Value): Value {
  if (isPlain(context, type)) return type;
  if (formOf(context, type) === "index") return ORDINAL;
  if (type.kind === "tableType") return { ...type, row: typeInC(context, type.row) };
  const parts = partsOf(context, type).map((part) => typeInC(context, part));
  return parts.reduceRight((right, left) => ({ kind: "pairType", left, right }), { kind: "unitType" });
}

function components(value: Value): readonly Value[] {
  return value.kind === "pair" ? [value.left, value.right] : (expect(value, "data").payloads[0] ?? []);
}

export function toC(context: Context, type: Value, value: Value): Value {
  if (isPlain(context, type)) return value;
  if (formOf(context, type) === "index") return scalar(ordinalOf(context, type, value));
  if (type.kind === "tableType") {
    return tabulate(context, typeInC(context, type), (index) =>
      toC(context, type.row, indexTable(context, value, index)),
    );
  }
  const values = components(value);
  return partsOf(context, type).reduceRight((rest, part, k) => pair(toC(context, part, values[k] ?? UNIT), rest), UNIT);
}

/** Checks every index, since tables are read unchecked from here on. */
export function fromC(context: Context, type: Value, value: Value, name: string): Value {
  if (isPlain(context, type)) return value;
  if (formOf(context, type) === "index") {
    return indexAt(context, type, checkOrdinal(context, type, atomOf(value), `an index in ${name} is out of range`));
  }
  if (type.kind === "tableType") {
    return tabulate(context, type, (index) => fromC(context, type.row, indexTable(context, value, index), name));
  }
  let rest = value;
  const fields = partsOf(context, type).map((part) => {
    const { left, right } = expect(rest, "pair");
    rest = right;
    return fromC(context, part, left, name);
  });
  if (type.kind === "pairType") return pair(fields[0] ?? UNIT, fields[1] ?? UNIT);
  return { ...construct(1, 0, fields), labels: recordLabels(type) };
}
