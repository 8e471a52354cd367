// Reads off a function that is scheduled for OpenMP how each of its loops runs.
import type { Atom, Part } from "../../ir/flat/ir.js";
import type { Accumulator, For, Procedure, Statement } from "../../ir/imp/ir.js";
import {
  allStatements,
  childrenOf,
  declaredBy,
  expressionsOf,
  subexpressions,
  variablesIn,
} from "../../ir/imp/traverse.js";
import { TILE_ROWS } from "../../loops/schedule.js";
import { at } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type { LoopReport } from "../report.js";
import { dependenceOf, quoted, whyNotVectorised } from "./hindrances.js";

/** `parts` is the loop that gives each thread a part; `collapsed` counts the loops that still share its threads. */
type Around = {
  readonly threaded: boolean;
  readonly conditional: boolean;
  readonly parts: boolean;
  readonly collapsed: number;
};

/** A loop of the C, with what it was before it got its pragma. */
type Piece = { readonly loop: For; readonly original: For; readonly around: Around };

const isInParts = ({ loop, around }: Piece): boolean => around.parts && loop.start.kind !== "literal";
const isParallel = (piece: Piece): boolean =>
  piece.loop.pragma?.threads !== undefined || piece.around.collapsed > 0 || isInParts(piece);
const isVector = (statement: Statement): boolean => statement.kind === "for" && statement.pragma?.simd === true;
const isLanes = ({ part }: For): boolean => part?.kind === "within" && part.role === "lanes";

function strategyOf({ op, indexed }: Accumulator, inParts: boolean): string {
  if (!inParts) return "a reduction clause";
  if (op === undefined) return "a copy for each thread, merged in order";
  return indexed ? "a copy of the table for each thread" : "a partial sum for each thread, added in order";
}

function strategiesOf(piece: Piece): string[] {
  const { accumulators = [], segmented, part } = piece.original;
  return [
    ...accumulators.map((item) => `reducing by ${strategyOf(item, isInParts(piece))}`),
    // The segments of a block are the scheduler's own tables.
    ...(segmented && !part ? ["reducing each segment on its own, with no copies"] : []),
  ];
}

function whyNotParallel({ loop, original, around }: Piece): string {
  if (original.accumulators === undefined) return dependenceOf(original);
  if (around.threaded) return "a loop around it has the threads";
  const inner = allStatements(loop.body).some((item) => item.kind === "for" && item.pragma?.threads);
  return inner ? "a loop inside it has the threads" : "it has too little work for threads";
}

const widthText = (width: Atom): string | undefined =>
  width.kind === "literal" ? `${width.value}` : width.kind === "var" && width.ofMachine ? width.hint.text : undefined;

function scheduleOf(part: Part): string {
  if (part.kind === "copy") {
    const when = part.once === "block" ? "for each block" : "once, before the nest";
    return `${quoted(part.table, "a table")} is packed ${when}, so that its lanes lie side by side`;
  }
  const axis = quoted(part.axis.index.hint, "the axis");
  const width = part.width && widthText(part.width);
  if (part.role === "steps")
    return `${axis} is summed ${width} steps at a time, from a packed panel into register tiles of ${TILE_ROWS} rows`;
  const cut = width ? `${axis} goes in blocks of up to ${width}` : `${axis} moves inwards whole`;
  return `${cut}, as ${part.role === "lanes" ? "vector lanes" : "rows that share the inner loops"}`;
}

/** The tables whose elements a loop with independent iterations both reads and replaces. */
function updatedInPlace({ original }: Piece): string[] {
  if (!original.disjoint || original.accumulators === undefined || original.part?.kind === "within") return [];
  const inside = allStatements(original.body);
  const read = new Set(
    inside
      .flatMap((item) =>
        item.kind === "copy" || (item.kind === "define" && item.variable.form === "buffer") ? [] : expressionsOf(item),
      )
      .flatMap(subexpressions)
      .flatMap((expr) => (expr.kind === "element" ? [expr.variable] : [])),
  );
  const local = new Set(inside.map(declaredBy));
  const replaced = inside.flatMap((item) => {
    if (item.kind === "assign") return [item.place.variable];
    if (item.kind === "copy") return variablesIn(item.to);
    // A row is built where it belongs, through a pointer.
    return item.kind === "define" && item.variable.form === "buffer" ? variablesIn(item.value) : [];
  });
  return replaced
    .filter((table) => read.has(table) && !local.has(table))
    .map((table) => `${quoted(table.hint, "a table")} is updated in place`);
}

