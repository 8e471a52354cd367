// Applies the core's primitives to the interpreter's values.
import type { Primitive } from "../ir/core/ir.js";
import { at } from "../support/assert.js";
import type { IndexSets } from "./index-sets.js";
import { applyRowPrimitive } from "./records.js";
import { Cell, newAccumulator } from "./references.js";
import { applyScalar, cast } from "./scalar.js";
import { showValue, textOf } from "./show.js";
import {
  call,
  Exception,
  expect,
  Failure,
  fromInt,
  pair,
  toBoolean,
  toInt,
  UNIT,
  type Value,
  type Values,
} from "./value.js";

/** What a running program can reach besides its variables. */
export type World = { readonly sets: IndexSets; print(line: string): void };

const REGION: Value = { kind: "namedType", name: "h", args: [] };

export function applyPrimitive(op: Primitive, operands: Values, { sets, print }: World): Value {
  const operand = (position: number): Value => at(operands, position);
  const stored = (position: number): Value => sets.materialise(operand(position));
  switch (op) {
    case "cast":
      return cast(expect(operand(0), "numberType").name, expect(operand(1), "number"));
    case "size":
      return fromInt(sets.size(operand(0)));
    case "ordinal":
      return fromInt(sets.ordinal(operand(0), operand(1)));
    case "fromOrdinal":
      return sets.checkedElement(operand(0), toInt(operand(1)));
    case "unsafeFromOrdinal":
      return sets.element(operand(0), toInt(operand(1)));
    case "inject":
      return sets.inject(expect(operand(0), "indexRange"), operand(1));
    case "runState": {
      const state = new Cell(stored(1));
      return pair(call(operand(2), REGION, state), state.read());
    }
    case "runReader":
      return call(operand(1), REGION, new Cell(stored(0)));
    case "runAccum": {
      const accumulator = newAccumulator(
        { type: operand(0), unit: stored(2), operation: operand(3) },
        operand(1),
        sets,
      );
      return pair(call(operand(4), REGION, accumulator), accumulator.read());
    }
    case "get":
    case "ask":
      return expect(operand(0), "reference").read();
    case "fstRef":
      return expect(operand(0), "reference").part(0);
    case "sndRef":
      return expect(operand(0), "reference").part(1);
    case "indexRef": {
      const table = expect(operand(0), "reference");
      return table.part(sets.ordinal(table.indexSet(), operand(1)));
    }
    case "put":
    case "update":
      expect(operand(0), "reference").write(stored(1));
      return UNIT;
    case "while":
      while (toBoolean(call(operand(0), UNIT)));
      return UNIT;
    case "custom":
    case "checkpoint":
      return call(operand(2), operand(operands.length - 1));
    case "linearize":
    case "jvp":
    case "transposeLinear":
      throw new Error("the reference interpreter does not differentiate");
    case "dropFields":
    case "firstCase":
    case "widenCases":
    case "splitCases":
      return applyRowPrimitive(op, operands);
    case "concatenate":
      return call(operand(4), UNIT);
    case "unsafeIO":
      return call(operand(0), UNIT);
    case "throw":
      throw new Exception();
    case "catch":
      try {
        return { kind: "data", name: "Just", tag: 1, fields: [call(operand(1), UNIT)] };
      } catch (thrown) {
        if (thrown instanceof Exception) return { kind: "data", name: "Nothing", tag: 0, fields: [] };
        throw thrown;
      }
    case "error":
      throw new Failure(textOf(expect(at(expect(stored(0), "data").fields, 1), "table")));
    case "print":
      print(showValue(stored(1)));
      return UNIT;
    default:
      return applyScalar(op, operands);
  }
}
