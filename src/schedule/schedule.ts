import type { Procedure } from "../imp/ir.js";
import { printFunction } from "../imp/print.js";
import { verifyFunction } from "../imp/verify.js";
import { type Ir, type Pass, runPasses } from "../support/passes.js";
import { forwardCopies, nestExpressions } from "./nest.js";
import { scheduleForOpenMP } from "./openmp.js";
import { prune } from "./prune.js";
import { hoistScratch, releaseEarly } from "./scratch.js";

export const IMPERATIVE: Ir<Procedure> = { print: printFunction, verify: verifyFunction };

const PASSES: readonly Pass<Procedure>[] = [
  scheduleForOpenMP,
  hoistScratch,
  prune,
  forwardCopies,
  nestExpressions,
  releaseEarly,
];

export function schedule(fn: Procedure, verify: boolean): Procedure {
  return runPasses(IMPERATIVE, PASSES, fn, verify);
}
