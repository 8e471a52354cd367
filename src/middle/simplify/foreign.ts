// Calls of C functions, and the failures whose messages need one.
import type * as core from "../../ir/core/ir.js";
import { indexLiteral, integerOf, literal } from "../../ir/flat/atoms.js";
import type { Atom, Type } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";
import { decodeBytes } from "../../support/encoding.js";
import { hint, improveHint } from "../../support/hint.js";
import type { Context } from "./context.js";
import { leafTypes, pack, unpack } from "./layout.js";
import { indexTable } from "./tables.js";
import { atomOf, expect, scalar, type Value } from "./value.js";

export function callRuntime(
  context: Context,
  name: string,
  args: readonly Atom[],
  types: readonly Type[] = [],
): Atom[] {
  return context.b.emit({ kind: "foreign", fn: { name, origin: "runtime" }, args }, types);
}

/** The address of a string's bytes, and their number. */
function bytesOf(context: Context, text: Value): Atom[] {
  const fields = at(expect(text, "data").payloads, 0) ?? [];
  const set: Value = { kind: "intRange", low: scalar(literal("i32", 0)), high: at(fields, 0) };
  const type: Value = { kind: "tableType", set, row: { kind: "numberType", name: "Word8" } };
  const bytes = at(pack(context, type, at(fields, 1)), 0);
  return [context.b.box(bytes), at(bytes.type.shape, 0)];
}

/** The library may pass a `String`, which C gets as the address of its bytes. */
export function callForeign(
  context: Context,
  { name, origin }: Extract<core.Term, { kind: "foreign" }>,
  type: Value,
  operands: readonly Value[],
): Value {
  const isString = (operand: Value): boolean => operand.kind === "data" && operand.payloads.length === 1;
  const args = operands.map((operand) => (isString(operand) ? at(bytesOf(context, operand), 0) : atomOf(operand)));
  const results = context.b.emit({ kind: "foreign", fn: { name, origin }, args }, leafTypes(context, type));
  for (const result of results) improveHint(result.hint, hint(`${name.replace(/^dex_/, "")}_result`));
  return unpack(context, type, results);
}

/** An error code carries only a constant message. A main program also hands any other to its runner. */
export function failWith(context: Context, message: Value): never {
  const text = constantText(context, message);
  if (text === undefined && context.module.isMain && !context.isDifferentiable) {
    callRuntime(context, "dex_explain_failure", bytesOf(context, message));
  }
  return context.fail("raised", text ?? "the program called `error`");
}

function constantText(context: Context, list: Value): string | undefined {
  const [length, table] = expect(list, "data").payloads[0] ?? [];
  const count = length && integerOf(atomOf(length));
  if (count === undefined || table === undefined) return undefined;
  const read = (_: unknown, k: number): bigint | undefined =>
    integerOf(atomOf(indexTable(context, table, scalar(indexLiteral(k)))));
  const codes = context.attempt(context.b.open(), () => Array.from({ length: Number(count) }, read));
  return codes && !codes.includes(undefined)
    ? decodeBytes(Buffer.from(codes.map(Number)).toString("latin1"))
    : undefined;
}
