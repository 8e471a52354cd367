// Calls differentiation from simplification: turns a function into flat code, transforms that, and inlines it.

import type * as core from "../../ir/core/ir.js";
import { variable } from "../../ir/flat/atoms.js";
import { Copier } from "../../ir/flat/copy.js";
import type { Atom, Lambda, Type } from "../../ir/flat/ir.js";
import { freeVars } from "../../ir/flat/traverse.js";
import { at, defined, zip } from "../../support/assert.js";
import { linearize, pushForward, transpose } from "../autodiff/autodiff.js";
import { hasTangent } from "../autodiff/dependence.js";
import type { Context } from "./context.js";
import { apply } from "./evaluate.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { type Leaf, leavesOf } from "./types.js";
import { expect, pair, type TypedLeaves, type Value, type ValueOf } from "./value.js";

const tangentsOf = <T extends { readonly type: Type }>(leaves: readonly T[]): T[] =>
  leaves.filter(({ type }) => hasTangent(type));

function layoutOf(context: Context, type: Value): readonly Leaf[] {
  const leaves = defined(leavesOf(context, type), "leaves");
  if (leaves.some(({ scalar }) => scalar === "box")) {
    context.unsupported("a list can be used inside a differentiated function, but not as its argument or result");
  }
  return leaves;
}

/** Flat code for `build`, over parameters of those types. */
function reify(
  context: Context,
  types: readonly Type[],
  results: readonly Type[],
  build: (parameters: readonly Atom[]) => readonly Atom[],
): Lambda {
  const parameters = types.map((type) => variable(type));
  return {
    parameters,
    body: context.b.block(parameters, () => leavesOrZeros(context, results, () => build(parameters))),
  };
}

function reifyFunction(context: Context, from: Value, to: Value, f: Value): Lambda {
  const call = (leaves: readonly Atom[]): readonly Atom[] =>
    pack(context, to, apply(context, f, unpack(context, from, leaves)));
  return reify(context, leafTypes(context, from), leafTypes(context, to), call);
}

/** A tangent as a value of the point's type: its integers are zero, and its tags and indices are the point's. */
function tangentValue(
  context: Context,
  type: Value,
  tangents: readonly Atom[],
  point: readonly Atom[] | undefined,
): Value {
  const remaining = [...tangents];
  const leaves = zip(layoutOf(context, type), leafTypes(context, type)).map(([leaf, leafType], k) => {
    if (hasTangent(leafType)) return defined(remaining.shift(), "tangent");
    if (!leaf.isTag && leaf.scalar !== "index") return context.b.zeros(leafType);
    return (
      point?.[k] ??
      context.unsupported("a function of sum types or indices can be transposed only as `linearize` gives it")
    );
  });
  return unpack(context, type, leaves);
}

function inline(
  context: Context,
  code: Lambda,
  args: readonly Atom[],
  known: readonly (readonly [Atom, Atom])[] = [],
): Atom[] {
  const copier = new Copier(context.b);
  for (const [free, atom] of known) if (free.kind === "var") copier.replace(free, atom);
  return copier.apply(code, args);
}

export function applyLinearMap(context: Context, map: ValueOf<"linearMap">, tangent: Value): Value {
  const { code, residuals, from, to } = map;
  code.confirm(context.b);
  const tangents = inline(context, code, tangentsOf(pack(context, from.type, tangent)), zip(code.free, residuals));
  return tangentValue(context, to.type, tangents, to.leaves);
}

function linearizeAt(context: Context, f: Lambda, from: TypedLeaves, type: Value): Value {
  const { values, linear, confirm } = linearize(context, f, from.leaves);
  const whole = { kind: "custom", args: [], primal: linear, rule: linear } as const;
  const free = [...freeVars({ results: [], expr: whole })];
  const to = { type, leaves: values };
  return pair(unpack(context, type, values), {
    kind: "linearMap",
    code: { ...linear, free, confirm },
    residuals: free,
    from,
    to,
  });
}

function customCall(context: Context, from: Value, to: Value, f: Value, rule: Value, point: Value): Value {
  const [inputs, outputs] = [leafTypes(context, from), leafTypes(context, to)];
  const withTangents = (types: readonly Type[]): Type[] => [...types, ...types.filter(hasTangent)];
  const linearised = reify(context, withTangents(inputs), withTangents(outputs), (parameters) => {
    const leaves = parameters.slice(0, inputs.length);
    const { left: value, right: map } = expect(apply(context, rule, unpack(context, from, leaves)), "pair");
    const tangent = apply(context, map, tangentValue(context, from, parameters.slice(inputs.length), leaves));
    return [...pack(context, to, value), ...tangentsOf(pack(context, to, tangent))];
  });
  layoutOf(context, to);
  const expr = {
    kind: "custom",
    args: pack(context, from, point),
    primal: reifyFunction(context, from, to, f),
    rule: linearised,
  } as const;
  return unpack(context, to, context.b.emit(expr, outputs));
}

export function applyDerivative(context: Context, op: core.DerivativePrimitive, args: readonly Value[]): Value {
  const { b } = context;
  const [from, to, f, operand] = [at(args, 0), at(args, 1), at(args, 2), at(args, 3)];
  if (op === "custom") return customCall(context, from, to, f, operand, at(args, 4));
  if (op === "checkpoint") {
    const types = leafTypes(context, to);
    const { body } = reify(context, [], types, () => pack(context, to, apply(context, f, operand)));
    return unpack(context, to, b.emit({ kind: "checkpoint", body }, types));
  }
  for (const type of [from, to]) layoutOf(context, type);
  const code = reifyFunction(context, from, to, f);
  if (op === "transposeLinear") {
    const seeds = tangentsOf(pack(context, to, operand));
    if (f.kind === "linearMap") f.code.confirm(b);
    const cotangents = transpose(context, code, seeds);
    return tangentValue(context, from, cotangents, f.kind === "linearMap" ? f.from.leaves : undefined);
  }
  const leaves = pack(context, from, operand);
  if (op === "linearize") return linearizeAt(context, code, { type: from, leaves }, to);
  const { values, tangents } = pushForward(context, code, leaves, tangentsOf(pack(context, from, at(args, 4))));
  return tangentValue(context, to, tangents, values);
}
