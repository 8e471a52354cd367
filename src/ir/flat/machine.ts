// Sizes that the C compiler or OpenMP chooses. Each is in scope everywhere, and is spelt as the runtime spells it.
import { hint, NameSource } from "../../support/hint.js";
import type { Scalar } from "../scalar/scalar.js";
import { rangeOf, scalarType, variable } from "./atoms.js";
import type { Atom, Type, Var } from "./ir.js";

function machineSize(spelling: string, low: number, high: number): Var {
  const range = { low: BigInt(low), high: BigInt(high) };
  return { ...variable(scalarType("index"), hint(spelling, NameSource.binding), range), ofMachine: true };
}

export const isOfMachine = (atom: Atom): boolean => atom.kind === "var" && atom.ofMachine === true;

export const THREADS = machineSize("dex_threads()", 1, 1 << 20);

/** How many vectors each of the runtime's widths holds. */
export const VECTORS = { LANES: 1, TILE: 2, STRIP: 8 } as const;
export type WidthName = keyof typeof VECTORS;

/** The narrowest and the widest vector, in bytes. */
const [NARROWEST, WIDEST] = [16, 64];

export const bytesOf = (scalar: Scalar): number =>
  ["bool", "u8"].includes(scalar) ? 1 : scalar.endsWith("32") ? 4 : 8;

const widths = new Map<string, Var>();

/** How many numbers of that many bytes fill the vectors. */
export function vectorWidth(name: WidthName, bytes: 4 | 8): Var {
  const spelling = `DEX_${name}_${8 * bytes}`;
  const lanes = (vector: number): number => (VECTORS[name] * vector) / bytes;
  const width = widths.get(spelling) ?? machineSize(spelling, lanes(NARROWEST), lanes(WIDEST));
  widths.set(spelling, width);
  return width;
}

/** One vector, given the width of two. */
export const halfOf = (width: Atom): Var | undefined =>
  ([4, 8] as const).flatMap((bytes) => (width === vectorWidth("TILE", bytes) ? [vectorWidth("LANES", bytes)] : []))[0];

/** A table of lanes whose size is a constant to the C compiler, and at most 48 KiB. */
export function isLaneArray({ scalar, shape }: Type): boolean {
  const isWidth = (size: Atom): boolean => isOfMachine(size) && size !== THREADS;
  if (scalar === "box" || !shape.some(isWidth)) return false;
  const bytes = shape.reduce((total, size) => total * rangeOf(size).high, BigInt(bytesOf(scalar)));
  return shape.every((size) => size.kind === "literal" || isWidth(size)) && bytes <= 49152n;
}
