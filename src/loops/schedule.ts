// A schedule says how the loops of a nest run. plan/ chooses one, and generate/ applies any that is legal.
//
// A blocked axis is cut into blocks, and the loop within a block moves inwards. `lanes` go inside every inner loop,
// and become vectors. `rows` go inside the loops that share them, and stop just outside the lanes. Interchange, tiling
// for the cache, register tiles and the vectorisation of outer loops are all cases of this.
import type { Atom, Var } from "../ir/flat/ir.js";
import type { Role } from "./nest.js";

/** Without a width, the whole axis is one block. */
export type Blocking = { readonly role: Role; readonly width: Atom | undefined };

export type Plan = {
  readonly block?: Blocking;
  /** The rows of a block around it go through it together. */
  readonly sharesRows?: boolean;
  /** The lanes of a block around it go through it one after another. */
  readonly splitsLanes?: boolean;
  /** An innermost reduction keeps a few rows of totals in registers, and reads its lanes from a packed panel. */
  readonly tile?: boolean;
  /** An innermost loop is itself a vector loop, and so must lose its branches and checks. */
  readonly vector?: boolean;
};

/** A table is copied so that its lanes lie side by side: each block's part of it, or all of it before the nest. */
export type Staging = {
  readonly once: "block" | "nest" /** The index of the loop that is in lanes. */;
  readonly lanes: Var;
};

export type Schedule = {
  /** By the index of each loop. A loop without a plan runs as it is written. */
  readonly plans: ReadonlyMap<Var, Plan>;
  /** By the value that is read, or the reference that is filled. */
  readonly staged: ReadonlyMap<Var, Staging>;
};

/** Six rows of two vectors leave four of AVX2's sixteen registers for the operands. */
export const TILE_ROWS = 6;
/** Enough rows to pay for packing a panel, and few enough for their operands to stay in the second-level cache. */
export const BAND_ROWS = 32 * TILE_ROWS;
/** The most that a band keeps of one local table, unless it is down to a single tile of rows. */
export const BAND_ELEMENTS = 1 << 20;
/** The steps of a reduction that one panel holds. */
export const PANEL_STEPS = 192;
