// Takes the scratch of a loop's parts from one allocation, which can then leave the serial loops around it.
import { index, newVariable, pointerTo, prim, read, sameExpr, times } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { invariantIn, mapBodies, mapOperands } from "../../ir/imp/traverse.js";
import { hoistScratch } from "../../lower/tidy/scratch.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";

type Define = Extract<Statement, { kind: "define" }>;

const withoutReleases = (code: readonly Statement[], pooled: ReadonlySet<Variable>): Statement[] =>
  code
    .filter((statement) => statement.kind !== "release" || !pooled.has(statement.variable))
    .map((statement) => mapBodies(statement, (body) => withoutReleases(body, pooled)));

/** How many iterations the parts share, given the count of parts. */
const lengthBehind = (parts: Expr): Expr => (parts.kind === "partition" ? lengthBehind(at(parts.args, 0)) : parts);

/** A part with no iterations takes no scratch. Every part has some if the whole loop does, so one test serves for all. */
function forAnyPart(count: Expr, loop: For, length: Expr): Expr {
  const own = loop.body.find((item) => item.kind === "for" && item.start.kind !== "literal");
  const runs = own?.kind === "for" ? prim("lt", own.start, own.end) : undefined;
  const widen = (expr: Expr): Expr =>
    runs && sameExpr(runs, expr) ? prim("gt", length, index(0)) : mapOperands(expr, widen);
  return widen(count);
}

/** There are at most `most` parts. Gives nothing unless some scratch has the same size in every step. */
function withPools(
  loop: For,
  most: Variable,
  length: Expr,
  isInvariant: (expr: Expr) => boolean,
): Statement[] | undefined {
  const [allocations, releases]: [Statement[], Statement[]] = [[], []];
  const pooled = new Set<Variable>();
  const isLater = prim("ne", read(loop.index), index(0));
  const draw = (code: readonly Statement[], owners: Expr, owner: Expr): Statement[] =>
    code.map((statement, position) => {
      if (statement.kind !== "allocate" || statement.storage !== "heap") return statement;
      const { variable } = statement;
      const count = forAnyPart(statement.count, loop, length);
      if (variable.scalar === "box" || !isInvariant(count)) return statement;
      const pool = newVariable(hint(`${variable.hint.text || "scratch"}_pool`), variable.scalar, "buffer");
      const room: Expr = { kind: "partition", name: "part_room", args: [count] };
      allocations.push({ ...statement, variable: pool, count: times(owners, room, "product") });
      releases.push({ kind: "release", variable: pool });
      pooled.add(variable);
      // An accumulator's copy is released through the pointer that it is handed to.
      const next = code[position + 1];
      if (code !== loop.body && next?.kind === "assign" && sameExpr(next.value, read(variable)))
        pooled.add(next.place.variable);
      return { kind: "define", variable, value: pointerTo(pool, times(owner, room)) };
    });
  const butFirst = (variable: Variable): Expr => prim("sub", read(variable), index(1));
  const body = draw(loop.body, read(most), read(loop.index)).map((statement) =>
    statement.kind === "if" && sameExpr(statement.condition, isLater)
      ? { ...statement, whenTrue: draw(statement.whenTrue, butFirst(most), butFirst(loop.index)) }
      : statement,
  );
  return pooled.size > 0 ? [...allocations, { ...loop, body: withoutReleases(body, pooled) }, ...releases] : undefined;
}

function partsIn(statement: Statement): Variable | undefined {
  const count = statement.kind === "for" ? statement.pragma?.threads?.count : undefined;
  return count?.kind === "variable" ? count.variable : undefined;
}

/** `limits` gathers the counts of parts that size a pool. Each leaves the loops that it can, so that its pool can too. */
function poolInStep(step: Extract<Statement, { kind: "for" | "loop" }>, limits: Set<Variable>): Statement[] {
  const isInvariant = invariantIn([step]);
  let body = step.body;
  for (const loop of step.body) {
    const parts = partsIn(loop);
    const count = parts && body.find((item): item is Define => item.kind === "define" && item.variable === parts);
    if (loop.kind !== "for" || count === undefined) continue;
    const most = isInvariant(count.value) ? count.variable : newVariable(hint("threads"), "index");
    const pooled = withPools(loop, most, lengthBehind(count.value), isInvariant);
    if (pooled === undefined) continue;
    limits.add(most);
    // A C function that a step calls may raise the number of threads.
    const bounded: Statement[] = [
      { kind: "define", variable: most, value: { kind: "partition", name: "threads", args: [] } },
      { ...count, value: prim("min", count.value, read(most)) },
    ];
    body = body.flatMap((item) => (item === loop ? pooled : item === count && most !== parts ? bounded : [item]));
  }
  const leaves = (item: Statement): boolean =>
    item.kind === "define" && limits.has(item.variable) && isInvariant(item.value);
  return [...body.filter(leaves), { ...step, body: body.filter((item) => !leaves(item)) }];
}

export function poolScratch(fn: Procedure): Procedure {
  const limits = new Set<Variable>();
  const visit = (statements: readonly Statement[]): Statement[] =>
    statements.flatMap((original) => {
      if (original.kind === "for" && original.pragma) return [original];
      const statement = mapBodies(original, visit);
      return statement.kind === "for" || statement.kind === "loop" ? poolInStep(statement, limits) : [statement];
    });
  return hoistScratch({ ...fn, body: visit(fn.body) });
}
