// A loop that adds into one fixed element of a table sums into a scalar of its own, and updates the element
// once. The scalar lives in a register and makes the loop a complete reduction.
import { alwaysInBounds, literal, pathAtoms, samePath, scalarType, variable } from "../flat/atoms.js";
import { effectsOf } from "../flat/effects.js";
import type { Binding, Expr, Procedure } from "../flat/ir.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../flat/traverse.js";
import { identityOf } from "../scalar/scalar.js";
import { hint } from "../support/hint.js";

type Update = Extract<Expr, { kind: "update" }>;

/** For each reference that the loop updates at one valid and unchanging place, such an update. */
function fixedUpdates(loop: Binding): Update[] {
  const updates = allBindings([loop]).flatMap(({ expr }) => (expr.kind === "update" ? [expr] : []));
  return [...effectsOf(loop).refs].flatMap(([ref, access]) => {
    const [first, ...others] = updates.filter((update) => update.ref === ref);
    if (access !== "update" || first === undefined || first.path.length === 0) return [];
    const isFixed = pathAtoms(first.path).every((atom) => atom.kind !== "var" || freeVars(loop).has(atom));
    return isFixed && alwaysInBounds(ref.type, first.path) && others.every(({ path }) => samePath(path, first.path))
      ? [first]
      : [];
  });
}

function localise(loop: Binding, update: Update): { before: Binding; loop: Binding; after: Binding[] } {
  const type = scalarType(update.ref.type.scalar);
  const [ref, total] = [variable(type, hint("total")), variable(type)];
  const redirect = (binding: Binding): Binding[] =>
    binding.expr.kind === "update" && binding.expr.ref === update.ref
      ? [{ ...binding, expr: { ...binding.expr, ref, path: [] } }]
      : [binding];
  return {
    before: {
      results: [ref],
      expr: { kind: "open", initial: literal(type.scalar, identityOf(update.op, type.scalar)) },
    },
    loop: mapBlocks(loop, (body) => rewriteBindings(body, redirect)),
    after: [
      { results: [total], expr: { kind: "close", ref } },
      { results: [], expr: { ...update, value: total } },
    ],
  };
}

export function localiseAccumulators(fn: Procedure): Procedure {
  const body = rewriteBindings(fn.body, (binding) => {
    if (binding.expr.kind !== "for") return [binding];
    const [before, after]: [Binding[], Binding[]] = [[], []];
    let loop = binding;
    for (const update of fixedUpdates(binding)) {
      const local = localise(loop, update);
      loop = local.loop;
      before.push(local.before);
      after.push(...local.after);
    }
    return [...before, loop, ...after];
  });
  return body === fn.body ? fn : { ...fn, body };
}
