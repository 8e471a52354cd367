// The imperative IR: explicit memory, pure expressions, and statements that carry every effect.
// It says which loops may run in parallel; a target's scheduler decides which do.
//
// Note [Ownership]. Heap memory belongs to the call that allocates it, so a failure may leave from anywhere and
// free it all at once. Otherwise `release` ends each allocation. Boxes are counted: assigning one takes a
// share and gives up the old value's, a declared box is released like an allocation, and a defined one borrows.

import type { Failure } from "../../support/failure.js";
import type { Hint } from "../../support/hint.js";
import type { Span } from "../../support/source.js";
import type { Callee, Foreign, Helper, Part, Role } from "../flat/ir.js";
import type { ReductionOp, Scalar, ScalarOp, ScalarValue } from "../scalar/scalar.js";

/** A `cell` points to one scalar. An `input` points to memory that nothing changes while it is in scope. */
export type Form = "value" | "cell" | "buffer" | "view" | "input";

/** `view` and `input` are read-only pointers. */
export type Variable = {
  readonly hint: Hint;
  readonly scalar: Scalar;
  readonly form: Form;
  /** Set for a variable of the whole file: a constant table with its elements, a slot with none, or a size of the runtime's. */
  readonly global?: { readonly values?: readonly ScalarValue[]; readonly isMacro?: boolean };
  /** A parameter that another may point into, and so is not `restrict`. */
  readonly mayOverlap?: boolean;
};

export type Place =
  | { readonly kind: "variable"; readonly variable: Variable }
  | { readonly kind: "element"; readonly variable: Variable; readonly offset: Expr };

export type Expr =
  | Place
  | { readonly kind: "literal"; readonly scalar: Scalar; readonly value: ScalarValue }
  | { readonly kind: "address"; readonly place: Place }
  /** `exact` integer arithmetic is known not to wrap. */
  | {
      readonly kind: "prim";
      readonly op: ScalarOp;
      readonly scalar: Scalar;
      readonly args: readonly Expr[];
      readonly exact: boolean;
    }
  /** The table in a box. */
  | { readonly kind: "unbox"; readonly scalar: Scalar; readonly box: Expr; readonly writable?: boolean }
  /** A call of the pure function `dex_<name>` of the target's runtime, which gives a size unless `scalar` is set. */
  | { readonly kind: "partition"; readonly name: string; readonly args: readonly Expr[]; readonly scalar?: Scalar };

/** References that different iterations may update at the same place, and what it takes to keep them apart. */
export type Accumulator = {
  /** Set if the updates commute. */
  readonly op?: ReductionOp | undefined;
  /** `count` is the number of elements of a table. */
  readonly leaves: readonly { readonly target: Variable; readonly copy: Variable; readonly count?: Expr | undefined }[];
  /** Whether an update touches only a part of it. */
  readonly indexed: boolean;
  /** Sets the copies to the monoid's unit. */
  readonly reset: readonly Statement[];
  /** Combines the copies into the targets. */
  readonly merge: readonly Statement[];
};

/** The part of a float table that a loop does nothing with but add to, again and again. */
export type TableSum = {
  readonly table: Variable;
  /** The part is a run of `width` elements from `offset`, or several `rows` of those. */
  readonly offset: Expr;
  readonly width: Expr;
  readonly rows?: { readonly count: Expr; readonly stride: Expr } | undefined;
  /** About how many terms one iteration adds. */
  readonly additions: Expr;
  /** The data decides where terms go, so all may go to one element. */
  readonly scattered: boolean;
  /** The loop touches every element of the part. */
  readonly exact: boolean;
};

export type Pragma = {
  readonly threads?: {
    readonly condition?: Expr | undefined;
    /** How many perfectly nested loops share the threads. */
    readonly depth: number;
    /** One thread for each iteration, whose `ordered` statements run in turn. */
    readonly count?: Expr | undefined;
    /** Iterations differ in cost, and are handed out this many at a time. */
    readonly chunk?: Expr | undefined;
  };
  readonly simd: boolean;
  /** The lanes of the vectors that the loop was shaped for, as the runtime spells their number. */
  readonly simdlen?: string | undefined;
  readonly reductions: readonly { readonly op: ReductionOp; readonly variable: Variable }[];
};

