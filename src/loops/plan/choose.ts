// Chooses a nest's schedule. Given the blocks around it, each loop's best plan does not depend on its siblings',
// so one walk over the nest tries every legal way to block its axes.
import { indexLiteral, integerOf, isTable } from "../../ir/flat/atoms.js";
import type { Atom, Binding, Block, Var } from "../../ir/flat/ir.js";
import { bytesOf, VECTORS, vectorWidth, type WidthName } from "../../ir/flat/machine.js";
import { allBindings, freeVars } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import {
  canBeLanes,
  canSplitLanes,
  canSpread,
  isAwkward,
  isVectorCode,
  lanesEnter,
  scatteredBy,
  tileParts,
} from "../legality.js";
import {
  type Access,
  accessOf,
  blocksOf,
  hasLoop,
  isInStep,
  isLoop,
  kindOf,
  LARGE,
  type Loop,
  type Nest,
  varies,
} from "../nest.js";
import { BAND_ROWS, PANEL_STEPS, type Plan, type Schedule, type Staging, TILE_ROWS } from "../schedule.js";
import { SHORT } from "../shapes.js";
import { COSTS } from "./costs.js";
import { executionsAt, type Lanes, type Place, Pricer } from "./straight.js";

type Choice = {
  readonly cost: number;
  readonly plans: readonly (readonly [Var, Plan])[];
  readonly staged: readonly (readonly [Var, Staging])[];
};

const together = (parts: readonly Choice[], factor = 1): Choice => ({
  cost: factor * parts.reduce((total, { cost }) => total + cost, 0),
  plans: parts.flatMap(({ plans }) => plans),
  staged: parts.flatMap(({ staged }) => staged),
});

const costing = (cost: number): Choice => ({ cost, plans: [], staged: [] });

/** A place in the generated nest. `apart` is the same place if each row, or without rows each lane, runs on its own. */
type Context = Place & {
  readonly apart?: Context | undefined;
  readonly inner: Map<unknown, Map<unknown, Context>>;
  readonly choices: Map<Binding, Choice>;
};

const contextAt = (place: Place, apart?: Context): Context => ({
  ...place,
  apart,
  inner: new Map(),
  choices: new Map(),
});

/** Rows that are few enough to unroll, and enough for a transposition to use whole lines. */
const [FEW_ROWS, LINE_ROWS] = [4, 32];

/** Picks one of the candidates' costs, by its position. */
export type Picker = (costs: readonly number[]) => number;

export const cheapest: Picker = (costs) => costs.indexOf(Math.min(...costs));

/** For tests and measurements: any legal choice, by a generator that the seed starts. */
export function randomPicker(seed: number): Picker {
  let state = seed >>> 0;
  return (costs) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    const mixed = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 8;
    return mixed % costs.length;
  };
}

class Planner {
  constructor(
    private readonly nest: Nest,
    private readonly picker: Picker,
  ) {}

  private pick(candidates: readonly Choice[]): Choice {
    return at(candidates, this.picker(candidates.map(({ cost }) => cost)));
  }

  /** The context inside a loop of `count` iterations, perhaps over blocks of lanes. Equal ones share their choices. */
  private inside(outer: Context, loop: Loop, count: number, lanes?: Omit<Lanes, "depth">): Context {
    const known = outer.inner.get(loop) ?? new Map<unknown, Context>();
    const key = `${lanes?.count} ${lanes?.isFixed} ${lanes?.inPlace}`;
    const levels = [...outer.levels, { loop, count }];
    const place = { levels, rows: outer.rows, lanes: lanes ? { ...lanes, depth: levels.length } : outer.lanes };
    const apart = (): Context | undefined =>
      outer.apart
        ? this.inside(outer.apart, loop, count, lanes)
        : lanes && this.inside(outer, loop, count * lanes.count);
    const context = known.get(key) ?? contextAt(place, apart());
    outer.inner.set(loop, known.set(key, context));
    return context;
  }

