// The adjoint of a stencil adds each point's cotangent into its neighbours. Away from the edges the neighbours
// are at constant offsets, so each point can instead collect from them, which needs no copies and vectorises.
import { indexLiteral, isTable, literal, sameAtom, TRUE } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import type { Atom, Binding, Block, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at, zip } from "../../support/assert.js";
import { isCommutative, isInnermost, isSimple, named } from "../shapes.js";
import { type Axis, boundsOf, Interior, loopOverEdges } from "./interior.js";

type Nest = { readonly loops: readonly For[]; readonly body: Block };

/** A perfect nest without results, with any simple code between its loops moved inside. */
function perfectNest(loop: For): Nest | undefined {
  if (loop.body.results.length > 0) return undefined;
  const last = loop.body.bindings.at(-1);
  const prelude = loop.body.bindings.slice(0, -1);
  if (last?.expr.kind !== "for" || !prelude.every(isSimple)) return { loops: [loop], body: loop.body };
  const inner = perfectNest(last.expr);
  const local = new Set<Atom>([loop.index, ...prelude.flatMap(({ results }) => results)]);
  if (inner === undefined || inner.loops.some(({ size }) => local.has(size))) return { loops: [loop], body: loop.body };
  return { loops: [loop, ...inner.loops], body: { bindings: [...prelude, ...inner.body.bindings], results: [] } };
}

/** A value that the interior adds to a table, at constant offsets from the loops' indices. */
type Term = { readonly ref: Var; readonly offsets: readonly bigint[]; readonly value: Atom };

function termOf({ expr }: Binding, interior: Interior): Term | undefined {
  if (expr.kind !== "update" || expr.op !== "add" || expr.ref.type.scalar === "box") return undefined;
  if (!isTable(expr.ref.type)) return { ...expr, offsets: interior.axes.map(() => 0n) };
  if (expr.path.length !== interior.axes.length) return undefined;
  const offsets = zip(expr.path, interior.axes).flatMap(([step, axis], k) => {
    const [found, rest] = (step.kind !== "window" && interior.offsetOf(step)) || [];
    const fits = axis.index.below !== undefined && sameAtom(axis.index.below, at(expr.ref.type.shape, k));
    return found === axis && fits && rest?.terms.size === 0 ? [rest.constant] : [];
  });
  return offsets.length === expr.path.length ? { ...expr, offsets } : undefined;
}

class Gatherer extends Rebuilder {
  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const nest = isCommutative({ results: [], expr: loop }) ? perfectNest(loop) : undefined;
    return nest && isInnermost(at(nest.loops, nest.loops.length - 1)) && this.gather(nest)
      ? []
      : super.loop(loop, types);
  }

  private gather({ loops, body }: Nest): boolean {
    const { b } = this;
    const sizes = loops.map(({ size }) => this.atom(size));
    const code = { parameters: loops.map(({ index }) => index), body };
    const axes = sizes.map((size): Axis => ({ index: b.openLoop(size).index, lows: [], highs: [] }));
    const indices = axes.map(({ index }) => index);
    const scope = b.open(indices);
    const interior = new Interior(b, this, scope, axes);
    b.within(scope, () => interior.apply(code, indices));
    interior.excludeWrapping();
    const effects = scope.bindings.filter((binding) => !isSimple(binding));
    const terms = effects.flatMap((binding) => termOf(binding, interior) ?? []);
    const isShifted = terms.some(({ offsets }) => offsets.some((offset) => offset !== 0n));
    if (!isShifted || interior.isTriangle || terms.length < effects.length || interior.guards.length > 0) return false;

    const bounds = axes.map((axis) => boundsOf(b, axis, []));
    const values = {
      parameters: indices,
      body: { bindings: scope.bindings.filter(isSimple), results: terms.map(({ value }) => value) },
    };
    const inside = (point: readonly Atom[]): Atom =>
      point.reduce<Atom>((all, index, k) => b.prim("and", all, this.isInside(index, at(axes, k))), TRUE);
    const collect = (point: readonly Atom[]): Atom[] => {
      const totals = new Map<Var, Atom>();
      terms.forEach(({ ref, offsets, value }, k) => {
        const source = zip(point, offsets).map(([index, offset]) => b.prim("sub", index, indexLiteral(offset)));
        const compute = (): Atom[] => [at(new Copier(b).apply(values, source), k)];
        const term = at(
          b.branch(inside(source), [value.type], compute, () => [literal(value.type.scalar, 0)]),
          0,
        );
        const earlier = totals.get(ref);
        totals.set(ref, earlier ? b.prim("add", earlier, named(term, "term")) : named(term, "term"));
      });
      for (const [ref, value] of totals)
        b.emit({ kind: "update", ref, path: isTable(ref.type) ? point : [], op: "add", value });
      return [];
    };
    const gathering = "Each point collects the terms that its neighbours in the interior would add to it.";
    b.loops(sizes, collect, { span: at(loops, 0).span, note: gathering });

    const [low, high] = at(bounds, bounds.length - 1);
    const scatterEdges = (outer: readonly Atom[]): Atom[] => {
      const edge = (index: Atom): Atom[] => this.apply(code, [...outer, index]);
      const note = "That leaves the points at the edges, which add to their neighbours.";
      loopOverEdges(b, at(sizes, outer.length), [low, b.prim("select", inside(outer), high, low)], edge, {
        mode: "serial",
        peeled: "edges",
        note,
      });
      return [];
    };
    b.loops(sizes.slice(0, -1), scatterEdges, { mode: "serial" });
    return true;
  }

  /** Comparisons with each bound as it stands, so that peeling can see through them. */
  private isInside(index: Atom, { index: { below }, lows, highs }: Axis): Atom {
    const { b } = this;
    const tests = [
      ...[indexLiteral(0), ...lows.map((form) => b.linear(form))].map((low) => b.prim("ge", index, low)),
      ...[below ?? index, ...highs.map((form) => b.linear(form))].map((high) => b.prim("lt", index, high)),
    ];
    return [...new Set(tests)].reduce((all, test) => b.prim("and", all, test), TRUE);
  }
}

export function gatherStencils(fn: Procedure): Procedure {
  return copyWith(fn, new Gatherer(new Builder()));
}
