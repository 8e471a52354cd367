// Runs a scan in parallel. It goes in rounds, each of which stays in the cache: the blocks of a round find their own
// totals, a short serial loop turns those into the totals at each block's start, and the blocks make their outputs.
// The blocks depend only on the loop's length, so the bits are the same on any number of threads.

import { indexLiteral, literal, ONE, rangeOf, scalarType, TRUE, ZERO } from "../../ir/flat/atoms.js";
import type { Builder, LoopOptions } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import type { Atom, Block, For, Var } from "../../ir/flat/ir.js";
import { freeVars } from "../../ir/flat/traverse.js";
import { INT_MAX, identityOf, isCostly, type Scalar } from "../../ir/scalar/scalar.js";
import { at, defined } from "../../support/assert.js";
import { type Hint, hint, NameSource } from "../../support/hint.js";
import { type Cursor, CursorCopier, cursorsFor, throughCursors } from "./cursors.js";
import { type Running, type Scan, scanOf } from "./running.js";
import { type Stages, stagesOf } from "./stages.js";
import { type Stream, streamsOf } from "./streams.js";

/** The blocks in a round, and the most iterations in a block. */
const [BLOCKS, BLOCK] = [indexLiteral(64), indexLiteral(4096)];

/** Below this many operations, the loop runs as it is written. */
const ENOUGH_WORK = 200_000;

export type Plan = {
  readonly scan: Scan;
  readonly stages: Stages;
  readonly streams: readonly Stream[];
  readonly cursors: readonly Cursor[];
  /** Totals that are already cursors, from 0, into tables of their own. Elements beyond a table's end are dropped. */
  readonly lists: readonly Var[];
  /** The least number of iterations that is worth blocks. */
  readonly threshold: Atom;
};

/** The loop has no results. `lists` maps each table that a cursor fills to that cursor. */
export function planRounds(loop: For, lists: ReadonlyMap<Var, Var> = new Map()): Plan | undefined {
  const scan = scanOf(loop);
  if (scan === undefined) return undefined;
  const { body, totals, scattered } = scan;
  const weight = body.bindings.reduce(
    (sum, { expr }) =>
      sum + ("body" in expr || expr.kind === "call" ? 100 : expr.kind === "prim" && isCostly(expr.op) ? 20 : 1),
    0,
  );
  const threshold = Math.min(32_768, Math.max(512, 2 ** Math.round(Math.log2(ENOUGH_WORK / weight))));
  if (rangeOf(loop.size).high < threshold) return undefined;
  const streams = streamsOf({ ...scan, scattered: scattered.filter((table) => !lists.has(table)) });
  if (streams === undefined) return undefined;
  const cursors = cursorsFor(streams);
  const stages = stagesOf(scan, (binding) => throughCursors(binding, streams, cursors, body));
  if (stages === undefined) return undefined;
  // With no use for its values along the way, the loop is a fold, and keeps the program's order.
  const running = [...totals.map(({ ref }) => ref), ...stages.starts.values(), ...cursors.map(({ ref }) => ref)];
  if (!running.some((atom) => uses(stages.outputs, atom))) return undefined;
  return { scan, stages, streams, cursors, lists: [...lists.values()], threshold: indexLiteral(threshold) };
}

const uses = ({ bindings }: Block, atom: Var): boolean => bindings.some((binding) => freeVars(binding).has(atom));

/** Adding -0 changes no float, not even -0. */
const unitOf = ({ ref: { type }, op, rounds }: Running): Atom =>
  literal(type.scalar, rounds && op === "add" ? -0 : identityOf(op, type.scalar));

/** A block's number in its round, its first iteration and slot, and its length. */
type Span = Readonly<Record<"block" | "first" | "slot" | "length", Atom>>;

class Rounds {
  private readonly loop: For;
  private readonly blockSize: Atom;
  private readonly roundSize: Atom;
  /** Stands the real tables in for the stages' own. */
  private readonly outer: Copier;
  /** For each total, its value at the start of each block and at the end. At first, `[k + 1]` is block k's own. */
  private readonly starts = new Map<Running, Var>();

