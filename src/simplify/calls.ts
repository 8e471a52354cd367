// Calls a function without inlining it. All that is static about the arguments (types, dictionaries, closures'
// code) selects a specialisation, and their atoms become its parameters.

import type * as core from "../core/ir.js";
import { rangeOf, scalarType, variable } from "../flat/atoms.js";
import { blockEffects } from "../flat/effects.js";
import type { Atom, Callee, Var } from "../flat/ir.js";
import { mapType } from "../flat/traverse.js";
import { isFloat, SIZE_RANGE, within } from "../scalar/scalar.js";
import { at, defined } from "../support/assert.js";
import { hint } from "../support/hint.js";
import { Context, type Module } from "./context.js";
import { apply, evaluate, evaluateGlobal } from "./evaluate.js";
import { checkNotThrown, withoutThrows } from "./exceptions.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { arrowsOf } from "./outlining.js";
import { mapAtoms } from "./substitute.js";
import { leavesOf, resultType } from "./types.js";
import { emptyEnv, scalar, type Value, type ValueOf } from "./value.js";

type Signature = {
  /** The caller's atoms and the parameters that stand for them, sizes before their tables. */
  readonly args: Atom[];
  readonly parameters: Var[];
  readonly values: readonly Value[];
};

/**
 * An argument that holds a list crosses as its leaves. One copy of the function then serves lists of every length,
 * and can append to them in place.
 */
function sealLists(context: Context, global: core.Global, args: readonly Value[]): Value[] {
  let type = evaluate(context, global.type, emptyEnv(false));
  return args.map((arg) => {
    const from = type.kind === "functionType" ? evaluate(context, type.term.binder.type, type.env) : undefined;
    type = resultType(context, type, arg);
    const hasList = from && leavesOf(context, from)?.some(({ scalar, rank }) => scalar === "box" && rank === 0);
    return hasList && !context.isDifferentiable
      ? { kind: "packed", type: from, leaves: pack(context, from, arg) }
      : arg;
  });
}

/** Any other `packed` value is a table. */
const isSealed = (value: Value): value is ValueOf<"packed"> =>
  value.kind === "packed" && (value.type.kind === "dataType" || value.type.kind === "pairType");

function abstract(values: readonly Value[]): Signature {
  const [args, parameters]: [Atom[], Var[]] = [[], []];
  const known = new Map<Atom, Var>();
  function parameterFor(atom: Atom): Var {
    const type = mapType(atom.type, generalise);
    const isSize = type.scalar === "index" && type.shape.length === 0 && within(rangeOf(atom), SIZE_RANGE);
    const parameter = variable(
      type,
      hint(atom.kind === "literal" ? "" : atom.hint.text),
      isSize ? SIZE_RANGE : undefined,
    );
    args.push(atom);
    parameters.push(parameter);
    known.set(atom, parameter);
    return parameter;
  }
  // Integers inside a value stay constants, since they may be sizes or tags.
  function generalise(atom: Atom): Atom {
    return known.get(atom) ?? (atom.kind === "literal" && !isFloat(atom.type.scalar) ? atom : parameterFor(atom));
  }
  const always = (atom: Atom): Atom => (atom.kind === "literal" ? parameterFor({ ...atom }) : generalise(atom));
  const abstractValue = (value: Value): Value => {
    if (isSealed(value)) return { ...value, type: mapAtoms(value.type, generalise), leaves: value.leaves.map(always) };
    return value.kind === "scalar" ? scalar(always(value.atom)) : mapAtoms(value, generalise);
  };
  return { args, parameters, values: values.map(abstractValue) };
}

/** The fields of a value that hold code or definitions, which are told apart by identity. */
const BY_IDENTITY = new Set(["term", "code", "global", "definition", "root", "variable"]);

