// Data as a vector: its floats, in order. The data must hold no views.
import type { NumberType } from "../ir/core/ir.js";
import { float } from "./margins.js";
import { isFloatType, type NumberValue, pair, type Value } from "./value.js";

function mapNumbers(value: Value, map: (x: NumberValue) => NumberValue): Value {
  const inside = (part: Value): Value => mapNumbers(part, map);
  switch (value.kind) {
    case "number":
      return map(value);
    case "pair":
      return pair(inside(value.left), inside(value.right));
    case "table":
      return { ...value, elements: value.elements.map(inside) };
    case "data":
      return { ...value, fields: value.fields.map(inside) };
    case "record":
      return { ...value, fields: value.fields.map((field) => ({ ...field, value: inside(field.value) })) };
    case "variant":
      return { ...value, payload: inside(value.payload) };
    default:
      return value;
  }
}

export function mapFloats(value: Value, map: (x: NumberValue, position: number) => NumberValue): Value {
  let position = 0;
  return mapNumbers(value, (x) => (isFloatType(x.type) ? map(x, position++) : x));
}

export function floatsOf(value: Value): NumberValue[] {
  const found: NumberValue[] = [];
  mapFloats(value, (x) => {
    found.push(x);
    return x;
  });
  return found;
}

export const zeroNumber = (type: NumberType): NumberValue =>
  isFloatType(type) ? float(type, 0, 0) : { kind: "number", type, value: 0n };

/** A tangent at the point, whose constructors and indices it keeps. Its integers, and any floats not given, are zero. */
export function tangentLike(
  point: Value,
  part: (position: number, type: NumberType) => NumberValue | undefined,
): Value {
  let position = 0;
  return mapNumbers(point, ({ type }) => (isFloatType(type) ? part(position++, type) : undefined) ?? zeroNumber(type));
}
