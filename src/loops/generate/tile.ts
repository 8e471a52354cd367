// A reduction under a band of rows and a block of lanes. A stretch of its steps at a time, what the rows have in
// common is packed into a panel that fits the first-level cache, and a few rows at a time are summed in registers.
import { indexLiteral, literal, ONE, scalarType, ZERO } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Var } from "../../ir/flat/ir.js";
import { halfOf } from "../../ir/flat/machine.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { identityOf, type ReductionOp } from "../../ir/scalar/scalar.js";
import { at, defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { type TileParts, tileParts } from "../legality.js";
import type { Loop } from "../nest.js";
import { PANEL_STEPS, TILE_ROWS } from "../schedule.js";
import { Blocks, named } from "../shapes.js";
import type { Generator } from "./generate.js";
import { type Layer, padded, Storage } from "./storage.js";

type Stretch = { readonly loop: Loop; readonly start: Atom; readonly length: Atom; readonly parts: TileParts };

/** Emits a loop over the steps of the stretch. */
function eachStep(g: Generator, { loop, start, length }: Stretch, body: (step: Atom) => void, helper?: string): void {
  const visit = (step: Atom): Atom[] => {
    g.replace(loop.expr.index, g.b.prim("add", start, step));
    body(step);
    return [];
  };
  g.b.loop(length, visit, {
    name: hint("step"),
    extent: ONE,
    part: { kind: "within", axis: loop.expr, role: "steps", width: indexLiteral(PANEL_STEPS) },
    helper: helper ? { name: helper, holds: "loop" } : undefined,
  });
}

function pack(g: Generator, stretch: Stretch, lanes: Layer): Map<Var, Storage> {
  const { b } = g;
  const { packing, packed } = stretch.parts;
  const open = ({ type }: Var): Storage =>
    Storage.open(b, { ...type, shape: [indexLiteral(PANEL_STEPS)] }, [lanes], hint("panel"));
  const panels = new Map(packed.map((value) => [value, open(value)]));
  const fill = (step: Atom): void =>
    g.each(lanes, () => {
      g.run(packing);
      for (const [value, panel] of panels) panel.store([step], g.value(value), true);
    });
  eachStep(g, stretch, fill, "pack_panel");
  const clear = (step: Atom): void => {
    const clearLane = (lane: Atom): Atom[] => {
      lanes.offset = lane;
      for (const [{ type }, panel] of panels) panel.store([step], literal(type.scalar, 0), true);
      return [];
    };
    b.loop(lanes.width, clearLane, { name: hint("lane"), start: lanes.length, extent: ONE });
  };
  const pad = (): Atom[] => {
    eachStep(g, stretch, clear, "pad_panel");
    return [];
  };
  b.branch(b.prim("lt", lanes.length, lanes.width), [], pad, () => []);
  for (const panel of panels.values()) panel.close();
  return panels;
}

function sumTile(
  g: Generator,
  stretch: Stretch,
  panels: ReadonlyMap<Var, Storage>,
  rows: Layer,
  lanes: Layer,
  width: Atom | undefined,
): void {
  const { b } = g;
  const ops = new Map<Var, ReductionOp>();
  for (const { expr } of allBindings([stretch.loop])) if (expr.kind === "update") ops.set(expr.ref, expr.op);
  const totals = [...effectsOf(stretch.loop).refs.keys()].flatMap((ref) => {
    const op = ops.get(ref);
    if (op === undefined) return [];
    const layers = [rows, lanes].filter(({ varying }) => varying.has(ref));
    const tile = Storage.open(b, scalarType(ref.type.scalar), layers, hint("tile"));
    return [{ ref, op, tile, band: defined(g.storages.get(ref), "total") }];
  });
  const sum = (step: Atom): void => {
    const staged = new Map(g.packed);
    for (const [value, panel] of panels) g.packed.set(value, () => panel.load([step]));
    g.block(stretch.parts.kernel, [rows, lanes]);
    for (const value of panels.keys()) g.packed.delete(value);
    for (const [value, source] of staged) g.packed.set(value, source);
  };
  const fill = (): void => {
    for (const { ref, op, tile } of totals) {
      g.everywhere(tile.layers, () => tile.store([], literal(ref.type.scalar, identityOf(op, ref.type.scalar)), false));
      g.storages.set(ref, tile);
    }
    eachStep(g, stretch, sum);
  };
  padded([rows, lanes], fill, width);
  for (const { ref, op, tile, band } of totals) {
    const opening = g.nest.definitions.get(ref)?.expr;
    const isWhole = opening?.kind === "open" && opening.initial?.kind === "literal";
    padded(isWhole ? [lanes] : [], () => g.everywhere(tile.layers, () => band.update([], op, tile.load([]))), width);
    g.storages.set(ref, band);
  }
}

export function emitTile(g: Generator, loop: Loop, layers: readonly Layer[]): void {
  const { b } = g;
  const [band, lanes] = [at(layers, 0), at(layers, 1)];
  const parts = defined(
    tileParts(loop, band.varying, lanes.varying, (ref) => g.storages.has(ref)),
    "tile",
  );
  const first = g.value(loop.expr.start ?? ZERO);
  const count = b.prim("sub", g.value(loop.expr.size), first);
  const name = loop.expr.index.hint.text || "step";
  const stretches = new Blocks(b, count, indexLiteral(PANEL_STEPS), name);
  const tiles = new Blocks(b, band.length, indexLiteral(TILE_ROWS), "tile");
  // A strip that fits one vector takes half the work.
  const half = halfOf(lanes.width);
  const width = half && named(b.prim("select", b.prim("le", lanes.length, half), half, lanes.width), "tile_width");
  const sumStretch = (block: Atom): Atom[] => {
    const stretch = {
      loop,
      parts,
      start: b.prim("add", first, stretches.start(block)),
      length: stretches.length(block),
    };
    const panels = pack(g, stretch, lanes);
    const visit = (tile: Atom): Atom[] => {
      const rows = {
        ...band,
        band,
        start: tiles.start(tile),
        length: tiles.length(tile),
        width: tiles.width,
        step: tiles.width,
      };
      sumTile(g, stretch, panels, rows, lanes, width);
      return [];
    };
    const note = `Each tile of ${TILE_ROWS} rows stays in registers through a stretch of ${name}.`;
    return b.loop(tiles.count, visit, {
      name: hint("tile_index"),
      mode: "disjoint",
      extent: ONE,
      note,
      helper: { name: "tile", holds: "body", variesBy: "width" },
    });
  };
  b.loop(stretches.count, sumStretch, {
    span: loop.expr.span,
    name: hint(`${name}_block`),
    extent: count,
    part: { kind: "blocks", axis: loop.expr, role: "steps", width: stretches.width },
    summedInBlocks: true,
  });
}