export type For = Remarks & {
  readonly kind: "for";
  readonly index: Variable;
  readonly start: Expr;
  readonly end: Expr;
  /** 1 unless a scheduler sets it. */
  readonly step?: Expr | undefined;
  readonly reverse: boolean;
  readonly body: readonly Statement[];
  /** Before scheduling, present if iterations affect each other only through these accumulators. */
  readonly accumulators?: readonly Accumulator[] | undefined;
  /** If they affect each other in any other way, how. */
  readonly obstacle?: string | undefined;
  /** It also accumulates into tables, each iteration into its own part. */
  readonly segmented?: boolean | undefined;
  /** Its iterations use different elements of each table from outside, in a pattern that only its maker knows. */
  readonly disjoint?: boolean | undefined;
  /** Like `accumulators`, these are no part of the program, and hold only until the code is renamed or tidied. */
  readonly sums?: readonly TableSum[] | undefined;
  /** Its iterations are already blocks of its sums. */
  readonly summedInBlocks?: boolean | undefined;
  /** The most iterations that it can have, if that is known. */
  readonly limit?: bigint | undefined;
  readonly peeled?: "interior" | "edges" | undefined;
  /** See `Tuning` in the flat IR. Only scheduling reads `extent`, so it is no use of its variables. */
  readonly extent?: Expr | undefined;
  readonly helper?: Helper | undefined;
  readonly part?: Part | undefined;
  readonly pragma?: Pragma | undefined;
  readonly span?: Span | undefined;
};

/** `origin` is the user's code that it comes from, and `note` a comment for the reader, or one on each line. */
export type Remarks = { readonly origin?: Span | undefined; readonly note?: string | undefined };

export type Statement = Action & Remarks;

type Action =
  | For
  /** The variable is never assigned. */
  | { readonly kind: "define"; readonly variable: Variable; readonly value: Expr }
  | { readonly kind: "declare"; readonly variable: Variable; readonly value?: Expr | undefined }
  | { readonly kind: "assign"; readonly place: Place; readonly value: Expr }
  /** On a box it adds the tables inside, which may allocate. */
  | { readonly kind: "update"; readonly place: Place; readonly op: ReductionOp; readonly value: Expr }
  /** `boxed` memory may outlive its block, so it is never reused. `device` and `shared` memory are CUDA's. */
  | {
      readonly kind: "allocate";
      readonly variable: Variable;
      readonly count: Expr;
      readonly storage: "stack" | "heap" | "boxed" | "device" | "shared";
    }
  /** Makes room for `count` elements in a box that nothing else shares, keeping its contents. With `kept`, the box may be shared, and only the elements after that many may then be written. */
  | {
      readonly kind: "grow";
      readonly box: Variable;
      readonly scalar: Scalar;
      readonly count: Expr;
      readonly kept?: Expr | undefined;
    }
  | { readonly kind: "release"; readonly variable: Variable }
  /** The two ranges are the same or do not overlap. A `threaded` copy or clear uses threads if it is large. */
  | {
      readonly kind: "copy";
      readonly scalar: Scalar;
      readonly to: Expr;
      readonly from: Expr;
      readonly count: Expr;
      readonly threaded?: boolean;
    }
  /** Sets numbers to zero. */
  | {
      readonly kind: "clear";
      readonly scalar: Scalar;
      readonly to: Expr;
      readonly count: Expr;
      readonly threaded?: boolean;
    }
  /** Repeats until `break`. */
  | { readonly kind: "loop"; readonly body: readonly Statement[]; readonly sums?: For["sums"] }
  | { readonly kind: "break" }
  | {
      readonly kind: "if";
      readonly condition: Expr;
      readonly whenTrue: readonly Statement[];
      readonly whenFalse: readonly Statement[];
    }
  | { readonly kind: "ordered"; readonly body: readonly Statement[] }
  | { readonly kind: "call"; readonly callee: Callee; readonly args: readonly Expr[] }
  /** Defines `result`, unless it is `ignored`. One that `allocates` is given the heap, and says whether that sufficed. */
  | {
      readonly kind: "foreign";
      readonly fn: Foreign;
      readonly args: readonly Expr[];
      readonly result?: Variable | undefined;
      readonly ignored?: boolean;
      readonly allocates?: boolean;
    }
  | { readonly kind: "fail"; readonly failure: Failure }
  | { readonly kind: "print"; readonly item: Expr; readonly format: "number" | "quoted" | "raw" }
  | { readonly kind: "text"; readonly text: string };

export type Procedure = {
  readonly role: Role;
  readonly parameters: readonly Variable[];
  readonly results: readonly Variable[];
  readonly body: readonly Statement[];
  readonly span: Span;
};
