// `r := yieldState (get r) \inner. inner!i := x` updates `r` itself, so that it costs one write and not two copies.
import { isTable, samePath } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";

import { allBindings, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";

type Get = Extract<Expr, { kind: "get" }>;

/** The block with the state that opens at `start` merged into the one that it comes from and goes back to. */
function merge(block: Block, start: number, inner: Var, outer: Get): Block | undefined {
  const { bindings } = block;
  const closing = bindings.findIndex(({ expr }) => expr.kind === "close" && expr.ref === inner);
  const [final] = bindings[closing]?.results ?? [];
  const end = bindings.findIndex((binding, position) => position > start && effectsOf(binding).refs.has(outer.ref));
  const put = bindings[end]?.expr;
  if (put?.kind !== "put" || put.value !== final || !samePath(put.path, outer.path)) return undefined;
  // An inner state that is replaced whole gains nothing, and keeps its two buffers and its own tape.
  const replacesWhole = ({ expr }: Binding): boolean =>
    expr.kind === "put" && expr.ref === inner && expr.path.length === 0;
  if (allBindings(bindings.slice(start, end)).some(replacesWhole)) return undefined;
  const rest = { ...block, bindings: bindings.filter((_, position) => position !== start && position !== end) };
  return rewriteBindings(rest, (binding) => {
    const { expr } = binding;
    if (!("ref" in expr) || expr.ref !== inner) return [binding];
    return [
      {
        ...binding,
        expr: expr.kind === "close" ? outer : { ...expr, ref: outer.ref, path: [...outer.path, ...expr.path] },
      },
    ];
  });
}

function mergeBlock(original: Block): Block {
  const block = withBindings(
    original,
    original.bindings.map((binding) => mapBlocks(binding, mergeBlock)),
  );
  const current = new Map<Atom, Get>();
  for (const [position, binding] of block.bindings.entries()) {
    const {
      expr,
      results: [result],
    } = binding;
    const outer = expr.kind === "open" && expr.initial ? current.get(expr.initial) : undefined;
    const merged = outer && result && merge(block, position, result, outer);
    if (merged) return merged;
    for (const [table, { ref }] of current)
      if ((effectsOf(binding).refs.get(ref) ?? "read") !== "read") current.delete(table);
    if (expr.kind === "get" && result && isTable(result.type)) current.set(result, expr);
  }
  return block;
}

export function mergeStates(fn: Procedure): Procedure {
  const body = mergeBlock(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
