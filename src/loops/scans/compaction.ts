// A list that one light loop appends to, a few elements at a time, becomes a table with room for all and a cursor.
// The loop is then a scan. If the list is only copied into a table of some capacity, as an export's result is, it is
// built there, and so is a list that a plain loop makes.

import { indexLiteral, integerOf, isIndirect, scalarType, variable, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { blockEffects, effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { listRowsOf } from "../../ir/flat/lists.js";
import { alias, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { dropDeadCode } from "../../middle/optimise/dead-code.js";
import { at, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { Body } from "./body.js";
import { CursorCopier, writeAt } from "./cursors.js";
import { emitRounds, planRounds } from "./rounds.js";
import { asFilling, takesThreads } from "./scans.js";
import { pad, Surroundings } from "./surroundings.js";

/** The most elements that one iteration may append. */
const FEW = 8n;

/** `refs` and `closed` are its length and then its boxes, before and after the loop. */
type List = {
  readonly refs: readonly Var[];
  readonly closed: readonly (Var | undefined)[];
  readonly rows: readonly Type[];
  /** How many elements an iteration may append. */
  readonly most: bigint;
};

function listsOf({ bindings }: Block, loop: Binding, body: Body): List[] {
  return bindings.flatMap(({ expr, results: refs }) => {
    const rows = expr.kind === "openMonoid" && expr.monoid.depth === 0 ? listRowsOf(expr.monoid) : undefined;
    if (!rows || rows.some(isIndirect) || expr.kind !== "openMonoid" || integerOf(at(expr.initial, 0)) !== 0n)
      return [];
    const users = bindings.filter((other) => other.expr.kind !== "close" && effectsOf(other).refs.has(at(refs, 0)));
    if (users.length !== 1 || users[0] !== loop) return [];
    const counts = body.bindings.flatMap(({ expr: inner }) =>
      inner.kind === "combine" && inner.refs[0] === refs[0] ? [integerOf(at(inner.values, 0)) ?? -1n] : [],
    );
    const most = counts.reduce((sum, count) => sum + count, 0n);
    const closed = refs.map((ref) => bindings.find((other) => other.expr.kind === "close" && other.expr.ref === ref));
    const list = { refs, closed: closed.map((close) => close?.results[0]), rows, most };
    return counts.every((count) => count >= 0n) && most <= FEW ? [list] : [];
  });
}

/** A list's new form. A leaf with a `copy` is built as that table. */
type Tables = List & {
  readonly cursor: Var;
  readonly leaves: readonly { readonly table: Var; readonly copy: Var | undefined }[];
};

function withCursors(loop: For, lists: readonly Tables[], around: Surroundings): For {
  const rewrite = (binding: Binding): Binding[] => {
    const { expr } = binding;
    const list = expr.kind === "combine" ? lists.find(({ refs }) => refs[0] === expr.refs[0]) : undefined;
    if (!list || expr.kind !== "combine") return [binding];
    const b = new Builder();
    const count = at(expr.values, 0);
    for (let k = 0; k < Number(integerOf(count)); k++) {
      const elements = zip(list.leaves, expr.values.slice(1)).map(([{ table }, box]): [Var, Atom] => {
        const boxed = around.definition(box);
        const type = { ...table.type, shape: [b.cast("index", count)] };
        const rows = boxed?.kind === "box" && boxed.table.kind === "constant" ? boxed.table : b.unbox(box, type);
        const source = boxed?.kind === "box" ? around.definition(boxed.table) : undefined;
        return [table, source?.kind === "table" ? at(source.rows, k) : b.read(rows, [indexLiteral(k)])];
      });
      for (const step of writeAt(list.cursor, elements)) b.place(step);
    }
    return b.root.bindings;
  };
  // The boxes that held the elements are now dead, and would keep a branch from being masked.
  const { bindings, results } = rewriteBindings(loop.body, rewrite);
  const refs = blockEffects({ bindings, results }).refs.keys();
  const { body } = dropDeadCode({ parameters: [], body: { bindings, results: [...results, ...refs] } });
  return { ...loop, body: { ...body, results } };
}

/** Gives the list's variables, and its copies, their values. */
function finish(b: Builder, { cursor, leaves, closed: [length, ...boxes] }: Tables): void {
  const count = b.prim("max", b.emitOne({ kind: "close", ref: cursor }, cursor.type), ZERO);
  if (length) b.place(alias(length, b.cast("i32", count)));
  for (const [{ table, copy }, box] of zip(leaves, boxes)) {
    if (copy) pad(b, table, count);
    const full = b.emitOne({ kind: "close", ref: table }, table.type);
    if (copy) b.place(alias(copy, full));
    if (box) b.place(alias(box, b.box(copy ? full : b.read(full, [{ kind: "window", offset: ZERO, shape: [count] }]))));
  }
}

/** The block with the loop's lists made into tables, if it has any. */
function compact(block: Block, binding: Binding, hasThreads: boolean): Block | undefined {
  const { expr } = binding;
  if (expr.kind !== "for" || ![...effectsOf(binding).refs.values()].includes("combine")) return undefined;
  const body = new Body(expr);
  const isHeavy = ({ expr: inner }: Binding): boolean => "body" in inner || inner.kind === "call";
  if (expr.start || expr.mode || body.bindings.some(isHeavy)) return undefined;
  const around = new Surroundings(block);
  const b = new Builder();
  b.site = binding.span;
  const open = (type: Type, name: string, initial?: Atom): Var => {
    const ref = variable(type, hint(name));
    b.place({ results: [ref], expr: initial ? { kind: "open", initial } : { kind: "open" } });
    return ref;
  };
  const lists = listsOf(block, binding, body).map((list): Tables => {
    const leaves = list.rows.map(({ scalar }, k) => {
      const copy = around.paddedCopyOf(list.closed[k + 1], binding);
      const type = copy?.type ?? { scalar, shape: [b.prim("product", expr.size, indexLiteral(list.most))] };
      return { table: open(type, at(list.refs, 0).hint.text || "list"), copy };
    });
    return { ...list, leaves, cursor: open(scalarType("index"), "count", ZERO) };
  });
  if (lists.length === 0) return undefined;

  const [opens, loop, closes] = asFilling(binding, withCursors(expr, lists, around));
  const cursors = new Map(lists.flatMap(({ leaves, cursor }) => leaves.map(({ table }) => [table, cursor] as const)));
  const plan = hasThreads ? planRounds(loop, cursors) : undefined;
  // As it stands, each thread can build a part of the list.
  if (hasThreads && !plan && takesThreads(binding) && (integerOf(expr.size) ?? Infinity) >= 32_768) return undefined;
  const endOf = (cursor: Var, table: Var): { end: Atom; step: bigint } | undefined =>
    cursors.get(table) === cursor ? { end: at(table.type.shape, 0), step: 1n } : undefined;
  const serial = (index: Atom): Atom[] =>
    new CursorCopier(b, loop.body, endOf).apply({ parameters: [loop.index], body: loop.body }, [index]);
  for (const item of opens) b.place(item);
  if (plan) emitRounds(b, plan, serial);
  else b.loop(loop.size, serial, { span: loop.span, reverse: loop.reverse });
  for (const item of closes) b.place(item);
  for (const list of lists) finish(b, list);

  const refs = new Set<Atom>(lists.flatMap((list) => list.refs));
  const copies = new Set(lists.flatMap(({ leaves }) => leaves.map(({ copy }) => copy)));
  const isHandler = ({ expr: inner, results }: Binding): boolean =>
    results.some((result) => refs.has(result)) || (inner.kind === "close" && refs.has(inner.ref));
  const others = { ...block, bindings: block.bindings.filter((other) => !isHandler(other)) };
  return replaced(others, binding, b.root.bindings, copies);
}

/** The block with new code for a loop, which also gives the `copies` their values. What made those is then dead. */
function replaced(block: Block, loop: Binding, code: readonly Binding[], copies: ReadonlySet<Var | undefined>): Block {
  const bindings = block.bindings.flatMap((other) => {
    if (other === loop) return code;
    if (!other.results.some((result) => copies.has(result))) return [other];
    return [
      { ...other, results: other.results.map((result) => (copies.has(result) ? variable(result.type) : result)) },
    ];
  });
  return { ...block, bindings };
}

/** The block with the loop's tables built where they would be copied to, if it has any such. */
function buildInPlace(block: Block, binding: Binding, around: Surroundings): Block | undefined {
  const { expr, results } = binding;
  if (expr.kind !== "for" || expr.mode || expr.reverse || results.some(({ type }) => type.shape.length > 1))
    return undefined;
  const copies = results.flatMap((result) => around.paddedCopyOf(result, binding) ?? []);
  const capacity = copies[0]?.type.shape[0];
  if (!capacity || copies.filter(({ type }) => type.shape[0] === capacity).length < results.length) return undefined;
  const b = new Builder();
  b.site = binding.span;
  const tables = copies.map(({ type }) => b.emitOne({ kind: "open" }, type));
  const rowsAt = (index: Atom): Atom[] => new Copier(b).apply({ parameters: [expr.index], body: expr.body }, [index]);
  const kept = b.prim("min", expr.size, capacity);
  const fill = (index: Atom): Atom[] =>
    zip(tables, rowsAt(index)).flatMap(([ref, value]) =>
      b.emit({ kind: "put", ref, path: [index], value, once: true }),
    );
  b.loop(kept, fill, expr);
  // The elements that find no room may still fail, or have effects.
  b.loop(b.prim("max", b.prim("sub", expr.size, kept), ZERO), (k) => rowsAt(b.prim("add", kept, k)).slice(0, 0), expr);
  for (const [ref, copy, result] of tables.map((table, k) => [table, at(copies, k), at(results, k)] as const)) {
    pad(b, ref, expr.size);
    b.place({ results: [copy], expr: { kind: "close", ref } });
    b.place(alias(result, copy));
  }
  return replaced(block, binding, b.root.bindings, new Set(copies));
}

function rewrite(original: Block, hasThreads: boolean): Block {
  const inside = (binding: Binding): Binding =>
    mapBlocks(binding, (inner) => rewrite(inner, hasThreads && !takesThreads(binding)));
  let block = withBindings(original, original.bindings.map(inside));
  for (const binding of block.bindings)
    if (block.bindings.includes(binding)) block = compact(block, binding, hasThreads) ?? block;
  return block;
}

export function compactLists(fn: Procedure): Procedure {
  let body = rewrite(fn.body, true);
  if (fn.role.kind === "export") {
    let around = new Surroundings(body);
    for (const binding of body.bindings) {
      const built = buildInPlace(body, binding, around);
      if (built) [body, around] = [built, new Surroundings(built)];
    }
  }
  return body === fn.body ? fn : { ...fn, body };
}
