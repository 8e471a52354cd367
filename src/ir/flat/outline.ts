// Tells a pass that only copied or marked a function from one that rewrote it.
import type { Atom, Binding, Block, Procedure } from "./ir.js";
import { childrenOf } from "./traverse.js";

/** Whether the two have the same operations on the same operands, whatever their variables are called. */
export function haveOneOutline(before: Procedure, after: Procedure): boolean {
  const copies = new Map<Atom, Atom>();
  const pairwise = <T>(xs: readonly T[], ys: readonly T[], match: (x: T, y: T) => boolean): boolean =>
    xs.length === ys.length && xs.every((x, k) => match(x, ys[k] as T));
  const binds = (x: Atom, y: Atom): boolean => {
    copies.set(x, y);
    return x.type.scalar === y.type.scalar;
  };
  const isCopy = (x: Atom, y: Atom): boolean =>
    x.kind === "literal" && y.kind === "literal" ? Object.is(x.value, y.value) : (copies.get(x) ?? x) === y;
  const operation = ({ expr }: Binding): string => ("op" in expr ? `${expr.kind} ${expr.op}` : expr.kind);
  function bindings(x: Binding, y: Binding): boolean {
    const [old, made] = [childrenOf(x.expr), childrenOf(y.expr)];
    return (
      operation(x) === operation(y) &&
      pairwise(old.atoms, made.atoms, isCopy) &&
      pairwise(old.blocks, made.blocks, (p, q) => pairwise(p.bound, q.bound, binds) && blocks(p.block, q.block)) &&
      pairwise(x.results, y.results, binds)
    );
  }
  const blocks = (x: Block, y: Block): boolean =>
    pairwise(x.bindings, y.bindings, bindings) && pairwise(x.results, y.results, isCopy);
  return before.body === after.body || blocks(before.body, after.body);
}
