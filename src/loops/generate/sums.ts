// Long sums in lanes go in blocks too. The lanes add into partial sums, which stay in registers, and hand them on to
// totals in double after every thousand terms or so.
import { indexLiteral, isTable, literal, rangeOf, scalarType, ZERO } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Var } from "../../ir/flat/ir.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { identityOf, isFloat } from "../../ir/scalar/scalar.js";
import { defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { isLoop, type Loop, type Nest } from "../nest.js";
import { Blocks, named } from "../shapes.js";
import type { Generator } from "./generate.js";
import { type Layer, padded, Storage } from "./storage.js";

const BLOCK_TERMS = 1024;

export const isLong = (binding: Binding): binding is Loop =>
  isLoop(binding) && rangeOf(binding.expr.size).high > BLOCK_TERMS;

/** The scalar references of a nest that long loops add floats to, and that are otherwise only closed. */
export function longSumsIn({ loops, definitions }: Nest): Set<Var> {
  const [sums, others] = [new Set<Var>(), new Set<Var>()];
  for (const loop of loops.values()) {
    for (const { expr } of loop.expr.body.bindings.flatMap((binding) =>
      isLoop(binding) ? [] : allBindings([binding]),
    ))
      if ("ref" in expr && expr.kind !== "close" && (expr.kind !== "update" || expr.op !== "add")) others.add(expr.ref);
    for (const ref of isLong(loop) ? effectsOf(loop).refs.keys() : [])
      if (definitions.has(ref) && !isTable(ref.type) && isFloat(ref.type.scalar)) sums.add(ref);
  }
  return new Set([...sums].filter((ref) => !others.has(ref)));
}

/** The partial sums that a loop keeps for the loops inside it, and how many terms they have had. */
export type Partials = { readonly flush: () => void; readonly terms: Var | undefined };

/** Emits `body` with partial sums in place of these totals. `isNested` says that the long loops are further in. */
export function withPartials(
  g: Generator,
  refs: readonly Var[],
  isNested: boolean,
  body: (partials: Partials) => void,
): void {
  const { b } = g;
  const sums = refs.map((ref) => {
    const total = defined(g.storages.get(ref), "total");
    const partial = Storage.open(
      b,
      ref.type,
      total.layers,
      hint(`block_${total.holder.kind === "var" ? total.holder.hint.text : "total"}`),
    );
    g.storages.set(ref, partial);
    return { ref, total, partial };
  });
  const each = (act: (sum: (typeof sums)[number]) => void): void => {
    for (const layers of new Set(sums.map(({ total }) => total.layers.map(({ role }) => role).join()))) {
      const alike = sums.filter(({ total }) => total.layers.map(({ role }) => role).join() === layers);
      g.everywhere(alike[0]?.total.layers ?? [], () => alike.forEach(act));
    }
  };
  const clear = ({ ref, partial }: (typeof sums)[number]): void =>
    partial.store([], literal(ref.type.scalar, 0), false);
  const add = ({ total, partial }: (typeof sums)[number]): void => total.update([], "add", partial.load([]));
  each(clear);
  const terms = isNested ? named(b.emitOne({ kind: "open", initial: ZERO }, scalarType("index")), "terms") : undefined;
  const flush = (): void =>
    each((sum) => {
      add(sum);
      clear(sum);
    });
  body({ flush, terms });
  if (isNested) each(add);
  for (const { ref, total } of sums) g.storages.set(ref, total);
}

/** Emits a loop over blocks whose lanes each keep their own share of these totals, and adds those up at its end. */
export function withTotalsByLane(
  g: Generator,
  loop: Loop,
  refs: readonly Var[],
  lanes: Layer,
  around: readonly Layer[],
  body: () => void,
): void {
  const { start } = lanes;
  const openIn = (total: Storage): Layer[] => total.layers.filter((layer) => around.includes(layer));
  const shares = refs.map((ref) => {
    const total = defined(g.storages.get(ref), "total");
    const [op] = allBindings([loop]).flatMap(({ expr }) =>
      expr.kind === "update" && expr.ref === ref ? [expr.op] : [],
    );
    const { scalar } = ref.type;
    const share = Storage.open(
      g.b,
      ref.type,
      [...openIn(total), lanes],
      hint(`${ref.hint.text || "total"}_lanes`),
      op === "add" && isFloat(scalar) ? "f64" : scalar,
    );
    const unit = literal(scalar, identityOf(defined(op, "operation"), scalar));
    padded([lanes], () => g.everywhere(share.layers, () => share.store([], unit, false)));
    g.storages.set(ref, share);
    return { ref, total, share, op: defined(op, "operation"), unit };
  });
  body();
  lanes.start = start;
  for (const { ref, total, share, op, unit } of shares) {
    g.storages.set(ref, total);
    g.everywhere(openIn(total), () => {
      const sum = g.b.emitOne({ kind: "open", initial: unit }, ref.type);
      padded([lanes], () =>
        g.each(lanes, () => void g.b.emit({ kind: "update", ref: sum, path: [], op, value: share.load([]) })),
      );
      total.update([], op, g.b.emitOne({ kind: "close", ref: sum }, sum.type));
    });
  }
}

/** Emits the loop in stretches, after each of which the partial sums may be flushed. */
export function inStretches(g: Generator, loop: Loop, layers: readonly Layer[], { flush, terms }: Partials): void {
  const { b } = g;
  const { index, body, span } = loop.expr;
  const first = g.value(loop.expr.start ?? ZERO);
  const count = b.prim("sub", g.value(loop.expr.size), first);
  const name = index.hint.text || "term";
  const stretches = new Blocks(b, count, indexLiteral(BLOCK_TERMS), name);
  const runStretch = (stretch: Atom): Atom[] => {
    const [start, length] = [b.prim("add", first, stretches.start(stretch)), stretches.length(stretch)];
    const visit = (position: Atom): Atom[] => {
      g.replace(index, position);
      g.block(body.bindings, layers);
      return [];
    };
    b.loop(b.prim("add", start, length), visit, { start, span, extent: indexLiteral(1), summedInBlocks: true });
    if (terms === undefined) {
      flush();
      return [];
    }
    const had = b.prim("add", b.emitOne({ kind: "get", ref: terms, path: [] }, terms.type), length);
    const isFull = b.prim("ge", had, indexLiteral(BLOCK_TERMS));
    b.emit({ kind: "put", ref: terms, path: [], value: b.prim("select", isFull, ZERO, had), once: false });
    const flushed = (): Atom[] => {
      flush();
      return [];
    };
    return [...b.branch(isFull, [], flushed, () => [])];
  };
  b.loop(stretches.count, runStretch, { name: hint(`${name}_block`), extent: count, summedInBlocks: true });
}
