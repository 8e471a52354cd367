// The parameters of an exported function, and what its header says of each.
import type * as core from "../../ir/core/ir.js";
import { printType } from "../../ir/core/print.js";
import { integerOf, isTable, ONE, pointerTo, TRUE, variable } from "../../ir/flat/atoms.js";
import type { Atom, Port, Type, Var } from "../../ir/flat/ir.js";
import { at, zip } from "../../support/assert.js";
import { hint, NameSource } from "../../support/hint.js";
import { fromC, partsOf, typeInC } from "./boundary.js";
import type { Context } from "./context.js";
import { leafCount, leafTypes, unpack } from "./layout.js";
import { recordLabels } from "./records.js";
import type { Value } from "./value.js";

/** For each leaf of the type as C sees it, the labels of the record fields that lead to it. */
function fieldPaths(context: Context, type: Value): string[][] {
  const count = leafCount(context, typeInC(context, type));
  const labels = recordLabels(type);
  const parts = type.kind === "pairType" || type.kind === "tableType" || labels ? partsOf(context, type) : [];
  const paths = parts.flatMap((part, k) =>
    fieldPaths(context, part).map((path) => [...(labels?.slice(k, k + 1) ?? []), ...path]),
  );
  // A tuple or record of indices is one ordinal.
  return paths.length === count ? paths : Array.from({ length: count }, () => []);
}

export class Signature {
  readonly parameters: Var[] = [];
  readonly ports: Port[] = [];
  private readonly tables: Type[] = [];

  constructor(private readonly context: Context) {}

  add(parameter: Var, description: string): void {
    this.parameters.push(parameter);
    this.ports.push({ description });
  }

  /** Adds a parameter for each leaf. A table whose sizes are computed inside the function comes in as a bare pointer. */
  addArgument(name: string, written: core.Term, type: Value): Value {
    const { context } = this;
    const passed = typeInC(context, type);
    const types = leafTypes(context, passed);

    const leaves = zip(types, this.describe(name, written, type, types)).map(([leaf, { description, suffix }]) => {
      const isKnown = leaf.shape.every((size) => size.kind !== "var" || this.parameters.includes(size));
      const text = [name || "arg", suffix].filter(Boolean).join("_");
      // A number yields to the name that a pattern gives the component; a field's label does not.
      const source = !name ? NameSource.library : NameSource[/^\d/.test(suffix ?? "") ? "parameter" : "binding"];
      const parameter = variable(isKnown ? leaf : pointerTo(leaf), hint(text, source));
      this.add(parameter, description);
      this.noteTable(leaf);
      return isKnown ? parameter : context.b.unbox(parameter, leaf);
    });
    return fromC(context, type, unpack(context, passed, leaves), name || "an argument");
  }

  /** One of several leaves gets its shape too, which the Dex type does not show at a glance. */
  describe(name: string, written: core.Term, type: Value, leaves: readonly Type[]): Port[] {
    if (leaves.length === 1) return [{ description: printType(written) }];
    const fields = fieldPaths(this.context, type).map((path) => path.join("."));
    return fields.map((field, k) => {
      const sizes = at(leaves, k).shape.map((size) =>
        size.kind === "var" && this.parameters.includes(size) ? size.hint.text : integerOf(size),
      );
      const shape = sizes.includes(undefined) ? "" : sizes.map((size) => `[${size}]`).join("");
      const isWhole = field !== "" && fields.indexOf(field) === fields.lastIndexOf(field);
      const part = isWhole ? `field ${field}` : `component ${k + 1}${field && `, in field ${field},`}`;
      const description = `${shape && `${shape}, `}${part} of ${name || printType(written)}`;
      return { description, suffix: isWhole ? field : `${k + 1}` };
    });
  }

  noteTable(type: Type): void {
    if (isTable(type)) this.tables.push(type);
  }

  checkSizes(sizes: readonly Atom[]): void {
    const { b } = this.context;
    const valid = [...new Set(sizes)].reduce<Atom>((all, size) => b.prim("and", all, b.prim("isSize", size)), TRUE);
    this.context.check(valid, "size", "a size is negative, or a table has too many elements");
  }

  /** Checks the tables noted since the last call. */
  checkTables(): void {
    const { b } = this.context;
    const shapes = this.tables.splice(0).filter(({ shape }) => shape.length > 1);
    const counts = shapes.map(({ shape }) => shape.reduce((count, size) => b.prim("product", count, size), ONE));
    this.checkSizes(counts);
  }
}
