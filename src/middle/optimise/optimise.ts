// The order of the passes over the flat IR. docs/architecture.md says what each one does.

import type { Procedure } from "../../ir/flat/ir.js";
import { printFunction } from "../../ir/flat/print.js";
import { verifyFunction } from "../../ir/flat/verify.js";
import { separateContractions } from "../../loops/contractions.js";
import { reduceExtremes } from "../../loops/device-extremes.js";
import { searchExtremes } from "../../loops/extremes.js";
import { gatherStencils } from "../../loops/gather.js";
import { interchangeSums } from "../../loops/interchange.js";
import { vectoriseOuterLoops } from "../../loops/lanes.js";
import { peelBoundaries } from "../../loops/peel.js";
import { speculateInVectors } from "../../loops/speculate.js";
import { splitSmallAccumulators } from "../../loops/split.js";
import { tileContractions } from "../../loops/tiles.js";
import { unrollSmallLoops } from "../../loops/unroll.js";
import { type Ir, type Pass, runPasses } from "../../support/passes.js";
import type { Target } from "../../support/target.js";
import { localiseAccumulators } from "./accumulators.js";
import { dropDeadCode } from "./dead-code.js";
import { checkSizesFirst } from "./entry-checks.js";
import { forwardState } from "./forward-state.js";
import { fuseLoops, fuseSiblings } from "./fuse.js";
import { hoistFromInteriors, hoistInvariants, hoistUnguarded } from "./hoist.js";
import { spellIdioms } from "./idioms.js";
import { inlineCheapTables } from "./inline-tables.js";
import { mergeStates } from "./merge-states.js";
import { rebuild, rebuildDifferentiable } from "./rebuild.js";
import { settleChecks, settleTests } from "./settle.js";
import { shareReductions } from "./share.js";
import { sinkPuts } from "./sink-puts.js";
import { overwriteZeros } from "./zeros.js";

export const FLAT: Ir<Procedure> = { print: printFunction, verify: verifyFunction };

type Phase = readonly Pass<Procedure>[];

const FUSION: Phase = [
  inlineCheapTables,
  shareReductions,
  hoistInvariants,
  fuseLoops,
  sinkPuts,
  mergeStates,
  forwardState,
];

const ACCUMULATION: readonly Phase[] = [[localiseAccumulators], [overwriteZeros, inlineCheapTables]];

/** A round fuses one more level of each nest, so this is rarely reached. */
const ROUND_LIMIT = 16;

/** Each phase repeats while it finds something to do. Its passes give back the very same function otherwise. */
function runPhases(original: Procedure, phases: readonly Phase[], cleanUp: Phase, verify: boolean): Procedure {
  const run = (passes: Phase, fn: Procedure): Procedure => runPasses(FLAT, passes, fn, verify);
  // Turning an inner branch into a select can make the one around it cheap.
  let fn = run([dropDeadCode, ...cleanUp, ...cleanUp, ...cleanUp], original);
  for (const phase of phases) {
    for (let round = 0, before: Procedure | undefined; fn !== before && round < ROUND_LIMIT; round++) {
      before = fn;
      for (const pass of phase) {
        const changed = run([pass], fn);
        if (changed !== fn) fn = run(cleanUp, changed);
      }
    }
  }
  return fn;
}

const CLEAN_UP: Phase = [rebuild, dropDeadCode];

/** The passes that `once` wraps do not look again at what they have made. */
function optimiseForCpu(fused: Procedure, verify: boolean): Procedure {
  const once = (fn: Procedure, ...passes: Phase): Procedure =>
    runPasses(
      FLAT,
      passes.flatMap((pass) => [pass, ...CLEAN_UP]),
      fn,
      verify,
    );
  const repeat = (fn: Procedure, ...phases: readonly Phase[]): Procedure => runPhases(fn, phases, CLEAN_UP, verify);
  let fn = repeat(
    once(fused, unrollSmallLoops, splitSmallAccumulators),
    [...FUSION, fuseSiblings],
    [separateContractions],
  );
  fn = repeat(once(fn, gatherStencils), ...ACCUMULATION);
  fn = repeat(once(fn, tileContractions, vectoriseOuterLoops), [interchangeSums, hoistInvariants, inlineCheapTables]);
  return runPasses(
    FLAT,
    [speculateInVectors, dropDeadCode],
    once(fn, searchExtremes, forwardState, peelBoundaries, hoistFromInteriors),
    verify,
  );
}

/** Drops the checks that cannot fail. What is left is the same for all targets. */
export const settle = (fn: Procedure, verify: boolean): Procedure =>
  runPasses(FLAT, [rebuild, settleChecks], fn, verify);

export function optimise(fn: Procedure, verify: boolean, target: Target = "c"): Procedure {
  const fused = runPhases(fn, [FUSION], CLEAN_UP, verify);
  // A GPU's scheduler arranges loops for itself.
  const tuned =
    target === "c"
      ? optimiseForCpu(fused, verify)
      : runPhases(
          runPasses(FLAT, [reduceExtremes], fused, verify),
          [[forwardState], ...ACCUMULATION],
          CLEAN_UP,
          verify,
        );
  const hoisting = target === "c" ? [hoistUnguarded, ...CLEAN_UP] : [];
  return runPasses(FLAT, [settleTests, spellIdioms, dropDeadCode, ...hoisting, checkSizesFirst], tuned, verify);
}

/** For a function that is about to be differentiated, and may mention variables from outside. */
export function optimiseDifferentiable(fn: Procedure, first: Phase = []): Procedure {
  return runPhases(fn, [[...first, ...FUSION]], [rebuildDifferentiable, dropDeadCode], false);
}
