// Copies a table whose lanes lie apart into one where they lie side by side, for code that reads it many times.
import { pathAtoms } from "../../ir/flat/atoms.js";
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

/** Emits the copies that one block of lanes makes of its own rows. */
export function stageForBlock(g: Generator, lanes: Layer, around: readonly Layer[]): void {
  const { b } = g;
  const made: (Staged & { readonly storage: Storage })[] = [];
  for (const staged of stagedIn(g, lanes.loop, "block")) {
    const { value, table, path, position } = staged;
    const prefix = path.slice(0, position + 1);
    // The rows of a block around the lanes would each need a copy.
    if (around.some(({ varying }) => [table, ...pathAtoms(prefix)].some((atom) => varying.has(atom)))) continue;
    let storage = made.find(
      (other) => other.table === table && prefix.every((step, k) => step === other.path[k]),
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
