// Tiles contractions: sums in which some operands are the same along a row of results, and others along a column.
//
// A block computes a square of results. It stages a slab of each operand in shared memory, and every thread keeps
// a small square of sums in registers, spaced so that neighbouring threads write neighbouring results.
import { index, integerOf, loopUpTo, plus, prim, read, sameExpr, times, when } from "../imp/build.js";
import type { Expr, For, Statement, Variable } from "../imp/ir.js";
import { freshen } from "../imp/rename.js";
import { allStatements, expressionsOf, subexpressions } from "../imp/traverse.js";
import { isFloat, isTest } from "../scalar/scalar.js";
import { at } from "../support/assert.js";
import { definitionsFor, type Element, isIndependent, isUnsafeDivision, loadsIn, type Of, Scope } from "./analysis.js";
import {
  assign,
  define,
  element,
  intrinsic,
  named,
  nameSize,
  relative,
  runtimeCall,
  strided,
  unflatten,
  unitOf,
} from "./code.js";
import type { Context } from "./context.js";
import { launch } from "./launch.js";
import { isShort, loopsOf, type Nest, sizeOf, sumsOfNest } from "./nest.js";
import { commutes, sumsOf } from "./sums.js";

/** A block's 256 threads form a square of this side. */
const SIDE = 16;
/** Each thread has a square of sums of this side. */
const OWN = 4;
const TILE = SIDE * OWN;
/** How many terms a slab holds. */
const DEPTH = 16;
/** The odd length spreads a slab's columns over the banks of shared memory. */
const PITCH = TILE + 1;
/** More operands would not fit shared memory, nor more sums the registers. */
const [MOST_OPERANDS, MOST_SUMS] = [4, 2];

/** A load that depends on the summed index and on `along`, but not on the other axis of the tile. */
type Operand = { readonly variable: Variable; readonly load: Element; readonly along: For };

export type Contraction = {
  readonly nest: Nest;
  readonly rows: For;
  readonly columns: For;
  readonly sum: For;
  readonly operands: readonly Operand[];
};

const isDefine = (statement: Statement): statement is Of<"define"> => statement.kind === "define";

export function findContraction(nest: Nest): Contraction | undefined {
  const { levels, body } = nest;
  const scope = new Scope(loopsOf(nest));
  const [loop, columns] = [body.find(isIndependent), at(levels, levels.length - 1)];
  const end = loop && scope.invariant(loop.end);
  if (!loop || !end || isShort(end) || isShort(columns.end) || sumsOfNest(nest).length > 0) return undefined;
  const before = body.slice(0, body.indexOf(loop));
  const isPlain =
    commutes(loop) &&
    sumsOf(loop).length <= MOST_SUMS &&
    before.every((item) => item.kind === "declare" || (isDefine(item) && scope.isStable(item.value))) &&
    loop.body.every((item) =>
      isDefine(item) ? scope.isStable(item.value) : item.kind === "update" && item.place.kind === "variable",
    ) &&
    allStatements(body).every(({ kind }) => kind !== "fail" && kind !== "call" && kind !== "allocate");
  const mutable = new Set(before.flatMap((item) => (item.kind === "declare" ? [item.variable] : [])));
  const values = loop.body.flatMap(expressionsOf);
  if (!isPlain || values.some((value) => [...scope.dependencies(value)].some((used) => mutable.has(used))))
    return undefined;

  for (const rows of levels.slice(0, -1).reverse()) {
    const operands = loop.body.filter(isDefine).flatMap(({ variable, value: load }): Operand[] => {
      const used = scope.dependencies(load);
      if (load.kind !== "element" || !used.has(loop.index) || (used.has(rows.index) && used.has(columns.index)))
        return [];
      return [{ variable, load, along: used.has(columns.index) ? columns : rows }];
    });
    const varies = (level: For): boolean => operands.some(({ load }) => scope.dependencies(load).has(level.index));
    if (!isShort(rows.end) && varies(rows) && varies(columns) && operands.length <= MOST_OPERANDS) {
      return { nest, rows, columns, sum: { ...loop, end }, operands };
    }
  }
  return undefined;
}

