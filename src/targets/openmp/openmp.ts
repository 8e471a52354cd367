// Chooses how each loop runs on a CPU: the outermost independent loop with enough work gets the threads,
// and innermost ones get vectors.

import { index, integerOf, prim } from "../../ir/imp/build.js";
import type { Accumulator, Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, invariantIn, mapBodies, variablesIn } from "../../ir/imp/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { reduceByKeys } from "./keys.js";
import { splitIntoParts } from "./parts.js";
import {
  isScalarSum,
  isShort,
  isVectorCode,
  isVectorisable,
  reductionsOf,
  vectorise,
  vectoriseAll,
  withVectorLengths,
} from "./vectors.js";
import { definitionsIn, estimateWork, noteCallee, type Work } from "./work.js";

/** Below this many scalar operations, waking the threads costs more than it saves. */
export const THREAD_THRESHOLD = 30_000;

const isLoop = (statement: Statement): boolean => statement.kind === "for" || statement.kind === "loop";

/** A `reduction` clause combines in any order, so across threads it gives the same bits only for integers. */
const isExactSum = (item: Accumulator): boolean => isScalarSum(item) && !isFloat(at(item.leaves, 0).target.scalar);

/** The loop's only inner loop, if the two can share the threads. The innermost is left to the vectors. */
function collapsible(loop: For, isInvariant: (expr: Expr) => boolean): For | undefined {
  const inner = loop.body.at(-1);
  const prelude = loop.body.slice(0, -1);
  if (
    inner?.kind !== "for" ||
    !isInvariant(inner.start) ||
    !isInvariant(inner.end) ||
    !inner.accumulators?.every(isExactSum)
  )
    return undefined;
  const isCheap = (statement: Statement): boolean =>
    statement.kind === "define" && statement.variable.form === "value" && isVectorCode(statement);
  const fits = !isVectorisable(inner) && !isShort(inner) && prelude.length <= 8 && prelude.every(isCheap);
  return fits ? { ...inner, body: [...prelude, ...inner.body] } : undefined;
}

function collapse(loop: For, isInvariant: (expr: Expr) => boolean): { readonly nest: For; readonly depth: number } {
  const inner = collapsible(loop, isInvariant);
  if (inner === undefined) return { nest: { ...vectorise(loop), pragma: undefined }, depth: 1 };
  const { nest, depth } = collapse(inner, isInvariant);
  return { nest: { ...loop, accumulators: undefined, body: [nest] }, depth: depth + 1 };
}

function withThreads(
  loop: For,
  accumulators: readonly Accumulator[],
  work: Work,
  threshold: number,
): Statement[] | undefined {
  const enough = prim("ge", work.extent, index(Number(Math.ceil(threshold / work.weight).toPrecision(2))));
  if (integerOf(enough) === 0n) return undefined;
  const isInvariant = invariantIn([loop]);
  const inside = allStatements(loop.body);
  const hasScratch = inside.some(
    (inner) => inner.kind === "allocate" && inner.storage === "heap" && isInvariant(inner.count),
  );
  const inParts = hasScratch || !accumulators.every(isExactSum);
  const { nest, depth } = inParts ? { nest: loop, depth: 1 } : collapse(loop, isInvariant);
  const longInside = inside.some((inner) => inner.kind === "for" && inner.accumulators && !isShort(inner));
  if (isShort(loop) && depth === 1 && longInside && loop.body.some(isLoop)) return undefined;
  if (inParts) return splitIntoParts(vectorise(loop), accumulators, enough, work, vectoriseAll);
  const chunk: Expr | undefined =
    work.shape === "even" ? undefined : { kind: "partition", name: "chunk", args: [loop.end] };
  const threads = { depth, chunk, condition: integerOf(enough) === undefined ? enough : undefined };
  return [{ ...nest, pragma: { threads, simd: isVectorisable(loop), reductions: reductionsOf(accumulators) } }];
}

const mayBeLarge = (count: Expr): boolean => (integerOf(count) ?? Infinity) >= THREAD_THRESHOLD;

/** The indices of loops, and what is computed from them by arithmetic alone. */
function countersOf(body: readonly Statement[]): Set<Variable> {
  const counters = new Set<Variable>();
  for (const statement of allStatements(body)) {
    if (statement.kind === "for") counters.add(statement.index);
    if (statement.kind !== "define" || statement.value.kind !== "prim") continue;
    if (variablesIn(statement.value).some((used) => counters.has(used))) counters.add(statement.variable);
  }
  return counters;
}

export function scheduleForOpenMP(fn: Procedure, threshold: number): Procedure {
  noteCallee(fn);
  const counters = countersOf(fn.body);
  const definitions = definitionsIn(fn.body);
  // One row of a triangle is too short for threads, and merely asking for them would cost more than the row.
  const isRow = (loop: For): boolean =>
    isVectorisable(loop) && integerOf(loop.start) === 0n && variablesIn(loop.end).some((used) => counters.has(used));
  const scheduleAll = (statements: readonly Statement[]): Statement[] =>
    statements.flatMap((statement): Statement[] => {
      // A copy of a whole table often is the first to touch its pages, and their faults cost more than the copy.
      if (statement.kind === "copy" || statement.kind === "clear")
        return [{ ...statement, threaded: mayBeLarge(statement.count) }];
      if (statement.kind !== "for") return [mapBodies(statement, scheduleAll)];
      const threaded =
        statement.accumulators && !isRow(statement)
          ? withThreads(statement, statement.accumulators, estimateWork(statement, definitions), threshold)
          : undefined;
      return threaded ?? [vectorise(statement, scheduleAll)];
    });
  return { ...fn, body: withVectorLengths(reduceByKeys(scheduleAll(fn.body)), definitions) };
}
