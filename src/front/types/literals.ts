// Numbers, strings and tables that are written out.
import type { NumberType, Pi, Term } from "../../ir/core/ir.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import { integerValue } from "./constants.js";
import type { Context } from "./context.js";
import { libraryData } from "./environment.js";
import { check } from "./infer.js";
import { notes, plural, showType, sourceText } from "./messages.js";
import { familyOf, literalOf } from "./store.js";
import { arrowType, fin, indexAt, int, numberType, TYPE, type Typed, use } from "./terms.js";
import { unifies } from "./unify.js";

type NumberLiteral = ast.Expr & { readonly kind: "integer" | "float" };

const INTEGER_RANGES: Partial<Record<NumberType, readonly [bigint, bigint]>> = {
  Int32: [-(2n ** 31n), 2n ** 31n - 1n],
  Int64: [-(2n ** 63n), 2n ** 63n - 1n],
  Word8: [0n, 255n],
};

/** A literal has any type of its family. Its term is an unknown until that type is found. */
export function inferNumber(cx: Context, expr: NumberLiteral, expected: Term | undefined): Typed {
  const { kind: family, value, span } = expr;
  if (expected?.kind === "numberType" && familyOf(expected.name) === family) {
    checkRange(expr, expected.name);
    return { term: literalOf(value, expected.name), type: expected };
  }
  const { store } = cx;
  const alike = expected !== undefined && store.unsolved(expected)?.family === family;
  const type = alike ? expected : store.fresh(cx.depth, { type: TYPE, family }).term;
  const literal = store.fresh(cx.depth, { type, literal: value });
  cx.checks.push(() => {
    const found = store.resolve(type);
    checkRange(expr, found.kind === "numberType" ? found.name : "Float64");
    if (found.kind === "numberType") return;
    // A `Real` type variable gets its width only when the function is used.
    literal.solution = { kind: "primitive", op: "cast", args: [found, literalOf(value, "Float64")], span };
  });
  return { term: literal.term, type };
}

function checkRange({ value, span }: NumberLiteral, type: NumberType): void {
  const range = INTEGER_RANGES[type];
  const fits = range
    ? range[0] <= value && value <= range[1]
    : Number.isFinite(type === "Float32" ? Math.fround(Number(value)) : value);
  if (fits) return;
  const wider = type === "Int32" ? "Int64" : type === "Float32" ? "Float64" : undefined;
  const advice = notes(
    range && `\`${type}\` holds ${range[0]} to ${range[1]}`,
    wider && `a literal takes the width that its context expects, as in \`x : ${wider} = ...\``,
  );
  throw new CompileError("literal-range", span, `${sourceText(span)} does not fit in \`${type}\``, advice);
}

export function inferString(cx: Context, { codes, span }: ast.Expr & { readonly kind: "string" }): Typed {
  const definition = libraryData(cx.environment, "List");
  const character = numberType("Word8");
  const elements = codes.map((code) => literalOf(BigInt(code), "Word8"));
  const table: Term = { kind: "table", type: arrowType("table", fin(codes.length), character), elements, span };
  return {
    term: { kind: "construct", definition, tag: 0, fields: [int(codes.length), table] },
    type: { kind: "dataType", definition, args: [character] },
  };
}

/** Fills the expected index set in ordinal order, or else `Fin` of its length. */
export function inferTable(
  cx: Context,
  expr: ast.Expr & { readonly kind: "table" },
  expected: Term | undefined,
): Typed {
  const { span } = expr;
  const count = expr.elements.length;
  const known = expected?.kind === "pi" && expected.arrow === "table" ? expected : undefined;
  if (known) checkLength(cx, known.binder.type, count, span);
  const type = known ?? arrowType("table", fin(count), cx.freshType(span, "the type of this table's elements"));
  const rowType = rowTypes(cx, type, span);
  for (const [ordinal, element] of expr.elements.entries()) {
    const row = rowType(ordinal);
    cx.hold({ term: check(cx, element, row), type: row }, element.span);
  }
  return { term: { kind: "table", type, elements: cx.release(count), span }, type };
}

function checkLength(cx: Context, indexSet: Term, count: number, span: Span): void {
  if (unifies(cx, indexSet, fin(count))) return;
  cx.wantStructure(["IndexSet"], indexSet, { span, by: "this table" });
  const size = integerValue({ kind: "primitive", op: "size", args: [indexSet], span }, cx.environment, cx.store);
  if (size === count) return;
  const actual = size === undefined ? "a size that is not known here" : plural(size, "element");
  const message = `this table has ${plural(count, "element")}, but its index set ${showType(cx, indexSet)} has ${actual}`;
  throw new CompileError("type-mismatch", span, message);
}

/** In a dependent table each row's type mentions its index, which therefore gets a name. */
function rowTypes(cx: Context, type: Pi, span: Span): (ordinal: number) => Term {
  if (!cx.isDependent(type)) return () => type.result;
  const indexSet = type.binder.type;
  return (ordinal) => {
    const index = cx.emit(type.binder.variable.name, { term: indexAt(indexSet, ordinal, span), type: indexSet }, span);
    return cx.instantiate(type, use(index)).result;
  };
}
