// Computes the elements of a large table where they are read, if doing so for each read costs less than a pass
// through memory to store it and another to load it.
import { isSmall, rangeOf } from "../../ir/flat/atoms.js";
import type { Atom, Block, Procedure, Var } from "../../ir/flat/ir.js";
import { isCostly, isFloat } from "../../ir/scalar/scalar.js";
import { inlineTables, type Recipe } from "../../middle/optimise/inline-tables.js";
import { blocksOf, isLoop } from "../nest.js";

/** The loads and the arithmetic that the two passes are worth. */
const BUDGET = 18;

/** For each table, how many more long loops are around each read of it than around its definition. */
function depthsOfReads(body: Block): Map<Atom, number[]> {
  const [homes, reads] = [new Map<Atom, number>(), new Map<Atom, number[]>()];
  const visit = ({ bindings }: Block, depth: number): void => {
    for (const binding of bindings) {
      const { expr, results } = binding;
      for (const result of results) homes.set(result, depth);
      if (expr.kind === "read")
        reads.set(expr.table, [...(reads.get(expr.table) ?? []), depth - (homes.get(expr.table) ?? 0)]);
      const repeats = expr.kind === "while" || (isLoop(binding) && rangeOf(binding.expr.size).high > 1n);
      for (const block of blocksOf(binding)) visit(block, depth + (repeats ? 1 : 0));
    }
  };
  visit(body, 0);
  return reads;
}

export function recomputeProducers(fn: Procedure): Procedure {
  const reads = depthsOfReads(fn.body);
  const isWorthwhile = ({ bindings }: Recipe, table: Var): boolean => {
    const depths = reads.get(table) ?? [];
    const weight = bindings.reduce((total, { expr, results }) => {
      const isNumber = results.some(({ type }) => isFloat(type.scalar));
      const isSlow = expr.kind === "prim" && (isCostly(expr.op) || ["div", "idiv", "rem"].includes(expr.op));
      return total + (isSlow ? Infinity : isNumber ? 1 : 0);
    }, 0);
    // A loop that the table has no axis for would repeat the work without end.
    const isReadOnce = depths.every((depth) => depth <= table.type.shape.length);
    return !isSmall(table.type) && table.type.shape.length > 1 && isReadOnce && weight * (depths.length - 1) <= BUDGET;
  };
  return inlineTables(fn, isWorthwhile);
}
