// What the passes on scans and lists need to know of the block around a loop, and the code that they put there.

import { literal, ZERO } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import type { Atom, Binding, Block, Expr, For, Var } from "../../ir/flat/ir.js";
import { allBindings, childrenOf } from "../../ir/flat/traverse.js";
import { at } from "../../support/assert.js";

/** The bindings of a block, and what they say of each variable. */
export class Surroundings {
  private readonly homes = new Map<Atom | undefined, Binding>();
  private readonly uses = new Map<Atom, number>();

  constructor(readonly block: Block) {
    const bindings = allBindings(block.bindings);
    for (const binding of bindings) for (const result of binding.results) this.homes.set(result, binding);
    const children = bindings.map(({ expr }) => childrenOf(expr));
    const used = children.flatMap(({ atoms, blocks }) => [...atoms, ...blocks.flatMap((inner) => inner.block.results)]);
    for (const atom of [...used, ...block.results]) this.uses.set(atom, (this.uses.get(atom) ?? 0) + 1);
  }

  definition(atom: Atom | undefined): Expr | undefined {
    return this.homes.get(atom)?.expr;
  }

  usesOf(atom: Atom): number {
    return this.uses.get(atom) ?? 0;
  }

  /** The later table `for j < capacity. if j < length then list[j] else 0`, if the list, a table or its box, has no other use. */
  paddedCopyOf(list: Var | undefined, after: Binding): Var | undefined {
    const later = this.block.bindings.slice(this.block.bindings.indexOf(after));
    const isCopy = ({ index, body }: For, position: number): boolean => {
      const home = this.homes.get(at(body.results, position));
      if (home?.expr.kind !== "if" || !body.bindings.includes(home)) return false;
      const k = home.results.indexOf(at(body.results, position) as Var);
      const [test, element] = [home.expr.condition, at(home.expr.whenTrue.results, k)].map((atom) =>
        this.definition(atom),
      );
      const padding = at(home.expr.whenFalse.results, k);
      if (test?.kind !== "prim" || test.op !== "lt" || element?.kind !== "read") return false;
      const { table, path } = element;
      const source = this.definition(table);
      return (
        (table === list || (source?.kind === "unbox" && source.box === list)) &&
        [list, table, at(home.expr.whenTrue.results, k)].every((atom) => atom && this.usesOf(atom) === 1) &&
        path.length === 1 &&
        [path[0], test.args[0]].every((atom) => atom === index) &&
        test.args[1] === table.type.shape[0] &&
        padding.kind === "literal" &&
        Object.is(Number(padding.value), 0)
      );
    };
    const isEarly = (size: Atom): boolean => !later.some(({ results }) => results.includes(size as Var));
    return later
      .flatMap(({ expr, results }) =>
        expr.kind === "for" && isEarly(expr.size) ? results.filter((_, k) => isCopy(expr, k)) : [],
      )
      .at(0);
  }
}

/** Fills the table with zeros from `count` on. */
export function pad(b: Builder, table: Var, count: Atom): void {
  const value = literal(table.type.scalar, 0);
  b.loop(b.prim("max", b.prim("sub", at(table.type.shape, 0), count), ZERO), (k) =>
    b.emit({ kind: "put", ref: table, path: [b.prim("add", count, k)], value, once: true }),
  );
}
