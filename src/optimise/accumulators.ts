// A loop that adds into a fixed element of a table sums into a scalar of its own, and updates the element
// once. The scalar lives in a register and makes the loop a complete reduction.
import { alwaysInBounds, literal, pathAtoms, samePath, scalarType, variable } from "../flat/atoms.js";
import { effectsOf } from "../flat/effects.js";
import type { Binding, Expr, Procedure } from "../flat/ir.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../flat/traverse.js";
import { identityOf } from "../scalar/scalar.js";
import { hint } from "../support/hint.js";

type Update = Extract<Expr, { kind: "update" }>;

/** The loop's updates of valid and unchanging places, one for each place. A table with any other update has none. */
function fixedUpdates(loop: Binding): Update[] {
  const updates = allBindings([loop]).flatMap(({ expr }) => (expr.kind === "update" ? [expr] : []));
  const isFixed = ({ ref, path }: Update): boolean =>
    path.length > 0 &&
    alwaysInBounds(ref.type, path) &&
    pathAtoms(path).every((atom) => atom.kind !== "var" || freeVars(loop).has(atom));
  return [...effectsOf(loop).refs].flatMap(([ref, access]) => {
    const own = updates.filter((update) => update.ref === ref);
    const places = own.filter(({ path }, k) => own.findIndex((other) => samePath(other.path, path)) === k);
    return access === "update" && own.every(isFixed) ? places : [];
  });
}

function localise(loop: Binding, update: Update): { before: Binding; loop: Binding; after: Binding[] } {
  const type = scalarType(update.ref.type.scalar);
  const [ref, total] = [variable(type, hint("total")), variable(type)];
  const redirect = (binding: Binding): Binding[] =>
    binding.expr.kind === "update" && binding.expr.ref === update.ref && samePath(binding.expr.path, update.path)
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
