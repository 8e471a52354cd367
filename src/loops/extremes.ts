// A fold that keeps the first largest or smallest element of a row, as `argmax` and `argmin` do, is a search. The
// runtime finds the position with vectors, and the fold's other values are then computed there alone.
import { integerOf, isTable, literal, pathAtoms, sameAtom, samePath, typeAt, ZERO } from "../ir/flat/atoms.js";
import { Builder } from "../ir/flat/builder.js";
import { Copier } from "../ir/flat/copy.js";
import { effectsOf, isParallel } from "../ir/flat/effects.js";
import { displaces } from "../ir/flat/extremes.js";
import type { Atom, Binding, Block, Expr, For, Procedure, Var } from "../ir/flat/ir.js";
import { freeVars, mapBlocks, withBindings } from "../ir/flat/traverse.js";
import { type Extreme, isFloat } from "../ir/scalar/scalar.js";
import { at, zip } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";
import { dependents, isSimple, SHORT } from "./shapes.js";

/** Emits code for the position of the row's winner. */
type Finder = (b: Builder, op: Extreme, row: Atom) => Atom;

/** The step stores each value in its reference if the condition has this truth. */
type Step = { readonly condition: Atom; readonly truth: boolean; readonly stores: readonly (readonly [Var, Atom])[] };

function stepOf({ body }: For): Step | undefined {
  const [branch, ...others] = body.bindings.filter((binding) => !isSimple(binding) && binding.expr.kind !== "get");
  if (branch?.expr.kind !== "if" || others.length > 0 || branch.results.length > 0) return undefined;
  const { condition, whenTrue, whenFalse } = branch.expr;
  const truth = whenFalse.bindings.length === 0;
  const [keep, replace] = truth ? [whenFalse, whenTrue] : [whenTrue, whenFalse];
  const stores = replace.bindings.flatMap(({ expr }) =>
    expr.kind === "put" && expr.path.length === 0 ? [[expr.ref, expr.value] as const] : [],
  );
  const onlyStores = keep.bindings.length === 0 && stores.length === replace.bindings.length;
  return onlyStores ? { condition, truth, stores } : undefined;
}

/**
 * The search whose rule the step follows, however its test is spelt. A test that only compares the candidate with
 * the best so far, or either with itself, is settled by trying it on two numbers and NaN.
 */
function ruleOf(step: Step, candidate: Atom, ref: Var, definitions: ReadonlyMap<Atom, Expr>): Extreme | undefined {
  const { scalar } = candidate.type;
  const samples = (isFloat(scalar) ? [0, 1, Number.NaN] : [0, 1]).map((value) => literal(scalar, value));
  const b = new Builder();
  const follows = (op: Extreme, next: Atom, best: Atom): boolean => {
    const evaluate = (atom: Atom): Atom | undefined => {
      const expr = definitions.get(atom);
      if (atom === candidate) return next;
      if (expr?.kind === "get" && expr.ref === ref) return best;
      if (expr?.kind !== "prim" || atom.type.scalar !== "bool") return undefined;
      const args = expr.args.flatMap((arg) => evaluate(arg) ?? []);
      return args.length === expr.args.length ? b.prim(expr.op, ...args) : undefined;
    };
    const outcome = evaluate(step.condition);
    return outcome?.kind === "literal" && sameAtom(outcome, displaces(b, op, next, best)) === step.truth;
  };
  return (["max", "min"] as const).find((op) => samples.every((x) => samples.every((y) => follows(op, x, y))));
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
  const isLong = !loop.reverse && loop.body.results.length === 0 && (integerOf(loop.size) ?? SHORT) >= SHORT;
  const step = isLong ? stepOf(loop) : undefined;
  const [best] = (step?.stores ?? []).flatMap(([ref, value]) => {
    const candidate = definitions.get(value);
    const isSearchable = step && candidate?.kind === "read" && ["f32", "f64", "i32"].includes(value.type.scalar);
    const op = isSearchable && !isTable(value.type) ? ruleOf(step, value, ref, definitions) : undefined;
    return isSearchable && op ? [{ ref, op, candidate }] : [];
  });
  if (!step || !best) return undefined;
  const { candidate } = best;
  const prefix = candidate.path.slice(0, -1);
  const initial = initials.get(best.ref);
  const first = initial && outer.get(initial);
  const varying = dependents(loop.body.bindings, [loop.index]);
  const stateful = dependents(loop.body.bindings, [...effectsOf({ results: [], expr: loop }).refs.keys()]);
  const isRow =
    candidate.path.at(-1) === loop.index && sameAtom(at(typeAt(candidate.table.type, prefix).shape, 0), loop.size);
  const startsAtFirst =
    first?.kind === "read" && first.table === candidate.table && samePath(first.path, [...prefix, ZERO]);
  const storesOnce = new Set(step.stores.map(([ref]) => ref)).size === step.stores.length;
  if (!isRow || !startsAtFirst || !storesOnce || step.stores.some(([, value]) => stateful.has(value))) return undefined;
  if (pathAtoms(prefix).some((atom) => varying.has(atom) || definitions.has(atom))) return undefined;

  const b = new Builder();
  b.site = loop.span;
  const position = find(b, best.op, b.read(candidate.table, prefix));
  if (position.kind === "var") improveHint(position.hint, hint("best_position"));
  const simple = loop.body.bindings.filter(
    (binding) => isSimple(binding) && !binding.results.some((result) => stateful.has(result)),
  );
  const copier = new Copier(b);
  const values = copier.apply(
    { parameters: [loop.index], body: { bindings: simple, results: step.stores.map(([, value]) => value) } },
    [position],
  );
  // The first element does not displace itself, so if it wins the fold stores nothing.
  const store = (): Atom[] =>
    zip(step.stores, values).flatMap(([[ref], value]) => b.emit({ kind: "put", ref, path: [], value, once: false }));
  const startsThere = step.stores.every(
    ([ref, value]) => ref === best.ref || (value === loop.index && sameAtom(initials.get(ref) ?? value, ZERO)),
  );
  if (startsThere) store();
  else b.branch(b.prim("ne", position, ZERO), [], store, () => []);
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
  return replaceSearches(fn, (b, op, row) => b.prim(`arg${op}`, row), true);
}
