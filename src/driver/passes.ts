// The order of the passes, for each target. docs/architecture.md says what each one does.

import type { Procedure } from "../ir/flat/ir.js";
import type * as imp from "../ir/imp/ir.js";
import { separateContractions } from "../loops/contractions.js";
import { reduceExtremes } from "../loops/device-extremes.js";
import { searchExtremes } from "../loops/extremes.js";
import { gatherStencils } from "../loops/gather.js";
import { interchangeSums } from "../loops/interchange.js";
import { vectoriseOuterLoops } from "../loops/lanes.js";
import { peelBoundaries } from "../loops/peel.js";
import { compactLists } from "../loops/scans/compaction.js";
import { scanInBlocks } from "../loops/scans/scans.js";
import { speculateInVectors } from "../loops/speculate.js";
import { splitSmallAccumulators } from "../loops/split.js";
import { tileContractions } from "../loops/tiles.js";
import { unrollSmallLoops } from "../loops/unroll.js";
import { shortenBranches } from "../lower/tidy/branches.js";
import { groupAllocations } from "../lower/tidy/scratch.js";
import { TIDYING } from "../lower/tidy/tidy.js";
import { eraseDerivativeHints } from "../middle/autodiff/erase.js";
import { localiseAccumulators } from "../middle/optimise/accumulators.js";
import { dropDeadCode } from "../middle/optimise/dead-code.js";
import { checkSizesFirst } from "../middle/optimise/entry-checks.js";
import { forwardState } from "../middle/optimise/forward-state.js";
import { fuseSiblings } from "../middle/optimise/fuse.js";
import { FUSION } from "../middle/optimise/fusion-passes.js";
import { hoistFromInteriors, hoistInvariants, hoistUnguarded } from "../middle/optimise/hoist.js";
import { spellIdioms } from "../middle/optimise/idioms.js";
import { inlineCheapTables } from "../middle/optimise/inline-tables.js";
import { dropProvenChecks, dropProvenTests } from "../middle/optimise/prove.js";
import { rebuild } from "../middle/optimise/rebuild.js";
import { overwriteZeros } from "../middle/optimise/zeros.js";
import type { Pass, Pipeline, Repeat } from "../support/passes.js";
import type { Target } from "../support/target.js";
import { assumeModerateAngles } from "../targets/openmp/angles.js";
import { scheduleForOpenMP, THREAD_THRESHOLD } from "../targets/openmp/openmp.js";
import { sumScalarsInBlocks } from "../targets/sums/scalars.js";
import { sumTablesInBlocks } from "../targets/sums/tables.js";

const CLEAN_UP: readonly Pass<Procedure>[] = [rebuild, dropDeadCode];

/** Turning an inner branch into a select can make the one around it cheap. */
const DEEP_CLEAN_UP: Pipeline<Procedure> = [dropDeadCode, ...CLEAN_UP, ...CLEAN_UP, ...CLEAN_UP];

const once = (...passes: readonly Pass<Procedure>[]): Pipeline<Procedure> =>
  passes.flatMap((pass) => [pass, ...CLEAN_UP]);

const repeat = (...passes: readonly Pass<Procedure>[]): Repeat<Procedure> => ({
  repeat: passes,
  afterChange: CLEAN_UP,
});

/** These come first, so that the ways in which a function can fail are the same for all targets. */
export const COMMON_PASSES: Pipeline<Procedure> = [eraseDerivativeHints, rebuild, dropProvenChecks];

export const FLAT_PASSES: Readonly<Record<Target, Pipeline<Procedure>>> = {
  c: [
    ...DEEP_CLEAN_UP,
    repeat(...FUSION),
    ...once(compactLists, scanInBlocks),
    ...once(unrollSmallLoops, splitSmallAccumulators),
    ...DEEP_CLEAN_UP,
    repeat(...FUSION, fuseSiblings),
    repeat(separateContractions),
    ...once(gatherStencils),
    ...DEEP_CLEAN_UP,
    repeat(localiseAccumulators),
    repeat(overwriteZeros, inlineCheapTables),
    ...once(tileContractions, vectoriseOuterLoops),
    ...DEEP_CLEAN_UP,
    repeat(interchangeSums, hoistInvariants, inlineCheapTables),
    ...once(searchExtremes, forwardState, peelBoundaries, hoistFromInteriors),
    speculateInVectors,
    dropDeadCode,
    dropProvenTests,
    spellIdioms,
    dropDeadCode,
    ...once(hoistUnguarded),
    checkSizesFirst,
  ],
  cuda: [
    ...DEEP_CLEAN_UP,
    repeat(...FUSION),
    reduceExtremes,
    ...DEEP_CLEAN_UP,
    repeat(forwardState),
    repeat(localiseAccumulators),
    repeat(overwriteZeros, inlineCheapTables),
    dropProvenTests,
    spellIdioms,
    dropDeadCode,
    checkSizesFirst,
  ],
};

/** After lowering, for C. `threshold` operations are worth threads. CUDA schedules a whole file at once instead. */
export function openmpPasses(threshold = THREAD_THRESHOLD): Pipeline<imp.Procedure> {
  const assignThreads: Pass<imp.Procedure> = (lowered) => scheduleForOpenMP(lowered, threshold);
  return [
    assignThreads,
    sumTablesInBlocks,
    sumScalarsInBlocks,
    assumeModerateAngles,
    ...TIDYING,
    groupAllocations,
    shortenBranches,
  ];
}
