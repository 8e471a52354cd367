// A loop that adds into a fixed element of a table sums into a scalar of its own, and updates the element
// once. The scalar lives in a register and makes the loop a complete reduction.
import { alwaysInBounds, literal, pathAtoms, samePath, scalarType, variable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../../ir/flat/traverse.js";
import { identityOf } from "../../ir/scalar/scalar.js";
import { hint, nameElement } from "../../support/hint.js";

type Update = Extract<Expr, { kind: "update" }>;

/** The loop's updates of valid and unchanging places, one for each place. A table has none if its other updates
 * would still keep iterations from being independent. */
function fixedUpdates(loop: Binding, index: Var): Update[] {
  const updates = allBindings([loop]).flatMap(({ expr }) => (expr.kind === "update" ? [expr] : []));
  const isFixed = ({ ref, path }: Update): boolean =>
    path.length > 0 &&
    alwaysInBounds(ref.type, path) &&
    pathAtoms(path).every((atom) => atom.kind !== "var" || freeVars(loop).has(atom));
  return [...effectsOf(loop).refs].flatMap(([ref, access]) => {
    const own = updates.filter((update) => update.ref === ref);
    const [fixed, moving] = [own.filter(isFixed), own.filter((update) => !isFixed(update))];
    const axis = moving[0]?.path.indexOf(index) ?? 0;
    const places = fixed.filter(({ path }, k) => fixed.findIndex((other) => samePath(other.path, path)) === k);
    return access === "update" && moving.every(({ path }) => path[axis] === index) ? places : [];
  });
}

function localise(loop: Binding, update: Update): { before: Binding; loop: Binding; after: Binding[] } {
  const type = scalarType(update.ref.type.scalar);
  const [ref, total] = [variable(type, hint("total")), variable(type)];
  const position = update.path.map((step) =>
    step.kind === "literal" ? step.value : step.kind === "var" && step.hint.text,
  );
  if (position.every((part) => part !== "")) nameElement(ref.hint, update.ref.hint, position.join("_"));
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
    for (const update of fixedUpdates(binding, binding.expr.index)) {
      const local = localise(loop, update);
      loop = local.loop;
      before.push(local.before);
      after.push(...local.after);
    }
    return [...before, loop, ...after];
  });
  return body === fn.body ? fn : { ...fn, body };
}
