// Finds the loops that can share one grid, and reorders them to give each segment of an accumulator one owner.
import { index, integerOf, loopUpTo, prim, read, sameExpr, when } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements, expressionsOf, mapBodies, subexpressions } from "../../ir/imp/traverse.js";
import { greatest, isCostly } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import {
  assignedIn,
  Definitions,
  declaredIn,
  definitionsFor,
  isIndependent,
  isUnsafeDivision,
  loadsIn,
  type Of,
} from "./analysis.js";
import { declare, named, product, unitOf } from "./code.js";
import { commutes, fitsRegisters, type Sum, scalarSum, sumsOf } from "./sums.js";

/** A constant loop with fewer iterations does not fill a warp. */
const WARP = 32n;

export const isShort = (size: Expr): boolean => (integerOf(size) ?? WARP) < WARP;

/** The most iterations that independent loops here could run at once, counting no further than a warp's. */
function breadth(statement: Statement): bigint {
  if (!isIndependent(statement)) return 1n;
  const inner = statement.body.map(breadth).reduce(greatest, 1n);
  return (integerOf(statement.end) ?? WARP) * inner;
}

/** Whether it has enough independent iterations to be worth threads. */
export const isWide = (statement: Statement): statement is For => breadth(statement) >= WARP;

/** The levels' bodies mean nothing, and their sizes are known before the outermost starts. */
export type Nest = { readonly levels: readonly For[]; readonly body: readonly Statement[] };

export function sumsOfNest({ levels }: Nest): Sum[] {
  return [...new Map(levels.flatMap(sumsOf).map((sum) => [sum.target, sum])).values()];
}

export const sizeOf = (levels: readonly For[]): Expr => levels.map(({ end }) => end).reduce(product, index(1));

export function loopsOf({ levels, body }: Nest): readonly Statement[] {
  return levels.reduceRight((inner, level) => [{ ...level, body: inner }], body);
}

/** Whether each of many threads may as well compute it again. */
export function isRepeatable(statement: Statement, known: Definitions): statement is Of<"define"> {
  if (statement.kind !== "define" || !known.isStable(statement.value)) return false;
  return !subexpressions(statement.value).some((part) => part.kind === "prim" && isCostly(part.op));
}

export function flatten(outer: For): Nest {
  const known = new Definitions([outer]);
  const levels = [outer];
  let body = outer.body;
  for (let inner = body.at(-1); inner && isIndependent(inner) && commutes(inner); inner = body.at(-1)) {
    const [prelude, end] = [body.slice(0, -1), known.invariant(inner.end)];
    if (end === undefined || !prelude.every((statement) => isRepeatable(statement, known))) break;
    // A thread's part of a small table stays in registers if the loops that index it are its own, and unrolled.
    const small = sumsOfNest({ levels, body }).filter((sum) => sum.count && fitsRegisters(sum));
    const isNew = (sum: Sum): boolean =>
      sum.count !== undefined && fitsRegisters(sum) && !small.some(({ target }) => target === sum.target);
    if (sumsOf(inner).some(isNew) || (small.length > 0 && isShort(end))) break;
    levels.push({ ...inner, end });
    body = [...prelude, ...inner.body];
  }
  return { levels, body };
}

const updatesOf = (body: readonly Statement[], target: Variable): Of<"update">[] =>
  allStatements(body).filter((item): item is Of<"update"> => item.kind === "update" && item.place.variable === target);

/** Whether it has the form `(i * m + j) * p + k`, in indices of these levels. */
function isRowMajor(offset: Expr, levels: readonly For[]): boolean {
  if (offset.kind === "variable") return levels.some((level) => level.index === offset.variable);
  if (offset.kind !== "prim") return false;
  const terms = offset.op === "add" ? offset.args : offset.op === "mul" ? offset.args.slice(0, 1) : [];
  return terms.length > 0 && terms.every((term) => isRowMajor(term, levels));
}

