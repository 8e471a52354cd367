// A loop whose body is simple code around one inner loop that carries scalars, such as a sum or an iteration.
import { isTable } from "../ir/flat/atoms.js";
import type { Copier } from "../ir/flat/copy.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Var } from "../ir/flat/ir.js";
import { childrenOf, freeVars } from "../ir/flat/traverse.js";
import { at } from "../support/assert.js";
import { isCommutative, isSimple } from "./shapes.js";

export type Carried = {
  readonly outer: For;
  /** Simple code only. */
  readonly before: readonly Binding[];
  /** The scalar references, with their initial values. */
  readonly refs: ReadonlyMap<Var, Atom>;
  /** Absent for a `while`. */
  readonly inner: For | undefined;
  /** Simple code and uses of `refs`. */
  readonly step: Block;
  readonly after: readonly Binding[];
  /** The references are only added to. */
  readonly isSum: boolean;
};

export function matchCarried(outer: For): Carried | undefined {
  const { bindings } = outer.body;
  const position = bindings.findIndex(({ expr }) => expr.kind === "for" || expr.kind === "while");
  const loop = bindings[position];
  if (loop === undefined || loop.results.length > 0 || outer.mode || !isCommutative({ results: [], expr: outer }))
    return undefined;
  const [prologue, epilogue] = [bindings.slice(0, position), bindings.slice(position + 1)];
  const used = effectsOf(loop).refs;
  const refs = new Map<Var, Atom>();
  const deferred: Binding[] = [];
  for (const binding of prologue.filter((item) => !isSimple(item))) {
    const { expr, results } = binding;
    if (expr.kind !== "open" || expr.initial === undefined) return undefined;
    if (!used.has(at(results, 0))) deferred.push(binding);
    else if (!isTable(expr.initial.type) && expr.initial.type.scalar !== "box") refs.set(at(results, 0), expr.initial);
  }
  const { block, bound } = at(childrenOf(loop.expr).blocks, 0);
  // What the inner loop computes anew each time, such as `x[i]`, is better had once for each lane.
  const changing = new Set<Atom>([...bound, ...used.keys()]);
  const fixed = block.bindings.filter((binding) => {
    const isFixed =
      isSimple(binding) && isTotal(effectsOf(binding)) && ![...freeVars(binding)].some((input) => changing.has(input));
    if (!isFixed) for (const result of binding.results) changing.add(result);
    return isFixed;
  });
  const before = [...prologue.filter(isSimple), ...fixed];
  const step = { ...block, bindings: block.bindings.filter((binding) => !fixed.includes(binding)) };
  const inner = loop.expr.kind === "for" ? loop.expr : undefined;
  const isLocal = (atom: Atom): boolean =>
    atom === outer.index || before.some(({ results }) => results.some((result) => result === atom));
  const fits = step.bindings.every(
    (binding) => isSimple(binding) || ("ref" in binding.expr && refs.has(binding.expr.ref)),
  );
  if (refs.size === 0 || !fits || (inner && (inner.mode || isLocal(inner.size)))) return undefined;
  const isSum = inner !== undefined && [...used.values()].every((access) => access === "update");
  return { outer, before, refs, inner, step, after: [...deferred, ...epilogue], isSum };
}

/** Emits the code after the inner loop for one index, and gives that row's results. */
export function finishRow(
  copier: Copier,
  { outer, before, refs, after }: Carried,
  index: Atom,
  final: (ref: Var) => Atom,
): Atom[] {
  copier.apply({ parameters: [outer.index], body: { bindings: before, results: [] } }, [index]);
  const reopened = [...refs.keys()].flatMap((ref): Binding[] => {
    const users = after.filter((binding) => effectsOf(binding).refs.has(ref));
    return users.every(({ expr }) => expr.kind === "close")
      ? []
      : [{ results: [ref], expr: { kind: "open", initial: final(ref) } }];
  });
  const bindings = after.map((binding): Binding => {
    const { expr } = binding;
    const isFinal =
      expr.kind === "close" && refs.has(expr.ref) && !reopened.some(({ results }) => results[0] === expr.ref);
    return isFinal ? { ...binding, expr: { kind: "alias", value: final(expr.ref) } } : binding;
  });
  return copier.inline({ bindings: [...reopened, ...bindings], results: outer.body.results });
}
