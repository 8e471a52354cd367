// On a GPU, a search for the largest or smallest element of a row is an ordered reduction.
//
// The fold that it stands for drops its best so far at a NaN, and takes the last of equal elements. So a run of
// elements is summed up by its best, that one's position, and whether it has a NaN, which hides all that came before.
import { FALSE, literal, ONE, scalarType, variable, ZERO } from "../ir/flat/atoms.js";
import type { Builder } from "../ir/flat/builder.js";
import type { Atom, Monoid, Procedure, Var } from "../ir/flat/ir.js";
import type { Scalar } from "../ir/scalar/scalar.js";
import { at, zip } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";
import { replaceSearches } from "./extremes.js";

/** Positions count from 1, so that 0 marks an empty run. */
function bestOfRuns(b: Builder, keeps: "gt" | "lt", scalar: Scalar): Monoid {
  const run = (): [Var, Var, Var] => [
    variable(scalarType(scalar), hint("best")),
    variable(scalarType("index"), hint("position")),
    variable(scalarType("bool"), hint("has_nan")),
  ];
  const [left, right] = [run(), run()];
  const body = b.block([...left, ...right], () => {
    const isBetter = b.prim("and", b.prim(keeps, left[0], right[0]), b.prim("not", right[2]));
    const wins = b.prim("or", b.prim("eq", right[1], ZERO), b.prim("and", b.prim("ne", left[1], ZERO), isBetter));
    return [
      b.prim("select", wins, left[0], right[0]),
      b.prim("select", wins, left[1], right[1]),
      b.prim("or", left[2], right[2]),
    ];
  });
  return { depth: 0, unit: [literal(scalar, 0), ZERO, FALSE], left, right, body };
}

function reduce(b: Builder, keeps: "gt" | "lt", row: Atom): Atom {
  const monoid = bestOfRuns(b, keeps, row.type.scalar);
  const types = monoid.left.map(({ type }) => type);
  const refs = b.emit({ kind: "openMonoid", initial: monoid.unit, monoid }, types);
  for (const [ref, { hint }] of zip(refs, monoid.left)) improveHint(ref.hint, hint);
  const combine = (index: Atom): Atom[] => {
    const item = b.read(row, [index]);
    return b.emit({
      kind: "combine",
      refs,
      path: [],
      values: [item, b.prim("add", index, ONE), b.prim("ne", item, item)],
    });
  };
  b.loop(at(row.type.shape, 0), combine, { span: b.site });
  const closed = refs.map((ref) => b.emitOne({ kind: "close", ref }, ref.type));
  return b.prim("sub", at(closed, 1), ONE);
}

/** Inside a parallel loop each thread has a row of its own, and the fold is as good. */
export function reduceExtremes(fn: Procedure): Procedure {
  return replaceSearches(fn, reduce, false);
}
