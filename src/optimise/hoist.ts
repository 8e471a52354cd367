// Loop-invariant motion. Cheap scalar code is left to the C compiler, and stays where the source has it.
// What moves is costly work, and sizes, so that the scratch that they measure can leave the loop too.
import { effectsOf, isTotal } from "../flat/effects.js";
import type { Binding, Block, Procedure, Var } from "../flat/ir.js";
import { allBindings, freeVars, rewriteBindings } from "../flat/traverse.js";
import { isMaths } from "../scalar/scalar.js";

function isCostly(binding: Binding): boolean {
  if (binding.expr.kind === "prim") return isMaths(binding.expr.op);
  const computes = ({ expr }: Binding): boolean =>
    expr.kind === "update" || (expr.kind === "prim" && expr.op !== "cast" && expr.op !== "narrow");
  return binding.expr.kind === "for" && allBindings([binding]).some(computes);
}

/** A reference of the body moves with all its uses or not at all; one from outside pins them. */
function invariantBindings(body: Block, bound: readonly Var[]): Set<Binding> {
  const local = new Set(body.bindings.flatMap((binding) => binding.results));
  const varying = new Set(bound);
  const invariant = new Set(body.bindings);
  for (let size = -1; size !== varying.size; ) {
    size = varying.size;
    for (const binding of invariant) {
      const effects = effectsOf(binding);
      const refs = [...effects.refs.keys()];
      const varies = [...freeVars(binding), ...binding.results].some((used) => varying.has(used));
      if (!varies && isTotal(effects) && refs.every((ref) => local.has(ref))) continue;
      invariant.delete(binding);
      for (const changed of [...binding.results, ...refs]) varying.add(changed);
    }
  }
  return invariant;
}

function chooseHoisted(body: Block, bound: readonly Var[]): Set<Binding> {
  const invariant = invariantBindings(body, bound);
  const needed = new Set<unknown>(
    allBindings(body.bindings).flatMap(({ expr, results }) => [
      ...(expr.kind === "for" ? [expr.size] : []),
      ...results.flatMap((result) => result.type.shape),
    ]),
  );
  const chosen = new Set<Binding>();
  for (let size = -1; size !== chosen.size; ) {
    size = chosen.size;
    for (const binding of [...invariant].reverse()) {
      const provides = [...binding.results, ...effectsOf(binding).refs.keys()].some((item) => needed.has(item));
      if (chosen.has(binding) || !(provides || isCostly(binding))) continue;
      chosen.add(binding);
      for (const used of freeVars(binding)) needed.add(used);
    }
  }
  return chosen;
}

export function hoistInvariants(fn: Procedure): Procedure {
  const body = rewriteBindings(fn.body, (binding) => {
    const { expr } = binding;
    if (expr.kind !== "for" && expr.kind !== "while") return [binding];
    const hoisted = chooseHoisted(expr.body, expr.kind === "for" ? [expr.index] : []);
    if (hoisted.size === 0) return [binding];
    const rest = { ...expr.body, bindings: expr.body.bindings.filter((inner) => !hoisted.has(inner)) };
    return [...expr.body.bindings.filter((inner) => hoisted.has(inner)), { ...binding, expr: { ...expr, body: rest } }];
  });
  return body === fn.body ? fn : { ...fn, body };
}
