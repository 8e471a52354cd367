// Puts a loop in the form that a kernel needs, or says why it cannot be one.
import type { Callee } from "../../ir/flat/ir.js";
import { constant, index, loopUpTo, newVariable, plus, read } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements, assignedBy, childrenOf, declaredBy, mapBodies, mentionsIn } from "../../ir/imp/traverse.js";
import { assert, at, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { Definitions, declaredIn, type Element, isConstantTable, type Of } from "./analysis.js";
import { assign, define, element } from "./code.js";
import type { Context } from "./context.js";

type Bodies = Pick<Context, "bodyOf">;

/** Makes a search of statements go on into the functions that they call, each of which it visits once. */
export function throughCalls<T>(
  test: (statement: Statement) => T | undefined,
): (statements: readonly Statement[], bodies: Bodies) => T | undefined {
  const known = new WeakMap<Procedure, T | undefined>();
  function search(statements: readonly Statement[], bodies: Bodies): T | undefined {
    for (const statement of allStatements(statements)) {
      const found = test(statement) ?? (statement.kind === "call" ? inCallee(statement.callee, bodies) : undefined);
      if (found !== undefined) return found;
    }
    return undefined;
  }
  function inCallee(callee: Callee, bodies: Bodies): T | undefined {
    const fn = bodies.bodyOf(callee);
    if (!known.has(fn)) known.set(fn, search(fn.body, bodies));
    return known.get(fn);
  }
  return search;
}

const variablesOf = (statement: Statement): Variable[] =>
  [declaredBy(statement) ?? [], childrenOf(statement).mentions].flat();

const LISTS = "it builds lists, or other tables whose size depends on the data";

const isBoxed = (statement: Statement): boolean => statement.kind === "allocate" && statement.storage === "boxed";

export const buildsLists = throughCalls((statement) => isBoxed(statement) || undefined);

/** What only the host can do. */
const hostWork = throughCalls((statement): string | undefined => {
  if (statement.kind === "print" || statement.kind === "text") return "it prints";
  if (statement.kind === "foreign") return "it does `IO`, or calls a C function";
  if (statement.kind === "grow") return LISTS;
  if (assignedBy(statement).some((target) => target.global)) return "it sets a top-level value";
  return isBoxed(statement) ? LISTS : undefined;
});

/** What a `__device__` function cannot do, though the kernel that calls it may arrange for it. */
const needsCaller = throughCalls((statement) => {
  const isForeign = (variable: Variable): boolean =>
    variable.scalar === "box" || (variable.global !== undefined && !isConstantTable(variable));
  return (statement.kind === "allocate" && statement.storage === "heap") || variablesOf(statement).some(isForeign)
    ? true
    : undefined;
});

function inline({ args }: Of<"call">, fn: Procedure): Statement[] {
  const [before, after]: [Statement[], Statement[]] = [[], []];
  const locals = new Map<Variable, Expr>();
  for (const [port, arg] of zip([...fn.parameters, ...fn.results], args)) {
    const local = newVariable(port.hint, port.scalar, port.form === "cell" ? "buffer" : port.form);
    locals.set(port, read(local));
    if (port.form !== "cell") before.push(define(local, arg));
    else {
      assert(arg.kind === "address", "a scalar result is passed by its address");
      before.push({ kind: "allocate", variable: local, count: index(1), storage: "stack" });
      after.push(assign(arg.place, element(local, index(0))));
    }
  }
  return [...before, ...freshen(fn.body, locals), ...after];
}

function inlineCalls(statements: readonly Statement[], bodies: Bodies): Statement[] {
  return statements.flatMap((statement) =>
    statement.kind === "call" && needsCaller([{ ...statement, args: [] }], bodies)
      ? inlineCalls(inline(statement, bodies.bodyOf(statement.callee)), bodies)
      : [mapBodies(statement, (body) => inlineCalls(body, bodies))],
  );
}

function elementAt(pointer: Expr, offset: Expr): Element {
  if (pointer.kind === "variable") return element(pointer.variable, offset);
  assert(pointer.kind === "address" && pointer.place.kind === "element", "expected a pointer");
  return element(pointer.place.variable, plus(pointer.place.offset, offset));
}

/** On the device `memcpy` moves single bytes, and a loop may be shared among threads. */
export function expandCopies(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) => {
    if (!("to" in statement)) return mapBodies(statement, expandCopies);
    const counter = newVariable(hint(), "index");
    const value: Expr =
      statement.kind === "copy" ? elementAt(statement.from, read(counter)) : constant(statement.scalar, 0);
    const body = [assign(elementAt(statement.to, read(counter)), value)];
    return { ...loopUpTo(counter, statement.count, body), accumulators: [] };
  });
}

/** Opening a box costs nothing and cannot fail, so the host opens those that come from outside. */
function openBoxes(loop: Statement): Statement[] {
  const inside = declaredIn([loop]);
  const opened: Statement[] = [];
  const strip = (statements: readonly Statement[]): Statement[] =>
    statements.flatMap((statement) => {
      const isOpening =
        statement.kind === "define" &&
        (statement.value.kind === "unbox" ? statement.value.box : statement.value).kind === "variable" &&
        mentionsIn([statement]).every((used) => used.scalar === "box" && !inside.has(used));
      if (!isOpening) return [mapBodies(statement, strip)];
      inside.delete(statement.variable);
      opened.push(statement);
      return [];
    });
  const stripped = mapBodies(loop, strip);
  return [...opened, stripped];
}

export type Prepared<S> =
  | { readonly kind: "ready"; readonly before: readonly Statement[]; readonly loop: S }
  | { readonly kind: "refused"; readonly reason: string };

export function prepare<S extends Statement>(original: S, bodies: Bodies): Prepared<S> {
  const refusal = hostWork([original], bodies);
  if (refusal) return { kind: "refused", reason: refusal };
  const code = openBoxes(at(inlineCalls([original], bodies), 0));
  const loop = at(code, code.length - 1);
  const statements = allStatements([loop]);
  if (statements.some((item) => variablesOf(item).some(({ scalar }) => scalar === "box"))) {
    return { kind: "refused", reason: "it uses lists, or other tables whose size depends on the data" };
  }
  const known = new Definitions([loop]);
  if (statements.some((item) => item.kind === "allocate" && !known.upperBound(item.count))) {
    return { kind: "refused", reason: "the size of its scratch is not known before it starts" };
  }
  return { kind: "ready", before: code.slice(0, -1), loop: at(expandCopies([loop]), 0) as S };
}