/** Whether a tile has enough to do, if that is not known until run time. */
export function worthTiling({ rows, columns }: Contraction): Expr | undefined {
  const tests = (sameExpr(rows.end, columns.end) ? [rows] : [rows, columns]).flatMap(({ end }) =>
    integerOf(end) === undefined ? [prim("ge", end, index(SIDE))] : [],
  );
  return tests.length > 0 ? tests.reduce((a, b) => prim("and", a, b)) : undefined;
}

/** Whether it does no harm with the zeros that pad a slab. */
function isHarmless(value: Expr): boolean {
  const mayOverflow = (part: Expr): boolean =>
    part.kind === "prim" && part.exact && !isFloat(part.scalar) && !isTest(part.op) && part.op !== "cast";
  return (
    loadsIn(value).length === 0 && !subexpressions(value).some((part) => isUnsafeDivision(part) || mayOverflow(part))
  );
}

export function launchTiled(context: Context, { nest, rows, columns, sum, operands }: Contraction): Statement[] {
  const scope = new Scope(loopsOf(nest));
  const position = nest.body.findIndex(isIndependent);
  const [before, after] = [nest.body.slice(0, position), nest.body.slice(position + 1)];
  const nameOf = (level: For): string =>
    level.index.hint.text || (level === rows ? "row" : level === sum ? "term" : "column");
  const axisOf = (level: For) => ({
    level,
    tile: named(`tile_${nameOf(level)}`),
    first: named(`first_${nameOf(level)}`),
    thread: named(level === rows ? "thread_row" : "thread_column"),
    own: named(level === rows ? "own_row" : "own_column"),
  });
  const [down, across] = [axisOf(rows), axisOf(columns)];
  const axes = [down, across];
  const axisAlong = (level: For) => (level === rows ? down : across);
  const withinTile = ({ thread, own }: typeof down): Expr => plus(read(thread), times(read(own), index(SIDE)));
  const inRange = (...levels: For[]): Expr =>
    levels.map((level) => prim("lt", read(level.index), level.end)).reduce((a, b) => prim("and", a, b));
  const [tile, firstTerm, term, slot] = [named("tile"), named(`first_${nameOf(sum)}`), named("term"), named("slot")];
  const slabs = new Map(
    operands.map(({ variable, load }) => [variable, relative(load.variable, (name) => `${name}_slab`, "buffer")]),
  );
  const totals = sumsOf(sum).map((item) => ({ ...item, table: relative(item.target, (name) => `${name}s`, "buffer") }));
  const ownSum = (table: Variable): Element =>
    element(table, plus(times(read(down.own), index(OWN)), read(across.own)));
  const forOwn = (body: readonly Statement[]): Statement[] => {
    const indices = axes.map((axis) => define(axis.level.index, plus(read(axis.first), withinTile(axis))));
    return freshen([loopUpTo(down.own, index(OWN), [loopUpTo(across.own, index(OWN), [...indices, ...body])])]);
  };

  const stage = ({ variable, load, along }: Operand): Statement[] => {
    const [place, depth] = [named("place"), named("term")];
    const order = [
      { index: place, end: index(TILE) },
      { index: depth, end: index(DEPTH) },
    ];
    const cell = element(slabs.get(variable) ?? variable, plus(times(read(depth), index(PITCH)), read(place)));
    const body: Statement[] = [
      // Neighbouring threads load neighbouring elements, whichever way the operand lies.
      ...unflatten(slot, scope.hasUnitStride(load.offset, sum.index) ? order : order.toReversed()),
      define(along.index, plus(read(axisAlong(along).first), read(place))),
      define(sum.index, plus(read(firstTerm), read(depth))),
      {
        kind: "if",
        condition: inRange(along, sum),
        whenTrue: [...definitionsFor([...before, ...sum.body], [load]), assign(cell, load)],
        whenFalse: [assign(cell, unitOf("add", variable.scalar))],
      },
    ];
    return freshen([strided(slot, intrinsic("block_thread"), index(TILE * DEPTH), index(SIDE * SIDE), body)]);
  };

  const staged = sum.body.map((item): Statement => {
    const total = item.kind === "update" && totals.find(({ target }) => target === item.place.variable);
    if (total) return { ...item, place: ownSum(total.table) };
    const operand = isDefine(item) && operands.find(({ variable }) => variable === item.variable);
    if (!operand) return item;
    const offset = plus(times(read(term), index(PITCH)), withinTile(axisAlong(operand.along)));
    return define(operand.variable, element(slabs.get(operand.variable) ?? operand.variable, offset));
  });
  const updates = staged.filter((item) => !isDefine(item));
  const needed = definitionsFor([...before, ...staged], updates.flatMap(expressionsOf));
  const isPadded = needed.every(({ variable, value }) => slabs.has(variable) || isHarmless(value));
  const step = [...needed, ...updates];
  const terms = intrinsic("min", index(DEPTH), prim("sub", sum.end, read(firstTerm)));
  const barrier = runtimeCall("__syncthreads", []);
  const accumulate = strided(firstTerm, index(0), sum.end, index(DEPTH), [
    ...operands.flatMap(stage),
    barrier,
    loopUpTo(term, terms, [
      define(sum.index, plus(read(firstTerm), read(term))),
      ...forOwn(isPadded ? step : [when(inRange(rows, columns), step)]),
    ]),
    barrier,
  ]);

  const finish = totals.map(
    ({ op, target, table }): Statement => ({ kind: "update", place: read(target), op, value: ownSum(table) }),
  );
  const tiles = [
    ...nest.levels.filter((level) => level !== rows && level !== columns),
    ...axes.map((axis) => ({
      ...axis.level,
      index: axis.tile,
      end: intrinsic("divide_up", axis.level.end, index(TILE)),
    })),
  ];
  const count = nameSize("tiles", sizeOf(tiles));
  const body: Statement[] = [
    ...[...slabs.values()].map(
      (variable): Statement => ({ kind: "allocate", variable, count: index(DEPTH * PITCH), storage: "shared" }),
    ),
    define(down.thread, prim("idiv", intrinsic("block_thread"), index(SIDE))),
    define(across.thread, prim("rem", intrinsic("block_thread"), index(SIDE))),
    strided(tile, intrinsic("grid_block"), count.size, intrinsic("grid_blocks"), [
      ...unflatten(tile, tiles),
      ...axes.map((axis) => define(axis.first, times(read(axis.tile), index(TILE)))),
      ...totals.map(
        ({ table }): Statement => ({ kind: "allocate", variable: table, count: index(OWN * OWN), storage: "stack" }),
      ),
      ...forOwn(totals.map(({ op, table }) => assign(ownSum(table), unitOf(op, table.scalar)))),
      accumulate,
      ...forOwn([when(inRange(rows, columns), [...before, ...finish, ...after])]),
    ]),
  ];

  const why = "operands of the sum are shared along rows and along columns";
  const how = `kernel, contraction tiled through shared memory${worthTiling({ nest, rows, columns, sum, operands }) ? ` if both sides have at least ${SIDE} elements` : ""}`;
  for (const { span } of [...nest.levels, sum]) context.report(span, { how, why });
  const summary = `a contraction, with a block for each tile of ${TILE} by ${TILE} results and ${OWN} by ${OWN} for each thread`;
  const span = nest.levels.findLast((level) => level.span)?.span;
  return [
    ...count.before,
    launch(context, { span, summary, kind: "tiled", shape: intrinsic("grid", count.size), body }),
  ];
}
