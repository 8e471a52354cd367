// The passes that fuse a function, which both differentiation and every target run until nothing changes.
import type { Procedure } from "../../ir/flat/ir.js";
import type { Pass } from "../../support/passes.js";
import { forwardState } from "./forward-state.js";
import { fuseLoops } from "./fuse.js";
import { hoistInvariants } from "./hoist.js";
import { inlineCheapTables } from "./inline-tables.js";
import { mergeStates } from "./merge-states.js";
import { shareReductions } from "./share.js";
import { sinkPuts } from "./sink-puts.js";

export const FUSION: readonly Pass<Procedure>[] = [
  inlineCheapTables,
  shareReductions,
  hoistInvariants,
  fuseLoops,
  sinkPuts,
  mergeStates,
  forwardState,
];
