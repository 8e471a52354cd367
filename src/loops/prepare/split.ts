// An accumulator of a few elements whose loops have been unrolled becomes a scalar for each element.
import { indexLiteral, integerOf, scalarType } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import type { Atom, Binding, Procedure, Var } from "../../ir/flat/ir.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at } from "../../support/assert.js";
import { nameElement } from "../../support/hint.js";
import { tinyLength } from "./unroll.js";

function splittable({ body }: Procedure): Set<Var> {
  const refs = new Set<Var>();
  for (const { expr, results } of allBindings(body.bindings)) {
    const [ref] = results;
    if (expr.kind === "open" && expr.initial && ref && ref.type.scalar !== "box" && tinyLength(ref.type)) refs.add(ref);
    if (!("ref" in expr) || expr.kind === "close") continue;
    const [step] = expr.path;
    const position = step?.kind === "literal" ? integerOf(step) : undefined;
    const isFixed = position !== undefined && position >= 0n && position < (tinyLength(expr.ref.type) ?? 0n);
    if (expr.kind !== "update" || !isFixed) refs.delete(expr.ref);
  }
  return refs;
}

class Splitter extends Rebuilder {
  private readonly parts = new Map<Var, Var[]>();

  constructor(private readonly refs: ReadonlySet<Var>) {
    super(new Builder());
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { b } = this;
    const { expr, results } = binding;
    const [result] = results;
    if (expr.kind === "open" && expr.initial && result && this.refs.has(result)) {
      const table = this.atom(expr.initial);
      const open = (_: unknown, k: number): Var =>
        b.emitOne({ kind: "open", initial: b.read(table, [indexLiteral(k)]) }, scalarType(result.type.scalar));
      this.parts.set(result, Array.from({ length: Number(tinyLength(result.type)) }, open));
      // Nothing mentions the reference any more, so any table will do.
      return [table];
    }
    const parts = "ref" in expr ? this.parts.get(expr.ref) : undefined;
    if (parts && expr.kind === "update") {
      const ref = at(parts, Number(integerOf(at(expr.path, 0) as Atom)));
      return b.emit({ ...expr, ref, path: [], value: this.atom(expr.value) });
    }
    if (!parts || !result || expr.kind !== "close") return super.binding(binding);
    const name = result.hint.source > expr.ref.hint.source ? result.hint : expr.ref.hint;
    for (const [k, ref] of parts.entries()) nameElement(ref.hint, name, `${k}`);
    const totals = parts.map((ref) => b.emitOne({ kind: "close", ref }, ref.type));
    return [b.table(totals, scalarType(result.type.scalar))];
  }
}

export function splitSmallAccumulators(fn: Procedure): Procedure {
  const refs = splittable(fn);
  return refs.size === 0 ? fn : copyWith(fn, new Splitter(refs));
}
