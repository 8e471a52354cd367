// The host-pointer form of an exported function, which copies its tables to the device and back.

import { isTable } from "../../ir/flat/atoms.js";
import { changes } from "../../ir/flat/effects.js";
import type * as flat from "../../ir/flat/ir.js";
import { addMentions, freeVars } from "../../ir/flat/traverse.js";
import { countOf, read } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { zip } from "../../support/assert.js";
import { concernsSize } from "../../support/failure.js";
import { isPointer } from "./analysis.js";
import { define, intrinsic, named, relative, runtimeCall } from "./code.js";

/** An exported function's shapes, one for each parameter and result, and a function that gives all their sizes. */
export type Shapes<P> = { readonly ranks: readonly number[]; readonly sizes: P };

/** `fn` has not been optimised, so every table parameter still says what shape it has. */
export function shapesOf(fn: flat.Procedure): Shapes<flat.Procedure> {
  const { bindings } = fn.body;
  const shapeOf = (port: flat.Atom): readonly flat.Atom[] => {
    const opened = fn.parameters.some((parameter) => parameter === port && isTable(port.type))
      ? bindings.find(({ expr }) => expr.kind === "unbox" && expr.box === port)
      : undefined;
    return (opened?.results[0] ?? port).type.shape;
  };
  const shapes = [...fn.parameters, ...fn.body.results].map(shapeOf);

  // The checks of sizes come along, so that a bad size is the error that it is on the CPU.
  const fromTables = new Set(fn.parameters.filter(({ type }) => isTable(type)));
  const isEarly = (binding: flat.Binding): boolean => ![...freeVars(binding)].some((used) => fromTables.has(used));
  for (const binding of bindings) {
    if (isEarly(binding)) continue;
    const changed = [...freeVars(binding)].filter((used) => changes(binding, used));
    for (const result of [...binding.results, ...changed]) fromTables.add(result);
  }
  const needed = new Set<flat.Var>();
  for (const size of shapes.flat()) addMentions(size, needed);
  const kept: flat.Binding[] = [];
  let guardsSize = false;
  for (const binding of bindings.toReversed()) {
    const { expr, results } = binding;
    const givesSize = results.some((result) => shapes.some((shape) => shape.includes(result)));
    const isCheck: boolean = expr.kind === "check" && (guardsSize || concernsSize(expr.failure)) && isEarly(binding);
    const isNeeded =
      results.some((result) => needed.has(result)) ||
      [...freeVars(binding)].some((used) => needed.has(used) && changes(binding, used));
    guardsSize ||= givesSize || isCheck;
    if (!isCheck && !isNeeded) continue;
    kept.unshift(binding);
    for (const used of freeVars(binding)) needed.add(used);
  }
  return {
    ranks: shapes.map(({ length }) => length),
    sizes: { ...fn, body: { bindings: kept, results: shapes.flat() } },
  };
}

/** Code for the start of a function, after which the number of elements behind each of its pointers is known. */
export type Extents = { readonly code: readonly Statement[]; readonly counts: ReadonlyMap<Variable, Expr> };

export function extentsOf(fn: Procedure, { ranks, sizes }: Shapes<Procedure>): Extents {
  const values = new Map(sizes.results.map((cell) => [cell, named("size")]));
  const code = freshen(sizes.body, zip(sizes.parameters, fn.parameters.map(read))).map((statement) => {
    const size = statement.kind === "assign" ? values.get(statement.place.variable) : undefined;
    return size && statement.kind === "assign" ? define(size, statement.value) : statement;
  });
  const remaining = [...values.values()].map(read);
  const counts = zip([...fn.parameters, ...fn.results], ranks).map(([port, rank]): [Variable, Expr] => [
    port,
    countOf(remaining.splice(0, rank), "product"),
  ]);
  return { code, counts: new Map(counts) };
}

/** The body of a function with `fn`'s signature that does its work by calling `onDevice`. Its return frees the copies. */
export function copyAround(fn: Procedure, { code, counts }: Extents, onDevice: flat.Callee): Statement[] {
  const ports = [...fn.parameters, ...fn.results];
  const tables = [...counts]
    .filter(([port]) => isPointer(port))
    .map(([port, count]) => ({ port, count, twin: relative(port, (name) => `${name}_on_device`, "buffer") }));
  const [inputs, outputs] = [fn.parameters, fn.results].map((side) => tables.filter(({ port }) => side.includes(port)));
  const args = ports.map((port) => read(tables.find((table) => table.port === port)?.twin ?? port));
  return [
    ...code,
    ...tables.map(({ twin, count }): Statement => ({ kind: "allocate", variable: twin, count, storage: "device" })),
    ...(inputs ?? []).map(({ port, twin, count }) => runtimeCall("dex_upload", [read(twin), read(port), count])),
    { kind: "call", callee: onDevice, args: [...args, intrinsic("own_stream")] },
    ...(outputs ?? []).map(({ port, twin, count }) => runtimeCall("dex_download", [read(port), read(twin), count])),
  ];
}