/**
 * If the table is indexed by some of the nest's indices alone, those levels go outside, and the others add up a
 * scalar for each segment. No other table may accumulate.
 */
function segment({ levels, body }: Nest, { op, target }: Sum): Nest | undefined {
  const reducing = levels.filter((level) => sumsOf(level).some((sum) => sum.target === target));
  const owning = levels.filter((level) => !reducing.includes(level));
  const updates = updatesOf(body, target);
  const place = updates[0]?.place;
  if (!place || isShort(sizeOf(owning)) || !updates.every((item) => sameExpr(item.place, place))) return undefined;

  const address = definitionsFor(body, [place]);
  const known = new Set([...owning.map((level) => level.index), ...address.map(({ variable }) => variable)]);
  const varying = new Set([...declaredIn(loopsOf({ levels, body })), ...assignedIn(body)]);
  const parts = [...address.map(({ value }) => value), ...(place.kind === "element" ? [place.offset] : [])];
  const isOwned =
    [...new Definitions(body).dependencies(place)].every((used) => known.has(used) || !varying.has(used)) &&
    parts.every((part) => loadsIn(part).length === 0 && !subexpressions(part).some(isUnsafeDivision));
  if (!isOwned) return undefined;

  const total = named("total", target.scalar);
  const redirect = (statements: readonly Statement[]): Statement[] =>
    statements.map((item) =>
      item.kind === "update" && updates.includes(item) ? { ...item, place: read(total) } : mapBodies(item, redirect),
    );
  const scalars = levels.flatMap((level) => level.accumulators ?? []).filter((item) => !item.indexed);
  const sum = scalarSum(op, total);
  const inner = loopsOf({
    levels: reducing.map((level) => ({ ...level, accumulators: [sum, ...new Set(scalars)] })),
    body: redirect(body.filter((item) => item.kind !== "define" || !address.includes(item))),
  });
  const update: Statement = { kind: "update", place, op, value: read(total) };
  // Any other place may exist only if some iteration reaches it.
  const isOwnRow = place.kind === "element" && isRowMajor(place.offset, owning);
  const flush = isOwnRow ? update : when(prim("ne", read(total), unitOf(op, total.scalar)), [update]);
  return {
    levels: owning.map((level) => ({ ...level, accumulators: scalars })),
    body: [...address, declare(total, unitOf(op, total.scalar)), ...inner, flush],
  };
}

/** The part of a nest that updates one table, if it does nothing but compute and update. */
function sliceFor({ levels, body }: Nest, target: Variable): Nest {
  const updates = updatesOf(body, target);
  const needed = definitionsFor(
    body,
    updates.flatMap((item) => [item.place, ...expressionsOf(item)]),
  );
  const own = (level: For): For => ({
    ...level,
    accumulators: level.accumulators?.filter(({ leaves }) => at(leaves, 0).target === target),
  });
  return flatten(at(freshen(loopsOf({ levels: levels.map(own), body: [...needed, ...updates] })), 0) as For);
}

/** Nests with the same effect, in which as few tables as may be need atomics. */
export function regroup(nest: Nest): Nest[] {
  const tables = sumsOfNest(nest).filter(({ count }) => count !== undefined);
  if (tables.length === 1) return [segment(nest, at(tables, 0)) ?? nest];
  const known = new Definitions(nest.body);
  const isSeparable = nest.body.every(
    (item) => isRepeatable(item, known) || (item.kind === "update" && item.place.kind === "element"),
  );
  if (tables.length === 0 || !isSeparable) return [nest];
  const targets = new Set(nest.body.flatMap((item) => (item.kind === "update" ? [item.place.variable] : [])));
  const slices = [...targets].map((target) => sliceFor(nest, target));
  const regrouped = slices.flatMap(regroup);
  return regrouped.some((item) => !slices.includes(item)) ? regrouped : [nest];
}

export const independentLoop = (counter: Variable, end: Expr, body: readonly Statement[]): For => ({
  ...loopUpTo(counter, end, body),
  accumulators: [],
});
