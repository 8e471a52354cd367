// Hands the source's names down to the flat variables, and so to the C.
import type * as core from "../../ir/core/ir.js";
import type { Atom } from "../../ir/flat/ir.js";
import { hint, improveHint, NameSource } from "../../support/hint.js";
import type { Value } from "./value.js";

export type BindingKind = "parameter" | "binding";

/** Bounded, since naming happens at every binding and values may be large. */
function collectAtoms(value: Value, found: Atom[]): Atom[] {
  if (found.length > 16) return found;
  if (value.kind === "scalar") found.push(value.atom);
  else if (value.kind === "packed") found.push(...value.leaves);
  else if (value.kind === "reference") found.push(...value.places.map((place) => place.root));
  else if (value.kind === "pair") collectAtoms(value.right, collectAtoms(value.left, found));
  else if (value.kind === "data") {
    if (value.tag.kind === "var") found.push(value.tag);
    for (const fields of value.payloads) for (const field of fields ?? []) collectAtoms(field, found);
  }
  return found;
}

export function nameValue(value: Value, name: string, kind: BindingKind, library: boolean): void {
  // The library's parameters, and the parts of its pairs, are all called x and y.
  const isGeneric = library && value.kind !== "reference" && (kind === "parameter" || name.length === 1);
  if (name === "" || (isGeneric && value.kind !== "packed")) return;
  const atoms = collectAtoms(value, []);
  // A name for several leaves yields to the names that a pattern gives them.
  const source = isGeneric
    ? NameSource.compiler
    : library
      ? NameSource.library
      : NameSource[atoms.length > 1 ? "parameter" : kind];
  for (const atom of atoms)
    if (atom.kind !== "literal") improveHint(atom.hint, hint(isGeneric && name.length <= 2 ? "values" : name, source));
}

/** The result of `inside z` is called `inside`, until something better is known. */
export function nameAfterFunction(result: Value, call: core.Term): Value {
  const atom = result.kind === "scalar" ? result.atom : result.kind === "data" ? result.tag : undefined;
  if (atom?.kind !== "var") return result;
  let head = call;
  while (head.kind === "apply") head = head.head;
  if (head.kind !== "global" || head.global.value.kind !== "lambda") return result;
  const { name, span } = head.global;
  if (!span.file.library && /^\p{L}/u.test(name)) improveHint(atom.hint, hint(name));
  return result;
}
