// Recognises the monoid that joins lists, by what it does.
import { integerOf } from "./atoms.js";
import { blockEffects, isTotal } from "./effects.js";
import type { Atom, Expr, Monoid, Type } from "./ir.js";

/** If the monoid's values are a length and boxes of that many rows, which it puts end to end: the type of each row. */
export function listRowsOf({ unit, left, right, body }: Monoid): Type[] | undefined {
  const definitions = new Map<Atom | undefined, Expr>(
    body.bindings.flatMap(({ results, expr }) => results.map((result) => [result, expr] as const)),
  );
  const operands = (atom: Atom | undefined, op: string): readonly Atom[] => {
    const expr = definitions.get(atom);
    return expr?.kind === "prim" && expr.op === op ? expr.args : [];
  };
  const isLengthOf = (side: readonly Atom[], size: Atom | undefined): boolean => {
    const [length, least] = operands(size, "max");
    return least !== undefined && integerOf(least) === 0n && operands(length, "cast")[0] === side[0];
  };
  const rows = body.results.slice(1).flatMap((result, k) => {
    const expr = definitions.get(result);
    if (expr?.kind !== "append" || expr.box !== left[k + 1] || !isLengthOf(left, expr.length)) return [];
    const [source, [size, ...shape]] = [definitions.get(expr.rows), expr.rows.type.shape];
    const isRight = source?.kind === "unbox" && source.box === right[k + 1] && isLengthOf(right, size);
    return isRight && !shape.some((inner) => definitions.has(inner)) ? [{ ...expr.rows.type, shape }] : [];
  });
  const [sum, [none]] = [operands(body.results[0], "add"), unit];
  const addsLengths = none && integerOf(none) === 0n && [left[0], right[0]].every((side) => side && sum.includes(side));
  const doesNoMore = isTotal({ ...blockEffects(body), guarded: false });
  return addsLengths && doesNoMore && rows.length > 0 && rows.length === left.length - 1 ? rows : undefined;
}
