// Removes what no result, failure or output depends on, writes to references that are never read included.

import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Lambda, Var } from "../../ir/flat/ir.js";
import { changedBy, traitsOf } from "../../ir/flat/traits.js";
import { addMentions, childrenOf, mapChildren } from "../../ir/flat/traverse.js";

function isNeeded(expr: Expr, live: ReadonlySet<Var>): boolean {
  const { fails, visible } = traitsOf(expr);
  return fails || visible || changedBy(expr).some((ref) => live.has(ref));
}

export function dropDeadCode<F extends Lambda>(fn: F): F {
  const live = new Set<Var>();
  const kept = new Set<Binding>();
  /** Of a binding's results, or of those of its block. A `while` needs its condition, and counts if it collects. */
  function liveOf<T>({ expr, results }: Binding, items: readonly T[], inside = false): readonly T[] {
    const first = expr.kind === "while" && (inside || results.some((result) => live.has(result)));
    return traitsOf(expr).divisible ? items.filter((_, k) => (k === 0 && first) || live.has(results[k] as Var)) : items;
  }

  /** Whether anything in the block is kept. */
  function mark(bindings: readonly Binding[], results: readonly Atom[]): boolean {
    for (const result of results) addMentions(result, live);
    return bindings.reduceRight((any, binding) => markBinding(binding) || any, false);
  }

  function markBinding(binding: Binding): boolean {
    const { expr, results } = binding;
    const { atoms, blocks } = childrenOf(expr);
    let needed = kept.has(binding) || isNeeded(expr, live) || results.some((result) => live.has(result));
    const writesLive = (): boolean =>
      [...effectsOf(binding).refs].some(([ref, access]) => access !== "read" && live.has(ref));
    if (!needed && expr.kind === "for" && expr.rechecked && !writesLive()) return false;
    for (const { block, bound } of blocks) {
      needed = mark(block.bindings, needed ? liveOf(binding, block.results, true) : []) || needed;
      if (needed) for (const local of bound) addMentions(local, live);
    }
    if (!needed) return false;
    kept.add(binding);
    for (const atom of [...atoms, ...liveOf(binding, results)]) addMentions(atom, live);
    return true;
  }

  function sweep(block: Block): Binding[] {
    const sweepBinding = (binding: Binding): Binding => {
      const inner = (child: Block): Block => ({
        bindings: sweep(child),
        results: liveOf(binding, child.results, true),
      });
      return {
        ...binding,
        results: liveOf(binding, binding.results),
        expr: mapChildren(binding.expr, { atom: (atom) => atom, block: inner }),
      };
    };
    return block.bindings.filter((binding) => kept.has(binding)).map(sweepBinding);
  }

  // A loop carries a reference's liveness backwards, so one pass may not find everything.
  for (let found = -1; found !== live.size + kept.size; ) {
    found = live.size + kept.size;
    mark(fn.body.bindings, fn.body.results);
  }
  return { ...fn, body: { ...fn.body, bindings: sweep(fn.body) } };
}
