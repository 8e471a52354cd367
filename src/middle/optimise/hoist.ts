// Loop-invariant motion. Cheap scalar code is left to the C compiler, and stays where the source has it.
// What moves is costly work, and sizes, so that the scratch that they measure can leave the loop too.
import { isIndirect, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Procedure, Var } from "../../ir/flat/ir.js";
import { alias, allBindings, freeVars, rewriteBindings } from "../../ir/flat/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { zip } from "../../support/assert.js";

function isWorthMoving(binding: Binding): boolean {
  // C compilers do not move the branch of a `mod` out of a loop, which then does not vectorise.
  if (binding.expr.kind === "prim") return isCostly(binding.expr.op) || binding.expr.op === "mod";
  const computes = ({ expr }: Binding): boolean =>
    expr.kind === "update" || (expr.kind === "prim" && expr.op !== "cast" && expr.op !== "narrow");
  const inside = allBindings([binding]);
  return binding.expr.kind === "call" || (inside.some(({ expr }) => expr.kind === "for") && inside.some(computes));
}

/** A reference of the body moves with all its uses or not at all; one from outside pins them. */
function invariantBindings(body: Block, bound: readonly Var[], guarded: boolean): Set<Binding> {
  const local = new Set(body.bindings.flatMap((binding) => binding.results));
  const varying = new Set(bound);
  const invariant = new Set(body.bindings);
  for (let size = -1; size !== varying.size; ) {
    size = varying.size;
    let checksVary = false;
    for (const binding of body.bindings) {
      const effects = effectsOf(binding);
      const refs = [...effects.refs.keys()];
      const varies = [...freeVars(binding), ...binding.results].some((used) => varying.has(used));
      const mayMove = isTotal(effects) || (guarded && !checksVary && !effects.visible);
      if (invariant.has(binding) && !varies && mayMove && refs.every((ref) => local.has(ref))) continue;
      checksVary ||= effects.fails || effects.visible;
      invariant.delete(binding);
      for (const changed of [...binding.results, ...refs]) varying.add(changed);
    }
  }
  return invariant;
}

/** With `guarded`, the code will run only if the body does, and takes its checks along. */
function chooseHoisted(body: Block, bound: readonly Var[], guarded: boolean): Set<Binding> {
  const invariant = invariantBindings(body, bound, guarded);
  const needed = new Set<unknown>(
    allBindings(guarded ? [] : body.bindings).flatMap(({ expr, results }) => [
      ...(expr.kind === "for" ? [expr.size] : []),
      ...results.flatMap((result) => result.type.shape),
    ]),
  );
  const chosen = new Set<Binding>();
  for (let size = -1; size !== chosen.size; ) {
    size = chosen.size;

    for (const binding of [...invariant].reverse()) {
      const provides = [...binding.results, ...effectsOf(binding).refs.keys()].some((item) => needed.has(item));
      if (chosen.has(binding) || !(provides || isWorthMoving(binding) || effectsOf(binding).fails)) continue;
      chosen.add(binding);
      for (const used of freeVars(binding)) needed.add(used);
    }
  }
  return chosen;
}

/** The hoisted code under `if size > 0`, if the rest of the body needs only scalars from it. */
function underGuard(size: Atom, hoisted: readonly Binding[], rest: Block): Binding[] | undefined {
  const used = new Set<Atom>([...rest.results, ...rest.bindings.flatMap((binding) => [...freeVars(binding)])]);
  const outputs = hoisted.flatMap(({ results }) => results.filter((result) => used.has(result)));
  // Only a loop or a call is worth a branch with results.
  const isLarge = allBindings(hoisted).some(({ expr }) => expr.kind === "for" || expr.kind === "call");
  if (outputs.some(({ type }) => isIndirect(type) || !isLarge)) return undefined;
  const b = new Builder();
  const types = outputs.map(({ type }) => type);
  const compute = (): Atom[] => new Copier(b).inline({ bindings: hoisted, results: outputs });
  const values = b.branch(b.prim("gt", size, ZERO), types, compute, () => types.map((type) => b.zeros(type)));
  return [...b.root.bindings, ...zip(outputs, values).map(([output, value]) => alias(output, value))];
}

function hoistFrom(binding: Binding, guarded: boolean): Binding[] | undefined {
  const { expr } = binding;
  if (expr.kind !== "for" && expr.kind !== "while") return undefined;
  const chosen = chooseHoisted(expr.body, expr.kind === "for" ? [expr.index] : [], guarded);
  const hoisted = expr.body.bindings.filter((inner) => chosen.has(inner));
  const isWorthGuard = ({ expr }: Binding): boolean =>
    expr.kind === "for" || expr.kind === "call" || expr.kind === "check";
  if (hoisted.length === 0 || (guarded && !allBindings(hoisted).some(isWorthGuard))) return undefined;
  const body = { ...expr.body, bindings: expr.body.bindings.filter((inner) => !chosen.has(inner)) };
  if (guarded && expr.kind === "for" && expr.start) {
    const b = new Builder();
    const run = (): Atom[] =>
      new Copier(b).inline({ bindings: [...hoisted, { ...binding, expr: { ...expr, body } }], results: [] });
    b.branch(b.prim("lt", expr.start, expr.size), [], run, () => []);
    return b.root.bindings;
  }
  const before = guarded && expr.kind === "for" ? underGuard(expr.size, hoisted, body) : hoisted;
  return before && [...before, { ...binding, expr: { ...expr, body } }];
}

export function hoistInvariants(fn: Procedure): Procedure {
  const body = rewriteBindings(
    fn.body,
    (binding) => hoistFrom(binding, false) ?? hoistFrom(binding, true) ?? [binding],
  );
  return body === fn.body ? fn : { ...fn, body };
}

/** With its boundary tests gone, an interior's other checks may no longer wait behind one that varies. */
export function hoistFromInteriors(fn: Procedure): Procedure {
  const hoist = (binding: Binding): Binding[] =>
    (binding.expr.kind === "for" && binding.expr.start && hoistFrom(binding, true)) || [binding];
  return { ...fn, body: rewriteBindings(fn.body, hoist) };
}

/** Moves only what needs no guard, and so leaves the loops as the passes for vectors made them. */
export function hoistUnguarded(fn: Procedure): Procedure {
  return { ...fn, body: rewriteBindings(fn.body, (binding) => hoistFrom(binding, false) ?? [binding]) };
}
