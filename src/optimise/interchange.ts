// Swaps a loop with the sum inside it when that walks memory in order:
//   for j. f (sum for k. y[k][j])   becomes   total = zeros; for k. for j. total[j] += y[k][j]; for j. f total[j]
// Each element still receives its terms in the same order.
import { integerOf, isTable, tableType } from "../flat/atoms.js";
import { Builder } from "../flat/builder.js";
import { effectsOf } from "../flat/effects.js";
import type { Atom, Binding, For, Procedure, Var } from "../flat/ir.js";
import { alias, freeVars, rewriteBindings } from "../flat/traverse.js";
import { at, defined, zip } from "../support/assert.js";
import { improveHint } from "../support/hint.js";
import { Rebuilder } from "./rebuild.js";

/** Below this many columns a row is no longer than a vector, and the sum is better kept in a register. */
const MINIMUM_WIDTH = 8n;

const isSimple = ({ expr }: Binding): boolean => expr.kind === "prim" || expr.kind === "read";

/** An outer loop whose body is simple code around one loop of sums into its own scalars. */
type Nest = {
  readonly outer: For;
  readonly inner: For;
  readonly before: readonly Binding[];
  readonly after: readonly Binding[];
};

function matchNest(outer: For): Nest | undefined {
  const { bindings } = outer.body;
  const position = bindings.findIndex(({ expr }) => expr.kind === "for");
  const loop = bindings[position];
  if (loop?.expr.kind !== "for" || loop.results.length > 0) return undefined;
  const [before, after] = [bindings.slice(0, position), bindings.slice(position + 1)];
  const sums = new Set(
    before.flatMap(({ expr, results }) => (expr.kind === "open" && expr.initial?.kind === "literal" ? results : [])),
  );
  const isSum = ({ expr }: Binding): boolean => expr.kind === "update" && sums.has(expr.ref);
  const size = loop.expr.size;
  const matches =
    sums.size > 0 &&
    size !== outer.index &&
    before.every(
      (binding) =>
        (isSimple(binding) || binding.results.every((ref) => sums.has(ref))) &&
        binding.results.length > 0 &&
        !binding.results.some((result) => result === size),
    ) &&
    loop.expr.body.bindings.every((binding) => isSimple(binding) || isSum(binding)) &&
    after.every(
      (binding) => binding.expr.kind === "close" || ![...effectsOf(binding).refs.keys()].some((ref) => sums.has(ref)),
    ) &&
    after.every(({ expr }) => expr.kind !== "for" && expr.kind !== "while");
  return matches ? { outer, inner: loop.expr, before, after } : undefined;
}

/** How many of the loop's reads jump through memory when this index advances. */
function stridedReads({ inner, before }: Nest, index: Var): number {
  const moving = new Set<unknown>([index]);
  let count = 0;
  for (const binding of [...before, ...inner.body.bindings]) {
    const { expr, results } = binding;
    if (![...freeVars(binding)].some((used) => moving.has(used))) continue;
    if (expr.kind === "prim") moving.add(at(results, 0));
    if (expr.kind !== "read" || isTable(at(results, 0).type)) continue;
    const jumps = expr.path.slice(0, -1).some((step) => moving.has(step.kind === "window" ? step.offset : step));
    if (jumps) count++;
  }
  return count;
}

function swap(loop: Binding, { outer, inner, before, after }: Nest): Binding[] {
  const b = new Builder();
  const shared = before.filter(isSimple);
  const copy = (index: Atom): Rebuilder => {
    const copier = new Rebuilder(b);
    copier.replace(outer.index, index);
    copier.inline({ bindings: shared, results: [] });
    return copier;
  };
  const rows = new Map<Var, Var>();
  for (const { expr, results } of before) {
    if (expr.kind !== "open") continue;
    const initial = at(
      b.loop(outer.size, () => [defined(expr.initial, "unit")], { span: outer.span, name: outer.index.hint }),
      0,
    );
    const row = b.emitOne({ kind: "open", initial }, initial.type);
    improveHint(row.hint, at(results, 0).hint);
    rows.set(at(results, 0), row);
  }
  const sums = inner.body.bindings.map((binding): Binding => {
    const { expr } = binding;
    return expr.kind === "update"
      ? { ...binding, expr: { ...expr, ref: defined(rows.get(expr.ref), "sum"), path: [outer.index] } }
      : binding;
  });
  const addRow =
    (term: Atom) =>
    (column: Atom): Atom[] => {
      const copier = copy(column);
      copier.replace(inner.index, term);
      return copier.inline({ bindings: sums, results: [] });
    };
  b.loop(inner.size, (term) => b.loop(outer.size, addRow(term), { span: outer.span }), inner);
  const totals = new Map(
    [...rows].map(([sum, ref]) => [sum, b.emitOne({ kind: "close", ref }, tableType([outer.size], sum.type))]),
  );
  const finish = after.map((binding): Binding => {
    const table = binding.expr.kind === "close" ? totals.get(binding.expr.ref) : undefined;
    return table ? { ...binding, expr: { kind: "read", table, path: [outer.index] } } : binding;
  });
  const types = loop.results.map(({ type }) => ({ ...type, shape: type.shape.slice(1) }));
  const results = b.loop(
    outer.size,
    (column) => copy(column).inline({ bindings: finish, results: outer.body.results }),
    outer,
    types,
  );
  return [...b.root.bindings, ...zip(loop.results, results).map(([result, value]) => alias(result, value))];
}

export function interchangeSums(fn: Procedure): Procedure {
  const body = rewriteBindings(fn.body, (binding) => {
    const nest = binding.expr.kind === "for" ? matchNest(binding.expr) : undefined;
    if (nest === undefined || (integerOf(nest.outer.size) ?? MINIMUM_WIDTH) < MINIMUM_WIDTH) return [binding];
    // The sum must not run ahead of writes or checks that an earlier column makes.
    const { refs, visible } = effectsOf(binding);
    if (visible || [...refs.values()].includes("write")) return [binding];
    return stridedReads(nest, nest.outer.index) < stridedReads(nest, nest.inner.index)
      ? swap(binding, nest)
      : [binding];
  });
  return body === fn.body ? fn : { ...fn, body };
}
