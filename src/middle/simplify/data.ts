// Builds and takes apart the values of `data` types.
import { literal, TRUE } from "../../ir/flat/atoms.js";
import type { Atom } from "../../ir/flat/ir.js";
import { defined } from "../../support/assert.js";
import { branchValue } from "./branches.js";
import type { Context } from "./context.js";
import { tagScalar } from "./types.js";
import type { Data, Value } from "./value.js";

export function construct(constructors: number, tag: number, fields: readonly Value[]): Data {
  const payloads = Array.from({ length: constructors }, (_, k) => (k === tag ? fields : undefined));
  return { kind: "data", tag: literal(tagScalar(constructors), tag), payloads };
}

export function hasTag(context: Context, data: Data, tag: number): Atom {
  return data.payloads.length === 1 ? TRUE : context.b.prim("eq", data.tag, literal(data.tag.type.scalar, tag));
}

/** Branches on the constructor. `type` is the result's, if it is known. */
export function matchData(
  context: Context,
  data: Data,
  type: Value | undefined,
  alternative: (tag: number, fields: readonly Value[]) => Value,
): Value {
  const possible = data.payloads.flatMap((fields, tag) => (fields ? [tag] : []));
  // Testing for `True` first keeps the branches of an `if` in their order.
  if (data.payloads.length === 2) possible.reverse();
  if (possible.length === 0) context.fail("case", "an empty variant has no values");
  const from = (position: number): Value => {
    const tag = defined(possible[position], "constructor");
    const here = (): Value => alternative(tag, defined(data.payloads[tag], "payload"));
    if (position === possible.length - 1) return here();
    return branchValue(context, hasTag(context, data, tag), here, () => from(position + 1), type);
  };
  return from(0);
}
