// The values of the reference interpreter. All are immutable, except for the cell behind a reference.
import type { Arrow, DataDefinition, Labelled, LabelledForm, NumberType } from "../ir/core/ir.js";
import { assert } from "../support/assert.js";

/** A run-time error of the interpreted program, as opposed to a fault in the interpreter or its input. */
export class Failure extends Error {}

/** The program asks for a derivative that does not exist, so the compiler must refuse it. */
export class Refusal extends Error {}

/** What `throw` does. */
export class Exception extends Error {}

/** Integers are `bigint`s within their type's range; floats are `number`s rounded to their width. */
export type NumberValue = {
  readonly kind: "number";
  readonly type: NumberType;
  readonly value: bigint | number;
  /** Of a computed float; see margins.ts. */
  readonly margin?: number | undefined;
  /** Of a float that a derivative has perturbed; see duals.ts. */
  readonly dual?: { readonly by: Perturbation; readonly primal: NumberValue; readonly slopes: Slopes };
};

/** One run of a derivative. Later ones have higher levels, and one that `isLinear` is a transposition. */
export type Perturbation = { readonly level: number; readonly isLinear: boolean };

/** By direction. The number does not vary along a direction that is missing. */
export type Slopes = ReadonlyMap<number, NumberValue>;

export const isFloatType = (type: NumberType): boolean => type === "Float32" || type === "Float64";

export type ArrowType = {
  readonly kind: "arrowType";
  readonly arrow: Arrow;
  readonly binderName: string;
  readonly from: Value;
  to(argument: Value): Value;
};

export type BoundValue = { readonly index: Value; readonly inclusive: boolean };

export type IntRange = { readonly kind: "intRange"; readonly low: Value; readonly high: Value };

export type IndexRange = {
  readonly kind: "indexRange";
  readonly parent: Value;
  readonly low?: BoundValue;
  readonly high?: BoundValue;
};

export type DataType = { readonly kind: "dataType"; readonly definition: DataDefinition; readonly args: Values };

export type TypeValue =
  | ArrowType
  | IntRange
  | IndexRange
  | DataType
  | { readonly kind: "numberType"; readonly name: NumberType }
  | { readonly kind: "unitType" }
  | { readonly kind: "pairType"; readonly left: Value; readonly right: Value }
  | { readonly kind: "labelledType"; readonly form: LabelledForm; readonly fields: readonly Labelled<Value>[] }
  | { readonly kind: "fieldRow"; readonly fields: readonly Labelled<Value>[] }
  /** A type that is only ever passed on or printed: a sort, a reference, a class, a region or an effect row. */
  | { readonly kind: "namedType"; readonly name: string; readonly args: Values };

/** An effect's handler decides which operations apply; the checker has made sure that no other is used. */
export type Reference = {
  readonly kind: "reference";
  read(): Value;
  /** Replaces a state, or combines with an accumulator. */
  write(value: Value): void;
  /** A component of a pair, or the element of a table with that ordinal. */
  part(position: number): Reference;
  /** The index set of the table referred to. */
  indexSet(): Value;
};

export type Table = { readonly kind: "table"; readonly type: ArrowType; readonly elements: Values };

export type Value =
  | TypeValue
  | NumberValue
  | Table
  | Reference
  | { readonly kind: "unit" }
  | { readonly kind: "pair"; readonly left: Value; readonly right: Value }
  | { readonly kind: "data"; readonly name: string; readonly tag: number; readonly fields: Values }
  | { readonly kind: "record"; readonly fields: readonly Labelled<Value>[] }
  | { readonly kind: "variant"; readonly label: string; readonly skipped: number; readonly payload: Value }
  /** An element of a range. Other index sets use their ordinary values as indices. */
  | { readonly kind: "index"; readonly set: IntRange | IndexRange; readonly ordinal: number }
  | { readonly kind: "view"; readonly type: ArrowType; element(index: Value): Value }
  /** The map that `linearize` gives knows its `point`. */
  | { readonly kind: "function"; call(argument: Value): Value; readonly point?: Value }
  | { readonly kind: "dictionary"; member(position: number): Value }
  /** Stands for an arrow's argument, so that its result type can be inspected even if no argument exists. */
  | { readonly kind: "placeholder"; readonly name: string };

export type Values = readonly Value[];

export const UNIT: Value = { kind: "unit" };

export const PLACEHOLDER: Value = { kind: "placeholder", name: "_" };

export function expect<K extends Value["kind"]>(value: Value, kind: K): Extract<Value, { kind: K }> {
  if (value.kind !== kind) throw new Error(`expected a value of kind ${kind}, found ${value.kind}`);
  return value as Extract<Value, { kind: K }>;
}

export function pair(left: Value, right: Value): Value {
  return { kind: "pair", left, right };
}

export function fromBoolean(truth: boolean): Value {
  return { kind: "data", name: truth ? "True" : "False", tag: Number(truth), fields: [] };
}

export function toBoolean(value: Value): boolean {
  return expect(value, "data").tag === 1;
}

export function fromInt(value: number): Value {
  assert(value === (value | 0), `${value} is not an Int32`);
  return { kind: "number", type: "Int32", value: BigInt(value) };
}

export function toInt(value: Value): number {
  return Number(expect(value, "number").value);
}

export function call(callee: Value, ...args: Values): Value {
  return args.reduce((result, argument) => expect(result, "function").call(argument), callee);
}
