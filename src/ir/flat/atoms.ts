// Makes and compares the atoms, types and paths of the flat IR.

import { defined } from "../../support/assert.js";
import { type Hint, hint } from "../../support/hint.js";
import { coerce, type Interval, integerRange, type Scalar, type ScalarValue, SIZE_LIMIT } from "../scalar/scalar.js";
import type { Atom, Literal, Path, Type, Var } from "./ir.js";

export const scalarType = (scalar: Scalar): Type => ({ scalar, shape: [] });

export const tableType = (sizes: readonly Atom[], row: Type): Type => ({ ...row, shape: [...sizes, ...row.shape] });

export function literal(scalar: Scalar, value: ScalarValue): Literal {
  return { kind: "literal", type: scalarType(scalar), value: coerce(scalar, value) };
}

export const indexLiteral = (value: ScalarValue): Literal => literal("index", value);
export const ZERO = indexLiteral(0);
export const ONE = indexLiteral(1);
export const TRUE = literal("bool", 1);
export const FALSE = literal("bool", 0);

export function variable(type: Type, name: Hint = hint(), range?: Interval): Var {
  return { kind: "var", hint: { ...name }, type, range };
}

export function integerOf(atom: Atom): bigint | undefined {
  return atom.kind === "literal" && typeof atom.value === "bigint" ? atom.value : undefined;
}

export function rangeOf(atom: Atom): Interval {
  const value = integerOf(atom);
  if (value !== undefined) return { low: value, high: value };
  return defined((atom.kind === "var" ? atom.range : undefined) ?? integerRange(atom.type.scalar), "integer range");
}

export function sameAtom(a: Atom, b: Atom): boolean {
  if (a.kind !== "literal" || b.kind !== "literal") return a === b;
  return a.type.scalar === b.type.scalar && Object.is(a.value, b.value);
}

export function sameAtoms(a: readonly Atom[], b: readonly Atom[]): boolean {
  return a.length === b.length && a.every((atom, k) => b[k] !== undefined && sameAtom(atom, b[k]));
}

export const isTable = (type: Type): boolean => type.shape.length > 0;

/** Whether a value of this type is a pointer to memory that something else may own. */
export const isIndirect = (type: Type): boolean => isTable(type) || type.scalar === "box";

/** The number of elements, if it is known at compile time. */
export function staticCount(shape: readonly Atom[]): bigint | undefined {
  let count = 1n;
  for (const size of shape) {
    const known = integerOf(size);
    if (known === undefined) return undefined;
    count *= known;
  }
  return count;
}

/** Small enough for the stack, and to copy without a thought. */
export const isSmall = (type: Type): boolean => type.scalar !== "box" && (staticCount(type.shape) ?? 129n) <= 128n;

export function typeAt(type: Type, path: Path): Type {
  let shape = type.shape;
  for (const step of path) shape = step.kind === "window" ? [...step.shape, ...shape.slice(1)] : shape.slice(1);
  return { scalar: type.scalar, shape };
}

export function pathAtoms(path: Path): Atom[] {
  return path.flatMap((step) => (step.kind === "window" ? [step.offset, ...step.shape] : [step]));
}

export function samePath(a: Path, b: Path): boolean {
  return a.length === b.length && sameAtoms(pathAtoms(a), pathAtoms(b));
}

/** Whether the access is valid wherever its indices are in scope, with no help from a check or a branch. */
export function alwaysInBounds(type: Type, path: Path): boolean {
  return path.every((step, axis) => {
    const size = type.shape[axis];
    if (step.kind === "window" || size === undefined) return false;
    if (step.kind === "var" && step.below !== undefined && sameAtom(step.below, size)) return true;
    return step.kind === "literal" && rangeOf(step).low >= 0n && rangeOf(step).high < rangeOf(size).low;
  });
}

/** See Note [Absent tables]. */
export const mayBeAbsent = (atom: Atom): boolean => atom.kind === "var" && atom.mayBeAbsent === true;

/** Which of a binding's results the atom is, or -1. */
export const positionIn = (results: readonly Atom[], atom: Atom): number => results.indexOf(atom);

/** The type of a parameter whose sizes are not parameters. `unbox` gives it a shape. */
export const pointerTo = ({ scalar }: Type): Type => ({ scalar, shape: [indexLiteral(SIZE_LIMIT)] });
