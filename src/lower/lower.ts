// From the flat IR to the imperative one. A table is a view of memory: reading a part of one emits nothing.

import { indexLiteral, integerOf, isTable, rangeOf, typeAt } from "../ir/flat/atoms.js";
import type * as flat from "../ir/flat/ir.js";
import { resultRange } from "../ir/flat/ranges.js";
import { constant, index, newVariable, plus, prim, read, when } from "../ir/imp/build.js";
import type { Expr, Procedure, Statement, Variable } from "../ir/imp/ir.js";
import { integerRange, type Scalar, type ScalarOp } from "../ir/scalar/scalar.js";
import { at, defined, unreachable, zip } from "../support/assert.js";
import { type Hint, hint, improveHint } from "../support/hint.js";
import { lowerLoop, lowerWhile } from "./loops.js";
import { type Destination, type Globals, Lowering, type View, viewOf } from "./memory.js";
import { nameValues } from "./names.js";
import { planStorage } from "./plan.js";
import { lowerReference } from "./references.js";

/** Gives the memory in which a variable of the current block is to be built. */
export type Homes = (variable: flat.Var) => Destination;

function homesFor(l: Lowering, destinations: readonly (Destination | undefined)[]): Homes {
  const found = new Map<flat.Var, Destination>();
  // The first table to need the memory gives its shape, since later ones' sizes may not exist yet.
  function find(variable: flat.Var, type: flat.Type, earlierName: Hint): Destination {
    const name = { ...variable.hint };
    improveHint(name, earlierName);
    const destination = found.get(variable) ?? create(variable, type, name);
    found.set(variable, destination);
    return destination;
  }
  function create(variable: flat.Var, type: flat.Type, name: Hint): Destination {
    const home = l.plan.homes.get(variable);
    switch (home?.kind) {
      case undefined:
        return l.reserve(name, type);
      case "result":
        return destinations[home.position] ?? l.reserve(name, type);
      case "heir":
        return find(home.heir, type, name);
      case "part":
        return l.part(home.ref, home.path);
      case "spare":
        return viewOf(defined(l.spares.get(home.ref), "spare buffer"));
      case "box":
        return l.allocate(name, type, true);
      default:
        return unreachable(home);
    }
  }
  return (variable) => find(variable, variable.type, hint());
}

/** Emits the block's code. A result without a destination is a plain scalar, which the caller reads afterwards. */
export function lowerBlock(l: Lowering, block: flat.Block, destinations: readonly (Destination | undefined)[]): void {
  const homes = homesFor(l, destinations);
  const around = l.site;
  for (const binding of block.bindings) {
    l.site = binding.span ?? l.site;
    lowerBinding(l, binding, homes);
  }
  for (const [result, destination] of zip(block.results, destinations)) {
    if (destination) l.store(destination, l.locate(result), result.type);
  }
  l.site = around;
}

function isExact(op: ScalarOp, args: readonly flat.Atom[], scalar: Scalar): boolean {
  const limits = integerRange(scalar);
  if (scalar === "index" || limits === undefined) return true;
  if (op !== "idiv" && op !== "rem") return resultRange(op, args, scalar) !== undefined;
  const divisor = rangeOf(at(args, 1));
  return rangeOf(at(args, 0)).low > limits.low || divisor.low > -1n || divisor.high < -1n;
}

