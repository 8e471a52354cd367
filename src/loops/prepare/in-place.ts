// Builds a state's new value over its old one, where no element is read after it is overwritten.
import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding, Block, Procedure } from "../../ir/flat/ir.js";
import { lastUses } from "../../ir/flat/liveness.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../../ir/flat/traverse.js";
import { RERUN_MATHS } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { asFills, filledFor } from "../fills.js";
import { isApart } from "../independence.js";
import { isLoop } from "../nest.js";
import { type Definitions, definitionsIn, readsPrecedeWrites } from "./states.js";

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
  const [nest, ...more] = bindings.filter(
    (binding) => filled && isLoop(binding) && effectsOf(binding).refs.has(filled),
  );
  if (!filled || !nest || more.length > 0 || !isLoop(nest)) return undefined;
  const start = bindings.indexOf(nest);
  const users = bindings.slice(0, bindings.indexOf(store)).filter((binding) => effectsOf(binding).refs.has(ref));
  const [get] = users;
  const old = get?.expr.kind === "get" && get.expr.path.length === 0 && users.length === 1 ? get.results[0] : undefined;
  const mayRerun = allBindings([nest]).some(({ expr }) => expr.kind === "prim" && RERUN_MATHS.includes(expr.op));
  if (!old || !freeVars(nest).has(old) || mayRerun || lastUses({ ...block, bindings }).get(old) !== start)
    return undefined;
  const redirect = (rewrite: (binding: Binding) => Binding, code: Binding): Binding =>
    at(rewriteBindings({ bindings: [code], results: [] }, (binding) => [rewrite(binding)]).bindings, 0);
  const writing = redirect(
    (binding) =>
      binding.expr.kind === "put" && binding.expr.ref === filled
        ? { ...binding, expr: { ...binding.expr, ref, once: false } }
        : binding,
    nest,
  );
  if (!readsPrecedeWrites([writing], ref, old, outer)) return undefined;
  const inPlace = redirect(
    (binding) =>
      binding.expr.kind === "read" && binding.expr.table === old
        ? { ...binding, expr: { kind: "get", ref, path: binding.expr.path } }
        : binding,
    writing,
  );
  // The loops must keep their threads and their vectors.
  const staysFree = (binding: Binding): boolean =>
    !isLoop(binding) || !effectsOf(binding).refs.has(ref) || isApart(binding, ref, outer);
  if (!allBindings([inPlace]).every(staysFree)) return undefined;
  const replace = (binding: Binding): Binding[] => {
    if (binding === store || binding.results[0] === filled) return [];
    if (binding.results[0] === value) return [{ ...binding, expr: { kind: "get", ref, path: [] } }];
    return [binding === nest ? inPlace : binding];
  };
  return { ...block, bindings: bindings.flatMap(replace) };
}

function rewriteBlock(original: Block, outer: Definitions): Block {
  const bindings = original.bindings.map((binding) => mapBlocks(binding, (inner) => rewriteBlock(inner, outer)));
  return bindings.reduce<Block>((block, binding) => overwrite(block, binding, outer) ?? block, {
    ...original,
    bindings,
  });
}

export const updateInPlace = (fn: Procedure): Procedure => ({ ...fn, body: rewriteBlock(fn.body, definitionsIn(fn)) });