  /** `isCarrier` says that the block is a loop's body, so that its states pass from one execution to the next. */
  block({ bindings }: Block, context: Context, isCarrier: boolean): Choice {
    const { lanes } = context;
    const isEntered = (binding: Binding): boolean =>
      lanes && varies(binding, lanes.varying) ? lanesEnter(binding, lanes.varying) : hasLoop(binding);
    const entered = bindings.filter(isEntered);
    const pricer = new Pricer(
      this.nest,
      context,
      bindings.filter((binding) => !entered.includes(binding)),
    );
    const { work, memory, staged } = pricer.bill;
    // A short loop's chain overlaps with that of its next run.
    const overlap = lanes?.inPlace
      ? lanes.count / lanes.perVector
      : Math.min(1, (context.levels.at(-1)?.count ?? 1) / 32);
    const chain = isCarrier && !entered.some(hasLoop) ? pricer.chain * overlap : 0;
    const own = { cost: executionsAt(context) * Math.max(work + COSTS.iteration, chain) + memory, plans: [], staged };
    return together([own, ...entered.map((binding) => this.statement(binding, context))]);
  }

  private statement(binding: Binding, context: Context): Choice {
    const choice = context.choices.get(binding) ?? this.weigh(binding, context);
    context.choices.set(binding, choice);
    return choice;
  }

  private weigh(binding: Binding, context: Context): Choice {
    const { rows, lanes, apart } = context;
    if (rows && apart) {
      const alone = this.statement(binding, apart);
      if (!varies(binding, rows.varying)) return together([alone], 1 / rows.count);
      const canShare =
        hasLoop(binding) &&
        (binding.expr.kind === "if" || (isLoop(binding) && binding.results.length === 0)) &&
        isInStep(binding, rows.varying) &&
        blocksOf(binding).every((block) => canSpread(block, rows.varying));
      return canShare ? this.pick([alone, this.compound(binding, context)]) : alone;
    }
    if (lanes && !varies(binding, lanes.varying)) return this.statement(binding, contextAt({ levels: context.levels }));
    if (!lanes || !apart || !isLoop(binding) || !canSplitLanes(binding, lanes.loop, lanes.varying))
      return this.compound(binding, context);
    const alone = this.statement(binding, apart);
    return this.pick([
      this.compound(binding, context),
      { ...alone, plans: [...alone.plans, [binding.expr.index, { splitsLanes: true }]] },
    ]);
  }

  private compound(binding: Binding, context: Context): Choice {
    if (isLoop(binding)) return this.loop(binding, context);
    const { lanes, levels } = context;
    if (binding.expr.kind !== "while")
      return together(
        blocksOf(binding).map((block) => this.block(block, context, false)),
        0.6,
      );
    const rounds = COSTS.whileRounds * (lanes && !isInStep(binding, lanes.varying) ? COSTS.divergence : 1);
    const { body } = binding.expr;
    if (body.bindings.some(hasLoop) || levels.length === 0) return together([this.block(body, context, true)], rounds);
    const pricer = new Pricer(this.nest, context, body.bindings);
    return costing(
      executionsAt(context) * rounds * (Math.max(pricer.bill.work, pricer.chain) + COSTS.horizontal * (lanes ? 1 : 0)) +
        pricer.bill.memory,
    );
  }

