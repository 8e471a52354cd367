// Tiles `for i j. sum for k. f (a i k) (b j k)`, whatever the order of the operands' axes.
//
// A tile of 6 rows by one or two vectors stays in registers through the sum. The part of the summand that depends
// on j is packed, a stretch of k at a time, into a panel that fits the first-level cache, and a band of rows reuses it.
import { indexLiteral, literal, rangeOf, sameAtoms } from "../ir/flat/atoms.js";
import { Builder } from "../ir/flat/builder.js";
import { copyWith } from "../ir/flat/copy.js";
import type { Atom, Binding, For, Procedure, Type, Var } from "../ir/flat/ir.js";
import { freeVars } from "../ir/flat/traverse.js";
import { Rebuilder } from "../middle/optimise/rebuild.js";
import { at, defined, zip } from "../support/assert.js";
import { hint } from "../support/hint.js";
import { type Carried, finishRow, matchCarried } from "./carried.js";
import { Blocks, dependents, isCommutative, isSimple, named, Outputs, SHORT, updatesDisjointly } from "./shapes.js";

/** Twelve accumulators of 256 bits leave four of AVX2's registers for the operands. */
const TILE_ROWS = 6;
const TILE_BYTES = 64;
const BAND_ROWS = 20 * TILE_ROWS;
const PANEL_STEPS = 256;

type Contraction = {
  readonly rows: For;
  readonly prelude: readonly Binding[];
  readonly nest: Carried;
  readonly sum: For;
  /** The values that depend on j and not on i, and that the rest of the summand uses. */
  readonly packed: readonly Var[];
  /** The rest of the summand, and its updates. */
  readonly kernel: readonly Binding[];
};

function matchContraction(rows: For): Contraction | undefined {
  const [prelude, last] = [rows.body.bindings.slice(0, -1), rows.body.bindings.at(-1)];
  if (last?.expr.kind !== "for" || !prelude.every(isSimple) || !sameAtoms(last.results, rows.body.results))
    return undefined;
  const nest = matchCarried(last.expr);
  const sum = nest?.isSum ? nest.inner : undefined;
  if (!nest || !sum || [rows, nest.outer, sum].some(({ size }) => rangeOf(size).high < SHORT)) return undefined;
  const code = [...prelude, ...nest.before, ...nest.step.bindings];
  const [onRow, onColumn, onStep] = [rows.index, nest.outer.index, sum.index].map((index) =>
    dependents(code, [index]),
  ) as [Set<Atom>, Set<Atom>, Set<Atom>];
  const local = new Set<Atom>([rows.index, ...prelude.flatMap(({ results }) => results)]);
  const reads = nest.step.bindings
    .flatMap(({ expr, results }) => (expr.kind === "read" ? results : []))
    .filter((value) => onStep.has(value));
  const isSeparable =
    reads.some((value) => onRow.has(value)) &&
    reads.some((value) => onColumn.has(value)) &&
    !reads.some((value) => onRow.has(value) && onColumn.has(value));
  const isSum = ({ expr }: Binding): boolean => expr.kind !== "update" || expr.op === "add";
  if (!isSeparable || local.has(nest.outer.size) || local.has(sum.size) || !nest.step.bindings.every(isSum))
    return undefined;
  const inPanel = (value: Atom): boolean => onColumn.has(value) && !onRow.has(value);
  const kernel: Binding[] = [];
  const needed = new Set<Var>();
  for (const binding of code.toReversed()) {
    if (binding.expr.kind !== "update" && !binding.results.some((value) => needed.has(value) && !inPanel(value)))
      continue;
    kernel.unshift(binding);
    for (const used of freeVars(binding)) needed.add(used);
  }
  return { rows, prelude, nest, sum, kernel, packed: [...needed].filter(inPanel) };
}

class Tiler extends Rebuilder {
  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const found = isCommutative({ results: [], expr: loop }) ? matchContraction(loop) : undefined;
    if (found === undefined) return super.loop(loop, types);
    const { b } = this;
    const { rows, prelude, nest } = found;
    const isWide = [...nest.refs.keys()].some(({ type }) => type.scalar === "f64" || type.scalar === "i64");
    const bands = new Blocks(b, this.atom(rows.size), BAND_ROWS, "band").even(TILE_ROWS);
    const width = TILE_BYTES / (isWide ? 8 : 4);
    const strips = new Blocks(b, this.atom(nest.outer.size), width, "strip");

