// Finds contractions: sums in which some operands are the same along a row of results, and others along a column.
import type { For, Variable } from "../../ir/imp/ir.js";
import { allStatements, expressionsOf } from "../../ir/imp/traverse.js";
import { at } from "../../support/assert.js";
import { Definitions, type Element, isDefine, isIndependent } from "./analysis.js";
import { isShort, loopsOf, type Nest, sumsOfNest } from "./nest.js";
import { commutes, sumsOf } from "./sums.js";

/** More operands would not fit shared memory, nor more sums the registers. */
const [MOST_OPERANDS, MOST_SUMS] = [4, 2];

/** A load that depends on the summed index and on `along`, but not on the other axis of the tile. */
export type Operand = { readonly variable: Variable; readonly load: Element; readonly along: For };

export type Contraction = {
  readonly nest: Nest;
  readonly rows: For;
  readonly columns: For;
  readonly sum: For;
  readonly operands: readonly Operand[];
};

export function findContraction(nest: Nest): Contraction | undefined {
  const { levels, body } = nest;
  const known = new Definitions(loopsOf(nest));
  const [loop, columns] = [body.find(isIndependent), at(levels, levels.length - 1)];
  const end = loop && known.invariant(loop.end);
  if (!loop || !end || isShort(end) || isShort(columns.end) || sumsOfNest(nest).length > 0) return undefined;
  const before = body.slice(0, body.indexOf(loop));
  const isPlain =
    commutes(loop) &&
    sumsOf(loop).length <= MOST_SUMS &&
    before.every((item) => item.kind === "declare" || (isDefine(item) && known.isStable(item.value))) &&
    loop.body.every((item) =>
      isDefine(item) ? known.isStable(item.value) : item.kind === "update" && item.place.kind === "variable",
    ) &&
    allStatements(body).every(({ kind }) => kind !== "fail" && kind !== "call" && kind !== "allocate");
  const mutable = new Set(before.flatMap((item) => (item.kind === "declare" ? [item.variable] : [])));
  const values = loop.body.flatMap(expressionsOf);
  if (!isPlain || values.some((value) => [...known.dependencies(value)].some((used) => mutable.has(used))))
    return undefined;

  for (const rows of levels.slice(0, -1).reverse()) {
    const operands = loop.body.filter(isDefine).flatMap(({ variable, value: load }): Operand[] => {
      const used = known.dependencies(load);
      if (load.kind !== "element" || !used.has(loop.index) || (used.has(rows.index) && used.has(columns.index)))
        return [];
      return [{ variable, load, along: used.has(columns.index) ? columns : rows }];
    });
    const varies = (level: For): boolean => operands.some(({ load }) => known.dependencies(load).has(level.index));
    if (!isShort(rows.end) && varies(rows) && varies(columns) && operands.length <= MOST_OPERANDS) {
      return { nest, rows, columns, sum: { ...loop, end }, operands };
    }
  }
  return undefined;
}
