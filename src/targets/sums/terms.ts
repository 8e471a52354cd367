// What the passes that sum in blocks share: the size of a block, and how many terms a loop adds to a sum.

import { integerOf } from "../../ir/imp/build.js";
import type { For, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, childrenOf, expressionsOf, mentionsIn, variablesIn } from "../../ir/imp/traverse.js";

/** The most terms that a running total takes. */
export const BLOCK = 1024;

export type Loop = Extract<Statement, { kind: "for" | "loop" }>;
export type Update = Extract<Statement, { kind: "update" }>;

export const isLoop = (statement: Statement): statement is Loop =>
  statement.kind === "for" || statement.kind === "loop";

export const addsTo = (statement: Statement, sum: Variable): statement is Update =>
  statement.kind === "update" && statement.op === "add" && statement.place.variable === sum;

export const isVector = (statement: Statement): statement is For =>
  statement.kind === "for" && statement.pragma?.simd === true && !statement.pragma.threads;

/** The most iterations that it can have. A loop over the threads counts as one. */
export function iterationsOf(loop: Loop): number {
  if (loop.kind === "loop") return Infinity;
  return loop.pragma?.threads?.count ? 1 : Number(integerOf(loop.end) ?? loop.limit ?? Infinity);
}

/** The most terms that the statements may add, where a loop that is already summed in blocks adds one. */
export function termsIn(statements: readonly Statement[], sum: Variable): number {
  const termsOf = (statement: Statement): number => {
    if (addsTo(statement, sum)) return 1;
    const inside = termsIn(childrenOf(statement).bodies.flat(), sum);
    if (inside === 0 || !isLoop(statement)) return inside;
    if (statement.kind === "for" && statement.summedInBlocks) return 1;
    const iterations = iterationsOf(statement);
    return iterations && inside * iterations;
  };
  return statements.reduce((total, statement) => total + termsOf(statement), 0);
}

/** Whether the loop does nothing with the variable but add to it. */
export function onlyAddsTo(loop: Loop, sum: Variable): boolean {
  return allStatements([loop]).every((statement) =>
    addsTo(statement, sum) || statement.kind === "for"
      ? !expressionsOf(statement).flatMap(variablesIn).includes(sum)
      : !childrenOf(statement).mentions.includes(sum),
  );
}

export const mentions = (statement: Statement, variable: Variable): boolean =>
  mentionsIn([statement]).includes(variable);
