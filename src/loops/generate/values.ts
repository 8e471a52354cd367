// Copies the code of one index of a block, and finds each value that it needs from wherever the block keeps it.
import { isTable, ONE } from "../../ir/flat/atoms.js";
import type { Scope } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Path, Tuning, Var } from "../../ir/flat/ir.js";
import { childrenOf, freeVars, mapPath } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { accessOf, blocksOf } from "../nest.js";
import type { Layer, Storage } from "./storage.js";

export class Values extends Copier {
  /** These are all by the variables of the source. */
  readonly storages = new Map<Atom, Storage>();
  /** Values that are cheaper to compute again than to keep. */
  readonly deferred = new Map<Atom, Binding>();
  /** Values that are read from a packed copy. */
  readonly packed = new Map<Atom, () => Atom>();
  /** Where the copy of each value was made, and so need not be made again. */
  private readonly homes = new Map<Atom, Scope>();

  /** The copy of an atom, at the positions that the layers now have. */
  readonly value = (atom: Atom): Atom => {
    if (atom.kind !== "var" || this.homes.get(atom) === this.b.scope) return this.atom(atom);
    const definition = this.deferred.get(atom);
    const found = this.packed.get(atom)?.() ?? this.storages.get(atom)?.load([]);
    if (found) this.replace(atom, found);
    else if (definition) this.run([definition]);
    if (found || definition) this.homes.set(atom, this.b.scope);
    return this.atom(atom);
  };

  /** An element of a table, which need not be gathered whole for that. */
  element(table: Atom, path: Path): Atom {
    const view = this.deferred.get(table)?.expr;
    if (view?.kind === "read") return this.element(view.table, [...mapPath(view.path, this.value), ...path]);
    return this.storages.get(table)?.load(path) ?? this.b.read(this.value(table), path);
  }

  /** The variables that the binding needs, looking through those that are deferred. */
  inputsOf(binding: Binding, found = new Set<Var>()): Set<Var> {
    for (const used of freeVars(binding)) {
      if (found.has(used)) continue;
      found.add(used);
      const definition = this.deferred.get(used);
      if (definition) this.inputsOf(definition, found);
    }
    return found;
  }

  /** Emits the bindings once, and stores the results that have a storage. */
  run(bindings: readonly Binding[]): void {
    for (const binding of bindings) {
      const { expr, results } = binding;
      const changed = effectsOf(binding).refs;
      for (const used of freeVars(binding)) {
        const isLoadedLater = this.storages.has(used) && (isTable(used.type) || changed.has(used));
        if (!isLoadedLater) this.value(used);
      }
      const closed = expr.kind === "close" ? this.storages.get(expr.ref) : undefined;
      const opened = expr.kind === "open" ? this.storages.get(at(results, 0)) : undefined;
      const own = closed && this.storages.get(at(results, 0));
      if (closed && own) own.store([], closed.load([]), true);
      else if (closed) this.storages.set(at(results, 0), closed);
      else if (opened && expr.kind === "open") expr.initial && opened.store([], this.value(expr.initial), false);
      else {
        this.inline({ bindings: [binding], results: [] });
        for (const result of results) {
          this.storages.get(result)?.store([], this.atom(result), true);
          if (this.storages.has(result)) this.homes.set(result, this.b.scope);
        }
      }
    }
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    const packed = binding.results.flatMap((result) => this.packed.get(result)?.() ?? []);
    if (packed.length > 0) return packed;
    const access = accessOf(expr);
    const used = [...childrenOf(expr).atoms, ...blocksOf(binding).flatMap(({ results }) => results)];
    const whole = access ? ("value" in expr ? [expr.value] : []) : used;
    for (const table of whole) if (isTable(table.type) && this.storages.has(table)) this.value(table);
    const storage = access && this.storages.get(access.root);
    if (!access || !storage) return super.binding(binding);
    const path = mapPath(access.path, this.atom);
    if (expr.kind === "put") storage.store(path, this.atom(expr.value), expr.once);
    else if (expr.kind === "update") storage.update(path, expr.op, this.atom(expr.value));
    else return [storage.load(path)];
    return [];
  }

  /** Emits a loop over the block's indices. */
  each(layer: Layer, body: () => void, tuning: Tuning = {}): void {
    const { b } = this;
    const visit = (offset: Atom): Atom[] => {
      layer.offset = offset;
      // The spare rows of a tile repeat its last one.
      const valid = layer.paddedTo && layer.band ? b.prim("min", offset, b.prim("sub", layer.length, ONE)) : offset;
      const position = b.prim("add", layer.start, valid);
      if (layer.band) layer.band.offset = position;
      this.replace(layer.loop.expr.index, layer.band ? b.prim("add", layer.band.start, position) : position);
      body();
      return [];
    };
    const isWhole = layer.length === layer.width && layer.length === this.atom(layer.loop.expr.size);
    b.loop(layer.paddedTo ?? layer.length, visit, {
      name: isWhole ? undefined : hint(layer.role === "lanes" ? "lane" : "row"),
      mode: layer.role === "lanes" || layer.scattered.size === 0 ? "disjoint" : undefined,
      vector: layer.role === "lanes",
      extent: isWhole ? undefined : ONE,
      part: { kind: "within", axis: layer.loop.expr, role: layer.role, width: isWhole ? undefined : layer.width },
      ...tuning,
    });
  }
}
