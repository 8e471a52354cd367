// Says how the loops of a kernel run, for `--explain` and for the kernel's name and comment.
import type { For, Statement } from "../../ir/imp/ir.js";
import { allStatements } from "../../ir/imp/traverse.js";
import type { Context } from "./context.js";
import { isWide, type Nest } from "./nest.js";
import { commutes, type Sum } from "./sums.js";

export function reportAll(context: Context, statements: readonly Statement[], how: string, why: string): void {
  for (const item of allStatements(statements)) if (item.kind === "for") context.report(item.span, { how, why });
}

export const whySequential = (loop: Statement): string =>
  (loop.kind === "for" && loop.obstacle) || "each iteration depends on the one before";

function whySerial(loop: For): string {
  if (!loop.accumulators) return whySequential(loop);
  if (!isWide(loop)) return "it is too short to share";
  return commutes(loop) ? "the loops around it have the threads" : "it keeps the order of its accumulator";
}

export function reportSerial(context: Context, statements: readonly Statement[], except: readonly For[] = []): void {
  for (const item of allStatements(statements)) {
    if (item.kind !== "for" || except.includes(item)) continue;
    context.report(item.span, { how: "serial in each thread", why: whySerial(item) });
  }
}

type Reductions = {
  readonly teams: readonly For[];
  readonly scalars: readonly Sum[];
  readonly tables: readonly Sum[];
  /** The tables that may have bins in shared memory. */
  readonly binned: readonly Sum[];
};

export function reportNest(context: Context, nest: Nest, found: Reductions): { kind: string; summary: string } {
  const { teams, scalars, tables, binned } = found;
  const strategies = [
    scalars.length > 0 && { kind: "reduce", text: "complete reduction", why: "a scalar or a small table accumulates" },
    tables.length > 0 && {
      kind: "histogram",
      text: `histogram with atomics, ${binned.length > 0 ? "in shared memory if the bins fit" : "in global memory"}`,
      why: "several iterations may update one element of a table",
    },
  ].filter((strategy) => strategy !== false);
  const grid = nest.levels.length > 1 ? `one grid for ${nest.levels.length} loops` : undefined;
  const how = ["kernel", grid, ...strategies.map(({ text }) => text)].filter(Boolean).join(", ");
  const why = strategies.map((strategy) => strategy.why).join(", and ") || "its iterations are independent";
  for (const { span } of nest.levels) context.report(span, { how, why });

  const segmented = "segmented reduction, with a thread, warp or block for each segment by its length";
  const shared = "shared by a thread, warp or block, by its length";
  const howOf = (loop: For): string => (loop.accumulators?.length ? segmented : shared);
  for (const loop of teams) {
    const why = loop.accumulators?.length
      ? "each iteration of the loops around it has a sum of its own"
      : "its iterations are independent, but it cannot join the grid";
    context.report(loop.span, { how: howOf(loop), why });
  }
  reportSerial(context, nest.body, teams);
  const parts = [
    ...new Set(teams.map((loop) => (howOf(loop) === shared ? `each inner loop is ${shared}` : segmented))),
    ...strategies.map(({ text }) => text),
  ];
  return {
    kind: strategies.at(-1)?.kind ?? (teams.length > 0 ? "segments" : "map"),
    summary: parts.join("; ") || "a thread for each iteration",
  };
}
