// Makes a nest one kernel with a grid-stride loop, and gives each accumulator the reduction that suits it.
import { index, integerOf, plus, pointerTo, prim, read, times } from "../../ir/imp/build.js";
import type { Expr, Statement, Variable } from "../../ir/imp/ir.js";
import { mapBodies, substituteAll } from "../../ir/imp/traverse.js";
import { at } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import { Definitions, declaredIn } from "./analysis.js";
import {
  addressOf,
  allocate,
  declare,
  define,
  element,
  intrinsic,
  named,
  nameSize,
  product,
  relative,
  release,
  runtimeCall,
  strided,
  unflatten,
  unitOf,
  widthOf,
} from "./code.js";
import type { Context } from "./context.js";
import { launch, scratchIn, shareScratch } from "./launch.js";
import { independentLoop, loopsOf, type Nest, sizeOf, sumsOfNest } from "./nest.js";
import { reportNest } from "./reports.js";
import { declarePart, fitsRegisters, forEachElement, type Sum, scalarSum } from "./sums.js";
import { formTeams } from "./teams.js";

/** The code that one feature of a kernel adds: on the host around the launch, and in the kernel around its loop. */
type Wrapping = {
  readonly before?: readonly Statement[];
  readonly enter?: readonly Statement[];
  readonly leave?: readonly Statement[];
  readonly after?: readonly Statement[];
};

const spanOf = ({ levels }: Nest): Span | undefined => levels.findLast((level) => level.span)?.span;

/** A table is on the device, so its partial results are summed into it there, as a segment for each element. */
function sumPartials(
  context: Context,
  nest: Nest,
  { op, target }: Sum,
  count: Expr,
  partials: Variable,
  blocks: Expr,
): Statement[] {
  const [position, block, total] = [named("k"), named("block"), named("total", target.scalar)];
  const value = element(partials, plus(times(read(position), blocks), read(block)));
  const overBlocks = independentLoop(block, blocks, [{ kind: "update", place: read(total), op, value }]);
  const body: Statement[] = [
    declare(total, unitOf(op, total.scalar)),
    { ...overBlocks, accumulators: [scalarSum(op, total)] },
    { kind: "update", place: element(target, read(position)), op, value: read(total) },
  ];
  const levels = [{ ...independentLoop(position, count, []), span: spanOf(nest) }];
  const purpose = { kind: "merge", summary: "combines the partial results of the blocks" };
  return launchGrid({ ...context, report: () => undefined }, { levels, body }, purpose);
}

/** Each thread sums its own iterations, each block its threads, and a second kernel the blocks. */
function reduceCompletely(context: Context, nest: Nest, sum: Sum, own: Variable, blocks: Expr): Wrapping {
  const { op, target, count } = sum;
  const partials = relative(target, (name) => `${name}_partials`, "buffer");
  const finish = count
    ? sumPartials(context, nest, sum, count, partials, blocks)
    : [runtimeCall("dex_reduce_partials", [addressOf(read(target)), read(partials), blocks], op)];
  return {
    before: [allocate(partials, times(count ?? index(1), intrinsic("most_blocks")))],
    enter: declarePart(sum, own),
    leave: forEachElement(sum, (within, position = index(0)) => [
      runtimeCall(
        "dex_reduce_to_partial",
        [pointerTo(partials, times(position, intrinsic("grid_blocks"))), within(own)],
        op,
      ),
    ]),
    after: [...finish, release(partials)],
  };
}

/** A block adds any number of terms to a bin, so a sum of floats has bins of doubles. */
function binsFor({ op, target }: Sum): Variable {
  const bins = relative(target, (name) => `${name}_bins`);
  return op === "add" && bins.scalar === "f32" ? { ...bins, scalar: "f64" } : bins;
}

/** The tables get bins in shared memory if all fit, which is known at the launch. */
function keepBins(tables: readonly Sum[], binsOf: (sum: Sum) => Variable, sharedBytes: Variable): Wrapping {
  const [enter, leave]: [Statement[], Statement[]] = [[], []];
  let offset = index(0);
  for (const sum of tables) {
    const { op, target, count = index(1) } = sum;
    const bins = binsOf(sum);
    const args = [addressOf(read(bins)), count, read(sharedBytes), offset];
    enter.push(declare(bins), runtimeCall("dex_open_bins", args, op));
    leave.push(runtimeCall("dex_close_bins", [read(bins), read(target), count], op));
    offset = plus(offset, intrinsic("bin_bytes", count, index(widthOf(bins.scalar))));
  }
  return { before: [define(sharedBytes, intrinsic("shared_bytes", offset))], enter, leave };
}

