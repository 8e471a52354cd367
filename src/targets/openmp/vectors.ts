// Chooses the loops that get `omp simd`.
import { VECTORS, vectorWidth, type WidthName } from "../../ir/flat/machine.js";
import { integerOf } from "../../ir/imp/build.js";
import type { Accumulator, Expr, For, Pragma, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, mapBodies } from "../../ir/imp/traverse.js";
import { at } from "../../support/assert.js";
import { hasVectorForm, inVectorForm } from "./vector-forms.js";

/** A constant loop this short is better unrolled than vectorised, and leaves the threads to a loop inside it. */
const SHORT = 8n;

export const isShort = (loop: For): boolean => (integerOf(loop.end) ?? SHORT) < SHORT;
export const isScalarSum = ({ op, indexed }: Accumulator): boolean => op !== undefined && !indexed;

export function reductionsOf(accumulators: readonly Accumulator[]): Pragma["reductions"] {
  return accumulators.flatMap(({ op, leaves }) => (op ? [{ op, variable: at(leaves, 0).target }] : []));
}

/** Most calls to libm, like failures and boxes, keep a loop scalar. */
export function isVectorCode(statement: Statement): boolean {
  if (statement.kind === "if") return true;
  if (statement.kind === "define" && !hasVectorForm(statement.value)) return false;
  const variable =
    "place" in statement
      ? statement.place.variable
      : statement.kind === "define" || statement.kind === "declare"
        ? statement.variable
        : undefined;
  return variable !== undefined && variable.scalar !== "box";
}

export function isVectorisable(loop: For): boolean {
  return (
    loop.accumulators?.every(isScalarSum) === true && !isShort(loop) && allStatements(loop.body).every(isVectorCode)
  );
}

/** A loop on one thread. */
export function vectorise(loop: For, schedule: (body: readonly Statement[]) => Statement[] = vectoriseAll): For {
  const pragma = isVectorisable(loop) ? { simd: true, reductions: reductionsOf(loop.accumulators ?? []) } : undefined;
  return { ...loop, body: pragma ? inVectorForm(loop.body) : schedule(loop.body), accumulators: undefined, pragma };
}

export function vectoriseAll(statements: readonly Statement[]): Statement[] {
  return statements.map((statement) =>
    statement.kind === "for" ? vectorise(statement) : mapBodies(statement, vectoriseAll),
  );
}

/** For each of the runtime's widths, that of one vector of the same numbers. */
const LANES = new Map(
  (Object.keys(VECTORS) as WidthName[]).flatMap((name) =>
    ([4, 8] as const).map((bytes) => [vectorWidth(name, bytes).hint.text, vectorWidth("LANES", bytes).hint.text]),
  ),
);

/** Asks for whole vectors in loops over the runtime's widths. Left alone, gcc may prefer half of a 64-byte one. */
export function withVectorLengths(
  statements: readonly Statement[],
  definitions: ReadonlyMap<Variable, Expr>,
): Statement[] {
  function lanesBehind(bound: Expr | undefined): string | undefined {
    if (bound?.kind === "prim")
      return bound.op === "min" || bound.op === "select" ? bound.args.map(lanesBehind).find(Boolean) : undefined;
    if (bound?.kind !== "variable") return undefined;
    const { variable } = bound;
    return variable.global?.isMacro ? LANES.get(variable.hint.text) : lanesBehind(definitions.get(variable));
  }
  const visit = (statement: Statement): Statement =>
    statement.kind === "for" && statement.pragma?.simd
      ? { ...statement, pragma: { ...statement.pragma, simdlen: lanesBehind(statement.end) } }
      : mapBodies(statement, (body) => body.map(visit));
  return statements.map(visit);
}
