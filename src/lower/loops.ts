// Lowers a `for`, and sorts its accumulators by how they are indexed. One that is indexed by the loop's own index
// gives each iteration a segment, and needs nothing more. Any other gets the code for a private copy.

import { isTable, rangeOf, scalarType, variable } from "../ir/flat/atoms.js";
import { effectsOf } from "../ir/flat/effects.js";
import type * as flat from "../ir/flat/ir.js";
import { allBindings } from "../ir/flat/traverse.js";
import { givesZeros } from "../ir/flat/zeros.js";
import { constant, index, loopUpTo, newVariable, plus, prim, read, times, when } from "../ir/imp/build.js";
import type { Accumulator, Place, Statement, Variable } from "../ir/imp/ir.js";
import { identityOf, type ReductionOp } from "../ir/scalar/scalar.js";
import { assert, at, defined, zip } from "../support/assert.js";
import { hint, NameSource } from "../support/hint.js";
import { lowerBlock } from "./lower.js";
import { type Destination, type Lowering, viewOf } from "./memory.js";
import { combine } from "./references.js";
import { tableSumsOf } from "./table-sums.js";

function isSegmented(loop: flat.For, ref: flat.Var): boolean {
  if (loop.mode === "disjoint" && isTable(ref.type)) return true;
  const paths = allBindings(loop.body.bindings).flatMap(({ expr }) =>
    (expr.kind === "update" && expr.ref === ref) || (expr.kind === "combine" && expr.refs.includes(ref))
      ? [expr.path]
      : [],
  );
  const axis = at(paths, 0).indexOf(loop.index);
  return (
    axis >= 0 &&
    paths.every((path) => path[axis] === loop.index && path.slice(0, axis).every((step) => step.kind !== "window"))
  );
}

function leafOf(l: Lowering, ref: flat.Var): Accumulator["leaves"][number] {
  const location = l.locate(ref);
  assert(location.kind === "view" || location.kind === "variable", "an accumulator has a variable of its own");
  const target = location.kind === "view" ? location.pointer : location.variable;
  const copy = newVariable(
    hint(
      `my_${target.form === "buffer" && target.hint.source === NameSource.compiler && ref.hint.text ? ref.hint.text : target.hint.text}`,
    ),
    target.scalar,
    target.form,
  );
  return { target, copy, count: isTable(ref.type) ? l.count(ref.type) : undefined };
}

function builtInAccumulator(l: Lowering, ref: flat.Var, op: ReductionOp): Accumulator {
  const leaf = leafOf(l, ref);
  const { target, copy, count } = leaf;
  const everywhere = (statement: (place: (item: Variable) => Place) => Statement): Statement[] => {
    if (count === undefined) return [statement(read)];
    const counter = newVariable(hint(), "index");
    const body = [statement((item) => ({ kind: "element", variable: item, offset: read(counter) }))];
    return [{ ...loopUpTo(counter, count, body), accumulators: [] }];
  };
  const unit = constant(copy.scalar, identityOf(op, copy.scalar));
  const reset: Statement[] =
    count && copy.scalar !== "box" && (op === "add" || op === "or")
      ? [{ kind: "clear", scalar: copy.scalar, to: read(copy), count }]
      : everywhere((place) => ({ kind: "assign", place: place(copy), value: unit }));
  const merge = everywhere((place) => ({ kind: "update", place: place(target), op, value: place(copy) }));
  // Adding boxes is a call, which no `reduction` clause can make.
  return { op: copy.scalar === "box" ? undefined : op, leaves: [leaf], indexed: count !== undefined, reset, merge };
}

function monoidAccumulator(l: Lowering, refs: readonly flat.Var[], monoid: flat.Monoid): Accumulator {
  const leaves = refs.map((ref) => leafOf(l, ref));
  const everywhere = (
    path: flat.Path,
    build: (parts: (side: "target" | "copy") => Destination[]) => void,
  ): Statement[] => {
    const size = at(refs, 0).type.shape[path.length];
    if (path.length === monoid.depth || size === undefined) {
      const partOf = (item: Variable, ref: flat.Var): Destination =>
        l.follow(isTable(ref.type) ? viewOf(item) : read(item), ref.type, path);
      return l.collect(() => build((side) => zip(leaves, refs).map(([leaf, ref]) => partOf(leaf[side], ref))));
    }
    const [step, counter] = [variable(scalarType("index")), newVariable(hint(), "index")];
    l.locations.set(step, read(counter));
    return [loopUpTo(counter, l.value(size), everywhere([...path, step], build))];
  };
  const reset = everywhere([], (parts) => {
    for (const [part, unit] of zip(parts("copy"), monoid.unit)) l.store(part, l.locate(unit), unit.type);
  });
  const merge = everywhere([], (parts) => combine(l, monoid, parts("target"), parts("copy")));
  return { leaves, indexed: monoid.depth > 0, reset, merge };
}

