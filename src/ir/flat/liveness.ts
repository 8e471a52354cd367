// How long a block's tables stay in use, counting the values that point into them.

import { isIndirect } from "./atoms.js";
import { changes } from "./effects.js";
import type { Atom, Binding, Block, Expr, Var } from "./ir.js";
import { traitsOf } from "./traits.js";
import { allBindings, childrenOf, freeVars } from "./traverse.js";

/** The values whose memory a binding's results may point into, or go on using. */
function sourcesOf(binding: Binding): Iterable<Atom> {
  const { expr, results } = binding;
  const { borrows } = traitsOf(expr);
  if (borrows === "captured") return capturedBy(expr);
  return borrows === "operands" && results.some(({ type }) => isIndirect(type)) ? childrenOf(expr).atoms : [];
}

function capturedBy(expr: Expr): Iterable<Atom> {
  // The initial values are copied, and no longer needed.
  return freeVars({ results: [], expr: expr.kind === "openMonoid" ? { ...expr, initial: [] } : expr });
}

const cache = new WeakMap<Block, ReadonlyMap<Atom, number>>();

/** The position of the last binding that uses each variable; for a result of the block, one past the end. */
export function lastUses(block: Block): ReadonlyMap<Atom, number> {
  const cached = cache.get(block);
  if (cached) return cached;
  const last = new Map<Atom, number>(block.results.map((result) => [result, block.bindings.length]));
  const extend = (atom: Atom, position: number): void => void last.set(atom, Math.max(last.get(atom) ?? -1, position));
  block.bindings.toReversed().forEach((binding, fromEnd) => {
    const position = block.bindings.length - 1 - fromEnd;
    for (const used of freeVars(binding)) extend(used, position);
    const end = Math.max(position, ...binding.results.map((result) => last.get(result) ?? -1));
    for (const source of sourcesOf(binding)) extend(source, end);
  });
  cache.set(block, last);
  return last;
}

/** The block's `get`s that cannot borrow their reference's memory, because it changes while they are in use. */
export function snapshotsOf(block: Block): Set<Var> {
  const snapshots = new Set<Var>();
  block.bindings.forEach(({ expr, results: [result] }, position) => {
    if (expr.kind !== "get" || result === undefined || !isIndirect(result.type)) return;
    const end = lastUses(block).get(result) ?? position;
    const overwrites = (binding: Binding, offset: number): boolean => {
      // Closing hands the memory on, to be reused.
      if (binding.expr.kind === "close") return binding.expr.ref === expr.ref;
      // A lone `put` has read its value by the time it writes.
      return changes(binding, expr.ref) && !(binding.expr.kind === "put" && position + 1 + offset === end);
    };
    if (block.bindings.slice(position + 1, end + 1).some(overwrites)) snapshots.add(result);
  });
  return snapshots;
}

/** The references that each table may borrow from. Using it after one of them changes would force a copy. */
export function lendersOf(body: Block): ReadonlyMap<Atom, readonly Var[]> {
  const lenders = new Map<Atom, readonly Var[]>();
  for (const binding of allBindings(body.bindings)) {
    const { expr, results } = binding;
    const { borrows, accesses } = traitsOf(expr);
    const refs =
      borrows === "reference"
        ? accesses.map(([ref]) => ref)
        : [...sourcesOf(binding)].flatMap((source) => lenders.get(source) ?? []);
    for (const result of results)
      if (refs.length > 0 && isIndirect(result.type)) lenders.set(result, [...new Set(refs)]);
  }
  return lenders;
}
