// The inner loop for one block of an outer loop's iterations, each in a vector lane. See ./lanes.ts.
import { FALSE, indexLiteral, literal, sameAtom, scalarType, typeAt } from "../ir/flat/atoms.js";
import type { Builder } from "../ir/flat/builder.js";
import type { Copier } from "../ir/flat/copy.js";
import type { Atom, Binding, For, Path, Var } from "../ir/flat/ir.js";
import { alias, freeVars } from "../ir/flat/traverse.js";
import { isFloat } from "../ir/scalar/scalar.js";
import { at, defined, zip } from "../support/assert.js";
import { hint, improveHint, NameSource } from "../support/hint.js";
import type { Carried } from "./carried.js";
import { Blocks, dependents, named } from "./shapes.js";

/** Gives the element of a packed table for a lane of a block. */
export type Packed = (block: Atom, lane: Atom) => Atom;

/** A packed block is one or two vectors, too few to hide the delay of an addition. So its sums alternate between rows. */
const ROWS = 2;

const EACH_LANE = { name: hint("lane"), mode: "disjoint" } as const;

export class LaneBlock {
  private readonly b: Builder;
  /** The values from before the inner loop that differ by lane, each with its table. */
  private inputs: (readonly [Var, Atom])[] = [];
  /** The table that stands for each scalar reference. */
  private readonly states = new Map<Var, Var>();

  constructor(
    private readonly copier: Copier,
    private readonly nest: Carried,
    private readonly blocks: Blocks,
    private readonly block: Atom,
    private readonly packed: ReadonlyMap<Binding, Packed>,
  ) {
    this.b = copier.b;
  }

  /** Emits the loop, and gives a way to the final value of each reference in a lane. */
  run(): (ref: Var, lane: Atom) => Atom {
    const { b, nest } = this;
    const alternates = this.packed.size > 0 && this.onlyAddsFloats();
    this.start(alternates);
    if (nest.inner === undefined) this.repeatWhileAnyRuns();
    else if (alternates) this.alternate(nest.inner);
    else {
      const { size, reverse, span } = nest.inner;
      b.loop(this.copier.atom(size), (index) => this.iterate(index, []), { reverse, span });
    }
    const finals = new Map([...this.states].map(([old, ref]) => [old, b.emitOne({ kind: "close", ref }, ref.type)]));
    const rows = alternates ? Array.from({ length: ROWS }, (_, row) => [indexLiteral(row)]) : [[]];
    return (ref, lane) =>
      rows
        .map((row) => b.read(defined(finals.get(ref), "lanes"), [...row, lane]))
        .reduce((x, y) => b.prim("add", x, y));
  }

  private onlyAddsFloats(): boolean {
    const { isSum, refs, step } = this.nest;
    return (
      isSum &&
      [...refs.values()].every(({ type }) => isFloat(type.scalar)) &&
      [...refs.values()].every((initial) => sameAtom(initial, literal(initial.type.scalar, 0))) &&
      step.bindings.every(({ expr }) => expr.kind !== "update" || expr.op === "add")
    );
  }

  private start(alternates: boolean): void {
    const { b, blocks, copier } = this;
    const { outer, before, refs, step } = this.nest;
    const used = new Set<Atom>([
      ...step.results,
      ...step.bindings.flatMap((binding) => (this.packed.has(binding) ? [] : [...freeVars(binding)])),
    ]);
    const perLane = dependents(before, [outer.index]);
    const inputs = [outer.index, ...before.flatMap(({ results }) => results)].filter(
      (value) => used.has(value) && perLane.has(value),
    );
    const code = { parameters: [outer.index], body: { bindings: before, results: [...inputs, ...refs.values()] } };
    const tables = b.loop(blocks.width, (lane) => copier.apply(code, [blocks.clamped(this.block, lane)]), EACH_LANE);
    const shared = before.filter(({ results }) => !results.some((result) => perLane.has(result)));
    copier.inline({ bindings: shared, results: [] });
    this.inputs = zip(inputs, tables.slice(0, inputs.length));
    for (const [like, row] of zip([...refs.keys()], tables.slice(inputs.length))) {
      const initial = alternates ? b.zeros({ ...row.type, shape: [indexLiteral(ROWS), blocks.width] }) : row;
      const ref = b.emitOne({ kind: "open", initial }, initial.type);
      const reader = step.bindings.find(({ expr }) => expr.kind === "get" && expr.ref === like);
      const name = reader?.results[0]?.hint.text || like.hint.text || "state";
      improveHint(ref.hint, hint(`${name}_lanes`, NameSource.parameter));
      this.states.set(like, ref);
    }
  }

