// The main program has a step for each source block that does anything at run time.
// Top-level values pass from step to step through slots.

import type * as core from "../../ir/core/ir.js";
import { isTable, TRUE } from "../../ir/flat/atoms.js";
import { blockEffects } from "../../ir/flat/effects.js";
import type { Procedure, Slot } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { capture, restore } from "./capture.js";
import { Context, type Module, orDiverges } from "./context.js";
import { evaluate, evaluateGlobal } from "./evaluate.js";
import { timeGlobals } from "./timing.js";
import { emptyEnv, type Value } from "./value.js";

function globalsOf(unit: core.Unit): core.Global[] {
  return unit.declarations.flatMap((declaration) => (declaration.kind === "define" ? [declaration.global] : []));
}

const dependsOnFailure = (global: core.Global): string =>
  `the definition of ${global.name || "a value used here"} failed`;

/** Stores the value's variables, and gives the way for a later step to get the value back. */
function store(context: Context, global: core.Global): (later: Context) => Value {
  const { b } = context;
  const value = evaluateGlobal(context, global);
  const parts = capture(b, b.root, value, isTable);
  if (parts.length === 0) return () => value;
  const slots = parts.map(({ variable, carrier }) => {
    const slot: Slot = { hint: hint(variable.hint.text || global.name), scalar: carrier.type.scalar };
    b.emit({ kind: "store", slot, value: carrier });
    return slot;
  });
  const ready: Slot = { hint: hint(`has_${global.name || "value"}`), scalar: "bool" };
  b.emit({ kind: "store", slot: ready, value: TRUE });
  return (later) => {
    later.check(later.b.load(ready), "dependency", dependsOnFailure(global));
    // Tables come in boxes, so the range is only ever a scalar's.
    return restore(later.b, value, parts, (part, k) => later.b.load(at(slots, k), part.variable.range));
  };
}

export function simplifyStep(module: Module, unit: core.Unit): Procedure | undefined {
  const context = new Context(module, unit.span);
  const globals = globalsOf(unit);
  const loaders = orDiverges(() => {
    const printTimes = unit.timing && timeGlobals(context, globals, unit.timing);
    for (const declaration of unit.declarations) {
      if (declaration.kind === "define") evaluateGlobal(context, declaration.global);
      if (declaration.kind === "print") evaluate(context, declaration.body, emptyEnv(false));
    }
    printTimes?.();
    return globals.map((global) => store(context, global));
  });
  globals.forEach((global, k) => {
    module.stored.set(global, loaders?.[k] ?? ((later) => later.fail("dependency", dependsOnFailure(global))));
  });
  const body = { bindings: context.b.root.bindings, results: [] };
  const { fails, visible } = blockEffects(body);
  return fails || visible ? { role: { kind: "step" }, parameters: [], body, span: unit.span } : undefined;
}
