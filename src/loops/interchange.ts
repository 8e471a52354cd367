// Moves a loop inside the sums that it holds when that walks memory in order:
//   for j. f (sum for k. y[k][j])   becomes   total = zeros; for k. for j. total[j] += y[k][j]; for j. f total[j]
// A convolution gains the same way, since its sums are short and the loop is long.
import { isIndirect, literal, rangeOf, sameAtom } from "../ir/flat/atoms.js";
import { Builder } from "../ir/flat/builder.js";
import { Copier } from "../ir/flat/copy.js";
import { effectsOf } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Procedure, Var } from "../ir/flat/ir.js";
import { alias, allBindings, freeVars, mapBlocks, rewriteBindings, withBindings } from "../ir/flat/traverse.js";
import { identityOf, isFloat } from "../ir/scalar/scalar.js";
import { at, defined, zip } from "../support/assert.js";
import { improveHint } from "../support/hint.js";
import { dependents, isCommutative, isSimple, SHORT } from "./shapes.js";

/** A nest of sums as one sum: its loops, and all their code moved inside them. */
type Sums = { readonly loops: readonly For[]; readonly body: readonly Binding[] };

const isPlain = (binding: Binding): boolean =>
  allBindings([binding]).every(
    (inner) =>
      isSimple(inner) ||
      (["check", "if", "update"].includes(inner.expr.kind) && !inner.results.some(({ type }) => isIndirect(type))),
  );

/** A loop may end in one inner sum, whose total goes straight into the outer one. */
function flatten(loop: For): Sums | undefined {
  const { bindings, results } = loop.body;
  if (results.length > 0 || loop.mode) return undefined;
  const [opening, inner, closing, ...others] = bindings.filter((binding) => !isPlain(binding));
  if (opening === undefined) return { loops: [loop], body: bindings };
  const [direct, last] = [opening.expr, bindings.at(-1)];
  if (direct.kind === "for" && opening === last) return nested(loop, bindings.slice(0, -1), flatten(direct));
  if (direct.kind !== "open" || inner?.expr.kind !== "for" || closing !== bindings.at(-2) || others.length > 0)
    return undefined;
  const [ref, update] = [at(opening.results, 0), last?.expr];
  if (update?.kind !== "update" || update.value !== closing?.results[0] || inner !== bindings.at(-3)) return undefined;
  const prefix = bindings.slice(0, -3).filter((binding) => binding !== opening);
  const startsEmpty =
    direct.initial && sameAtom(direct.initial, literal(ref.type.scalar, identityOf(update.op, ref.type.scalar)));
  const isSameSum = allBindings([inner]).every(
    ({ expr }) => expr.kind !== "update" || expr.ref !== ref || expr.op === update.op,
  );
  if (!startsEmpty || !isSameSum) return undefined;
  const body = rewriteBindings(inner.expr.body, (binding) =>
    binding.expr.kind === "update" && binding.expr.ref === ref
      ? [{ ...binding, expr: { ...update, value: binding.expr.value } }]
      : [binding],
  );
  return nested(loop, prefix, flatten({ ...inner.expr, body }));
}

/** The code before an inner loop is repeated inside it, so it may not update anything. */
function nested(loop: For, prefix: readonly Binding[], inner: Sums | undefined): Sums | undefined {
  const local = dependents(prefix, [loop.index]);
  for (const { results } of prefix) for (const result of results) local.add(result);
  if (
    inner === undefined ||
    inner.loops.some(({ size }) => local.has(size)) ||
    prefix.some((binding) => effectsOf(binding).refs.size > 0)
  )
    return undefined;
  return { loops: [loop, ...inner.loops], body: [...prefix, ...inner.body] };
}

/** Whether the outer index is the better one to have innermost. */
function isBetterInside(code: readonly Binding[], outer: Var, innermost: Var): boolean {
  const all = allBindings(code);
  const [onOuter, onInner] = [dependents(all, [outer]), dependents(all, [innermost])];
  const paths = all.flatMap(({ expr }) =>
    expr.kind === "read" ? [expr.path.map((step) => (step.kind === "window" ? step.offset : step))] : [],
  );
  const jumps = (moving: ReadonlySet<Atom>): number =>
    paths.filter((path) => path.slice(0, -1).some((step) => moving.has(step))).length;
  const slides = paths.some((path) => path.slice(-1).some((step) => onOuter.has(step) && onInner.has(step)));
  return jumps(onOuter) < jumps(onInner) || (slides && jumps(onOuter) === 0);
}

