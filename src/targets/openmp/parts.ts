// Splits a loop into one part per thread, each with scratch and accumulators of its own.
//
// The parts are merged in order. That suits any monoid, and gives floats the same bits on every run, which
// neither a `reduction` clause nor atomics do. The first part updates an indexed accumulator in place, so a
// loop that runs on one thread copies nothing, and a table gets only as many copies as the work pays for.
import {
  constant,
  index,
  integerOf,
  loopUpTo,
  newVariable,
  plus,
  prim,
  read,
  times,
  when,
} from "../../ir/imp/build.js";
import type { Accumulator, Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { mapBodies, substituteAll } from "../../ir/imp/traverse.js";

import { hint } from "../../support/hint.js";
import type { Work } from "./work.js";

/** What clearing and merging one element of a copy costs, in scalar operations. */
const COPY_COST = 4;

type Leaf = Accumulator["leaves"][number];

const isOwner = ({ copy, count }: Leaf): boolean => count !== undefined || copy.scalar === "box";

function create({ copy, count }: Leaf): Statement {
  if (count) return { kind: "allocate", variable: copy, count, storage: "heap" };
  return { kind: "declare", variable: copy, value: copy.scalar === "box" ? constant("box", 0) : undefined };
}

function redirect(leaf: Leaf): Statement[] {
  const memory = newVariable(hint("copy"), leaf.copy.scalar, "buffer");
  return [create({ ...leaf, copy: memory }), { kind: "assign", place: read(leaf.copy), value: read(memory) }];
}

function finish({ leaves, merge }: Accumulator): Statement[] {
  return [...merge, ...leaves.filter(isOwner).map(({ copy }): Statement => ({ kind: "release", variable: copy }))];
}

/** The code before and after a part's iterations. */
function privatise(accumulators: readonly Accumulator[], isLater: Expr): [Statement[], Statement[]] {
  const [whole, indexed] = [accumulators.filter((item) => !item.indexed), accumulators.filter((item) => item.indexed)];
  const inLaterParts = (statements: readonly Statement[]): Statement[] =>
    indexed.length > 0 ? [when(isLater, statements)] : [];
  const before = [
    ...whole.flatMap(({ leaves, reset }) => [...leaves.map(create), ...reset]),
    ...indexed.flatMap(({ leaves }) =>
      leaves.map(({ copy, target }): Statement => ({ kind: "declare", variable: copy, value: read(target) })),
    ),
    ...inLaterParts([
      ...indexed.flatMap(({ leaves }) => leaves.flatMap(redirect)),
      ...indexed.flatMap(({ reset }) => reset),
    ]),
  ];
  return [before, [...whole.flatMap(finish), ...inLaterParts(indexed.flatMap(finish))]];
}

function onCopies(loop: For, copies: ReadonlyMap<Variable, Variable>): Statement[] {
  const own = (variable: Variable): Variable => copies.get(variable) ?? variable;
  const redirectSums = (statement: Statement): Statement =>
    mapBodies(
      "sums" in statement
        ? { ...statement, sums: statement.sums?.map((sum) => ({ ...sum, table: own(sum.table) })) }
        : statement,
      (body) => body.map(redirectSums),
    );
  return substituteAll([redirectSums(loop)], (variable) => read(own(variable)));
}

const lengthOf = ({ start, end }: For): Expr => (integerOf(start) === 0n ? end : prim("sub", end, start));

export const partsWorth = (loop: For, enough: Expr): Expr => ({
  kind: "partition",
  name: "parts",
  args: [lengthOf(loop), enough],
});

function countParts(loop: For, accumulators: readonly Accumulator[], enough: Expr, work: Work): Expr {
  const parts = partsWorth(loop, enough);
  const copied = accumulators
    .flatMap(({ leaves, indexed }) => (indexed ? leaves.flatMap(({ count }) => count ?? []) : []))
    .reduce(plus, index(0));
  if ((integerOf(copied) ?? 1000n) < 1000n) return parts;
  const budget = times(work.extent, index(Math.ceil(work.weight / COPY_COST)), "product");
  return { kind: "partition", name: "afford_copies", args: [parts, copied, budget] };
}

/** The variables of a loop in parts. `bounds` define `first` and `end` for one `part`. */
export function partsOf(
  loop: For,
): Record<"parts" | "part" | "first" | "end", Variable> & { readonly bounds: Statement[] } {
  const named = (name: string): Variable => newVariable(hint(name), "index");
  const [parts, part, first, end] = [named("parts"), named("part"), named("first"), named("end")];
  const startOf = (which: Expr): Expr =>
    plus(loop.start, { kind: "partition", name: "part_start", args: [lengthOf(loop), which, read(parts)] });
  const bounds: Statement[] = [
    { kind: "define", variable: first, value: startOf(read(part)) },
    { kind: "define", variable: end, value: startOf(plus(read(part), index(1))) },
  ];
  return { parts, part, first, end, bounds };
}

/** `enough` says whether the work is worth more than one part. `schedule` is applied to the new code. */
export function splitIntoParts(
  loop: For,
  accumulators: readonly Accumulator[],
  enough: Expr,
  work: Work,
  schedule: (statements: readonly Statement[]) => Statement[],
): Statement[] {
  const { parts, part, first, end, bounds } = partsOf(loop);
  // Given `part > 0`, gcc 12 splits the loop in two, and compiles the half for later parts as if it never ran.
  const [before, after] = privatise(accumulators, prim("ne", read(part), index(0)));
  const copies = new Map(
    accumulators.flatMap(({ leaves }) => leaves.map(({ target, copy }) => [target, copy] as const)),
  );
  const merge = schedule(after);
  // Equal runs of a triangle's rows are far from equal work, so where the order is free they are dealt out in turn.
  const isDealt = work.shape === "triangle" && accumulators.every(({ op }) => op !== undefined);
  const range = isDealt
    ? { start: plus(loop.start, read(part)), step: read(parts) }
    : { start: read(first), end: read(end) };
  const body: Statement[] = [
    ...(isDealt ? [] : bounds),
    ...schedule(before),
    ...onCopies({ ...loop, ...range }, copies),
    ...(merge.length > 0 ? [{ kind: "ordered", body: merge } as const] : []),
  ];
  const note =
    merge.length > 0 ? "Each thread takes one part. The parts merge in order, so the bits do not vary." : undefined;
  const pragma = { threads: { depth: 1, count: read(parts) }, simd: false, reductions: [] };
  return [
    { kind: "define", variable: parts, value: countParts(loop, accumulators, enough, work) },
    { ...loopUpTo(part, read(parts), body), pragma, span: loop.span, note },
  ];
}
