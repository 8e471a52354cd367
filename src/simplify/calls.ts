// Calls a function without inlining it. All that is static about the arguments (types, dictionaries, closures'
// code) selects a specialisation, and their atoms become its parameters.
import type * as core from "../core/ir.js";
import { rangeOf, variable } from "../flat/atoms.js";
import { blockEffects } from "../flat/effects.js";
import type { Atom, Callee, Var } from "../flat/ir.js";
import { mapType } from "../flat/traverse.js";
import { isFloat, SIZE_RANGE, within } from "../scalar/scalar.js";
import { at, defined } from "../support/assert.js";
import { hint } from "../support/hint.js";
import { Context, type Module } from "./context.js";
import { apply, evaluate, evaluateGlobal } from "./evaluate.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { arrowsOf } from "./outlining.js";
import { mapAtoms } from "./substitute.js";
import { leavesOf, resultType } from "./types.js";
import { emptyEnv, scalar, type Value } from "./value.js";

type Signature = {
  /** The caller's atoms and the parameters that stand for them, sizes before their tables. */
  readonly args: Atom[];
  readonly parameters: Var[];
  readonly values: readonly Value[];
};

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
  const abstractValue = (value: Value): Value =>
    value.kind === "scalar" && value.atom.kind === "literal"
      ? scalar(parameterFor({ ...value.atom }))
      : mapAtoms(value, generalise);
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

export function applyOutlined(context: Context, global: core.Global, args: readonly Value[]): Value {
  if (args.length < arrowsOf(global).length) return { kind: "partialCall", global, args };
  const type = resultTypeOf(context, global, args);
  if (!leavesOf(context, type)) return inline(context, global, args);
  const { module } = context;
  const passed = defined(module.outlined.get(global), "outlined function");
  for (;;) {
    const signature = abstract([...args, ...[...passed].map((item) => evaluateGlobal(context, item))]);
    const key = fingerprint(module, global, signature);
    const callee = module.specialisations.get(key) ?? specialise(module, global, signature, passed);
    if (callee === undefined) continue;
    module.specialisations.set(key, callee);
    return unpack(
      context,
      type,
      context.b.emit({ kind: "call", callee, args: signature.args }, leafTypes(context, type)),
    );
  }
}

/**
 * Top-level data must not be computed anew on each call. If the body turns out to need some, this adds it
 * to `passed` and gives nothing, for the caller to try again.
 */
function specialise(
  module: Module,
  global: core.Global,
  signature: Signature,
  passed: Set<core.Global>,
): Callee | undefined {
  const context = new Context(module, global.span);
  const args = signature.values.slice(0, signature.values.length - passed.size);
  [...passed].forEach((item, k) => {
    context.globals.set(item, at(signature.values, args.length + k));
  });
  const type = resultTypeOf(context, global, args);
  const results = leavesOrZeros(context, leafTypes(context, type), () =>
    pack(context, type, inline(context, global, args)),
  );
  for (const item of context.computedGlobals) passed.add(item);
  if (context.computedGlobals.size > 0) return undefined;
  const body = { bindings: context.b.root.bindings, results };
  const callee = { name: global.name, fails: blockEffects(body).fails };
  module.callees.push({ role: { kind: "callee", callee }, parameters: signature.parameters, body, span: global.span });
  return callee;
}