  /** One iteration of the inner loop, on that `row` of the states. */
  private iterate(index: Atom, row: Path): Atom[] {
    this.copier.replace(defined(this.nest.inner, "loop").index, index);
    return this.b.loop(this.blocks.width, (lane) => this.step(lane, row), EACH_LANE);
  }

  private alternate({ size: old, span }: For): void {
    const { b } = this;
    const size = this.copier.atom(old);
    const pairs = new Blocks(b, size, ROWS, "pair");
    const term = ([pair, row]: readonly Atom[]): readonly Atom[] => {
      const index = named(pairs.index(defined(pair, "pair"), defined(row, "row")), "term");
      const add = (): Atom[] => this.iterate(index, [defined(row, "row")]);
      return b.branch(b.prim("lt", index, size), [], add, () => []);
    };
    const note = "Even and odd terms go to separate rows, so that no addition waits for the one before.";
    b.loops([pairs.count, pairs.width], term, { span, note, names: [hint("pair"), hint("row")] });
  }

  private repeatWhileAnyRuns(): void {
    const { b, blocks } = this;
    // The masks are as wide as floats, which lets C compilers keep both in the same vectors.
    const zero = literal("i32", 0);
    const [ones] = b.loop(blocks.width, () => [literal("i32", 1)]);
    const initial = defined(ones, "mask");
    const running = named(b.emitOne({ kind: "open", initial }, initial.type), "running");
    const round = (): Atom[] => {
      const any = named(b.emitOne({ kind: "open", initial: zero }, scalarType("i32")), "any_running");
      const advance = (lane: Atom): Atom[] => {
        const was = this.get(running, [lane]);
        const value = b.prim("and", was, b.cast("i32", this.step(lane, [], b.prim("ne", was, zero))[0] ?? FALSE));
        this.put(running, [lane], value);
        return b.emit({ kind: "update", ref: any, path: [], op: "or", value });
      };
      b.loop(blocks.width, advance, EACH_LANE);
      return [b.prim("ne", b.emitOne({ kind: "close", ref: any }, any.type), zero)];
    };
    b.emitWhile(b.block([], round), false);
  }

  /** With `running`, a lane's references change only where that holds. */
  private step(lane: Atom, row: Path, running?: Atom): Atom[] {
    const { b, copier, nest } = this;
    const path = [...row, lane];
    for (const [input, table] of this.inputs) copier.replace(input, b.read(table, [lane]));
    for (const binding of nest.step.bindings) {
      const { expr, results } = binding;
      const ref = "ref" in expr ? this.states.get(expr.ref) : undefined;
      const element =
        this.packed.get(binding)?.(this.block, lane) ?? (ref && expr.kind === "get" ? this.get(ref, path) : undefined);
      if (element || !ref || !("value" in expr)) {
        copier.inline({ bindings: [element ? alias(at(results, 0), element) : binding], results: [] });
        continue;
      }
      const operand = copier.atom(expr.value);
      if (expr.kind === "update" && !running) b.emit({ ...expr, ref, path, value: operand });
      else {
        const value = expr.kind === "update" ? b.prim(expr.op, this.get(ref, path), operand) : operand;
        this.put(ref, path, running ? b.prim("select", running, value, this.get(ref, path)) : value);
      }
    }
    return nest.step.results.map(copier.atom);
  }

  private get(ref: Var, path: Path): Var {
    return this.b.emitOne({ kind: "get", ref, path }, typeAt(ref.type, path));
  }

  private put(ref: Var, path: Path, value: Atom): void {
    this.b.emit({ kind: "put", ref, path, value, once: false });
  }
}
