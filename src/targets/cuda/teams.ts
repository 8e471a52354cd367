// Segmented reductions: a team of threads shares one iteration of a nest, and divides its inner sums,
// and any other inner loop that could not join the grid.
//
// Every thread of a team computes the iteration's scalars, so that all take the same path to each reduction.
// Only the first, its leader, has effects.
import { constant, index, prim, read, sameExpr, when } from "../../ir/imp/build.js";
import type { Expr, For, Place, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, expressionsOf, mentionsIn, substituteAll } from "../../ir/imp/traverse.js";
import { assignedIn, Definitions, freeIn, isIndependent, isLoop, isPointer, loadsIn, mayFailIn } from "./analysis.js";
import { addressOf, declare, named, relative, runtimeCall, unitOf } from "./code.js";
import { scratchIn } from "./launch.js";
import { isShort, loopsOf, type Nest, sumsOfNest } from "./nest.js";
import { commutes, declarePart, fitsRegisters, forEachElement, type Sum, sumsOf } from "./sums.js";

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

/** Sorts the statements of one iteration by who runs them: the whole team together, its leader, or everyone alike. */
class Roles {
  readonly known: Definitions;
  readonly divided: readonly For[];
  /** The statements up to the last divided loop, and those after it, which are the leader's. */
  readonly leading: readonly Statement[];
  readonly trailing: readonly Statement[];
  private readonly body: readonly Statement[];
  /** What the whole grid accumulates, by means of its own. */
  private readonly gridSums: ReadonlySet<Variable>;
  /** The tables of which every thread has its own: those that last the iteration, and all. */
  private readonly ownTables: ReadonlySet<Variable>;
  private readonly stackTables: ReadonlySet<Variable>;

  constructor(nest: Nest) {
    const { body } = nest;
    const tablesOf = (statements: readonly Statement[]): Set<Variable> =>
      new Set(statements.flatMap((item) => (item.kind === "allocate" ? [this.known.tableOf(item.variable)] : [])));
    this.body = body;
    this.known = new Definitions(loopsOf(nest));
    this.gridSums = new Set(sumsOfNest(nest).map(({ target }) => target));
    this.ownTables = tablesOf(body);
    this.stackTables = tablesOf(allStatements(body));
    this.divided = body.filter(isIndependent).filter((loop) => this.isDivisible(loop));
    const end = body.findLastIndex((item) => this.isDivided(item)) + 1;
    this.leading = body.slice(0, end);
    this.trailing = body.slice(end);
  }

  isDivided(statement: Statement): statement is For {
    return this.divided.some((loop) => loop === statement);
  }

  teamSums(loop: For): Sum[] {
    return sumsOf(loop).filter(({ target }) => !this.gridSums.has(target));
  }

  /** Whether every thread has its own. */
  isOwn(variable: Variable): boolean {
    return !isPointer(variable) || this.stackTables.has(this.known.tableOf(variable));
  }

  private writes(statement: Statement, except: Iterable<Variable> = []): Set<Variable> {
    const written = this.known.tables([statement], "writes");
    for (const target of [...this.gridSums, ...except]) written.delete(this.known.tableOf(target));
    return written;
  }

  hasEffect(statement: Statement): boolean {
    const changed = [...this.known.tables([statement], "writes"), ...assignedIn([statement])];
    return (
      changed.some((variable) => !this.isOwn(variable)) ||
      mentionsIn([statement]).some((used) => this.gridSums.has(used))
    );
  }

  private isDivisible(loop: For): boolean {
    const sums = this.teamSums(loop);
    if (isShort(loop.end) || !commutes(loop) || !sums.every(fitsRegisters)) return false;
    // Nothing else in the iteration may look at what it writes, since no barrier comes between.
    const written = this.writes(
      loop,
      sums.map(({ target }) => target),
    );
    const rest = this.body.filter((item) => item !== loop);
    const used = [this.ownTables, this.known.tables(rest, "reads"), this.known.tables(rest, "writes")];
    // When one thread fails the rest of its team goes on, into loops that may count on the failed check.
    const later = allStatements(this.body.slice(this.body.indexOf(loop) + 1));
    const isReliedOn = mayFailIn([loop]) && later.some((item) => isLoop(item) || item.kind === "call");
    return !isReliedOn && !used.some((tables) => intersect(written, tables));
  }

