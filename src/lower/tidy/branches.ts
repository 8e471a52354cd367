// Rewrites branches in the shorter forms that a C programmer would use.

import { prim, read, sameExpr, select } from "../../ir/imp/build.js";
import type { Expr, Place, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, assignedBy, countUses, isExit, mapBodies, subexpressions } from "../../ir/imp/traverse.js";
import { sameFailure } from "../../support/failure.js";
import { NameSource } from "../../support/hint.js";

type If = Extract<Statement, { kind: "if" }>;

/** In subexpressions: what still fits a line or two. */
const SIZE_LIMITS = { choice: 48, test: 16 };

const sizeOf = (...exprs: readonly Expr[]): number => exprs.flatMap(subexpressions).length;

/** `while (true) { ...; if (c) { rest } if (!c) break; }` leaves first, which also frees `rest` of its branch. */
function exitEarly(statements: readonly Statement[]): Statement[] {
  return statements.map((original) => {
    const statement = mapBodies(original, exitEarly);
    if (statement.kind !== "loop") return statement;
    const [branch, exit] = statement.body.slice(-2);
    if (branch?.kind !== "if" || exit?.kind !== "if" || branch.whenFalse.length > 0) return statement;
    const { condition, whenTrue } = branch;
    const isSame = condition.kind === "variable" && sameExpr(exit.condition, prim("not", condition));
    return isSame && isExit(exit) && !allStatements(whenTrue).flatMap(assignedBy).includes(condition.variable)
      ? { ...statement, body: [...statement.body.slice(0, -2), exit, ...whenTrue] }
      : statement;
  });
}

export const exitLoopsEarly = (fn: Procedure): Procedure => ({ ...fn, body: exitEarly(fn.body) });

/** What the last statement of an arm assigns to the variable. */
function finalValue(arm: readonly Statement[], variable: Variable): Expr | undefined {
  const last = arm.at(-1);
  return last?.kind === "assign" && sameExpr(last.place, read(variable)) ? last.value : undefined;
}

/** `T x; if (c) x = a; else x = b;` as `const T x = c ? a : b;`. */
function asChoice(variable: Variable, { condition, whenTrue, whenFalse, origin }: If): Statement | undefined {
  const [yes, no] = [whenTrue, whenFalse].map((arm) => (arm.length === 1 ? finalValue(arm, variable) : undefined));
  if (!yes || !no || sizeOf(condition, yes, no) > SIZE_LIMITS.choice) return undefined;
  return { kind: "define", variable, value: select(condition, yes, no), origin };
}

/** The branch with each arm storing to `place` instead. */
function storing(variable: Variable, branch: If, place: Place): Statement | undefined {
  const [whenTrue, whenFalse] = [branch.whenTrue, branch.whenFalse].map((arm): Statement[] | undefined => {
    const value = finalValue(arm, variable);
    return value && [...arm.slice(0, -1), { kind: "assign", place, value, origin: arm.at(-1)?.origin }];
  });
  return whenTrue && whenFalse && { ...branch, whenTrue, whenFalse };
}

/** Two short tests that end in the same failure. */
function asOneTest(first: Statement | undefined, second: Statement): Statement | undefined {
  if (first?.kind !== "if" || second.kind !== "if" || first.whenFalse.length + second.whenFalse.length > 0)
    return undefined;
  const [[a], [b]] = [first.whenTrue, second.whenTrue];
  if (a?.kind !== "fail" || b?.kind !== "fail" || !sameFailure(a.failure, b.failure)) return undefined;
  const fits = sizeOf(first.condition, second.condition) <= SIZE_LIMITS.test;
  return fits ? { ...first, condition: prim("or", first.condition, second.condition) } : undefined;
}

export function shortenBranches(fn: Procedure): Procedure {
  const uses = countUses(fn.body);
  const assignments = new Map<Variable, number>();
  for (const variable of allStatements(fn.body).flatMap(assignedBy))
    assignments.set(variable, (assignments.get(variable) ?? 0) + 1);

  /** The variable that a declaration leaves for the two arms of a branch to set. */
  const awaited = (statement: Statement | undefined): Variable | undefined => {
    if (statement?.kind !== "declare" || statement.value) return undefined;
    const { variable } = statement;
    return variable.form === "value" && assignments.get(variable) === 2 ? variable : undefined;
  };

  /** The statement that stands for the last `count` of those kept and this one. */
  function absorb(kept: readonly Statement[], statement: Statement): [count: number, Statement | undefined] {
    const [declared, branch] = [awaited(kept.at(-1)), kept.at(-1)];
    if (statement.kind === "if") return [1, declared ? asChoice(declared, statement) : asOneTest(branch, statement)];
    const variable = awaited(kept.at(-2));
    if (!variable || branch?.kind !== "if" || statement.kind !== "assign") return [0, undefined];
    const isPassedOn =
      sameExpr(statement.value, read(variable)) &&
      uses.get(variable) === 3 &&
      variable.hint.source < NameSource.binding;
    return [2, isPassedOn ? storing(variable, branch, statement.place) : undefined];
  }

  function shorten(statements: readonly Statement[]): Statement[] {
    const kept: Statement[] = [];
    for (const original of statements) {
      const statement = mapBodies(original, shorten);
      const [count, joined] = absorb(kept, statement);
      if (joined) kept.length -= count;
      kept.push(joined ?? statement);
    }
    return kept;
  }

  return { ...fn, body: shorten(fn.body) };
}
