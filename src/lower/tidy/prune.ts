// Drops what lowering leaves that no C programmer would write: unused variables, code after a failure,
// empty bodies, and a declaration apart from its only first value.

import { prim, sameExpr } from "../../ir/imp/build.js";
import type { Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import {
  allStatements,
  assignedBy,
  childrenOf,
  declaredBy,
  isExit,
  mapBodies,
  mentionsIn,
  variablesIn,
} from "../../ir/imp/traverse.js";

/** The variable that the statement does nothing but fill. */
function filledBy(statement: Statement): Variable | undefined {
  if ("place" in statement) return statement.place.variable;
  if ("to" in statement) return variablesIn(statement.to)[0];
  return statement.kind === "release"
    ? statement.variable
    : statement.kind === "for" || statement.kind === "foreign"
      ? undefined
      : declaredBy(statement);
}

/** The local variables that are written and never read. A pointer to memory that is not its own is never one. */
function unreadVariables(body: readonly Statement[]): Set<Variable | undefined> {
  const statements = allStatements(body);
  const unread = new Set<Variable | undefined>(
    statements.flatMap((statement) => (statement.kind === "for" ? [] : (declaredBy(statement) ?? []))),
  );
  const owners = new Set(
    statements.flatMap((statement) => (statement.kind === "allocate" ? [statement.variable] : [])),
  );
  for (const statement of statements) {
    const filled = filledBy(statement);
    for (const used of childrenOf(statement).mentions) {
      if (used !== filled || (used.form !== "value" && !owners.has(used))) unread.delete(used);
    }
  }
  return unread;
}

function simplify(statement: Statement, unread: ReadonlySet<Variable | undefined>): Statement[] {
  if (statement.kind === "foreign" && unread.has(statement.result)) return [{ ...statement, ignored: true }];
  if (statement.kind === "for" && statement.body.length === 0) return [];
  if (statement.kind === "assign" && sameExpr(statement.place, statement.value)) return [];
  if ("to" in statement && statement.count.kind === "literal" && statement.count.value === 0n) return [];
  if (statement.kind !== "if" || statement.whenTrue.length > 0) return [statement];
  const { condition, whenFalse } = statement;
  return whenFalse.length === 0
    ? []
    : [{ kind: "if", condition: prim("not", condition), whenTrue: whenFalse, whenFalse: [] }];
}

/** Two statements as one, where that reads better. */
function join(first: Statement | undefined, second: Statement): Statement | undefined {
  if (first?.kind === "text" && second.kind === "text") return { kind: "text", text: first.text + second.text };
  if (first?.kind !== "copy" || second.kind !== "copy") return undefined;
  const undoes = sameExpr(first.to, second.from) && sameExpr(first.from, second.to);
  return undoes && sameExpr(first.count, second.count) ? first : undefined;
}

/** The position of the last statement that declares or mentions the variable, or leaves the loop, if that is near. */
function lastUse(kept: readonly Statement[], variable: Variable): number {
  const start = Math.max(0, kept.length - 16);
  const concerns = (item: Statement): boolean =>
    isExit(item) || [declaredBy(item), ...mentionsIn([item])].includes(variable);
  const found = kept.slice(start).findLastIndex(concerns);
  return found < 0 ? found : start + found;
}

/** `T x; ...; x = y` is `...; T x = y`. So is `x = 0; ...; x += y`, which is how a transposed state is written. */
function absorbStart(kept: Statement[], statement: Statement): Statement {
  if (!("place" in statement) || statement.place.kind !== "variable") return statement;
  const {
    place: { variable },
    value,
  } = statement;
  const position = lastUse(kept, variable);
  const last = kept[position];
  if (last?.kind !== "declare" && last?.kind !== "assign") return statement;
  const isStart = (last.kind === "declare" ? last.variable : last.place.variable) === variable;
  const isZero = last.value?.kind === "literal" && last.value.value === 0;
  const isReplaced = statement.kind === "assign" ? last.value === undefined : statement.op === "add" && isZero;
  if (!isStart || !isReplaced || variablesIn(value).includes(variable)) return statement;
  kept.splice(position, 1);
  return { ...last, value, origin: statement.origin };
}

function pruneAll(statements: readonly Statement[], unread: ReadonlySet<Variable | undefined>): Statement[] {
  const kept: Statement[] = [];
  for (const original of statements) {
    if (unread.has(filledBy(original))) continue;
    for (const statement of simplify(
      mapBodies(original, (body) => pruneAll(body, unread)),
      unread,
    )) {
      const joined = join(kept.at(-1), statement);
      if (joined) kept.pop();
      kept.push(joined ?? absorbStart(kept, statement));
    }
    if (original.kind === "fail") break;
  }
  return kept;
}

/** A variable that nothing assigns is a constant. A box that is declared owns its table, so it stays as it is. */
function withConstants(statements: readonly Statement[], assigned: ReadonlySet<Variable>): Statement[] {
  return statements.map((statement) => {
    if (statement.kind !== "declare") return mapBodies(statement, (body) => withConstants(body, assigned));
    const { variable, value } = statement;
    const isConstant = value && variable.form === "value" && variable.scalar !== "box" && !assigned.has(variable);
    return isConstant ? { ...statement, kind: "define", value } : statement;
  });
}

export function prune(fn: Procedure): Procedure {
  let { body } = fn;
  for (let size = -1; size !== allStatements(body).length; ) {
    size = allStatements(body).length;
    body = pruneAll(body, unreadVariables(body));
  }
  return { ...fn, body: withConstants(body, new Set(allStatements(body).flatMap(assignedBy))) };
}
