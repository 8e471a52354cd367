// A nest of loops on one thread that only copies a table across becomes a call of the runtime's transposition.
import { index, integerOf, plus, pointerTo, sameExpr, times } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { mapBodies, substitute, variablesIn } from "../../ir/imp/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";

/** How far the offset moves for each step of the counter, if that is the same for all steps. */
function strideOf(offset: Expr, counter: Variable): Expr | undefined {
  if (!variablesIn(offset).includes(counter)) return index(0);
  if (offset.kind === "variable") return index(1);
  if (offset.kind !== "prim" || offset.scalar !== "index" || offset.args.length !== 2) return undefined;
  const [x, y] = [at(offset.args, 0), at(offset.args, 1)];
  const [dx, dy] = [strideOf(x, counter), strideOf(y, counter)];
  if (!dx || !dy) return undefined;
  if (offset.op === "add") return plus(dx, dy);
  if (offset.op === "sub") return integerOf(dy) === 0n ? dx : undefined;
  if (offset.op !== "mul") return undefined;
  return integerOf(dy) === 0n ? times(dx, y) : integerOf(dx) === 0n ? times(dy, x) : undefined;
}

/** A product as its constant and its other factors, in no order. */
function factorsOf(expr: Expr): [bigint, Expr[]] {
  if (expr.kind !== "prim" || expr.op !== "mul")
    return integerOf(expr) === undefined ? [1n, [expr]] : [integerOf(expr) ?? 1n, []];
  return expr.args.map(factorsOf).reduce(([a, xs], [b, ys]) => [a * b, [...xs, ...ys]]);
}

function sameProduct(a: Expr, b: Expr): boolean {
  const [[first, xs], [second, ys]] = [factorsOf(a), factorsOf(b)];
  const left = [...ys];
  const take = (x: Expr): boolean => {
    const position = left.findIndex((y) => sameExpr(x, y));
    return position >= 0 && left.splice(position, 1).length > 0;
  };
  return first === second && xs.every(take) && left.length === 0;
}

type Axis = { readonly count: Expr; readonly to: Expr; readonly from: Expr };

function asTransposition(outer: For): Statement | undefined {
  const values = new Map<Variable, Expr>();
  const expand = (expr: Expr): Expr => substitute(expr, (variable) => values.get(variable));
  const loops: For[] = [];
  let last: Statement | undefined = outer;
  while (last?.kind === "for" && !last.pragma?.threads && !last.step) {
    loops.push(last);
    for (const statement of last.body.slice(0, -1)) {
      if (statement.kind !== "define" || statement.variable.form !== "value") return undefined;
      values.set(statement.variable, expand(statement.value));
    }
    last = last.body.at(-1);
  }
  if (last?.kind !== "assign" || loops.length < 2) return undefined;
  const [to, from] = [expand(last.place), expand(last.value)];
  if (to.kind !== "element" || from.kind !== "element" || to.variable === from.variable || !isFloat(to.variable.scalar))
    return undefined;
  const counters = loops.map((loop) => loop.index);
  const isFixed = (expr: Expr): boolean =>
    !variablesIn(expr).some((used) => counters.includes(used) || values.has(used));
  const axes: Axis[] = [];
  for (const { index: counter, start, end } of loops.toReversed()) {
    const [step, pace] = [strideOf(to.offset, counter), strideOf(from.offset, counter)];
    if (!step || !pace || integerOf(start) !== 0n || ![step, pace, end].every(isFixed)) return undefined;
    // Two loops that together go straight through both tables are one.
    const inner = axes.at(-1);
    const goesOn =
      inner && sameProduct(times(inner.count, inner.to), step) && sameProduct(times(inner.count, inner.from), pace);
    if (goesOn) axes.splice(-1, 1, { ...inner, count: times(end, inner.count) });
    else axes.push({ count: end, to: step, from: pace });
  }
  const [rows, columns] = [
    axes.find((axis) => integerOf(axis.to) === 1n),
    axes.find((axis) => integerOf(axis.from) === 1n),
  ];
  if (axes.length !== 2 || !rows || !columns || rows === columns || integerOf(rows.from) === 0n) return undefined;
  const first = ({ variable, offset }: typeof to): Expr =>
    pointerTo(variable, withoutZeros(substitute(offset, (used) => (counters.includes(used) ? index(0) : undefined))));
  const fn = { name: `dex_transpose_${to.variable.scalar}`, origin: "runtime" } as const;
  const args = [first(to), columns.to, first(from), rows.from, rows.count, columns.count];
  return { kind: "foreign", fn, args, origin: outer.span ?? outer.origin, note: outer.note };
}

function withoutZeros(expr: Expr): Expr {
  if (expr.kind !== "prim" || (expr.op !== "add" && expr.op !== "mul")) return expr;
  return expr.args.map(withoutZeros).reduce((x, y) => (expr.op === "add" ? plus(x, y) : times(x, y)));
}

/** `collapsed` counts the loops that one directive still covers. */
function rewrite(statements: readonly Statement[], collapsed: number): Statement[] {
  return statements.map((statement) => {
    const call = statement.kind === "for" && collapsed <= 0 ? asTransposition(statement) : undefined;
    const below = statement.kind === "for" ? (statement.pragma?.threads?.depth ?? collapsed) - 1 : 0;
    return call ?? mapBodies(statement, (body) => rewrite(body, below));
  });
}

export const callTranspositions = (fn: Procedure): Procedure => ({ ...fn, body: rewrite(fn.body, 0) });
