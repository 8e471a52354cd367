// Reductions that keep their order: those whose monoid may not commute, and tables of bytes, which have no atomics.
//
// The iterations are cut into consecutive runs, each with a thread and a private copy of the accumulators. A tree
// then merges neighbours, always the earlier on the left. Scalars climb it within a block, by shuffles and shared
// memory. Tables stay in global memory, with a launch for each level.
import { index, loopUpTo, plus, prim, read, times, when } from "../../ir/imp/build.js";
import type { Accumulator, Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements } from "../../ir/imp/traverse.js";
import { assert } from "../../support/assert.js";
import { mayFailIn } from "./analysis.js";
import {
  addressOf,
  allocate,
  assign,
  bytesOf,
  declare,
  define,
  element,
  intrinsic,
  named,
  partOf,
  product,
  relative,
  release,
  runtimeCall,
  strided,
} from "./code.js";
import type { Context } from "./context.js";
import { launchGrid } from "./grid.js";
import { launch, scratchIn } from "./launch.js";
import { flatten, independentLoop, isWide } from "./nest.js";
import { prepare } from "./prepare.js";
import { reportSerial } from "./reports.js";

/** `pool` holds the copies. */
type Leaf = Accumulator["leaves"][number] & { readonly pool: Variable };

/** The fewest iterations that are worth a copy, unless each has loops of its own. */
const SHORTEST_RUN = 32;
/** Of the tree over a block's 256 threads. */
const LEVELS = 8;

/** Makes `variable` the copy that belongs to a run. */
function open({ pool, count }: Leaf, variable: Variable, run: Expr, changes: boolean): Statement {
  if (count) return define(variable, partOf(pool, run, count));
  return (changes ? declare : define)(variable, element(pool, run));
}

const save = ({ pool, count }: Leaf, variable: Variable, run: Expr): Statement[] =>
  count ? [] : [assign(element(pool, run), read(variable))];

class OrderedReduction {
  readonly leaves: readonly Leaf[];
  /** What the host does first, for the monoid's code to run in a kernel. */
  readonly before: Statement[] = [];
  private readonly reset: readonly Statement[];
  private readonly merge: readonly Statement[];
  private readonly shortest: Expr;

  constructor(
    private readonly context: Context,
    private readonly loop: For,
    accumulators: readonly Accumulator[],
  ) {
    this.leaves = accumulators
      .flatMap(({ leaves }) => leaves)
      .map((leaf) => ({ ...leaf, pool: relative(leaf.target, (name) => `${name}_copies`, "buffer") }));
    this.reset = this.prepare(accumulators.flatMap(({ reset }) => reset));
    this.merge = this.prepare(accumulators.flatMap(({ merge }) => merge));
    this.shortest = index(allStatements(loop.body).some(isWide) ? 1 : SHORTEST_RUN);
  }

  private prepare(body: readonly Statement[]): readonly Statement[] {
    const prepared = prepare({ kind: "loop", body }, this.context);
    assert(prepared.kind === "ready", "a monoid can run wherever a loop that uses it can");
    this.before.push(...prepared.before);
    return prepared.loop.body;
  }

  get staysInRegisters(): boolean {
    const isScalar = this.leaves.every(({ count }) => !count);
    return isScalar && !mayFailIn(this.merge) && scratchIn([this.loop, ...this.merge]).length === 0;
  }

  /** Merges the leaves that `later` names into those that `earlier` names. */
  private merged(earlier: (leaf: Leaf) => Variable, later: (leaf: Leaf) => Variable): Statement[] {
    const sides = this.leaves.flatMap((leaf) => [
      [leaf.target, read(earlier(leaf))] as const,
      [leaf.copy, read(later(leaf))] as const,
    ]);
    return freshen(this.merge, sides);
  }

  /** Starts the copies afresh, and accumulates into them one of the `runs` runs of `loop`. */
  private accumulate(loop: For, run: Expr, runs: Expr): Statement[] {
    const [first, end] = [named("first"), named("end")];
    const startOf = (which: Expr): Expr => intrinsic("run_start", loop.end, which, runs);
    const own = strided(loop.index, read(first), read(end), index(1), loop.body);
    return [
      define(first, startOf(run)),
      define(end, startOf(plus(run, index(1)))),
      ...this.leaves.map((leaf) => (leaf.count ? open(leaf, leaf.copy, run, true) : declare(leaf.copy))),
      ...this.reset,
      ...freshen(
        [own],
        this.leaves.map(({ target, copy }) => [target, read(copy)]),
      ),
    ];
  }

