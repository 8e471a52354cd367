// The flat IR: first-order, monomorphic, and made of scalars and rectangular tables of scalars.
//
// Every variable is bound once. Values never change; only references do. A reference is a variable bound by
// `open` and ended by `close` in the same block, and every access names it directly, so references never alias.
// Handlers are not nested blocks, which lets fusion see a reduction's loop beside the loop that feeds it.
//
// Note [Irregular tables]. Rows whose shapes follow from their index (a triangle) lie end to end along one
// axis, and a `Window` picks one out. A table whose shape is data (a list) travels in a `box`, beside its sizes.
//
// Note [Absent tables]. A branch that is not taken leaves an empty box in place of each large table that its closures
// or constructors hold. The table that such a box gives has a shape but no memory, and says so by `mayBeAbsent`. It may
// be passed on, but is read or copied only where the program does so. The same goes for a row, which may be taken
// ahead of the test of its index.
//
// Note [Tangents of boxes]. A box does not know its shape, so the zero tangent is the empty box, which `unbox` can
// read as zeros. Boxes of cotangents hold doubles, and are summed by `update`, element by element.

import type { Failure } from "../../support/failure.js";
import type { Hint } from "../../support/hint.js";
import type { Span } from "../../support/source.js";
import type { Interval, ReductionOp, Scalar, ScalarOp, ScalarValue } from "../scalar/scalar.js";

/** A scalar has an empty shape. Sizes are `index` atoms, in scope wherever the type is. */
export type Type = { readonly scalar: Scalar; readonly shape: readonly Atom[] };

export type Var = {
  readonly kind: "var";
  readonly hint: Hint;
  readonly type: Type;
  /** Bounds on an integer, where more is known than its type says. */
  readonly range?: Interval | undefined;
  /** For a loop's index, the loop's size. */
  readonly below?: Atom;
  /** For a loop's index, its first value if that is not 0. */
  readonly from?: Atom | undefined;
  /** See Note [Absent tables]. */
  readonly mayBeAbsent?: boolean | undefined;
  /** It is one of the sizes of ./machine.ts, which nothing binds. */
  readonly ofMachine?: boolean;
};

export type Literal = { readonly kind: "literal"; readonly type: Type; readonly value: ScalarValue };

/** A table known at compile time, in row-major order. */
export type Constant = {
  readonly kind: "constant";
  readonly hint: Hint;
  readonly type: Type;
  readonly values: readonly ScalarValue[];
};

export type Atom = Var | Literal | Constant;

/** Replaces the leading axis by `shape`, starting `offset` steps along it. */
export type Window = { readonly kind: "window"; readonly offset: Atom; readonly shape: readonly Atom[] };

/** An atom is an index into the leading axis. Accesses are unchecked: checks are bindings of their own. */
export type Path = readonly (Atom | Window)[];

/** A monoid that is not known to commute. It applies to the parts of its references `depth` axes down. */
export type Monoid = {
  readonly depth: number;
  readonly unit: readonly Atom[];
  readonly left: readonly Var[];
  readonly right: readonly Var[];
  readonly body: Block;
};

/** Holds a top-level value between the steps of a main program. */
export type Slot = { readonly hint: Hint; readonly scalar: Scalar };

/** Each result is a table of the body's results. The order of iterations matters only through effects. */
export type For = {
  readonly kind: "for";
  readonly index: Var;
  readonly size: Atom;
  readonly reverse: boolean;
  readonly body: Block;
  readonly span?: Span | undefined;
  /** A derivative's loop is sure to make this one's checks again, so they are no reason to keep it. */
  readonly rechecked?: boolean | undefined;
} & Tuning;

export type If = { readonly kind: "if"; readonly condition: Atom; readonly whenTrue: Block; readonly whenFalse: Block };

/** A C function for a loop, or for its body. It is specialised for a full `length` of the block, or for each `width` of a tile. */
export type Helper = { readonly name: string; readonly holds: "loop" | "body"; readonly variesBy?: "length" | "width" };

/**
 * What a generated loop does for an `axis`, a loop that the scheduler cut into blocks. It goes over the `blocks`, or
 * `within` one, or makes a `copy` of a table for the lanes. Only reports read it, so it is no use of its variables.
 */
export type Part = { readonly axis: Pick<For, "index" | "span"> } & (
  | {
      readonly kind: "blocks" | "within";
      /** `steps` are those of a sum that a register tile makes at a time. */
      readonly role: "lanes" | "rows" | "steps";
      /** None if the whole axis is one block. */
      readonly width: Atom | undefined;
    }
  | { readonly kind: "copy"; readonly table: Hint; readonly once: "block" | "nest" }
);

/** What the last passes for a CPU add to a loop. No pass that moves code between loops runs after them. */
export type Tuning = {
  /** The first index, if it is not 0. Such a loop has no results. */
  readonly start?: Atom | undefined;
  /** `disjoint` iterations use different elements of each table reference. A `serial` loop is not worth more. */
  readonly mode?: "disjoint" | "serial" | undefined;
  /** Which of the two loops that replace a peeled one this is. */
  readonly peeled?: "interior" | "edges" | undefined;
  /** It is to be a vector loop, without branches or checks. */
  readonly vector?: boolean | undefined;
  /** For estimates of work: a loop over blocks stands for its whole axis, and one inside a block for 1. */
  readonly extent?: Atom | undefined;
  readonly helper?: Helper | undefined;
  readonly part?: Part | undefined;
  /** Its contractions are left together, to save memory. */
  readonly inseparable?: boolean | undefined;
  /** Its iterations are already blocks of its sums, which therefore need no more care for their rounding. */
  readonly summedInBlocks?: boolean | undefined;
  /** Tells the reader of the C why the loop does not look like the source's. */
  readonly note?: string | undefined;
};

