// What a binding does besides computing its results, and so what it may be moved past.

import type { Binding, Block, Expr, Var } from "./ir.js";
import { type Access, traitsOf } from "./traits.js";
import { childrenOf } from "./traverse.js";

/** The traits of a node and of all the code inside it. */
export type Effects = {
  /** The references from outside that it uses. One that is used in two ways counts as written. */
  readonly refs: ReadonlyMap<Var, Access>;
  readonly fails: boolean;
  readonly visible: boolean;
  readonly guarded: boolean;
};

const cache = new WeakMap<Binding, Effects>();

export function effectsOf(binding: Binding): Effects {
  const cached = cache.get(binding);
  if (cached !== undefined) return cached;
  const { expr } = binding;
  const { accesses, fails, visible, guarded } = traitsOf(expr);
  const own: Effects = { refs: new Map(accesses), fails, visible, guarded };
  const effects = union([own, ...childrenOf(expr).blocks.map(({ block }) => blockEffects(block))], []);
  cache.set(binding, effects);
  return effects;
}

export function blockEffects(block: Block): Effects {
  return union(
    block.bindings.map(effectsOf),
    block.bindings.flatMap((binding) => binding.results),
  );
}

function union(parts: readonly Effects[], local: readonly Var[]): Effects {
  const refs = new Map<Var, Access>();
  for (const part of parts) {
    for (const [ref, access] of part.refs) refs.set(ref, (refs.get(ref) ?? access) === access ? access : "write");
  }
  if (refs.size > 0) for (const ref of local) refs.delete(ref);
  const some = (flag: "fails" | "visible" | "guarded"): boolean => parts.some((part) => part[flag]);
  return { refs, fails: some("fails"), visible: some("visible"), guarded: some("guarded") };
}

export function changes(binding: Binding, ref: Var): boolean {
  return (effectsOf(binding).refs.get(ref) ?? "read") !== "read";
}

/** Whether their order matters. Of two failures either may be the one reported. */
export function conflict(a: Effects, b: Effects): boolean {
  if ((a.visible && (b.visible || b.fails)) || (b.visible && a.fails)) return true;
  return [...a.refs].some(([ref, access]) => {
    const other = b.refs.get(ref);
    return other !== undefined && (other !== access || access === "write" || access === "combine");
  });
}

/** Whether a check among these earlier bindings may be what makes the node valid, so that it cannot overtake them. */
export function mayRelyOn(expr: Expr, earlier: readonly Binding[]): boolean {
  return traitsOf(expr).guarded && earlier.some((binding) => effectsOf(binding).fails);
}

/** Whether a loop with these effects may run its iterations at the same time. */
export function isParallel(effects: Effects): boolean {
  return !effects.visible && ![...effects.refs.values()].includes("write");
}

/** Whether it can run anywhere its operands are in scope, references aside. */
export const isTotal = (effects: Effects): boolean => !effects.fails && !effects.visible && !effects.guarded;

/** Whether it is total and costs next to nothing: it has no loop, and takes no memory. */
export function isFree(binding: Binding): boolean {
  const effects = effectsOf(binding);
  return isTotal(effects) && effects.refs.size === 0 && traitsOf(binding.expr).allocates === "nothing";
}

/** Whether running it once more, on references of its own, gives the same results and is not noticed. */
export const isRepeatable = (effects: Effects): boolean => !effects.visible;
