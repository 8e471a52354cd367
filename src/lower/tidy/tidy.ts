// What every target does to a function once it has chosen how the loops run.
import type { Procedure } from "../../ir/imp/ir.js";
import type { Pipeline } from "../../support/passes.js";
import { exitLoopsEarly } from "./branches.js";
import { forwardCopies, nestExpressions } from "./nest.js";
import { prune } from "./prune.js";
import { hoistScratch, releaseEarly } from "./scratch.js";
import { foldSelfTests } from "./self-tests.js";

export const TIDYING: Pipeline<Procedure> = [
  exitLoopsEarly,
  hoistScratch,
  prune,
  forwardCopies,
  nestExpressions,
  foldSelfTests,
  prune,
  releaseEarly,
];
