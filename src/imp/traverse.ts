import { assert, unreachable } from "../support/assert.js";
import { plus, read } from "./build.js";
import type { Expr, Place, Pragma, Statement, Variable } from "./ir.js";

/** Replaces each mention of a variable. A variable that is assigned can only be renamed. */
export type Substitution = (variable: Variable) => Expr | undefined;

function renamed(variable: Variable, substitution: Substitution): Variable {
  const replacement = substitution(variable) ?? read(variable);
  assert(replacement.kind === "variable", "only a variable can stand here");
  return replacement.variable;
}

function substitutePlace(place: Place, substitution: Substitution): Place {
  if (place.kind === "variable") return { ...place, variable: renamed(place.variable, substitution) };
  const pointer = substitution(place.variable) ?? read(place.variable);
  const offset = substitute(place.offset, substitution);
  if (pointer.kind === "variable") return { ...place, variable: pointer.variable, offset };
  assert(pointer.kind === "address" && pointer.place.kind === "element", "only a pointer can stand here");
  return { ...pointer.place, offset: plus(pointer.place.offset, offset) };
}

/** The one place that knows where an expression's children are. */
export function substitute(expr: Expr, substitution: Substitution): Expr {
  switch (expr.kind) {
    case "literal":
      return expr;
    case "variable":
      return substitution(expr.variable) ?? expr;
    case "element":
      return substitutePlace(expr, substitution);
    case "address":
      return { ...expr, place: substitutePlace(expr.place, substitution) };
    case "unbox":
      return { ...expr, box: substitute(expr.box, substitution) };
    case "prim":
    case "partition":
      return { ...expr, args: expr.args.map((arg) => substitute(arg, substitution)) };
    default:
      return unreachable(expr);
  }
}

/** With repeats. */
export function variablesIn(expr: Expr): Variable[] {
  const found: Variable[] = [];
  substitute(expr, (variable) => void found.push(variable));
  return found;
}

export type Rewrite = { readonly mention: Substitution; body(body: readonly Statement[]): readonly Statement[] };

/**
 * The one place that knows where a statement's children are. The variable that it declares is not a mention,
 * and an accumulator's code is not part of the program until the scheduler uses it.
 */
export function mapStatement(statement: Statement, { mention, body }: Rewrite): Statement {
  const expr = (child: Expr): Expr => substitute(child, mention);
  const optional = (child: Expr | undefined): Expr | undefined => child && expr(child);
  const pragma = ({ threads, reductions, simd }: Pragma): Pragma => ({
    threads: threads && {
      ...threads,
      condition: optional(threads.condition),
      count: optional(threads.count),
      chunk: optional(threads.chunk),
    },
    reductions: reductions.map((item) => ({ ...item, variable: renamed(item.variable, mention) })),
    simd,
  });
  switch (statement.kind) {
    case "for":
      return {
        ...statement,
        start: expr(statement.start),
        end: expr(statement.end),
        pragma: statement.pragma && pragma(statement.pragma),
        body: body(statement.body),
      };
    case "loop":
    case "ordered":
      return { ...statement, body: body(statement.body) };
    case "if":
      return {
        ...statement,
        condition: expr(statement.condition),
        whenTrue: body(statement.whenTrue),
        whenFalse: body(statement.whenFalse),
      };
    case "define":
      return { ...statement, value: expr(statement.value) };
    case "declare":
      return { ...statement, value: optional(statement.value) };
    case "assign":
    case "update":
      return { ...statement, place: substitutePlace(statement.place, mention), value: expr(statement.value) };
    case "allocate":
      return { ...statement, count: expr(statement.count) };
    case "grow":
      return { ...statement, box: renamed(statement.box, mention), count: expr(statement.count) };
    case "release":
      return { ...statement, variable: renamed(statement.variable, mention) };
    case "copy":
      return { ...statement, to: expr(statement.to), from: expr(statement.from), count: expr(statement.count) };
    case "clear":
      return { ...statement, to: expr(statement.to), count: expr(statement.count) };
    case "call":
    case "foreign":
      return { ...statement, args: statement.args.map(expr) };
    case "print":
      return { ...statement, item: expr(statement.item) };
    case "break":
    case "fail":
    case "text":
      return statement;
    default:
      return unreachable(statement);
  }
}

export function substituteAll(statements: readonly Statement[], mention: Substitution): Statement[] {
  return statements.map((statement) =>
    mapStatement(statement, { mention, body: (inner) => substituteAll(inner, mention) }),
  );
}

export function mapBodies(statement: Statement, body: Rewrite["body"]): Statement {
  return "body" in statement || statement.kind === "if"
    ? mapStatement(statement, { mention: () => undefined, body })
    : statement;
}

export type Children = { readonly mentions: readonly Variable[]; readonly bodies: readonly (readonly Statement[])[] };

const childrenCache = new WeakMap<Statement, Children>();

export function childrenOf(statement: Statement): Children {
  const cached = childrenCache.get(statement);
  if (cached) return cached;
  const [mentions, bodies]: [Variable[], (readonly Statement[])[]] = [[], []];
  mapStatement(statement, {
    mention: (variable) => void mentions.push(variable),
    body(inner) {
      bodies.push(inner);
      return inner;
    },
  });
  childrenCache.set(statement, { mentions, bodies });
  return { mentions, bodies };
}

/** Every statement at any depth, in program order. */
export function allStatements(statements: readonly Statement[], found: Statement[] = []): Statement[] {
  for (const statement of statements) {
    found.push(statement);
    for (const inner of childrenOf(statement).bodies) allStatements(inner, found);
  }
  return found;
}

/** With repeats. */
export const mentionsIn = (statements: readonly Statement[]): Variable[] =>
  allStatements(statements).flatMap((statement) => childrenOf(statement).mentions);

export function declaredBy(statement: Statement): Variable | undefined {
  if (statement.kind === "for") return statement.index;
  if (statement.kind === "foreign") return statement.ignored ? undefined : statement.result;
  return statement.kind === "define" || statement.kind === "declare" || statement.kind === "allocate"
    ? statement.variable
    : undefined;
}

/** The variables that the statement itself gives new values. Memory behind a pointer does not count. */
export function assignedBy(statement: Statement): Variable[] {
  if (statement.kind === "grow") return [statement.box];
  const places =
    statement.kind === "call"
      ? statement.args.flatMap((arg) => (arg.kind === "address" ? [arg.place] : []))
      : "place" in statement
        ? [statement.place]
        : [];
  return places.flatMap((place) => (place.kind === "variable" ? [place.variable] : []));
}

/** Tells whether an expression can be computed before these statements, and is the same throughout them. */
export function invariantIn(statements: readonly Statement[]): (expr: Expr) => boolean {
  const varying = new Set(allStatements(statements).flatMap((inner) => [declaredBy(inner), ...assignedBy(inner)]));
  return (expr) => variablesIn(expr).every((variable) => variable.form === "value" && !varying.has(variable));
}

/** Whether the statement itself may take memory from the heap, and so fail. */
export function allocates(statement: Statement): boolean {
  if (statement.kind === "update") return statement.place.variable.scalar === "box";
  return statement.kind === "grow" || (statement.kind === "allocate" && statement.storage !== "stack");
}
