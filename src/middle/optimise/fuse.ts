// Fusion: a loop that reads another's table only at its own index takes in that loop's body. The table then
// dies unless something else reads it. Each iteration still runs once, in order, so effects are kept.

import { isTable, sameAtom } from "../../ir/flat/atoms.js";
import { blockEffects, changes, conflict, effectsOf, isParallel } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Procedure } from "../../ir/flat/ir.js";
import { lendersOf } from "../../ir/flat/liveness.js";
import {
  alias,
  allBindings,
  childrenOf,
  freeVars,
  mapBlocks,
  rewriteBindings,
  withBindings,
} from "../../ir/flat/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { zip } from "../../support/assert.js";
import { NameSource, nameElement } from "../../support/hint.js";

/** How far apart two loops may be, and how large their union; the limits keep compile time linear. */
const REACH = 200;
const SIZE_LIMIT = 300;

/** `related` picks the pairs of loops that gain by fusion. */
type Surroundings = {
  readonly related: (earlier: Loop, later: Loop) => boolean;
  readonly insideParallel: boolean;
  readonly lenders: ReturnType<typeof lendersOf>;
};

type Loop = Binding & { readonly expr: For };
const isLoop = (binding: Binding): binding is Loop => binding.expr.kind === "for";

function readsOnlyOwnRow(consumer: Loop, tables: readonly Atom[]): boolean {
  return allBindings([consumer]).every(({ expr }) => {
    const { atoms, blocks } = childrenOf(expr);
    if (blocks.some(({ block }) => block.results.some((result) => tables.includes(result)))) return false;
    if (expr.kind === "read" && expr.path[0] === consumer.expr.index) return true;
    return !atoms.some((atom) => tables.includes(atom));
  });
}

/** A parallel loop must not lose its threads to a sequential one, unless its body is next to nothing. */
function keepsParallelism(producer: Loop, consumer: Loop, insideParallel: boolean): boolean {
  const [parallel, ...others] = [producer, consumer].filter(({ expr }) => isParallel(blockEffects(expr.body)));
  if (insideParallel || parallel === undefined || others.length > 0) return true;
  const { bindings } = parallel.expr.body;
  return (
    bindings.length <= 12 &&
    bindings.every(
      ({ expr }) =>
        expr.kind !== "call" && childrenOf(expr).blocks.length === 0 && !(expr.kind === "prim" && isCostly(expr.op)),
    )
  );
}

const isOrdered = (loop: Loop): boolean => {
  const { refs, visible } = effectsOf(loop);
  return visible || [...refs.values()].some((access) => access === "write" || access === "combine");
};

function merge(producer: Loop, consumer: Loop): Loop {
  const [first, second] = [producer.expr, consumer.expr];
  const rows = new Map<Atom, Atom>(zip(producer.results, first.body.results));
  const computed = new Set<Atom>(
    first.body.bindings.flatMap(({ expr, results }) => (expr.kind === "read" ? [] : results)),
  );
  for (const [{ hint }, row] of zip(producer.results, first.body.results)) {
    if (row.kind === "var" && computed.has(row) && hint.source >= NameSource.derived)
      nameElement(
        row.hint,
        hint,
        (first.index.hint.source > second.index.hint.source ? first : second).index.hint.text || "i",
      );
  }
  const body = rewriteBindings(second.body, (binding) => {
    const { expr } = binding;
    const row = expr.kind === "read" ? rows.get(expr.table) : undefined;
    return row && expr.kind === "read"
      ? [{ ...binding, expr: { ...expr, table: row, path: expr.path.slice(1) } }]
      : [binding];
  });
  const bindings = [alias(first.index, second.index), ...first.body.bindings, ...body.bindings];
  const results = [...first.body.results, ...body.results];
  const reverse = isOrdered(producer) ? first.reverse : second.reverse;
  return {
    results: [...producer.results, ...consumer.results],
    expr: {
      ...second,
      reverse,
      rechecked: first.rechecked && second.rechecked,
      span: first.span ?? second.span,
      body: { bindings, results },
    },
  };
}

