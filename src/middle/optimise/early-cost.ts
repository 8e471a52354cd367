// Whether code may run ahead of a loop that might have no iterations. Being total is not enough: a table over three
// large index sets takes all the memory there is, and a sum over them never ends.
import { isSmall, mayBeAbsent, rangeOf, sameAtom } from "../../ir/flat/atoms.js";
import type { Atom, Binding, For } from "../../ir/flat/ir.js";
import { traitsOf } from "../../ir/flat/traits.js";
import { childrenOf, freeVars } from "../../ir/flat/traverse.js";

type Sizes = readonly Atom[];

/** The sizes whose products measure the binding's loops and tables; nothing if they are not all known. */
function extentsOf({ expr, results }: Binding, around: Sizes): (Sizes | undefined)[] {
  const { allocates } = traitsOf(expr);
  if (allocates === "heap") return [undefined];
  const inside = expr.kind === "for" ? [...around, expr.size] : around;
  return [
    inside,
    ...(allocates === "planned" ? results.map(({ type }) => [...around, ...type.shape]) : []),
    ...childrenOf(expr).blocks.flatMap(({ block }) => block.bindings.flatMap((inner) => extentsOf(inner, inside))),
  ];
}

/** Whether the product of `sizes` is at most a small multiple of the number of elements of a table of that shape. */
function isCovered(sizes: Sizes, shape: Sizes, isPositive: (size: Atom) => boolean): boolean {
  const axes = [...shape];
  const others = sizes.filter((size) => {
    const axis = axes.findIndex((other) => sameAtom(size, other));
    if (axis >= 0) axes.splice(axis, 1);
    return axis < 0;
  });
  return isSmall({ scalar: "index", shape: others }) && axes.every(isPositive);
}

/** It may if it vanishes when the loop does, or is no larger than a table that exists anyway. */
export function affordableBefore(binding: Binding, loop: For): (inner: Binding) => boolean {
  if (!loop.start && rangeOf(loop.size).low > 0n) return () => true;
  const free = [...freeVars(binding)];
  const shapes = [[], ...free.filter((used) => !mayBeAbsent(used)).map(({ type }) => type.shape)];
  const isPositive = (size: Atom): boolean =>
    rangeOf(size).low > 0n || free.some(({ below }) => below !== undefined && sameAtom(below, size));
  const vanishes = (sizes: Sizes): boolean => !loop.start && sizes[0] !== undefined && sameAtom(sizes[0], loop.size);
  return (inner) =>
    extentsOf(inner, []).every(
      (sizes) => sizes && (vanishes(sizes) || shapes.some((shape) => isCovered(sizes, shape, isPositive))),
    );
}
