// The structure of types: their rows, their fields, and the scalar leaves of their layout.

import type * as core from "../../ir/core/ir.js";
import type { Scalar } from "../../ir/scalar/scalar.js";
import { at, zip } from "../../support/assert.js";
import type { Context } from "./context.js";
import { evaluate } from "./evaluate.js";
import { factorsOf } from "./records.js";
import { emptyEnv, expect, extend, opaque, usedVariables, type Value, type ValueOf } from "./value.js";

export const SCALARS: Record<core.NumberType, Scalar> = {
  Int32: "i32",
  Int64: "i64",
  Word8: "u8",
  Float32: "f32",
  Float64: "f64",
  RawPtr: "pointer",
};

/** The type of the tag of a data type with that many constructors. A single one needs none at run time. */
export const tagScalar = (constructors: number): Scalar => (constructors <= 2 ? "bool" : "i32");

export function indexSetOf(table: Value): Value {
  return table.kind === "tableType" ? table.set : expect(table, "dependentType").set;
}

/** The type of a table's row, or of a function's result. */
export function resultType(context: Context, type: Value, arg: Value): Value {
  if (type.kind === "tableType") return type.row;
  const { term, env } = type.kind === "functionType" ? type : expect(type, "dependentType");
  return evaluate(context, term.result, extend(env, [[term.binder.variable, arg]]));
}

export type Field = {
  readonly type: Value;
  readonly position: number;
  /** Its type mentions an earlier field, so the shapes of its tables are data. */
  readonly existential: boolean;
};

/** Visits a constructor's fields in order. `visit` gives each one's value, which later types may mention. */
export function mapFields(
  context: Context,
  type: ValueOf<"dataType">,
  tag: number,
  visit: (field: Field) => Value,
): Value[] {
  const { parameters, constructors } = type.definition;
  const { fields } = at(constructors, tag);
  const variables = parameters.map(({ variable }) => variable);
  const env = extend(emptyEnv(true), zip(variables, type.args));
  return fields.map((field, position) => {
    const mentioned = usedVariables(field.type);
    const existential = fields.some(({ variable }) => mentioned.has(variable));
    const value = visit({ type: evaluate(context, field.type, env), position, existential });
    env.values.set(field.variable, value);
    return value;
  });
}

/** A leaf without its sizes. A tag is not a number: it says which of the other leaves mean anything. */
export type Leaf = { readonly scalar: Scalar; readonly rank: number; readonly isTag?: boolean };

/** A pair of index sets gets the axes of both, so that its loops nest and need no division. */
export function rankOf(set: Value): number {
  const factors = factorsOf(set);
  if (factors) return rankOf(factors);
  return set.kind === "pairType" ? rankOf(set.left) + rankOf(set.right) : set.kind === "unitType" ? 0 : 1;
}

const leafCache = new WeakMap<Value, readonly Leaf[] | undefined>();

/** A type's structure of arrays, or nothing if it is not data. Emits no code. */
export function leavesOf(context: Context, type: Value): readonly Leaf[] | undefined {
  if (!leafCache.has(type)) leafCache.set(type, findLeaves(context, type));
  return leafCache.get(type);
}

function findLeaves(context: Context, type: Value): readonly Leaf[] | undefined {
  switch (type.kind) {
    case "numberType":
      return [{ scalar: SCALARS[type.name], rank: 0 }];
    case "unitType":
      return [];
    case "intRange":
    case "indexRange":
    case "sizedSet":
      return [{ scalar: "index", rank: 0 }];
    case "pairType":
      return concatenate([leavesOf(context, type.left), leavesOf(context, type.right)]);
    case "tableType":
      return leavesOf(context, type.row)?.map((leaf) => ({ ...leaf, rank: leaf.rank + rankOf(type.set) }));
    case "dependentType":
      return leavesOf(context, resultType(context, type, opaque("index")))?.map((leaf) => ({ ...leaf, rank: 1 }));
    case "dataType": {
      const { constructors } = type.definition;
      const tag = constructors.length > 1 ? [{ scalar: tagScalar(constructors.length), rank: 0, isTag: true }] : [];
      const fields = constructors.flatMap((_, k) => fieldsOf(context, type, k));
      return concatenate([tag, ...fields.map((field) => fieldLeaves(context, field))]);
    }
    default:
      return undefined;
  }
}

/** Only the types of fields that are not existential are complete. */
export function fieldsOf(context: Context, type: ValueOf<"dataType">, tag: number): Field[] {
  const fields: Field[] = [];
  mapFields(context, type, tag, (field) => {
    fields.push(field);
    return opaque("field");
  });
  return fields;
}

export function fieldLeaves(context: Context, field: Field): readonly Leaf[] | undefined {
  const leaves = leavesOf(context, field.type);
  return field.existential ? leaves?.map((leaf) => (leaf.rank > 0 ? { scalar: "box", rank: 0 } : leaf)) : leaves;
}

function concatenate(parts: readonly (readonly Leaf[] | undefined)[]): Leaf[] | undefined {
  return parts.includes(undefined) ? undefined : parts.flatMap((part) => part ?? []);
}
