// Converts between a value of a data type and its leaves: the flat atoms of its structure of arrays.
// A sum is its tag followed by the fields of every constructor, with zeros for those not in use.

import { integerOf, literal, scalarType, tableType } from "../../ir/flat/atoms.js";
import type { Atom, Type } from "../../ir/flat/ir.js";
import { givesZero } from "../../ir/flat/traits.js";
import { at, defined, zip } from "../../support/assert.js";
import { type Context, orDiverges } from "./context.js";
import { hasTag } from "./data.js";
import { axesOf } from "./index-sets.js";
import { raggedTypes } from "./ragged.js";
import { recordLabels } from "./records.js";
import { indexTable, tabulate } from "./tables.js";
import { fieldLeaves, fieldsOf, leavesOf, mapFields, tagScalar } from "./types.js";
import { atomOf, type Data, expect, pair, scalar, UNIT, type Value, type ValueOf } from "./value.js";

export function leafCount(context: Context, type: Value): number {
  return (leavesOf(context, type) ?? context.unsupported("only data can be stored here, not functions or types"))
    .length;
}

export function leafTypes(context: Context, type: Value): Type[] {
  if (leafCount(context, type) === 0) return [];
  switch (type.kind) {
    case "pairType":
      return [...leafTypes(context, type.left), ...leafTypes(context, type.right)];
    case "tableType": {
      const axes = axesOf(context, type.set);
      return leafTypes(context, type.row).map((row) => tableType(axes, row));
    }
    case "dependentType":
      return raggedTypes(context, type);
    case "dataType": {
      const { constructors } = type.definition;
      const tag = constructors.length > 1 ? [scalarType(tagScalar(constructors.length))] : [];
      return [...tag, ...constructors.flatMap((_, k) => payloadTypes(context, type, k))];
    }
    default:
      return scalarLeaves(leavesOf(context, type));
  }
}

function scalarLeaves(leaves: ReturnType<typeof leavesOf>): Type[] {
  return defined(leaves, "leaves").map((leaf) => scalarType(leaf.scalar));
}

function payloadTypes(context: Context, type: ValueOf<"dataType">, tag: number): Type[] {
  return fieldsOf(context, type, tag).flatMap((field) =>
    field.existential ? scalarLeaves(fieldLeaves(context, field)) : leafTypes(context, field.type),
  );
}

export const zerosOf = (context: Context, types: readonly Type[]): Atom[] => types.map((type) => context.b.zeros(type));

/** The leaves that `build` gives, or zeros to stand in for them if it always fails. */
export function leavesOrZeros(context: Context, types: readonly Type[], build: () => readonly Atom[]): readonly Atom[] {
  return orDiverges(build) ?? zerosOf(context, types);
}

export function pack(context: Context, type: Value, value: Value): readonly Atom[] {
  switch (type.kind) {
    case "unitType":
      return [];
    case "pairType": {
      const { left, right } = expect(value, "pair");
      return [...pack(context, type.left, left), ...pack(context, type.right, right)];
    }
    case "tableType":
    case "dependentType":
      if (value.kind === "packed") return value.leaves;
      return tabulate(context, type, (index) => indexTable(context, value, index)).leaves;
    case "dataType":
      return packData(context, type, expect(value, "data"));
    default:
      return [atomOf(value)];
  }
}

/** Whether packing it runs none of the program's code, and copies no table that may be absent. */
function isPlain(context: Context, value: Value): boolean {
  const arePlain = (parts: readonly Value[] = []): boolean => parts.every((part) => isPlain(context, part));
  if (value.kind === "pair") return arePlain([value.left, value.right]);
  if (value.kind === "data") return value.payloads.every(arePlain);
  if (value.kind === "packed") return !value.leaves.some((leaf) => context.b.isStandIn(leaf));
  return value.kind === "scalar" || value.kind === "unit";
}

function packData(context: Context, type: ValueOf<"dataType">, data: Data): Atom[] {
  const { b } = context;
  const payloads = data.payloads.flatMap((fields, tag) => {
    if (fields === undefined) return zerosOf(context, payloadTypes(context, type, tag));
    const packFields = (): Atom[] => {
      const leaves: Atom[] = [];
      mapFields(context, type, tag, ({ type, position, existential }) => {
        const value = at(fields, position);
        for (const leaf of pack(context, type, value)) {
          leaves.push(existential && leaf.type.shape.length > 0 ? b.box(leaf) : leaf);
        }
        return value;
      });
      return leaves;
    };
    if (fields.every((field) => isPlain(context, field))) return packFields();
    const types = payloadTypes(context, type, tag);
    const inUse = (): readonly Atom[] => leavesOrZeros(context, types, packFields);
    return b.branch(hasTag(context, data, tag), types, inUse, () => zerosOf(context, types));
  });
  return data.payloads.length > 1 ? [data.tag, ...payloads] : payloads;
}

export function unpack(context: Context, type: Value, leaves: readonly Atom[]): Value {
  switch (type.kind) {
    case "unitType":
      return UNIT;
    case "pairType": {
      const middle = leafCount(context, type.left);
      return pair(
        unpack(context, type.left, leaves.slice(0, middle)),
        unpack(context, type.right, leaves.slice(middle)),
      );
    }
    case "tableType":
    case "dependentType":
      return { kind: "packed", type, leaves };
    case "dataType":
      return unpackData(context, type, [...leaves]);
    default:
      return scalar(at(leaves, 0));
  }
}

/** Whether the size is zero when all these fields are. */
function vanishesWith(context: Context, fields: ReadonlySet<Atom>, size: Atom, depth = 4): boolean {
  if (size.kind === "literal") return integerOf(size) === 0n;
  if (fields.has(size)) return true;
  const expr = context.b.definition(size);
  if (expr?.kind !== "prim" || depth === 0) return false;
  return givesZero(
    expr.op,
    expr.args.map((arg) => vanishesWith(context, fields, arg, depth - 1)),
  );
}

function unpackData(context: Context, type: ValueOf<"dataType">, remaining: Atom[]): Data {
  const { constructors } = type.definition;
  const fields = new Set(remaining);
  const tag = constructors.length > 1 ? defined(remaining.shift(), "tag") : literal("bool", 0);
  const payloads = constructors.map((_, k) =>
    mapFields(context, type, k, (field) => {
      const leaves = remaining.splice(0, leafCount(context, field.type));
      if (!field.existential) return unpack(context, field.type, leaves);
      // Fields that are not in use are zeros, and their boxes empty. That suits a table that then has no elements.
      const ifEmpty = ({ shape }: Type): "absent" | undefined =>
        shape.some((size) => vanishesWith(context, fields, size)) ? undefined : "absent";
      const unboxed = zip(leaves, leafTypes(context, field.type)).map(([leaf, leafType]) =>
        leafType.shape.length > 0 ? context.b.unbox(leaf, leafType, ifEmpty(leafType)) : leaf,
      );
      return unpack(context, field.type, unboxed);
    }),
  );
  return { kind: "data", tag, payloads, labels: recordLabels(type) };
}
