import type { Procedure } from "../../ir/imp/ir.js";
import { printFunction } from "../../ir/imp/print.js";
import { verifyFunction } from "../../ir/imp/verify.js";
import { exitLoopsEarly, shortenBranches } from "../../lower/tidy/branches.js";
import { forwardCopies, nestExpressions } from "../../lower/tidy/nest.js";
import { prune } from "../../lower/tidy/prune.js";
import { groupAllocations, hoistScratch, releaseEarly } from "../../lower/tidy/scratch.js";
import { foldSelfTests } from "../../lower/tidy/self-tests.js";
import { type Ir, type Pass, runPasses } from "../../support/passes.js";
import { assumeModerateAngles } from "./angles.js";
import { scheduleForOpenMP, THREAD_THRESHOLD } from "./openmp.js";

export const IMPERATIVE: Ir<Procedure> = { print: printFunction, verify: verifyFunction };

const TIDYING: readonly Pass<Procedure>[] = [
  exitLoopsEarly,
  hoistScratch,
  prune,
  forwardCopies,
  nestExpressions,
  foldSelfTests,
  prune,
  releaseEarly,
];

/** What every target does to a function once it has chosen how the loops run. */
export const tidy = (fn: Procedure, verify: boolean): Procedure => runPasses(IMPERATIVE, TIDYING, fn, verify);

export function schedule(fn: Procedure, verify: boolean, threshold = THREAD_THRESHOLD): Procedure {
  const assignThreads: Pass<Procedure> = (lowered) => scheduleForOpenMP(lowered, threshold);
  return runPasses(
    IMPERATIVE,
    [assignThreads, assumeModerateAngles, ...TIDYING, groupAllocations, shortenBranches],
    fn,
    verify,
  );
}