function dependsOn(later: Binding, earlier: Binding): boolean {
  const free = freeVars(later);
  const endsItsUse = later.expr.kind === "close" && effectsOf(earlier).refs.has(later.expr.ref);
  return (
    endsItsUse || earlier.results.some((result) => free.has(result)) || conflict(effectsOf(earlier), effectsOf(later))
  );
}

/** The bindings from producer to consumer with the two fused, if that is allowed. */
function tryFuse(
  producer: Loop,
  between: readonly Binding[],
  consumer: Loop,
  { insideParallel, lenders }: Surroundings,
): Binding[] | undefined {
  if (!sameAtom(producer.expr.size, consumer.expr.size)) return undefined;
  if (conflict(effectsOf(producer), effectsOf(consumer))) return undefined;
  if (producer.expr.reverse !== consumer.expr.reverse && isOrdered(producer) && isOrdered(consumer)) return undefined;
  if (!keepsParallelism(producer, consumer, insideParallel) || !readsOnlyOwnRow(consumer, producer.results))
    return undefined;
  if (producer.expr.body.bindings.length + consumer.expr.body.bindings.length > SIZE_LIMIT) return undefined;
  const borrowed = [...freeVars(producer)].flatMap((used) => lenders.get(used) ?? []);
  if (borrowed.some((ref) => [...between, consumer].some((binding) => changes(binding, ref)))) return undefined;
  const [before, after]: [Binding[], Binding[]] = [[], []];
  for (const binding of between) {
    // What a binding depends on is most often just before it.
    const waits = dependsOn(binding, producer) || after.findLastIndex((other) => dependsOn(binding, other)) >= 0;
    (waits ? after : before).push(binding);
  }
  // A check may be what makes the consumer's accesses valid, so it cannot be overtaken.
  if (after.some((binding) => effectsOf(binding).fails || dependsOn(consumer, binding))) return undefined;
  return [...before, merge(producer, consumer), ...after];
}

function fuseBlock(block: Block, around: Surroundings): Block {
  const done: Binding[] = [];
  for (const original of block.bindings) {
    const inside = isLoop(original) && isParallel(effectsOf(original)) ? { ...around, insideParallel: true } : around;
    const binding = mapBlocks(original, (inner) => fuseBlock(inner, inside));
    if (!isLoop(binding) || !fuseIntoEarlier(done, binding, around)) done.push(binding);
  }
  return withBindings(block, done);
}

function fuseIntoEarlier(done: Binding[], consumer: Loop, around: Surroundings): boolean {
  for (let position = done.length - 1; position >= Math.max(0, done.length - REACH); position--) {
    const producer = done[position];
    if (producer === undefined || !isLoop(producer) || !around.related(producer, consumer)) continue;
    const fused = tryFuse(producer, done.slice(position + 1), consumer, around);
    if (fused === undefined) continue;
    done.splice(position, done.length, ...fused);
    return true;
  }
  return false;
}

function fuseRelated(fn: Procedure, related: Surroundings["related"]): Procedure {
  const body = fuseBlock(fn.body, { related, insideParallel: false, lenders: lendersOf(fn.body) });
  return body === fn.body ? fn : { ...fn, body };
}

export function fuseLoops(fn: Procedure): Procedure {
  return fuseRelated(fn, (producer, consumer) => producer.results.some((table) => freeVars(consumer).has(table)));
}

/** Fuses innermost reductions that read the same table, so that one pass over it serves both. */
export function fuseSiblings(fn: Procedure): Procedure {
  const isReduction = ({ expr: { body } }: Loop): boolean =>
    body.bindings.some(({ expr }) => expr.kind === "update") &&
    body.bindings.every(
      ({ expr }) => expr.kind === "prim" || expr.kind === "read" || (expr.kind === "update" && expr.path.length === 0),
    );
  const share = (first: Loop, second: Loop): boolean =>
    [...freeVars(first)].some((used) => isTable(used.type) && freeVars(second).has(used));
  return fuseRelated(fn, (first, second) => isReduction(first) && isReduction(second) && share(first, second));
}
