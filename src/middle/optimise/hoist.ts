// Loop-invariant motion. Cheap scalar code is left to the C compiler, and stays where the source has it.
// What moves is costly work, and sizes, so that the scratch that they measure can leave the loop too.
// A loop may have no iterations, so what could fail or be large runs under a test that it has some.

import { isIndirect, isSmall, isTable, scalarType, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { alias, allBindings, freeVars, rewriteBindings } from "../../ir/flat/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { zip } from "../../support/assert.js";
import { affordableBefore } from "./early-cost.js";

/** What may leave a loop: code that is total and `cheap` if run in vain, any `total` code, or `checks` as well. */
type Reach = "cheap" | "total" | "checks";

function isWorthMoving(binding: Binding): boolean {
  // C compilers do not move the branch of a `mod` out of a loop, which then does not vectorise.
  if (binding.expr.kind === "prim") return isCostly(binding.expr.op) || binding.expr.op === "mod";
  const computes = ({ expr }: Binding): boolean =>
    expr.kind === "update" || (expr.kind === "prim" && expr.op !== "cast" && expr.op !== "narrow");
  const inside = allBindings([binding]);
  return binding.expr.kind === "call" || (inside.some(({ expr }) => expr.kind === "for") && inside.some(computes));
}

/** A reference of the body moves with all its uses or not at all; one from outside pins them. */
function invariantBindings(
  body: Block,
  bound: readonly Var[],
  guarded: boolean,
  isAllowed: (binding: Binding) => boolean,
): Set<Binding> {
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
      if (invariant.has(binding) && !varies && mayMove && refs.every((ref) => local.has(ref)) && isAllowed(binding))
        continue;
      checksVary ||= effects.fails || effects.visible;
      invariant.delete(binding);
      for (const changed of [...binding.results, ...refs]) varying.add(changed);
    }
  }
  return invariant;
}

/** With `guarded`, the code will run only if the body does, and takes its checks along. */
function chooseHoisted(body: Block, invariant: ReadonlySet<Binding>, guarded: boolean): Set<Binding> {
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

/** The hoisted code under `if size > 0`. A large table comes out in a box, so that the other side need build nothing. */
function underGuard(size: Atom, hoisted: readonly Binding[], outputs: readonly Var[]): Binding[] {
  const b = new Builder();
  const isBoxed = ({ type }: Var): boolean => isTable(type) && !isSmall(type);
  const types = outputs.map((output) => (isBoxed(output) ? scalarType("box") : output.type));
  const compute = (): Atom[] =>
    zip(outputs, new Copier(b).inline({ bindings: hoisted, results: outputs })).map(([output, value]) =>
      isBoxed(output) ? b.box(value) : value,
    );
  const values = b.branch(b.prim("gt", size, ZERO), types, compute, () => types.map((type) => b.zeros(type)));
  // One at a time, since a table's sizes may be earlier outputs.
  for (const [output, value] of zip(outputs, values))
    b.place(alias(output, isBoxed(output) ? b.unbox(value, output.type, "absent") : value));
  return b.root.bindings;
}

function outputsOf(hoisted: readonly Binding[], rest: Block): Var[] {
  const used = freeVars({ results: [], expr: { kind: "checkpoint", body: rest } });
  return hoisted.flatMap(({ results }) => results.filter((result) => used.has(result)));
}

const contains = (bindings: readonly Binding[], ...kinds: readonly Expr["kind"][]): boolean =>
  allBindings(bindings).some(({ expr }) => kinds.includes(expr.kind));

function hoistFrom(binding: Binding, reach: Reach): Binding[] | undefined {
  const { expr } = binding;
  if (expr.kind !== "for" && expr.kind !== "while") return undefined;
  // The body of a `while` runs at least once.
  const [bound, isAffordable] =
    expr.kind === "for" ? [[expr.index], affordableBefore(binding, expr)] : [[], () => true];
  const cheap = (): Set<Binding> => invariantBindings(expr.body, bound, false, isAffordable);
  const invariant = reach === "cheap" ? cheap() : invariantBindings(expr.body, bound, reach === "checks", () => true);
  const chosen = chooseHoisted(expr.body, invariant, reach === "checks");
  const hoisted = expr.body.bindings.filter((inner) => chosen.has(inner));
  if (hoisted.length === 0 || (reach === "checks" && !contains(hoisted, "for", "call", "check"))) return undefined;
  const body = { ...expr.body, bindings: expr.body.bindings.filter((inner) => !chosen.has(inner)) };
  const loop = { ...binding, expr: { ...expr, body } };
  if (reach === "cheap" || expr.kind === "while") return [...hoisted, loop];
  if (expr.start) {
    const b = new Builder();
    const run = (): Atom[] => new Copier(b).inline({ bindings: [...hoisted, loop], results: [] });
    b.branch(b.prim("lt", expr.start, expr.size), [], run, () => []);
    return b.root.bindings;
  }
  const free = reach === "total" ? cheap() : new Set<Binding>();
  const guarded = hoisted.filter((inner) => !free.has(inner));
  const outputs = outputsOf(guarded, body);
  // Only a loop or a call is worth a branch with results, and a row whose index is checked is not worth a copy.
  if (reach === "checks" && outputs.some(({ type }) => isIndirect(type) || !contains(hoisted, "for", "call")))
    return undefined;
  return [...hoisted.filter((inner) => free.has(inner)), ...underGuard(expr.size, guarded, outputs), loop];
}

export function hoistInvariants(fn: Procedure): Procedure {
  const body = rewriteBindings(
    fn.body,
    (binding) =>
      hoistFrom(binding, "cheap") ?? hoistFrom(binding, "total") ?? hoistFrom(binding, "checks") ?? [binding],
  );
  return body === fn.body ? fn : { ...fn, body };
}

/** Moves only what needs no guard, and so leaves the loops as the passes for vectors made them. */
export function hoistUnguarded(fn: Procedure): Procedure {
  return { ...fn, body: rewriteBindings(fn.body, (binding) => hoistFrom(binding, "cheap") ?? [binding]) };
}
