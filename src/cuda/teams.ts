// Segmented reductions: a team of threads shares one iteration of a nest, and divides its inner sums,
// and any other inner loop that could not join the grid.
//
// Every thread of a team computes the iteration's scalars, so that all take the same path to each reduction.
// Only the first makes its effects.
import { constant, index, prim, read, sameExpr, when } from "../imp/build.js";
import type { Expr, For, Statement, Variable } from "../imp/ir.js";
import { allStatements, expressionsOf, substituteAll } from "../imp/traverse.js";
import { assignedIn, declaredIn, freeIn, isIndependent, isLoop, loadsIn, mayFailIn, Scope } from "./analysis.js";
import { addressOf, declare, relative, runtimeCall, unitOf } from "./code.js";
import { scratchIn } from "./launch.js";
import { commutes, isShort, loopsOf, type Nest, sumsOf, sumsOfNest } from "./nest.js";

export type Teams = {
  readonly loops: readonly For[];
  /** About how long a segment is. */
  readonly length: Expr;
  /** Whether a segment lies along memory. */
  readonly contiguous: Expr;
  /** The nest's body, for the thread `lane` in a team of `size`. */
  body(lane: Expr, size: Expr): Statement[];
};

/** What we take the length of a segment to be if it depends on the data. */
const USUAL_LENGTH = 32;

const intersect = (a: ReadonlySet<Variable>, b: ReadonlySet<Variable>): boolean => [...a].some((item) => b.has(item));

function divide(loop: For, local: ReadonlySet<Variable>, lane: Expr, size: Expr): Statement[] {
  const sums = sumsOf(loop)
    .filter(({ target, count }) => local.has(target) && !count)
    .map((sum) => ({ ...sum, part: relative(sum.target, (name) => `my_${name}`) }));
  const parts = new Map(sums.map(({ target, part }) => [target, read(part)]));
  return [
    ...sums.map(({ op, part }) => declare(part, unitOf(op, part.scalar))),
    ...substituteAll([{ ...loop, start: lane, step: size, accumulators: undefined }], (used) => parts.get(used)),
    ...sums.map(({ op, target, part }) =>
      runtimeCall("dex_reduce_team", [addressOf(read(target)), read(part), size], op),
    ),
  ];
}

export function formTeams(nest: Nest): Teams | undefined {
  const { levels, body } = nest;
  const scope = new Scope(loopsOf(nest));
  const local = declaredIn(body);
  const shared = new Set(sumsOfNest(nest).map(({ target }) => target));
  const tablesOf = (statements: readonly Statement[]): Set<Variable> =>
    new Set(statements.flatMap((item) => (item.kind === "allocate" ? [scope.tableOf(item.variable)] : [])));
  const [ownTables, stackTables] = [tablesOf(body), tablesOf(allStatements(body))];
  const others = (statement: Statement): Statement[] => body.filter((item) => item !== statement);

  /** Nothing else in the iteration may look at what it writes, since no barrier comes between. */
  const writesApart = (statement: Statement): boolean => {
    const written = scope.tables([statement], "writes");
    for (const target of shared) written.delete(scope.tableOf(target));
    const rest = others(statement);
    return ![ownTables, scope.tables(rest, "reads"), scope.tables(rest, "writes")].some((used) =>
      intersect(written, used),
    );
  };
  /** When one thread fails the rest of its team goes on, into loops that may count on the failed check. */
  const isReliedOn = (statement: Statement): boolean =>
    allStatements(body.slice(body.indexOf(statement) + 1)).some((item) => isLoop(item) || item.kind === "call");
  const loops = body.filter(
    (item): item is For =>
      isIndependent(item) &&
      !isShort(item.end) &&
      commutes(item) &&
      sumsOf(item).every(({ target, count }) => !count || shared.has(target)) &&
      writesApart(item) &&
      !(mayFailIn([item]) && isReliedOn(item)),
  );
  const last = loops.at(-1);
  // A pointer that may lead to a thread's own table or to shared memory makes it unclear who should write.
  const isMixed = freeIn(body).some((used) => stackTables.has(scope.tableOf(used)) && used.form === "buffer");
  if (!last || isMixed || scratchIn(body).length > 0) return undefined;

  const isDivided = (statement: Statement): statement is For => loops.some((loop) => loop === statement);
  const hasEffect = (statement: Statement): boolean =>
    [...scope.tables([statement], "writes")].some((table) => !stackTables.has(table)) ||
    intersect(assignedIn([statement]), shared);
  const [leading, trailing] = [body.slice(0, body.indexOf(last) + 1), body.slice(body.indexOf(last) + 1)];
  const fits = (item: Statement): boolean =>
    isDivided(item) || !hasEffect(item) || ("place" in item && writesApart(item));
  // A reduction is where the team meets. Without one, the first thread may be done while the others still read.
  const meets = sumsOf(last).some(({ target, count }) => local.has(target) && !count);
  const isSafe = (item: Statement): boolean => meets || !hasEffect(item) || writesApart(item);
  if (!leading.every(fits) || !trailing.every(isSafe)) return undefined;

  const isContiguous = loops.some((loop) =>
    allStatements(loop.body)
      .flatMap((item) => [...expressionsOf(item), ...("place" in item ? [item.place] : [])].flatMap(loadsIn))
      .some((load) => {
        const used = scope.dependencies(load);
        return scope.hasUnitStride(load.offset, loop.index) && used.has(levels.at(-1)?.index ?? loop.index);
      }),
  );
  const lengths = loops.map(({ end }) => scope.upperBound(end) ?? index(USUAL_LENGTH));
  return {
    loops,
    length: lengths.reduce((longest, length) => (sameExpr(longest, length) ? longest : prim("max", longest, length))),
    contiguous: constant("bool", isContiguous ? 1 : 0),
    body(lane, size) {
      const first = (statements: readonly Statement[]): Statement => when(prim("eq", lane, index(0)), statements);
      const shares = leading.flatMap((item) =>
        isDivided(item) ? divide(item, local, lane, size) : [hasEffect(item) ? first([item]) : item],
      );
      return [...shares, first(trailing)];
    },
  };
}