  constructor(
    private readonly b: Builder,
    private readonly plan: Plan,
  ) {
    this.loop = plan.scan.body.loop;
    this.blockSize = this.named("block_size", b.prim("min", this.divideUp(this.loop.size, BLOCKS), BLOCK));
    this.roundSize = this.named("round_size", b.prim("mul", this.blockSize, BLOCKS));
    this.outer = new Copier(b);
    for (const table of plan.stages.stashes) {
      const name = `round_${table.hint.source > NameSource.library ? table.hint.text : "values"}`;
      this.outer.replace(table, this.table(name, table.type.scalar, this.roundSize));
    }
    for (const total of plan.scan.totals) {
      const { hint: name, type } = total.ref;
      this.starts.set(total, this.table(`${name.text || "total"}_before`, type.scalar, b.prim("add", BLOCKS, ONE)));
    }
  }

  private named<A extends Atom>(name: string, atom: A): A {
    if (atom.kind === "var" && atom !== this.loop.size) Object.assign(atom.hint, hint(name, NameSource.binding));
    return atom;
  }

  private divideUp(count: Atom, size: Atom): Atom {
    const { b } = this;
    return b.prim("idiv", b.prim("add", count, b.prim("sub", size, ONE)), size);
  }

  private table(name: string, scalar: Scalar, size: Atom): Var {
    return this.named(name, this.b.emitOne({ kind: "open" }, { scalar, shape: [size] }));
  }

  private get(ref: Var, ...path: Atom[]): Atom {
    return this.b.emitOne({ kind: "get", ref, path }, scalarType(ref.type.scalar));
  }

  private put(ref: Var, path: readonly Atom[], value: Atom): void {
    this.b.emit({ kind: "put", ref, path, value, once: false });
  }

  private open(initial: Atom, name: Hint): Var {
    const ref = this.b.emitOne({ kind: "open", initial }, initial.type);
    Object.assign(ref.hint, name);
    return ref;
  }

  private close(ref: Var): Atom {
    return this.b.emitOne({ kind: "close", ref }, ref.type);
  }

  private startsOf(total: Running): Var {
    return defined(this.starts.get(total), "starts");
  }

  private when(condition: Atom, build: () => void): void {
    const yes = (): Atom[] => {
      build();
      return [];
    };
    this.b.branch(condition, [], yes, () => []);
  }

  private repeat(size: Atom, options: LoopOptions, build: (index: Atom) => void): void {
    const body = (index: Atom): Atom[] => {
      build(index);
      return [];
    };
    this.b.loop(size, body, options);
  }

  private forBlocks(round: Atom, options: LoopOptions, build: (span: Span) => void): void {
    const { b, blockSize } = this;
    this.repeat(BLOCKS, { ...options, name: hint("block") }, (block) => {
      const slot = this.named("slot", b.prim("mul", block, blockSize));
      const first = this.named("first", b.prim("min", b.prim("add", round, slot), this.loop.size));
      const left = b.prim("max", b.prim("sub", this.loop.size, first), ZERO);
      build({ block, first, slot, length: this.named("length", b.prim("min", left, blockSize)) });
    });
  }

  /** The loop's index in the iteration that comes after so many others. */
  private indexAfter(count: Atom): Atom {
    const { b, loop } = this;
    return loop.reverse ? b.prim("sub", b.prim("sub", loop.size, ONE), count) : count;
  }

  /** Runs a stage over a block. `copy` emits one iteration. */
  private run(stage: Block, { first, slot, length }: Span, isFree: boolean, copy: (copier: Copier) => void): void {
    const { b, loop, plan } = this;
    if (stage.bindings.length === 0) return;
    this.repeat(length, { mode: isFree ? "disjoint" : undefined }, (k) => {
      const copier = new Copier(b, this.outer);
      copier.replace(loop.index, this.indexAfter(b.prim("add", first, k)));
      copier.replace(plan.stages.slot, b.prim("add", slot, k));
      copy(copier);
    });
  }

