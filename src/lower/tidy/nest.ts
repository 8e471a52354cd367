// Writes a value that is used once into the expression that uses it, unless the source gave it a name,
// and uses a variable directly in place of a copy of it.

import type { Expr, Place, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import {
  allStatements,
  assignedBy,
  childrenOf,
  countUses,
  mapBodies,
  mentionsIn,
  substituteAll,
  variablesIn,
} from "../../ir/imp/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { NameSource } from "../../support/hint.js";
import { type Overlap, overlapIn } from "./aliases.js";

/** The most operations that one expression gathers, and how far ahead its use may be. */
const SIZE_LIMIT = 24;
const REACH = 64;

type Define = Extract<Statement, { kind: "define" }>;

const sizeOf = (expr: Expr): number => ("args" in expr ? expr.args.reduce((total, arg) => total + sizeOf(arg), 1) : 0);

/** `i + 1`, `2 * x` or `(int64_t)k`: shorter than any name for it. */
function isTrivial(expr: Expr): boolean {
  if (expr.kind === "address") return true;
  if (expr.kind !== "prim") return expr.kind === "variable" || expr.kind === "literal";
  const variables = expr.args.filter((arg) => arg.kind !== "literal");
  const isOffset = expr.scalar === "index" && ["add", "sub", "cast"].includes(expr.op);
  const isScaled = expr.op === "mul" && isFloat(expr.scalar);
  return (isOffset || isScaled || expr.op === "narrow") && variables.length === 1 && variables[0]?.kind === "variable";
}

/** Whether a statement without a place may itself write or free what a pointer leads to. */
const CHANGES_MEMORY: Readonly<Record<Exclude<Statement, { place: Place }>["kind"], boolean>> = {
  copy: true,
  clear: true,
  grow: true,
  release: true,
  call: true,
  foreign: true,
  define: false,
  declare: false,
  allocate: false,
  for: false,
  loop: false,
  if: false,
  ordered: false,
  break: false,
  fail: false,
  print: false,
  text: false,
};

/** Whether the statement itself, not counting its bodies, may change the value of the expression. */
function disturbs(statement: Statement, expr: Expr, overlap: Overlap): boolean {
  const variables = variablesIn(expr);
  if (assignedBy(statement).some((target) => variables.includes(target))) return true;
  if (expr.kind === "variable" || expr.kind === "address") return false;
  const pointers = variables.filter(({ form }) => form !== "value" && form !== "input");
  if (!("place" in statement)) return pointers.length > 0 && CHANGES_MEMORY[statement.kind];
  const { kind, variable } = statement.place;
  return pointers.some((pointer) => variable.scalar === "box" || (kind === "element" && overlap(pointer, variable)));
}

/** A loop evaluates its bounds and its body again and again, so only a little arithmetic may move into its bounds. */
function mayEnter(loop: Statement, { variable, value }: Define): boolean {
  const isSmall =
    value.kind === "prim" && sizeOf(value) === 1 && variablesIn(value).every(({ form }) => form === "value");
  return isSmall && childrenOf(loop).mentions.includes(variable);
}

/** Whether each use among these statements would see the same value, at no greater cost. */
function reaches(statements: readonly Statement[], define: Define, overlap: Overlap): boolean {
  const usedIn = (statement: Statement): boolean => mentionsIn([statement]).includes(define.variable);
  const last = statements.findLastIndex(usedIn);
  return statements.slice(0, last + 1).every((statement, position) => {
    const repeats = statement.kind === "for" || statement.kind === "loop";
    if (repeats && usedIn(statement) && !isTrivial(define.value) && !mayEnter(statement, define)) return false;
    if (repeats || position < last)
      return !allStatements([statement]).some((inner) => disturbs(inner, define.value, overlap));
    return childrenOf(statement).bodies.every((body) => reaches(body, define, overlap));
  });
}

/** Takes the definitions that `wanted` picks, in order, into the statements that use them. */
function inlineAll(
  original: readonly Statement[],
  uses: Map<Variable, number>,
  wanted: (define: Define) => boolean,
  overlap: Overlap,
): Statement[] {
  const statements = [...original];
  const kept: Statement[] = [];
  statements.forEach((statement, position) => {
    const end =
      statement.kind === "define" && wanted(statement)
        ? endOfUses(statements, position, statement.variable, uses)
        : undefined;
    const scope = statements.slice(position + 1, end ?? 0);
    if (statement.kind !== "define" || end === undefined || !reaches(scope, statement, overlap)) {
      kept.push(mapBodies(statement, (body) => inlineAll(body, uses, wanted, overlap)));
      return;
    }
    const { variable, value } = statement;
    for (const used of variablesIn(value)) uses.set(used, (uses.get(used) ?? 0) + (uses.get(variable) ?? 0) - 1);
    const replace = (other: Variable): Expr | undefined => (other === variable ? value : undefined);
    scope.forEach((user, k) => {
      if (mentionsIn([user]).includes(variable)) statements[position + 1 + k] = at(substituteAll([user], replace), 0);
    });
  });
  return kept;
}

/** The position after the variable's last use, if that is within reach. */
function endOfUses(
  statements: readonly Statement[],
  position: number,
  variable: Variable,
  uses: ReadonlyMap<Variable, number>,
): number | undefined {
  let remaining = uses.get(variable) ?? 0;
  let end = position + 1;
  for (const statement of statements.slice(end, end + REACH)) {
    if (remaining === 0) break;
    remaining -= mentionsIn([statement]).filter((used) => used === variable).length;
    end++;
  }
  return remaining === 0 ? end : undefined;
}

export function forwardCopies(fn: Procedure): Procedure {
  // A box may be freed by a change to any other, and a pointer must keep its own type.
  const isCopy = ({ variable, value }: Define): boolean =>
    variable.form === "value" && variable.scalar !== "box" && value.kind === "variable";
  return { ...fn, body: inlineAll(fn.body, countUses(fn.body), isCopy, overlapIn(fn)) };
}

export function nestExpressions(fn: Procedure): Procedure {
  const uses = countUses(fn.body);
  const wanted = ({ variable, value }: Define): boolean => {
    if (value.kind === "address") return variable.form === "buffer" && variable.hint.source < NameSource.parameter;
    if (
      variable.form !== "value" ||
      variable.hint.source === NameSource.binding ||
      (value.kind === "partition" && !value.scalar)
    )
      return false;
    return (
      (uses.get(variable) === 1 && sizeOf(value) <= SIZE_LIMIT) ||
      (isTrivial(value) && variable.hint.source < NameSource.parameter)
    );
  };
  return { ...fn, body: inlineAll(fn.body, uses, wanted, overlapIn(fn)) };
}