/** `tables` gives each table's bins, or the table itself if it has none. */
function makeAtomic(statements: readonly Statement[], tables: ReadonlyMap<Variable, Variable>): Statement[] {
  return statements.map((statement) => {
    const bins = statement.kind === "update" ? tables.get(statement.place.variable) : undefined;
    if (statement.kind !== "update" || !bins) return mapBodies(statement, (body) => makeAtomic(body, tables));
    const { place, op, value } = statement;
    if (bins === place.variable || place.kind === "variable")
      return runtimeCall("dex_atomic", [addressOf(place), value], op);
    return runtimeCall("dex_update_bin", [read(bins), read(place.variable), place.offset, value], op);
  });
}

/** Which iterations a thread takes, and how many threads that asks for. */
type Division = Wrapping & {
  readonly threads: Expr;
  readonly start: Expr;
  readonly step: Expr;
  readonly body: readonly Statement[];
};

function divideWork(context: Context, nest: Nest, size: Expr, teams: ReturnType<typeof formTeams>): Division {
  const [thread, threads] = [intrinsic("grid_thread"), intrinsic("grid_threads")];
  if (teams) {
    const [teamSize, lane] = [named("team_size"), named("lane")];
    return {
      before: [define(teamSize, intrinsic("team_size", size, teams.length, teams.contiguous))],
      enter: [define(lane, intrinsic("lane", read(teamSize)))],
      threads: product(size, read(teamSize)),
      start: prim("idiv", thread, read(teamSize)),
      step: prim("idiv", threads, read(teamSize)),
      body: teams.body(read(lane), read(teamSize)),
    };
  }
  if (scratchIn(nest.body).length === 0) return { threads: size, start: thread, step: threads, body: nest.body };
  const workers = named("workers");
  const { bytes, before, body, after } = shareScratch(
    context,
    nest.body,
    new Definitions(loopsOf(nest)),
    read(workers),
    thread,
  );
  return {
    before: [define(workers, intrinsic("workers", size, bytes)), ...before],
    after,
    threads: read(workers),
    start: intrinsic("worker", read(workers)),
    step: read(workers),
    body,
  };
}

/** The sizes of a nest with no iterations could divide by zero. */
export const isEmpty = ({ levels }: Nest): boolean => levels.some(({ end }) => integerOf(end) === 0n);

export function launchGrid(context: Context, nest: Nest, purpose?: { kind: string; summary: string }): Statement[] {
  const { levels } = nest;
  const teams = formTeams(nest);
  const { before, size } = nameSize(teams ? "segments" : "iterations", sizeOf(levels));
  const division = divideWork(context, nest, size, teams);

  const sums = sumsOfNest(nest);
  const inside = declaredIn(nest.body);
  const [scalars, tables] = [sums.filter(fitsRegisters), sums.filter((sum) => !fitsRegisters(sum))];
  const binned = tables.filter(({ target }) => !inside.has(target));
  const privates = new Map(
    [...scalars, ...binned].map((sum) => [
      sum.target,
      fitsRegisters(sum) ? relative(sum.target, (name) => `my_${name}`) : binsFor(sum),
    ]),
  );
  const ownOf = ({ target }: Sum): Variable => privates.get(target) ?? target;
  const [blocks, sharedBytes] = [named("blocks"), named("shared_bytes")];
  // A thread with scratch or a team has enough to do in one iteration, and its stride counts on a full grid.
  const isLight = division.threads === size && privates.size > 0;
  const blockCount = intrinsic(isLight ? "reduction_blocks" : "blocks", division.threads);
  const grid = scalars.length > 0 ? read(blocks) : blockCount;
  const wrappings: Wrapping[] = [
    division,
    { before: scalars.length > 0 ? [define(blocks, blockCount)] : [] },
    ...scalars.map((sum) => reduceCompletely(context, nest, sum, ownOf(sum), grid)),
    binned.length > 0 ? keepBins(binned, ownOf, sharedBytes) : {},
  ];
  const all = (part: keyof Wrapping): Statement[] => wrappings.flatMap((wrapping) => wrapping[part] ?? []);

  const atomic = makeAtomic(division.body, new Map(tables.map((sum) => [sum.target, ownOf(sum)])));
  const ownScalars = new Map(scalars.map((sum) => [sum.target, read(ownOf(sum))]));
  const body = substituteAll(atomic, (variable) => ownScalars.get(variable));
  const position = levels.length === 1 ? at(levels, 0).index : named(teams ? "segment" : "position");
  const indices = levels.length === 1 ? [] : unflatten(position, levels);
  const loop = strided(position, division.start, size, division.step, [...indices, ...body]);

  const described = reportNest(context, nest, { teams: teams?.loops ?? [], scalars, binned, tables });
  return [
    ...before,
    ...all("before"),
    launch(context, {
      ...(purpose ?? described),
      span: spanOf(nest),
      shape: intrinsic("grid", grid, ...(binned.length > 0 ? [read(sharedBytes)] : [])),
      body: [...all("enter"), loop, ...all("leave")],
    }),
    ...all("after"),
  ];
}
