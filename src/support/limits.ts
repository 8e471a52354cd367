// How large a program may be. All of these are counted, so no machine accepts more or less; docs/limits.md lists them.

export const LIMITS = {
  /** Of one file. */
  characters: 5_000_000,
  /** Brackets and bodies that are open at once, which bounds the work per line. */
  nesting: 2_000,
  /** Operators and arguments in one chain, and expressions inside one another. */
  chain: 20_000,
  /** Of one type, written out. */
  typeParts: 10_000,
  /** Tables inside tables. */
  axes: 50,
  /** For one block. */
  inferenceSteps: 20_000_000,
  inliningSteps: 20_000_000,
  /** The rest count with calls inlined. */
  inliningDepth: 50_000,
  loopDepth: 50,
  branchDepth: 500,
  /** Of one C function. */
  operations: 300_000,
} as const;

export type Limit = keyof typeof LIMITS;

const MESSAGES: Readonly<Record<Limit, (most: string) => string>> = {
  characters: (most) => `this file has more than ${most} characters`,
  nesting: (most) => `this code is nested more than ${most} levels deep`,
  chain: (most) => `this expression chains more than ${most} operators or arguments`,
  typeParts: (most) => `a type here has more than ${most} parts when it is written out`,
  axes: (most) => `a table here has more than ${most} axes`,
  inferenceSteps: (most) => `the types of this block take more than ${most} steps to infer`,
  inliningSteps: (most) => `the calls of this block take more than ${most} steps to inline`,
  inliningDepth: (most) => `calls and expressions are nested more than ${most} levels deep here`,
  loopDepth: (most) => `loops are nested more than ${most} deep here`,
  branchDepth: (most) => `branches and loops are nested more than ${most} deep here`,
  operations: (most) => `this code has more than ${most} operations once its calls are inlined`,
};

/** `toLocaleString` would slow the start. */
const withCommas = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");

export const beyond = (limit: Limit): string => MESSAGES[limit](withCommas(LIMITS[limit]));

/** For code that knows no place in the source. The block being compiled is blamed. */
export class LimitExceeded extends Error {
  constructor(limit: Limit) {
    super(beyond(limit));
  }
}
