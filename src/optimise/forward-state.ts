// Keeps small reads of a large state from copying all of it, and shares reads with no write between them.
import { isIndirect, samePath } from "../flat/atoms.js";
import { changes } from "../flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure } from "../flat/ir.js";
import { snapshotsOf } from "../flat/liveness.js";
import { alias, mapBlocks, withBindings } from "../flat/traverse.js";
import { at } from "../support/assert.js";

type Get = Extract<Expr, { kind: "get" }>;

/** How many earlier reads are remembered. */
const MEMORY = 64;

/** The values that still equal the part of a reference that they were taken from. */
type Current = ReadonlyMap<Atom, Get>;

function unchangedBy(current: Current, binding: Binding): Current {
  const ends = ({ ref }: Get): boolean =>
    changes(binding, ref) || (binding.expr.kind === "close" && binding.expr.ref === ref);
  return [...current.values()].some(ends) ? new Map([...current].filter(([, get]) => !ends(get))) : current;
}

function forwardBlock(block: Block, outer: Current, copied: Set<Atom>): Block {
  for (const snapshot of snapshotsOf(block)) copied.add(snapshot);
  let current = outer;
  const bindings = block.bindings.flatMap((binding): Binding[] => {
    const { expr, results } = binding;
    const source = expr.kind === "read" && copied.has(expr.table) ? current.get(expr.table) : undefined;
    if (source && expr.kind === "read") return [{ results, expr: { ...source, path: [...source.path, ...expr.path] } }];
    const origin = expr.kind === "put" ? current.get(expr.value) : undefined;
    if (expr.kind === "put" && origin?.ref === expr.ref && samePath(origin.path, expr.path)) return [];
    const read = expr.kind === "close" ? { ref: expr.ref, path: [] } : expr.kind === "get" ? expr : undefined;
    const isScalar = results.some(({ type }) => !isIndirect(type));
    const [earlier] =
      (read && isScalar && [...current].find(([, get]) => get.ref === read.ref && samePath(get.path, read.path))) || [];
    if (earlier) return [alias(at(results, 0), earlier)];
    const [before, after] = [current, unchangedBy(current, binding)];
    current = expr.kind === "get" ? new Map([...[...after].slice(-MEMORY), [at(results, 0), expr]]) : after;
    // A loop's later iterations see what its earlier ones wrote, and a monoid runs at some later time.
    const inside = expr.kind === "if" ? before : expr.kind === "openMonoid" ? new Map() : after;
    return [mapBlocks(binding, (inner) => forwardBlock(inner, inside, copied))];
  });
  return withBindings(block, bindings);
}

/** `(get r).i` reads `r!i` as long as it can, for these tables and for any that would be a copy. */
export function forwardReads(fn: Procedure, tables: Iterable<Atom>): Procedure {
  const body = forwardBlock(fn.body, new Map(), new Set(tables));
  return body === fn.body ? fn : { ...fn, body };
}

export const forwardState = (fn: Procedure): Procedure => forwardReads(fn, []);
