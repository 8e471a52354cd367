import type { Procedure } from "../flat/ir.js";
import { printFunction } from "../flat/print.js";
import { verifyFunction } from "../flat/verify.js";
import { type Ir, type Pass, runPasses } from "../support/passes.js";
import { localiseAccumulators } from "./accumulators.js";
import { dropDeadCode } from "./dead-code.js";
import { checkSizesFirst } from "./entry-checks.js";
import { forwardState } from "./forward-state.js";
import { fuseLoops } from "./fuse.js";
import { hoistInvariants } from "./hoist.js";
import { inlineCheapTables } from "./inline-tables.js";
import { interchangeSums } from "./interchange.js";
import { rebuild } from "./rebuild.js";
import { sinkPuts } from "./sink-puts.js";

export const FLAT: Ir<Procedure> = { print: printFunction, verify: verifyFunction };

const CLEAN_UP: readonly Pass<Procedure>[] = [rebuild, dropDeadCode];

/** Each phase repeats while it finds something to do. Its passes give back the very same function otherwise. */
const PHASES: readonly (readonly Pass<Procedure>[])[] = [
  [inlineCheapTables, hoistInvariants, fuseLoops, sinkPuts, forwardState],
  [localiseAccumulators],
  [interchangeSums, inlineCheapTables],
];

/** A round fuses one more level of each nest, so this is rarely reached. */
const ROUND_LIMIT = 16;

export function optimise(original: Procedure, verify: boolean): Procedure {
  const run = (passes: readonly Pass<Procedure>[], fn: Procedure): Procedure => runPasses(FLAT, passes, fn, verify);
  // Turning an inner branch into a select can make the one around it cheap.
  let fn = run([dropDeadCode, ...CLEAN_UP, ...CLEAN_UP, ...CLEAN_UP], original);
  for (const phase of PHASES) {
    for (let round = 0, before: Procedure | undefined; fn !== before && round < ROUND_LIMIT; round++) {
      before = fn;
      for (const pass of phase) {
        const changed = run([pass], fn);
        if (changed !== fn) fn = run(CLEAN_UP, changed);
      }
    }
  }
  return run([checkSizesFirst], fn);
}
