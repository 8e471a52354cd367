// Prices the code between loops, given the loops and blocks around it.
import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Var } from "../../ir/flat/ir.js";
import { bytesOf } from "../../ir/flat/machine.js";
import { allBindings, childrenOf, freeVars } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { isAwkward, isVectorCode, stagingsOf, WIDEST_GROUP } from "../legality.js";
import { type Access, accessOf, blocksOf, hasLoop, isLoop, LARGE, type Nest, type Varying, varies } from "../nest.js";
import type { Staging } from "../schedule.js";
import { COSTS, priceOf } from "./costs.js";
import { type Level, missCost } from "./memory.js";

/** A block of an axis. Its width is `isFixed` if the C compiler knows it, and so can unroll it. */
export type Open = Level & { readonly varying: Varying; readonly isFixed: boolean };

export type Lanes = Open & {
  readonly perVector: number;
  /** The loop stays where it is, as an innermost one, and so keeps nothing for each lane. */
  readonly inPlace: boolean;
  readonly scattered: ReadonlySet<Var>;
  /** How many of the levels are outside the block. */
  readonly depth: number;
};

export type Place = {
  readonly levels: readonly Level[];
  /** Only a band has tiles. */
  readonly rows?: (Open & { readonly isBand: boolean }) | undefined;
  readonly lanes?: Lanes | undefined;
  /** The code fills a panel, which is copy enough. */
  readonly isPacking?: boolean;
};

export const executionsAt = ({ levels }: Place): number => levels.reduce((product, { count }) => product * count, 1);

/** `work` is for one execution, with all its rows and lanes, and `memory` for all executions. */
export type Bill = { work: number; memory: number; readonly staged: [Var, Staging][] };

/** A block of lanes moves a whole table in loops of its own. */
const movesTable = ({ expr, results }: Binding): boolean =>
  expr.kind === "put" ||
  (["open", "get", "close", "read"].includes(expr.kind) && results.some(({ type }) => isTable(type)));

export class Pricer {
  readonly bill: Bill = { work: 0, memory: 0, staged: [] };
  private readonly vectors: number;
  private readonly isVector: boolean;
  private readonly tables: number;

  /** `packed` values are read from a panel. */
  constructor(
    private readonly nest: Nest,
    private readonly place: Place,
    private readonly bindings: readonly Binding[],
    readonly packed: readonly Var[] = [],
  ) {
    const { lanes } = place;
    const own = bindings.filter((binding) => lanes && varies(binding, lanes.varying));
    this.vectors = lanes ? Math.ceil(lanes.count / lanes.perVector) : 1;
    this.isVector =
      own.length > 0 && own.every((binding) => isVectorCode(binding) || (!lanes?.inPlace && movesTable(binding)));
    const roots = allBindings(bindings).flatMap(({ expr }) => accessOf(expr)?.root ?? []);
    this.tables = Math.max(2, new Set(roots.filter(({ type }) => isTable(type))).size);
    for (const binding of bindings) this.add(binding, 1);
    this.bill.work += packed.length * this.vectors * COSTS.load;
    if (lanes && own.length > 0 && !lanes.isFixed)
      this.bill.work += (place.rows?.count ?? 1) * COSTS.vectorLoop * this.doubt;
  }

  private get doubt(): number {
    const { lanes } = this.place;
    // A loop that is shorter than two vectors spends much of its time in the remainder.
    const isBrief = lanes !== undefined && !lanes.isFixed && lanes.count < 2 * lanes.perVector;
    return lanes?.inPlace && (lanes.count >= LARGE || isBrief) ? COSTS.doubt : 1;
  }

  /** Whether the totals and states of all rows and lanes fit in registers. */
  get inRegisters(): boolean {
    const { rows, lanes } = this.place;
    if ([rows, lanes].some((open) => open && !open.isFixed) && !lanes?.inPlace) return false;
    const refs = new Set(this.bindings.flatMap((binding) => [...effectsOf(binding).refs.keys()]));
    const scalars = [...refs].filter(({ type }) => !isTable(type)).length;
    return (lanes?.inPlace ? 1 : this.vectors) * (rows?.count ?? 1) * scalars <= COSTS.registers;
  }

