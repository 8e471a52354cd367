// An accumulator of lists grows in place, and takes new elements straight from the tables that hold them.
//
// Nothing else shares its boxes, once they hold anything. They may have room beyond the list's length.

import type * as flat from "../ir/flat/ir.js";
import { listRowsOf } from "../ir/flat/lists.js";
import { allBindings, childrenOf } from "../ir/flat/traverse.js";
import { cast, index, newVariable, plus, prim, read, times } from "../ir/imp/build.js";
import type { Expr, Place } from "../ir/imp/ir.js";
import { assert, at } from "../support/assert.js";
import { hint } from "../support/hint.js";
import { type Destination, type Location, type Lowering, viewOf } from "./memory.js";

/** The boxes that are made only to be appended at once, so that their tables can stand for them. */
export function lentBoxes(body: flat.Block): Set<flat.Atom> {
  const bindings = allBindings(body.bindings);
  const lists = new Set<flat.Atom>(
    bindings.flatMap(({ expr, results }) => (expr.kind === "openMonoid" && listRowsOf(expr.monoid) ? results : [])),
  );
  const lent = new Set<flat.Atom>();
  if (lists.size === 0) return lent;
  const children = bindings.map(({ expr }) => childrenOf(expr));
  const blocks = [body, ...children.flatMap(({ blocks }) => blocks.map(({ block }) => block))];
  const uses = new Map<flat.Atom, number>();
  for (const atom of [...children.flatMap(({ atoms }) => atoms), ...blocks.flatMap(({ results }) => results)])
    uses.set(atom, (uses.get(atom) ?? 0) + 1);
  for (const block of blocks) {
    let recent: flat.Atom[] = [];
    for (const { expr, results } of block.bindings) {
      if (expr.kind === "combine" && lists.has(at(expr.refs, 0)))
        for (const box of recent)
          if (expr.values.filter((value) => value === box).length === uses.get(box)) lent.add(box);
      recent = expr.kind === "box" ? [...recent, ...results] : expr.kind === "prim" ? recent : [];
    }
  }
  return lent;
}

/** `targets := targets <> values`. A value is a box, or a table that is lent. */
export function appendInPlace(
  l: Lowering,
  rows: readonly flat.Type[],
  [length, ...boxes]: readonly Destination[],
  [added, ...values]: readonly Location[],
): void {
  assert(length !== undefined && length.kind !== "view" && added !== undefined && added.kind !== "view", "a length");
  const sizeOf = (count: Expr): Expr => prim("max", cast("index", count), index(0));
  const [kept, count] = [l.define(newVariable(hint("kept"), "index"), sizeOf(length)), sizeOf(added)];
  rows.forEach((row, k) => {
    const [target, value, { scalar }] = [at(boxes, k), at(values, k), row];
    assert(target.kind !== "view", "a list has one box for each leaf");
    const box: Place = target.kind === "variable" ? target : l.declare(newVariable(hint("list"), "box"), target);
    l.emit({ kind: "grow", box: box.variable, scalar, count: times(plus(kept, count), l.count(row), "product") });
    const { variable } = l.define(newVariable(hint("elements"), scalar, "buffer"), {
      kind: "unbox",
      scalar,
      box,
      writable: true,
    });
    const from: Expr =
      value.kind === "view"
        ? l.valueAt({ ...value, row: times(value.row, count) }, row)
        : read(l.define(newVariable(hint("more"), scalar, "view"), { kind: "unbox", scalar, box: value }).variable);
    const to = l.valueAt({ ...viewOf(variable), row: kept }, row);
    l.emit({ kind: "copy", scalar, to, from, count: times(count, l.count(row)) });
    if (box !== target) l.emit({ kind: "assign", place: target, value: box });
  });
  l.emit({ kind: "assign", place: length, value: prim("add", length, added) });
}