  private loop(loop: Loop, context: Context): Choice {
    const { rows, lanes } = context;
    const { body, index, size, peeled } = loop.expr;
    const trips = this.nest.trips(loop.expr);
    const planned = (plan: Plan, choice: Choice, factor = 1): Choice => {
      const own = rows ? { ...plan, sharesRows: true } : plan;
      return together([{ ...costing(0), plans: Object.keys(own).length > 0 ? [[index, own]] : [] }, choice], factor);
    };
    const starting = costing(executionsAt(context) * COSTS.loop * (trips < LARGE ? 1 : COSTS.doubt));
    const candidates = [planned({}, together([starting, this.block(body, this.inside(context, loop, trips), true)]))];
    const tile = this.tile(loop, context);
    if (tile) candidates.push(planned({ tile: true }, tile));
    if (kindOf(loop) === "carrying" || loop.results.length > 0) return this.pick(candidates);

    const isInnermost = !body.bindings.some(hasLoop);
    const known = loop.expr.start ? undefined : integerOf(size);
    const isLong = (known ?? SHORT) >= SHORT;
    if (!lanes && (known ?? SHORT) >= (isInnermost ? SHORT : 4n) && canBeLanes(body, this.nest.varying(loop))) {
      const bytes = this.bytesInLanes(loop);
      const common = {
        loop,
        varying: this.nest.varying(loop),
        perVector: COSTS.vectorBytes / bytes,
        scattered: scatteredBy(loop),
      };
      const run = (count: number, isFixed: boolean, inPlace = false): Choice =>
        this.block(body, this.inside(context, loop, trips / count, { ...common, count, isFixed, inPlace }), inPlace);
      if (isInnermost && !rows && body.bindings.every(isVectorCode) && common.scattered.size === 0)
        candidates.push(planned({ vector: true }, run(trips, known !== undefined, true)));
      const computes =
        allBindings([loop]).filter(
          ({ expr, results }) => expr.kind === "prim" && results.some(({ type }) => isFloat(type.scalar)),
        ).length > 2;
      const mayGain =
        peeled !== "edges" &&
        (body.bindings.some((inner) => hasLoop(inner) && lanesEnter(inner, common.varying)) ||
          (common.scattered.size > 0 && computes) ||
          this.hasRecords(loop) ||
          (rows !== undefined && (known !== undefined || this.transposes(loop, rows.loop))));
      const isSmall = known !== undefined && known <= BigInt(VECTORS.TILE * common.perVector);
      const blocked = (width: Atom | undefined, choice: Choice): number =>
        candidates.push(planned({ block: { role: "lanes", width } }, choice, COSTS.rearranging));
      // Without blocks to share, the threads need an inner loop that can have them, or an outer one.
      const keepsThreads =
        context.levels.length > 0 || body.bindings.every((inner) => !isLoop(inner) || kindOf(inner) !== "carrying");
      if (mayGain && keepsThreads && (isSmall || (!isInnermost && this.keepsOnlyScalars(loop))))
        blocked(undefined, run(trips, isSmall));
      for (const name of mayGain && !isSmall ? (Object.keys(VECTORS) as WidthName[]) : []) {
        const count = VECTORS[name] * common.perVector;
        if (count <= trips || name === "LANES") blocked(vectorWidth(name, bytes), run(count, true));
      }
    }
    const varying = this.nest.varying(loop, "rows");
    if (!rows && !isInnermost && peeled !== "edges" && (known ?? 2n) >= 2n && canSpread(body, varying)) {
      const apart = this.inside(context, loop, trips);
      const widths = isLong
        ? [FEW_ROWS, LINE_ROWS, BAND_ROWS].filter((count) => count < trips || count === BAND_ROWS)
        : [trips];
      for (const width of widths) {
        const count = known === undefined ? width : Math.min(width, trips);
        const open = {
          loop,
          count,
          varying,
          isBand: width === BAND_ROWS,
          isFixed: count <= Number(SHORT) && width !== BAND_ROWS,
        };
        const levels = [...context.levels, { loop, count: trips / count }];
        const choice = this.block(body, contextAt({ levels, rows: open, lanes }, apart), false);
        const block = { role: "rows", width: isLong ? indexLiteral(width) : undefined } as const;
        if (choice.plans.some(([, plan]) => plan.sharesRows))
          candidates.push(planned({ block }, choice, COSTS.rearranging));
      }
    }
    return this.pick(candidates);
  }

  private hasRecords(loop: Loop): boolean {
    return allBindings([loop])
      .flatMap(({ expr }) => accessOf(expr) ?? [])
      .some((access) => isAwkward(this.nest, access, loop));
  }

