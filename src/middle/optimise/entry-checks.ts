// Moves the checks on the sizes that a function is given to its start, where a reader expects them, and with
// them the lengths of its outermost loops, which lowering may need before the loop.

import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Procedure } from "../../ir/flat/ir.js";
import { freeVars } from "../../ir/flat/traverse.js";
import { concernsSize } from "../../support/failure.js";

export function checkSizesFirst(fn: Procedure): Procedure {
  const available = new Set<Atom>(fn.parameters);
  // What the program prints before a failure is part of its result.
  const seen = fn.body.bindings.findIndex((binding) => effectsOf(binding).visible);
  const candidates = fn.body.bindings.filter((binding, position) => {
    const { expr, results } = binding;
    const isSimple =
      expr.kind === "check"
        ? concernsSize(expr.failure) && (seen < 0 || position < seen)
        : expr.kind === "prim" && isTotal(effectsOf(binding));
    if (!isSimple || ![...freeVars(binding)].every((used) => available.has(used))) return false;
    for (const result of results) available.add(result);
    return true;
  });
  const needed = new Set<Atom>(
    fn.body.bindings.flatMap(({ expr }) =>
      expr.kind === "for" && expr.body.results.length === 0 && !expr.start ? [expr.size] : [],
    ),
  );
  const moved = new Set<Binding>();
  for (const binding of candidates.toReversed()) {
    if (binding.expr.kind !== "check" && !binding.results.some((result) => needed.has(result))) continue;
    moved.add(binding);
    for (const used of freeVars(binding)) needed.add(used);
  }
  const rest = fn.body.bindings.filter((binding) => !moved.has(binding));
  return { ...fn, body: { ...fn.body, bindings: [...[...moved].reverse(), ...rest] } };
}