  /** Whether the threads keep in step, and see the same values as one thread would. */
  get isSound(): boolean {
    const { body, leading, trailing, divided, known } = this;
    const last = divided.at(-1);
    // A pointer that may lead to a thread's own table or to another makes it unclear who should write.
    const isMixed = freeIn(body).some((used) => used.form === "buffer" && this.isOwn(used));
    if (!last || isMixed || scratchIn(body).length > 0) return false;
    const early = leading.filter((item) => !this.isDivided(item) && this.hasEffect(item));
    const changesOwn = (item: Statement): boolean =>
      freeIn([item]).some((used) => assignedIn([item]).has(used) && !this.gridSums.has(used)) ||
      intersect(this.writes(item), this.ownTables);
    if (mayFailIn(early) || early.some(changesOwn)) return false;
    // A reduction is where the team meets. Without one, the leader may be done while the others still read.
    const meets = this.teamSums(last).length > 0;
    const byLeader = [
      ...[...early, ...(meets ? [] : trailing)].flatMap((item) => [...this.writes(item)]),
      ...divided.flatMap((loop) => this.teamSums(loop).map(({ target }) => known.tableOf(target))),
    ];
    const byAll = known.tables(
      leading.filter((item) => !early.includes(item)),
      "reads",
    );
    return byLeader.every((table) => this.isOwn(table) || !byAll.has(table));
  }
}

function divide(loop: For, roles: Roles, lane: Expr, size: Expr): Statement[] {
  const sums = roles.teamSums(loop).map((sum) => ({ ...sum, part: relative(sum.target, (name) => `my_${name}`) }));
  const parts = new Map(sums.map(({ target, part }) => [target, read(part)]));
  const gather = (sum: (typeof sums)[number]): Statement[] =>
    forEachElement(sum, (within) => {
      const { op, target, part } = sum;
      const reduceInto = (place: Place): Statement =>
        runtimeCall("dex_reduce_team", [addressOf(place), within(part), size], op);
      if (roles.isOwn(target)) return [reduceInto(within(target))];
      // An element that the team left alone may belong to another.
      const [total, unit] = [named("total", target.scalar), unitOf(op, target.scalar)];
      const isDue = prim("and", prim("eq", lane, index(0)), prim("ne", read(total), unit));
      return [
        declare(total, unit),
        reduceInto(read(total)),
        when(isDue, [{ kind: "update", place: within(target), op, value: read(total) }]),
      ];
    });
  return [
    ...sums.flatMap((sum) => declarePart(sum, sum.part)),
    ...substituteAll([{ ...loop, start: lane, step: size, accumulators: undefined }], (used) => parts.get(used)),
    ...sums.flatMap(gather),
  ];
}

export function formTeams(nest: Nest): Teams | undefined {
  const roles = new Roles(nest);
  if (!roles.isSound) return undefined;
  const { known, divided: loops, leading, trailing } = roles;
  const { levels } = nest;
  const isContiguous = loops.some((loop) =>
    allStatements(loop.body)
      .flatMap((item) => [...expressionsOf(item), ...("place" in item ? [item.place] : [])].flatMap(loadsIn))
      .some((load) => {
        const used = known.dependencies(load);
        return known.hasUnitStride(load.offset, loop.index) && used.has(levels.at(-1)?.index ?? loop.index);
      }),
  );
  const lengths = loops.map(({ end }) => known.upperBound(end) ?? index(USUAL_LENGTH));
  return {
    loops,
    length: lengths.reduce((longest, length) => (sameExpr(longest, length) ? longest : prim("max", longest, length))),
    contiguous: constant("bool", isContiguous ? 1 : 0),
    body(lane, size) {
      const first = (statements: readonly Statement[]): Statement => when(prim("eq", lane, index(0)), statements);
      const shares = leading.flatMap((item) =>
        roles.isDivided(item) ? divide(item, roles, lane, size) : [roles.hasEffect(item) ? first([item]) : item],
      );
      return [...shares, first(trailing)];
    },
  };
}