  /** `share` is how often it runs, for each time that the code around it does. */
  private add(binding: Binding, share: number): void {
    const { rows, lanes } = this.place;
    const { expr, results } = binding;
    const inLanes = lanes !== undefined && varies(binding, lanes.varying);
    const inVectors = inLanes && this.isVector;
    // Unrolled rows share what they have in common. Others read it again.
    const inRows = rows !== undefined && (varies(binding, rows.varying) || (!rows.isFixed && expr.kind === "read"));
    const times = share * (inRows ? rows.count : 1) * (inVectors ? this.vectors : inLanes ? lanes.count : 1);
    const access = accessOf(expr);
    let price = 0;
    if (access) price = this.access(binding, access, inVectors, times);
    else if (expr.kind === "prim") {
      const [row] = expr.args.flatMap(({ type }) => type.shape.slice(0, 1));
      const own = priceOf(expr, results[0]?.type.scalar ?? "index")[inVectors ? "vector" : "scalar"];
      price = row && expr.op !== "select" ? (own * this.nest.extent(row)) / 4 + COSTS.vectorLoop : own;
    } else if (expr.kind === "call") price = COSTS.call;
    else if (expr.kind === "check") price = COSTS.branch;
    else if (expr.kind === "if") price = inVectors || !this.isData(expr.condition) ? COSTS.branch : COSTS.dataBranch;
    this.bill.work += price * times;
    const repeats = isLoop(binding)
      ? this.nest.trips(binding.expr)
      : hasLoop(binding) && expr.kind === "while"
        ? COSTS.whileRounds
        : 1;
    const inside = expr.kind === "if" && !inVectors ? 0.6 : repeats;
    for (const block of blocksOf(binding)) for (const inner of block.bindings) this.add(inner, share * inside);
  }

  private isData(condition: Atom, depth = 3): boolean {
    const expr = this.nest.definitions.get(condition)?.expr;
    return (
      isFloat(condition.type.scalar) ||
      (depth > 0 && expr?.kind === "prim" && expr.args.some((arg) => this.isData(arg, depth - 1)))
    );
  }

