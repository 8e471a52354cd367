// Where the values of a block of indices live between the loops that run over the block.
import { isTable, typeAt } from "../../ir/flat/atoms.js";
import type { Builder, Scope } from "../../ir/flat/builder.js";
import type { Atom, Path, Type, Var } from "../../ir/flat/ir.js";
import type { ReductionOp, Scalar } from "../../ir/scalar/scalar.js";
import { assert, at, defined } from "../../support/assert.js";
import { type Hint, improveHint } from "../../support/hint.js";
import type { Loop, Role, Varying } from "../nest.js";

/** One block of an axis, whose own loop is yet to be emitted. */
export type Layer = {
  readonly loop: Loop;
  readonly role: Role;
  readonly varying: Varying;
  start: Atom;
  length: Atom;
  /** The most that `length` can be: `width` for any sizes, and `step` for the present ones. */
  readonly width: Atom;
  step: Atom;
  /** The tables to which two of its indices may add at the same place. */
  readonly scattered: ReadonlySet<Var>;
  /** The rows of a tile are a part of a band, and `start` counts from the band's. */
  readonly band?: Layer;
  /** Its loops run this far, even beyond `length`. */
  paddedTo?: Atom | undefined;
  /** The position in the block, while a loop over it is being emitted. */
  offset?: Atom;
};

/** Emits code whose loops over these layers are as long as they can be, or for lanes `width`, if they are fixed. */
export function padded(layers: readonly Layer[], body: () => void, width?: Atom): void {
  const before = layers.map(({ paddedTo }) => paddedTo);
  for (const layer of layers) layer.paddedTo = (layer.role === "lanes" && width) || layer.width;
  body();
  for (const [k, layer] of layers.entries()) layer.paddedTo = before[k];
}

/** A value or a reference with an axis for each of some layers: rows first, and lanes last. */
export class Storage {
  /** It stands for a part of a reference, so this many steps of the path of a store are behind it. */
  skipped = 0;

  constructor(
    private readonly b: Builder,
    /** A reference while it `isOpen`, and then a table. */
    public holder: Atom,
    readonly layers: readonly Layer[],
    public isOpen: boolean,
    private readonly scope?: Scope,
    /** That of the values, which may be kept more exactly. */
    private readonly scalar: Scalar = holder.type.scalar,
  ) {}

  static open(b: Builder, type: Type, layers: readonly Layer[], name: Hint, kept = type.scalar): Storage {
    // Scalars get a size that the C compiler knows, so that they can stay in registers.
    const sizes = (role: Role): Atom[] =>
      layers.flatMap((layer) => (layer.role === role ? [isTable(type) ? layer.step : layer.width] : []));
    const ref = b.emitOne(
      { kind: "open" },
      { scalar: kept, shape: [...sizes("rows"), ...type.shape, ...sizes("lanes")] },
    );
    improveHint(ref.hint, name);
    return new Storage(b, ref, layers, true, b.scope, type.scalar);
  }

  get ref(): Var {
    assert(this.isOpen && this.holder.kind === "var", "only an open storage can change");
    return this.holder;
  }

  /** Says that nothing more is written. A table lets later passes see that, but must be made where the reference was. */
  close(): void {
    if (!this.isOpen || this.b.scope !== this.scope) return;
    const table = this.b.emitOne({ kind: "close", ref: this.ref }, this.ref.type);
    improveHint(table.hint, this.ref.hint);
    [this.holder, this.isOpen] = [table, false];
  }

  private offsets(role: Role): Atom[] {
    return this.layers.flatMap((layer) => (layer.role === role ? [defined(layer.offset, "position in a block")] : []));
  }

  /** The sizes of the part at this path, if its elements lie apart, between those of the other lanes. */
  private scatteredShape(path: Path): readonly Atom[] {
    if (!this.layers.some(({ role }) => role === "lanes")) return [];
    return typeAt(this.holder.type, [...this.offsets("rows"), ...path]).shape.slice(0, -1);
  }

  private pathTo(path: Path): Path {
    return [...this.offsets("rows"), ...path, ...this.offsets("lanes")];
  }

  load(path: Path): Atom {
    const { b } = this;
    const element = (indices: readonly Atom[]): Atom[] => {
      const whole = this.pathTo([...path, ...indices]);
      if (!this.isOpen) return [b.read(this.holder, whole)];
      return b.emit({ kind: "get", ref: this.ref, path: whole }, [typeAt(this.ref.type, whole)]);
    };
    const value = at(b.loops(this.scatteredShape(path), element), 0);
    return isTable(value.type) ? value : b.cast(this.scalar, value);
  }

  store(whole: Path, value: Atom, once: boolean): void {
    const path = whole.slice(this.skipped);
    const { b, ref } = this;
    const kept = isTable(value.type) ? value : b.cast(ref.type.scalar, value);
    b.loops(this.scatteredShape(path), (indices) =>
      b.emit({ kind: "put", ref, path: this.pathTo([...path, ...indices]), value: b.read(kept, indices), once }),
    );
  }

  update(path: Path, op: ReductionOp, value: Atom): void {
    this.b.emit({
      kind: "update",
      ref: this.ref,
      path: this.pathTo(path),
      op,
      value: this.b.cast(this.ref.type.scalar, value),
    });
  }
}
