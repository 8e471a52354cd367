// `%name operands`. Programs may use the scalar primitives, `%inject` and `%indexRef`, which are checked in full.
// The others are the library's: there the signature of the definition around one is its type.

import type { Primitive, ScalarPrimitive, StructuralClass, Term } from "../../ir/core/ir.js";
import { ARITY } from "../../ir/core/verify.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { boolType } from "./environment.js";
import { inferForeign } from "./foreign.js";
import { check, infer } from "./infer.js";
import { notes, plural, showType } from "./messages.js";
import { lookUp, suggestion } from "./names.js";
import { familyOf } from "./store.js";
import { applyAll, arrowType, NO_MEMBERS, parameter, TYPE, type Typed, use } from "./terms.js";
import { expectType, same } from "./unify.js";

type PrimitiveCall = ast.Expr & { readonly kind: "primitive" };

type Operands = "integer" | "float" | "Bool";

const SCALARS: readonly { readonly ops: readonly ScalarPrimitive[]; readonly on: readonly Operands[] }[] = [
  { ops: ["add", "sub", "mul", "neg", "lt", "le", "gt", "ge", "max", "min"], on: ["integer", "float"] },
  { ops: ["eq", "ne"], on: ["integer", "float", "Bool"] },
  { ops: ["and", "or", "xor", "not"], on: ["integer", "Bool"] },
  { ops: ["idiv", "rem", "shl", "shr", "threefry"], on: ["integer"] },
  { ops: ["div", "exp", "exp2", "log", "log2", "log10", "log1p", "sqrt", "lgamma", "pow"], on: ["float"] },
  { ops: ["floor", "ceil", "round", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan2", "copysign"], on: ["float"] },
  { ops: ["asin", "acos", "asinh", "acosh", "atanh", "erf", "erfc", "expm1", "cbrt", "hypot"], on: ["float"] },
];

const COMPARISONS: readonly string[] = ["eq", "ne", "lt", "le", "gt", "ge"];

/** What a library primitive needs of the types among its operands, by position. */
const NEEDS: Partial<Record<Primitive, readonly [StructuralClass, ...number[]]>> = {
  size: ["IndexSet", 0],
  ordinal: ["IndexSet", 0],
  fromOrdinal: ["IndexSet", 0],
  unsafeFromOrdinal: ["IndexSet", 0],
  runState: ["Data", 0],
  runAccum: ["Data", 1],
  linearize: ["Data", 0, 1],
  jvp: ["Data", 0, 1],
  transposeLinear: ["Data", 0, 1],
  custom: ["Data", 0, 1],
  checkpoint: ["Data", 1],
};

export function inferPrimitive(cx: Context, expr: PrimitiveCall, expected: Term | undefined): Typed {
  const { name, args, span } = expr;
  if (name === "ffi") return inferForeign(cx, expr);
  const scalar = SCALARS.find(({ ops }) => ops.some((op) => op === name));
  const open = ["inject", "indexRef", ...SCALARS.flatMap(({ ops }) => ops)];
  if (!(cx.inLibrary ? ARITY.has(name) : open.includes(name))) {
    const advice = suggestion(
      `%${name}`,
      open.map((op) => `%${op}`),
    );
    throw new CompileError(
      "unbound-name",
      span,
      `\`%${name}\` is not a primitive that programs can use`,
      notes(advice),
    );
  }
  const op = name as Primitive;
  const arity = op === "inject" ? 1 : (ARITY.get(op) ?? 0);
  if (args.length !== arity) {
    throw new CompileError("type-mismatch", span, `\`%${name}\` takes ${plural(arity, "operand")}, not ${args.length}`);
  }
  if (scalar) return inferScalar(cx, op, expr, scalar.on);
  if (op === "inject") return inferInject(cx, at(args, 0), span);
  if (op === "indexRef") return inferIndexRef(cx, at(args, 0), at(args, 1), span);
  return { term: libraryPrimitive(cx, op, expr), type: expected ?? cx.freshType(span, `the type of \`%${name}\``) };
}

function inferScalar(cx: Context, op: Primitive, { args, span }: PrimitiveCall, on: readonly Operands[]): Typed {
  const type = cx.freshType(span, `the type of the operands of \`%${op}\``);
  for (const arg of args) cx.hold({ term: check(cx, arg, type), type }, arg.span);
  cx.checks.push(() => {
    const head = cx.head(type);
    if (
      head.kind === "numberType"
        ? on.some((family) => family === familyOf(head.name))
        : on.includes("Bool") && same(cx, head, boolType(cx.environment))
    ) {
      return;
    }
    const allowed = on.map((kind) => (kind === "Bool" ? "`Bool`" : `${kind}s`)).join(" or ");
    throw new CompileError("type-mismatch", span, `\`%${op}\` takes ${allowed}, not ${showType(cx, type)}`);
  });
  const term: Term = { kind: "primitive", op, args: cx.release(args.length), span };
  return { term, type: COMPARISONS.includes(op) ? boolType(cx.environment) : type };
}

function inferInject(cx: Context, arg: ast.Expr, span: Span): Typed {
  const index = infer(cx, arg);
  const parent = cx.freshType(span, "the index set that `%inject` goes to");
  const attempt = (last: boolean): boolean => {
    const range = cx.head(index.type);
    if (range.kind === "unknown" && !last) return false;
    if (range.kind !== "indexRange") {
      const message = `\`%inject\` takes an index in a range such as \`(..i)\`, not ${showType(cx, range)}`;
      throw new CompileError("type-mismatch", arg.span, message);
    }
    expectType(cx, parent, range.parent, span);
    return true;
  };
  if (!attempt(false)) cx.postponed.push(attempt);
  return { term: { kind: "primitive", op: "inject", args: [index.type, index.term], span }, type: parent };
}

/** Unlike `!`, this also slices a reference to a dependent table. */
function inferIndexRef(cx: Context, referenceExpr: ast.Expr, indexExpr: ast.Expr, span: Span): Typed {
  const reference = cx.hold(infer(cx, referenceExpr), referenceExpr.span);
  const unknown = (what: string): Term => cx.freshType(referenceExpr.span, `the ${what} of this reference`);
  const head = cx.head(reference.type);
  const region = head.kind === "refType" ? head.region : unknown("region");
  const content = head.kind === "refType" ? cx.head(head.content) : head;
  const isTable = content.kind === "pi" && content.arrow === "table";
  const table = isTable ? content : arrowType("table", unknown("index set"), unknown("elements"));
  expectType(cx, { kind: "refType", region, content: table }, reference.type, referenceExpr.span);
  const term = check(cx, indexExpr, table.binder.type);
  const index = cx.isDependent(table) ? cx.mention({ term, type: table.binder.type }, indexExpr.span) : undefined;
  return {
    term: { kind: "primitive", op: "indexRef", args: [...cx.release(1), index?.term ?? term], span },
    type: { kind: "refType", region, content: index ? cx.instantiate(table, index.normal).result : table.result },
  };
}

function libraryPrimitive(cx: Context, op: Primitive, { args, span }: PrimitiveCall): Term {
  for (const arg of args) cx.hold(arg.kind === "name" ? lookUp(cx, arg.name, arg.span) : infer(cx, arg), arg.span);
  const operands = cx.release(args.length);
  const [needed, ...positions] = NEEDS[op] ?? [];
  for (const type of positions.map((position) => at(operands, position))) {
    if (needed) cx.wantStructure([needed], cx.reducer.normalise(type) ?? type, { span, by: `\`%${op}\`` });
  }
  if (op === "runAccum") {
    // The core's action takes no `AccumMonoid` dictionary.
    const { binder } = parameter("implicit", "h", TYPE);
    const body = applyAll(at(operands, 4), [use(binder.variable), NO_MEMBERS], span);
    operands[4] = { kind: "lambda", arrow: "implicit", binder, body };
  }
  return { kind: "primitive", op, args: operands, span };
}