function detailsOf(pieces: readonly Piece[]): string[] {
  const parts = pieces.flatMap(({ original }) => original.part ?? []);
  const cut = parts.find(({ kind }) => kind === "blocks") ?? parts.find(({ kind }) => kind === "within");
  const copies = parts.filter(({ kind }) => kind === "copy");
  const first = at(pieces, 0);
  // A note is for the reader of the C, and tells what the passes before the scheduler did.
  const notes = cut ? [] : (first.loop.note?.split("\n") ?? []);
  return [
    ...notes.map((note) => note.charAt(0).toLowerCase() + note.slice(1).replace(/\.$/, "")),
    ...[...(cut ? [cut] : []), ...copies].map(scheduleOf),
    ...(first.around.threaded && !isInParts(first) ? [] : updatedInPlace(first)),
  ];
}

/** `pieces` are all that is left of one loop of the nest: itself, or the loops over and within its blocks. */
function describe(span: Span, pieces: readonly Piece[]): LoopReport {
  const own = pieces.filter(({ original }) => original.part?.kind !== "copy");
  const outer = own[0] ?? at(pieces, 0);
  const lanes = own.filter(({ original }) => isLanes(original));
  const candidates = lanes.length > 0 ? lanes : [outer];
  const vectors = candidates.filter(({ loop }) => isVector(loop));
  const scalar = candidates.find(({ loop }) => !isVector(loop));
  const threads = own.find(isParallel);
  const isConditional = threads && (threads.loop.pragma?.threads?.condition || threads.around.conditional);
  const ways = [
    ...(threads ? [isConditional ? "parallel if there is enough work" : "parallel"] : []),
    ...(vectors.length > 0 ? [scalar ? "partly vectorised" : "vectorised"] : []),
  ];
  // Nothing holds back a loop whose inner loops have the vectors.
  const isHeldBack = scalar && (lanes.length > 0 || !allStatements(scalar.loop.body).some(isVector));
  const hindrance = isHeldBack ? whyNotVectorised(scalar.original) : undefined;
  const strategies = new Set([...(threads ? [threads] : []), ...vectors].flatMap(strategiesOf));
  const independent = `its iterations are independent${strategies.size > 0 ? ", apart from what they accumulate" : ""}`;
  const why = ways.length > 0 ? independent : whyNotParallel(outer);
  const details = [
    ...detailsOf(own.length > 0 ? [...own, ...pieces] : pieces),
    ...(ways.length > 0 && !threads ? [`not parallel: ${whyNotParallel(outer)}`] : []),
    ...(hindrance && hindrance !== why ? [`not vectorised: ${hindrance}`] : []),
    ...(ways.length === 0 && !isHeldBack ? ["the loops inside it have the vectors"] : []),
  ];
  return {
    span,
    how: [...ways, ...(ways.length > 0 ? strategies : ["serial"])].join(", "),
    why,
    details: [...new Set(details)],
  };
}

function describeOther(statement: Statement): LoopReport[] {
  const span = statement.origin;
  if (span === undefined) return [];
  if (statement.kind === "loop") {
    const inLanes = allStatements(statement.body).some((item) => item.kind === "for" && isLanes(item));
    const details = inLanes ? ["a block of lanes goes through it together"] : [];
    return [{ span, how: "serial", why: "it is a `while`, whose length is not known", details }];
  }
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
  const loops = new Map<object, { readonly span: Span; readonly pieces: Piece[] }>();
  function visit(statement: Statement, around: Around): void {
    if (statement.kind !== "for") {
      for (const inner of childrenOf(statement).bodies.flat()) visit(inner, around);
      return;
    }
    const original = originals.get(statement.index);
    const span = original?.part ? original.part.axis.span : statement.span;
    if (original && span) {
      const key = original.part?.axis.index ?? statement;
      loops.set(key, { span, pieces: [...(loops.get(key)?.pieces ?? []), { loop: statement, original, around }] });
    }
    const threads = statement.pragma?.threads;
    const inside = {
      threaded: around.threaded || threads !== undefined,
      conditional: around.conditional || (threads?.condition ?? threads?.count) !== undefined,
      // A loop over the blocks of a sum stands between a part and its loop.
      parts: threads?.count !== undefined || (around.parts && original === undefined),
      collapsed: (threads?.depth ?? around.collapsed) - 1,
    };
    for (const inner of statement.body) visit(inner, inside);
  }
  const around = { threaded: false, conditional: false, parts: false, collapsed: 0 };
  for (const statement of scheduled.body) visit(statement, around);
  // A copy may have become a call of the runtime.
  for (const original of originals.values()) {
    if (original.part?.kind === "copy")
      loops.get(original.part.axis.index)?.pieces.push({ loop: original, original, around });
  }
  return [
    ...[...loops.values()].map(({ span, pieces }) => describe(span, pieces)),
    ...allStatements(scheduled.body).flatMap(describeOther),
  ];
}
