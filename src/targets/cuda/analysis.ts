// Facts about imperative code: what it reads and writes, what its values depend on, and how large they get.
import { integerOf } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import {
  allStatements,
  assignedBy,
  declaredBy,
  expressionsOf,
  mapOperands,
  mentionsIn,
  subexpressions,
  variablesIn,
} from "../../ir/imp/traverse.js";
import { aliasGroups } from "../../lower/tidy/aliases.js";
import { at } from "../../support/assert.js";

export type Of<K extends Statement["kind"]> = Extract<Statement, { kind: K }>;
export type Element = Extract<Expr, { kind: "element" }>;

export const isPointer = (variable: Variable): boolean => variable.form !== "value";
export const isConstantTable = (variable: Variable): boolean => variable.global?.values !== undefined;
export const isLoop = (statement: Statement): statement is For | Of<"loop"> =>
  statement.kind === "for" || statement.kind === "loop";
export const isDefine = (statement: Statement): statement is Of<"define"> => statement.kind === "define";
export const isIndependent = (statement: Statement): statement is For =>
  statement.kind === "for" && statement.accumulators !== undefined;

/** Whether threads share one of its loops, as in every kernel but a serial one. */
export const isGridStride = (body: readonly Statement[]): boolean =>
  allStatements(body).some((item) => item.kind === "for" && item.step !== undefined);

export const declaredIn = (statements: readonly Statement[]): Set<Variable> =>
  new Set(allStatements(statements).flatMap((statement) => declaredBy(statement) ?? []));

export const assignedIn = (statements: readonly Statement[]): Set<Variable> =>
  new Set(allStatements(statements).flatMap(assignedBy));

/** In the order of their first mention. */
export function freeIn(statements: readonly Statement[]): Variable[] {
  const declared = declaredIn(statements);
  return [...new Set(mentionsIn(statements))].filter((variable) => !declared.has(variable));
}

export const mayFailIn = (statements: readonly Statement[]): boolean =>
  allStatements(statements).some((item) => item.kind === "fail" || (item.kind === "call" && item.callee.fails));

/** The pointers and boxes from which a pointer or a box comes. */
export function sourcesOf(expr: Expr): Variable[] {
  if (expr.kind === "variable")
    return isPointer(expr.variable) || expr.variable.scalar === "box" ? [expr.variable] : [];
  if (expr.kind === "element") return expr.variable.scalar === "box" ? [expr.variable] : [];
  if (expr.kind === "address") return expr.place.kind === "element" ? [expr.place.variable] : sourcesOf(expr.place);
  if (expr.kind === "unbox") return sourcesOf(expr.box);
  return expr.kind === "prim" && expr.op === "select" ? expr.args.slice(1).flatMap(sourcesOf) : [];
}

export const loadsIn = (expr: Expr): Element[] => subexpressions(expr).filter((part) => part.kind === "element");

export type Accesses = { readonly reads: readonly Variable[]; readonly writes: readonly Variable[] };

/** The pointers through which the statement itself names single elements, or lets a C function do so. */
export function elementAccesses(statement: Statement): Accesses {
  const lent = statement.kind === "foreign" ? statement.args.flatMap(sourcesOf) : [];
  const reads = expressionsOf(statement).flatMap((expr) => loadsIn(expr).map(({ variable }) => variable));
  const writes = "place" in statement && statement.place.kind === "element" ? [statement.place.variable] : [];
  return { reads, writes: [...writes, ...lent] };
}

/** The pointers through which the statement itself reaches memory. A call may do all that its pointers allow. */
export function accessesOf(statement: Statement): Accesses {
  const { reads, writes } = elementAccesses(statement);
  const passed = statement.kind === "call" ? statement.args.flatMap(sourcesOf) : [];
  return {
    reads: [...reads, ...passed, ...(statement.kind === "copy" ? sourcesOf(statement.from) : [])],
    writes: [
      ...writes,
      ...passed.filter(({ form }) => form === "buffer" || form === "cell"),
      ...("to" in statement ? sourcesOf(statement.to) : []),
    ],
  };
}

/** What is known of the values that some statements, most often one loop, compute. */
export class Definitions {
  private readonly definitions = new Map<Variable, Expr>();
  private readonly limits = new Map<Variable, Expr>();
  private readonly varying: ReadonlySet<Variable>;
  private readonly written: ReadonlySet<Variable>;
  /** Gives the same variable for all pointers into one table. */
  readonly tableOf: (pointer: Variable) => Variable;

  constructor(statements: readonly Statement[]) {
    for (const statement of allStatements(statements)) {
      if (statement.kind === "define") this.definitions.set(statement.variable, statement.value);
      if (statement.kind === "for") this.limits.set(statement.index, statement.end);
    }
    this.varying = new Set([...declaredIn(statements), ...assignedIn(statements)]);
    this.tableOf = aliasGroups(statements);
    this.written = this.tables(statements, "writes");
  }

