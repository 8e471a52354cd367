// A table that is only built to be transposed or reversed is built in that order at once.
import { isTable, ONE, sameAtom, sameAtoms, variable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import type { Atom, Binding, Block, For, Procedure, Var } from "../../ir/flat/ir.js";
import { addScaled, constantForm, termForm } from "../../ir/flat/ranges.js";
import { allBindings, freeVars, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";
import { asFills, filledFor } from "../fills.js";
import { Indices } from "../independence.js";
import { isLoop } from "../nest.js";

/** For each axis of the copy, the axis of the `source` that it runs along, and in which direction. */
type Rearrangement = {
  readonly source: Var;
  readonly axes: readonly { readonly position: number; readonly isReversed: boolean }[];
};

function rearrangementOf(copy: Binding): Rearrangement | undefined {
  const loops: For[] = [];
  let last: Binding | undefined = copy;
  while (last && isLoop(last)) {
    const { body }: For = last.expr;
    loops.push(last.expr);
    const [inner, ...others]: Binding[] = body.bindings.filter(({ expr }) => expr.kind !== "prim");
    last =
      inner && others.length === 0 && body.results.length === 1 && sameAtoms(inner.results, body.results)
        ? inner
        : undefined;
  }
  if (last?.expr.kind !== "read" || last.expr.table.kind !== "var") return undefined;
  const { table: source, path } = last.expr;
  const indices = new Indices([copy]);
  const matches = loops.map(({ index, size }) => {
    const backwards = addScaled(addScaled(indices.formOf(size), -1n, constantForm(1n)), -1n, termForm(index));
    return path.flatMap((step, position) => {
      if (step.kind === "window" || !sameAtom(size, at(source.type.shape, position))) return [];
      const gap = addScaled(indices.formOf(step), -1n, backwards);
      return step === index || (gap.terms.size === 0 && gap.constant === 0n)
        ? [{ position, isReversed: step !== index }]
        : [];
    });
  });
  const axes = matches.flat();
  const isWhole = matches.every(({ length }) => length === 1) && axes.length === source.type.shape.length;
  return isWhole && new Set(axes.map(({ position }) => position)).size === axes.length ? { source, axes } : undefined;
}

function writeInOrder(block: Block, copy: Binding): Block | undefined {
  const found = rearrangementOf(copy);
  if (found === undefined) return undefined;
  const { source, axes } = found;
  const isUsed =
    block.results.includes(source) || block.bindings.some((other) => other !== copy && freeVars(other).has(source));
  const bindings = block.bindings.flatMap((binding) =>
    binding.results.includes(source) ? asFills(binding) : [binding],
  );
  const old = isUsed ? undefined : filledFor(bindings, source);
  const storesRows = ({ expr }: Binding): boolean =>
    expr.kind === "put" &&
    expr.ref === old &&
    (isTable(expr.value.type) || expr.path.some(({ kind }) => kind === "window"));
  if (old === undefined || allBindings(bindings).some(storesRows)) return undefined;
  const result = at(copy.results, 0);
  const ref = variable(
    { ...source.type, shape: axes.map(({ position }) => at(source.type.shape, position)) },
    result.hint,
  );
  return rewriteBindings({ ...block, bindings: bindings.filter((binding) => binding !== copy) }, (binding) => {
    const { expr, results } = binding;
    if (results[0] === old) return [{ ...binding, results: [ref] }];
    if (results[0] === source) return [{ ...binding, results: [result], expr: { kind: "close", ref } }];
    if (expr.kind !== "put" || expr.ref !== old) return [binding];
    const b = new Builder();
    const path = axes.map(({ position, isReversed }) => {
      const step = at(expr.path, position) as Atom;
      return isReversed ? b.prim("sub", b.prim("sub", at(source.type.shape, position), ONE), step) : step;
    });
    return [...b.root.bindings, { ...binding, expr: { ...expr, ref, path } }];
  });
}

function rewriteBlock(original: Block): Block {
  const block = withBindings(
    original,
    original.bindings.map((binding) => mapBlocks(binding, rewriteBlock)),
  );
  return block.bindings.filter(isLoop).reduce((current, copy) => writeInOrder(current, copy) ?? current, block);
}

export const writeInFinalOrder = (fn: Procedure): Procedure => ({ ...fn, body: rewriteBlock(fn.body) });
