// Derivatives of functions that were not inlined are functions too, one for each pattern of active arguments.
import { blockEffects } from "../flat/effects.js";
import type { Atom, Callee, Lambda, Procedure } from "../flat/ir.js";
import { hint, improveHint, NameSource } from "../support/hint.js";
import { definitionOf, type Library } from "./dependence.js";

const derived = new WeakMap<Callee, Map<string, Callee>>();

export function deriveCallee(
  library: Library,
  callee: Callee,
  suffix: string,
  pattern: readonly boolean[],
  transform: (fn: Procedure) => Lambda,
): Callee {
  const known = derived.get(callee) ?? new Map<string, Callee>();
  const key = `${suffix} ${pattern}`;
  let result = known.get(key);
  if (result === undefined) {
    const original = definitionOf(library, callee);
    const { parameters, body } = transform(original);
    const { fails, visible } = blockEffects(body);
    result = { name: `${callee.name}_${suffix}`, fails, visible };
    library.callees.push({ role: { kind: "callee", callee: result }, parameters, body, span: original.span });
    derived.set(callee, known.set(key, result));
  }
  return result;
}

/** Calls a tangent or cotangent after the value that it belongs to. */
export function nameAfter<T extends Atom>(derivative: T, of: Atom): T {
  if (derivative.kind === "var" && of.kind === "var" && of.hint.text !== "") {
    const name = of.hint.text.startsWith("d_") ? of.hint.text : `d_${of.hint.text}`;
    improveHint(
      derivative.hint,
      hint(name, of.hint.source === NameSource.compiler ? NameSource.compiler : NameSource.library),
    );
  }
  return derivative;
}
