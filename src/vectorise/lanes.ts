// Outer-loop vectorisation: a block of a parallel loop's iterations goes through its inner loop together, one in
// each vector lane. That vectorises a sequential inner loop, and spares a short sum its horizontal addition.
import { alwaysInBounds, FALSE, literal, rangeOf, scalarType, typeAt } from "../flat/atoms.js";
import { Builder, type Scope } from "../flat/builder.js";
import { effectsOf, isTotal } from "../flat/effects.js";
import type { Atom, Binding, For, Path, Procedure, Type, Var } from "../flat/ir.js";
import { alias, freeVars } from "../flat/traverse.js";
import { Rebuilder, rebuildWith } from "../optimise/rebuild.js";
import { at, defined, zip } from "../support/assert.js";
import { hint, improveHint, NameSource } from "../support/hint.js";
import { type Carried, finishRow, matchCarried } from "./carried.js";
import { Blocks, dependents, isCommutative, Outputs, SHORT, updatesDisjointly } from "./shapes.js";

/** An iteration is a chain of dependent operations, so it takes two or more vectors to keep a core busy. */
const LANES = { packed: 16, iteration: 64, other: 32 };

/** A loop around the one in hand, with the scopes outside and inside it. */
type Enclosing = { readonly loop: For; readonly outside: Scope; readonly inside: Scope };

type Read = Extract<Binding["expr"], { kind: "read" }>;

/** Gives the element of a packed table for a lane of a block. */
type Packed = (block: Atom, lane: Atom) => Atom;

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
      const finals = this.runLanes(nest, blocks, block, packed);
      const finish = (lane: Atom): Atom[] => {
        const index = blocks.index(block, lane);
        return outputs.put(
          [index],
          finishRow(this, nest, index, (ref) => b.read(defined(finals.get(ref), "lanes"), [lane])),
        );
      };
      return b.loop(blocks.length(block), finish, { name: hint("lane"), mode });
    };
    const note = `Each block of ${outer.index.hint.text || "this loop"} goes through the inner loop together, one index in each vector lane.`;
    b.loop(blocks.count, runBlock, { span: outer.span, name: hint("block"), mode, note });
    return outputs.close();
  }

  /** Emits the inner loop for a block, and gives the final value of each reference in each lane. */
  private runLanes(
    { outer, before, refs, inner, step }: Carried,
    blocks: Blocks,
    block: Atom,
    packed: ReadonlyMap<Binding, Packed>,
  ): Map<Var, Atom> {
    const { b } = this;
    const options = { name: hint("lane"), mode: "disjoint" } as const;
    const used = new Set<Atom>([
      ...step.results,
      ...step.bindings.flatMap((binding) => (packed.has(binding) ? [] : [...freeVars(binding)])),
    ]);
    const perLane = dependents(before, [outer.index]);
    const inputs = [outer.index, ...before.flatMap(({ results }) => results)].filter(
      (value) => used.has(value) && perLane.has(value),
    );
    const shared = before.filter(({ results }) => !results.some((result) => perLane.has(result)));
    const start = { parameters: [outer.index], body: { bindings: before, results: [...inputs, ...refs.values()] } };
    const tables = b.loop(blocks.width, (lane) => this.apply(start, [blocks.clamped(block, lane)]), options);
    this.inline({ bindings: shared, results: [] });
    const open = (initial: Atom, like: Var): Var => {
      const ref = b.emitOne({ kind: "open", initial }, initial.type);
      const reader = step.bindings.find(({ expr }) => expr.kind === "get" && expr.ref === like);
      improveHint(
        ref.hint,
        hint(`${reader?.results[0]?.hint.text || like.hint.text || "state"}_lanes`, NameSource.parameter),
      );
      return ref;
    };
    const states = new Map(
      zip([...refs.keys()], tables.slice(inputs.length)).map(([ref, initial]) => [ref, open(initial, ref)]),
    );
    const get = (ref: Var, path: Path): Var => b.emitOne({ kind: "get", ref, path }, typeAt(ref.type, path));
    const put = (ref: Var, path: Path, value: Atom): Var[] => b.emit({ kind: "put", ref, path, value, once: false });

    /** With `running`, a lane's references change only where that holds. */
    const stepLane = (lane: Atom, running?: Atom): Atom[] => {
      for (const [k, input] of inputs.entries()) this.replace(input, b.read(at(tables, k), [lane]));
      for (const binding of step.bindings) {
        const { expr, results } = binding;
        const ref = "ref" in expr ? states.get(expr.ref) : undefined;
        const element =
          packed.get(binding)?.(block, lane) ?? (ref && expr.kind === "get" ? get(ref, [lane]) : undefined);
        if (element || !ref || !("value" in expr)) {
          this.inline({ bindings: [element ? alias(at(results, 0), element) : binding], results: [] });
        } else if (expr.kind === "update" && !running)
          b.emit({ ...expr, ref, path: [lane], value: this.atom(expr.value) });
        else {
          const value =
            expr.kind === "update" ? b.prim(expr.op, get(ref, [lane]), this.atom(expr.value)) : this.atom(expr.value);
          put(ref, [lane], running ? b.prim("select", running, value, get(ref, [lane])) : value);
        }
      }
      return step.results.map(this.atom);
    };

    if (inner) {
      const iterate = (index: Atom): Atom[] => {
        this.replace(inner.index, index);
        return b.loop(blocks.width, (lane) => stepLane(lane), options);
      };
      b.loop(this.atom(inner.size), iterate, { reverse: inner.reverse, span: inner.span });
    } else {
      // The masks are as wide as floats, which lets C compilers keep both in the same vectors.
      const zero = literal("i32", 0);
      const running = b.emitOne(
        {
          kind: "open",
          initial: at(
            b.loop(blocks.width, () => [literal("i32", 1)]),
            0,
          ),
        },
        { scalar: "i32", shape: [blocks.width] },
      );
      improveHint(running.hint, hint("running"));
      const round = (): Atom[] => {
        const count = b.emitOne({ kind: "open", initial: zero }, scalarType("i32"));
        improveHint(count.hint, hint("any_running"));
        const advance = (lane: Atom): Atom[] => {
          const was = get(running, [lane]);
          const value = b.prim("and", was, b.cast("i32", stepLane(lane, b.prim("ne", was, zero))[0] ?? FALSE));
          put(running, [lane], value);
          return b.emit({ kind: "update", ref: count, path: [], op: "or", value });
        };
        b.loop(blocks.width, advance, options);
        return [b.prim("ne", b.emitOne({ kind: "close", ref: count }, count.type), zero)];
      };
      b.emitWhile(b.block([], round), false);
    }
    return new Map([...states].map(([old, ref]) => [old, b.emitOne({ kind: "close", ref }, ref.type)]));
  }
}

export function vectoriseOuterLoops(fn: Procedure): Procedure {
  return rebuildWith(fn, new Vectoriser(new Builder(), false));
}
