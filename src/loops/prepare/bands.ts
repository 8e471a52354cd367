// Fuses producers that are read at offsets. The last loop of such a pipeline runs in bands of rows, and each band
// first computes the rows of the producers that it needs, the few at its edges again. So they stay in the cache.
import { indexLiteral, ONE, rangeOf, tableType, typeAt, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { changes, effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { lendersOf } from "../../ir/flat/liveness.js";
import { bytesOf, THREADS } from "../../ir/flat/machine.js";
import { addScaled, constantForm, type Linear, lowestOf } from "../../ir/flat/ranges.js";
import { alias, allBindings, freeVars, mapBlocks } from "../../ir/flat/traverse.js";
import { INT_MAX } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { Indices } from "../independence.js";
import { scatteredBy } from "../legality.js";
import { hasLoop, isLoop, kindOf, type Loop } from "../nest.js";
import { Blocks, named, Outputs } from "../shapes.js";
import { definitionsIn, mentionedBy } from "./states.js";

/** What the rows of one band may take, which is about half of a second-level cache. */
const BAND_BYTES = 1 << 19;
/** A band has at least this many rows for each that is computed twice. */
const ROWS_PER_OVERLAP = 8n;

/** Row `i` needs the rows from `factor * i + low` to `factor * i + high`, or the nearest that exist. */
type Reach = { readonly factor: bigint; readonly low: Linear; readonly high: Linear };

const minus = (a: Linear, b: Linear): Linear => addScaled(a, -1n, b);

function union(a: Reach | undefined, b: Reach | undefined): Reach | undefined {
  if (!a || !b || a.factor !== b.factor) return undefined;
  const ordered = (x: Linear, y: Linear): Linear[] =>
    lowestOf(minus(y, x)) >= 0n ? [x, y] : lowestOf(minus(x, y)) >= 0n ? [y, x] : [];
  const [[low], [, high]] = [ordered(a.low, b.low), ordered(a.high, b.high)];
  return low && high && { factor: a.factor, low, high };
}

type Definitions = (atom: Atom) => Expr | undefined;

/** The rows of the producer that one iteration of the reader needs, if they follow from its index. */
function reachOf(reader: Loop, producer: Loop, definitions: Definitions): Reach | undefined {
  const indices = new Indices([reader], definitions);
  const { index } = reader.expr;
  const last = minus(indices.formOf(producer.expr.size), constantForm(1n));
  const reach = (step: Atom, depth = 8): Reach | undefined => {
    const expr = definitions(step);
    const [x, y, z] = expr?.kind === "prim" && depth > 0 ? expr.args : [];
    if (expr?.kind === "prim" && x) {
      if (expr.op === "cast" || expr.op === "narrow")
        return x.type.scalar === "i32" || expr.op === "narrow" ? reach(x, depth - 1) : undefined;
      if (expr.op === "select" && y && z) return union(reach(y, depth - 1), reach(z, depth - 1));
      if ((expr.op === "max" || expr.op === "min") && y) {
        const isEnd = (bound: Atom): boolean => {
          const gap = minus(indices.unwrapped(bound), expr.op === "min" ? last : constantForm(0n));
          return gap.terms.size === 0 && gap.constant === 0n;
        };
        return isEnd(x) ? reach(y, depth - 1) : isEnd(y) ? reach(x, depth - 1) : undefined;
      }
    }
    const form = indices.unwrapped(step);
    const factor = form.terms.get(index) ?? 0n;
    const offset = { ...form, terms: new Map([...form.terms].filter(([term]) => term !== index)) };
    const [low, high] = [indices.extreme(offset, 1n), indices.extreme(offset, -1n)];
    const isSize = (term: Var): boolean => rangeOf(term).low >= 0n && freeVars(reader).has(term);
    const isNear = [low, high].every(
      (bound) =>
        bound &&
        [...bound.terms.keys()].every(isSize) &&
        [bound.constant, ...bound.terms.values()].every((number) => number >= -1024n && number <= 1024n),
    );
    return factor > 0n && factor <= 16n && low && high && isNear ? { factor, low, high } : undefined;
  };
  const reaches = allBindings([reader]).flatMap((binding) => {
    const { expr } = binding;
    const mentioned = mentionedBy(binding);
    if (!producer.results.some((table) => mentioned.includes(table))) return [];
    const [step] = expr.kind === "read" ? expr.path : [];
    return [step && step.kind !== "window" ? reach(step) : undefined];
  });
  return reaches.reduce(union);
}

/** `reach` counts from the rows of the pipeline's last loop. */
type Stage = { readonly loop: Loop; readonly reach: Reach };

/** The last loop's producers that nothing else reads, latest first. */
function stagesFor(
  block: Block,
  position: number,
  definitions: Definitions,
  lenders: ReturnType<typeof lendersOf>,
): Stage[] {
  const last = at(block.bindings, position) as Loop;
  const stages: Stage[] = [{ loop: last, reach: { factor: 1n, low: constantForm(0n), high: constantForm(0n) } }];
  for (let earlier = position - 1; earlier >= Math.max(0, position - 200); earlier--) {
    const loop = at(block.bindings, earlier);
    const reads = (other: Binding): boolean => loop.results.some((table) => freeVars(other).has(table));
    if (!isLoop(loop) || !stages.some((stage) => reads(stage.loop))) continue;
    const { refs, fails, visible } = effectsOf(loop);
    const users = block.bindings.slice(earlier + 1).filter(reads);
    const borrowed = [...freeVars(loop)].flatMap((used) => lenders.get(used) ?? []);
    const isChanged = block.bindings
      .slice(earlier, position + 1)
      .some((other) => borrowed.some((ref) => changes(other, ref)));
    const isKept = loop.results.some((table) => block.results.includes(table) || table.type.scalar === "box");
    if (refs.size > 0 || fails || visible || isChanged || isKept) continue;
    const reaches = users.map((user) => {
      const stage = stages.find((other) => other.loop === user);
      const own = stage && reachOf(stage.loop, loop, definitions);
      if (!stage || !own) return undefined;
      // A band of the last loop has its own rows. An earlier stage has the nearest that exist, which must include one.
      const isAround = lowestOf(minus(constantForm(0n), stage.reach.low)) >= 0n && lowestOf(stage.reach.high) >= 0n;
      const hasRows =
        stage.reach.factor === 1n &&
        lowestOf(
          minus(
            new Indices([], definitions).formOf(stage.loop.expr.size),
            new Indices([], definitions).formOf(last.expr.size),
          ),
        ) >= 0n;
      if (!isAround || !hasRows) return undefined;
      const low = addScaled(own.low, own.factor, stage.reach.low);
      const high = addScaled(own.high, own.factor, stage.reach.high);
      return { factor: own.factor * stage.reach.factor, low, high };
    });
    const reach = reaches.reduce(union);
    if (reach) stages.push({ loop, reach });
  }
  return stages.slice(1);
}

/** The reader's rows of a table that starts at `first`. */
class BandReader extends Copier {
  readonly firsts = new Map<Atom, Atom>();

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    const first = expr.kind === "read" ? this.firsts.get(expr.table) : undefined;
    if (expr.kind !== "read" || first === undefined) return super.binding(binding);
    const row = this.b.prim("sub", this.atom(at(expr.path, 0) as Atom), first);
    return super.binding({ ...binding, expr: { ...expr, path: [row, ...expr.path.slice(1)] } });
  }
}

/** A stage's reach as values. */
type Extent = { readonly loop: Loop } & Readonly<Record<"factor" | "low" | "high" | "overlap", Atom>>;

/** A reach is worked out as if no `Int` wrapped. At sizes where one might, a band takes every row of every stage. */
function extentsOf(b: Builder, size: Atom, stages: readonly Stage[]): Extent[] {
  const value = ({ constant, terms }: Linear): Atom =>
    [...terms].reduce<Atom>(
      (total, [term, factor]) => b.prim("add", total, b.prim("mul", b.cast("index", term), indexLiteral(factor))),
      indexLiteral(constant),
    );
  const reached = stages.map(({ loop, reach: { factor, low, high } }) => ({
    loop,
    factor: indexLiteral(factor),
    low: value(low),
    high: value(high),
  }));
  const fits = reached
    .flatMap(({ factor, low, high }) => [
      b.prim("ge", low, indexLiteral(-INT_MAX)),
      b.prim("le", b.prim("add", b.prim("mul", b.prim("sub", size, ONE), factor), high), indexLiteral(INT_MAX)),
    ])
    .reduce((x, y) => b.prim("and", x, y));
  named(fits, "rows_fit_int");
  return reached.map(({ loop, factor, ...near }) => {
    const low = b.prim("select", fits, near.low, b.prim("neg", b.prim("mul", size, factor)));
    const high = b.prim("select", fits, near.high, loop.expr.size);
    return { loop, factor, low, high, overlap: b.prim("max", b.prim("sub", high, low), ZERO) };
  });
}

function inBands(last: Loop, stages: readonly Stage[]): Binding[] {
  const copier = new BandReader(new Builder());
  const { b } = copier;
  b.site = last.span;
  const { size, span } = last.expr;
  const extents = extentsOf(b, size, stages);
  const bytes = stages
    .flatMap(({ loop, reach }) =>
      loop.results.map(({ type }) =>
        type.shape
          .slice(1)
          .reduce((x, y) => b.prim("product", x, y), indexLiteral(reach.factor * BigInt(bytesOf(type.scalar)))),
      ),
    )
    .reduce((x, y) => b.prim("add", x, y));
  const fewest = extents
    .map(({ overlap }) => b.prim("mul", overlap, indexLiteral(ROWS_PER_OVERLAP)))
    .reduce((x, y) => b.prim("max", x, y), ONE);
  const bands = new Blocks(
    b,
    size,
    b.prim("max", b.prim("idiv", indexLiteral(BAND_BYTES), b.prim("max", bytes, ONE)), fewest),
    "band",
  );
  bands.even(1, THREADS);
  const capacities = extents.map(({ loop, factor, overlap }) => {
    const rows = b.prim("add", b.prim("mul", bands.width, factor), overlap);
    return named(b.prim("min", rows, loop.expr.size), "band_capacity");
  });
  const outputs = new Outputs(
    b,
    last.results.map(({ type }) => type),
  );
  const run = (
    { expr }: Loop,
    first: Atom,
    count: Atom,
    put: (offset: Atom, index: Atom, rows: Atom[]) => Atom[],
    mode?: "disjoint",
  ): void => {
    const row = (offset: Atom): Atom[] => {
      const index = b.prim("add", first, offset);
      return put(offset, index, copier.apply({ parameters: [expr.index], body: expr.body }, [index]));
    };
    b.loop(count, row, { span: expr.span, name: hint("row"), extent: ONE, mode });
  };
  const mode = scatteredBy(last).size === 0 ? "disjoint" : undefined;
  const runBand = (band: Atom): Atom[] => {
    const [start, length] = [bands.start(band), bands.length(band)];
    const final = b.prim("sub", b.prim("add", start, length), ONE);
    for (const [{ loop, factor, low, high }, capacity] of zip(extents, capacities).toReversed()) {
      const count = loop.expr.size;
      const rowAt = (row: Atom, offset: Atom): Atom => b.prim("add", b.prim("mul", row, factor), offset);
      const first = named(
        b.prim("max", b.prim("min", rowAt(start, low), b.prim("sub", count, ONE)), ZERO),
        "first_row",
      );
      const end = b.prim("min", b.prim("add", b.prim("max", rowAt(final, high), ZERO), ONE), count);
      const rows = new Outputs(
        b,
        loop.results.map(({ type }) => tableType([capacity], typeAt(type, [ZERO]))),
      );
      // Empty windows reach no row.
      const needed = b.prim("max", b.prim("sub", end, first), ZERO);
      run(loop, first, needed, (offset, _, values) => rows.put([offset], values));
      for (const [old, table] of zip(loop.results, rows.close())) {
        copier.replace(old, table);
        copier.firsts.set(old, first);
      }
    }
    run(last, start, length, (_, index, values) => outputs.put([index], values), mode);
    return [];
  };
  const note = "Each band of rows computes the rows that it needs of the tables before it.";
  b.loop(bands.count, runBand, { span, name: hint("band"), note, extent: size, mode });
  const tables = outputs.close();
  return [...b.root.bindings, ...zip(last.results, tables).map(([result, table]) => alias(result, table))];
}

function fuseBlock(block: Block, definitions: Definitions, lenders: ReturnType<typeof lendersOf>): Block {
  const replacements = new Map<Binding, readonly Binding[]>();
  for (const [position, binding] of [...block.bindings.entries()].reverse()) {
    if (replacements.has(binding)) continue;
    const isLarge =
      isLoop(binding) &&
      !binding.expr.start &&
      kindOf(binding) !== "carrying" &&
      rangeOf(binding.expr.size).high >= 64n;
    const stages = isLarge ? stagesFor(block, position, definitions, lenders) : [];
    // Inside a parallel loop, the tables of one iteration are rows, and small as they are.
    const isWhole = (inner: Block): boolean =>
      !isLoop(binding) ||
      kindOf(binding) === "carrying" ||
      inner.bindings.some(({ results }) => results.some(({ type }) => type.shape.length > 1));
    for (const { loop } of stages) replacements.set(loop, []);
    replacements.set(
      binding,
      isLoop(binding) && stages.length > 0
        ? inBands(binding, stages)
        : [
            mapBlocks(binding, (inner) =>
              hasLoop(binding) && isWhole(inner) ? fuseBlock(inner, definitions, lenders) : inner,
            ),
          ],
    );
  }
  return { ...block, bindings: block.bindings.flatMap((binding) => defined(replacements.get(binding), "replacement")) };
}

export const fuseInBands = (fn: Procedure): Procedure => ({
  ...fn,
  body: fuseBlock(fn.body, definitionsIn(fn), lendersOf(fn.body)),
});
