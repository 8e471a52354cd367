// States and accumulators. Reading gives an immutable snapshot, so no later write can show through it.
import { assert, at, zip } from "../support/assert.js";
import type { IndexSets } from "./index-sets.js";
import { call, expect, PLACEHOLDER, pair, type Reference, type Value, type Values } from "./value.js";

function partsOf(value: Value): Values {
  return value.kind === "pair" ? [value.left, value.right] : expect(value, "table").elements;
}

function withParts(shape: Value, parts: Values): Value {
  return shape.kind === "pair" ? pair(at(parts, 0), at(parts, 1)) : { ...expect(shape, "table"), elements: parts };
}

/** Holds a value without views. It splits into a cell per part once a part is asked for. */
export class Cell implements Reference {
  readonly kind = "reference";
  private parts?: readonly Cell[];

  constructor(private value: Value) {}

  read(): Value {
    const parts = this.parts?.map((part) => part.read());
    return parts === undefined ? this.value : withParts(this.value, parts);
  }

  write(value: Value): void {
    this.value = value;
    if (this.parts === undefined) return;
    for (const [cell, part] of zip(this.parts, partsOf(value))) cell.write(part);
  }

  part(position: number): Cell {
    this.parts ??= partsOf(this.value).map((part) => new Cell(part));
    return at(this.parts, position);
  }

  indexSet(): Value {
    return expect(this.value, "table").type.from;
  }
}

export type Monoid = { readonly type: Value; readonly unit: Value; readonly operation: Value };

/** An accumulator of type `content`, which is the monoid's type under any number of tables. */
export function newAccumulator(monoid: Monoid, content: Value, sets: IndexSets): Reference {
  const empty = (type: Value, levels: number): Value => {
    if (levels === 0) return monoid.unit;
    const table = expect(type, "arrowType");
    return sets.tabulate(table, "for", (index) => empty(table.to(index), levels - 1));
  };

  const accumulator = (cell: Cell, levels: number): Reference => ({
    kind: "reference",
    read: () => cell.read(),
    indexSet: () => cell.indexSet(),
    write(value: Value): void {
      assert(levels >= 0, "an update of only part of a monoid's element");
      if (levels === 0) cell.write(sets.materialise(call(monoid.operation, cell.read(), value)));
      else for (const [position, part] of partsOf(value).entries()) this.part(position).write(part);
    },
    part: (position: number) => accumulator(cell.part(position), levels - 1),
  });

  const levels = tableDepth(content) - tableDepth(monoid.type);
  return accumulator(new Cell(empty(content, levels)), levels);
}

function tableDepth(type: Value): number {
  return type.kind === "arrowType" && type.arrow === "table" ? 1 + tableDepth(type.to(PLACEHOLDER)) : 0;
}
