// Calls a function without inlining it. All that is static about the arguments (types, dictionaries, closures'
// code) selects a specialisation, and their atoms become its parameters.

import type * as core from "../../ir/core/ir.js";
import { rangeOf, scalarType, variable } from "../../ir/flat/atoms.js";
import { blockEffects, changes } from "../../ir/flat/effects.js";
import type { Atom, Var } from "../../ir/flat/ir.js";
import { mapType } from "../../ir/flat/traverse.js";
import { isFloat, SIZE_RANGE, within } from "../../ir/scalar/scalar.js";
import { at, defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { type Argument, lentReferences, receive, reclaim, send } from "./arguments.js";
import { Context, type Module, type Specialisation } from "./context.js";
import { apply, evaluate, evaluateGlobal } from "./evaluate.js";
import { checkNotThrown, withoutThrows } from "./exceptions.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { arrowsOf } from "./outlining.js";
import { mapAtoms } from "./substitute.js";
import { leavesOf, resultType } from "./types.js";
import { emptyEnv, scalar, type Value } from "./value.js";

type Signature = {
  /** The caller's atoms and the parameters that stand for them, sizes before their tables. */
  readonly args: Atom[];
  readonly parameters: Var[];
  readonly values: readonly Argument[];
};

function abstract({ b }: Context, values: readonly Argument[]): Signature {
  const [args, parameters]: [Atom[], Var[]] = [[], []];
  const known = new Map<Atom, Var>();
  function parameterFor(atom: Atom): Var {
    const type = mapType(atom.type, generalise);
    const isSize = type.scalar === "index" && type.shape.length === 0 && within(rangeOf(atom), SIZE_RANGE);
    const name = hint(atom.kind === "literal" ? "" : atom.hint.text);
    const parameter = { ...variable(type, name, isSize ? SIZE_RANGE : undefined), mayBeAbsent: b.isStandIn(atom) };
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
  const abstractValue = (argument: Argument): Argument => {
    if (argument.kind === "value") {
      const { value } = argument;
      return { ...argument, value: value.kind === "scalar" ? scalar(always(value.atom)) : mapAtoms(value, generalise) };
    }
    const type = mapAtoms(argument.type, generalise);
    return argument.kind === "total"
      ? { ...argument, type }
      : { ...argument, type, leaves: argument.leaves.map(always) };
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
  return describe([identify(global), parameters.map((item) => [item.type, item.range, item.mayBeAbsent]), values]);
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
  const sent = leavesOf(context, type) && send(context, global, args);
  if (!sent) return inline(context, global, args);
  const { module } = context;
  const passed = defined(module.outlined.get(global), "outlined function");
  for (;;) {
    const data = [...passed].map((item): Argument => ({ kind: "value", value: evaluateGlobal(context, item) }));
    const signature = abstract(context, [...sent, ...data]);
    const key = `${fingerprint(module, global, signature)} ${context.isDifferentiable}`;
    const specialisation = module.specialisations.get(key) ?? specialise(context, global, signature, passed);
    if (specialisation === undefined) continue;
    module.specialisations.set(key, specialisation);
    const changed = lentReferences(sent, args).filter((_, k) => specialisation.changed[k]);
    const types = leafTypes(context, type);
    const outputs = [
      ...types,
      ...(mayThrow(global) ? [scalarType("bool")] : []),
      ...changed.flatMap((reference) => leafTypes(context, reference.type)),
    ];
    const results = [...context.b.emit({ kind: "call", callee: specialisation.callee, args: signature.args }, outputs)];
    const leaves = results.splice(0, types.length);
    const ok = mayThrow(global) ? results.shift() : undefined;
    for (const reference of changed) reclaim(context, reference, results.splice(0, reference.places.length));
    if (ok) checkNotThrown(context, ok);
    return unpack(context, type, leaves);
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
): Specialisation | undefined {
  const context = new Context(module, global.span);
  context.isDifferentiable = isDifferentiable;
  const values = signature.values.map((argument) => receive(context, argument));
  const args = values.slice(0, values.length - passed.size);
  [...passed].forEach((item, k) => {
    context.globals.set(item, at(values, args.length + k));
  });
  const type = resultTypeOf(context, global, args);
  const types = leafTypes(context, type);
  const build = (): readonly Atom[] =>
    leavesOrZeros(context, types, () => pack(context, type, inline(context, global, args)));
  const results = mayThrow(global) ? withoutThrows(context, context.b.block([], build), types) : build();
  for (const item of context.computedGlobals) passed.add(item);
  if (context.computedGlobals.size > 0) return undefined;
  const { bindings } = context.b.root;
  const lent = lentReferences(signature.values, args);
  const changed = lent.map(({ places }) =>
    places.some(({ root }) => bindings.some((binding) => changes(binding, root))),
  );
  const finals = lent.map(({ places }) =>
    places.map(({ root }) => context.b.emitOne({ kind: "close", ref: root }, root.type)),
  );
  const body = { bindings, results: [...results, ...finals.filter((_, k) => changed[k]).flat()] };
  const { fails, visible } = blockEffects(body);
  const callee = { name: global.name, fails, visible };
  module.callees.push({ role: { kind: "callee", callee }, parameters: signature.parameters, body, span: global.span });
  return { callee, changed };
}
