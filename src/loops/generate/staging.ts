// Copies a table whose lanes lie apart into one where they lie side by side, for code that reads it many times.
import { pathAtoms, samePath } from "../../ir/flat/atoms.js";
import type { Atom, Path, Var } from "../../ir/flat/ir.js";
import { allBindings, mapPath } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import type { Loop } from "../nest.js";
import type { Staging } from "../schedule.js";
import { named } from "../shapes.js";
import type { Generator } from "./generate.js";
import { type Layer, Storage } from "./storage.js";

/** `position` is that of the lanes' index in the path. */
type Staged = {
  readonly lanes: Loop;
  readonly value: Var;
  readonly table: Var;
  readonly path: Path;
  readonly position: number;
};

function stagedIn(g: Generator, lanes: Loop, once: Staging["once"]): Staged[] {
  const isWanted = (staging: Staging | undefined): boolean =>
    staging?.once === once && staging.lanes === lanes.expr.index;
  return allBindings([lanes]).flatMap(({ expr, results: [value] }) =>
    value && expr.kind === "read" && expr.table.kind === "var" && isWanted(g.schedule.staged.get(value))
      ? [{ lanes, value, table: expr.table, path: expr.path, position: expr.path.indexOf(lanes.expr.index) }]
      : [],
  );
}

const nameFor = (table: Var, ending: string): string => `${table.hint.text || "table"}_${ending}`;

/** Emits `body` between the copies that one block of lanes makes of its own rows, in and out. */
export function stageForBlock(g: Generator, lanes: Layer, around: readonly Layer[], body: () => void): void {
  copyIn(g, lanes, around);
  const { b } = g;
  const fills = new Map<Var, Path>();
  for (const { expr } of allBindings([lanes.loop])) {
    if (
      expr.kind !== "put" ||
      g.schedule.staged.get(expr.ref)?.lanes !== lanes.loop.expr.index ||
      g.storages.has(expr.ref)
    )
      continue;
    const prefix = expr.path.slice(0, expr.path.indexOf(lanes.loop.expr.index) + 1);
    if (!differsByRow(around, expr.ref, prefix)) fills.set(expr.ref, prefix);
  }
  const outputs = [...fills].map(([ref, prefix]) => {
    const shape = ref.type.shape.slice(prefix.length).map(g.value);
    const storage = Storage.open(b, { ...ref.type, shape }, [lanes], hint(nameFor(ref, "lanes")));
    storage.skipped = prefix.length;
    g.storages.set(ref, storage);
    return { ref, prefix, shape, storage };
  });
  body();
  for (const { ref, prefix, shape, storage } of outputs) {
    g.storages.delete(ref);
    storage.close();
    const store = (indices: readonly Atom[]): Atom[] => {
      const put = (): void => {
        const path = [...mapPath(prefix, g.value), ...indices];
        b.emit({ kind: "put", ref: g.atom(ref) as Var, path, value: storage.load(indices), once: true });
      };
      g.each(lanes, put);
      return [];
    };
    b.loops(shape, store, { part: { kind: "copy", axis: lanes.loop.expr, table: ref.hint, once: "block" } });
  }
}

/** The rows of a block around the lanes would each need a copy. */
const differsByRow = (around: readonly Layer[], table: Var, prefix: Path): boolean =>
  around.some(({ varying }) => [table, ...pathAtoms(prefix)].some((atom) => varying.has(atom)));

function copyIn(g: Generator, lanes: Layer, around: readonly Layer[]): void {
  const { b } = g;
  const made: (Staged & { readonly storage: Storage })[] = [];
  for (const staged of stagedIn(g, lanes.loop, "block")) {
    const { value, table, path, position } = staged;
    const prefix = path.slice(0, position + 1);
    if (differsByRow(around, table, prefix)) continue;
    let storage = made.find(
      (other) => other.table === table && samePath(prefix, other.path.slice(0, prefix.length)),
    )?.storage;
    if (storage === undefined) {
      const shape = table.type.shape.slice(position + 1).map(g.value);
      const copy = Storage.open(b, { ...table.type, shape }, [lanes], hint(nameFor(table, "lanes")));
      const fill = (indices: readonly Atom[]): Atom[] => {
        g.each(lanes, () => copy.store(indices, g.element(table, [...mapPath(prefix, g.value), ...indices]), true));
        return [];
      };
      b.loops(shape, fill, { part: { kind: "copy", axis: lanes.loop.expr, table: table.hint, once: "block" } });
      copy.close();
      made.push({ ...staged, storage: copy });
      storage = copy;
    }
    const source = storage;
    g.packed.set(value, () => source.load(mapPath(path.slice(position + 1), g.value)));
  }
}

/** Emits the transposed copies that the whole nest reads. */
export function stageForNest(g: Generator): void {
  const { b } = g;
  const made = new Map<Var, Map<number, Atom>>();
  for (const { lanes, value, table, path, position } of [...g.nest.loops.values()].flatMap((loop) =>
    stagedIn(g, loop, "nest"),
  )) {
    const moveLast = <T>(items: readonly T[]): T[] => [...items.toSpliced(position, 1), at(items, position)];
    const element = (indices: readonly Atom[]): Atom[] => [
      b.read(table, indices.slice(0, -1).toSpliced(position, 0, at(indices, indices.length - 1))),
    ];
    const copies = made.get(table) ?? new Map<number, Atom>();
    const note = `A copy of ${table.hint.text || "the table"} in which the lanes lie side by side.`;
    const part = { kind: "copy", axis: lanes.expr, table: table.hint, once: "nest" } as const;
    const copy =
      copies.get(position) ??
      named(at(b.loops(moveLast(table.type.shape), element, { note, part }), 0), nameFor(table, "transposed"));
    made.set(table, copies.set(position, copy));
    g.packed.set(value, () => b.read(copy, mapPath(moveLast(path), g.value)));
  }
}
