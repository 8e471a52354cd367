// Identities on scalar operations. None changes a floating-point result, NaN and signed zero included.

import { at } from "../../support/assert.js";
import { foldScalar } from "../scalar/fold.js";
import {
  type Comparison,
  integerRange,
  isComparison,
  isFloat,
  OPPOSITE,
  type Scalar,
  type ScalarOp,
} from "../scalar/scalar.js";
import { FALSE, indexLiteral, integerOf, isTable, literal, rangeOf, sameAtom, TRUE } from "./atoms.js";
import type { Builder } from "./builder.js";
import type { Atom } from "./ir.js";
import { addScaled, type Linear, linearForm, provesAtLeast, resultRange } from "./ranges.js";

/** A simpler atom for the operation's result, if there is one. */
export function simplifyPrim(b: Builder, op: ScalarOp, args: readonly Atom[], result: Scalar): Atom | undefined {
  const x = at(args, 0);
  const y = args[1] ?? x;
  if (op === "argmax" || op === "argmin") return undefined;
  if (op === "select") return simplifySelect(b, x, y, at(args, 2));
  const values = args.flatMap((arg) => (arg.kind === "literal" ? [arg.value] : []));
  const folded = values.length === args.length ? foldScalar(op, result, values) : undefined;
  if (folded !== undefined) return literal(result, folded);
  if (op === "cast" || op === "narrow") return simplifyCast(b, x, result);
  if (x.type.scalar === "box") return undefined;
  if (isFloat(x.type.scalar)) return simplifyFloat(b, op, x, y);
  if (isComparison(op)) return simplifyComparison(b, op, x, y);
  if (result === "bool") return simplifyLogic(b, op, x, y);
  return simplifyInteger(b, op, x, y) ?? widenArithmetic(b, op, x, y);
}

const is = (atom: Atom, value: number): boolean => sameAtom(atom, literal(atom.type.scalar, value));

function operandOf(b: Builder, op: ScalarOp, atom: Atom): Atom | undefined {
  const expr = b.definition(atom);
  return expr?.kind === "prim" && expr.op === op ? expr.args[0] : undefined;
}

function simplifySelect(b: Builder, condition: Atom, whenTrue: Atom, whenFalse: Atom): Atom | undefined {
  const known = b.truthOf(condition);
  if (known !== undefined) return known ? whenTrue : whenFalse;
  if (sameAtom(whenTrue, whenFalse)) return whenTrue;
  const negated = operandOf(b, "not", condition);
  if (negated) return b.prim("select", negated, whenFalse, whenTrue);
  const { scalar } = whenTrue.type;
  if (isTable(whenTrue.type) || scalar === "box") return undefined;
  if (is(whenTrue, 1) && is(whenFalse, 0)) return b.cast(scalar, condition);
  if (scalar !== "bool") return widenChoice(b, condition, whenTrue, whenFalse);
  if (whenTrue.kind === "literal") {
    return is(whenTrue, 1) ? b.prim("or", condition, whenFalse) : b.prim("and", b.prim("not", condition), whenFalse);
  }
  if (whenFalse.kind !== "literal") return undefined;
  return is(whenFalse, 0) ? b.prim("and", condition, whenTrue) : b.prim("or", b.prim("not", condition), whenTrue);
}

function simplifyCast(b: Builder, x: Atom, result: Scalar): Atom | undefined {
  if (x.type.scalar === result) return x;
  const wide = operandOf(b, "narrow", x);
  if (wide && (result === "index" || result === "i64")) return b.cast(result, wide);
  const source = operandOf(b, "cast", x);
  const lossless = source && integerRange(result) && resultRange("cast", [source], x.type.scalar);
  return lossless ? b.cast(result, source) : undefined;
}

/** Negation is exact, so it may move outwards until a sum absorbs it. */
function simplifyFloat(b: Builder, op: ScalarOp, x: Atom, y: Atom): Atom | undefined {
  if (op === "scale" || op === "unscale") {
    if (x.kind === "literal" && Number(x.value) === 0) return x;
    const isHarmless = y.kind === "literal" && Number.isFinite(y.value) && (op === "scale" || Number(y.value) !== 0);
    return x.kind === "literal" || isHarmless ? b.prim(op === "scale" ? "mul" : "div", x, y) : undefined;
  }
  if (((op === "mul" || op === "div") && is(y, 1)) || (op === "sub" && is(y, 0))) return x;
  if (op === "mul" && is(x, 1)) return y;
  const [minusX, minusY] = [x, y].map((arg) => operandOf(b, "neg", arg));
  if (op === "neg") return minusX;
  if ((op === "mul" || op === "div") && (minusX || minusY)) {
    const magnitude = b.prim(op, minusX ?? x, minusY ?? y);
    return minusX && minusY ? magnitude : b.prim("neg", magnitude);
  }
  if ((op === "add" || op === "sub") && minusY) return b.prim(op === "add" ? "sub" : "add", x, minusY);
  return op === "add" && minusX ? b.prim("sub", y, minusX) : undefined;
}

function simplifyLogic(b: Builder, op: ScalarOp, x: Atom, y: Atom): Atom | undefined {
  if (op === "not") {
    const expr = b.definition(x);
    if (expr?.kind !== "prim") return undefined;
    if (expr.op === "not") return expr.args[0];
    const ordered = expr.op !== "eq" && expr.op !== "ne" && isFloat(at(expr.args, 0).type.scalar);
    return isComparison(expr.op) && !ordered ? b.prim(OPPOSITE[expr.op], ...expr.args) : undefined;
  }
  if (op !== "and" && op !== "or") return op === "xor" && x === y ? FALSE : undefined;
  if (x === y) return x;
  const [known, other] = b.truthOf(x) === undefined ? [b.truthOf(y), x] : [b.truthOf(x), y];
  if (known === undefined) return undefined;
  return known === (op === "and") ? other : known ? TRUE : FALSE;
}