  /** The first launch leaves a copy for each block, and the second merges those into the first. */
  inBlocks(): Statement[] {
    const { context, loop, leaves } = this;
    const [blocks, level, block] = [named("blocks"), named("level"), named("block")];
    const laters = new Map(leaves.map((leaf) => [leaf, relative(leaf.target, (name) => `later_${name}`)]));
    const later = (leaf: Leaf): Variable => laters.get(leaf) ?? leaf.copy;
    const isFirst = (within: Expr): Expr => prim("eq", within, index(0));
    const tree = loopUpTo(level, index(LEVELS), [
      ...leaves.flatMap((leaf) => [
        declare(later(leaf)),
        runtimeCall("dex_from_later_thread", [addressOf(read(later(leaf))), read(leaf.copy), read(level)]),
      ]),
      when(
        isFirst(intrinsic("place_in_pair", read(level))),
        this.merged(({ copy }) => copy, later),
      ),
    ]);
    const reduce = (kind: string, summary: string, iterations: For, grid: Expr): Statement => {
      const stores = leaves.flatMap((leaf) => save(leaf, leaf.copy, intrinsic("grid_block")));
      const body = [
        ...this.accumulate(iterations, intrinsic("grid_thread"), intrinsic("grid_threads")),
        tree,
        when(isFirst(intrinsic("block_thread")), stores),
      ];
      return launch(context, { span: loop.span, kind, summary, shape: intrinsic("grid", grid), body });
    };
    const overBlocks = loopUpTo(block, read(blocks), [
      ...leaves.map((leaf) => open(leaf, later(leaf), read(block), false)),
      ...this.merged(({ target }) => target, later),
    ]);
    return [
      define(blocks, intrinsic("blocks", intrinsic("runs", loop.end, this.shortest, index(0)))),
      ...leaves.map(({ pool }) => allocate(pool, intrinsic("most_blocks"))),
      reduce("reduce", "ordered reduction, with a run of iterations for each thread", loop, read(blocks)),
      when(prim("gt", read(blocks), index(1)), [
        reduce("merge", "merges the blocks' results in order", overBlocks, index(1)),
      ]),
    ];
  }

  inGlobalMemory(): Statement[] {
    const { context, loop, leaves } = this;
    const [runs, run, distance, pair, left] = [
      named("runs"),
      named("run"),
      named("distance"),
      named("pair"),
      named("left"),
    ];
    const launchAs = (kind: string, summary: string, nest: For): Statement[] =>
      launchGrid({ ...context, report: () => undefined }, flatten({ ...nest, span: loop.span }), { kind, summary });
    const accumulate = independentLoop(run, read(runs), [
      ...this.accumulate(loop, read(run), read(runs)),
      ...leaves.flatMap((leaf) => save(leaf, leaf.copy, read(run))),
    ]);

    const earliers = new Map(leaves.map((leaf) => [leaf, relative(leaf.target, (name) => `earlier_${name}`)]));
    const earlier = (leaf: Leaf): Variable => earliers.get(leaf) ?? leaf.target;
    const twice = times(index(2), read(distance));
    const mergePairs = independentLoop(pair, intrinsic("divide_up", prim("sub", read(runs), read(distance)), twice), [
      define(left, times(read(pair), twice)),
      ...leaves.flatMap((leaf) => [
        open(leaf, earlier(leaf), read(left), true),
        open(leaf, leaf.copy, plus(read(left), read(distance)), false),
      ]),
      ...this.merged(earlier, ({ copy }) => copy),
      ...leaves.flatMap((leaf) => save(leaf, earlier(leaf), read(left))),
    ]);
    const level = [
      when(prim("ge", read(distance), read(runs)), [{ kind: "break" }]),
      ...launchAs("merge", "merges neighbouring copies, the earlier on the left", mergePairs),
      assign(read(distance), twice),
    ];
    const bytes = leaves.map(({ count = index(1), pool }) => bytesOf(count, pool.scalar)).reduce(plus);
    return [
      define(runs, intrinsic("runs", loop.end, this.shortest, bytes)),
      ...leaves.map(({ pool, count = index(1) }) => allocate(pool, product(read(runs), count))),
      ...launchAs("runs", "each thread accumulates a run of iterations into its own copy", accumulate),
      declare(distance, index(1)),
      { kind: "loop", body: level },
    ];
  }
}

/** `loop` has been prepared. The last merge, into the accumulators themselves, is the caller's to `schedule`. */
export function launchInOrder(
  context: Context,
  loop: For,
  schedule: (statements: readonly Statement[]) => Statement[],
): Statement[] {
  const { accumulators = [] } = loop;
  const reduction = new OrderedReduction(context, loop, accumulators);
  const { leaves, before, staysInRegisters } = reduction;
  context.report(loop.span, {
    how: `kernel, ordered reduction ${staysInRegisters ? "by shuffles and shared memory" : "of copies in global memory"}`,
    why: accumulators.every(({ op }) => op) ? "CUDA has no atomics for bytes" : "its monoid is not known to commute",
  });
  reportSerial(context, loop.body);
  const last = [
    ...leaves.map((leaf) => open(leaf, leaf.copy, index(0), false)),
    ...accumulators.flatMap(({ merge }) => merge),
  ];
  return [
    ...before,
    ...(staysInRegisters ? reduction.inBlocks() : reduction.inGlobalMemory()),
    ...schedule(freshen(last)),
    ...leaves.map(({ pool }) => release(pool)),
  ];
}
