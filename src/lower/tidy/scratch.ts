// Moves allocations out of loops and next to each other, and releases up to the last use.

import { index, integerOf, prim, sameExpr, select } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { declaredBy, invariantIn, isExit, mapBodies, mentionsIn } from "../../ir/imp/traverse.js";
import { aliasGroups, mayPoint } from "./aliases.js";

/** How many earlier statements are looked at. */
const REACH = 16;

/** So many elements may be allocated in vain. */
const HARMLESS_COUNT = 1n << 20n;

const factorsOf = (count: Expr): Expr[] =>
  count.kind === "prim" && count.op === "product" ? count.args.flatMap(factorsOf) : [count];

/** A loop with no iterations needs no scratch, however large that would be. */
function countAhead({ start, end }: For, count: Expr): Expr {
  const startsAtZero = integerOf(start) === 0n;
  const runs = startsAtZero ? prim("gt", end, start) : prim("lt", start, end);
  const [known, constant] = [integerOf(runs), integerOf(count)];
  if (known === 1n || (constant !== undefined && constant <= HARMLESS_COUNT)) return count;
  const [earlier, size, none] = count.kind === "prim" && count.op === "select" ? count.args : [];
  const [condition, needed] =
    earlier && size && none && integerOf(none) === 0n ? [prim("and", runs, earlier), size] : [runs, count];
  const vanishes = startsAtZero && factorsOf(needed).some((factor) => sameExpr(factor, end));
  return vanishes || (earlier && sameExpr(earlier, runs)) ? count : select(condition, needed, index(0));
}

/**
 * Iterations on one thread can share scratch of a fixed size. A branch keeps its own, which it may never need. So does
 * the code after a `while`'s exit, unless a table of that size exists anyway: `outer` are the counts of those.
 */
function hoistAll(statements: readonly Statement[], shared: number, outer: readonly Expr[]): Statement[] {
  let existing = outer;
  return statements.flatMap((original) => {
    if (original.kind === "allocate" || original.kind === "copy")
      existing = [...existing.slice(-REACH), original.count];
    // `shared` counts the enclosing loops, this one included, that one pragma still covers.
    const covered = original.kind === "for" ? (original.pragma?.threads?.depth ?? shared) : 0;
    const statement = mapBodies(original, (body) => hoistAll(body, Math.max(covered - 1, 0), existing));
    if ((statement.kind !== "for" && statement.kind !== "loop") || covered > 0) return [statement];
    if (!statement.body.some((inner) => inner.kind === "allocate" && inner.storage === "heap")) return [statement];
    const isInvariant = invariantIn([statement]);
    const exit = statement.body.findIndex(isExit);
    const moved = statement.body.filter(
      (inner, position) =>
        inner.kind === "allocate" &&
        inner.storage === "heap" &&
        isInvariant(inner.count) &&
        (exit < 0 || position < exit || existing.some((count) => sameExpr(count, inner.count))),
    );
    const variables = new Set(moved.map(declaredBy));
    const releases = statement.body.filter((inner) => inner.kind === "release" && variables.has(inner.variable));
    const body = statement.body.filter((inner) => !moved.includes(inner) && !releases.includes(inner));
    const early = moved.map((inner) =>
      inner.kind === "allocate" && statement.kind === "for" && !existing.some((count) => sameExpr(count, inner.count))
        ? { ...inner, count: countAhead(statement, inner.count) }
        : inner,
    );
    return [...early, { ...statement, body }, ...releases];
  });
}

export function hoistScratch(fn: Procedure): Procedure {
  return { ...fn, body: hoistAll(fn.body, 0, []) };
}

/** Moves each allocation up to the one before it, where only set-up lies between, so that one test serves both. */
function groupAll(statements: readonly Statement[]): Statement[] {
  const kept: Statement[] = [];
  let end: number | undefined;
  for (const statement of statements) {
    if (statement.kind === "allocate" && statement.storage === "heap") {
      if (end === undefined || !invariantIn(kept.slice(end))(statement.count)) end = kept.length;
      kept.splice(end++, 0, statement);
      continue;
    }
    const isSetUp = ["define", "declare", "copy", "clear"].includes(statement.kind);
    if (!isSetUp || kept.length - (end ?? 0) > REACH) end = undefined;
    kept.push(mapBodies(statement, groupAll));
  }
  return kept;
}

export const groupAllocations = (fn: Procedure): Procedure => ({ ...fn, body: groupAll(fn.body) });

export function releaseEarly(fn: Procedure): Procedure {
  const groupOf = aliasGroups(fn.body);
  function rewrite(statements: readonly Statement[]): Statement[] {
    const lastUse = new Map<Variable, Statement[]>();
    const slots: Statement[][] = [];
    for (const statement of statements) {
      const earlier = statement.kind === "release" ? lastUse.get(groupOf(statement.variable)) : undefined;
      if (earlier) {
        earlier.push(statement);
        continue;
      }
      const slot = [mapBodies(statement, rewrite)];
      slots.push(slot);
      for (const used of [declaredBy(statement), ...mentionsIn([statement])])
        if (mayPoint(used)) lastUse.set(groupOf(used), slot);
    }
    return slots.flat();
  }
  return { ...fn, body: rewrite(fn.body) };
}
