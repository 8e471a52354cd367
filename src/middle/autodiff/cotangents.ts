// Sums the cotangents of one block's linear values as transposition finds them.
//
// A value that is only ever used whole, in its own block, just collects its terms. Any other gets an accumulator,
// so that reading one element transposes to updating one element, and a parallel loop stays parallel.
import { typeAt } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import type { Atom, Path, Type, Var } from "../../ir/flat/ir.js";
import { at, defined } from "../../support/assert.js";
import { nameAfter } from "./callees.js";

/** A part of a reference, in the transposed code. */
export type Sink = { readonly ref: Var; readonly path: Path };

/** A linear table that is a part of another value, or of a state, and so shares its cotangent. */
export type View = { readonly of: Atom; readonly path: Path };

function addInto(b: Builder, { ref, path }: Sink, term: Atom): void {
  const element = (indices: readonly Atom[]): Atom[] =>
    b.emit({ kind: "update", ref, path: [...path, ...indices], op: "add", value: b.read(term, indices) });
  b.loops(typeAt(ref.type, path).shape, element, { span: b.site });
}

export class Cotangents {
  readonly views = new Map<Atom, View>();
  private readonly terms = new Map<Atom, Atom[]>();
  private readonly accumulators = new Map<Atom, Var>();

  /** `local` are the block's linear variables, with their types in the transposed code. */
  constructor(
    private readonly b: Builder,
    private readonly local: ReadonlyMap<Atom, Type>,
    private readonly outer?: Cotangents,
  ) {}

  /** For a linear state, its cotangent state serves as the accumulator. */
  setAccumulator(of: Atom, ref: Var): void {
    this.accumulators.set(of, nameAfter(ref, of));
  }

  accumulatorOf(value: Atom): Var | undefined {
    return this.accumulators.get(value) ?? this.outer?.accumulatorOf(value);
  }

  add(value: Atom, path: Path, term: Atom): void {
    const view = this.viewOf(value);
    if (view) return this.add(view.of, [...view.path, ...path], term);
    if (path.length === 0 && this.local.has(value) && !this.accumulators.has(value)) {
      this.terms.set(value, [...(this.terms.get(value) ?? []), term]);
      return;
    }
    this.expose(value);
    addInto(this.b, { ref: defined(this.accumulatorOf(value), "accumulator"), path }, term);
  }

  /** Makes sure that an inner block can add to the value's cotangent. */
  expose(value: Atom): void {
    const view = this.viewOf(value);
    if (view) return this.expose(view.of);
    const type = this.local.get(value);
    if (type === undefined || this.accumulators.has(value)) return;
    const [initial = this.b.zeros(type), ...others] = this.terms.get(value) ?? [];
    const ref = this.b.emitOne({ kind: "open", initial }, type);
    this.setAccumulator(value, ref);
    for (const term of others) addInto(this.b, { ref, path: [] }, term);
  }

  /** The value's cotangent, once all its uses are transposed; nothing if it is zero. */
  take(value: Atom): Atom | undefined {
    const { b } = this;
    const terms = this.terms.get(value) ?? [];
    if (terms.length > 1 && value.type.scalar === "box") this.expose(value);
    const ref = this.accumulators.get(value);
    if (ref) return nameAfter(b.emitOne({ kind: "close", ref }, ref.type), value);
    if (terms.length <= 1) return terms[0] && nameAfter(terms[0], value);
    const sum = (indices: readonly Atom[]): Atom[] => [
      terms.map((term) => b.read(term, indices)).reduce((x, y) => b.prim("add", x, y)),
    ];
    return nameAfter(at(b.loops(defined(this.local.get(value), "type").shape, sum, { span: b.site }), 0), value);
  }

  private viewOf(value: Atom): View | undefined {
    return this.views.get(value) ?? this.outer?.viewOf(value);
  }
}
