// Outer-loop vectorisation: a block of a parallel loop's iterations goes through its inner loop together, one in
// each vector lane. That vectorises a sequential inner loop, and spares a short sum its horizontal addition.

import { alwaysInBounds, rangeOf } from "../ir/flat/atoms.js";
import { Builder, type Scope } from "../ir/flat/builder.js";
import { copyWith } from "../ir/flat/copy.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, For, Procedure, Type } from "../ir/flat/ir.js";
import { Rebuilder } from "../middle/optimise/rebuild.js";
import { at, defined, zip } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";
import { type Carried, finishRow, matchCarried } from "./carried.js";
import { LaneBlock, type Packed } from "./lane-block.js";
import { Blocks, dependents, isCommutative, Outputs, SHORT, updatesDisjointly } from "./shapes.js";

/** An iteration is a chain of dependent operations, so it takes two or more vectors to keep a core busy. */
const LANES = { packed: 16, iteration: 64, other: 32 };

/** A loop around the one in hand, with the scopes outside and inside it. */
type Enclosing = { readonly loop: For; readonly outside: Scope; readonly inside: Scope };

type Read = Extract<Binding["expr"], { kind: "read" }>;

class Vectoriser extends Rebuilder {
  private readonly enclosing: Enclosing[] = [];
  private readonly packs = new Map<Atom, Map<string, Atom>>();

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const nest = rangeOf(loop.size).high >= SHORT ? matchCarried(loop) : undefined;
    const inLanes = nest && this.inLanes(nest, types);
    if (inLanes) return inLanes;
    const { b } = this;
    const outside = b.scope;
    const body = (index: Atom): Atom[] => {
      this.enclosing.push({ loop, outside, inside: b.scope });
      const rows = this.apply({ parameters: [loop.index], body: loop.body }, [index]);
      this.enclosing.pop();
      return rows;
    };
    return b.loop(
      this.atom(loop.size),
      body,
      { ...loop, start: loop.start && this.atom(loop.start) },
      types.map((type) => ({ ...type, shape: type.shape.slice(1) })),
    );
  }

  /** Where a transposed copy of the table would pay: outside a parallel loop that reads all of it again and again. */
  private packingPlace({ table, path }: Read, { outer, inner }: Carried): Scope | undefined {
    const steps = new Set<unknown>(path);
    if (!inner || !steps.has(outer.index) || !steps.has(inner.index) || steps.size < path.length) return undefined;
    if (!alwaysInBounds(table.type, path) || path.some((step) => step.kind !== "var")) return undefined;
    const around = this.enclosing.filter(({ inside }) => !this.b.isLocal(this.atom(table), inside));
    const reuses = ({ loop }: Enclosing): boolean =>
      !steps.has(loop.index) && rangeOf(loop.size).high >= SHORT && isCommutative({ results: [], expr: loop });
    return around.some(reuses) ? around[0]?.outside : undefined;
  }

  /** The table with the outer loop's axis cut into blocks and moved last. */
  private pack({ table: old, path }: Read, { outer, inner }: Carried, place: Scope): Packed {
    const { b } = this;
    const table = this.atom(old);
    const [laneAxis, stepAxis] = [path.indexOf(outer.index), path.indexOf(defined(inner, "sum").index)];
    const others = path.flatMap((_, axis) => (axis === laneAxis || axis === stepAxis ? [] : [axis]));
    const build = (): Atom => {
      const size = (axis: number): Atom => at(table.type.shape, axis);
      const blocks = new Blocks(b, size(laneAxis), LANES.packed);
      const element = (indices: readonly Atom[]): Atom[] => {
        const [block, step, lane] = [others.length, others.length + 1, others.length + 2].map((k) =>
          at(indices, k),
        ) as [Atom, Atom, Atom];
        const source = (_: unknown, axis: number): Atom =>
          axis === laneAxis
            ? blocks.clamped(block, lane)
            : axis === stepAxis
              ? step
              : at(indices, others.indexOf(axis));
        return [b.read(table, path.map(source))];
      };
      const packed = at(
        b.loops([...others.map(size), blocks.count, size(stepAxis), blocks.width], element, {
          mode: "disjoint",
          names: [...others.map(() => hint()), hint("block"), hint(), hint("lane")],
          note: `A copy of ${(table.kind === "var" && table.hint.text) || "the table"} in which the lanes of a block lie side by side.`,
        }),
        0,
      );
      if (packed.kind === "var" && table.kind !== "literal")
        improveHint(packed.hint, hint(`packed_${table.hint.text}`));
      return packed;
    };
    const known = this.packs.get(table) ?? new Map<string, Atom>();
    const key = `${laneAxis} ${stepAxis} ${this.enclosing.findIndex(({ outside }) => outside === place)}`;
    const earlier = known.get(key);
    const packed =
      earlier && place.bindings.some(({ results }) => results.some((result) => result === earlier))
        ? earlier
        : b.within(place, build);
    this.packs.set(table, known.set(key, packed));
    const current = (axis: number): Atom => this.atom(at(path, axis) as Atom);
    return (block, lane) => b.read(packed, [...others.map(current), block, current(stepAxis), lane]);
  }

  private inLanes(nest: Carried, types: readonly Type[]): readonly Atom[] | undefined {
    const { b } = this;
    const { outer, before, refs, inner, step } = nest;
    const varying = dependents([...before, ...step.bindings], [outer.index, ...refs.keys()]);
    const reads = step.bindings.flatMap((binding) =>
      binding.expr.kind === "read" && varying.has(at(binding.results, 0)) ? [{ binding, read: binding.expr }] : [],
    );
    const places = reads.flatMap(({ read }) => this.packingPlace(read, nest) ?? []);
    // A sum along rows vectorises well as it is, and lanes that have stopped must be able to go on in vain.
    const isStrided = ({ expr }: Binding): boolean =>
      expr.kind === "read" && expr.path.slice(0, -1).some((part) => part === inner?.index);
    const isUseless = nest.isSum
      ? reads.length === 0 && !step.bindings.some(isStrided)
      : !inner && !step.bindings.every((binding) => isTotal(effectsOf(binding)));
    if (isUseless || places.length < reads.length) return undefined;
    const packed = new Map(
      zip(reads, places).map(([{ binding, read }, place]) => [binding, this.pack(read, nest, place)]),
    );
    const blocks = new Blocks(
      b,
      this.atom(outer.size),
      reads.length > 0 ? LANES.packed : inner && !nest.isSum ? LANES.iteration : LANES.other,
    );
    const outputs = new Outputs(b, types);
    const mode = updatesDisjointly({ results: [], expr: outer }, [outer.index]) ? "disjoint" : undefined;
    const runBlock = (block: Atom): Atom[] => {
      const finalOf = new LaneBlock(this, nest, blocks, block, packed).run();
      const finish = (lane: Atom): Atom[] => {
        const index = blocks.index(block, lane);
        return outputs.put(
          [index],
          finishRow(this, nest, index, (ref) => finalOf(ref, lane)),
        );
      };
      return b.loop(blocks.length(block), finish, { name: hint("lane"), mode });
    };
    const note = `Each block of ${outer.index.hint.text || "this loop"} goes through the inner loop together, one index in each vector lane.`;
    b.loop(blocks.count, runBlock, { span: outer.span, name: hint("block"), mode, note });
    return outputs.close();
  }
}

export function vectoriseOuterLoops(fn: Procedure): Procedure {
  return copyWith(fn, new Vectoriser(new Builder()));
}
