// How each argument crosses into a function that is not inlined.
//
// A callee cannot use its caller's references. It works on a copy of a small state, or on a total of its own,
// and gives that back as further results. A function that is given any other reference is inlined.
import type * as core from "../../ir/core/ir.js";
import { isSmall, isTable, literal, typeAt } from "../../ir/flat/atoms.js";
import type { Atom, Type } from "../../ir/flat/ir.js";
import { identityOf, type ReductionOp } from "../../ir/scalar/scalar.js";
import { at, zip } from "../../support/assert.js";
import type { Context } from "./context.js";
import { evaluate } from "./evaluate.js";
import { leafTypes, pack, unpack } from "./layout.js";
import { arrowsOf, needsNoHandler } from "./outlining.js";
import { get, open, put, update } from "./references.js";
import { referencesIn } from "./substitute.js";
import { leavesOf, resultType } from "./types.js";
import { emptyEnv, type Reference, type Value } from "./value.js";

export type Argument =
  /** All that is static about it selects the specialisation. */
  | { readonly kind: "value"; readonly value: Value }
  /** Data that holds a list. One copy of the function serves every length, and can append in place. */
  | { readonly kind: "leaves" | "state"; readonly type: Value; readonly leaves: readonly Atom[] }
  | { readonly kind: "total"; readonly type: Value; readonly ops: readonly ReductionOp[] };

const isLent = ({ kind }: Argument): boolean => kind === "state" || kind === "total";

function canLend(args: readonly Value[]): boolean {
  const references = args.filter((arg) => arg.kind === "reference");
  if (args.some((arg) => arg.kind !== "reference" && referencesIn(arg).length > 0)) return false;
  const places = references.flatMap((reference) => reference.places);
  const isCheap = (type: Type): boolean => !isTable(type) || isSmall(type);
  return (
    references.every(({ monoidDepth }) => monoidDepth === undefined) &&
    new Set(places.map(({ root }) => root)).size === places.length &&
    places.every(({ root, path }) => isCheap(typeAt(root.type, path)))
  );
}

function lend(context: Context, reference: Reference): Argument {
  const { type, places } = reference;
  const ops = places.flatMap(({ op }) => op ?? []);
  if (ops.length > 0) return { kind: "total", type, ops };
  return { kind: "state", type, leaves: pack(context, type, get(context, reference)) };
}

/** Gives nothing if the call must be inlined. */
export function send(context: Context, global: core.Global, args: readonly Value[]): Argument[] | undefined {
  const usesReferences = !arrowsOf(global).every(needsNoHandler);
  if (usesReferences && !canLend(args)) return undefined;
  let remaining = evaluate(context, global.type, emptyEnv(false));
  return args.map((value): Argument => {
    const type =
      remaining.kind === "functionType" ? evaluate(context, remaining.term.binder.type, remaining.env) : undefined;
    remaining = resultType(context, remaining, value);
    if (usesReferences && value.kind === "reference") return lend(context, value);
    const hasList = type && leavesOf(context, type)?.some(({ scalar, rank }) => scalar === "box" && rank === 0);
    if (!hasList || context.isDifferentiable) return { kind: "value", value };
    return { kind: "leaves", type, leaves: pack(context, type, value) };
  });
}

/** The argument as the callee sees it. */
export function receive(context: Context, argument: Argument): Value {
  if (argument.kind === "value") return argument.value;
  const { type } = argument;
  if (argument.kind === "leaves") return unpack(context, type, argument.leaves);
  if (argument.kind !== "total")
    return { kind: "reference", type, places: argument.leaves.map((leaf) => open(context, leaf)) };
  const places = zip(leafTypes(context, type), argument.ops).map(([{ scalar, shape }, op]) =>
    open(
      context,
      at(
        context.b.loops(shape, () => [literal(scalar, identityOf(op, scalar))]),
        0,
      ),
      op,
    ),
  );
  return { kind: "reference", type, places };
}

/** Of the values on either side of the call, the references that were lent. */
export function lentReferences(sent: readonly Argument[], values: readonly Value[]): Reference[] {
  return values.flatMap((value, position) => (isLent(at(sent, position)) && value.kind === "reference" ? [value] : []));
}

/** Takes what the callee made of a reference back into it. */
export function reclaim(context: Context, reference: Reference, leaves: readonly Atom[]): void {
  const write = reference.places.some(({ op }) => op !== undefined) ? update : put;
  write(context, reference, unpack(context, reference.type, leaves));
}
