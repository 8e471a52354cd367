// Runs in parallel the long loops that carry only running totals, where no loop around them has the threads.

import { sameAtom, variable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isParallel } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Procedure } from "../../ir/flat/ir.js";
import { lendersOf } from "../../ir/flat/liveness.js";
import { alias, freeVars, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { at, zip } from "../../support/assert.js";
import { emitRounds, planRounds } from "./rounds.js";
import { Surroundings } from "./surroundings.js";

/** The loop as one that fills references, with the bindings that open them and that close them as its results. */
export function asFilling({ results }: Binding, loop: For): [Binding[], For, Binding[]] {
  const refs = results.map(({ type, hint }) => variable(type, hint));
  const fills = zip(refs, loop.body.results).map(
    ([ref, value]): Binding => ({ results: [], expr: { kind: "put", ref, path: [loop.index], value, once: true } }),
  );
  return [
    refs.map((ref) => ({ results: [ref], expr: { kind: "open" } })),
    { ...loop, body: { bindings: [...loop.body.bindings, ...fills], results: [] } },
    zip(results, refs).map(([result, ref]) => ({ results: [result], expr: { kind: "close", ref } })),
  ];
}

/** Whether the loop may take the threads, and leave none to those inside it. */
export const takesThreads = (binding: Binding): boolean =>
  binding.expr.kind === "for" && (binding.expr.mode === "disjoint" || isParallel(effectsOf(binding)));

type Lenders = ReturnType<typeof lendersOf>;

/** The loop with the producer's body in place of its reads of the producer's tables, if those are all their uses. */
function absorbing(producer: Binding, loop: For, around: Surroundings, lenders: Lenders): For | undefined {
  const { expr, results } = producer;
  const { refs, fails, visible } = effectsOf(producer);
  if (expr.kind !== "for" || !sameAtom(expr.size, loop.size) || refs.size > 0 || fails || visible) return undefined;
  const rows = new Map<Atom, Atom>(zip(results, expr.body.results));
  let reads = 0;
  const body = rewriteBindings(loop.body, (binding) => {
    const read = binding.expr;
    const row = read.kind === "read" && read.path[0] === loop.index ? rows.get(read.table) : undefined;
    if (!row || read.kind !== "read") return [binding];
    reads++;
    return [{ ...binding, expr: { ...read, table: row, path: read.path.slice(1) } }];
  });
  const uses = results.reduce((count, table) => count + around.usesOf(table), 0);
  if (reads === 0 || reads < uses || [...freeVars(producer)].some((used) => lenders.get(used)?.length))
    return undefined;
  const b = new Builder();
  const bindings = [alias(expr.index, loop.index), ...expr.body.bindings, ...body.bindings];
  b.loop(
    loop.size,
    (index) => new Copier(b).apply({ parameters: [loop.index], body: { ...body, bindings } }, [index]),
    loop,
  );
  return at(b.root.bindings, 0).expr as For;
}

/**
 * Fusion leaves a costly producer apart from a serial loop, to keep its threads and vectors. The rounds have both, so
 * they take it in and need no table for it. The code for small sizes leaves it apart.
 */
function inRounds(block: Block, binding: Binding, lenders: Lenders): Binding[] | undefined {
  if (binding.expr.kind !== "for") return undefined;
  const [opens, loop, closes] = asFilling(binding, binding.expr);
  const alone = planRounds(loop);
  if (alone === undefined) return undefined;
  const around = new Surroundings(block);
  const producers = block.bindings.filter(({ results }) => results.some((table) => freeVars(binding).has(table)));
  let [plan, whole] = [alone, loop];
  const absorbed: Binding[] = [];
  for (const producer of producers) {
    const merged = absorbing(producer, whole, around, lenders);
    const better = merged && planRounds(merged);
    if (!merged || !better) continue;
    [plan, whole] = [better, merged];
    absorbed.push(producer);
  }
  const b = new Builder();
  b.site = binding.span;
  emitRounds(
    b,
    plan,
    (index) => new Copier(b).apply({ parameters: [whole.index], body: whole.body }, [index]),
    () => new Copier(b).inline({ bindings: [...absorbed, { results: [], expr: loop }], results: [] }),
  );
  return [...opens, ...b.root.bindings, ...closes];
}

export function scanInBlocks(fn: Procedure): Procedure {
  const lenders = lendersOf(fn.body);
  function rewrite(block: Block): Block {
    const rewriteBinding = (binding: Binding): Binding[] =>
      takesThreads(binding) ? [binding] : (inRounds(block, binding, lenders) ?? [mapBlocks(binding, rewrite)]);
    return withBindings(block, block.bindings.flatMap(rewriteBinding));
  }
  const body = rewrite(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
