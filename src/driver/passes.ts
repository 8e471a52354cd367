// The order of the passes, for each target. docs/architecture.md says what each one does.

import type { Procedure } from "../ir/flat/ir.js";
import { haveOneOutline } from "../ir/flat/outline.js";
import type * as imp from "../ir/imp/ir.js";
import { nestScheduler } from "../loops/apply.js";
import { reduceExtremes } from "../loops/device-extremes.js";
import { searchExtremes } from "../loops/extremes.js";
import { predicateVectorLoops } from "../loops/generate/predicate.js";
import { cheapest, type Picker, randomPicker } from "../loops/plan/choose.js";
import { fuseInBands } from "../loops/prepare/bands.js";
import { hoistChecks } from "../loops/prepare/checks.js";
import { separateContractions } from "../loops/prepare/contractions.js";
import { gatherStencils } from "../loops/prepare/gather.js";
import { updateInPlace } from "../loops/prepare/in-place.js";
import { moveSumsInward } from "../loops/prepare/inward.js";
import { writeInFinalOrder } from "../loops/prepare/layouts.js";
import { mergeNestedSums } from "../loops/prepare/merge-sums.js";
import { peelBoundaries } from "../loops/prepare/peel.js";
import { splitQuotients } from "../loops/prepare/quotients.js";
import { recomputeProducers } from "../loops/prepare/recompute.js";
import { splitSmallAccumulators } from "../loops/prepare/split.js";
import { findDisjointLoops, readStatesInPlace } from "../loops/prepare/states.js";
import { delayTrailingUpdates } from "../loops/prepare/trailing.js";
import { blockTriangles } from "../loops/prepare/triangles.js";
import { unrollSmallLoops } from "../loops/prepare/unroll.js";
import { compactLists } from "../loops/scans/compaction.js";
import { scanInBlocks } from "../loops/scans/scans.js";
import { shortenBranches } from "../lower/tidy/branches.js";
import { groupAllocations, hoistScratch } from "../lower/tidy/scratch.js";
import { TIDYING } from "../lower/tidy/tidy.js";
import { eraseDerivativeHints } from "../middle/autodiff/erase.js";
import { localiseAccumulators } from "../middle/optimise/accumulators.js";
import { dropDeadCode } from "../middle/optimise/dead-code.js";
import { checkSizesFirst } from "../middle/optimise/entry-checks.js";
import { forwardState } from "../middle/optimise/forward-state.js";
import { fuseLoops, fuseSiblings } from "../middle/optimise/fuse.js";
import { FUSION } from "../middle/optimise/fusion-passes.js";
import { hoistUnguarded } from "../middle/optimise/hoist.js";
import { spellIdioms } from "../middle/optimise/idioms.js";
import { inlineCheapTables } from "../middle/optimise/inline-tables.js";
import { dropProvenChecks, dropProvenTests } from "../middle/optimise/prove.js";
import { rebuild } from "../middle/optimise/rebuild.js";
import { overwriteZeros } from "../middle/optimise/zeros.js";
import type { Pass, Pipeline, Repeat } from "../support/passes.js";
import type { Target } from "../support/target.js";
import { assumeModerateAngles } from "../targets/openmp/angles.js";
import { scheduleForOpenMP, THREAD_THRESHOLD } from "../targets/openmp/openmp.js";
import { poolScratch } from "../targets/openmp/pools.js";
import { callTranspositions } from "../targets/openmp/transposes.js";
import { sumScalarsInBlocks } from "../targets/sums/scalars.js";
import { sumTablesInBlocks } from "../targets/sums/tables.js";

const CLEAN_UP: readonly Pass<Procedure>[] = [rebuild, dropDeadCode];

/** Turning an inner branch into a select can make the one around it cheap. */
const DEEP_CLEAN_UP: Pipeline<Procedure> = [dropDeadCode, ...CLEAN_UP, ...CLEAN_UP, ...CLEAN_UP];