  private findTotals(span: Span): void {
    const { b, plan } = this;
    const own = plan.scan.totals.map((total) => ({
      total,
      ref: this.open(unitOf(total), hint(`block_${total.ref.hint.text || "total"}`)),
    }));
    const exact = own.filter(({ total }) => !total.rounds);
    // Each iteration runs its steps from the unit, which makes the loop a reduction.
    this.run(plan.stages.terms, span, true, (copier) => {
      const terms = exact.map(({ total }) => this.open(unitOf(total), hint("term")));
      for (const [k, { total }] of exact.entries()) copier.replace(total.ref, at(terms, k));
      copier.inline(plan.stages.terms);
      for (const [k, { total, ref }] of exact.entries())
        b.emit({ kind: "update", ref, path: [], op: total.op, value: this.close(at(terms, k)) });
    });
    this.run(plan.stages.sums, span, false, (copier) => {
      for (const { total, ref } of own) copier.replace(total.ref, ref);
      copier.inline(plan.stages.sums);
    });
    for (const { total, ref } of own) this.put(this.startsOf(total), [b.prim("add", span.block, ONE)], this.close(ref));
  }

  private chainTotals(span: Span): void {
    const { b, plan } = this;
    for (const [total, starts] of this.starts) {
      const next = b.prim("add", span.block, ONE);
      const [before, own] = [this.get(starts, span.block), this.get(starts, next)];
      const after = b.prim(total.op, before, own);
      this.put(starts, [next], after);
      const replay = plan.stages.replays.get(total);
      if (replay === undefined) continue;
      const zero = literal(own.type.scalar, 0);
      this.when(
        b.prim("or", b.prim("ne", after, after), b.prim("and", b.prim("eq", after, zero), b.prim("eq", own, zero))),
        () => {
          const ref = this.open(before, total.ref.hint);
          this.run(replay, span, false, (copier) => {
            copier.replace(total.ref, ref);
            copier.inline(replay);
          });
          this.put(starts, [next], this.close(ref));
        },
      );
    }
  }

  /** The position of a stream's next write at the start of a block, whose first iteration is `first`. */
  private positionOf({ next }: Stream, block: Atom, first: Atom): Atom {
    const { b } = this;
    let position: Atom = indexLiteral(next.constant);
    for (const [term, factor] of next.terms) {
      const total = this.plan.scan.totals.find(({ ref }) => ref === term);
      const fixed = this.plan.scan.body.onlyReads(term) ? this.get(term) : term;
      const value = total ? this.get(this.startsOf(total), block) : term === this.loop.index ? first : fixed;
      const scaled = b.prim("mul", indexLiteral(factor < 0n ? -factor : factor), b.cast("index", value));
      position = b.prim(factor < 0n ? "sub" : "add", position, scaled);
    }
    return position;
  }

  /** The positions that a stream passes between two blocks' starts, from the lowest to the one after the highest. */
  private extentOf(stream: Stream, from: readonly [Atom, Atom], to: readonly [Atom, Atom]): [Atom, Atom] {
    const [start, end] = [this.positionOf(stream, ...from), this.positionOf(stream, ...to)];
    return stream.step > 0n ? [start, end] : [this.b.prim("add", end, ONE), this.b.prim("add", start, ONE)];
  }

  /** Whether the round's streams lie within their tables, and apart. */
  private streamsFit(round: Atom, end: Atom): Atom {
    const { b, plan } = this;
    if (plan.streams.length === 0) return TRUE;
    let all: Atom = TRUE;
    const need = (test: Atom): void => {
      all = b.prim("and", all, test);
    };
    const extents = plan.streams.map((stream) => this.extentOf(stream, [ZERO, round], [BLOCKS, end]));
    for (const [k, { table }] of plan.streams.entries()) {
      const [low, high] = at(extents, k);
      need(b.prim("ge", low, ZERO));
      need(b.prim("le", high, b.prim("min", at(table.type.shape, 0), indexLiteral(INT_MAX))));
      for (const [j, [otherLow, otherHigh]] of extents.slice(0, k).entries())
        if (at(plan.streams, j).table === table)
          need(b.prim("or", b.prim("le", high, otherLow), b.prim("le", otherHigh, low)));
    }
    const fits = this.open(all, hint("fits"));
    // A counter that wraps goes back.
    this.forBlocks(round, { mode: "serial" }, ({ block, first, length }) => {
      const next = [b.prim("add", block, ONE), b.prim("add", first, length)] as const;
      all = this.get(fits);
      for (const stream of plan.streams) need(b.prim("le", ...this.extentOf(stream, [block, first], next)));
      this.put(fits, [], all);
    });
    return this.close(fits);
  }

