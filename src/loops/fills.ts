// Writes loops that give tables as loops that fill references, element by element. Such loops can be rearranged
// freely, and each store shows where it goes.
import { indexLiteral, isTable, positionIn, variable } from "../ir/flat/atoms.js";
import type { Atom, Binding, Block, Path, Var } from "../ir/flat/ir.js";
import { allBindings, freeVars, rewriteBindings } from "../ir/flat/traverse.js";
import { givesZeros } from "../ir/flat/zeros.js";
import { at, zip } from "../support/assert.js";
import { isLoop } from "./nest.js";

/** A part of a reference that is filled once. */
type Sink = { readonly ref: Var; readonly path: Path };

/** The reference that the table was closed from, if it starts empty and is only ever filled. */
export function filledFor(bindings: readonly Binding[], table: Atom): Var | undefined {
  const closing = bindings.find(({ results }) => results[0] === table)?.expr;
  if (closing?.kind !== "close") return undefined;
  const { ref } = closing;
  const startsEmpty = bindings.some(({ expr, results }) => results[0] === ref && expr.kind === "open" && !expr.initial);
  const onlyFills = allBindings(bindings).every(
    ({ expr }) => !("ref" in expr) || expr.ref !== ref || expr === closing || (expr.kind === "put" && expr.once),
  );
  return startsEmpty && onlyFills ? ref : undefined;
}

/** Moves the block's result at that position into the sink. The result stays listed, but may no longer be defined. */
function deliver(block: Block, position: number, sink: Sink): Block {
  const { bindings, results } = block;
  const value = at(results, position);
  const isOnlyYielded =
    value.kind === "var" &&
    isTable(value.type) &&
    results.every((other, k) => other !== value || k === position) &&
    !bindings.some((binding) => freeVars(binding).has(value));
  const filled = isOnlyYielded ? filledFor(bindings, value) : undefined;
  if (filled) {
    return rewriteBindings(block, (binding) => {
      const { expr } = binding;
      if (binding.results[0] === filled || binding.results[0] === value) return [];
      if (expr.kind !== "put" || expr.ref !== filled) return [binding];
      return [{ ...binding, expr: { ...expr, ref: sink.ref, path: [...sink.path, ...expr.path] } }];
    });
  }
  const source = isOnlyYielded
    ? bindings.find((binding) => binding.results.some((result) => result === value))
    : undefined;
  const made = bindings.find((binding) => binding.results[0] === value)?.expr;
  if (made?.kind === "table") {
    // Element by element, the stores can be those of a vector loop.
    const rows = made.rows.reduce<Block>(
      (inner, _, k) => deliver(inner, results.length + k, { ...sink, path: [...sink.path, indexLiteral(k)] }),
      { bindings: bindings.filter((binding) => binding !== source), results: [...results, ...made.rows] },
    );
    return { results, bindings: rows.bindings };
  }
  if (source?.expr.kind !== "if")
    return { results, bindings: [...bindings, { results: [], expr: { kind: "put", ...sink, value, once: true } }] };
  const column = positionIn(source.results, value);
  const others = (_: Atom, k: number): boolean => k !== column;
  const arm = (side: Block): Block => ({ ...deliver(side, column, sink), results: side.results.filter(others) });
  const expr = { ...source.expr, whenTrue: arm(source.expr.whenTrue), whenFalse: arm(source.expr.whenFalse) };
  const branch = { ...source, results: source.results.filter(others), expr };
  return { results, bindings: bindings.map((binding) => (binding === source ? branch : binding)) };
}

function filling(binding: Binding): Binding[] {
  if (!isLoop(binding) || binding.results.length === 0 || givesZeros(binding.expr)) return [binding];
  const { expr, results, span } = binding;
  // A reference shares its table's name, whichever of the two is named later.
  const refs = results.map((table): Var => ({ ...variable(table.type), hint: table.hint }));
  const { bindings } = refs.reduce((body, ref, k) => deliver(body, k, { ref, path: [expr.index] }), expr.body);
  return [
    ...refs.map((ref): Binding => ({ results: [ref], expr: { kind: "open" }, span })),
    { results: [], expr: { ...expr, body: { bindings, results: [] } }, span },
    ...zip(results, refs).map(([table, ref]): Binding => ({ results: [table], expr: { kind: "close", ref }, span })),
  ];
}

/** The loop and those inside it, without results. Every variable keeps its identity. */
export const asFills = (loop: Binding): readonly Binding[] =>
  rewriteBindings({ bindings: [loop], results: [] }, filling).bindings;
