// Spells OpenMP's directives. They go through a macro, since some compilers without OpenMP cannot be kept from
// warning of a plain `#pragma omp`.
import type { Expr, For, Pragma, Variable } from "../../ir/imp/ir.js";
import type { ReductionOp } from "../../ir/scalar/scalar.js";

/** OpenMP's `max` and `min` drop NaN, so only integers may reach a clause with them. */
export const UPDATE_OPERATORS: Record<ReductionOp, string> = {
  add: "+",
  mul: "*",
  and: "&",
  or: "|",
  max: "max",
  min: "min",
};

/** `status` is the variable in which the loop's iterations record a failure. */
export function printPragma(
  { body }: For,
  { threads, simd, simdlen, reductions }: Pragma,
  status: string | undefined,
  print: (expr: Expr) => string,
): string {
  const reduced = new Map<string, Variable[]>();
  for (const { op, variable } of reductions) {
    const operator = UPDATE_OPERATORS[op].repeat(variable.scalar === "bool" ? 2 : 1);
    reduced.set(operator, [...(reduced.get(operator) ?? []), variable]);
  }
  const list = (variables: readonly Variable[]): string =>
    variables.map((variable) => print({ kind: "variable", variable })).join(", ");
  const clauses = [
    threads && "parallel for",
    simd && "simd",
    simd && simdlen && `simdlen(${simdlen})`,
    threads && threads.depth > 1 && `collapse(${threads.depth})`,
    body.some(({ kind }) => kind === "ordered") && "ordered schedule(static, 1)",
    threads?.count && `num_threads((int)${print(threads.count)})`,
    threads?.chunk && `schedule(dynamic, ${print(threads.chunk)})`,
    ...[...reduced].map(([operator, variables]) => `reduction(${operator} : ${list(variables)})`),
    status && `reduction(max : ${status})`,
    threads?.condition && `if (${simd ? "parallel : " : ""}${print(threads.condition)})`,
  ];
  return `DEX_PRAGMA(omp ${clauses.filter(Boolean).join(" ")})`;
}
