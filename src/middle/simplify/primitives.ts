// Applies the core's primitives to partly known values.
import type * as core from "../../ir/core/ir.js";
import { FALSE, literal } from "../../ir/flat/atoms.js";
import type { Atom } from "../../ir/flat/ir.js";
import { isComparison } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { eliminate } from "./branches.js";
import { type Context, orDiverges } from "./context.js";
import { applyDerivative } from "./derivatives.js";
import { apply } from "./evaluate.js";
import { catchException, throwException } from "./exceptions.js";
import { failWith } from "./foreign.js";
import { checkOrdinal, indexAt, inject, ordinalAsInt, ordinalOf, sizeAsInt } from "./index-sets.js";
import { concatenate, ifAppendable } from "./lists.js";
import { printLine } from "./printing.js";
import { applyRowPrimitive } from "./records.js";
import { get, indexReference, projectReference, put, runAccum, runAction, runState, update } from "./references.js";
import { SCALARS } from "./types.js";
import { atomOf, boolean, expect, scalar, UNIT, type Value } from "./value.js";

export function applyPrimitive(context: Context, op: core.Primitive, args: readonly Value[]): Value {
  const { b } = context;
  const arg = (position: number): Value => at(args, position);
  const onReference = (use: (reference: Value) => Value): Value => eliminate(context, arg(0), use);
  switch (op) {
    case "cast":
      return scalar(b.cast(SCALARS[expect(arg(0), "numberType").name], atomOf(arg(1))));
    case "size":
      return scalar(sizeAsInt(context, arg(0)));
    case "ordinal":
      return scalar(ordinalAsInt(context, arg(0), ordinalOf(context, arg(0), arg(1))));
    case "fromOrdinal":
      return indexAt(context, arg(0), checkOrdinal(context, arg(0), b.cast("index", atomOf(arg(1)))));
    case "unsafeFromOrdinal":
      return indexAt(context, arg(0), b.cast("index", atomOf(arg(1))));
    case "inject":
      return inject(context, arg(0), arg(1));
    case "runState":
      return runState(context, arg(0), arg(1), arg(2));
    case "runReader":
      return runAction(context, arg(1), { kind: "reader", value: arg(0) });
    case "runAccum":
      return runAccum(context, arg(0), arg(1), arg(2), arg(3), arg(4));
    case "get":
    case "ask":
      return onReference((reference) => get(context, reference));
    case "put":
      return onReference((reference) => put(context, reference, arg(1)));
    case "update":
      return onReference((reference) => update(context, reference, arg(1)));
    case "indexRef":
      return onReference((reference) => indexReference(context, reference, arg(1)));
    case "fstRef":
    case "sndRef":
      return onReference((reference) => projectReference(context, reference, op === "fstRef" ? "left" : "right"));
    case "while":
      b.emit({
        kind: "while",
        body: b.block([], () => [orDiverges(() => atomOf(apply(context, arg(0), UNIT))) ?? FALSE]),
      });
      return UNIT;
    case "linearize":
    case "jvp":
    case "transposeLinear":
    case "custom":
    case "checkpoint":
      return context.differentiating(() => applyDerivative(context, op, args));
    case "dropFields":
    case "firstCase":
    case "widenCases":
    case "splitCases":
      return applyRowPrimitive(context, op, args);
    case "ifAppendable":
      return ifAppendable(context, arg(0), arg(1), arg(2), arg(3));
    case "concatenate":
      return concatenate(context, [arg(0), arg(2)], [arg(1), arg(3)]) ?? apply(context, arg(4), UNIT);
    case "throw":
      return throwException(context);
    case "catch":
      return catchException(context, arg(0), () => apply(context, arg(1), UNIT));
    case "unsafeIO":
      return apply(context, arg(0), UNIT);
    case "error":
      return failWith(context, arg(0));
    case "print":
      printLine(context, arg(0), arg(1));
      return UNIT;
    default:
      return applyScalar(context, op, args.map(atomOf));
  }
}

function applyScalar(context: Context, op: core.ScalarPrimitive, args: readonly Atom[]): Value {
  const { b } = context;
  if (op === "idiv" || op === "rem") {
    const divisor = at(args, 1);
    context.check(b.prim("ne", divisor, literal(divisor.type.scalar, 0)), "division", "division by zero");
  }
  if (op === "threefry")
    return scalar(b.cast(at(args, 0).type.scalar, b.prim(op, ...args.map((arg) => b.cast("i64", arg)))));
  const result = b.prim(op, ...args);
  return isComparison(op) || result.type.scalar === "bool" ? boolean(result) : scalar(result);
}