  /** Whether the loop jumps through a table that the rows go through in order. */
  private transposes(loop: Loop, rows: Loop): boolean {
    const stride = (access: Access, axis: Loop): number => Math.abs(this.nest.motionOfAccess(access, axis).stride);
    const accesses = allBindings([loop]).flatMap(({ expr }) => accessOf(expr) ?? []);
    return accesses.some((access) => stride(access, rows) > 0 && stride(access, rows) < stride(access, loop));
  }

  /** The width of the widest numbers that the lanes compute with. */
  private bytesInLanes(loop: Loop): 4 | 8 {
    const varying = this.nest.varying(loop);
    const isWide = ({ type: { scalar } }: Var): boolean =>
      (isFloat(scalar) || scalar === "i64") && bytesOf(scalar) === 8;
    return allBindings([loop]).some(({ results }) => results.some((value) => varying.has(value) && isWide(value)))
      ? 8
      : 4;
  }

  /** A whole axis in lanes must not multiply the memory of a local table, nor be longer than every table. */
  private keepsOnlyScalars(loop: Loop): boolean {
    const varying = this.nest.varying(loop);
    const inside = allBindings(loop.expr.body.bindings);
    return (
      inside.some(({ expr }) => accessOf(expr)?.path.includes(loop.expr.index)) &&
      inside.every(
        ({ expr, results }) =>
          expr.kind === "read" || !results.some((value) => varying.has(value) && isTable(value.type)),
      )
    );
  }

  private tile(loop: Loop, { rows, lanes, levels }: Context): Choice | undefined {
    if (!rows?.isBand || !lanes?.isFixed || lanes.count > VECTORS.TILE * lanes.perVector || kindOf(loop) !== "reducing")
      return undefined;
    const isLocal = (ref: Var): boolean => !freeVars(rows.loop).has(ref) && !freeVars(lanes.loop).has(ref);
    const parts = varies(loop, lanes.varying) ? tileParts(loop, rows.varying, lanes.varying, isLocal) : undefined;
    if (parts === undefined) return undefined;
    const steps = { loop, count: Math.min(PANEL_STEPS, this.nest.trips(loop.expr)) };
    const stretches = [...levels, { loop, count: this.nest.trips(loop.expr) / steps.count }];
    const tiles = [...stretches, { loop: rows.loop, count: Math.ceil(rows.count / TILE_ROWS) }];
    const packing = { levels: [...stretches, steps], lanes, isPacking: true };
    const summing = { levels: [...tiles, steps], lanes, rows: { ...rows, count: TILE_ROWS, isFixed: true } };
    const [packer, summer] = [
      new Pricer(this.nest, packing, parts.packing),
      new Pricer(this.nest, summing, parts.kernel, parts.packed),
    ];
    const vectors = Math.ceil(lanes.count / lanes.perVector);
    const flush =
      executionsAt({ levels: tiles }) *
      TILE_ROWS *
      vectors *
      (2 * COSTS.store + COSTS.load) *
      (steps.count < PANEL_STEPS ? 1 : 2);
    const cost =
      executionsAt(packing) * (packer.bill.work + parts.packed.length * vectors * COSTS.store) +
      executionsAt(summing) * Math.max(summer.bill.work + COSTS.iteration, summer.chain) +
      packer.bill.memory +
      summer.bill.memory +
      flush;
    return costing(cost);
  }
}

/** The schedule for the bindings of a nest, and its cost in cycles at the sizes that the model assumes. */
export function chooseSchedule(
  nest: Nest,
  bindings: readonly Binding[],
  picker: Picker,
): Schedule & { readonly cost: number } {
  const { cost, plans, staged } = new Planner(nest, picker).block(
    { bindings, results: [] },
    contextAt({ levels: [] }),
    false,
  );
  return {
    cost,
    plans: plans.reduce((all, [index, plan]) => all.set(index, { ...all.get(index), ...plan }), new Map<Var, Plan>()),
    staged: new Map(staged),
  };
}
