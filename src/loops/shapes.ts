// What the passes for vectors recognise in a loop, and the loops that they share.

import { indexLiteral, isTable, ONE } from "../ir/flat/atoms.js";
import type { Builder } from "../ir/flat/builder.js";
import { effectsOf, isParallel } from "../ir/flat/effects.js";
import type { Atom, Binding, For, Path, Type, Var } from "../ir/flat/ir.js";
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

/** Whether each of the loop's updates of a table has all these indices in its path, so that no two iterations meet. */
export function updatesDisjointly(binding: Binding, indices: readonly Var[]): boolean {
  const paths = new Map<Var, Path[]>();
  for (const { expr } of allBindings([binding])) {
    if (expr.kind === "combine") return false;
    if (expr.kind === "update" && isTable(expr.ref.type) && effectsOf(binding).refs.has(expr.ref))
      paths.set(expr.ref, [...(paths.get(expr.ref) ?? []), expr.path]);
  }
  const agree = (all: readonly Path[], index: Var): boolean => {
    const axis = at(all, 0).indexOf(index);
    return axis >= 0 && all.every((path) => path[axis] === index && path.every((step) => step.kind !== "window"));
  };
  return [...paths.values()].every((all) => indices.every((index) => agree(all, index)));
}

export function named<T extends Atom>(atom: T, name: string): T {
  if (atom.kind === "var") improveHint(atom.hint, hint(name));
  return atom;
}

/** A loop cut into blocks of a constant width, the last of which may be short. */
export class Blocks {
  width: Atom;
  readonly count: Atom;
  private readonly name: string;

  constructor(
    private readonly b: Builder,
    private readonly size: Atom,
    width: number,
    name = "block",
  ) {
    this.name = name;
    this.width = indexLiteral(width);
    this.count = named(b.prim("idiv", b.prim("add", size, indexLiteral(width - 1)), this.width), `${name}_count`);
  }

  /** Narrows the blocks to the least multiple of `unit` that needs no more of them, so that the last is not left short. */
  even(unit: number): this {
    const { b } = this;
    const units = named(b.prim("mul", b.prim("max", this.count, ONE), indexLiteral(unit)), `${this.name}_units`);
    const rounded = b.prim("idiv", b.prim("sub", b.prim("add", this.size, units), ONE), units);
    this.width = named(b.prim("min", b.prim("mul", rounded, indexLiteral(unit)), this.width), `${this.name}_size`);
    return this;
  }

  private start(block: Atom): Atom {
    return named(this.b.prim("mul", block, this.width), `${this.name}_start`);
  }

  index(block: Atom, offset: Atom): Atom {
    return this.b.prim("add", this.start(block), offset);
  }

  /** Lanes beyond the end repeat the last index, so that they do valid work, which is then dropped. */
  clamped(block: Atom, offset: Atom): Atom {
    return this.b.prim("min", this.index(block, offset), this.b.prim("sub", this.size, ONE));
  }

  length(block: Atom): Atom {
    return named(
      this.b.prim("min", this.width, this.b.prim("sub", this.size, this.start(block))),
      `${this.name}_length`,
    );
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
