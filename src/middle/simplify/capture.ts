import type { Builder, Scope } from "../../ir/flat/builder.js";
import type { Atom, Type, Var } from "../../ir/flat/ir.js";
import { addMentions } from "../../ir/flat/traverse.js";
import { improveHint } from "../../support/hint.js";
import { atomsOf, mapAtoms } from "./substitute.js";
import type { Captured, Value } from "./value.js";

/** The carriers are atoms of `scope`. A table's sizes come before it. */
export function capture(b: Builder, scope: Scope, value: Value, mustBox: (type: Type) => boolean): Captured[] {
  const mentioned = new Set<Var>();
  for (const atom of atomsOf(value)) addMentions(atom, mentioned);
  const local = [...mentioned].filter((variable) => b.isLocal(variable, scope));
  const scalars = local.filter(({ type }) => type.shape.length === 0);
  const tables = local.filter(({ type }) => type.shape.length > 0);
  const carry = (variable: Var): Captured => {
    const { shape } = variable.type;
    const boxed = mustBox(variable.type) || b.isStandIn(variable) || shape.some((size) => b.isLocal(size, scope));
    return boxed
      ? { variable, carrier: b.box(variable), shape, isStandIn: b.isStandIn(variable) }
      : { variable, carrier: variable };
  };
  return [...scalars.map((variable) => ({ variable, carrier: variable })), ...b.within(scope, () => tables.map(carry))];
}

/** `fetch` gives the atom that a carrier became on the way out. `mayBeSkipped` says that the scope may not have run. */
export function restore(
  b: Builder,
  value: Value,
  captured: readonly Captured[],
  fetch: (part: Captured, position: number) => Atom,
  {
    known = [],
    mayBeSkipped = false,
  }: { readonly known?: Iterable<readonly [Atom, Atom]>; readonly mayBeSkipped?: boolean } = {},
): Value {
  const replacements = new Map(known);
  const replace = (atom: Atom): Atom => replacements.get(atom) ?? atom;
  captured.forEach((part, position) => {
    const carried = fetch(part, position);
    const ifEmpty = mayBeSkipped || part.isStandIn ? "absent" : undefined;
    const atom = part.shape
      ? b.unbox(carried, { ...part.variable.type, shape: part.shape.map(replace) }, ifEmpty)
      : carried;
    if (atom.kind === "var") improveHint(atom.hint, part.variable.hint);
    replacements.set(part.variable, atom);
  });
  return mapAtoms(value, replace);
}
