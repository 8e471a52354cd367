// A scalar reference is a C variable, and a table reference is memory that is updated in place.
import { isIndirect, isTable } from "../ir/flat/atoms.js";
import type * as flat from "../ir/flat/ir.js";
import { listRowsOf } from "../ir/flat/lists.js";
import { cast, index, newVariable, prim, read, scalarOf, select, when } from "../ir/imp/build.js";
import type { Expr, Place } from "../ir/imp/ir.js";
import type { Scalar } from "../ir/scalar/scalar.js";
import { assert, at, defined, unreachable, zip } from "../support/assert.js";
import { type Hint, hint, improveHint, NameSource } from "../support/hint.js";
import { appendInPlace } from "./lists.js";
import { type Homes, lowerBlock } from "./lower.js";
import { type Destination, type Location, type Lowering, viewOf } from "./memory.js";

type ReferenceExpr = Extract<
  flat.Expr,
  { kind: "open" | "openMonoid" | "get" | "put" | "update" | "combine" | "close" }
>;

/** OpenMP combines partial sums with C's own operators, which may wrap only on unsigned types. */
const UNSIGNED: Partial<Record<Scalar, Scalar>> = { i32: "u32", i64: "u64" };

function asPlace(destination: Destination): Place {
  assert(destination.kind !== "view", "expected a scalar");
  return destination;
}

/** The state starts where its initial value is, and the buffers take turns so that the last step writes to `home`. */
function openAlternating(l: Lowering, ref: flat.Var, name: Hint, initial: Expr, home: Expr, steps: Expr): void {
  const { scalar } = ref.type;
  const spare = read(l.allocate(hint(`spare_${name.text}`), ref.type).pointer);
  const first = select(prim("ne", prim("rem", steps, index(2)), index(0)), home, spare);
  const note = "Two buffers take turns, in the order that leaves nothing to copy after the last step.";
  l.locations.set(ref, viewOf(l.declare(newVariable(name, scalar, "view"), initial, note).variable));
  l.spares.set(ref, l.declare(newVariable(hint(`next_${name.text}`), scalar, "buffer"), first).variable);
  l.alternating.set(ref, [home, spare]);
}

function open(l: Lowering, ref: flat.Var, initial: flat.Atom | undefined, homes: Homes): void {
  const { type } = ref;
  const op = l.plan.operations.get(ref);
  const name = ref.hint.text ? ref.hint : hint(op ? "total" : "state");
  if (!isTable(type)) {
    const scalar = (op === "add" || op === "mul" ? UNSIGNED[type.scalar] : undefined) ?? type.scalar;
    const value = initial && (scalar === type.scalar ? l.value(initial) : cast(scalar, l.value(initial)));
    l.locations.set(ref, l.declare(newVariable(name, scalar), value));
    return;
  }
  const home = homes(ref);
  const isSwapped = l.plan.swapped.has(ref);
  // The pointer that is swapped gets the name.
  if (isSwapped && home.kind === "view" && home.pointer.hint.text === name.text)
    home.pointer.hint.text = `first_${name.text}`;
  const steps = l.plan.steps.get(ref);
  if (steps && initial) return openAlternating(l, ref, name, l.value(initial), l.valueAt(home, type), l.value(steps));
  const spare = isSwapped ? l.allocate(hint(`spare_${name.text}`), type) : undefined;
  if (initial) l.store(home, l.locate(initial), type);
  const pointer = newVariable(name, type.scalar, "buffer");
  if (spare) {
    l.locations.set(ref, viewOf(l.declare(pointer, l.valueAt(home, type)).variable));
    l.spares.set(
      ref,
      l.declare(newVariable(hint(`next_${name.text}`), type.scalar, "buffer"), read(spare.pointer)).variable,
    );
  } else if ((op || l.monoids.has(ref)) && home.kind === "view" && !home.whole) {
    // An accumulator needs a pointer of its own, for a thread's copy to take its place.
    l.locations.set(ref, viewOf(l.define(pointer, l.valueAt(home, type)).variable));
  } else l.locations.set(ref, home);
}

