// Derivatives of functions that were not inlined are functions too, one for each pattern of active arguments.
import { blockEffects } from "../../ir/flat/effects.js";
import type { Atom, Callee, Lambda, Procedure } from "../../ir/flat/ir.js";
import { asDerived, improveHint } from "../../support/hint.js";
import { definitionOf, type Module } from "./dependence.js";

const derived = new WeakMap<Callee, Map<string, Callee>>();

export function deriveCallee(
  module: Module,
  callee: Callee,
  suffix: string,
  pattern: readonly boolean[],
  transform: (fn: Procedure) => Lambda,
): Callee {
  const known = derived.get(callee) ?? new Map<string, Callee>();
  const key = `${suffix} ${pattern}`;
  let result = known.get(key);
  if (result === undefined) {
    const original = definitionOf(module, callee);
    const { parameters, body } = transform(original);
    const { fails, visible } = blockEffects(body);
    result = { name: `${callee.name}_${suffix}`, fails, visible };
    module.callees.push({ role: { kind: "callee", callee: result }, parameters, body, span: original.span });
    derived.set(callee, known.set(key, result));
  }
  return result;
}

/** Calls a tangent after the value that it belongs to. */
export function nameTangent<T extends Atom>(tangent: T, of: Atom): T {
  if (tangent.kind === "var" && of.kind === "var" && of.hint.text !== "")
    improveHint(tangent.hint, asDerived({ ...of.hint, text: `d_${of.hint.text}` }));
  return tangent;
}

/** The cotangent of a tangent takes over its name. */
export function nameAfter<T extends Atom>(cotangent: T, of: Atom): T {
  if (cotangent.kind !== "var" || of.kind !== "var" || !of.hint.text.startsWith("d_"))
    return nameTangent(cotangent, of);
  improveHint(cotangent.hint, asDerived(of.hint));
  return cotangent;
}
