// Drops what lowering leaves that no C programmer would write: unused variables, code after a failure,
// empty bodies, and a declaration apart from its only first value.
import { prim } from "../imp/build.js";
import type { Procedure, Statement, Variable } from "../imp/ir.js";
import { allStatements, childrenOf, declaredBy, mapBodies, mentionsIn, variablesIn } from "../imp/traverse.js";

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
  if (first?.kind !== "declare" || first.value || second.kind !== "assign") return undefined;
  return second.place.kind === "variable" && second.place.variable === first.variable
    ? { ...first, value: second.value }
    : undefined;
}

/** `x = 0; ...; x += y` is `...; x = y`, which is how a transposed state is written. */
function absorbZero(kept: Statement[], statement: Statement): Statement {
  if (statement.kind !== "update" || statement.op !== "add" || statement.place.kind !== "variable") return statement;
  const { place, value } = statement;
  const start = Math.max(0, kept.length - 16);
  const position = start + kept.slice(start).findLastIndex((earlier) => mentionsIn([earlier]).includes(place.variable));
  const last = position >= start ? kept[position] : undefined;
  const isZero =
    last?.kind === "assign" &&
    last.place.variable === place.variable &&
    last.value.kind === "literal" &&
    last.value.value === 0;
  if (!isZero) return statement;
  kept.splice(position, 1);
  return { kind: "assign", place, value };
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
      kept.push(joined ?? absorbZero(kept, statement));
    }
    if (original.kind === "fail") break;
  }
  return kept;
}

export function prune(fn: Procedure): Procedure {
  let { body } = fn;
  for (let size = -1; size !== allStatements(body).length; ) {
    size = allStatements(body).length;
    body = pruneAll(body, unreadVariables(body));
  }
  return { ...fn, body };
}
