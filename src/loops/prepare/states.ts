// Frees loops over a table in a `State` from needless copies and needless order.
import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Lambda, Procedure, Var } from "../../ir/flat/ir.js";
import { lastUses, snapshotsOf } from "../../ir/flat/liveness.js";
import { changedBy } from "../../ir/flat/traits.js";
import { allBindings, childrenOf, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";
import { Indices, isApart } from "../independence.js";
import { accessOf, blocksOf, isLoop } from "../nest.js";

export type Definitions = (atom: Atom) => Expr | undefined;

export function definitionsIn({ body }: Lambda): Definitions {
  const found = new Map<Atom, Expr>();
  for (const { expr, results } of allBindings(body.bindings)) for (const result of results) found.set(result, expr);
  return (atom) => found.get(atom);
}

/** The binding's operands, and what its blocks give. */
export const mentionedBy = (binding: Binding): Atom[] => [
  ...childrenOf(binding.expr).atoms,
  ...blocksOf(binding).flatMap(({ results }) => results),
];

/** Whether no write to the reference comes before a read of the same element of its earlier value. */
export function readsPrecedeWrites(code: readonly Binding[], ref: Var, table: Var, outer: Definitions): boolean {
  const all = allBindings(code);
  const reads = all.filter((binding) => mentionedBy(binding).includes(table));
  const writes = all.filter(({ expr }) => changedBy(expr).includes(ref) || (expr.kind === "close" && expr.ref === ref));
  if (reads.length * writes.length > 400) return false;
  const repeating = all
    .filter(({ expr }) => expr.kind === "for" || expr.kind === "while")
    .map((loop) => ({ loop, inside: new Set(allBindings([loop])) }));
  const indices = new Indices(code, outer);
  return reads.every((read) => {
    const from = read.expr.kind === "read" && !isTable(at(read.results, 0).type) ? read.expr.path : undefined;
    return (
      from &&
      writes.every((write) => {
        const to = accessOf(write.expr)?.path;
        if (to && indices.areApart(to, from)) return true;
        const around = repeating.filter(({ inside }) => inside.has(read) && inside.has(write));
        return (
          all.indexOf(read) < all.indexOf(write) &&
          around.every(
            ({ loop }) => to && isLoop(loop) && new Indices([loop], outer).areApart(to, from, loop.expr.index),
          )
        );
      })
    );
  });
}

function spareCopies(original: Block, outer: Definitions): Block {
  let block = withBindings(
    original,
    original.bindings.map((binding) => mapBlocks(binding, (inner) => spareCopies(inner, outer))),
  );
  for (const table of snapshotsOf(block)) {
    const position = block.bindings.findIndex(({ results }) => results[0] === table);
    const { expr: get } = at(block.bindings, position);
    const end = lastUses(block).get(table) ?? position;
    if (get.kind !== "get" || get.path.length > 0 || end >= block.bindings.length) continue;
    if (!readsPrecedeWrites(block.bindings.slice(position + 1, end + 1), get.ref, table, outer)) continue;
    block = rewriteBindings(block, (binding) => {
      const { expr } = binding;
      return [
        expr.kind === "read" && expr.table === table ? { ...binding, expr: { ...get, path: expr.path } } : binding,
      ];
    });
  }
  return block;
}

/** Reads a state itself, and not a copy, where the writes in between touch other elements. */
export const readStatesInPlace = (fn: Procedure): Procedure => ({
  ...fn,
  body: spareCopies(fn.body, definitionsIn(fn)),
});

/** Marks the loops that change tables, each iteration its own elements. */
export function findDisjointLoops(fn: Procedure): Procedure {
  const outer = definitionsIn(fn);
  const mark = (binding: Binding): Binding[] => {
    const { refs, visible } = effectsOf(binding);
    const changed = [...refs].filter(([ref, access]) => isTable(ref.type) && access !== "read" && access !== "fill");
    const isCandidate = isLoop(binding) && !binding.expr.mode && !visible && changed.length > 0;
    return isCandidate && changed.every(([ref]) => isApart(binding, ref, outer))
      ? [{ ...binding, expr: { ...binding.expr, mode: "disjoint" } }]
      : [binding];
  };
  return { ...fn, body: rewriteBindings(fn.body, mark) };
}
