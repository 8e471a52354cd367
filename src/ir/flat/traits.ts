// What each node may do. Analyses ask here and keep no lists of their own, so `tsc` makes the author of a new node or
// operation answer once for all of them. An entry speaks of the node itself; effects.ts adds the blocks inside it.
import { isMaths, type MathsOp, type ScalarOp } from "../scalar/scalar.js";
import { alwaysInBounds, integerOf, mayBeAbsent } from "./atoms.js";
import type { Atom, Block, Expr, Var } from "./ir.js";
import { isOfMachine } from "./machine.js";

/** `fill` is a `put` that happens once per part; `update` commutes and `combine` does not. */
export type Access = "read" | "write" | "fill" | "update" | "combine";

export type Traits = {
  readonly accesses: readonly (readonly [Var, Access])[];
  readonly fails: boolean;
  /** It prints, calls C, or stores a top-level value. So it runs as often as the source says, and in that order. */
  readonly visible: boolean;
  /** It may be invalid, or never end, if it runs where the program would not have run it. */
  readonly guarded: boolean;
  /** Lowering finds a place for `planned` tables. A `heap` node allocates for itself. */
  readonly allocates: "nothing" | "planned" | "heap";
  /** The memory that its results may point into, or go on using. `captured` is what its blocks mention. */
  readonly borrows: "nothing" | "operands" | "reference" | "captured";
  /** The operands whose values, not positions, go into its results or references. */
  readonly sources: readonly Atom[];
  /** Its results are zero if its sources, and the results of its blocks, are. */
  readonly keepsZero: boolean;
  /** It computes each result on its own, and so can lose some. */
  readonly divisible: boolean;
};

/**
 * How an operation is linear: in all its operands together, in either factor, in its dividend, or in the two values
 * that it chooses from. It gives zero where those are zero. An `extreme` is not linear, but is one of its operands.
 */
export type Linearity = "sum" | "product" | "quotient" | "choice" | "extreme" | "none";

/** A `partial` operation is invalid for some values of its last operand: a divisor of zero, or an empty row. */
type OpTraits = { readonly linearity: Linearity; readonly partial: boolean };

const total = (linearity: Linearity): OpTraits => ({ linearity, partial: false });
const PARTIAL: OpTraits = { linearity: "none", partial: true };

const OPS: { readonly [Op in Exclude<ScalarOp, MathsOp> | "maths"]: OpTraits } = {
  maths: total("none"),
  add: total("sum"),
  sub: total("sum"),
  neg: total("sum"),
  cast: total("sum"),
  narrow: total("sum"),
  mul: total("product"),
  scale: total("product"),
  product: total("product"),
  div: total("quotient"),
  unscale: total("quotient"),
  select: total("choice"),
  idiv: PARTIAL,
  rem: PARTIAL,
  argmax: PARTIAL,
  argmin: PARTIAL,
  mod: total("none"),
  max: total("extreme"),
  min: total("extreme"),
  abs: total("none"),
  and: total("none"),
  or: total("none"),
  xor: total("none"),
  not: total("none"),
  shl: total("none"),
  shr: total("none"),
  eq: total("none"),
  ne: total("none"),
  lt: total("none"),
  le: total("none"),
  gt: total("none"),
  ge: total("none"),
  isSize: total("none"),
  threefry: total("none"),
};

const opTraits = (op: ScalarOp): OpTraits => OPS[isMaths(op) ? "maths" : op];

export const linearityOf = (op: ScalarOp): Linearity => opTraits(op).linearity;

/** Whether the operation gives zero, given which of its operands are zero. */
export function givesZero(op: ScalarOp, zeros: readonly boolean[]): boolean {
  const answers: Record<Linearity, boolean> = {
    sum: !zeros.includes(false),
    product: zeros.includes(true),
    quotient: zeros[0] === true,
    choice: !zeros.slice(1).includes(false),
    extreme: !zeros.includes(false),
    none: false,
  };
  return answers[linearityOf(op)];
}

/** A node that only passes these values on, and may do so anywhere, any number of times. */
const passes = (...sources: readonly Atom[]): Traits => ({
  accesses: [],
  fails: false,
  visible: false,
  guarded: false,
  allocates: "nothing",
  borrows: "nothing",
  sources,
  keepsZero: true,
  divisible: false,
});

