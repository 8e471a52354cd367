// The transpose of a contraction is three loops that add into tables, each indexed by two of them:
//   for i j. for k. dx[i][k] += c * y[k][j]; dy[k][j] += c * x[i][k]
// Each such update becomes a contraction of its own, summing over the index that its table lacks, ready for tiling.

import { alwaysInBounds, indexLiteral, isTable, literal, rangeOf, tableType, variable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Expr, For, Procedure, Var } from "../../ir/flat/ir.js";
import { alias, freeVars, mapPath, rewriteBindings } from "../../ir/flat/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { at, zip } from "../../support/assert.js";
import { hint, improveHint } from "../../support/hint.js";
import { isCommutative, isSimple, SHORT } from "../shapes.js";

type Update = Extract<Expr, { kind: "update" }>;

/** The updates of an innermost loop, if each goes to a table from outside the nest and leaves out one index. */
function updatesOf(loop: For, indices: readonly Var[], outer: Binding): Update[] | undefined {
  const effects = loop.body.bindings.filter((binding) => !isSimple(binding));
  const updates = effects.flatMap(({ expr }) => {
    if (expr.kind !== "update" || expr.op !== "add" || !effectsOf(outer).refs.has(expr.ref)) return [];
    const own = new Set(expr.path.filter((step) => indices.some((index) => index === step)));
    const others = expr.path.filter((step) => !own.has(step));
    const isPlain = others.every(
      (step) => step.kind === "literal" || (step.kind === "var" && freeVars(outer).has(step)),
    );
    return own.size === 2 && own.has(loop.index) && isPlain && alwaysInBounds(expr.ref.type, expr.path) ? [expr] : [];
  });
  return updates.length === effects.length && updates.length > 0 && loop.body.results.length === 0
    ? updates
    : undefined;
}

function separate(binding: Binding): Binding[] | undefined {
  const first = binding.expr;
  const middle = first.kind === "for" ? first.body.bindings.at(-1) : undefined;
  if (first.kind !== "for" || middle?.expr.kind !== "for" || first.inseparable || !isCommutative(binding))
    return undefined;
  const second = middle.expr;
  const isOuter = (atom: Atom): boolean => atom.kind !== "var" || freeVars(binding).has(atom);
  const isLong = ({ size }: For): boolean => isOuter(size) && rangeOf(size).high >= SHORT;
  for (const last of second.body.bindings) {
    const third = last.expr;
    if (third.kind !== "for" || ![first, second, third].every(isLong)) continue;
    const loops = [first, second, third];
    const updates = updatesOf(
      third,
      loops.map(({ index }) => index),
      binding,
    );
    const scalars = [...freeVars(last)].filter(
      (used) => !isOuter(used) && used !== first.index && used !== second.index,
    );
    if (updates === undefined || scalars.some(({ type }) => isTable(type) || type.scalar === "box")) continue;

    // What is left of the nest gives a table of each scalar that the innermost loop took from it.
    const rows = scalars.map(({ type }) => variable(tableType([second.size], type)));
    const tables = scalars.map(({ type, hint: name }) =>
      variable(
        tableType([first.size, second.size], type),
        hint(`all_${name.text.replace(/_[a-z]$/, "") || "factors"}`),
      ),
    );
    const rest = {
      bindings: second.body.bindings.filter((other) => other !== last),
      results: [...second.body.results, ...scalars],
    };
    const inner = { ...middle, results: [...middle.results, ...rows], expr: { ...second, body: rest } };
    const body = { bindings: [...first.body.bindings.slice(0, -1), inner], results: [...first.body.results, ...rows] };
    const b = new Builder();
    b.site = binding.span;
    for (const update of updates) emitContraction(b, loops, update, zip(scalars, tables));
    const separated = [
      { ...binding, results: [...binding.results, ...tables], expr: { ...first, body } },
      ...b.root.bindings,
    ];
    // Tables of scalars that cost next to nothing are never built.
    const isCheap = rest.bindings.every(
      (item) => isSimple(item) && !(item.expr.kind === "prim" && isCostly(item.expr.op)),
    );
    return tables.length === 0 || isCheap ? separated : ifAffordable(binding, loops, separated);
  }
  return undefined;
}

/** The stored scalars may take this many times the room of the two operands. */
const ROOM = 4;

/** A sum over all pairs of points in a few dimensions must not need memory for every pair. */
function ifAffordable(original: Binding, loops: readonly For[], separated: Binding[]): Binding[] {
  const b = new Builder();
  b.site = original.span;
  const [rows, columns, depth] = [at(loops, 0).size, at(loops, 1).size, at(loops, 2).size];
  const operands = b.prim("product", b.prim("max", rows, columns), depth);
  const fits = b.prim("le", b.prim("product", rows, columns), b.prim("product", operands, indexLiteral(2 * ROOM)));
  const note = "A value for each pair of indices would take too much memory, so each is used at once.";
  const together = [{ ...original, expr: { ...at(loops, 0), inseparable: true, note } }];
  const { results } = original;
  const copy = (bindings: Binding[]) => (): Atom[] => new Copier(b).inline({ bindings, results });
  const values = b.branch(
    fits,
    results.map(({ type }) => type),
    copy(separated),
    copy(together),
  );
  return [...b.root.bindings, ...zip(results, values).map(([result, value]) => alias(result, value))];
}

function emitContraction(
  b: Builder,
  loops: readonly For[],
  update: Update,
  stored: readonly (readonly [Var, Var])[],
): void {
  const copier = new Copier(b);
  const kept = [...new Set(update.path)].flatMap((step) => loops.filter(({ index }) => index === step));
  const summed = at(
    loops.filter((loop) => !kept.includes(loop)),
    0,
  );
  const simple = at(loops, 2).body.bindings.filter(isSimple);
  const element = (indices: readonly Atom[]): Atom[] => {
    for (const [{ index }, atom] of zip(kept, indices)) copier.replace(index, atom);
    const ref = b.emitOne({ kind: "open", initial: literal(update.value.type.scalar, 0) }, update.value.type);
    improveHint(ref.hint, hint("total"));
    const addTerm = (index: Atom): Atom[] => {
      copier.replace(summed.index, index);
      const point = loops.slice(0, 2).map((loop) => copier.atom(loop.index));
      for (const [scalar, table] of stored) copier.replace(scalar, b.read(table, point));
      return b.emit({
        ...update,
        ref,
        path: [],
        value: at(copier.inline({ bindings: simple, results: [update.value] }), 0),
      });
    };
    b.loop(summed.size, addTerm, { span: summed.span });
    const value = b.emitOne({ kind: "close", ref }, ref.type);
    return b.emit({ ...update, path: mapPath(update.path, copier.atom), value });
  };
  b.loops(
    kept.map(({ size }) => size),
    element,
    { span: at(loops, 0).span },
  );
}

export function separateContractions(fn: Procedure): Procedure {
  const body = rewriteBindings(fn.body, (binding) => separate(binding) ?? [binding]);
  return body === fn.body ? fn : { ...fn, body };
}
