// Splits an imperfect nest into several, so that the threads of a grid reach the inner loops.
//
// The outer iterations are independent, so all may finish one piece of the body before any starts the next.
// What a later piece needs of an earlier one it computes again, or reads from a table with a row per iteration.
import { constant, index, loopUpTo, plus, prim, read, times } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { declaredBy, mentionsIn, variablesIn } from "../../ir/imp/traverse.js";
import { at, defined } from "../../support/assert.js";
import { assignedIn, Definitions, declaredIn, freeIn, isPointer } from "./analysis.js";
import {
  allocate,
  assign,
  bytesOf,
  declare,
  define,
  element,
  intrinsic,
  named,
  partOf,
  poolOf,
  product,
  release,
} from "./code.js";
import { isRepeatable, isWide } from "./nest.js";
import { commutes, fitsRegisters, sumsOf } from "./sums.js";

/** Holds a scalar, or a table of at most `count` elements, for each outer iteration. */
type Pool = { readonly table: Variable; readonly count?: Expr | undefined };

/** A loop that sums into its parent's own scalars or small tables is a segmented reduction, and stays with them. */
function joinsGrid(inner: Statement, parent: For, known: Definitions): inner is For {
  if (!isWide(inner) || !commutes(inner) || !known.invariant(inner.end)) return false;
  const passedOn = new Set(sumsOf(parent).map(({ target }) => target));
  return sumsOf(inner).every((sum) => !fitsRegisters(sum) || passedOn.has(sum.target));
}

function piecesOf(body: readonly Statement[], standsAlone: (statement: Statement) => boolean): Statement[][] {
  const pieces: Statement[][] = [[]];
  for (const statement of body) {
    if (standsAlone(statement)) pieces.push([statement], []);
    else at(pieces, pieces.length - 1).push(statement);
  }
  return pieces.filter((piece) => piece.length > 0);
}

class Distribution {
  readonly pools = new Map<Variable, Pool>();
  private readonly repeated = new Set<Variable>();
  private readonly declarations: ReadonlyMap<Variable, Statement>;

  constructor(
    private readonly loop: For,
    private readonly known: Definitions,
  ) {
    this.declarations = new Map(
      loop.body.flatMap((item) => (item.kind === "for" ? [] : [declaredBy(item) ?? []].flat().map((v) => [v, item]))),
    );
  }

  /** Arranges for a later piece to have the variable, if that can be done. */
  carry(variable: Variable): boolean {
    const declaration = this.declarations.get(variable);
    if (!declaration || this.pools.has(variable) || this.repeated.has(variable)) return true;
    const table = poolOf(variable);
    if (declaration.kind === "allocate") {
      this.pools.set(variable, { table, count: defined(this.known.upperBound(declaration.count), "bound") });
      return true;
    }
    const changes = (used: Variable): boolean => this.declarations.get(used)?.kind === "declare";
    if (isRepeatable(declaration, this.known) && !variablesIn(declaration.value).some(changes)) {
      this.repeated.add(variable);
      return variablesIn(declaration.value).every((used) => this.carry(used));
    }
    this.pools.set(variable, { table });
    return !isPointer(variable);
  }

  private isPooledTable(statement: Statement): boolean {
    const handles = statement.kind === "allocate" || statement.kind === "release";
    return handles && this.pools.has(statement.variable);
  }

