// Schedules each nest of a function for a CPU.
import { Builder } from "../ir/flat/builder.js";
import type { Binding, Block, Procedure } from "../ir/flat/ir.js";
import { alias, allBindings, mapBlocks, rewriteBindings } from "../ir/flat/traverse.js";
import { zip } from "../support/assert.js";
import type { Pass } from "../support/passes.js";
import { asFills } from "./fills.js";
import { Generator } from "./generate/generate.js";
import { stageForNest } from "./generate/staging.js";
import { isLoop, kindOf, Nest } from "./nest.js";
import { chooseSchedule, type Picker } from "./plan/choose.js";
import type { Schedule } from "./schedule.js";

function withVectorLoops(bindings: readonly Binding[], { plans }: Schedule): readonly Binding[] {
  const mark = (binding: Binding): Binding[] =>
    isLoop(binding) && plans.get(binding.expr.index)?.vector
      ? [{ ...binding, expr: { ...binding.expr, vector: true } }]
      : [binding];
  return rewriteBindings({ bindings, results: [] }, mark).bindings;
}

function scheduleNest(root: Binding, picker: Picker): readonly Binding[] {
  const filling = asFills(root);
  const schedule = chooseSchedule(new Nest(filling), filling, picker);
  const isRearranged = schedule.staged.size > 0 || [...schedule.plans.values()].some(({ block }) => block);
  const hasTables = allBindings([root]).some(({ expr }) => expr.kind === "table");
  if (!isRearranged) return withVectorLoops(hasTables ? filling : [root], schedule);
  const bindings = withVectorLoops(filling, schedule);
  const generator = new Generator(new Builder(), new Nest(bindings), schedule);
  generator.b.site = root.span;
  stageForNest(generator);
  const tables = generator.inline({ bindings, results: root.results });
  return [...generator.b.root.bindings, ...zip(root.results, tables).map(([result, table]) => alias(result, table))];
}

/** A nest starts at each outermost loop whose iterations may be reordered. */
function scheduleBlock(block: Block, picker: Picker): Block {
  const bindings = block.bindings.flatMap((binding) =>
    isLoop(binding) && kindOf(binding) !== "carrying"
      ? scheduleNest(binding, picker)
      : [mapBlocks(binding, (inner) => scheduleBlock(inner, picker))],
  );
  return { ...block, bindings };
}

export function nestScheduler(picker: Picker): Pass<Procedure> {
  const scheduleNests = (fn: Procedure): Procedure => ({ ...fn, body: scheduleBlock(fn.body, picker) });
  return scheduleNests;
}
