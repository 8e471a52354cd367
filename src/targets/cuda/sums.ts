// Accumulators whose updates commute, and the private parts that threads keep of them.
import { integerOf, loopUpTo, newVariable, read } from "../../ir/imp/build.js";
import type { Accumulator, Expr, For, Place, Statement, Variable } from "../../ir/imp/ir.js";
import type { ReductionOp } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { assign, declare, element, unitOf, widthOf } from "./code.js";

/** Many threads can update it at once. `count` is the number of elements of a table. */
export type Sum = { readonly op: ReductionOp; readonly target: Variable; readonly count?: Expr | undefined };

/** The most elements of which each thread keeps its own, in registers. */
const FEW = 16n;

/** A scalar or a small table is reduced by shuffles, and any other table needs atomics. */
export const fitsRegisters = ({ count }: Sum): boolean => !count || (integerOf(count) ?? FEW + 1n) <= FEW;

/** CUDA has no atomics for single bytes. */
function asSum({ op, leaves }: Accumulator): Sum | undefined {
  const { target, count } = at(leaves, 0);
  const sum = op && { op, target, count };
  return sum && (fitsRegisters(sum) || widthOf(target.scalar) >= 4) ? sum : undefined;
}

/** For a loop that the scheduler makes. Only an ordered reduction would need its code. */
export function scalarSum(op: ReductionOp, target: Variable): Accumulator {
  return { op, leaves: [{ target, copy: { ...target } }], indexed: false, reset: [], merge: [] };
}

export const commutes = (loop: For): boolean => loop.accumulators?.every(asSum) === true;

export const sumsOf = (loop: For): Sum[] => (loop.accumulators ?? []).flatMap((item) => asSum(item) ?? []);

/** The code for each element of a small table, or for a scalar. `within` finds the element in the sum or a part of it. */
export function forEachElement(
  { count }: Sum,
  body: (within: (whole: Variable) => Place, position?: Expr) => Statement[],
): Statement[] {
  if (!count) return body(read);
  const counter = newVariable(hint(), "index");
  return [
    loopUpTo(
      counter,
      count,
      body((table) => element(table, read(counter)), read(counter)),
    ),
  ];
}

/** Declares a thread's part, which starts as the unit. */
export function declarePart(sum: Sum, part: Variable): Statement[] {
  const unit = unitOf(sum.op, part.scalar);
  if (!sum.count) return [declare(part, unit)];
  return [
    { kind: "allocate", variable: part, count: sum.count, storage: "stack" },
    ...forEachElement(sum, (within) => [assign(within(part), unit)]),
  ];
}