    const outputs = new Outputs(b, types);
    const mode = updatesDisjointly({ results: [], expr: rows }, [rows.index, nest.outer.index])
      ? "disjoint"
      : undefined;
    const runPatch = (patch: Atom): Atom[] => {
      const [band, strip] = [
        named(b.prim("idiv", patch, strips.count), "band"),
        named(b.prim("rem", patch, strips.count), "strip"),
      ];
      const height = bands.length(band);
      const sums = this.sumPatch(found, strips, strip, height, (row) => bands.clamped(band, row));
      const finish = ([row, lane]: readonly Atom[]): Atom[] => {
        const [i, j] = [bands.index(band, defined(row, "row")), strips.index(strip, defined(lane, "lane"))];
        this.apply({ parameters: [rows.index], body: { bindings: prelude, results: [] } }, [i]);
        const final = (ref: Var): Atom => {
          const total = b.read(defined(sums.get(ref), "sums"), [defined(row, "row"), defined(lane, "lane")]);
          const initial = this.atom(defined(nest.refs.get(ref), "initial value"));
          return sameAtoms([initial], [literal(initial.type.scalar, 0)]) ? total : b.prim("add", initial, total);
        };
        return outputs.put([i, j], finishRow(this, nest, j, final));
      };
      return [
        ...b.loops([height, strips.length(strip)], finish, {
          mode,
          names: [hint("row"), hint("lane")],
          note: "The patch is complete.",
        }),
      ];
    };
    const note = `Tiled: a patch of up to ${BAND_ROWS} x ${width} results sums tiles of ${TILE_ROWS} rows in registers, from packed panels of ${PANEL_STEPS} x ${width}.`;
    const patches = named(b.prim("mul", bands.count, strips.count), "patch_count");
    b.loop(patches, runPatch, { span: rows.span, name: hint("patch"), mode, note });
    return outputs.close();
  }

  /** Gives each sum for `height` rows and one strip of columns. */
  private sumPatch(
    { rows, prelude, nest, sum, packed, kernel }: Contraction,
    strips: Blocks,
    strip: Atom,
    height: Atom,
    rowAt: (row: Atom) => Atom,
  ): Map<Var, Atom> {
    const { b } = this;
    const open = (name: string, count: number): Map<Var, Var> =>
      new Map(
        [...nest.refs.keys()].map((ref) => {
          const type = { ...ref.type, shape: [indexLiteral(count), strips.width] };
          return [ref, named(b.emitOne({ kind: "open", initial: b.zeros(type) }, type), name)];
        }),
      );
    const close = (refs: ReadonlyMap<Var, Var>): Map<Var, Atom> =>
      new Map([...refs].map(([old, ref]) => [old, b.emitOne({ kind: "close", ref }, ref.type)]));
    const sums = open("sums", BAND_ROWS);
    const stretches = new Blocks(b, this.atom(sum.size), PANEL_STEPS, "stretch");
    const tiles = new Blocks(b, height, TILE_ROWS, "tile");
    const lanes = { name: hint("lane"), mode: "disjoint" } as const;
    const simple = [...prelude, ...nest.before, ...nest.step.bindings.filter(isSimple)];
    const summand = {
      parameters: [rows.index, nest.outer.index, sum.index],
      body: { bindings: simple, results: packed },
    };

    const runStretch = (stretch: Atom): Atom[] => {
      const steps = stretches.length(stretch);
      const panelTypes = packed.map(({ type }) => ({ ...type, shape: [stretches.width, strips.width] }));
      const filling = new Outputs(b, panelTypes);
      const packAt = (column: (lane: Atom) => Atom, note: string) => (): readonly Atom[] => {
        const pack = (point: readonly Atom[]): Atom[] =>
          filling.put(
            point,
            this.apply(summand, [rowAt(indexLiteral(0)), column(at(point, 1)), stretches.index(stretch, at(point, 0))]),
          );
        return b.loops([steps, strips.width], pack, { names: [hint("step"), hint("lane")], note });
      };
      // Only the last strip needs its columns clamped, which would keep the others from being read as vectors.
      b.branch(
        b.prim("eq", strips.length(strip), strips.width),
        [],
        packAt((lane) => strips.index(strip, lane), "Pack the panel."),
        packAt((lane) => strips.clamped(strip, lane), "The last strip is filled up with copies of its last column."),
      );
      const panels = filling.close().map((panel) => named(panel, "panel"));

      const runTile = (tile: Atom): Atom[] => {
        const registers = open("tile", TILE_ROWS);
        const addProducts =
          (step: Atom) =>
          (row: Atom): Atom[] =>
            b.loop(
              strips.width,
              (lane) => {
                this.replace(rows.index, rowAt(tiles.index(tile, row)));
                this.replace(sum.index, stretches.index(stretch, step));
                for (const [value, panel] of zip(packed, panels)) this.replace(value, b.read(panel, [step, lane]));
                for (const binding of kernel) {
                  const { expr } = binding;
                  if (expr.kind !== "update") this.inline({ bindings: [binding], results: [] });
                  else
                    b.emit({
                      ...expr,
                      ref: defined(registers.get(expr.ref), "tile"),
                      path: [row, lane],
                      value: this.atom(expr.value),
                    });
                }
                return [];
              },
              lanes,
            );
        b.loop(steps, (step) => b.loop(tiles.width, addProducts(step), { name: hint("row") }), {
          span: sum.span,
          name: hint("step"),
        });
        const totals = close(registers);
        const addTile = (point: readonly Atom[]): Atom[] =>
          [...sums].flatMap(([old, ref]) =>
            b.emit({
              kind: "update",
              ref,
              path: [tiles.index(tile, at(point, 0)), at(point, 1)],
              op: "add",
              value: b.read(defined(totals.get(old), "tile"), point),
            }),
          );
        return [
          ...b.loops([tiles.width, strips.width], addTile, { mode: "disjoint", names: [hint("row"), hint("lane")] }),
        ];
      };
      return b.loop(tiles.count, runTile, { name: hint("tile_index") });
    };
    b.loop(stretches.count, runStretch, { name: hint("stretch") });
    return close(sums);
  }
}

export function tileContractions(fn: Procedure): Procedure {
  return copyWith(fn, new Tiler(new Builder()));
}
