// A nest that adds once into every element of a table of zeros simply builds the table. Gradients are full of these.
import { sameAtom, samePath, tableType, variable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Procedure, Var } from "../../ir/flat/ir.js";
import { mapBlocks, withBindings } from "../../ir/flat/traverse.js";
import { givesZeros } from "../../ir/flat/zeros.js";
import { at } from "../../support/assert.js";

/** The loop with one more result in place of its update of `ref`, if that is the only use and covers the table. */
function yielding(
  binding: Binding,
  ref: Var,
  indices: readonly Var[],
): { readonly binding: Binding | undefined; readonly value: Atom } | undefined {
  const { expr } = binding;
  if (expr.kind === "update")
    return expr.op === "add" && samePath(expr.path, indices) ? { binding: undefined, value: expr.value } : undefined;
  const size = ref.type.shape[indices.length];
  if (expr.kind !== "for" || expr.mode || size === undefined || !sameAtom(size, expr.size)) return undefined;
  const [user, ...others] = expr.body.bindings.filter((inner) => effectsOf(inner).refs.has(ref));
  const inner = user && others.length === 0 ? yielding(user, ref, [...indices, expr.index]) : undefined;
  if (inner === undefined) return undefined;
  const value = variable(tableType([size], inner.value.type), ref.hint);
  const bindings = expr.body.bindings.flatMap((other) => (other === user ? (inner.binding ?? []) : [other]));
  const body = { bindings, results: [...expr.body.results, inner.value] };
  return { binding: { ...binding, results: [...binding.results, value], expr: { ...expr, body } }, value };
}

function overwriteBlock(block: Block): Block {
  const zeros = new Set<Atom>();
  /** The `open` or `put` that has left each reference all zeros, and is held back until its next use. */
  const cleared = new Map<Var, Binding>();
  const replacements = new Map<Binding, readonly Binding[]>();
  for (const binding of block.bindings) {
    const { expr, results } = binding;
    for (const ref of effectsOf(binding).refs.keys()) {
      const clearing = cleared.get(ref);
      cleared.delete(ref);
      const built =
        clearing && expr.kind === "for" && !replacements.has(binding) && ref.type.scalar !== "box"
          ? yielding(binding, ref, [])
          : undefined;
      if (!clearing || !built?.binding) continue;
      const store =
        clearing.expr.kind === "put"
          ? { ...clearing.expr, value: built.value }
          : { kind: "open" as const, initial: built.value };
      replacements.set(clearing, []).set(binding, [built.binding, { ...clearing, expr: store }]);
    }
    if (expr.kind === "for" && givesZeros(expr)) for (const result of results) zeros.add(result);
    if (expr.kind === "open" && expr.initial && zeros.has(expr.initial)) cleared.set(at(results, 0), binding);
    if (expr.kind === "put" && expr.path.length === 0 && zeros.has(expr.value)) cleared.set(expr.ref, binding);
  }
  return withBindings(
    block,
    block.bindings.flatMap((binding) => replacements.get(binding) ?? [mapBlocks(binding, overwriteBlock)]),
  );
}

export function overwriteZeros(fn: Procedure): Procedure {
  const body = overwriteBlock(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
