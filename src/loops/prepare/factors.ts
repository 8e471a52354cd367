// Orders the factors of a summand so that those which vary along the same axes are multiplied first. What does not
// vary along an axis can then be packed, or computed once, outside it. Like the order of the sum, this moves rounding.
import { isTable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import type { Atom, Binding, Block, Procedure } from "../../ir/flat/ir.js";
import { freeVars, mapBlocks } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { hasLoop, isLoop, kindOf, type Loop, Nest } from "../nest.js";

function regroup(sum: Loop, rows: Loop, lanes: Loop, nest: Nest): Binding {
  const { bindings } = sum.expr.body;
  const factorsOf = (value: Atom, user: Binding): Atom[] => {
    const source = bindings.find(({ results }) => results[0] === value);
    const isPrivate = value.kind === "var" && bindings.every((other) => other === user || !freeVars(other).has(value));
    const args = source?.expr.kind === "prim" && source.expr.op === "mul" && isPrivate ? source.expr.args : [];
    return source && args.length > 0 ? args.flatMap((arg) => factorsOf(arg, source)) : [value];
  };
  const [onRow, onLane] = [nest.varying(rows), nest.varying(lanes)];
  const rewrite = (binding: Binding): Binding[] => {
    const { expr } = binding;
    if (expr.kind !== "update" || expr.op !== "add" || isTable(expr.ref.type) || !isFloat(expr.value.type.scalar))
      return [binding];
    const factors = factorsOf(expr.value, binding);
    const groups = [factors.filter((factor) => onRow.has(factor)), factors.filter((factor) => !onRow.has(factor))];
    const isSeparable =
      factors.some((factor) => onLane.has(factor)) &&
      !factors.some((factor) => onRow.has(factor) && onLane.has(factor));
    if (factors.length < 3 || !isSeparable || groups.some((group) => group.length === 0)) return [binding];
    const b = new Builder();
    const product = (parts: readonly Atom[]): Atom => parts.reduce((x, y) => b.prim("mul", x, y));
    const value = product(groups.map(product));
    return [...b.root.bindings, { ...binding, expr: { ...expr, value } }];
  };
  return { ...sum, expr: { ...sum.expr, body: { ...sum.expr.body, bindings: bindings.flatMap(rewrite) } } };
}

/** `around` are the loops around the block that give tables. */
function rewriteBlock(block: Block, around: readonly Loop[], nest: Nest): Block {
  const rewrite = (binding: Binding): Binding => {
    if (!isLoop(binding)) return mapBlocks(binding, (inner) => rewriteBlock(inner, around, nest));
    const isSum = kindOf(binding) === "reducing" && !binding.expr.body.bindings.some(hasLoop);
    if (isSum && around.length >= 2)
      return regroup(binding, at(around, around.length - 2), at(around, around.length - 1), nest);
    return mapBlocks(binding, (inner) =>
      rewriteBlock(inner, binding.results.length > 0 ? [...around, binding] : around, nest),
    );
  };
  return { ...block, bindings: block.bindings.map(rewrite) };
}

export const groupFactors = (fn: Procedure): Procedure => ({
  ...fn,
  body: rewriteBlock(fn.body, [], new Nest(fn.body.bindings)),
});