function lowerBinding(l: Lowering, binding: flat.Binding, homes: Homes): void {
  const { expr, results } = binding;
  const build = (): Destination[] =>
    results.map((result) => {
      l.locations.set(result, homes(result));
      return homes(result);
    });
  const define = (value: Expr): void => {
    const result = at(results, 0);
    const place = l.define(
      newVariable(result.hint, result.type.scalar, isTable(result.type) ? "view" : "value"),
      value,
    );
    l.locations.set(result, isTable(result.type) ? viewOf(place.variable) : place);
  };
  switch (expr.kind) {
    case "alias":
      return void l.locations.set(at(results, 0), l.locate(expr.value));
    case "prim": {
      const { scalar } = at(results, 0).type;
      if (expr.op === "argmax" || expr.op === "argmin") {
        const row = at(expr.args, 0);
        return define({
          kind: "partition",
          name: `${expr.op}_${row.type.scalar}`,
          args: [l.value(row), l.count(row.type)],
        });
      }
      return define({
        kind: "prim",
        op: expr.op,
        scalar,
        args: expr.args.map(l.value),
        exact: isExact(expr.op, expr.args, scalar),
      });
    }
    case "read": {
      const part = l.part(expr.table, expr.path);
      return part.kind === "view" ? void l.locations.set(at(results, 0), part) : define(part);
    }
    case "table": {
      const [{ type }, table] = [at(results, 0), at(build(), 0)];
      return expr.rows.forEach((row, k) => {
        l.store(l.follow(table, type, [indexLiteral(k)]), l.locate(row), typeAt(type, [indexLiteral(k)]));
      });
    }
    case "box": {
      const { table } = expr;
      if (l.plan.lent.has(at(results, 0))) return void l.locations.set(at(results, 0), l.locate(table));
      const isBoxed = l.plan.homes.get(table)?.kind === "box";
      const box = isBoxed
        ? l.locate(table)
        : l.allocate(table.kind === "literal" ? hint() : table.hint, table.type, true);
      if (!isBoxed) l.store(box as Destination, l.locate(table), table.type);
      return define(l.valueAt(box, table.type));
    }
    case "append":
      return lowerAppend(l, expr, at(results, 0));
    case "unbox":
      if (isTable(expr.box.type)) return void l.locations.set(at(results, 0), l.locate(expr.box));
      if (expr.zeroIfEmpty) return void l.locations.set(at(results, 0), unboxOrZeros(l, expr, at(results, 0)));
      return define({ kind: "unbox", scalar: at(results, 0).type.scalar, box: l.value(expr.box) });
    case "for":
      return lowerLoop(l, binding, expr, build());
    case "while":
      return lowerWhile(l, binding, expr.body);
    case "checkpoint":
    case "custom":
      throw new Error(`a ${expr.kind} block outlived differentiation`);
    case "if": {
      const destinations = build();
      const arm = (block: flat.Block): Statement[] => l.collect(() => lowerBlock(l, block, destinations));
      return l.emit({
        kind: "if",
        condition: l.value(expr.condition),
        whenTrue: arm(expr.whenTrue),
        whenFalse: arm(expr.whenFalse),
      });
    }
    case "call": {
      const outputs = zip(build(), results).map(
        ([place, { type }]): Expr => (place.kind === "view" ? l.valueAt(place, type) : { kind: "address", place }),
      );
      return l.emit({ kind: "call", callee: expr.callee, args: [...expr.args.map(l.value), ...outputs] });
    }
    case "foreign": {
      const [given] = results;
      const result = given && newVariable(given.hint, given.type.scalar);
      if (given && result) l.locations.set(given, read(result));
      return l.emit({ kind: "foreign", fn: expr.fn, args: expr.args.map(l.value), result });
    }
    case "check": {
      const fail = { kind: "fail", failure: expr.failure } as const;
      return l.emit(integerOf(expr.condition) === 0n ? fail : when(prim("not", l.value(expr.condition)), [fail]));
    }
    case "print":
      return l.emit({ kind: "print", item: l.value(expr.item), format: expr.format });
    case "text":
      return l.emit(expr);
    case "load":
      return define(read(slotVariable(l, expr.slot)));
    case "store":
      return l.emit({ kind: "assign", place: read(slotVariable(l, expr.slot)), value: l.value(expr.value) });
    default:
      return lowerReference(l, expr, results, homes);
  }
}

function lowerAppend(
  l: Lowering,
  { box, length, rows }: Extract<flat.Expr, { kind: "append" }>,
  result: flat.Var,
): void {
  const { scalar, shape } = rows.type;
  const longer = l.declare(newVariable(result.hint.text ? result.hint : hint("list"), "box"), l.value(box));
  const kept = l.count({ scalar, shape: [length, ...shape.slice(1)] });
  l.emit({ kind: "grow", box: longer.variable, scalar, count: plus(kept, l.count(rows.type)), kept });
  const data = l.define(newVariable(hint("elements"), scalar, "buffer"), {
    kind: "unbox",
    scalar,
    box: longer,
    writable: true,
  });
  l.store({ ...viewOf(data.variable), base: kept, whole: false }, l.locate(rows), rows.type);
  l.locations.set(result, longer);
}

function unboxOrZeros(
  l: Lowering,
  { box, present }: Extract<flat.Expr, { kind: "unbox" }>,
  { hint: name, type }: flat.Var,
): View {
  const full = l.declare(newVariable(name, "box"), l.value(box));
  const fill = l.collect(() => {
    const zeros = l.valueAt(l.allocate(hint("zeros"), type, true), type);
    if (type.scalar !== "box") l.emit({ kind: "clear", scalar: type.scalar, to: zeros, count: l.count(type) });
    l.emit({ kind: "assign", place: full, value: zeros });
  });
  const isEmpty = prim("eq", full, constant("box", 0));
  l.emit(when(present ? prim("and", l.value(present), isEmpty) : isEmpty, fill));
  return viewOf(
    l.define(newVariable(name, type.scalar, "view"), { kind: "unbox", scalar: type.scalar, box: full }).variable,
  );
}

function slotVariable(l: Lowering, slot: flat.Slot): Variable {
  const variable = l.globals.get(slot) ?? { ...newVariable(slot.hint, slot.scalar), global: {} };
  l.globals.set(slot, variable);
  return variable;
}

export function lower(fn: flat.Procedure, globals: Globals): Procedure {
  nameValues(fn);
  const l = new Lowering(planStorage(fn), globals);
  const parameters = fn.parameters.map((parameter) => {
    const variable = newVariable(parameter.hint, parameter.type.scalar, isTable(parameter.type) ? "input" : "value");
    l.locations.set(parameter, isTable(parameter.type) ? viewOf(variable) : read(variable));
    return variable;
  });
  const atoms = fn.body.results;
  const labels = fn.role.kind === "export" ? fn.role.results : [];
  const results = atoms.map(({ type }, k) =>
    newVariable(
      hint(atoms.length === 1 ? "result" : `result_${labels[k]?.suffix ?? k + 1}`),
      type.scalar,
      isTable(type) ? "buffer" : "cell",
    ),
  );
  const destinations = results.map(
    (variable): Destination =>
      variable.form === "cell" ? { kind: "element", variable, offset: index(0) } : viewOf(variable),
  );
  const body = l.collect(() => lowerBlock(l, fn.body, destinations));
  return { role: fn.role, parameters, results, body, span: fn.span };
}
