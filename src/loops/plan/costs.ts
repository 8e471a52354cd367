// The prices that the planner weighs, in cycles of one core. Only their ratios matter.
import type { Expr } from "../../ir/flat/ir.js";
import { isFloat, isMaths, type Scalar } from "../../ir/scalar/scalar.js";

export const COSTS = {
  vectorBytes: 64,
  /** Vector registers that may hold totals and states. */
  registers: 12,
  /** For one number, for one vector, and until the result is ready. */
  arithmetic: { scalar: 0.35, vector: 0.35, delay: 3.5 },
  index: { scalar: 0.1, vector: 0.1, delay: 1 },
  division: { scalar: 4, vector: 6, delay: 14 },
  maths: { scalar: 20, vector: 14, delay: 50 },
  call: 40,
  load: 0.5,
  store: 1,
  /** For each lane that is loaded or stored on its own. */
  gather: 1.3,
  scatter: 1.5,
  /** Beyond so many rows at once, those cost this much more. */
  ways: 16,
  crowding: 2,
  /** A record of many fields keeps all the code around it out of vectors. */
  awkward: 4,
  /** For each element that the runtime transposes. */
  transposition: 0.6,
  /** For each vector that is shuffled together from a few neighbouring ones. */
  shuffle: 1,
  /** A state that passes through memory waits this much longer. */
  storeDelay: 6,
  branch: 0.7,
  /** A branch on data is often mispredicted. */
  dataBranch: 3,
  iteration: 0.5,
  /** To start a loop, to start a vector loop and finish its remainder, and to add up the lanes of a vector. */
  loop: 3,
  vectorLoop: 6,
  horizontal: 16,
  /** A size that is not known may yet be small, so the cost of starting its loop counts this many times. */
  doubt: 4,
  /** A rearranged nest must gain this factor, since it is harder to read. */
  rearranging: 1.15,
  /** How often each element must be read for a whole table to be copied. */
  reuse: 8,
  whileRounds: 30,
  /** Lanes that have left a `while` idle until the last one does. */
  divergence: 1.5,
  lineBytes: 64,
  /** Each run of neighbouring lines takes this many lines' time for the prefetcher to find. */
  runLines: 2,
  /** What the tables of one loop share of each cache, and the price of a line from beyond it. */
  caches: [
    { lines: 640, miss: 1.5 },
    { lines: 12288, miss: 5 },
  ],
} as const;

export type Price = { readonly scalar: number; readonly vector: number; readonly delay: number };

export function priceOf({ op }: Extract<Expr, { kind: "prim" }>, result: Scalar): Price {
  if (["div", "sqrt", "idiv", "rem"].includes(op)) return COSTS.division;
  if (op === "threefry" || (isMaths(op) && !["floor", "ceil", "round", "copysign"].includes(op))) return COSTS.maths;
  return isFloat(result) || result === "bool" ? COSTS.arithmetic : COSTS.index;
}
