// What the partial evaluator knows of a value: all of its structure, with flat atoms at the leaves.
// Values are plain data, so that those atoms can be found and replaced when a value leaves a loop or branch.

import type * as core from "../../ir/core/ir.js";
import { freeVariables } from "../../ir/core/traverse.js";
import type { Atom, Lambda, Path, Var } from "../../ir/flat/ir.js";
import type { ReductionOp } from "../../ir/scalar/scalar.js";
import { assert } from "../../support/assert.js";
import type { Confirm } from "../autodiff/rechecks.js";

export type Env = {
  readonly values: Map<core.Variable, Value>;
  readonly parent: Env | undefined;
  /** The code that it closes over is the library's, whose names say less than the user's. */
  readonly library: boolean;
};

export type TypeValue =
  | { readonly kind: "numberType"; readonly name: core.NumberType }
  | { readonly kind: "unitType" }
  | { readonly kind: "pairType"; readonly left: Value; readonly right: Value }
  | { readonly kind: "tableType"; readonly set: Value; readonly row: Value }
  | { readonly kind: "dependentType"; readonly set: Value; readonly term: core.Pi; readonly env: Env }
  | { readonly kind: "functionType"; readonly term: core.Pi; readonly env: Env }
  | { readonly kind: "dataType"; readonly definition: core.DataDefinition; readonly args: readonly Value[] }
  | { readonly kind: "fieldRow"; readonly fields: readonly core.Labelled<Value>[] }
  | { readonly kind: "intRange"; readonly low: Value; readonly high: Value }
  | {
      readonly kind: "indexRange";
      readonly parent: Value;
      readonly low: Bound | undefined;
      readonly high: Bound | undefined;
    }
  /** An index set of which C tells us only the size. */
  | { readonly kind: "sizedSet"; readonly name: string; readonly size: Atom }
  /** A region, an effect row, or a type that has no values at run time. */
  | { readonly kind: "opaque"; readonly name: string };

export type Bound = { readonly index: Value; readonly inclusive: boolean };

/** A variable that left its scope, with the atom that now carries it. With a `shape` it travels in a box. */
export type Captured = {
  readonly variable: Var;
  readonly carrier: Atom;
  readonly shape?: readonly Atom[] | undefined;
  /** See Note [Absent tables]. */
  readonly isStandIn?: boolean;
};

export type Table =
  /** A table of data, laid out as its type says. */
  | { readonly kind: "packed"; readonly type: Value; readonly leaves: readonly Atom[] }
  | { readonly kind: "view"; readonly term: Extract<core.Term, { kind: "for" }>; readonly env: Env }
  /** A table of functions or types: one `row` for all, over what each iteration captured. */
  | {
      readonly kind: "template";
      readonly set: Value;
      readonly index: Var;
      readonly row: Value | undefined;
      readonly captured: readonly Captured[];
    };

/** `op` is set for an accumulator whose monoid is one of the built-in ones at this leaf. */
export type Place = { readonly root: Var; readonly path: Path; readonly op?: ReductionOp | undefined };

export type Reference = {
  readonly kind: "reference";
  readonly type: Value;
  readonly places: readonly Place[];
  /** For any other monoid, the number of axes above the parts that it combines. */
  readonly monoidDepth?: number | undefined;
};

/** A constructor's payload is absent if the tag cannot select it. */
export type Data = {
  readonly kind: "data";
  readonly tag: Atom;
  readonly payloads: readonly (readonly Value[] | undefined)[];
  /** Those of a record's fields. */
  readonly labels?: readonly string[] | undefined;
};

export type TypedLeaves = { readonly type: Value; readonly leaves: readonly Atom[] };

export type Value =
  | TypeValue
  | Table
  | Reference
  | Data
  /** A number, or an index as its ordinal. */
  | { readonly kind: "scalar"; readonly atom: Atom }
  | { readonly kind: "unit" }
  | { readonly kind: "pair"; readonly left: Value; readonly right: Value }
  | { readonly kind: "closure"; readonly term: Extract<core.Term, { kind: "lambda" }>; readonly env: Env }
  /** A function that is not inlined, waiting for the rest of its arguments. */
  | { readonly kind: "partialCall"; readonly global: core.Global; readonly args: readonly Value[] }
  | { readonly kind: "dictionary"; readonly term: Extract<core.Term, { kind: "dictionary" }>; readonly env: Env }
  /** The linear function of a `linearize`: flat code from tangents to tangents, and what its free variables now are. */
  | {
      readonly kind: "linearMap";
      readonly code: Lambda & { readonly free: readonly Var[]; readonly confirm: Confirm };
      readonly residuals: readonly Atom[];
      /** The point and the value there, whose tags and indices the tangents share. */
      readonly from: TypedLeaves;
      readonly to: TypedLeaves;
    }
  | { readonly kind: "reader"; readonly value: Value }
  /** One of two values that share no structure, such as two functions. */
  | { readonly kind: "choice"; readonly condition: Atom; readonly whenTrue: Value; readonly whenFalse: Value };

export type ValueOf<K extends Value["kind"]> = Extract<Value, { kind: K }>;

export const UNIT: Value = { kind: "unit" };
export const opaque = (name: string): Value => ({ kind: "opaque", name });
export const scalar = (atom: Atom): Value => ({ kind: "scalar", atom });
export const pair = (left: Value, right: Value): Value => ({ kind: "pair", left, right });
export const boolean = (tag: Atom): Value => ({ kind: "data", tag, payloads: [[], []] });

export function expect<K extends Value["kind"]>(value: Value, kind: K): ValueOf<K> {
  assert(value.kind === kind, `expected a ${kind} value, found a ${value.kind}`);
  return value as ValueOf<K>;
}

/** The atom of a number, an index or a `Bool`. */
export const atomOf = (value: Value): Atom => (value.kind === "data" ? value.tag : expect(value, "scalar").atom);

export const emptyEnv = (library: boolean): Env => ({ values: new Map(), parent: undefined, library });

export function extend(env: Env, entries: Iterable<readonly [core.Variable, Value]> = []): Env {
  return { values: new Map(entries), parent: env, library: env.library };
}

export function lookUp(env: Env, variable: core.Variable): Value {
  for (let frame: Env | undefined = env; frame; frame = frame.parent) {
    const value = frame.values.get(variable);
    if (value !== undefined) return value;
  }
  throw new Error(`the variable ${variable.name} is out of scope`);
}

const usedVariableCache = new WeakMap<core.Term, ReadonlySet<core.Variable>>();

/** Cached, since a term is evaluated once for each place where it is inlined. */
export function usedVariables(term: core.Term): ReadonlySet<core.Variable> {
  const used = usedVariableCache.get(term) ?? freeVariables(term);
  usedVariableCache.set(term, used);
  return used;
}
