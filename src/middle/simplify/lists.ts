// Joins the tables of two lists so that building a list from its start takes linear time.
import { isSmall, scalarType } from "../../ir/flat/atoms.js";
import { at, zip } from "../../support/assert.js";
import type { Context } from "./context.js";
import { apply } from "./evaluate.js";
import { sizeOf } from "./index-sets.js";
import { leafTypes, pack } from "./layout.js";
import { leavesOf } from "./types.js";
import { atomOf, emptyEnv, expect, scalar, type Value } from "./value.js";

type TypedTable = readonly [type: Value, table: Value];

/** Only data can be accumulated, and a differentiated function would copy the list at each step. */
export function ifAppendable(context: Context, type: Value, arg: Value, appending: Value, otherwise: Value): Value {
  if (context.isDifferentiable || !leavesOf(context, type)) return apply(context, otherwise, arg);
  const isData: Value = { kind: "dictionary", term: { kind: "dictionary", members: [] }, env: emptyEnv(true) };
  return [type, isData, arg].reduce((head, next) => apply(context, head, next), appending);
}

/** Gives nothing where a plain loop is needed, or is as good. */
export function concatenate(context: Context, front: TypedTable, back: TypedTable): Value | undefined {
  const { b } = context;
  const [frontType, backType] = [expect(front[0], "tableType"), expect(back[0], "tableType")];
  if (context.isDifferentiable || !leavesOf(context, frontType)) return undefined;
  const [frontSet, backSet] = [expect(frontType.set, "intRange"), expect(backType.set, "intRange")];
  const high = b.outermost([atomOf(frontSet.high), atomOf(backSet.high)], () =>
    b.prim("add", atomOf(frontSet.high), atomOf(backSet.high)),
  );
  const type: Value = { ...frontType, set: { ...frontSet, high: scalar(high) } };
  const types = leafTypes(context, type);
  if (types.every(isSmall)) return undefined;
  const length = sizeOf(context, frontSet);
  const leaves = zip(pack(context, ...front), pack(context, ...back)).map(([start, rows], k) =>
    b.unbox(b.emitOne({ kind: "append", box: b.box(start), length, rows }, scalarType("box")), at(types, k)),
  );
  return { kind: "packed", type, leaves };
}