const once = (...passes: readonly Pass<Procedure>[]): Pipeline<Procedure> =>
  passes.map((pass) => ({ once: pass, isAlike: haveOneOutline, afterChange: CLEAN_UP }));

const repeat = (...passes: readonly Pass<Procedure>[]): Repeat<Procedure> => ({
  repeat: passes,
  afterChange: CLEAN_UP,
});

/** These come first, so that the ways in which a function can fail are the same for all targets. */
export const COMMON_PASSES: Pipeline<Procedure> = [eraseDerivativeHints, rebuild, dropProvenChecks];

/** `plain` keeps the source's loops. A number seeds a choice at random among the legal schedules, for tests. */
export type Scheduling = "auto" | "plain" | number;

const FUSING: Pipeline<Procedure> = [...DEEP_CLEAN_UP, repeat(...FUSION)];

const ACCUMULATING: Pipeline<Procedure> = [
  ...DEEP_CLEAN_UP,
  repeat(localiseAccumulators),
  repeat(overwriteZeros, inlineCheapTables, fuseLoops),
];

const FINISHING: Pipeline<Procedure> = [
  dropProvenTests,
  spellIdioms,
  dropDeadCode,
  hoistUnguarded,
  ...CLEAN_UP,
  checkSizesFirst,
];

function cpuPasses(picker: Picker): Pipeline<Procedure> {
  return [
    ...FUSING,
    ...once(compactLists, scanInBlocks),
    // Every spelling of a nest becomes the same one.
    ...once(spellIdioms, splitQuotients, hoistChecks, unrollSmallLoops, splitSmallAccumulators),
    ...DEEP_CLEAN_UP,
    repeat(...FUSION, fuseSiblings),
    repeat(separateContractions),
    ...once(gatherStencils, moveSumsInward),
    ...ACCUMULATING,
    ...once(mergeNestedSums, searchExtremes, readStatesInPlace, forwardState),
    // Where each table lives.
    ...once(
      blockTriangles,
      delayTrailingUpdates,
      recomputeProducers,
      fuseInBands,
      writeInFinalOrder,
      updateInPlace,
      findDisjointLoops,
    ),
    // How each nest runs.
    ...once(peelBoundaries, hoistChecks, nestScheduler(picker)),
    repeat(localiseAccumulators),
    ...once(forwardState, predicateVectorLoops),
    ...FINISHING,
  ];
}

const PLAIN_PASSES: Pipeline<Procedure> = [
  ...FUSING,
  ...ACCUMULATING,
  ...once(searchExtremes, readStatesInPlace, forwardState, findDisjointLoops, hoistChecks),
  ...FINISHING,
];

const CUDA_PASSES: Pipeline<Procedure> = [
  ...FUSING,
  reduceExtremes,
  ...DEEP_CLEAN_UP,
  repeat(forwardState),
  repeat(localiseAccumulators),
  repeat(overwriteZeros, inlineCheapTables),
  dropProvenTests,
  spellIdioms,
  dropDeadCode,
  checkSizesFirst,
];

/** The passes over the flat IR that follow the common ones. */
export function flatPasses(target: Target, scheduling: Scheduling): Pipeline<Procedure> {
  if (target === "cuda") return CUDA_PASSES;
  if (scheduling === "plain") return PLAIN_PASSES;
  return cpuPasses(scheduling === "auto" ? cheapest : randomPicker(scheduling));
}

/** After lowering, for C. `threshold` operations are worth threads. CUDA schedules a whole file at once instead. */
export function openmpPasses(threshold = THREAD_THRESHOLD): Pipeline<imp.Procedure> {
  const assignThreads: Pass<imp.Procedure> = (lowered) => scheduleForOpenMP(lowered, threshold);
  return [
    assignThreads,
    sumTablesInBlocks,
    sumScalarsInBlocks,
    assumeModerateAngles,
    callTranspositions,
    hoistScratch,
    poolScratch,
  ];
}

/** For each function, once its helpers are functions of their own. */
export const C_TIDYING: Pipeline<imp.Procedure> = [...TIDYING, groupAllocations, shortenBranches];
