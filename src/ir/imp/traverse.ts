// Walks and rewrites the imperative IR. Everything here is built on `mapOperands` and `mapStatement`.
import { assert, unreachable } from "../../support/assert.js";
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

/** The one place that knows where an expression's operands are. A place whose address is taken is not one. */
export function mapOperands<E extends Expr>(expr: E, map: (operand: Expr) => Expr): E {
  const node: Expr = expr;
  switch (node.kind) {
    case "literal":
    case "variable":
      return expr;
    case "element":
      return { ...expr, offset: map(node.offset) };
    case "address":
      return { ...expr, place: mapOperands(node.place, map) };
    case "unbox":
      return { ...expr, box: map(node.box) };
    case "prim":
    case "partition":
      return { ...expr, args: node.args.map((arg) => map(arg)) };
    default:
      return unreachable(node);
  }
}

export function substitute(expr: Expr, substitution: Substitution): Expr {
  if (expr.kind === "variable") return substitution(expr.variable) ?? expr;
  if (expr.kind === "element") return substitutePlace(expr, substitution);
  if (expr.kind === "address") return { ...expr, place: substitutePlace(expr.place, substitution) };
  return mapOperands(expr, (operand) => substitute(operand, substitution));
}

/** The expression and its operands at any depth. */
export function subexpressions(expr: Expr): Expr[] {
  const found: Expr[] = [];
  const visit = (part: Expr): Expr => {
    found.push(part);
    return mapOperands(part, visit);
  };
  visit(expr);
  return found;
}

/** With repeats. */
export function variablesIn(expr: Expr): Variable[] {
  const found: Variable[] = [];
  substitute(expr, (variable) => void found.push(variable));
  return found;
}

/** `expression` and `place` replace the statement's own, which `mention` otherwise goes through. */
export type Rewrite = {
  readonly mention: Substitution;
  body(body: readonly Statement[]): readonly Statement[];
  readonly expression?: (expr: Expr) => Expr;
  readonly place?: (place: Place) => Place;
};

/**
 * The one place that knows where a statement's children are. The variable that it declares is not a mention,
 * and an accumulator's code is not part of the program until the scheduler uses it.
 */
export function mapStatement(statement: Statement, { mention, body, expression, place }: Rewrite): Statement {
  const expr = expression ?? ((child: Expr): Expr => substitute(child, mention));
  const target = place ?? ((child: Place): Place => substitutePlace(child, mention));
  const optional = (child: Expr | undefined): Expr | undefined => child && expr(child);
  const pragma = ({ threads, reductions, ...rest }: Pragma): Pragma => ({
    threads: threads && {
      ...threads,
      condition: optional(threads.condition),
      count: optional(threads.count),
      chunk: optional(threads.chunk),
    },
    reductions: reductions.map((item) => ({ ...item, variable: renamed(item.variable, mention) })),
    ...rest,
  });
  switch (statement.kind) {
    case "for":
      return {
        ...statement,
        start: expr(statement.start),
        end: expr(statement.end),
        step: optional(statement.step),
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
      return { ...statement, place: target(statement.place), value: expr(statement.value) };
    case "allocate":
      return { ...statement, count: expr(statement.count) };
    case "grow":
      return {
        ...statement,
        box: renamed(statement.box, mention),
        count: expr(statement.count),
        kept: optional(statement.kept),
      };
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

/** Rewrites what the statement itself evaluates, and the place that it writes. Its bodies stay as they are. */
export function mapExpressions(
  statement: Statement,
  expression: (expr: Expr) => Expr,
  place: (place: Place) => Place,
): Statement {
  return mapStatement(statement, { mention: () => undefined, body: (inner) => inner, expression, place });
}

/** What the statement itself evaluates, the offset of the place that it writes included. */
export function expressionsOf(statement: Statement): Expr[] {
  const found: Expr[] = [];
  const note = (expr: Expr): Expr => {
    found.push(expr);
    return expr;
  };
  mapExpressions(statement, note, (place) => mapOperands(place, note));
  return found;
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
    statement.kind === "call" || (statement.kind === "foreign" && statement.allocates)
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
  if (statement.kind === "foreign") return statement.allocates === true;
  return (
    statement.kind === "grow" || (statement.kind === "allocate" && !["stack", "shared"].includes(statement.storage))
  );
}

export function countUses(statements: readonly Statement[]): Map<Variable, number> {
  const uses = new Map<Variable, number>();
  for (const used of mentionsIn(statements)) uses.set(used, (uses.get(used) ?? 0) + 1);
  return uses;
}

/** The test that ends a `while`. */
export const isExit = (statement: Statement): boolean =>
  statement.kind === "if" && statement.whenTrue[0]?.kind === "break";
