// A fold that keeps the largest or smallest element of a row, as `maximum` and `argmin` do, is a search. The runtime
// finds the position with vectors, and the fold's other values are then computed there alone.
import { integerOf, pathAtoms, sameAtom, samePath, typeAt, ZERO } from "../ir/flat/atoms.js";
import { Builder } from "../ir/flat/builder.js";
import { Copier } from "../ir/flat/copy.js";
import { effectsOf, isParallel } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Procedure, Var } from "../ir/flat/ir.js";
import { freeVars, mapBlocks, withBindings } from "../ir/flat/traverse.js";
import { at } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";
import { dependents, isSimple, SHORT } from "./shapes.js";

/** Emits code for the position that the fold ends at, given the test by which it keeps its best so far. */
type Finder = (b: Builder, keeps: "gt" | "lt", row: Atom) => Atom;

/** What the step stores if the best so far is not kept: each reference with its new value. */
type Step = { readonly keeps: Atom; readonly stores: readonly (readonly [Var, Atom])[] };

function stepOf({ body }: For, definitions: ReadonlyMap<Atom, Expr>): Step | undefined {
  const [branch, ...others] = body.bindings.filter((binding) => !isSimple(binding) && binding.expr.kind !== "get");
  if (branch?.expr.kind === "if" && others.length === 0 && branch.results.length === 0) {
    const { condition, whenTrue, whenFalse } = branch.expr;
    const negated = definitions.get(condition);
    const [keeps, keep, replace] =
      negated?.kind === "prim" && negated.op === "not"
        ? [at(negated.args, 0), whenFalse, whenTrue]
        : [condition, whenTrue, whenFalse];
    const stores = replace.bindings.flatMap(({ expr }) =>
      expr.kind === "put" && expr.path.length === 0 ? [[expr.ref, expr.value] as const] : [],
    );
    return keep.bindings.length === 0 && stores.length === replace.bindings.length ? { keeps, stores } : undefined;
  }
  const put = branch?.expr;
  const choice =
    put?.kind === "put" && put.path.length === 0 && others.length === 0 ? definitions.get(put.value) : undefined;
  if (put?.kind !== "put" || choice?.kind !== "prim" || choice.op !== "select") return undefined;
  const old = definitions.get(at(choice.args, 1));
  return old?.kind === "get" && old.ref === put.ref
    ? { keeps: at(choice.args, 0), stores: [[put.ref, at(choice.args, 2)]] }
    : undefined;
}

/** `definitions` and `initials` cover the block so far; a reference is in `initials` until something uses it. */
function search(
  loop: For,
  outer: ReadonlyMap<Atom, Expr>,
  initials: ReadonlyMap<Var, Atom>,
  find: Finder,
): Binding[] | undefined {
  const definitions = new Map(
    loop.body.bindings.flatMap(({ expr, results }) => results.map((result) => [result as Atom, expr] as const)),
  );
  const step =
    loop.reverse || loop.body.results.length > 0 || (integerOf(loop.size) ?? SHORT) < SHORT
      ? undefined
      : stepOf(loop, definitions);
  const test = step && definitions.get(step.keeps);
  if (!step || test?.kind !== "prim" || (test.op !== "gt" && test.op !== "lt")) return undefined;
  const [best, candidate] = test.args.map((arg) => definitions.get(arg));
  if (
    best?.kind !== "get" ||
    candidate?.kind !== "read" ||
    !["f32", "f64", "i32"].includes(candidate.table.type.scalar)
  )
    return undefined;
  const prefix = candidate.path.slice(0, -1);
  const initial = initials.get(best.ref);
  const first = initial && outer.get(initial);
  const varying = dependents(loop.body.bindings, [loop.index]);
  const stateful = dependents(loop.body.bindings, [...effectsOf({ results: [], expr: loop }).refs.keys()]);
  const isRow =
    candidate.path.at(-1) === loop.index && sameAtom(at(typeAt(candidate.table.type, prefix).shape, 0), loop.size);
  const startsAtFirst =
    first?.kind === "read" && first.table === candidate.table && samePath(first.path, [...prefix, ZERO]);
  const keepsCandidate = step.stores.some(([ref, value]) => ref === best.ref && value === test.args[1]);
  if (!isRow || !startsAtFirst || !keepsCandidate || step.stores.some(([, value]) => stateful.has(value)))
    return undefined;
  if (pathAtoms(prefix).some((atom) => varying.has(atom) || definitions.has(atom))) return undefined;

  const b = new Builder();
  b.site = loop.span;
  const position = find(b, test.op, b.read(candidate.table, prefix));
  if (position.kind === "var") improveHint(position.hint, hint("best_position"));
  const simple = loop.body.bindings.filter(
    (binding) => isSimple(binding) && !binding.results.some((result) => stateful.has(result)),
  );
  const copier = new Copier(b);
  const values = copier.apply(
    { parameters: [loop.index], body: { bindings: simple, results: step.stores.map(([, value]) => value) } },
    [position],
  );
  for (const [k, [ref]] of step.stores.entries())
    b.emit({ kind: "put", ref, path: [], value: at(values, k), once: false });
  return b.root.bindings;
}

function searchBlock(block: Block, find: Finder, inParallelLoops: boolean): Block {
  const definitions = new Map<Atom, Expr>();
  const initials = new Map<Var, Atom>();
  const bindings = block.bindings.flatMap((binding) => {
    const { expr, results } = binding;
    const isLeft = !inParallelLoops && expr.kind === "for" && isParallel(effectsOf(binding));
    const replaced = (expr.kind === "for" && search(expr, definitions, initials, find)) || [
      isLeft ? binding : mapBlocks(binding, (inner) => searchBlock(inner, find, inParallelLoops)),
    ];
    for (const used of freeVars(binding)) initials.delete(used);
    for (const result of results) definitions.set(result, expr);
    if (expr.kind === "open" && expr.initial) initials.set(at(results, 0), expr.initial);
    return replaced;
  });
  return withBindings(block, bindings);
}

export function replaceSearches(fn: Procedure, find: Finder, inParallelLoops: boolean): Procedure {
  return { ...fn, body: searchBlock(fn.body, find, inParallelLoops) };
}

export function searchExtremes(fn: Procedure): Procedure {
  return replaceSearches(fn, (b, keeps, row) => b.prim(keeps === "gt" ? "argmax" : "argmin", row), true);
}