/**
 * A pure function of `args` with a derivative of the user's. `rule` also takes a tangent for each argument, and gives
 * the results followed by their tangents. Only floats and boxes have tangents; see Note [Tangents of boxes].
 */
export type Custom = {
  readonly kind: "custom";
  readonly args: readonly Atom[];
  readonly primal: Lambda;
  readonly rule: Lambda;
  /** `primal` only names values that the rule has already computed. */
  readonly computed?: boolean;
};

/** A C function: one of the runtime headers', which starts with `dex_`, or one that the linker must find. */
export type Foreign = { readonly name: string; readonly origin: "runtime" | "linked" };

export type Expr =
  | For
  /** Passes leave these for the next copy to remove. */
  | { readonly kind: "alias"; readonly value: Atom }
  /** `select` also chooses between tables. */
  | { readonly kind: "prim"; readonly op: ScalarOp; readonly args: readonly Atom[] }
  | { readonly kind: "read"; readonly table: Atom; readonly path: Path }
  | { readonly kind: "table"; readonly rows: readonly Atom[] }
  | { readonly kind: "box"; readonly table: Atom }
  /**
   * A box with the `length` rows of `box`, and then `rows`. It shares the memory if nothing has been appended there
   * yet, so a table that grows at its end costs linear time. It has no derivative.
   */
  | { readonly kind: "append"; readonly box: Atom; readonly length: Atom; readonly rows: Atom }
  /**
   * The table that a box, or a pointer from C, leads to. Its shape is the result's. The tangent of a table that may be
   * absent says when it is `present`, so that neither it nor its cotangent takes memory otherwise.
   */
  | {
      readonly kind: "unbox";
      readonly box: Atom;
      readonly zeroIfEmpty?: boolean | undefined;
      readonly present?: Atom | undefined;
    }
  /**
   * Repeats while the body's first result is true. If the body has more, the loop gives the number of
   * iterations, and for each of those results a box with the table of its values.
   */
  | { readonly kind: "while"; readonly body: Block }
  | If
  /** Without an initial value, each part is `put` before it is read. If each is put just `once`, the order is free. */
  | { readonly kind: "open"; readonly initial?: Atom }
  /** Opens the references that `combine` updates together. */
  | { readonly kind: "openMonoid"; readonly initial: readonly Atom[]; readonly monoid: Monoid }
  | { readonly kind: "get"; readonly ref: Var; readonly path: Path }
  | { readonly kind: "put"; readonly ref: Var; readonly path: Path; readonly value: Atom; readonly once: boolean }
  /** Accumulates into one scalar. A reference is always updated with the same operation. */
  | { readonly kind: "update"; readonly ref: Var; readonly path: Path; readonly op: ReductionOp; readonly value: Atom }
  | { readonly kind: "combine"; readonly refs: readonly Var[]; readonly path: Path; readonly values: readonly Atom[] }
  | { readonly kind: "close"; readonly ref: Var }
  /** Reverse mode runs it again, `IO` aside, in place of keeping its values. It uses no outer reference. */
  | { readonly kind: "checkpoint"; readonly body: Block }
  | Custom
  /** The callee uses no reference of its caller's. */
  | { readonly kind: "call"; readonly callee: Callee; readonly args: readonly Atom[] }
  /** Takes scalars and gives at most one, and may do anything. A box is passed as the address of its table. */
  | { readonly kind: "foreign"; readonly fn: Foreign; readonly args: readonly Atom[] }
  | { readonly kind: "check"; readonly condition: Atom; readonly failure: Failure }
  /** `quoted` is a byte as a character literal, and `raw` the byte itself. */
  | { readonly kind: "print"; readonly item: Atom; readonly format: "number" | "quoted" | "raw" }
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "load"; readonly slot: Slot }
  | { readonly kind: "store"; readonly slot: Slot; readonly value: Atom };

/** `span` is the user's code that it comes from. */
export type Binding = { readonly results: readonly Var[]; readonly expr: Expr; readonly span?: Span | undefined };

export type Lambda = { readonly parameters: readonly Var[]; readonly body: Block };

export type Block = { readonly bindings: readonly Binding[]; readonly results: readonly Atom[] };

/** Identifies a function that was not inlined, whatever passes do to its body. */
export type Callee = {
  readonly name: string;
  readonly fails: boolean;
  readonly visible?: boolean;
  readonly isInlined?: boolean;
};

/** What a caller in C must know of one parameter or result. `suffix` tells the leaves of one value apart. */
export type Port = { readonly description: string; readonly suffix?: string | undefined };

export type Role =
  | {
      readonly kind: "export";
      readonly name: string;
      readonly type: string;
      readonly parameters: readonly Port[];
      readonly results: readonly Port[];
      readonly failures?: ReadonlySet<Failure["kind"]>;
    }
  | { readonly kind: "callee"; readonly callee: Callee }
  /** One source block of a main program. */
  | { readonly kind: "step" };

/** The caller provides the memory for the results. */
export type Procedure = {
  readonly role: Role;
  readonly parameters: readonly Var[];
  readonly body: Block;
  readonly span: Span;
};