/** Equal for two calls exactly if one specialisation serves both. */
function fingerprint(module: Module, global: core.Global, { parameters, values }: Signature): string {
  const identify = (item: unknown): string => {
    if (!module.identities.has(item)) module.identities.set(item, module.identities.size);
    return `#${module.identities.get(item)}`;
  };
  const seen = new Map<unknown, string>(parameters.map((parameter, k) => [parameter, `$${k}`]));
  function describe(item: unknown): string {
    if (typeof item !== "object" || item === null) return String(item);
    let text = seen.get(item);
    if (text === undefined) {
      const entries = item instanceof Map ? [...item.values()].entries() : Object.entries(item);
      const parts = [...entries].map(([key, part]) => (BY_IDENTITY.has(String(key)) ? identify(part) : describe(part)));
      text = "kind" in item && item.kind === "var" ? identify(item) : identify(parts.join());
      seen.set(item, text);
    }
    return text;
  }
  return describe([identify(global), parameters.map(({ type, range }) => [type, range]), values]);
}

function resultTypeOf(context: Context, global: core.Global, args: readonly Value[]): Value {
  return args.reduce((type, arg) => resultType(context, type, arg), evaluate(context, global.type, emptyEnv(false)));
}

function inline(context: Context, global: core.Global, args: readonly Value[]): Value {
  return args.reduce((head, arg) => apply(context, head, arg), evaluateGlobal(context, global));
}

/** Such a function has one more result, which says that it did not. */
function mayThrow(global: core.Global): boolean {
  return arrowsOf(global).some(({ effects }) => effects.effects.some(({ kind }) => kind === "Except"));
}

export function applyOutlined(context: Context, global: core.Global, args: readonly Value[]): Value {
  if (args.length < arrowsOf(global).length) return { kind: "partialCall", global, args };
  const type = resultTypeOf(context, global, args);
  if (!leavesOf(context, type)) return inline(context, global, args);
  const { module } = context;
  const passed = defined(module.outlined.get(global), "outlined function");
  const sealed = sealLists(context, global, args);
  for (;;) {
    const signature = abstract([...sealed, ...[...passed].map((item) => evaluateGlobal(context, item))]);
    const key = `${fingerprint(module, global, signature)} ${context.isDifferentiable}`;
    const callee = module.specialisations.get(key) ?? specialise(context, global, signature, passed);
    if (callee === undefined) continue;
    module.specialisations.set(key, callee);
    const types = leafTypes(context, type);
    const outputs = mayThrow(global) ? [...types, scalarType("bool")] : types;
    const results = context.b.emit({ kind: "call", callee, args: signature.args }, outputs);
    if (mayThrow(global)) checkNotThrown(context, at(results, types.length));
    return unpack(context, type, results.slice(0, types.length));
  }
}

/**
 * Top-level data must not be computed anew on each call. If the body turns out to need some, this adds it
 * to `passed` and gives nothing, for the caller to try again.
 */
function specialise(
  { module, isDifferentiable }: Context,
  global: core.Global,
  signature: Signature,
  passed: Set<core.Global>,
): Callee | undefined {
  const context = new Context(module, global.span);
  context.isDifferentiable = isDifferentiable;
  const args = signature.values
    .slice(0, signature.values.length - passed.size)
    .map((arg) => (isSealed(arg) ? unpack(context, arg.type, arg.leaves) : arg));
  [...passed].forEach((item, k) => {
    context.globals.set(item, at(signature.values, args.length + k));
  });
  const type = resultTypeOf(context, global, args);
  const types = leafTypes(context, type);
  const build = (): readonly Atom[] =>
    leavesOrZeros(context, types, () => pack(context, type, inline(context, global, args)));
  const results = mayThrow(global) ? withoutThrows(context, context.b.block([], build), types) : build();
  for (const item of context.computedGlobals) passed.add(item);
  if (context.computedGlobals.size > 0) return undefined;
  const body = { bindings: context.b.root.bindings, results };
  const { fails, visible } = blockEffects(body);
  const callee = { name: global.name, fails, visible };
  module.callees.push({ role: { kind: "callee", callee }, parameters: signature.parameters, body, span: global.span });
  return callee;
}
