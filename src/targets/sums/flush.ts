// Every so many terms, a sum is flushed: it is added to totals in double, and starts again from zero. After the loop
// the totals are added back. This suits any loop, in any direction, and leaves the additions themselves as they are.

import {
  cast,
  constant,
  index,
  integerOf,
  loopUpTo,
  newVariable,
  plus,
  pointerTo,
  prim,
  read,
  times,
  when,
} from "../../ir/imp/build.js";
import type { Expr, Place, Statement, TableSum, Variable } from "../../ir/imp/ir.js";
import { isExit, mapBodies } from "../../ir/imp/traverse.js";
import { hint } from "../../support/hint.js";
import type { Loop } from "./terms.js";

/** The code before the loop, for a flush, and after the loop. */
export type Totals = Readonly<Record<"before" | "flush" | "after", readonly Statement[]>>;

/** The most totals that go on the stack. */
const FEW = 128n;

const assign = (place: Place, value: Expr): Statement => ({ kind: "assign", place, value });
const nameFor = ({ hint: { text } }: Variable): string => (text ? `flushed_${text.replace(/^my_/, "")}` : "flushed");

function flushInto(total: Place, sum: Place): Statement[] {
  return [
    { kind: "update", place: total, op: "add", value: cast("f64", sum) },
    assign(sum, constant(sum.variable.scalar, 0)),
  ];
}

const restore = (total: Place, sum: Place): Statement =>
  assign(sum, cast(sum.variable.scalar, prim("add", cast("f64", sum), total)));

export function scalarTotals(sum: Variable): Totals {
  const total = newVariable(hint(nameFor(sum)), "f64");
  return {
    before: [{ kind: "declare", variable: total, value: constant("f64", 0) }],
    flush: flushInto(read(total), read(sum)),
    after: [restore(read(total), read(sum))],
  };
}

/** Plain loops, since a table whose address is passed on cannot stay in registers. */
function stackTotals({ table, offset, width }: TableSum): Totals {
  const [totals, used] = [newVariable(hint(nameFor(table)), "f64", "buffer"), newVariable(hint("was_long"), "bool")];
  const forEach = (body: (total: Place, sum: Place) => readonly Statement[]): Statement => {
    const k = newVariable(hint(), "index");
    const total: Place = { kind: "element", variable: totals, offset: read(k) };
    return loopUpTo(k, width, body(total, { kind: "element", variable: table, offset: plus(offset, read(k)) }));
  };
  return {
    before: [
      { kind: "allocate", variable: totals, count: width, storage: "stack" },
      { kind: "clear", scalar: "f64", to: read(totals), count: width },
      { kind: "declare", variable: used, value: constant("bool", 0) },
    ],
    flush: [forEach(flushInto), assign(read(used), constant("bool", 1))],
    after: [when(read(used), [forEach((total, sum) => [restore(total, sum)])])],
  };
}

/** The first flush allocates the totals, so a loop that is short beside its table pays nothing. */
function heapTotals({ table, offset, width, rows }: TableSum): Totals {
  const totals = newVariable(hint(nameFor(table)), "box");
  const call = (name: string, first: Expr, allocates: boolean): Statement => ({
    kind: "foreign",
    fn: { name: `dex_${name}${rows ? "_rows" : ""}_${table.scalar}`, origin: "runtime" },
    args: [first, pointerTo(table, offset), width, ...(rows ? [rows.count, rows.stride] : [])],
    allocates,
  });
  return {
    before: [{ kind: "declare", variable: totals, value: constant("box", 0) }],
    flush: [call("flush", { kind: "address", place: read(totals) }, true)],
    after: [call("unflush", read(totals), false)],
  };
}

export const sizeOf = ({ width, rows }: TableSum): Expr => times(rows?.count ?? index(1), width);

export const tableTotals = (sum: TableSum): Totals =>
  !sum.rows && (integerOf(sum.width) ?? FEW + 1n) <= FEW ? stackTotals(sum) : heapTotals(sum);

/** The loops whose iterations count towards a flush, each with the terms that one of them adds. */
export type Counting = ReadonlyMap<Statement, Expr>;

/** Gives the code before the loop, the loop, and the code after it. The flush comes after `period` terms. */
export function withFlushes(
  loop: Loop,
  counting: Counting,
  period: Expr,
  { before, flush, after }: Totals,
): [Statement[], Loop, Statement[]] {
  const [terms, most] = [newVariable(hint("terms"), "index"), newVariable(hint("block_terms"), "index")];
  const note = "A long sum goes in blocks, whose totals are kept in double.";
  function rewrite(original: Statement): Statement {
    const statement = mapBodies(original, (body) => body.map(rewrite));
    const step = counting.get(original);
    if (step === undefined || !("body" in statement)) return statement;
    const due = when(prim("ge", read(terms), period.kind === "literal" ? period : read(most)), [
      ...flush,
      assign(read(terms), index(0)),
    ]);
    const last = statement.body.at(-1);
    const position = statement.body.length - (statement.kind === "loop" && last && isExit(last) ? 1 : 0);
    const count: Statement = { kind: "update", place: read(terms), op: "add", value: step };
    return { ...statement, body: statement.body.toSpliced(position, 0, count, due) };
  }
  const start: Statement[] = [
    { kind: "declare", variable: terms, value: index(0), note },
    { kind: "define", variable: most, value: period },
  ];
  return [[...start, ...before], rewrite(loop) as Loop, [...after]];
}
