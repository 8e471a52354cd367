// Reads off a function that is scheduled for OpenMP how each of its loops runs.
import type { Accumulator, For, Procedure, Statement } from "../../ir/imp/ir.js";
import { allStatements, childrenOf } from "../../ir/imp/traverse.js";
import type { LoopReport } from "../report.js";

/** `parts` is the loop that gives each thread a part; `collapsed` counts the loops that still share its threads. */
type Around = { readonly threaded: boolean; readonly parts: boolean; readonly collapsed: number };

function strategyOf({ op, indexed }: Accumulator, inParts: boolean): string {
  if (!inParts) return "a reduction clause";
  if (op === undefined) return "a copy for each thread, merged in order";
  return indexed ? "a copy of the table for each thread" : "a partial sum for each thread, added in order";
}

function describe(loop: For, original: For, around: Around): Omit<LoopReport, "span"> {
  const accumulators = original.accumulators;
  const inParts = around.parts && loop.start.kind !== "literal";
  const isParallel = loop.pragma?.threads !== undefined || around.collapsed > 0 || inParts;
  const ways = [
    ...(isParallel
      ? [loop.pragma?.threads?.condition || inParts ? "parallel if there is enough work" : "parallel"]
      : []),
    ...(loop.pragma?.simd ? ["vectorised"] : []),
  ];
  if (ways.length > 0) {
    const strategies = new Set(accumulators?.map((item) => `reducing by ${strategyOf(item, inParts)}`));
    if (original.segmented) strategies.add("reducing each segment on its own, with no copies");
    const why = `its iterations are independent${strategies.size > 0 ? ", apart from what they accumulate" : ""}`;
    return { how: [...ways, ...strategies].join(", "), why };
  }
  if (accumulators === undefined) return { how: "serial", why: original.obstacle ?? "" };
  const why = around.threaded ? "a loop around it has the threads" : "it has too little work for threads";
  return { how: "serial", why: `${why}, and it is too short or its body too complex for vectors` };
}

function describeOther(statement: Statement): LoopReport[] {
  const span = statement.origin;
  if (span === undefined) return [];
  if (statement.kind === "loop") return [{ span, how: "serial", why: "it is a `while`, whose length is not known" }];
  const isSearch =
    statement.kind === "define" && statement.value.kind === "partition" && statement.value.name.startsWith("arg");
  return isSearch
    ? [{ span, how: "vectorised, as a search", why: "it keeps the largest or smallest element of a row" }]
    : [];
}

export function explainOpenMP(lowered: Procedure, scheduled: Procedure): LoopReport[] {
  const originals = new Map(
    allStatements(lowered.body).flatMap((item) => (item.kind === "for" ? [[item.index, item] as const] : [])),
  );
  const visit = (statements: readonly Statement[], around: Around): LoopReport[] =>
    statements.flatMap((statement) => {
      if (statement.kind !== "for")
        return [...describeOther(statement), ...childrenOf(statement).bodies.flatMap((body) => visit(body, around))];
      const { span, pragma, body } = statement;
      const inside = visit(body, {
        threaded: around.threaded || pragma?.threads !== undefined,
        // A loop over the blocks of a sum stands between a part and its loop.
        parts: pragma?.threads?.count !== undefined || (around.parts && !originals.has(statement.index)),
        collapsed: (pragma?.threads?.depth ?? around.collapsed) - 1,
      });
      const original = originals.get(statement.index);
      if (span === undefined || original === undefined) return inside;
      const { how, why } = describe(statement, original, around);
      if (!statement.note) return [{ span, how, why }, ...inside];
      // The loops that a transformation makes of this one are covered by its note.
      return [
        { span, how: `${how}. ${statement.note.replace(/\.$/, "").replaceAll("\n", " ")}`, why },
        ...inside.filter((report) => report.span !== span),
      ];
    });
  return visit(scheduled.body, { threaded: false, parts: false, collapsed: 0 });
}
