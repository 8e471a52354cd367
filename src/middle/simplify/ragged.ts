// The layout of dependent tables: each leaf has one axis, on which the rows lie end to end.
import { indexLiteral, ONE, scalarType, tableType, ZERO } from "../../ir/flat/atoms.js";
import type { Builder, Scope } from "../../ir/flat/builder.js";
import type { Atom, Path, Type } from "../../ir/flat/ir.js";
import { addScaled, type Linear, linearForm } from "../../ir/flat/ranges.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint, improveHint } from "../../support/hint.js";
import type { Context } from "./context.js";
import { indexAt, sizeOf } from "./index-sets.js";
import { leafTypes } from "./layout.js";
import { atomsOf } from "./substitute.js";
import { leavesOf, resultType } from "./types.js";
import type { ValueOf } from "./value.js";

type Dependent = ValueOf<"dependentType">;

/** Where the row with that ordinal starts; one past the last row, that is the total. */
type Starts = (ordinal: Atom) => Atom;

/** The starts may need code that can fail, which is of use only inside the scope that asked for it. */
const cache = new WeakMap<Dependent, { readonly scope: Scope; readonly starts: readonly Starts[] }>();

function startsOf(context: Context, type: Dependent, table: readonly Atom[] = []): readonly Starts[] {
  const { b } = context;
  const known = cache.get(type);
  if (known && b.sees(known.scope)) return known.starts;
  const find = (): Starts[] => {
    const starts = b.outermost(atomsOf(type), () => findStarts(context, type));
    cache.set(type, { scope: b.scope, starts });
    return starts;
  };
  // Wherever a table of this type exists, its starts do too.
  return table.length > 0 && !table.some((leaf) => b.isStandIn(leaf))
    ? b.beside([...atomsOf(type), ...table], find)
    : find();
}

function rowTypes(context: Context, type: Dependent, ordinal: Atom): Type[] {
  return leafTypes(context, resultType(context, type, indexAt(context, type.set, ordinal)));
}

const productOf = (b: Builder, sizes: readonly Atom[]): Atom => sizes.reduce((x, y) => b.prim("product", x, y), ONE);

/** Row sizes that grow linearly, as a triangle's do, have a closed form; others get a table of sums. */
function findStarts(context: Context, type: Dependent): Starts[] {
  const { b } = context;
  const size = sizeOf(context, type.set);
  const probe = b.openLoop(size);
  const rows = b.within(probe.scope, () => rowTypes(context, type, probe.index));
  return rows.map(({ shape }, leaf) => {
    const [varying, ...others] = shape.filter((axis) => b.isLocal(axis, probe.scope));
    const scale = productOf(
      b,
      shape.filter((axis) => !b.isLocal(axis, probe.scope)),
    );
    if (varying === undefined) return (ordinal) => b.prim("product", ordinal, scale);
    const form = linearForm(varying, b.definition);
    const isLinear = [...form.terms.keys()].every((term) => term === probe.index || !b.isLocal(term, probe.scope));
    if (!isLinear || others.length > 0) {
      const sums = prefixSums(context, size, (ordinal) =>
        productOf(b, at(rowTypes(context, type, ordinal), leaf).shape),
      );
      return (ordinal) => b.read(sums, [ordinal]);
    }
    // The first i rows hold i * (first + last) / 2 elements.
    const slope = form.terms.get(probe.index) ?? 0n;
    const first = addScaled(form, -slope, linearForm(probe.index, b.definition));
    return (ordinal) => {
      const twiceFirst = addScaled({ ...first, constant: first.constant - slope }, 1n, first);
      const ends = emitLinear(b, addScaled(twiceFirst, slope, linearForm(ordinal, b.definition)));
      const times = ordinal === size ? "product" : "mul";
      const doubled = b.prim(times, ordinal, times === "mul" ? ends : b.prim("max", ends, ZERO));
      return b.prim(times, b.prim("idiv", doubled, indexLiteral(2)), scale);
    };
  });
}

function emitLinear(b: Builder, form: Linear): Atom {
  let total: Atom = ZERO;
  for (const [term, factor] of [...form.terms].sort(([, x], [, y]) => Number(y - x))) {
    total = b.prim(
      factor > 0n ? "add" : "sub",
      total,
      b.prim("mul", indexLiteral(factor > 0n ? factor : -factor), term),
    );
  }
  return b.prim("add", total, indexLiteral(form.constant));
}

function prefixSums(context: Context, size: Atom, count: (ordinal: Atom) => Atom): Atom {
  const { b } = context;
  const index = scalarType("index");
  const total = b.emitOne({ kind: "open", initial: ZERO }, index);
  Object.assign(total.hint, hint("start"));
  const starts = b.loop(b.prim("add", size, ONE), (ordinal) => {
    const start = b.emitOne({ kind: "get", ref: total, path: [] }, index);
    const advance = (): Atom[] => {
      const value = b.prim("add", start, count(ordinal));
      context.check(b.prim("isSize", value), "size", "the table is too large");
      return b.emit({ kind: "put", ref: total, path: [], value, once: false });
    };
    b.branch(b.prim("lt", ordinal, size), [], advance, () => []);
    return [start];
  });
  return at(starts, 0);
}

export function raggedTypes(context: Context, type: Dependent): Type[] {
  const size = sizeOf(context, type.set);
  const leaves = defined(leavesOf(context, type), "leaves");
  return zip(leaves, startsOf(context, type)).map(([leaf, start]) =>
    tableType([context.b.outermost(atomsOf(type), () => start(size))], scalarType(leaf.scalar)),
  );
}

function named(offset: Atom): Atom {
  if (offset.kind === "var") improveHint(offset.hint, hint("row_start"));
  return offset;
}

/** Where each leaf of that row lies. `table` are the leaves, if it is a value. */
export function raggedPaths(context: Context, type: Dependent, ordinal: Atom, table?: readonly Atom[]): Path[] {
  return zip(rowTypes(context, type, ordinal), startsOf(context, type, table)).map(([{ shape }, start]) =>
    shape.length === 0 ? [ordinal] : [{ kind: "window", offset: named(start(ordinal)), shape }],
  );
}
