// Decides how the linear part of a block gets the non-linear values that it needs.
//
// Whatever follows from the block's index and from values outside it is computed again, so a parallel loop or
// a checkpoint keeps nothing. Only what comes from `IO`, or from an outer state, which will have changed, is taped.

import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf, isRepeatable } from "../../ir/flat/effects.js";
import type { Atom, Binding, Var } from "../../ir/flat/ir.js";
import { changedBy } from "../../ir/flat/traits.js";
import { freeVars, rewriteBindings } from "../../ir/flat/traverse.js";

/** In order, the code to run again and the variables to take from the tape. */
export type Replay = readonly (Binding | Var)[];

export const isTaped = (item: Binding | Var): item is Var => "kind" in item;

/** The bindings that can be seen or read an outer state, and those that share a local reference with one that does. */
export function unrepeatable(bindings: readonly Binding[]): Set<Binding> {
  const local = new Set<Atom>(bindings.flatMap(({ results }) => results));
  const found = new Set<Binding>();
  const spoiled = new Set<Var>();
  for (let size = -1; size !== found.size; ) {
    size = found.size;
    for (const binding of bindings) {
      const effects = effectsOf(binding);
      const { refs } = effects;
      const readsOuter = [...refs].some(
        ([ref, access]) => !local.has(ref) && (access === "read" || access === "write"),
      );
      if (isRepeatable(effects) && !readsOuter && ![...refs.keys(), ...binding.results].some((ref) => spoiled.has(ref)))
        continue;
      found.add(binding);
      for (const ref of refs.keys()) spoiled.add(ref);
    }
  }
  return found;
}

/** The values that follow from unrepeatable ones, each with whether one of those is a table. */
function taint(bindings: readonly Binding[], sources: ReadonlySet<Binding>): Map<Atom, boolean> {
  const tainted = new Map<Atom, boolean>();
  for (const binding of bindings) {
    const inputs = [...freeVars(binding)].flatMap((used) => tainted.get(used) ?? []);
    if (!sources.has(binding) && inputs.length === 0) continue;
    for (const output of [...binding.results, ...effectsOf(binding).refs.keys()]) {
      tainted.set(
        output,
        sources.has(binding) ? isTable(output.type) : inputs.includes(true) || tainted.get(output) === true,
      );
    }
  }
  return tainted;
}

/** The forward sweep has already made the checks and the updates of outer references. */
function withoutEffects(binding: Binding, local: ReadonlySet<Atom>, keepsChecks: boolean): readonly Binding[] {
  const outer = new Set<Var>([...effectsOf(binding).refs.keys()].filter((ref) => !local.has(ref)));
  const isEffect = ({ expr }: Binding): boolean =>
    (expr.kind === "check" && !keepsChecks) || changedBy(expr).some((ref) => outer.has(ref));
  return rewriteBindings({ bindings: [binding], results: [] }, (inner) => (isEffect(inner) ? [] : [inner])).bindings;
}

/** With `keepsChecks`, which needs every binding to be repeatable, the replay fails wherever the original would. */
export function planReplay(bindings: readonly Binding[], wanted: ReadonlySet<Atom>, keepsChecks: boolean): Replay {
  const local = new Set<Atom>(bindings.flatMap(({ results }) => results));
  const sources = unrepeatable(bindings);
  const tainted = taint(bindings, sources);

  /** Tapes the sources, and the wanted scalars that `alsoTaped` picks. */
  function slice(alsoTaped: (value: Var) => boolean): Replay {
    const needed = new Set(wanted);
    const replay: (Binding | Var)[] = [];
    for (const binding of bindings.toReversed()) {
      const outputs = binding.results.filter((result) => needed.has(result));
      const touched = [...effectsOf(binding).refs.keys()].some((ref) => local.has(ref) && needed.has(ref));
      if (outputs.length === 0 && !touched && !(keepsChecks && effectsOf(binding).fails)) continue;
      const isPicked = (value: Var): boolean => wanted.has(value) && !isTable(value.type) && alsoTaped(value);
      const items =
        sources.has(binding) || (!touched && outputs.length > 0 && outputs.every(isPicked))
          ? outputs
          : withoutEffects(binding, local, keepsChecks);
      replay.push(...items);
      for (const item of items) for (const used of isTaped(item) ? item.type.shape : freeVars(item)) needed.add(used);
    }
    return replay.reverse();
  }

  // A scalar that comes from a table is cheaper to keep than the table.
  const [early, late] = [slice((value) => tainted.get(value) === true), slice((value) => tainted.has(value))];
  return late.filter(isTaped).length <= early.filter(isTaped).length ? late : early;
}
