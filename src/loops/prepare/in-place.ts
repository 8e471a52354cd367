// Builds a state's new value over its old one, and a table over a dead one, where no element is read after it is overwritten.
import { isSmall, isTable, sameAtoms } from "../../ir/flat/atoms.js";
import { changes, effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { lastUses } from "../../ir/flat/liveness.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../../ir/flat/traverse.js";
import { RERUN_MATHS } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { asFills, filledFor } from "../fills.js";
import { isApart } from "../independence.js";
import { isLoop, kindOf } from "../nest.js";
import { type Definitions, definitionsIn, readsPrecedeWrites } from "./states.js";

/** Keeps compile time in proportion to a very long function. */
const TABLE_LIMIT = 100;

function onlyFiller(bindings: readonly Binding[], ref: Var): Binding | undefined {
  const fillers = bindings.filter((binding) => changes(binding, ref));
  return fillers.length === 1 ? fillers[0] : undefined;
}

/** The nest with its stores to `filled` and its reads of `old` both at `ref`, if that is safe and slows nothing. */
function overwriting(nest: Binding, filled: Var, old: Var, ref: Var, outer: Definitions): Binding | undefined {
  const mayRerun = allBindings([nest]).some(({ expr }) => expr.kind === "prim" && RERUN_MATHS.includes(expr.op));
  if (mayRerun || !freeVars(nest).has(old)) return undefined;
  const redirect = (code: Binding, rewrite: (expr: Expr) => Expr): Binding =>
    at(
      rewriteBindings({ bindings: [code], results: [] }, (binding) => [{ ...binding, expr: rewrite(binding.expr) }])
        .bindings,
      0,
    );
  const writing = redirect(nest, (expr) =>
    expr.kind === "put" && expr.ref === filled ? { ...expr, ref, once: false } : expr,
  );
  if (!readsPrecedeWrites([writing], ref, old, outer)) return undefined;
  const inPlace = redirect(writing, (expr) =>
    expr.kind === "read" && expr.table === old ? { kind: "get", ref, path: expr.path } : expr,
  );
  // The loops must keep their threads and their vectors.
  const staysFree = (binding: Binding): boolean =>
    !isLoop(binding) || (effectsOf(binding).refs.get(ref) ?? "read") === "read" || isApart(binding, ref, outer);
  return allBindings([inPlace]).every(staysFree) ? inPlace : undefined;
}

/** Builds a large table over one of the same shape that an earlier loop of the block built, and nothing reads later. */
function reuse(block: Block, table: Var, outer: Definitions): Block | undefined {
  const maker = block.bindings.find(({ results }) => results.includes(table));
  const isBuilt = ({ expr }: Binding): boolean => expr.kind === "for" || expr.kind === "close";
  const isAlike = ({ type }: Var): boolean =>
    type.scalar === table.type.scalar && sameAtoms(type.shape, table.type.shape);
  const candidates = block.bindings
    .filter(isBuilt)
    .flatMap(({ results }) => results.filter((other) => other !== table && isAlike(other)));
  if (!maker || !isBuilt(maker) || candidates.length === 0 || isSmall(table.type) || table.type.scalar === "box")
    return undefined;
  const bindings = block.bindings.flatMap((binding) => (binding === maker ? asFills(binding) : [binding]));
  const filled = filledFor(bindings, table);
  const nest = filled && onlyFiller(bindings, filled);
  if (!filled || !nest) return undefined;
  const last = lastUses({ ...block, bindings });
  for (const old of candidates.filter((other) => last.get(other) === bindings.indexOf(nest))) {
    const inPlace = overwriting(nest, filled, old, filled, outer);
    if (inPlace === undefined) continue;
    const opening: Binding = { results: [filled], expr: { kind: "open", initial: old } };
    return {
      ...block,
      bindings: bindings.flatMap((binding) =>
        binding === nest ? [opening, inPlace] : binding.results[0] === filled ? [] : [binding],
      ),
    };
  }
  return undefined;
}

function overwrite(block: Block, store: Binding, outer: Definitions): Block | undefined {
  const put = store.expr;
  if (
    put.kind !== "put" ||
    put.once ||
    put.path.length > 0 ||
    !isTable(put.value.type) ||
    put.value.type.scalar === "box"
  )
    return undefined;
  const { ref, value } = put;
  const maker = block.bindings.find(({ results }) => results.some((result) => result === value));
  const bindings = block.bindings.flatMap((binding) =>
    binding === maker && isLoop(binding) ? asFills(binding) : [binding],
  );
  const filled = filledFor(bindings, value);
  const nest = filled && onlyFiller(bindings, filled);
  if (!filled || !nest || !isLoop(nest)) return undefined;
  const start = bindings.indexOf(nest);
  const users = bindings.slice(0, bindings.indexOf(store)).filter((binding) => effectsOf(binding).refs.has(ref));
  const [get] = users;
  const old = get?.expr.kind === "get" && get.expr.path.length === 0 && users.length === 1 ? get.results[0] : undefined;
  const inPlace =
    old && lastUses({ ...block, bindings }).get(old) === start ? overwriting(nest, filled, old, ref, outer) : undefined;
  if (inPlace === undefined) return undefined;
  const replace = (binding: Binding): Binding[] => {
    if (binding === store || binding.results[0] === filled) return [];
    if (binding.results[0] === value) return [{ ...binding, expr: { kind: "get", ref, path: [] } }];
    return [binding === nest ? inPlace : binding];
  };
  return { ...block, bindings: bindings.flatMap(replace) };
}

/** Inside a parallel loop, tables are rows that stay in the cache, and sharing them saves nothing. */
function rewriteBlock(original: Block, outer: Definitions, isOutermost: boolean): Block {
  const inside = (binding: Binding): Binding =>
    mapBlocks(binding, (inner) =>
      rewriteBlock(inner, outer, isOutermost && (!isLoop(binding) || kindOf(binding) === "carrying")),
    );
  const bindings = original.bindings.map(inside);
  const updated = bindings.reduce<Block>((block, binding) => overwrite(block, binding, outer) ?? block, {
    ...original,
    bindings,
  });
  const stored = new Set<Atom>(updated.bindings.flatMap(({ expr }) => (expr.kind === "put" ? [expr.value] : [])));
  const tables = isOutermost
    ? updated.bindings.flatMap(({ results }) => results.filter((table) => isTable(table.type) && !stored.has(table)))
    : [];
  return tables.slice(0, TABLE_LIMIT).reduce((block, table) => reuse(block, table, outer) ?? block, updated);
}

export const updateInPlace = (fn: Procedure): Procedure => ({
  ...fn,
  body: rewriteBlock(fn.body, definitionsIn(fn), true),
});