  private makeOutputs(span: Span): void {
    const { b, plan } = this;
    const { outputs, starts } = plan.stages;
    const { block, first, length } = span;
    const next = b.prim("add", block, ONE);
    const values = new Map<Var, Atom>();
    const ends = new Map<Var, { end: Atom; step: bigint }>();
    const carried: Var[] = [];
    const carry = (ref: Var, initial: Atom): void => {
      carried.push(this.open(initial, hint(`my_${ref.hint.text || "total"}`)));
      values.set(ref, at(carried, carried.length - 1));
    };
    for (const [total, table] of this.starts) {
      const start = starts.get(total);
      if (start) values.set(start, this.get(table, block));
      else if (uses(outputs, total.ref)) carry(total.ref, this.get(table, block));
      if (plan.lists.includes(total.ref)) ends.set(total.ref, { end: this.get(table, next), step: 1n });
    }
    for (const { stream, ref } of plan.cursors) {
      carry(ref, this.positionOf(stream, block, first));
      const end = this.positionOf(stream, next, b.prim("add", first, length));
      ends.set(ref, { end: this.named("end", end), step: stream.step });
    }
    const { scope } = b;
    const endOf = (cursor: Var, { type }: Var): ReturnType<typeof ends.get> => {
      const bound = ends.get(cursor);
      if (!bound || !plan.lists.includes(cursor)) return bound;
      const end = b.within(scope, () => b.prim("min", bound.end, at(type.shape, 0)));
      return { ...bound, end: this.named("end", end) };
    };
    this.run(outputs, span, carried.length === 0, (outer) => {
      for (const [old, value] of values) outer.replace(old, value);
      new CursorCopier(b, outputs, endOf, outer).inline(outputs);
    });
    for (const ref of carried) this.close(ref);
  }

  /** Gives the number of iterations that it has run: all, unless streams meet or leave their tables. */
  emit(): Atom {
    const { b, loop, plan, roundSize } = this;
    const done = this.open(ZERO, hint("done"));
    const note =
      "A scan goes in rounds of blocks. The blocks find their totals, then their starts, then their outputs.";
    this.repeat(this.named("rounds", this.divideUp(loop.size, roundSize)), { name: hint("turn") }, (turn) => {
      const round = this.named("round_start", b.prim("mul", turn, roundSize));
      this.when(plan.streams.length > 0 ? b.prim("eq", this.get(done), round) : TRUE, () => {
        this.forBlocks(round, { mode: "disjoint", span: loop.span, note }, (span) => this.findTotals(span));
        for (const [{ ref }, starts] of this.starts) this.put(starts, [ZERO], this.get(ref));
        this.forBlocks(round, { mode: "serial" }, (span) => this.chainTotals(span));
        const end = b.prim("min", b.prim("add", round, roundSize), loop.size);
        this.when(this.streamsFit(round, end), () => {
          this.forBlocks(round, { mode: "disjoint" }, (span) => this.makeOutputs(span));
          for (const [{ ref }, starts] of this.starts) this.put(ref, [], this.get(starts, BLOCKS));
          this.put(done, [], end);
        });
      });
    });
    return this.close(done);
  }
}

/** Emits the loop, in rounds if it is long. `serial` emits its body for an index, and `short` all of it for small sizes. */
export function emitRounds(b: Builder, plan: Plan, serial: (index: Atom) => Atom[], short?: () => Atom[]): void {
  const { size, span, reverse } = plan.scan.body.loop;
  const isLong = b.prim("ge", size, plan.threshold);
  const inRounds = (): Atom[] => [new Rounds(b, plan).emit()];
  if (plan.streams.length === 0) {
    b.branch(isLong, [], () => inRounds().slice(1), short ?? (() => b.loop(size, serial, { span, reverse })));
    return;
  }
  const done = at(
    b.branch(isLong, [scalarType("index")], inRounds, () => [ZERO]),
    0,
  );
  const note = "The loop as it is written, for small sizes and for writes that meet.";
  const rest = b.prim("max", b.prim("sub", size, done), ZERO);
  b.loop(rest, (k) => serial(reverse ? k : b.prim("add", done, k)), { span, reverse, note });
}