/** A node that copies out what its blocks give. */
const yields = (...blocks: readonly Block[]): Traits => ({
  ...passes(),
  guarded: blocks.some(({ results }) => results.some(mayBeAbsent)),
  allocates: "planned",
  divisible: true,
});

const NODES: { readonly [Kind in Expr["kind"]]: (expr: Extract<Expr, { kind: Kind }>) => Traits } = {
  alias: ({ value }) => ({ ...passes(value), borrows: "operands" }),
  prim: ({ op, args }) => ({
    ...passes(...args),
    guarded: opTraits(op).partial && !args.slice(-1).every((divisor) => integerOf(divisor) || isOfMachine(divisor)),
    borrows: "operands",
    keepsZero: linearityOf(op) !== "none",
  }),
  read: ({ table, path }) => ({
    ...passes(table),
    guarded: mayBeAbsent(table) || !alwaysInBounds(table.type, path),
    borrows: "operands",
  }),
  table: ({ rows }) => ({ ...passes(), sources: rows, guarded: rows.some(mayBeAbsent), allocates: "planned" }),
  box: ({ table }) => ({ ...passes(table), guarded: mayBeAbsent(table), allocates: "heap", borrows: "operands" }),
  append: ({ box, rows }) => ({ ...passes(box, rows), guarded: true, allocates: "heap" }),
  unbox: ({ box, zeroIfEmpty }) => ({
    ...passes(box),
    allocates: zeroIfEmpty ? "heap" : "nothing",
    borrows: "operands",
  }),

  for: ({ body }) => yields(body),
  if: ({ whenTrue, whenFalse }) => yields(whenTrue, whenFalse),
  checkpoint: ({ body }) => yields(body),
  while: ({ body }) => ({ ...yields(body), guarded: true, allocates: "heap" }),
  custom: ({ args, primal }) => ({ ...yields(primal.body), sources: args, divisible: false }),

  open: ({ initial }) => ({
    ...(initial ? passes(initial) : passes()),
    guarded: initial !== undefined && mayBeAbsent(initial),
    allocates: "planned",
  }),
  // A monoid's body runs at each update of its references.
  openMonoid: ({ initial, monoid }) => ({
    ...passes(...initial, ...monoid.unit),
    guarded: initial.some(mayBeAbsent),
    allocates: "planned",
    borrows: "captured",
  }),
  get: ({ ref, path }) => ({
    ...passes(ref),
    accesses: [[ref, "read"]],
    guarded: !alwaysInBounds(ref.type, path),
    borrows: "reference",
  }),
  put: ({ ref, path, value, once }) => ({
    ...passes(value),
    accesses: [[ref, once ? "fill" : "write"]],
    guarded: mayBeAbsent(value) || !alwaysInBounds(ref.type, path),
  }),
  update: ({ ref, path, value }) => ({
    ...passes(value),
    accesses: [[ref, "update"]],
    guarded: !alwaysInBounds(ref.type, path),
  }),
  combine: ({ refs, values }) => ({
    ...passes(...values),
    accesses: refs.map((ref) => [ref, "combine"]),
    guarded: true,
  }),
  close: ({ ref }) => ({ ...passes(ref), accesses: [[ref, "read"]] }),

  call: ({ callee, args }) => ({
    ...passes(...args),
    fails: callee.fails,
    visible: callee.visible ?? true,
    guarded: true,
    allocates: "planned",
    keepsZero: false,
  }),
  foreign: ({ args }) => ({ ...passes(...args), visible: true, guarded: true, keepsZero: false }),
  check: () => ({ ...passes(), fails: true }),
  print: () => ({ ...passes(), visible: true }),
  text: () => ({ ...passes(), visible: true }),
  load: () => ({ ...passes(), guarded: true, keepsZero: false }),
  store: () => ({ ...passes(), visible: true }),
};

export function traitsOf(expr: Expr): Traits {
  // `tsc` cannot see that the entry is the one for this very kind.
  return (NODES[expr.kind] as (expr: Expr) => Traits)(expr);
}

/** The references that the node itself changes. */
export const changedBy = (expr: Expr): Var[] =>
  traitsOf(expr).accesses.flatMap(([ref, access]) => (access === "read" ? [] : [ref]));