function get(l: Lowering, result: flat.Var, part: Destination, homes: Homes): void {
  if (l.plan.snapshots.has(result)) {
    const copy = homes(result);
    l.store(copy, part, result.type);
    l.locations.set(result, copy);
  } else if (l.plan.outlasting.has(result)) {
    const pointer = newVariable(result.hint, result.type.scalar, "view");
    l.locations.set(result, viewOf(l.define(pointer, l.valueAt(part, result.type)).variable));
  } else if (part.kind === "view") l.locations.set(result, part);
  else {
    // `(count, z) = get state` tells the state's own variables what they are.
    if (part.kind === "variable" && part.variable.hint.source < NameSource.binding)
      improveHint(part.variable.hint, result.hint);
    const isOwnName = part.kind === "element" || part.variable.hint.text !== result.hint.text;
    const name = result.hint.text && isOwnName ? result.hint : hint(`old_${part.variable.hint.text}`);
    l.locations.set(result, l.define(newVariable(name, result.type.scalar), cast(result.type.scalar, part)));
  }
}

function put(l: Lowering, { ref, path, value }: Extract<flat.Expr, { kind: "put" }>): void {
  const home = l.plan.homes.get(value);
  const current = l.part(ref, path);
  if (home?.kind !== "spare" || home.ref !== ref || current.kind !== "view")
    return l.store(current, l.locate(value), value.type);
  const spare = defined(l.spares.get(ref), "spare buffer");
  const [first, second] = l.alternating.get(ref) ?? [];
  if (first && second) {
    l.emit({ kind: "assign", place: read(current.pointer), value: read(spare) });
    return l.emit({
      kind: "assign",
      place: read(spare),
      value: select(prim("eq", read(spare), second), first, second),
    });
  }
  const previous = l.define(
    newVariable(hint(`old_${current.pointer.hint.text}`), spare.scalar, "buffer"),
    read(current.pointer),
  );
  l.emit({ kind: "assign", place: read(current.pointer), value: read(spare) });
  l.emit({ kind: "assign", place: read(spare), value: previous });
}

function close(l: Lowering, ref: flat.Var, result: flat.Var, homes: Homes): void {
  const location = l.locate(ref);
  if (location.kind === "variable") {
    improveHint(location.variable.hint, result.hint);
    l.locations.set(result, cast(result.type.scalar, location));
  } else if (l.plan.homes.has(result)) {
    // After an odd number of swaps the value is in the spare buffer.
    if (l.plan.swapped.has(ref)) {
      const [last, home] = [location, homes(result)].map((place) => l.valueAt(place, result.type)) as [Expr, Expr];
      l.emit(
        when(
          prim("ne", last, home),
          l.collect(() => l.store(homes(result), location, result.type)),
        ),
      );
    }
    l.locations.set(result, homes(result));
  } else l.locations.set(result, location);
}

/** `targets := targets <> values`. */
export function combine(
  l: Lowering,
  monoid: flat.Monoid,
  targets: readonly Destination[],
  values: readonly Location[],
): void {
  const rows = listRowsOf(monoid);
  if (rows) return appendInPlace(l, rows, targets, values);
  for (const [parameter, location] of zip([...monoid.left, ...monoid.right], [...targets, ...values])) {
    const scalar =
      location.kind === "view" ? undefined : l.define(newVariable(parameter.hint, parameter.type.scalar), location);
    l.locations.set(parameter, scalar ?? location);
  }
  // The old value is read throughout, so the new one is built aside.
  const aside = monoid.left.map(({ type }) => (isIndirect(type) ? l.reserve(hint("combined"), type) : undefined));
  lowerBlock(l, monoid.body, aside);
  monoid.body.results.forEach((result, k) => {
    l.store(at(targets, k), aside[k] ?? l.locate(result), at(monoid.left, k).type);
  });
}

export function lowerReference(l: Lowering, expr: ReferenceExpr, results: readonly flat.Var[], homes: Homes): void {
  switch (expr.kind) {
    case "open":
      return open(l, at(results, 0), expr.initial, homes);
    case "openMonoid":
      for (const [ref, initial] of zip(results, expr.initial)) {
        l.monoids.set(ref, { refs: results, monoid: expr.monoid });
        open(l, ref, initial, homes);
      }
      return;
    case "get":
      return get(l, at(results, 0), l.part(expr.ref, expr.path), homes);
    case "put":
      return put(l, expr);
    case "update": {
      const place = asPlace(l.part(expr.ref, expr.path));
      return l.emit({ kind: "update", place, op: expr.op, value: cast(scalarOf(place), l.value(expr.value)) });
    }
    case "combine": {
      const { monoid } = defined(l.monoids.get(at(expr.refs, 0)), "monoid");
      const targets = expr.refs.map((ref) => l.part(ref, expr.path));
      return combine(
        l,
        monoid,
        targets,
        expr.values.map((value) => l.locate(value)),
      );
    }
    case "close":
      return close(l, expr.ref, at(results, 0), homes);
    default:
      return unreachable(expr);
  }
}
