// Applies a schedule to a nest whose loops have no results. See ../schedule.ts and ../legality.ts.
//
// The loops over a block's indices are held back as layers while the code that they share is emitted. Each run of
// other code gets those loops around it, and what it hands to later code goes into a storage.
import { indexLiteral, integerOf, isSmall, isTable, literal, ONE, scalarType, ZERO } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, If, Type, Var } from "../../ir/flat/ir.js";
import { isOfMachine, THREADS } from "../../ir/flat/machine.js";
import { allBindings, freeVars, mapPath } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { assert, at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { scatteredBy } from "../legality.js";
import { blocksOf, hasLoop, isInStep, isLoop, type Loop, type Nest, varies } from "../nest.js";
import { BAND_ELEMENTS, BAND_ROWS, type Blocking, type Schedule, TILE_ROWS } from "../schedule.js";
import { Blocks, named } from "../shapes.js";
import { isWorthDeferring, segmentsOf } from "./segments.js";
import { stageForBlock } from "./staging.js";
import { type Layer, padded, Storage } from "./storage.js";
import { inStretches, isLong, longSumsIn, type Partials, withPartials, withTotalsByLane } from "./sums.js";
import { emitTile } from "./tile.js";
import { Values } from "./values.js";

const IN_ORDER = { mode: undefined, vector: false } as const;

/** Whether two indices of the block may add to the same place. */
const scatters = (bindings: readonly Binding[], { scattered }: Layer): boolean =>
  bindings.some((binding) => [...effectsOf(binding).refs.keys()].some((ref) => scattered.has(ref)));

export class Generator extends Values {
  /** How many loops that may have the threads are around the code in hand. */
  private depth = 0;
  readonly tiled: ReadonlySet<Atom>;
  private readonly longSums: ReadonlySet<Var>;
  /** The long sums that are kept in double. */
  private readonly totals = new Set<Var>();
  private partials: (Partials & { readonly refs: readonly Var[] }) | undefined;

  constructor(
    b: Builder,
    readonly nest: Nest,
    readonly schedule: Schedule,
  ) {
    super(b);
    this.longSums = longSumsIn(nest);
    const tiles = [...nest.loops.values()].filter(({ expr }) => schedule.plans.get(expr.index)?.tile);
    this.tiled = new Set(tiles.flatMap((loop) => [...effectsOf(loop).refs.keys()]));
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const source = this.nest.loops.get(loop.index);
    const block = this.schedule.plans.get(loop.index)?.block;
    this.depth++;
    if (source && block) this.blocked(source, block, []);
    const tables = source && block ? [] : super.loop(loop, types);
    this.depth--;
    return tables;
  }

  private blocked(loop: Loop, { role, width }: Blocking, around: readonly Layer[]): void {
    const { b } = this;
    const { index, body, span } = loop.expr;
    const first = this.value(loop.expr.start ?? ZERO);
    const count = b.prim("sub", this.value(loop.expr.size), first);
    // A total that the layers around it keep is a table, to which all its indices add.
    const totals = [...effectsOf(loop).refs].flatMap(([ref, access]) =>
      access === "update" && !isTable(ref.type) && this.storages.has(ref) ? [ref] : [],
    );
    const inLanes = role === "lanes" && width !== undefined ? totals : [];
    const scattered = new Set([...scatteredBy(loop), ...totals.filter((ref) => !inLanes.includes(ref))]);
    const varying = this.nest.varying(loop, role);
    const layer: Layer = {
      loop,
      role,
      varying,
      start: first,
      length: count,
      width: width ?? count,
      step: width ?? count,
      scattered,
    };
    const emit = (): Atom[] => {
      if (role === "rows") this.block(body.bindings, [layer, ...around]);
      else stageForBlock(this, layer, around, () => this.block(body.bindings, [...around, layer]));
      return [];
    };
    if (width === undefined) return void emit();
    const name = index.hint.text || "i";
    const isBand = integerOf(width) === BigInt(BAND_ROWS);
    const blocks = new Blocks(b, count, isBand ? this.bandRows(loop) : width, name);
    // A band of one loop shares the threads with that loop. Any other needs a whole number of bands for each.
    if (isBand) blocks.even(TILE_ROWS, this.depth === 1 && body.bindings.filter(hasLoop).length > 1 ? THREADS : ONE);
    layer.step = blocks.width;
    const visit = (block: Atom): Atom[] => {
      layer.start = named(b.prim("add", first, blocks.start(block)), `${name}_start`);
      layer.length = blocks.length(block);
      return emit();
    };
    const isApart = totals.length === 0 && [layer, ...around].every((each) => each.scattered.size === 0);
    const hasTile = allBindings([loop]).some(
      (inner) => isLoop(inner) && this.schedule.plans.get(inner.expr.index)?.tile,
    );
    withTotalsByLane(this, loop, inLanes, layer, around, () =>
      b.loop(blocks.count, visit, {
        span,
        name: hint(`${name}_block`),
        mode: isApart ? "disjoint" : undefined,
        extent: count,
        part: { kind: "blocks", axis: loop.expr, role, width },
        peeled: loop.expr.peeled,
        summedInBlocks: inLanes.length > 0 && scattered.size === 0,
        helper:
          !(hasTile && around.length > 0) && !isBand
            ? { name: `${name}_${role}`, holds: "body", variesBy: "length" }
            : undefined,
        note: [loop.expr.note, noteOn(name, role)].filter(Boolean).join("\n"),
      }),
    );
  }

  /** A band keeps its local tables for each row, so large ones leave room for fewer rows. */
  private bandRows(loop: Loop): Atom {
    const { b } = this;
    const isKnown = (size: Atom): boolean => size.kind !== "var" || freeVars(loop).has(size);
    const tables = allBindings(loop.expr.body.bindings).flatMap(({ expr, results }) =>
      expr.kind === "open" ? results.filter(({ type }) => !isSmall(type) && type.shape.every(isKnown)) : [],
    );
    const counts = new Set(
      tables.map(({ type }) => type.shape.map(this.value).reduce((x, y) => b.prim("product", x, y), ONE)),
    );
    if (counts.size === 0) return indexLiteral(BAND_ROWS);
    const largest = [...counts].reduce((x, y) => b.prim("max", x, y), ONE);
    return b.prim(
      "min",
      b.prim("max", b.prim("idiv", indexLiteral(BAND_ELEMENTS), largest), indexLiteral(TILE_ROWS)),
      indexLiteral(BAND_ROWS),
    );
  }

  /** `later` is what the code after the bindings needs of them. */
  block(bindings: readonly Binding[], layers: readonly Layer[], later: readonly Atom[] = []): void {
    const isAtHand = (atom: Atom): boolean =>
      this.deferred.has(atom) || this.nest.loops.has(atom) || !layers.some(({ varying }) => varying.has(atom));
    const kept = bindings.filter((binding) => {
      const [result] = binding.results;
      if (result === undefined || !layers.some(({ varying }) => varies(binding, varying))) return true;
      const isDeferred = this.packed.has(result) || isWorthDeferring(binding, bindings, isAtHand);
      if (isDeferred) this.deferred.set(result, binding);
      return !isDeferred;
    });
    this.spread(kept, layers, (value) => later.includes(value));
  }

  private spread(bindings: readonly Binding[], layers: readonly Layer[], isNeededLater: (value: Var) => boolean): void {
    const [layer, ...inner] = layers;
    if (layer === undefined) return this.run(bindings);
    const segments = segmentsOf(bindings, layer, this);
    const lastUses = new Map<Var, number>();
    for (const [position, segment] of segments.entries())
      for (const binding of segment.bindings) for (const used of this.inputsOf(binding)) lastUses.set(used, position);
    for (const [position, { kind, bindings: part }] of segments.entries()) {
      const escapes = (value: Var): boolean => (lastUses.get(value) ?? -1) > position || isNeededLater(value);
      if (kind === "shared") this.spread(part, inner, escapes);
      else if (kind === "entered") this.enter(at(part, 0), layers);
      else {
        const kept = this.reserve(part, layers, escapes);
        const tuning = scatters(part, layer) || kind === "serial" ? IN_ORDER : {};
        this.each(layer, () => this.spread(part, inner, () => false), tuning);
        for (const storage of kept) storage.close();
      }
    }
  }

  /** Opens a storage for each result that escapes, and gives those that are complete after the bindings. */
  private reserve(bindings: readonly Binding[], layers: readonly Layer[], escapes: (value: Var) => boolean): Storage[] {
    return bindings.flatMap(({ expr, results }) =>
      results.flatMap((value) => {
        // The result of a `close` takes over the reference's storage.
        if (!escapes(value) || this.storages.has(value) || (expr.kind === "close" && this.storages.has(expr.ref)))
          return [];
        const storage = this.openFor(value, layers);
        return expr.kind === "open" ? [] : [storage];
      }),
    );
  }

  openFor(value: Var, layers: readonly Layer[]): Storage {
    const own = layers.filter(({ varying }) => varying.has(value));
    const type = { ...value.type, shape: value.type.shape.map(this.value) };
    // The totals of a whole axis are a table like any other, which threads may share out.
    const isTotal =
      this.longSums.has(value) && own.every(({ width }) => width.kind === "literal" || isOfMachine(width));
    if (isTotal) this.totals.add(value);
    const storage = Storage.open(this.b, type, own, this.nameOf(value), isTotal ? "f64" : type.scalar);
    this.storages.set(value, storage);
    return storage;
  }

  /** A reference is often named only where it is read or closed. */
  private nameOf(value: Var): Var["hint"] {
    if (value.hint.text !== "") return value.hint;
    const reader = [...this.nest.definitions].find(
      ([result, { expr }]) => "ref" in expr && expr.ref === value && result.kind === "var" && result.hint.text !== "",
    )?.[0];
    return reader?.kind === "var" ? reader.hint : hint(isTable(value.type) ? "rows" : "values");
  }

  /** Emits `body` for each index of all the layers. */
  everywhere(layers: readonly Layer[], body: () => void): void {
    const [layer, ...inner] = layers;
    if (layer === undefined) body();
    else this.each(layer, () => this.everywhere(inner, body));
  }

  private enter(binding: Binding, around: readonly Layer[]): void {
    const { b } = this;
    const { site } = b;
    b.site = binding.span ?? site;
    const { expr, results } = binding;
    const layers = around.filter(({ varying }) => varies(binding, varying));
    if (isLoop(binding)) this.enterLoop(binding, layers);
    else if (expr.kind === "if") this.enterBranch(expr, results, layers);
    else if (expr.kind === "while") this.enterWhile(binding, expr.body, layers);
    else this.moveTable(expr, results[0], layers);
    b.site = site;
  }

  private enterLoop(loop: Loop, layers: readonly Layer[]): void {
    const plan = this.schedule.plans.get(loop.expr.index);
    assert(loop.results.length === 0, "a loop that a block enters has no results");
    this.depth++;
    if (plan?.block) this.blocked(loop, plan.block, layers);
    else if (plan?.tile) emitTile(this, loop, layers);
    else this.enterSum(loop, layers);
    this.depth--;
  }

  private enterSum(loop: Loop, layers: readonly Layer[]): void {
    const { index, body, start, size, reverse, span, peeled, note } = loop.expr;
    const added = [...effectsOf(loop).refs].flatMap(([ref, access]) =>
      access === "update" && isFloat(ref.type.scalar) ? [ref] : [],
    );
    const totals = added.filter((ref) => this.totals.has(ref));
    const inner = allBindings(body.bindings).filter(
      (binding) => isLoop(binding) && totals.some((ref) => effectsOf(binding).refs.has(ref)),
    );
    const isBlocked = inner.some(
      ({ expr }) =>
        expr.kind === "for" &&
        (this.schedule.plans.get(expr.index)?.tile || this.schedule.plans.get(expr.index)?.block),
    );
    const isInnermost =
      isLong(loop) && !inner.some(isLong) && !reverse && totals.length > 0 && totals.length === added.length;
    const emit = (): void => {
      const visit = (position: Atom): Atom[] => {
        this.replace(index, position);
        this.block(body.bindings, layers);
        return [];
      };
      const summedInBlocks = totals.length > 0 && totals.length === added.length;
      if (isInnermost && this.partials && totals.every((ref) => this.partials?.refs.includes(ref)))
        inStretches(this, loop, layers, this.partials);
      else
        this.b.loop(this.value(size), visit, {
          start: start && this.value(start),
          reverse,
          span,
          peeled,
          note,
          summedInBlocks,
        });
    };
    // Without partial sums the terms go straight to the totals, which is slower but as exact.
    const isSimple =
      isInnermost ||
      (inner.some(isLong) &&
        inner.every(
          (each) =>
            body.bindings.includes(each) ||
            inner.some((other) => blocksOf(other).some(({ bindings }) => bindings.includes(each))),
        ));
    const staysInStep = inner.every((each) =>
      layers.every(({ role, varying }) =>
        role === "lanes"
          ? isInStep(each, varying) && !(isLoop(each) && this.schedule.plans.get(each.expr.index)?.splitsLanes)
          : isLoop(each) && this.schedule.plans.get(each.expr.index)?.sharesRows,
      ),
    );
    const isFree = totals.every((ref) => this.storages.get(ref)?.layers.every((layer) => layers.includes(layer)));
    if (this.partials || isBlocked || !isSimple || !staysInStep || !isFree || reverse) return emit();
    withPartials(this, totals, !isInnermost, (partials) => {
      this.partials = { ...partials, refs: totals };
      emit();
      this.partials = undefined;
    });
  }

  private enterBranch({ condition, whenTrue, whenFalse }: If, results: readonly Var[], layers: readonly Layer[]): void {
    const isStored = (result: Var): boolean => layers.some(({ varying }) => varying.has(result));
    const opened = results
      .filter((result) => isStored(result) && !this.storages.has(result))
      .map((result) => this.openFor(result, layers));
    const shared = results.filter((result) => !isStored(result));
    const arm =
      ({ bindings, results: values }: Block) =>
      (): Atom[] => {
        const pairs = zip(results, values);
        const stores = pairs.flatMap(([ref, value]): Binding[] =>
          isStored(ref) ? [{ results: [], expr: { kind: "put", ref, path: [], value, once: true } }] : [],
        );
        this.block([...bindings, ...stores], layers);
        return pairs.flatMap(([result, value]) => (isStored(result) ? [] : [this.value(value)]));
      };
    const types = shared.map(({ type }) => ({ ...type, shape: type.shape.map(this.value) }));
    const values = this.b.branch(this.value(condition), types, arm(whenTrue), arm(whenFalse));
    for (const [result, value] of zip(shared, values)) {
      this.replace(result, value);
      this.storages.get(result)?.store([], value, true);
    }
    for (const storage of opened) storage.close();
  }

  private enterWhile(binding: Binding, body: Block, layers: readonly Layer[]): void {
    const { b } = this;
    const [lanes, condition] = [at(layers, 0), at(body.results, 0)];
    if (isInStep(binding, lanes.varying)) {
      const round = (): Atom[] => {
        this.block(body.bindings, layers, [condition]);
        return [this.value(condition)];
      };
      return void b.emitWhile(b.block([], round), false);
    }
    // The masks are as wide as floats, which lets C compilers keep both in the same vectors.
    const [type, no] = [scalarType("i32"), literal("i32", 0)];
    const running = Storage.open(b, type, layers, hint("running"));
    this.each(lanes, () => running.store([], literal("i32", 1), false));
    const round = (): Atom[] => {
      const any = named(b.emitOne({ kind: "open", initial: no }, type), "any_running");
      const step = (): Atom[] => {
        this.run(body.bindings);
        return [b.cast("i32", this.value(condition))];
      };
      const advance = (): void => {
        const value = at(
          b.branch(b.prim("ne", running.load([]), no), [type], step, () => [no]),
          0,
        );
        running.store([], value, false);
        b.emit({ kind: "update", ref: any, path: [], op: "or", value });
      };
      this.each(lanes, advance, scatters([binding], lanes) ? IN_ORDER : {});
      return [b.prim("ne", b.emitOne({ kind: "close", ref: any }, type), no)];
    };
    b.emitWhile(b.block([], round), false);
  }

  /** Opens, closes, takes or replaces a table for the whole block at once. */
  private moveTable(expr: Expr, result: Var | undefined, layers: readonly Layer[]): void {
    const { b } = this;
    const storage = "ref" in expr ? this.storages.get(expr.ref) : undefined;
    const isOnlyLanes = (item: Storage | undefined): item is Storage =>
      item?.layers.length === 1 && item.layers[0] === layers[0];
    const copy = (
      type: Type,
      from: (indices: readonly Atom[]) => Atom,
      to: (indices: readonly Atom[], value: Atom) => void,
    ): void =>
      void b.loops(type.shape.map(this.value), (indices) => {
        this.everywhere(layers, () => to(indices, from(indices)));
        return [];
      });
    if (expr.kind === "open") {
      const ref = defined(result, "reference");
      const opened = this.storages.get(ref) ?? this.openFor(ref, layers);
      const { initial } = expr;
      // A tile adds to all its lanes, so all start with a value.
      if (initial?.kind === "literal")
        return padded(layers, () => this.everywhere(layers, () => opened.store([], initial, false)));
      if (initial)
        copy(
          initial.type,
          (path) => this.element(initial, path),
          (path, value) => opened.store(path, value, false),
        );
    } else if (expr.kind === "put") {
      const { ref, value: table, once } = expr;
      const source = this.storages.get(table);
      if (isOnlyLanes(storage) && isOnlyLanes(source) && !source.isOpen && expr.path.length === 0)
        return void b.emit({ ...expr, ref: storage.ref, value: source.holder });
      copy(
        table.type,
        (path) => this.element(table, path),
        (indices, value) => {
          const path = [...mapPath(expr.path, this.value), ...indices];
          if (storage) storage.store(path, value, once);
          else b.emit({ kind: "put", ref: this.atom(ref) as Var, path, value, once });
        },
      );
    } else {
      assert(expr.kind === "get" || expr.kind === "close", "only these move a table");
      const table = defined(result, "table");
      const given = this.storages.get(table);
      if (expr.kind === "close" && storage && !given) {
        storage.close();
        this.storages.set(table, storage);
      } else if (isOnlyLanes(storage) && !given) {
        const whole = b.emitOne({ kind: "get", ref: storage.ref, path: [] }, storage.ref.type);
        this.storages.set(table, new Storage(b, whole, storage.layers, false));
      } else {
        const target = given ?? this.openFor(table, layers);
        const source = (path: readonly Atom[]): Atom =>
          storage?.load(path) ??
          b.emitOne({ kind: "get", ref: this.atom(expr.ref) as Var, path }, scalarType(table.type.scalar));
        copy(table.type, source, (path, value) => target.store(path, value, true));
        if (!given) target.close();
      }
    }
  }
}

const noteOn = (name: string, role: Layer["role"]): string =>
  role === "lanes"
    ? `Each block of ${name} runs in vector lanes.`
    : `The rows of each block of ${name} share the inner loops.`;
