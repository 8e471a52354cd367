// `r := if c then a else b` on tables becomes a `put` in each branch. A branch that builds its table then builds
// it in place, and one that keeps the old state does nothing.
import { isIndirect, positionIn } from "../../ir/flat/atoms.js";
import { mayRelyOn } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure } from "../../ir/flat/ir.js";
import { lastUses } from "../../ir/flat/liveness.js";
import { freeVars, mapBlocks, withBindings } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";

type Branch = Extract<Expr, { kind: "if" }>;
type Put = Extract<Expr, { kind: "put" }>;

export function asBranch(expr: Expr): Branch | undefined {
  if (expr.kind !== "prim" || expr.op !== "select") return expr.kind === "if" ? expr : undefined;
  const arm = (k: number): Block => ({ bindings: [], results: [at(expr.args, k)] });
  return { kind: "if", condition: at(expr.args, 0), whenTrue: arm(1), whenFalse: arm(2) };
}

/** Whether the `put` at `position` may happen at `start` instead, and is its value's only use. */
function mayMove(block: Block, put: Put, start: number, position: number): boolean {
  const last = lastUses(block);
  const needs = freeVars({ results: [], expr: { ...put, value: put.ref } });
  const provides = ({ results }: Binding): boolean => results.some((result) => needs.has(result));
  const interferes = (binding: Binding): boolean =>
    [...freeVars(binding)].some((used) => used === put.ref || used === put.value);
  const between = block.bindings.slice(start + 1, position);
  return (
    last.get(put.value) === position &&
    !between.some(interferes) &&
    !mayRelyOn(put, between) &&
    !block.bindings.slice(start, position).some(provides)
  );
}

function sinkBlock(block: Block): Block {
  const positions = new Map<Atom, number>();
  const bindings = block.bindings.map((binding): Binding | undefined => mapBlocks(binding, sinkBlock));
  block.bindings.forEach(({ expr: put, results }, position) => {
    for (const result of results) positions.set(result, position);
    if (put.kind !== "put" || put.once || !isIndirect(put.value.type)) return;
    const start = positions.get(put.value) ?? -1;
    const source = bindings[start];
    const branch = source && asBranch(source.expr);
    if (branch === undefined || !mayMove(block, put, start, position)) return;
    const column = positionIn(source?.results ?? [], put.value);
    const others = (_: Atom, k: number): boolean => k !== column;
    const withPut = (arm: Block): Block => ({
      bindings: [...arm.bindings, { results: [], expr: { ...put, value: at(arm.results, column) } }],
      results: arm.results.filter(others),
    });
    const expr = { ...branch, whenTrue: withPut(branch.whenTrue), whenFalse: withPut(branch.whenFalse) };
    bindings[start] = { results: source?.results.filter(others) ?? [], expr };
    bindings[position] = undefined;
  });
  return withBindings(
    block,
    bindings.flatMap((binding) => binding ?? []),
  );
}

export function sinkPuts(fn: Procedure): Procedure {
  const body = sinkBlock(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
