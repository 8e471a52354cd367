// In a second derivative, either factor of a product may be the zero that stands for a value that was not used.
import { literal } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import type { Atom } from "../../ir/flat/ir.js";

/** A product that is zero if either factor is. It tests only the coefficient, and so is still linear in `tangent`. */
export function zeroIfEither(b: Builder, coefficient: Atom, tangent: Atom): Atom {
  const isZero = b.prim("eq", coefficient, literal(tangent.type.scalar, 0));
  return b.prim("select", isZero, b.prim("scale", coefficient, tangent), b.prim("scale", tangent, coefficient));
}

/** The tangent of `quotient = unscale x y`. A zero `x` cancels that of `y`, even if it is NaN. */
export function unscaleTangent(b: Builder, quotient: Atom, y: Atom, dx: Atom | undefined, dy: Atom | undefined): Atom {
  const gained = dx ?? literal(y.type.scalar, 0);
  return b.prim("unscale", dy ? b.prim("sub", gained, zeroIfEither(b, quotient, dy)) : gained, y);
}