function accumulatorsOf(l: Lowering, binding: flat.Binding, loop: flat.For): Accumulator[] {
  return [...effectsOf(binding).refs].flatMap(([ref, access]) => {
    if ((access !== "update" && access !== "combine") || isSegmented(loop, ref)) return [];
    if (access === "update") return [builtInAccumulator(l, ref, defined(l.plan.operations.get(ref), "operation"))];
    const { refs, monoid } = defined(l.monoids.get(ref), "monoid");
    return ref === refs[0] ? [monoidAccumulator(l, refs, monoid)] : [];
  });
}

function obstacleOf(binding: flat.Binding, { mode }: flat.For): string | undefined {
  if (mode === "serial") return "it covers only the edges";
  const { refs, visible } = effectsOf(binding);
  if (visible) return "it has the effect IO, or prints";
  const [state] =
    [...refs].find(([ref, access]) => access === "write" && !(mode === "disjoint" && isTable(ref.type))) ?? [];
  return state && `it has the effect State${state.hint.text ? `, on \`${state.hint.text}\`` : ""}`;
}

export function lowerLoop(l: Lowering, binding: flat.Binding, loop: flat.For, tables: readonly Destination[]): void {
  if (givesZeros(loop)) {
    for (const [table, { type }] of zip(tables, binding.results)) {
      l.emit({ kind: "clear", scalar: type.scalar, to: l.valueAt(table, type), count: l.count(type) });
    }
    return;
  }
  const obstacle = obstacleOf(binding, loop);
  const accumulators = obstacle ? undefined : accumulatorsOf(l, binding, loop);
  const [counter, end] = [newVariable(loop.index.hint, "index"), l.value(loop.size)];
  // Parts of a parallel loop are merged in ascending order, so one whose order matters counts forwards.
  const mirrored = loop.reverse && accumulators?.some(({ op }) => op === undefined) === true;
  const body = l.collect(() => {
    const last = prim("sub", end, index(1));
    const position = mirrored
      ? l.define(newVariable(loop.index.hint, "index"), prim("sub", last, read(counter)))
      : read(counter);
    l.locations.set(loop.index, position);
    const rows = zip(tables, binding.results).map(([table, { type }]) => l.follow(table, type, [loop.index]));
    lowerBlock(l, loop.body, rows);
  });
  if (mirrored) Object.assign(counter.hint, hint("step"));
  l.emit({
    ...loopUpTo(counter, end, body),
    reverse: loop.reverse && accumulators === undefined,
    start: loop.start ? l.value(loop.start) : index(0),
    accumulators,
    obstacle,
    segmented: [...effectsOf(binding).refs].some(([ref, access]) => access === "update" && isSegmented(loop, ref)),
    disjoint: loop.mode === "disjoint",
    sums: tableSumsOf(l, binding),
    summedInBlocks: loop.summedInBlocks,
    limit: rangeOf(loop.size).high,
    peeled: loop.peeled,
    extent: loop.extent && l.value(loop.extent),
    helper: loop.helper,
    part: loop.part,
    note: loop.note,
    span: loop.span,
  });
}

export function lowerWhile(l: Lowering, binding: flat.Binding, body: flat.Block): void {
  const [count, ...tables] = binding.results;
  const counter = count && l.declare(newVariable(count.hint, "index"), index(0));
  if (count && counter) l.locations.set(count, counter);
  const boxes = tables.map((table) => {
    const box = l.declare(newVariable(table.hint.text ? table.hint : hint("tape"), "box"));
    l.locations.set(table, box);
    return box.variable;
  });
  const statements = l.collect(() => {
    const rows = zip(boxes, body.results.slice(1)).map(([box, { type }]) => {
      const row = defined(counter, "count");
      l.emit({
        kind: "grow",
        box,
        scalar: type.scalar,
        count: times(plus(row, index(1)), l.count(type, "product"), "product"),
      });
      const table = l.define(newVariable(hint(`${box.hint.text}_data`), type.scalar, "buffer"), {
        kind: "unbox",
        scalar: type.scalar,
        box: read(box),
        writable: true,
      });
      return isTable(type)
        ? { ...viewOf(table.variable), row, whole: false }
        : ({ kind: "element", variable: table.variable, offset: row } as const);
    });
    lowerBlock(l, body, [undefined, ...rows]);
  });
  const advance: Statement[] = counter ? [{ kind: "assign", place: counter, value: plus(counter, index(1)) }] : [];
  const stop = when(prim("not", l.value(at(body.results, 0))), [{ kind: "break" }]);
  l.emit({ kind: "loop", body: [...statements, ...advance, stop], sums: tableSumsOf(l, binding) });
}
