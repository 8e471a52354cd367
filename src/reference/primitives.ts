// Applies the core's primitives to the interpreter's values.
import type { Primitive, ScalarPrimitive } from "../ir/core/ir.js";
import { at } from "../support/assert.js";
import type { Derivatives } from "./derivatives.js";
import { applyToDuals, castDual } from "./duals.js";
import type { IndexSets } from "./index-sets.js";
import { isCloseCall, isCloseCast } from "./margins.js";
import { applyRowPrimitive } from "./records.js";
import { Cell, newAccumulator } from "./references.js";
import { applyScalar } from "./scalar.js";
import { textOf } from "./show.js";
import {
  call,
  Exception,
  expect,
  Failure,
  fromInt,
  isFloatType,
  pair,
  toBoolean,
  toInt,
  UNIT,
  type Value,
  type Values,
} from "./value.js";

/** What a running program can reach besides its variables. */
export type World = {
  readonly sets: IndexSets;
  readonly derivatives: Derivatives;
  print(value: Value): void;
  /** Notes that rounding could have sent the program another way. */
  doubt(): void;
};

const COMPARISONS: ReadonlySet<Primitive> = new Set(["eq", "ne", "lt", "le", "gt", "ge"]);

const REGION: Value = { kind: "namedType", name: "h", args: [] };

export function applyPrimitive(op: Primitive, operands: Values, world: World): Value {
  const { sets } = world;
  const operand = (position: number): Value => at(operands, position);
  const stored = (position: number): Value => sets.materialise(operand(position));
  switch (op) {
    case "cast": {
      const [{ name }, number] = [expect(operand(0), "numberType"), expect(operand(1), "number")];
      if (isCloseCast(name, number)) world.doubt();
      return castDual(name, number);
    }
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
    case "linearize":
    case "jvp":
    case "transposeLinear":
      return world.derivatives.apply(op, operands);
    case "dropFields":
    case "firstCase":
    case "widenCases":
    case "splitCases":
      return applyRowPrimitive(op, operands);
    case "ifAppendable":
      return call(operand(3), operand(1));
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
      world.print(stored(1));
      return UNIT;
    default:
      return applyArithmetic(op, operands, world);
  }
}

function applyArithmetic(op: ScalarPrimitive, operands: Values, world: World): Value {
  const first = at(operands, 0);
  if (first.kind !== "number" || !isFloatType(first.type)) return applyScalar(op, operands);
  const numbers = operands.map((operand) => expect(operand, "number"));
  // Whichever operand wins, the value is much the same, but not its slope.
  const choosesSlope = (op === "max" || op === "min") && numbers.some(({ dual }) => dual !== undefined);
  if ((COMPARISONS.has(op) || choosesSlope) && isCloseCall(operands)) world.doubt();
  return COMPARISONS.has(op) ? applyScalar(op, operands) : applyToDuals(op, numbers);
}