  /** The piece with what it takes from earlier pieces and leaves for later ones. Empty if it has no effect. */
  complete(piece: readonly Statement[], row: Expr): Statement[] {
    const own = piece
      .filter((item) => !this.isPooledTable(item))
      .map((item) =>
        item.kind === "declare" && !item.value && this.pools.has(item.variable)
          ? declare(item.variable, constant(item.variable.scalar, 0))
          : item,
      );
    const [declared, assigned] = [declaredIn(own), assignedIn(own)];
    const stores = [...this.pools].flatMap(([variable, { table, count }]) =>
      !count && (declared.has(variable) || assigned.has(variable)) ? [assign(element(table, row), read(variable))] : [],
    );
    if (stores.length === 0 && own.every(({ kind }) => kind === "define" || kind === "declare")) return [];
    const needed = new Set(freeIn(own));
    const loads = [...this.declarations].reverse().flatMap(([variable, declaration]) => {
      if (!needed.has(variable)) return [];
      const pool = this.pools.get(variable);
      if (pool?.count) return [define(variable, partOf(pool.table, row, pool.count))];
      if (pool) return [(assigned.has(variable) ? declare : define)(variable, element(pool.table, row))];
      for (const used of mentionsIn([declaration])) needed.add(used);
      return [declaration];
    });
    return [...loads.reverse(), ...own, ...stores];
  }

  /** One loop for each piece, with the accumulators that it updates. */
  loops(pieces: readonly Statement[][], counter: Variable, end: Expr, start: readonly Statement[]): Statement[] {
    return pieces.flatMap((piece) => {
      const body = this.complete(piece, read(counter));
      const used = new Set(mentionsIn(body));
      const accumulators = this.loop.accumulators?.filter(({ leaves }) => used.has(at(leaves, 0).target));
      if (body.length === 0) return [];
      return freshen([{ ...this.loop, index: counter, end, accumulators, body: [...start, ...body] }]);
    });
  }
}

/** Tables for every iteration at once may be too large, so the outermost loop takes its iterations in batches. */
function inBatches(distribution: Distribution, loop: For, pieces: readonly Statement[][]): Statement[] {
  const pools = [...distribution.pools.values()];
  const [rows, batch, first, count, row] = ["batch_size", "batch", "first", "count", "row"].map((name) =>
    named(name),
  ) as [Variable, Variable, Variable, Variable, Variable];
  const bytes = pools.map((pool) => bytesOf(pool.count ?? index(1), pool.table.scalar)).reduce(plus);
  const body = [
    define(first, times(read(batch), read(rows))),
    define(count, intrinsic("min", read(rows), prim("sub", loop.end, read(first)))),
    ...distribution.loops(pieces, row, read(count), [define(loop.index, plus(read(first), read(row)))]),
  ];
  return [
    define(rows, intrinsic("afford", loop.end, bytes)),
    ...pools.map((pool) => allocate(pool.table, product(read(rows), pool.count ?? index(1)))),
    loopUpTo(batch, intrinsic("divide_up", loop.end, prim("max", read(rows), index(1))), body),
    ...pools.map(({ table }) => release(table)),
  ];
}

function distributeWithin(original: For, outer: Definitions, isOutermost: boolean): Statement[] {
  const body = original.body.flatMap((item) =>
    joinsGrid(item, original, outer)
      ? distributeWithin({ ...item, end: outer.invariant(item.end) ?? item.end }, outer, false)
      : [item],
  );
  const loop = { ...original, body };
  const known = new Definitions([loop]);
  const standsAlone = (item: Statement): boolean => joinsGrid(item, loop, known);
  const isPerfect = body.slice(0, -1).every((item) => isRepeatable(item, known));
  if (isPerfect || !body.some(standsAlone)) return [loop];

  const pieces = piecesOf(body, standsAlone);
  const distribution = new Distribution(loop, known);
  if (!pieces.flatMap(freeIn).every((variable) => distribution.carry(variable))) return [original];
  const pools = [...distribution.pools.values()];
  if (isOutermost && pools.some(({ count }) => count)) return inBatches(distribution, loop, pieces);
  return [
    ...pools.map(({ table, count = index(1) }) => allocate(table, product(loop.end, count))),
    ...distribution.loops(pieces, loop.index, loop.end, []),
    ...pools.map(({ table }) => release(table)),
  ];
}

/** The loop's accumulators must commute, since their updates change order. */
export const distribute = (loop: For): Statement[] => distributeWithin(loop, new Definitions([loop]), true);
