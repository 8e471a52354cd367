// What the passes for vectors recognise in a loop, and the loops that they share.

import { indexLiteral, integerOf, isTable, ONE, rangeOf } from "../ir/flat/atoms.js";
import type { Builder } from "../ir/flat/builder.js";
import { effectsOf, isParallel } from "../ir/flat/effects.js";
import type { Atom, Binding, For, Path, Type, Var } from "../ir/flat/ir.js";
import { isOfMachine } from "../ir/flat/machine.js";
import { allBindings, freeVars } from "../ir/flat/traverse.js";
import { at } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";

/** A constant loop this short is not worth vector lanes. */
export const SHORT = 8n;

/** Arithmetic, or the reading of one element. */
export function isSimple({ expr, results }: Binding): boolean {
  return (
    (expr.kind === "prim" || expr.kind === "read") &&
    results.every(({ type }) => !isTable(type) && type.scalar !== "box")
  );
}

/** Whether its iterations may run in any order. */
export function isCommutative(binding: Binding): boolean {
  const effects = effectsOf(binding);
  return isParallel(effects) && ![...effects.refs.values()].includes("combine");
}

export const isInnermost = ({ body }: For): boolean =>
  allBindings(body.bindings).every(({ expr }) => expr.kind !== "for" && expr.kind !== "while");

/** The variables that the bindings compute from the seeds, and the seeds. */
export function dependents(bindings: readonly Binding[], seeds: readonly Var[]): Set<Atom> {
  const found = new Set<Atom>(seeds);
  for (const binding of bindings) {
    if ([...freeVars(binding)].some((used) => found.has(used))) for (const result of binding.results) found.add(result);
  }
  return found;
}

export function named<T extends Atom>(atom: T, name: string): T {
  if (atom.kind === "var") improveHint(atom.hint, hint(name));
  return atom;
}

/** A loop cut into blocks of one width, the last of which may be short. */
export class Blocks {
  width: Atom;
  count: Atom;

  constructor(
    private readonly b: Builder,
    private readonly size: Atom,
    width: Atom,
    private readonly name: string,
  ) {
    this.width = width;
    this.count = this.counted();
  }

  private ceiling(x: Atom, y: Atom): Atom {
    return this.b.prim("idiv", this.b.prim("add", x, this.b.prim("sub", y, ONE)), y);
  }

  private counted(): Atom {
    return rangeOf(this.size).high <= rangeOf(this.width).low && rangeOf(this.size).low > 0n
      ? ONE
      : named(this.ceiling(this.size, this.width), `${this.name}_blocks`);
  }

  /** Narrows the blocks to a multiple of `unit`, so that the last is not left short and `sharers` get as many each. */
  even(unit: number, sharers: Atom): void {
    const { b } = this;
    const count = b.prim("mul", this.ceiling(b.prim("max", this.count, ONE), sharers), sharers);
    const units = this.ceiling(b.prim("max", this.size, ONE), b.prim("mul", count, indexLiteral(unit)));
    const width = b.prim("max", b.prim("mul", units, indexLiteral(unit)), ONE);
    this.width = named(b.prim("min", width, this.width), `${this.name}_block_size`);
    this.count = this.counted();
  }

  start(block: Atom): Atom {
    return named(this.b.prim("mul", block, this.width), `${this.name}_start`);
  }

  length(block: Atom): Atom {
    const [size, width] = [integerOf(this.size), rangeOf(this.width).high];
    // Every width of a vector divides the widest.
    const isWhole =
      size !== undefined && size % width === 0n && (this.width.kind === "literal" || isOfMachine(this.width));
    return isWhole
      ? this.width
      : named(this.b.prim("min", this.width, this.b.prim("sub", this.size, this.start(block))), `${this.name}_length`);
  }
}

/** Tables that loops in any arrangement fill, each row once. */
export class Outputs {
  private readonly refs: readonly Var[];

  constructor(
    private readonly b: Builder,
    types: readonly Type[],
  ) {
    this.refs = types.map((type) => b.emitOne({ kind: "open" }, type));
  }

  put(path: Path, rows: readonly Atom[]): Atom[] {
    this.refs.forEach((ref, k) => {
      this.b.emit({ kind: "put", ref, path, value: at(rows, k), once: true });
    });
    return [];
  }

  close(): Var[] {
    return this.refs.map((ref) => this.b.emitOne({ kind: "close", ref }, ref.type));
  }
}
