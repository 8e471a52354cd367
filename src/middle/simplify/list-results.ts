// C cannot take a table whose size only the callee knows. So a `List` leaves as its length and a table of a capacity
// that the caller chooses, as text leaves snprintf.
import type { Atom } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";
import { branchValue } from "./branches.js";
import type { Context } from "./context.js";
import { indexAt, ordinalOf, sizeOf } from "./index-sets.js";
import { leafTypes, pack, unpack, zerosOf } from "./layout.js";
import { indexTable, tabulate } from "./tables.js";
import { fieldsOf, indexSetOf } from "./types.js";
import { expect, pair, type Value } from "./value.js";

/** Whether it is a length and a table of its one parameter, as the prelude's `List` is. */
function isList(context: Context, type: Value): boolean {
  if (type.kind !== "dataType" || type.definition.name !== "List" || type.definition.constructors.length !== 1)
    return false;
  const [length, items, ...others] = fieldsOf(context, type, 0);
  const holdsParameter = items?.existential && items.type.kind === "tableType" && items.type.row === type.args[0];
  return length?.type.kind === "numberType" && holdsParameter === true && others.length === 0;
}

export const givesList = (context: Context, type: Value): boolean =>
  type.kind === "pairType" ? givesList(context, type.left) || givesList(context, type.right) : isList(context, type);

function tableFor(list: Value, capacity: Atom): Value {
  const set: Value = { kind: "sizedSet", name: "capacity", size: capacity };
  return { kind: "tableType", set, row: at(expect(list, "dataType").args, 0) };
}

export function typeWithCapacity(context: Context, type: Value, capacity: Atom): Value {
  const part = (inner: Value): Value => typeWithCapacity(context, inner, capacity);
  if (type.kind === "pairType") return { ...type, left: part(type.left), right: part(type.right) };
  if (!isList(context, type)) return type;
  const length = at(fieldsOf(context, expect(type, "dataType"), 0), 0).type;
  return { kind: "pairType", left: length, right: tableFor(type, capacity) };
}

export function valueWithCapacity(context: Context, type: Value, value: Value, capacity: Atom): Value {
  if (!givesList(context, type)) return value;
  if (type.kind === "pairType") {
    const { left, right } = expect(value, "pair");
    return pair(
      valueWithCapacity(context, type.left, left, capacity),
      valueWithCapacity(context, type.right, right, capacity),
    );
  }
  const fields = expect(unpack(context, type, pack(context, type, value)), "data").payloads[0] ?? [];
  const items = expect(at(fields, 1), "packed");
  const own = indexSetOf(items.type);
  const table = expect(tableFor(type, capacity), "tableType");
  const item = (index: Value): Value => {
    const ordinal = ordinalOf(context, table.set, index);
    return branchValue(
      context,
      context.b.prim("lt", ordinal, sizeOf(context, own)),
      () => indexTable(context, items, indexAt(context, own, ordinal)),
      () => unpack(context, table.row, zerosOf(context, leafTypes(context, table.row))),
      table.row,
    );
  };
  return pair(at(fields, 0), tabulate(context, table, item));
}
