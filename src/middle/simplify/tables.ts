// Builds and indexes tables.
import type * as core from "../../ir/core/ir.js";
import { indexLiteral } from "../../ir/flat/atoms.js";
import type { LoopOptions } from "../../ir/flat/builder.js";
import type { Atom, Path, Var } from "../../ir/flat/ir.js";
import { at, zip } from "../../support/assert.js";
import { branchValue, eliminate } from "./branches.js";
import { capture, restore } from "./capture.js";
import { type Context, orDiverges } from "./context.js";
import { bind, evaluate } from "./evaluate.js";
import { axesOf, coordinatesOf, fromCoordinates, indexAt, ordinalOf, sizeOf } from "./index-sets.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { raggedPaths } from "./ragged.js";
import { indexSetOf, leavesOf, resultType } from "./types.js";
import { type Env, expect, type Value, type ValueOf } from "./value.js";

type Row = (index: Value) => Value;

/** Where each of a table's leaves keeps the row at that index. */
export function rowPaths(context: Context, type: Value, index: Value, leaves: number, table?: readonly Atom[]): Path[] {
  if (type.kind === "dependentType") return raggedPaths(context, type, ordinalOf(context, type.set, index), table);
  const path = coordinatesOf(context, indexSetOf(type), index);
  return Array.from({ length: leaves }, () => path);
}

export function indexTable(context: Context, table: Value, index: Value): Value {
  const { b } = context;
  switch (table.kind) {
    case "choice":
      return eliminate(context, table, (chosen) => indexTable(context, chosen, index));
    case "view":
      return evaluate(context, table.term.body, bind(table.env, table.term.index, index, "parameter"));
    case "template": {
      if (table.row === undefined) context.fail("case", "the table has no elements");
      const ordinal = ordinalOf(context, table.set, index);
      return restore(b, table.row, table.captured, (part) => b.read(part.carrier, [ordinal]), {
        known: [[table.index, ordinal]],
      });
    }
    default: {
      const { type, leaves } = expect(table, "packed");
      const row = zip(leaves, rowPaths(context, type, index, leaves.length, leaves)).map(([leaf, path]) =>
        b.read(leaf, path),
      );
      return unpack(context, resultType(context, type, index), row);
    }
  }
}

/** Builds a table of data. */
export function tabulate(context: Context, type: Value, row: Row, options: LoopOptions = {}): ValueOf<"packed"> {
  const { b } = context;
  const loopOptions = { span: context.site, ...options };
  if (type.kind === "tableType") {
    const rows = leafTypes(context, type.row);
    const body = (indices: readonly Atom[]): readonly Atom[] =>
      leavesOrZeros(context, rows, () => pack(context, type.row, row(fromCoordinates(context, type.set, indices))));
    return { kind: "packed", type, leaves: b.loops(axesOf(context, type.set), body, loopOptions, rows) };
  }
  const set = indexSetOf(type);
  const leaves = fill(context, type, (write) => {
    const body = (ordinal: Atom): Atom[] => {
      orDiverges(() => write(ordinal, row));
      return [];
    };
    b.loop(sizeOf(context, set), body, loopOptions);
  });
  return { kind: "packed", type, leaves };
}

/** Builds a table whose rows `writeAll` writes, once each. */
function fill(context: Context, type: Value, writeAll: (write: (ordinal: Atom, row: Row) => void) => void): Var[] {
  const { b } = context;
  const refs = leafTypes(context, type).map((leaf) => b.emitOne({ kind: "open" }, leaf));
  writeAll((ordinal, row) => {
    const index = indexAt(context, indexSetOf(type), ordinal);
    const paths = rowPaths(context, type, index, refs.length);
    pack(context, resultType(context, type, index), row(index)).forEach((value, k) => {
      b.emit({ kind: "put", ref: at(refs, k), path: at(paths, k), value, once: true });
    });
  });
  return refs.map((ref) => b.emitOne({ kind: "close", ref }, ref.type));
}

/** Builds a table of functions, or of anything else that is not data. */
function tabulateTemplate(context: Context, set: Value, row: (ordinal: Atom) => Value, options: LoopOptions): Value {
  const { b } = context;
  const { scope, index } = b.openLoop(sizeOf(context, set));
  const value = context.attempt(scope, () => row(index));
  const parts = (value ? capture(b, scope, value, () => false) : []).filter(({ variable }) => variable !== index);
  const columns = b.closeLoop(index, { scope, results: parts.map(({ carrier }) => carrier) }, options);
  const captured = zip(parts, columns).map(([part, carrier]) => ({ ...part, carrier }));
  return { kind: "template", set, index, row: value, captured };
}

/** Such a term's value is not stored on its way out of a loop or branch, so that the view stays lazy. */
export function givesView(term: core.Term): boolean {
  if (term.kind === "block") return givesView(term.result);
  if (term.kind === "case") return term.alternatives.some((alternative) => alternative && givesView(alternative.body));
  return term.kind === "for" && (term.order === "view" || givesView(term.body));
}

export function evaluateFor(context: Context, term: Extract<core.Term, { kind: "for" }>, env: Env): Value {
  if (term.order === "view") return { kind: "view", term, env };
  const type = evaluate(context, term.type, env);
  const row: Row = (index) => evaluate(context, term.body, bind(env, term.index, index, "binding"));
  const options = { reverse: term.order === "rof", span: context.site };
  if (leavesOf(context, type) && !givesView(term.body)) return tabulate(context, type, row, options);
  const set = indexSetOf(type);
  return tabulateTemplate(context, set, (ordinal) => row(indexAt(context, set, ordinal)), options);
}

export function tableLiteral(context: Context, type: Value, elements: readonly Value[]): Value {
  const { b } = context;
  const set = indexSetOf(type);
  if (!leavesOf(context, type)) {
    const choose = (ordinal: Atom, low: number, high: number): Value => {
      if (high - low <= 1) return elements[low] ?? context.fail("case", "the table has no elements");
      const middle = (low + high) >> 1;
      const isLower = b.prim("lt", ordinal, indexLiteral(middle));
      return branchValue(
        context,
        isLower,
        () => choose(ordinal, low, middle),
        () => choose(ordinal, middle, high),
      );
    };
    return tabulateTemplate(context, set, (ordinal) => choose(ordinal, 0, elements.length), {});
  }
  if (type.kind !== "tableType" || elements.length === 0) {
    const leaves = fill(context, type, (write) => {
      for (const [k, element] of elements.entries()) write(indexLiteral(k), () => element);
    });
    return { kind: "packed", type, leaves };
  }
  const rows = elements.map((element) => pack(context, type.row, element));
  const axes = axesOf(context, set);
  const leaves = leafTypes(context, type.row).map((leaf, k) => {
    const column = b.table(
      rows.map((row) => at(row, k)),
      leaf,
    );
    if (axes.length === 1) return column;
    return b.read(column, [
      axes.length === 0 ? indexLiteral(0) : { kind: "window", offset: indexLiteral(0), shape: axes },
    ]);
  });
  return { kind: "packed", type, leaves };
}
