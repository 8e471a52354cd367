// Tiles a contraction. A block computes a square of results, and stages a slab of each operand in shared memory.
// Every thread keeps a small square of sums in registers, spaced so that neighbours write neighbouring results.
import { index, integerOf, loopUpTo, plus, prim, read, sameExpr, times, when } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { expressionsOf, subexpressions } from "../../ir/imp/traverse.js";
import { isFloat, isTest } from "../../ir/scalar/scalar.js";
import { defined } from "../../support/assert.js";
import {
  Definitions,
  definitionsFor,
  type Element,
  isDefine,
  isIndependent,
  isUnsafeDivision,
  loadsIn,
} from "./analysis.js";
import {
  type Axis,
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
import type { Contraction, Operand } from "./contractions.js";
import { launch } from "./launch.js";
import { loopsOf, sizeOf } from "./nest.js";
import { type Sum, sumsOf } from "./sums.js";

/** A block's 256 threads form a square of this side. */
const SIDE = 16;
/** Each thread has a square of sums of this side. */
const OWN = 4;
const TILE = SIDE * OWN;
/** How many terms a slab holds. */
const DEPTH = 16;
/** The odd length spreads a slab's columns over the banks of shared memory. */
const PITCH = TILE + 1;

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

/** One side of a tile: which tile it is, its first index, and a result's thread and place among that thread's. */
type Side = { readonly level: For } & Readonly<Record<"tile" | "first" | "thread" | "own", Variable>>;

function sideOf(level: For, direction: string): Side {
  const name = level.index.hint.text || direction;
  const [tile, first] = [named(`tile_${name}`), named(`first_${name}`)];
  return { level, tile, first, thread: named(`thread_${direction}`), own: named(`own_${direction}`) };
}

const withinTile = ({ thread, own }: Side): Expr => plus(read(thread), times(read(own), index(SIDE)));

const inRange = (...levels: For[]): Expr =>
  levels.map((level) => prim("lt", read(level.index), level.end)).reduce((a, b) => prim("and", a, b));

class Tiling {
  /** The axes along which there are tiles: the levels that are not tiled, then the two that are. */
  readonly tiles: readonly For[];
  private readonly down: Side;
  private readonly across: Side;
  private readonly firstTerm: Variable;
  /** The nest's body on either side of the sum. */
  private readonly before: readonly Statement[];
  private readonly after: readonly Statement[];
  private readonly slabs: ReadonlyMap<Variable, Variable>;
  private readonly totals: readonly (Sum & { readonly table: Variable })[];

  constructor(private readonly contraction: Contraction) {
    const { nest, rows, columns, sum, operands } = contraction;
    const position = nest.body.findIndex(isIndependent);
    this.down = sideOf(rows, "row");
    this.across = sideOf(columns, "column");
    this.firstTerm = named(`first_${sum.index.hint.text || "term"}`);
    this.before = nest.body.slice(0, position);
    this.after = nest.body.slice(position + 1);
    this.slabs = new Map(
      operands.map(({ variable, load }) => [variable, relative(load.variable, (name) => `${name}_slab`, "buffer")]),
    );
    this.totals = sumsOf(sum).map((item) => ({
      ...item,
      table: relative(item.target, (name) => `${name}s`, "buffer"),
    }));
    this.tiles = [
      ...nest.levels.filter((level) => level !== rows && level !== columns),
      ...[this.down, this.across].map(({ level, tile }) => ({
        ...level,
        index: tile,
        end: intrinsic("divide_up", level.end, index(TILE)),
      })),
    ];
  }

  private sideAlong({ along }: Operand): Side {
    return along === this.down.level ? this.down : this.across;
  }

  private staged({ variable }: Operand, term: Variable, place: Expr): Element {
    return element(defined(this.slabs.get(variable), "slab"), plus(times(read(term), index(PITCH)), place));
  }

  private ownSum(table: Variable): Element {
    return element(table, plus(times(read(this.down.own), index(OWN)), read(this.across.own)));
  }

  /** Runs the code for each of a thread's results. */
  private forOwn(body: readonly Statement[]): Statement[] {
    const { down, across } = this;
    const indices = [down, across].map((side) => define(side.level.index, plus(read(side.first), withinTile(side))));
    return freshen([loopUpTo(down.own, index(OWN), [loopUpTo(across.own, index(OWN), [...indices, ...body])])]);
  }

  /** Fills an operand's slab. Neighbouring threads load neighbouring elements, whichever way the operand lies. */
  private stage(operand: Operand): Statement[] {
    const { nest, sum } = this.contraction;
    const { variable, load, along } = operand;
    const [slot, place, term] = [named("slot"), named("place"), named("term")];
    const order: Axis[] = [
      { index: place, end: index(TILE) },
      { index: term, end: index(DEPTH) },
    ];
    const cell = this.staged(operand, term, read(place));
    const body: Statement[] = [
      ...unflatten(
        slot,
        new Definitions(loopsOf(nest)).hasUnitStride(load.offset, sum.index) ? order : order.toReversed(),
      ),
      define(along.index, plus(read(this.sideAlong(operand).first), read(place))),
      define(sum.index, plus(read(this.firstTerm), read(term))),
      {
        kind: "if",
        condition: inRange(along, sum),
        whenTrue: [...definitionsFor([...this.before, ...sum.body], [load]), assign(cell, load)],
        whenFalse: [assign(cell, unitOf("add", variable.scalar))],
      },
    ];
    return freshen([strided(slot, intrinsic("block_thread"), index(TILE * DEPTH), index(SIDE * SIDE), body)]);
  }

  /** Adds the slabs' terms to a thread's sums. */
  private accumulate(): Statement {
    const { rows, columns, sum, operands } = this.contraction;
    const term = named("term");
    const body = sum.body.map((item): Statement => {
      const total = item.kind === "update" && this.totals.find(({ target }) => target === item.place.variable);
      if (total) return { ...item, place: this.ownSum(total.table) };
      const operand = isDefine(item) && operands.find(({ variable }) => variable === item.variable);
      return operand ? define(operand.variable, this.staged(operand, term, withinTile(this.sideAlong(operand)))) : item;
    });
    const updates = body.filter((item) => !isDefine(item));
    const needed = definitionsFor([...this.before, ...body], updates.flatMap(expressionsOf));
    const isPadded = needed.every(({ variable, value }) => this.slabs.has(variable) || isHarmless(value));
    const step = [...needed, ...updates];
    const loop = loopUpTo(term, intrinsic("min", index(DEPTH), prim("sub", sum.end, read(this.firstTerm))), [
      define(sum.index, plus(read(this.firstTerm), read(term))),
      ...this.forOwn(isPadded ? step : [when(inRange(rows, columns), step)]),
    ]);
    return { ...loop, limit: BigInt(DEPTH) };
  }

  kernel(tileCount: Expr): Statement[] {
    const { down, across, totals } = this;
    const { rows, columns, sum, operands } = this.contraction;
    const [tile, barrier] = [named("tile"), runtimeCall("__syncthreads", [])];
    const array = (variable: Variable, count: number, storage: "shared" | "stack"): Statement => ({
      kind: "allocate",
      variable,
      count: index(count),
      storage,
    });
    const finish = totals.map(
      ({ op, target, table }): Statement => ({ kind: "update", place: read(target), op, value: this.ownSum(table) }),
    );
    const slab = [...operands.flatMap((operand) => this.stage(operand)), barrier, this.accumulate(), barrier];
    return [
      ...[...this.slabs.values()].map((variable) => array(variable, DEPTH * PITCH, "shared")),
      define(down.thread, prim("idiv", intrinsic("block_thread"), index(SIDE))),
      define(across.thread, prim("rem", intrinsic("block_thread"), index(SIDE))),
      strided(tile, intrinsic("grid_block"), tileCount, intrinsic("grid_blocks"), [
        ...unflatten(tile, this.tiles),
        ...[down, across].map((side) => define(side.first, times(read(side.tile), index(TILE)))),
        ...totals.map(({ table }) => array(table, OWN * OWN, "stack")),
        ...this.forOwn(totals.map(({ op, table }) => assign(this.ownSum(table), unitOf(op, table.scalar)))),
        strided(this.firstTerm, index(0), sum.end, index(DEPTH), slab),
        ...this.forOwn([when(inRange(rows, columns), [...this.before, ...finish, ...this.after])]),
      ]),
    ];
  }
}

export function launchTiled(context: Context, contraction: Contraction): Statement[] {
  const { nest, sum } = contraction;
  const condition = worthTiling(contraction) ? ` if both sides have at least ${SIDE} elements` : "";
  const how = `kernel, contraction tiled through shared memory${condition}`;
  for (const { span } of [...nest.levels, sum]) {
    context.report(span, { how, why: "operands of the sum are shared along rows and along columns" });
  }
  const tiling = new Tiling(contraction);
  const { before, size } = nameSize("tiles", sizeOf(tiling.tiles));
  const summary = `a contraction, with a block for each tile of ${TILE} by ${TILE} results and ${OWN} by ${OWN} for each thread`;
  const span = nest.levels.findLast((level) => level.span)?.span;
  return [
    ...before,
    launch(context, { span, summary, kind: "tiled", shape: intrinsic("grid", size), body: tiling.kernel(size) }),
  ];
}
