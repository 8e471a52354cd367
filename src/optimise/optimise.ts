import type { Procedure } from "../flat/ir.js";
import { printFunction } from "../flat/print.js";
import { verifyFunction } from "../flat/verify.js";
import { type Ir, type Pass, runPasses } from "../support/passes.js";
import type { Target } from "../support/target.js";
import { separateContractions } from "../vectorise/contractions.js";
import { searchExtremes } from "../vectorise/extremes.js";
import { gatherStencils } from "../vectorise/gather.js";
import { vectoriseOuterLoops } from "../vectorise/lanes.js";
import { peelBoundaries } from "../vectorise/peel.js";
import { speculateInVectors } from "../vectorise/speculate.js";
import { tileContractions } from "../vectorise/tiles.js";
import { unrollSmallLoops } from "../vectorise/unroll.js";
import { localiseAccumulators } from "./accumulators.js";
import { dropDeadCode } from "./dead-code.js";
import { checkSizesFirst } from "./entry-checks.js";
import { forwardState } from "./forward-state.js";
import { fuseLoops } from "./fuse.js";
import { hoistInvariants } from "./hoist.js";
import { inlineCheapTables } from "./inline-tables.js";
import { interchangeSums } from "./interchange.js";
import { mergeStates } from "./merge-states.js";
import { rebuild, rebuildDifferentiable } from "./rebuild.js";
import { sinkPuts } from "./sink-puts.js";
import { overwriteZeros } from "./zeros.js";

export const FLAT: Ir<Procedure> = { print: printFunction, verify: verifyFunction };

type Phase = readonly Pass<Procedure>[];

const FUSION: Phase = [inlineCheapTables, hoistInvariants, fuseLoops, sinkPuts, mergeStates, forwardState];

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

/** Each runs once, since none looks again at what it has made. */
const FOR_VECTORS: readonly Pass<Procedure>[] = [
  tileContractions,
  vectoriseOuterLoops,
  interchangeSums,
  searchExtremes,
  peelBoundaries,
];

export function optimise(fn: Procedure, verify: boolean, target: Target = "c"): Procedure {
  const cleanUp = [rebuild, dropDeadCode];
  const run = (passes: Phase, code: Procedure): Procedure => runPasses(FLAT, passes, code, verify);
  let result = runPhases(fn, [FUSION], cleanUp, verify);
  if (target === "c") {
    result = runPhases(run([unrollSmallLoops], result), [FUSION, [separateContractions]], cleanUp, verify);
    result = run([gatherStencils], result);
  }
  result = runPhases(result, [[localiseAccumulators], [overwriteZeros, inlineCheapTables]], cleanUp, verify);
  if (target === "c")
    result = run(
      FOR_VECTORS.flatMap((pass) => [pass, ...cleanUp]),
      result,
    );
  if (target === "c") result = run([speculateInVectors, dropDeadCode], result);
  return run([checkSizesFirst], result);
}

/** For a function that is about to be differentiated, and may mention variables from outside. */
export function optimiseDifferentiable(fn: Procedure, first: Phase = []): Procedure {
  return runPhases(fn, [[...first, ...FUSION]], [rebuildDifferentiable, dropDeadCode], false);
}