  /** The price of one execution. What it waits for memory goes on the bill. */
  private access(binding: Binding, access: Access, inVectors: boolean, times: number): number {
    const { nest, place, bill } = this;
    const { lanes, rows } = place;
    const { root, writes } = access;
    const { expr, results } = binding;
    const plain = (writes ? COSTS.store : COSTS.load) + (expr.kind === "update" ? COSTS.load : 0);
    const combining = expr.kind === "update" ? COSTS.arithmetic.vector : 0;
    const hasLanes = lanes !== undefined && !lanes.inPlace && lanes.varying.has(root) && this.isInside(root, lanes);
    if (!isTable(root.type)) {
      const reduces = lanes !== undefined && !hasLanes && inVectors && expr.kind === "update";
      if (reduces) bill.work += COSTS.horizontal * (rows?.count ?? 1) * this.doubt;
      return combining + (this.inRegisters || reduces ? 0 : plain);
    }
    const part = (expr.kind === "put" ? expr.value : results[0])?.type.shape ?? [];
    // A part of a table is only a pointer, but to store one copies it.
    // A whole state is swapped.
    if (part.length > 0)
      return writes && access.path.length > 0
        ? part.reduce((count, size) => count * nest.extent(size), plain / (hasLanes || inVectors ? 1 : 8))
        : 0;
    const bytes = bytesOf(root.type.scalar);
    const levels = [...place.levels, ...(rows ? [rows] : []), ...(lanes ? [lanes] : [])];
    const laidOut =
      (withLanes: boolean, at: Access) =>
      (loop: Level["loop"]): number =>
        withLanes && loop === lanes?.loop
          ? bytes
          : nest.motionOfAccess(at, loop).stride * bytes * (withLanes ? (lanes?.count ?? 1) : 1);
    const memory = this.missCost(levels, laidOut(hasLanes, access));
    if (!inVectors || lanes === undefined) {
      const isCrowded =
        rows && rows.count > COSTS.ways && Math.abs(nest.motionOfAccess(access, rows.loop).stride) >= LARGE;
      bill.memory += memory;
      return plain * (isCrowded && !lanes && !rows.isBand ? COSTS.crowding : 1) + combining;
    }
    const motion = nest.motionOfAccess(access, lanes.loop);
    const stride = motion.linear ? Math.abs(motion.stride + (hasLanes && motion.stride === 0 ? 1 : 0)) : Infinity;
    // Rows whose distance is a multiple of a page fight for the same few places in the cache.
    const crowding = motion.linear && lanes.count > COSTS.ways ? COSTS.crowding : 1;
    const apart = lanes.perVector * crowding * (writes ? COSTS.scatter : COSTS.gather);
    const direct =
      root.kind === "var" && lanes.scattered.has(root)
        ? stride === 0
          ? 2 * COSTS.horizontal
          : lanes.perVector * (plain + COSTS.store + COSTS.load)
        : stride <= 1
          ? plain
          : stride <= WIDEST_GROUP
            ? stride * (plain + COSTS.shuffle)
            : !hasLanes && isAwkward(nest, access, lanes.loop)
              ? COSTS.awkward * apart
              : apart;
    let best = { price: direct, memory, staging: undefined as Staging | undefined };
    const executions = executionsAt(place) * times;
    for (const staging of stride > 1 && !place.isPacking ? stagingsOf(nest, binding, lanes.loop) : []) {
      if (lanes.inPlace && staging.once === "block") continue;
      const moves = (level: Level, depth: number): boolean =>
        (staging.once === "block" && depth < lanes.depth) || nest.motionOfAccess(access, level.loop).stride !== 0;
      // The accesses to one table share its copy, which has all the fields of a record.
      const fields = access.path.reduce(
        (count, step, k) => count * (step.kind === "literal" ? nest.extent(at(root.type.shape, k)) : 1),
        1,
      );
      const share = fields / this.bindings.filter((other) => accessOf(other.expr)?.root === root).length;
      const length = root.type.shape
        .slice(access.path.indexOf(lanes.loop.expr.index) + 1)
        .reduce((count, size) => count * nest.extent(size), 1);
      const moving = isFloat(root.type.scalar) && length >= lanes.perVector ? COSTS.transposition : COSTS.gather;
      const copied = levels.filter(moves);
      // A copy of a whole table takes memory, which only many reads of it can justify.
      if (staging.once === "nest" && executionsAt({ levels }) < COSTS.reuse * executionsAt({ levels: copied }))
        continue;
      const copying =
        executionsAt({ levels: copied }) * moving * Math.min(share, fields) +
        this.missCost(copied, laidOut(false, access));
      const packedPath = { ...access, path: access.path.filter((step) => step !== lanes.loop.expr.index) };
      const packedRoot = {
        ...root,
        type: { ...root.type, shape: root.type.shape.filter((_, k) => access.path[k] !== lanes.loop.expr.index) },
      };
      const staged = copying + this.missCost(levels, laidOut(true, { ...packedPath, root: packedRoot }));
      if ((plain * executions + staged) * COSTS.rearranging < best.price * executions + best.memory)
        best = { price: plain, memory: staged, staging };
    }
    const key = results[0] ?? root;
    if (best.staging && key.kind === "var") bill.staged.push([key, best.staging]);
    bill.memory += best.memory;
    return best.price + combining;
  }

  private missCost(levels: readonly Level[], strideOf: (loop: Level["loop"]) => number): number {
    return missCost(levels, strideOf, this.tables);
  }

  private isInside(root: Atom, { loop }: Open): boolean {
    return this.nest.definitions.has(root) && root.kind === "var" && !freeVars(loop).has(root);
  }

  /** The least time of one execution, if each waits for the states and totals that the one before left. */
  get chain(): number {
    const ready = new Map<Atom, number>();
    let longest = 0;
    const visit = (binding: Binding): void => {
      const { expr, results } = binding;
      for (const block of blocksOf(binding)) block.bindings.forEach(visit);
      const inputs = [...childrenOf(expr).atoms, ...blocksOf(binding).flatMap((block) => block.results)];
      const start = Math.max(-1, ...inputs.map((input) => ready.get(input) ?? -1));
      const isCarried = "ref" in expr && !this.bindings.some((other) => other.results[0] === expr.ref);
      const passing = isCarried && (isTable(expr.ref.type) || !this.inRegisters) ? COSTS.storeDelay : 0;
      if (expr.kind === "update" && isCarried && !isTable(expr.ref.type))
        longest = Math.max(longest, (isFloat(expr.ref.type.scalar) ? COSTS.arithmetic.delay : 1) + passing);
      if (expr.kind === "put" && isCarried && !expr.once && start >= 0) longest = Math.max(longest, start + passing);
      const [result] = results;
      if (result === undefined) return;
      if (expr.kind === "get" && isCarried) ready.set(result, 0);
      else if (start >= 0)
        ready.set(result, start + (expr.kind === "prim" ? priceOf(expr, result.type.scalar).delay : 1));
    };
    this.bindings.forEach(visit);
    return longest;
  }
}
