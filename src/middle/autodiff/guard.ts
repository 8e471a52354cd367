// Moves arithmetic into the one branch that uses it. Left outside, its derivative would be multiplied by a zero
// cotangent when the branch is not taken, and zero times an infinite derivative is NaN.
import { isTable } from "../../ir/flat/atoms.js";
import type { Atom, Binding, Block, Procedure, Var } from "../../ir/flat/ir.js";
import { freeVars, mapBlocks, withBindings } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { asBranch } from "../optimise/sink-puts.js";

type Side = "whenTrue" | "whenFalse";
type Arm = { readonly branch: Binding; readonly side: Side };

const uses = (block: Block, value: Var): boolean =>
  block.results.includes(value) || block.bindings.some((binding) => freeVars(binding).has(value));

function soleArm(user: Binding, value: Var): Arm | undefined {
  const branch = asBranch(user.expr);
  const [side, ...others] = (["whenTrue", "whenFalse"] as const).filter((name) => branch && uses(branch[name], value));
  return side && others.length === 0 ? { branch: user, side } : undefined;
}

function guardBlock(original: Block): Block {
  const block = withBindings(
    original,
    original.bindings.map((binding) => mapBlocks(binding, guardBlock)),
  );
  const users = new Map<Atom, Binding[]>();
  const homes = new Map<Binding, Arm>();
  const moved = new Map<Binding, Record<Side, Binding[]>>();
  for (const binding of block.bindings.toReversed()) {
    const [result] = binding.results;
    const isArithmetic =
      binding.expr.kind === "prim" &&
      binding.expr.op !== "select" &&
      result &&
      isFloat(result.type.scalar) &&
      !isTable(result.type);
    if (isArithmetic && !block.results.includes(result)) {
      const [arm, ...others] = (users.get(result) ?? []).map((user) => homes.get(user) ?? soleArm(user, result));
      if (arm && others.every((other) => other?.branch === arm.branch && other.side === arm.side)) {
        const sides = moved.get(arm.branch) ?? { whenTrue: [], whenFalse: [] };
        sides[arm.side].unshift(binding);
        moved.set(arm.branch, sides);
        homes.set(binding, arm);
      }
    }
    for (const used of freeVars(binding)) {
      if (!users.has(used)) users.set(used, []);
      users.get(used)?.push(binding);
    }
  }
  const bindings = block.bindings.flatMap((binding): Binding[] => {
    const [sides, branch] = [moved.get(binding), asBranch(binding.expr)];
    if (sides === undefined || branch === undefined) return homes.has(binding) ? [] : [binding];
    const arm = (side: Side): Block => ({ ...branch[side], bindings: [...sides[side], ...branch[side].bindings] });
    return [{ ...binding, expr: { ...branch, whenTrue: arm("whenTrue"), whenFalse: arm("whenFalse") } }];
  });
  return withBindings(block, bindings);
}

export function guardArithmetic(fn: Procedure): Procedure {
  const body = guardBlock(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
