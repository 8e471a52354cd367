// The gradient of a sum needs no forward sweep, if its reverse sweep makes the checks. But a failure is never dropped
// or put off past something that can be seen, so a loop may rely on that only once the reverse sweep is sure to follow.

import type { Builder } from "../../ir/flat/builder.js";
import type { Copier } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";
import type { Separated } from "./separate.js";

/** To be called just before the linear part, or its transpose, is emitted. */
export type Confirm = (b: Builder) => void;

/** Emits the non-linear part through `copier`. */
export function emitNonLinear(copier: Copier, { nonLinear, rechecked }: Separated): Confirm {
  const { scope } = copier.b;
  const { bindings } = scope;
  const first = bindings.length;
  const loops = new Set<Binding>();
  for (const binding of nonLinear) {
    const start = bindings.length;
    copier.inline({ bindings: [binding], results: [] });
    if (rechecked.has(binding)) for (const copy of bindings.slice(start)) loops.add(copy);
  }
  const end = bindings.length;
  return (b) => {
    if (b.scope !== scope) return;
    for (let position = bindings.length - 1; position >= first; position--) {
      const binding = at(bindings, position);
      const { fails, visible } = effectsOf(binding);
      // A later failure may be a `throw`, which skips the reverse sweep and is then caught.
      if (visible || (fails && position >= end)) return;
      if (loops.has(binding) && binding.expr.kind === "for")
        bindings[position] = { ...binding, expr: { ...binding.expr, rechecked: true } };
    }
  };
}
