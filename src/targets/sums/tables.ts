// Sums in blocks the tables that a long loop adds to again and again.

import { index, integerOf, plus, prim, sameExpr, select, times } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement, TableSum, Variable } from "../../ir/imp/ir.js";
import { allStatements, childrenOf, declaredBy, mapBodies } from "../../ir/imp/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { sizeOf, tableTotals, withFlushes } from "./flush.js";
import { BLOCK, isLoop, iterationsOf, type Loop, onlyAddsTo, termsIn } from "./terms.js";

/** The sums that a loop has, by one of the two ways to find them. */
type Finder = (loop: Loop) => readonly TableSum[];

const isBlocked = (loop: Loop): boolean => loop.kind === "for" && loop.summedInBlocks === true;

/** A directive allows nothing between its loop's iterations. */
const isPlain = (loop: Loop): boolean => loop.kind === "loop" || loop.pragma === undefined;

/** Whether the loop may add more than a block to one element, counting the loops inside it that repeat. */
function isLong(loop: Loop, table: Variable, find: Finder): boolean {
  const repeats = (statement: Statement): number => {
    const inside = Math.max(1, ...childrenOf(statement).bodies.flat().map(repeats));
    if (!isLoop(statement) || !find(statement).some((sum) => sum.table === table)) return inside;
    return isBlocked(statement) ? 1 : inside * iterationsOf(statement);
  };
  return repeats(loop) > BLOCK;
}

/** The innermost long loops count the terms, and so does any loop around them that has terms of its own. */
function countingLoops(outer: Loop, table: Variable, find: Finder): Map<Statement, TableSum> {
  const counting = new Map<Statement, TableSum>();
  function isUncounted(statement: Statement): boolean {
    const { mentions, bodies } = childrenOf(statement);
    if (isLoop(statement) && (!isPlain(statement) || isBlocked(statement)))
      return allStatements([statement]).some((inner) => childrenOf(inner).mentions.includes(table));
    const inside = bodies.flat().map(isUncounted).includes(true);
    const sum = isLoop(statement) && isLong(statement, table, find) && find(statement).find((s) => s.table === table);
    if (!inside || !sum) return inside || mentions.includes(table);
    counting.set(statement, sum);
    return false;
  }
  isUncounted(outer);
  return counting;
}

/**
 * How many terms make a block, if all may go to one of `size` elements. A small table is flushed as often as that stays
 * cheap beside the terms. A large one is worth the memory for its totals only if the loop is far longer.
 */
function scatteredBlock(size: Expr): Expr {
  const [often, seldom] = [plus(index(BLOCK), times(index(8), size)), times(index(BLOCK), size, "product")];
  const isSmall = prim("le", size, index(4096));
  return isSmall.kind === "literal" ? (isSmall.value ? often : seldom) : select(isSmall, often, seldom);
}

function flushed(loop: Loop, sum: TableSum, find: Finder): [Statement[], Loop, Statement[]] {
  const [size, loops] = [sizeOf(sum), [...countingLoops(loop, sum.table, find)]];
  const inRounds = !sum.scattered && loops.every(([, { additions }]) => sameExpr(additions, size));
  const counting = new Map(loops.map(([inner, { additions }]) => [inner, inRounds ? index(1) : additions]));
  const period = sum.scattered ? scatteredBlock(size) : times(index(BLOCK), inRounds ? index(1) : size, "product");
  return withFlushes(loop, counting, period, tableTotals(sum));
}

/** What is known of the code around a statement. */
type Around = {
  /** The tables that a loop around it sums in blocks. */
  readonly settled: ReadonlySet<Variable>;
  /** Whether other threads may be updating elements of the table that lie between this thread's own. */
  readonly isInterleaved: (table: Variable) => boolean;
  /** How many more loops share one directive. */
  readonly collapsed: number;
};

function rewrite(statements: readonly Statement[], around: Around, find: Finder): Statement[] {
  return statements.flatMap((statement): Statement[] => {
    if (!isLoop(statement)) return [mapBodies(statement, (body) => rewrite(body, around, find))];
    const own = find(statement).filter(({ table }) => !around.settled.has(table));
    const isSafe = ({ table, exact }: TableSum): boolean => exact || !around.isInterleaved(table);
    const threads = statement.kind === "for" ? statement.pragma?.threads : undefined;
    const sums = own.filter(
      (sum) => isPlain(statement) && around.collapsed <= 0 && isSafe(sum) && isLong(statement, sum.table, find),
    );
    let loop = statement;
    const [before, after]: [Statement[], Statement[]] = [[], []];
    for (const sum of sums) {
      const [start, counted, end] = flushed(loop, sum, find);
      before.push(...start);
      after.push(...end);
      loop = counted;
    }
    const settled = (isBlocked(statement) ? own : sums).map(({ table }) => table);
    const isDisjoint = statement.kind === "for" && statement.disjoint === true;
    const local = new Set(isDisjoint ? allStatements(statement.body).map(declaredBy) : []);
    const inside: Around = {
      settled: new Set(threads ? [] : [...around.settled, ...settled]),
      isInterleaved: isDisjoint ? (table) => !local.has(table) : around.isInterleaved,
      collapsed: (threads?.depth ?? around.collapsed) - 1,
    };
    return [...before, mapBodies({ ...loop, sums: undefined }, (body) => rewrite(body, inside, find)), ...after];
  });
}

const OUTSIDE: Around = { settled: new Set(), isInterleaved: () => false, collapsed: 0 };

/** Goes by what lowering says of each loop. It comes after scheduling, and before any code is renamed or tidied. */
export function sumTablesInBlocks(fn: Procedure): Procedure {
  return { ...fn, body: rewrite(fn.body, OUTSIDE, ({ sums = [] }) => sums) };
}

/** For code that a scheduler has made anew, in which each thread sums into small tables of its own. */
export function sumStackTablesInBlocks(fn: Procedure): Procedure {
  const tables = allStatements(fn.body).flatMap((item) =>
    item.kind === "allocate" && item.storage === "stack" && isFloat(item.variable.scalar) ? [item] : [],
  );
  if (tables.length === 0) return fn;
  const isShortLoop = (statement: Statement): boolean => !isLoop(statement) || iterationsOf(statement) <= BLOCK;
  const find: Finder = (loop) =>
    tables.flatMap(({ variable: table, count }) => {
      const isOutside = !allStatements(loop.body).some((item) => declaredBy(item) === table);
      if (!isOutside || termsIn(loop.body, table) === 0 || !onlyAddsTo(loop, table)) return [];
      if (iterationsOf(loop) <= Number(integerOf(count))) return [];
      const terms = Math.max(
        1,
        termsIn(
          loop.body.filter((item) => allStatements([item]).every(isShortLoop)),
          table,
        ),
      );
      const scattered = terms < Number(integerOf(count));
      return [{ table, offset: index(0), width: count, additions: index(terms), scattered, exact: true }];
    });
  return { ...fn, body: rewrite(fn.body, OUTSIDE, find) };
}
