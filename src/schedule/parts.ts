// Splits a loop into one contiguous part per thread, each with scratch and accumulators of its own.
//
// The parts are merged in order. That suits any monoid, and gives floats the same bits on every run, which
// neither a `reduction` clause nor atomics do. The first part updates an indexed accumulator in place, so a
// loop that runs on one thread copies nothing, and a table gets only as many copies as the work pays for.
import { index, integerOf, loopUpTo, newVariable, plus, prim, read, times, when } from "../imp/build.js";
import type { Accumulator, Expr, For, Statement, Variable } from "../imp/ir.js";
import { substituteAll } from "../imp/traverse.js";
import { defined } from "../support/assert.js";
import { hint } from "../support/hint.js";
import type { Work } from "./work.js";

/** What clearing and merging one element of a copy costs, in scalar operations. */
const COPY_COST = 4;

type Leaf = Accumulator["leaves"][number];
type Stages = { readonly before: Statement[]; readonly merge: Statement[] };

const isOwner = ({ copy, count }: Leaf): boolean => count !== undefined || copy.scalar === "box";

function privatise({ leaves, indexed, reset, merge }: Accumulator, isLater: Expr): Stages {
  const allocate = (variable: Variable, count: Expr): Statement => ({
    kind: "allocate",
    variable,
    count,
    storage: "heap",
  });
  const releases = leaves.filter(isOwner).map(({ copy }): Statement => ({ kind: "release", variable: copy }));
  if (!indexed) {
    const create = ({ copy, count }: Leaf): Statement =>
      count
        ? allocate(copy, count)
        : {
            kind: "declare",
            variable: copy,
            value: copy.scalar === "box" ? { kind: "literal", scalar: "box", value: 0n } : undefined,
          };
    return { before: [...leaves.map(create), ...reset], merge: [...merge, ...releases] };
  }
  const pointers = leaves.map(
    ({ copy, target }): Statement => ({ kind: "declare", variable: copy, value: read(target) }),
  );
  const redirect = leaves.flatMap(({ copy, count }): Statement[] => {
    const memory = newVariable(hint("copy"), copy.scalar, "buffer");
    return [allocate(memory, defined(count, "count")), { kind: "assign", place: read(copy), value: read(memory) }];
  });
  return {
    before: [...pointers, when(isLater, [...redirect, ...reset])],
    merge: [when(isLater, [...merge, ...releases])],
  };
}

function countParts(loop: For, accumulators: readonly Accumulator[], enough: Expr, work: Work): Expr {
  const parts: Expr = { kind: "partition", name: "parts", args: [loop.end, enough] };
  const copied = accumulators
    .flatMap(({ leaves, indexed }) => (indexed ? leaves.flatMap(({ count }) => count ?? []) : []))
    .reduce(plus, index(0));
  if ((integerOf(copied) ?? 1000n) < 1000n) return parts;
  const budget = times(work.extent, index(Math.ceil(work.weight / COPY_COST)), "product");
  return { kind: "partition", name: "afford_copies", args: [parts, copied, budget] };
}

/** `enough` says whether the work is worth more than one part. `schedule` is applied to the new code. */
export function splitIntoParts(
  loop: For,
  accumulators: readonly Accumulator[],
  enough: Expr,
  work: Work,
  schedule: (statements: readonly Statement[]) => Statement[],
): Statement[] {
  const named = (name: string): Variable => newVariable(hint(name), "index");
  const [parts, part, first, end] = [named("parts"), named("part"), named("first"), named("end")];
  const startOf = (which: Expr): Expr => ({
    kind: "partition",
    name: "part_start",
    args: [loop.end, which, read(parts)],
  });
  const stages = accumulators.map((item) => privatise(item, prim("gt", read(part), index(0))));
  const copies = new Map(
    accumulators.flatMap(({ leaves }) => leaves.map(({ target, copy }) => [target, read(copy)] as const)),
  );
  const merge = schedule(stages.flatMap((stage) => stage.merge));
  const body: Statement[] = [
    { kind: "define", variable: first, value: startOf(read(part)) },
    { kind: "define", variable: end, value: startOf(plus(read(part), index(1))) },
    ...schedule(stages.flatMap((stage) => stage.before)),
    ...substituteAll([{ ...loop, start: read(first), end: read(end) }], (variable) => copies.get(variable)),
    ...(merge.length > 0 ? [{ kind: "ordered", body: merge } as const] : []),
  ];
  const pragma = { threads: { depth: 1, count: read(parts) }, simd: false, reductions: [] };
  return [
    { kind: "define", variable: parts, value: countParts(loop, accumulators, enough, work) },
    { ...loopUpTo(part, read(parts), body), pragma },
  ];
}
