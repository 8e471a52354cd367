// The rule by which a search for the greatest or least element picks its winner.
import type { Extreme } from "../scalar/scalar.js";
import type { Builder } from "./builder.js";
import type { Atom } from "./ir.js";

/** Whether a later candidate takes the place of the best so far: the first NaN wins, and a tie changes nothing. */
export function displaces(b: Builder, op: Extreme, candidate: Atom, best: Atom): Atom {
  const holds = b.prim(op === "max" ? "ge" : "le", best, candidate);
  return b.prim("and", b.prim("eq", best, best), b.prim("not", holds));
}
