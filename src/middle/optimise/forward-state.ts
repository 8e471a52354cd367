// Keeps small reads of a large state from copying all of it, and shares reads with no write between them.
import { isIndirect, samePath } from "../../ir/flat/atoms.js";
import { changes, effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { snapshotsOf } from "../../ir/flat/liveness.js";
import { alias, mapBlocks, withBindings } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";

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

/** Moves each `put` that would force a copy down to its reference's next use, past the reads of the old value. */
function delayPuts(block: Block): Block {
  const snapshots = snapshotsOf(block);
  const refs = new Set(
    block.bindings.flatMap(({ expr, results }) =>
      expr.kind === "get" && results.some((result) => snapshots.has(result)) ? [expr.ref] : [],
    ),
  );
  if (refs.size === 0) return block;
  const held = new Map<Var, Binding[]>();
  const bindings = block.bindings.flatMap((binding) => {
    const { expr } = binding;
    if (expr.kind === "put" && refs.has(expr.ref) && !isIndirect(expr.value.type)) {
      held.set(expr.ref, [...(held.get(expr.ref) ?? []), binding]);
      return [];
    }
    const due = [...effectsOf(binding).refs.keys()].flatMap((ref) => held.get(ref)?.splice(0) ?? []);
    return [...due, binding];
  });
  return withBindings(block, [...bindings, ...[...held.values()].flat()]);
}

function forwardBlock(original: Block, outer: Current, copied: Set<Atom>): Block {
  for (const snapshot of snapshotsOf(original)) copied.add(snapshot);
  const block = delayPuts(original);

  let current = outer;
  const stored = new Map<Var, Atom>();
  const bindings = block.bindings.flatMap((binding): Binding[] => {
    const { expr, results } = binding;
    const final = expr.kind === "close" ? stored.get(expr.ref) : undefined;
    if (final) return [alias(at(results, 0), final)];
    for (const ref of effectsOf(binding).refs.keys()) stored.delete(ref);
    if (expr.kind === "put" && !isIndirect(expr.ref.type)) stored.set(expr.ref, expr.value);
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
    // A loop's later iterations see what its earlier ones wrote, and any other block must stay pure.
    const inside = expr.kind === "if" ? before : expr.kind === "for" || expr.kind === "while" ? after : new Map();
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
