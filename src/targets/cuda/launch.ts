// Turns code into a kernel and its launch, and gives threads their scratch.
import { index, integerOf, plus, prim, read, select, times } from "../../ir/imp/build.js";
import type { Expr, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import {
  allStatements,
  expressionsOf,
  mapBodies,
  mapExpressions,
  mapOperands,
  subexpressions,
} from "../../ir/imp/traverse.js";
import { defined } from "../../support/assert.js";
import { outOfMemoryIn } from "../../support/failure.js";
import type { Span } from "../../support/source.js";
import { type Definitions, mayFailIn, type Of, sourcesOf } from "./analysis.js";
import { allocate, bytesOf, define, partOf, poolOf, product, release } from "./code.js";
import type { Context } from "./context.js";

export type KernelPlan = {
  readonly span: Span | undefined;
  readonly summary: string;
  /** Tells it from the other kernels of its function. */
  readonly kind: string;
  readonly shape: Expr;
  readonly body: readonly Statement[];
};

export function launch(
  context: Context,
  { span = context.owner.span, summary, kind, shape, body }: KernelPlan,
): Statement {
  const callee = {
    name: [context.owner.name, kind].filter(Boolean).join("_"),
    fails: mayFailIn(body),
  };
  const kernel = context.addKernel({
    role: { kind: "callee", callee },
    space: "kernel",
    summary,
    results: [],
    body: context.callIn("device", freshen(body)),
    span,
  });
  return { kind: "call", callee, args: [shape, ...kernel.arguments.map(read)] };
}

export type Scratch = {
  /** What one thread needs. */
  readonly bytes: Expr;
  readonly before: readonly Statement[];
  readonly body: readonly Statement[];
  readonly after: readonly Statement[];
};

export const scratchIn = (statements: readonly Statement[]): Of<"allocate">[] =>
  allStatements(statements).filter(
    (item): item is Of<"allocate"> => item.kind === "allocate" && item.storage === "heap",
  );

/** The tables that the code reaches other than element by element. */
function escaping(statements: readonly Statement[]): Set<Variable> {
  return new Set(allStatements(statements).flatMap(expressionsOf).flatMap(subexpressions).flatMap(sourcesOf));
}

/** No thread is given a larger table. */
const MOST_BYTES = 2n ** 33n;

/** A table that the code may never reach, and that is too large, gets no room. It fails only if it is reached. */
function roomFor(table: Of<"allocate">, bound: Expr, isSure: boolean, span: Span): { count: Expr; check: Statement[] } {
  const bytes = bytesOf(bound, table.variable.scalar);
  if (isSure || (integerOf(bytes) ?? MOST_BYTES) < MOST_BYTES) return { count: bound, check: [] };
  const condition = prim("ge", bytes, index(MOST_BYTES));
  const fail = { kind: "fail", failure: outOfMemoryIn(span) } as const;
  return {
    count: select(condition, index(0), bound),
    check: [{ kind: "if", condition, whenTrue: [fail], whenFalse: [] }],
  };
}

/**
 * Replaces the allocations in `body` by shares of tables that the host allocates for `workers` threads. The shares
 * are interleaved where they can be, so that neighbouring threads touch neighbouring memory.
 */
export function shareScratch(
  { owner }: Context,
  body: readonly Statement[],
  known: Definitions,
  workers: Expr,
  worker: Expr,
): Scratch {
  const whole = escaping(body);
  const pools = new Map(
    scratchIn(body).map((item) => [
      item.variable,
      {
        table: poolOf(item.variable),
        ...roomFor(item, defined(known.upperBound(item.count), "bound"), body.includes(item), owner.span),
      },
    ]),
  );
  const interleave = <E extends Expr>(expr: E): E => {
    const inner = mapOperands(expr, interleave);
    const isShared = inner.kind === "element" && pools.has(inner.variable) && !whole.has(inner.variable);
    return (isShared ? { ...inner, offset: times(inner.offset, workers) } : inner) as E;
  };
  const rewrite = (statements: readonly Statement[]): Statement[] =>
    statements.flatMap((statement) => {
      const pool =
        statement.kind === "allocate" || statement.kind === "release" ? pools.get(statement.variable) : undefined;
      if (pool && statement.kind === "allocate") {
        const stride = whole.has(statement.variable) ? pool.count : index(1);
        return [...pool.check, define(statement.variable, partOf(pool.table, worker, stride))];
      }
      return pool ? [] : [mapBodies(mapExpressions(statement, interleave, interleave), rewrite)];
    });
  const all = [...pools.values()];
  return {
    bytes: all.map(({ table, count }) => bytesOf(count, table.scalar)).reduce(plus, index(0)),
    before: all.map(({ table, count }) => allocate(table, product(workers, count))),
    body: rewrite(body),
    after: all.map(({ table }) => release(table)),
  };
}