  tables(statements: readonly Statement[], how: keyof Accesses): Set<Variable> {
    return new Set(allStatements(statements).flatMap((item) => accessesOf(item)[how].map(this.tableOf)));
  }

  /** Whether no memory that it reads changes here. */
  isStable(expr: Expr): boolean {
    return loadsIn(expr).every(({ variable }) => !this.written.has(this.tableOf(variable)));
  }

  /** Its variables, and those of their definitions in turn. */
  dependencies(expr: Expr): Set<Variable> {
    const found = new Set(variablesIn(expr));
    for (const variable of found) {
      const value = this.definitions.get(variable);
      for (const used of value ? variablesIn(value) : []) found.add(used);
    }
    return found;
  }

  /** Whether neighbouring values of the index give neighbouring offsets. */
  hasUnitStride(offset: Expr, index: Variable): boolean {
    if (offset.kind === "variable") {
      const value = this.definitions.get(offset.variable);
      return value ? this.hasUnitStride(value, index) : offset.variable === index;
    }
    if (offset.kind !== "prim" || !["add", "sub", "cast", "narrow"].includes(offset.op)) return false;
    const moving = offset.args.filter((arg) => this.dependencies(arg).has(index));
    return moving.length === 1 && this.hasUnitStride(at(moving, 0), index);
  }

  /** The same value, in terms that are safe to compute before these statements. */
  invariant(expr: Expr): Expr | undefined {
    if (expr.kind === "literal") return expr;
    if (expr.kind === "variable") {
      const value = this.definitions.get(expr.variable);
      return value ? this.invariant(value) : this.varying.has(expr.variable) ? undefined : expr;
    }
    if (expr.kind !== "prim" || isUnsafeDivision(expr)) return undefined;
    return rebuild(expr, (arg) => this.invariant(arg));
  }

  /** An invariant that the size never exceeds. */
  upperBound(size: Expr): Expr | undefined {
    const exact = this.invariant(size);
    if (exact) return exact;
    if (size.kind === "variable") {
      const value = this.definitions.get(size.variable) ?? this.limits.get(size.variable);
      return value && this.upperBound(value);
    }
    if (size.kind !== "prim" || !size.exact) return undefined;
    const [first, second] = [at(size.args, 0), size.args[1]];
    if (size.op === "sub") return second && this.isNatural(second) ? this.upperBound(first) : undefined;
    const grows =
      ["add", "max", "product", "narrow"].includes(size.op) ||
      (size.op === "cast" && size.scalar === "index" && this.isNatural(first)) ||
      (size.op === "mul" && size.args.every((arg) => this.isNatural(arg))) ||
      (size.op === "idiv" && second !== undefined && (integerOf(second) ?? 0n) > 0n);
    if (!grows) return undefined;
    if (size.op === "narrow" || size.op === "cast") return this.upperBound(first);
    return size.scalar === "index" ? rebuild(size, (arg) => this.upperBound(arg)) : undefined;
  }

  private isNatural(expr: Expr): boolean {
    if (expr.kind === "variable") {
      const value = this.definitions.get(expr.variable);
      return value ? this.isNatural(value) : this.limits.has(expr.variable);
    }
    if (expr.kind !== "prim") return (integerOf(expr) ?? -1n) >= 0n;
    if (expr.op === "max") return expr.args.some((arg) => this.isNatural(arg));
    const keepsSign = expr.exact && ["add", "mul", "product", "idiv", "narrow"].includes(expr.op);
    return keepsSign && expr.args.every((arg) => this.isNatural(arg));
  }
}

/** A check must come before it. */
export const isUnsafeDivision = (expr: Expr): boolean =>
  expr.kind === "prim" && (expr.op === "idiv" || expr.op === "rem") && !integerOf(at(expr.args, 1));

function rebuild(expr: Expr, map: (operand: Expr) => Expr | undefined): Expr | undefined {
  let isComplete = true;
  const rebuilt = mapOperands(expr, (operand) => {
    const mapped = map(operand);
    isComplete &&= mapped !== undefined;
    return mapped ?? operand;
  });
  return isComplete ? rebuilt : undefined;
}

/** The definitions among `statements` that the expressions need, in order. */
export function definitionsFor(statements: readonly Statement[], exprs: readonly Expr[]): Of<"define">[] {
  const needed = new Set(exprs.flatMap(variablesIn));
  const kept: Of<"define">[] = [];
  for (const statement of statements.toReversed()) {
    if (statement.kind !== "define" || !needed.has(statement.variable)) continue;
    kept.unshift(statement);
    for (const used of variablesIn(statement.value)) needed.add(used);
  }
  return kept;
}
