// A sum of sums is one sum over both axes, as a sum over pairs is.
import { isTable, literal, sameAtom } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding, Block, Procedure } from "../../ir/flat/ir.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings } from "../../ir/flat/traverse.js";
import { identityOf } from "../../ir/scalar/scalar.js";

/** The block with an inner total's terms going straight to the outer one, if `binding` only hands it on. */
function merged(block: Block, binding: Binding): Block | undefined {
  const { expr: update } = binding;
  const { bindings, results } = block;
  if (update.kind !== "update" || isTable(update.ref.type) || update.value.type.scalar === "box") return undefined;
  const { value, op } = update;
  const closing = bindings.find((other) => other.results[0] === value);
  if (value.kind !== "var" || closing?.expr.kind !== "close") return undefined;
  const inner = closing.expr.ref;
  const opening = bindings.find((other) => other.results[0] === inner);
  const initial = opening?.expr.kind === "open" ? opening.expr.initial : undefined;
  const isUsed = results.includes(value) || bindings.some((other) => other !== binding && freeVars(other).has(value));
  if (!initial || !sameAtom(initial, literal(value.type.scalar, identityOf(op, value.type.scalar))) || isUsed)
    return undefined;
  const isTerm = ({ expr }: Binding): boolean =>
    !("ref" in expr) || expr.ref !== inner || expr === closing.expr || (expr.kind === "update" && expr.op === op);
  // The outer total must exist throughout, and nothing may look at it in between.
  const isOuter = bindings.every(
    (other) => other.results[0] !== update.ref && (effectsOf(other).refs.get(update.ref) ?? "update") === "update",
  );
  if (!isOuter || !allBindings(bindings).every(isTerm)) return undefined;
  return rewriteBindings(block, (other) => {
    const { expr } = other;
    if (other === binding || other === opening || other === closing) return [];
    return [expr.kind === "update" && expr.ref === inner ? { ...other, expr: { ...expr, ref: update.ref } } : other];
  });
}

function mergeBlock(original: Block): Block {
  const bindings = original.bindings.map((binding) => mapBlocks(binding, mergeBlock));
  return bindings.reduce<Block>(
    (block, binding) => (block.bindings.includes(binding) && merged(block, binding)) || block,
    { ...original, bindings },
  );
}

export const mergeNestedSums = (fn: Procedure): Procedure => ({ ...fn, body: mergeBlock(fn.body) });