function simplifyInteger(b: Builder, op: ScalarOp, x: Atom, y: Atom): Atom | undefined {
  const { scalar } = x.type;
  if (op === "max") return atLeast(b, x, y, 0n) ? x : atLeast(b, y, x, 0n) ? y : undefined;
  if (op === "min") return atLeast(b, x, y, 0n) ? y : atLeast(b, y, x, 0n) ? x : undefined;
  if (op === "mul" || op === "product") return is(x, 1) || is(y, 0) ? y : is(y, 1) || is(x, 0) ? x : undefined;
  // A failed check comes before any division by zero, which C compilers warn of all the same.
  if ((op === "idiv" || op === "rem") && is(y, 0)) return y;
  if (op === "idiv" && is(y, 1)) return x;
  if (x === y && (op === "sub" || op === "xor")) return literal(scalar, 0);
  if (op !== "add" && op !== "sub") return undefined;
  if (is(y, 0)) return x;
  if (op === "add" && is(x, 0)) return y;
  if (scalar !== "index") return undefined;
  const form = addScaled(linearForm(x, b.definition), op === "add" ? 1n : -1n, linearForm(y, b.definition));
  return rebuildShortForm(b, form, op, x, y);
}

/** Writes `i + 1 - 1` as `i`, and `i + -1` as `i - 1`. */
function rebuildShortForm(b: Builder, form: Linear, op: ScalarOp, x: Atom, y: Atom): Atom | undefined {
  const [[term, factor] = [], ...others] = form.terms;
  if (term === undefined) return indexLiteral(form.constant);
  if (others.length > 0 || factor !== 1n) return undefined;
  if (form.constant === 0n) return term;
  const short = form.constant > 0n ? "add" : "sub";
  const distance = indexLiteral(form.constant > 0n ? form.constant : -form.constant);
  return op === short && x === term && sameAtom(y, distance) ? undefined : b.prim(short, term, distance);
}

/** Both `i32` operands as indices, if they came from indices. */
function widened(b: Builder, x: Atom, y: Atom): [Atom, Atom] | undefined {
  if (x.type.scalar !== "i32") return undefined;
  const [wideX, wideY] = [x, y].map((arg) =>
    arg.kind === "literal" ? indexLiteral(arg.value) : operandOf(b, "narrow", arg),
  );
  return wideX && wideY && [wideX, wideY];
}

/** Arithmetic on ordinals that cannot wrap is done on the indices, where C compilers can see that it is linear. */
function widenArithmetic(b: Builder, op: ScalarOp, x: Atom, y: Atom): Atom | undefined {
  if (op !== "add" && op !== "sub" && op !== "mul") return undefined;
  const [wide, range] = [widened(b, x, y), resultRange(op, [x, y], "i32")];
  return wide && range && b.narrow(b.prim(op, ...wide), range);
}

/** A choice between ordinals stays an index, so that it needs no casts. */
function widenChoice(b: Builder, condition: Atom, x: Atom, y: Atom): Atom | undefined {
  const wide = x.kind === "literal" && y.kind === "literal" ? undefined : widened(b, x, y);
  const range = wide && resultRange("select", [condition, x, y], "i32");
  return wide && range && b.narrow(b.prim("select", condition, ...wide), range);
}

function isRemainderOf(b: Builder, atom: Atom, size: Atom): boolean {
  const source = b.definition((atom.type.scalar === "index" && operandOf(b, "cast", atom)) || atom);
  if (source?.kind !== "prim" || source.op !== "rem" || rangeOf(size).low < 0n) return false;
  const divisor = at(source.args, 1);
  return sameAtom(divisor, size) || operandOf(b, "narrow", divisor) === size;
}

/** Whether `x - y >= gap` always holds. */
function atLeast(b: Builder, x: Atom, y: Atom, gap: bigint): boolean {
  if (rangeOf(x).low - rangeOf(y).high >= gap) return true;
  if (gap <= 1n && isRemainderOf(b, y, x)) return true;
  if (x.type.scalar !== "index") return x === y && gap <= 0n;
  return provesAtLeast(addScaled(linearForm(x, b.definition), -1n, linearForm(y, b.definition)), gap, b.definition);
}

function holds(b: Builder, op: Comparison, x: Atom, y: Atom): boolean {
  if (op === "eq") return holds(b, "ge", x, y) && holds(b, "le", x, y);
  if (op === "ne") return holds(b, "gt", x, y) || holds(b, "lt", x, y);
  const gap = op === "gt" || op === "lt" ? 1n : 0n;
  return op === "gt" || op === "ge" ? atLeast(b, x, y, gap) : atLeast(b, y, x, gap);
}

function simplifyComparison(b: Builder, op: Comparison, x: Atom, y: Atom): Atom | undefined {
  if (op === "ne" && is(y, 0) && b.isInLoopOver(x)) return TRUE;
  if (holds(b, op, x, y)) return TRUE;
  if (holds(b, OPPOSITE[op], x, y)) return FALSE;
  if (x.type.scalar === "bool" && y.kind === "literal" && (op === "eq" || op === "ne")) {
    return (integerOf(y) === 1n) === (op === "eq") ? x : b.prim("not", x);
  }
  const wide = widened(b, x, y);
  return wide && b.prim(op, ...wide);
}
