// On a GPU, a search for the largest or smallest element of a row is an ordered reduction, in which a run of
// elements is summed up by its winner and that one's position.
import { literal, ONE, scalarType, variable, ZERO } from "../ir/flat/atoms.js";
import type { Builder } from "../ir/flat/builder.js";
import { displaces } from "../ir/flat/extremes.js";
import type { Atom, Monoid, Procedure, Var } from "../ir/flat/ir.js";
import type { Extreme, Scalar } from "../ir/scalar/scalar.js";
import { at, zip } from "../support/assert.js";
import { hint, improveHint } from "../support/hint.js";
import { replaceSearches } from "./extremes.js";

/** Positions count from 1, so that 0 marks an empty run. */
function bestOfRuns(b: Builder, op: Extreme, scalar: Scalar): Monoid {
  const run = (): [Var, Var] => [
    variable(scalarType(scalar), hint("best")),
    variable(scalarType("index"), hint("position")),
  ];
  const [left, right] = [run(), run()];
  const body = b.block([...left, ...right], () => {
    const isBetter = b.prim("and", b.prim("ne", right[1], ZERO), displaces(b, op, right[0], left[0]));
    const wins = b.prim("or", b.prim("eq", left[1], ZERO), isBetter);
    return zip(right, left).map(([later, earlier]) => b.prim("select", wins, later, earlier));
  });
  return { depth: 0, unit: [literal(scalar, 0), ZERO], left, right, body };
}

function reduce(b: Builder, op: Extreme, row: Atom): Atom {
  const monoid = bestOfRuns(b, op, row.type.scalar);
  const types = monoid.left.map(({ type }) => type);
  const refs = b.emit({ kind: "openMonoid", initial: monoid.unit, monoid }, types);
  for (const [ref, { hint }] of zip(refs, monoid.left)) improveHint(ref.hint, hint);
  const combine = (index: Atom): Atom[] =>
    b.emit({ kind: "combine", refs, path: [], values: [b.read(row, [index]), b.prim("add", index, ONE)] });
  b.loop(at(row.type.shape, 0), combine, { span: b.site });
  const closed = refs.map((ref) => b.emitOne({ kind: "close", ref }, ref.type));
  return b.prim("sub", at(closed, 1), ONE);
}

/** Inside a parallel loop each thread has a row of its own, and the fold is as good. */
export function reduceExtremes(fn: Procedure): Procedure {
  return replaceSearches(fn, reduce, false);
}
