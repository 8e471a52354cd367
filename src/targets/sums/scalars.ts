// Sums in blocks the scalars that a long loop adds to.
//
// A vector loop sums each block at the terms' own width, so it keeps all its lanes. Beyond that a `Float32` total is
// simply a double, and a `Float64` total, which has no wider type, is flushed.

import { cast, constant, index, newVariable, plus, prim, read, times } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, childrenOf, declaredBy, mapBodies, substituteAll } from "../../ir/imp/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { hint, NameSource } from "../../support/hint.js";
import { scalarTotals, withFlushes } from "./flush.js";
import { addsTo, BLOCK, isLoop, isVector, iterationsOf, type Loop, mentions, onlyAddsTo, termsIn } from "./terms.js";

/** For each sum that is being rewritten, the variable that takes its terms. */
type Totals = ReadonlyMap<Variable, Variable>;

/** The floats from outside that the loop does nothing with but add to. */
function sumsOf(loop: Loop): Variable[] {
  const inside = allStatements(loop.body);
  const sums = new Set(
    inside.flatMap((item) => (item.kind === "update" && item.place.kind === "variable" ? [item.place.variable] : [])),
  );
  for (const item of inside) sums.delete(declaredBy(item) as Variable);
  // Only an ordered block lets threads share a variable that no clause names.
  const reduced = inside
    .concat(loop)
    .flatMap((item) => (item.kind === "for" && item.pragma?.threads ? item.pragma.reductions : []));
  for (const { variable } of reduced) sums.delete(variable);
  return [...sums].filter((sum) => isFloat(sum.scalar) && onlyAddsTo(loop, sum));
}

function inBlocks(loop: For, totals: Totals): Statement[] {
  const parts = [...totals]
    .filter(([sum]) => termsIn(loop.body, sum) > 0)
    .map(([sum, total]) => ({ sum, total, part: newVariable(hint(`block_${baseName(sum)}`), sum.scalar) }));
  const partOf = new Map(parts.map(({ sum, part }) => [sum, read(part)]));
  const block = (inner: For): Statement[] => [
    ...parts.map(({ part }): Statement => ({ kind: "declare", variable: part, value: constant(part.scalar, 0) })),
    ...substituteAll([inner], (variable) => partOf.get(variable)),
    ...parts.map(
      ({ total, part }): Statement => ({
        kind: "update",
        place: read(total),
        op: "add",
        value: cast(total.scalar, read(part)),
      }),
    ),
  ];
  if (parts.length === 0) return [loop];
  if (iterationsOf(loop) <= BLOCK) return block(loop);
  const [first, last] = [
    newVariable(hint("block"), "index"),
    newVariable(hint("block_end", NameSource.binding), "index"),
  ];
  const step = times(index(BLOCK), loop.step ?? index(1));
  const body: Statement[] = [
    { kind: "define", variable: last, value: prim("min", plus(read(first), step), loop.end) },
    ...block({ ...loop, start: read(first), end: read(last), limit: BigInt(BLOCK) }),
  ];
  return [
    { kind: "for", index: first, start: loop.start, end: loop.end, step, reverse: false, body, origin: loop.origin },
  ];
}

const baseName = (sum: Variable): string => sum.hint.text.replace(/^my_/, "") || "total";

/** The loops that add to the sum other than through a long loop inside them. */
function countingLoops(outer: Loop, sum: Variable): Map<Statement, Expr> {
  const counting = new Map<Statement, Expr>();
  function isUncounted(statement: Statement): boolean {
    if (statement.kind === "for" && (statement.pragma || statement.summedInBlocks))
      return termsIn([statement], sum) > 0;
    const inside = childrenOf(statement).bodies.flat().map(isUncounted).includes(true);
    if (!inside || !isLoop(statement) || (statement !== outer && termsIn([statement], sum) <= BLOCK))
      return inside || addsTo(statement, sum);
    counting.set(statement, index(1));
    return false;
  }
  isUncounted(outer);
  return counting;
}

/** The sum's value before the next statement. If the statement that gave it a constant is then idle, it loses that. */
function takeStart(earlier: Statement[], sum: Variable): Expr {
  const position = earlier.findLastIndex((item) => declaredBy(item) === sum || mentions(item, sum));
  const last = earlier[position];
  if ((last?.kind !== "declare" && last?.kind !== "assign") || last.value?.kind !== "literal") return read(sum);
  earlier.splice(position, 1, ...(last.kind === "declare" ? [{ ...last, value: undefined }] : []));
  return last.value;
}

/** `settled` are the sums that a loop around these statements has dealt with. */
function rewrite(statements: readonly Statement[], totals: Totals, settled: ReadonlySet<Variable>): Statement[] {
  const done: Statement[] = [];
  for (const statement of statements) {
    const total = statement.kind === "update" ? totals.get(statement.place.variable) : undefined;
    if (statement.kind === "update" && total)
      done.push({ ...statement, place: read(total), value: cast(total.scalar, statement.value) });
    else if (isLoop(statement)) rewriteLoop(statement, totals, settled, done);
    else done.push(mapBodies(statement, (body) => rewrite(body, totals, settled)));
  }
  return done;
}

function rewriteLoop(original: Loop, outer: Totals, settled: ReadonlySet<Variable>, done: Statement[]): void {
  const sums = sumsOf(original).filter((sum) => !settled.has(sum));
  const [totals, after]: [Map<Variable, Variable>, Statement[]] = [new Map(outer), []];
  let loop = original;
  for (const sum of sums.filter((item) => termsIn([original], item) > BLOCK)) {
    if (sum.scalar === "f32") {
      const wide = newVariable(hint(`wide_${baseName(sum)}`), "f64");
      done.push({ kind: "declare", variable: wide, value: cast("f64", takeStart(done, sum)) });
      after.push({ kind: "assign", place: read(sum), value: cast("f32", read(wide)) });
      totals.set(sum, wide);
      continue;
    }
    totals.set(sum, sum);
    const counting = countingLoops(loop, sum);
    if (counting.size === 0) continue;
    const [start, counted, end] = withFlushes(loop, counting, index(BLOCK), scalarTotals(sum));
    done.push(...start);
    after.push(...end);
    loop = counted;
  }
  const inside = (body: readonly Statement[], known: Totals): Statement[] =>
    rewrite(body, known, new Set([...settled, ...sums]));
  if (!isVector(loop)) done.push(mapBodies(loop, (body) => inside(body, totals)));
  else done.push(...inBlocks({ ...loop, body: inside(loop.body, new Map()) }, totals));
  done.push(...after);
}

/** It comes after scheduling. */
export function sumScalarsInBlocks(fn: Procedure): Procedure {
  return { ...fn, body: rewrite(fn.body, new Map(), new Set()) };
}
