import { literal, sameAtom, sameAtoms } from "./atoms.js";
import type { Atom, For } from "./ir.js";

/** Whether the loop does nothing but give tables of zeros. */
export function givesZeros({ body }: For): boolean {
  const [inner, ...others] = body.bindings;
  const isZero = (row: Atom): boolean => row.type.scalar !== "box" && sameAtom(row, literal(row.type.scalar, 0));
  if (inner === undefined) return body.results.every(isZero);
  return (
    others.length === 0 && inner.expr.kind === "for" && sameAtoms(body.results, inner.results) && givesZeros(inner.expr)
  );
}