function interchange(binding: Binding): Binding[] | undefined {
  const outer = binding.expr;
  if (outer.kind !== "for" || outer.mode || rangeOf(outer.size).high < SHORT || !isCommutative(binding))
    return undefined;
  const position = outer.body.bindings.findIndex(({ expr }) => expr.kind === "for");
  const [prologue, loop, after] = [
    outer.body.bindings.slice(0, position),
    outer.body.bindings[position],
    outer.body.bindings.slice(position + 1),
  ];
  const sums = loop?.expr.kind === "for" ? flatten(loop.expr) : undefined;
  if (loop === undefined || sums === undefined) return undefined;
  const used = effectsOf(loop).refs;
  const opens = prologue.filter(({ results }) => results.some((ref) => used.has(ref)));
  const initials = opens.flatMap(({ expr }) =>
    expr.kind === "open" && expr.initial?.kind === "literal" ? [expr.initial] : [],
  );
  const rest = prologue.filter((other) => !opens.includes(other));
  const before = rest.filter(({ expr }) => expr.kind !== "open");
  const isOutside = ({ size }: For): boolean => size.kind !== "var" || freeVars(binding).has(size);
  const onlyCloses = after.every(
    (other) => other.expr.kind === "close" || ![...effectsOf(other).refs.keys()].some((ref) => used.has(ref)),
  );
  if (used.size === 0 || initials.length !== used.size || !onlyCloses || !sums.loops.every(isOutside)) return undefined;
  if (!before.every((other) => isSimple(other) || other.expr.kind === "check")) return undefined;
  if (!isBetterInside([...before, ...sums.body], outer.index, at(sums.loops, sums.loops.length - 1).index))
    return undefined;

  const b = new Builder();
  b.site = binding.span;
  const copier = new Copier(b);
  const run = (column: Atom, bindings: readonly Binding[], results: readonly Atom[]): Atom[] =>
    copier.apply({ parameters: [outer.index], body: { bindings, results } }, [column]);
  // Float arithmetic from before the sums is done once for each column, not once for each term.
  const kept = before.flatMap(({ expr, results }) =>
    results.filter((value) => expr.kind === "prim" && isFloat(value.type.scalar) && freeVars(loop).has(value)),
  );
  const columns = b.loop(outer.size, (column) => run(column, before, kept), { span: outer.span });
  const rows = new Map(
    zip(opens, initials).map(([{ results }, unit]) => {
      const initial = at(
        b.loop(outer.size, () => [unit], { span: outer.span }),
        0,
      );
      const row = b.emitOne({ kind: "open", initial }, initial.type);
      improveHint(row.hint, at(results, 0).hint);
      return [at(results, 0), row];
    }),
  );
  const terms = rewriteBindings({ bindings: sums.body, results: [] }, (inner) =>
    inner.expr.kind === "update"
      ? [{ ...inner, expr: { ...inner.expr, ref: defined(rows.get(inner.expr.ref), "sum"), path: [outer.index] } }]
      : [inner],
  );
  const fetched = zip(kept, columns).map(
    ([value, table]): Binding => ({ results: [value], expr: { kind: "read", table, path: [outer.index] } }),
  );
  const step = [...before.filter(isSimple), ...fetched, ...terms.bindings];
  const emitNest = ([level, ...inner]: readonly For[]): Atom[] => {
    if (level === undefined) return b.loop(outer.size, (column) => run(column, step, []), { span: outer.span });
    return b.loop(
      level.size,
      (index) => {
        copier.replace(level.index, index);
        return emitNest(inner);
      },
      { span: level.span },
    );
  };
  emitNest(sums.loops);
  const totals = new Map([...rows].map(([sum, ref]) => [sum, b.emitOne({ kind: "close", ref }, ref.type)]));
  const finish = after.map((other): Binding => {
    const table = other.expr.kind === "close" ? totals.get(other.expr.ref) : undefined;
    return table ? { ...other, expr: { kind: "read", table, path: [outer.index] } } : other;
  });
  const types = binding.results.map(({ type }) => ({ ...type, shape: type.shape.slice(1) }));
  const results = b.loop(outer.size, (column) => run(column, [...rest, ...finish], outer.body.results), outer, types);
  return [...b.root.bindings, ...zip(binding.results, results).map(([result, value]) => alias(result, value))];
}

/** Outermost first, so that a loop moves inside a whole nest of sums. */
function interchangeBlock(block: Block): Block {
  return withBindings(
    block,
    block.bindings.flatMap((binding) => interchange(binding) ?? [mapBlocks(binding, interchangeBlock)]),
  );
}

export function interchangeSums(fn: Procedure): Procedure {
  const body = interchangeBlock(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
