// Grammar actions for expressions. Each takes the values of its rule's symbols, in order.
import { at } from "../../../support/assert.js";
import { joinSpans, type Span } from "../../../support/source.js";
import type { Alternative, Binder, Effect, EffectRow, Expr, Labelled, Name, Statement } from "../ast.js";
import { leafOf, nameOf } from "../literals.js";
import { ARROWS, applied, type Part, resolveChain } from "../operators.js";
import { syntaxError, type Token } from "../token.js";
import { type List, toArray } from "./list.js";
import { type Atoms, isConstructor, type PatternAtom, patternOf } from "./patterns.js";

type Chain = NonNullable<List<Part>>;
type Range = { readonly low: Chain | null; readonly dots: Token; readonly high: Chain | null };
/** What the grammar's `Expr` gives: an expression whose operators are not yet resolved. */
export type Unresolved = Chain | Range;
export type Tuple = List<Unresolved | Token>;
export type Field = readonly [Token] | readonly [Token, Token, Unresolved];
/** The items of an indented or inline group, and where the last of them ends. */
export type Group<T> = { readonly items: readonly T[]; readonly end: Span };

type BinderPart = readonly [PatternAtom] | readonly [PatternAtom, Token, List<Expr>];
type Braced = (span: Span) => Expr;

export function range([low, dots, high]: [Chain, Token, Chain | null]): Range {
  return { low, dots, high };
}

export function rangeUpTo([dots, high]: [Token, Chain]): Range {
  return { low: null, dots, high };
}

export function resolve(unresolved: Unresolved): Expr {
  if ("last" in unresolved) return resolveChain(toArray(unresolved));
  const { text, span } = unresolved.dots;
  const [low, high] = [
    { chain: unresolved.low, inclusive: !text.startsWith("<"), side: "before" },
    { chain: unresolved.high, inclusive: !text.endsWith("<"), side: "after" },
  ].map(({ chain, inclusive, side }) => {
    if (chain === null && !inclusive) throw syntaxError(span, `\`${text}\` needs a bound ${side} it`);
    return chain === null ? undefined : { index: resolve(chain), inclusive };
  });
  return { kind: "range", low, high, span: joinSpans(low?.index.span ?? span, high?.index.span ?? span) };
}

export function resolveTuple(tuple: Tuple): Expr {
  return resolveChain(toArray(tuple).map((part) => ("text" in part ? part : resolve(part))));
}

export function name([token]: [Token]): Expr {
  return leafOf(token);
}

export function application([head, arg]: [Expr, Expr]): Expr {
  return applied(head, arg);
}

export function parenthesised([open, tuple, close]: [Token, Tuple, Token]): Expr {
  const span = joinSpans(open.span, close.span);
  return tuple === null ? { kind: "unit", span } : { ...resolveTuple(tuple), span };
}

export function elements([, list]: [Token, List<Unresolved>, Token]): Expr[] {
  return toArray(list).map(resolve);
}

export function table(parts: [Token, List<Unresolved>, Token]): Expr {
  return { kind: "table", elements: elements(parts), span: joinSpans(parts[0].span, parts[2].span) };
}

export function inlineBody([, body]: [Token, Unresolved, Token]): Expr {
  return resolve(body);
}

export function blockBody([, lines]: [Token, List<Statement | Unresolved>, Token]): Expr {
  const statements = toArray(lines).map((line): Statement => {
    if ("kind" in line) return line;
    const value = resolve(line);
    return { kind: "run", value, span: value.span };
  });
  const last = at(statements, statements.length - 1);
  if (last.kind !== "run") {
    throw syntaxError(last.span, "a block must end with an expression, not a definition", "add the block's result");
  }
  if (statements.length === 1) return last.value;
  const span = joinSpans(at(statements, 0).span, last.span);
  return { kind: "block", statements: statements.slice(0, -1), result: last.value, span };
}

function tableType(parts: List<Expr>): Expr {
  return toArray(parts).reduceRight(
    (to, from): Expr => ({ kind: "arrow", arrow: "table", from, to, span: joinSpans(from.span, to.span) }),
  );
}

/** A constructor takes the atoms after it, up to the first annotation. */
function bindersOf(parts: List<BinderPart>): Binder[] {
  const binders: Binder[] = [];
  let atoms: PatternAtom[] = [];
  for (const [atom, , type] of toArray(parts)) {
    atoms.push(atom);
    if (type === undefined && isConstructor(at(atoms, 0))) continue;
    binders.push({ pattern: patternOf(atoms), type: type === undefined ? undefined : tableType(type) });
    atoms = [];
  }
  return atoms.length === 0 ? binders : [...binders, { pattern: patternOf(atoms) }];
}

export function lambda([slash, binders, end, inner]: [Token, List<BinderPart>, Token, Expr]): Expr {
  const arrow = ARROWS.get(end.text) ?? "plain";
  return bindersOf(binders).reduceRight((body, binder, position): Expr => {
    const span = joinSpans(position === 0 ? slash.span : binder.pattern.span, body.span);
    return { kind: "lambda", arrow, binder, body, span };
  }, inner);
}

export function loop([keyword, binders, , inner]: [Token, List<BinderPart>, Token, Expr]): Expr {
  const order = keyword.text === "view" ? "view" : keyword.text.startsWith("rof") ? "rof" : "for";
  return bindersOf(binders).reduceRight((body, binder, position): Expr => {
    const span = joinSpans(position === 0 ? keyword.span : binder.pattern.span, body.span);
    return { kind: "for", order, discard: position === 0 && keyword.text.endsWith("_"), binder, body, span };
  }, inner);
}

export function thunk([{ span }, body]: [Token, Expr]): Expr {
  const binder: Binder = { pattern: { kind: "unit", span } };
  return { kind: "lambda", arrow: "plain", binder, body, span: joinSpans(span, body.span) };
}

export function conditional([keyword, test, , whenTrue, whenFalse]: [
  Token,
  Unresolved,
  Token,
  Expr,
  Expr | null,
]): Expr {
  const span = joinSpans(keyword.span, (whenFalse ?? whenTrue).span);
  return { kind: "if", condition: resolve(test), whenTrue, whenFalse: whenFalse ?? undefined, span };
}

export function alternative([atoms, , body]: [Atoms, Token, Expr]): Alternative {
  return { pattern: patternOf(toArray(atoms)), body };
}

export function caseOf([keyword, value, , { items, end }]: [Token, Unresolved, Token, Group<Alternative>]): Expr {
  return { kind: "case", scrutinee: resolve(value), alternatives: items, span: joinSpans(keyword.span, end) };
}

function effectOf([{ text: kind, span }, region]: [Token, Token | null]): Effect {
  if (kind === "Read" || kind === "Accum" || kind === "State") {
    if (region === null) throw syntaxError(span, `\`${kind}\` needs a region, as in \`${kind} h\``);
    return { kind, region: nameOf(region) };
  }
  if (kind !== "Except" && kind !== "IO") {
    throw syntaxError(
      span,
      `\`${kind}\` is not an effect`,
      "the effects are `Read h`, `Accum h`, `State h`, `Except` and `IO`; a variable goes after a bar, as in `{|e}`",
    );
  }
  if (region !== null) throw syntaxError(region.span, `\`${kind}\` takes no region`);
  return { kind };
}

export function row([, open, effects, tail, close]: [
  Token,
  Token,
  List<[Token, Token | null]>,
  Token | null,
  Token,
]): EffectRow {
  const span = joinSpans(open.span, close.span);
  return { effects: toArray(effects).map(effectOf), tail: tail === null ? undefined : nameOf(tail), span };
}

export function braced([open, inside, close]: [Token, Braced, Token]): Expr {
  return inside(joinSpans(open.span, close.span));
}

export function fieldOf([label, , value]: Field): Labelled<Expr> {
  return { label: nameOf(label), value: value === undefined ? leafOf(label) : resolve(value) };
}

function labelled(kind: "record" | "recordType" | "variantType") {
  return ([fields = null, , rest]: [List<Field>?, Token?, (Unresolved | null)?]): Braced =>
    (span) => ({ kind, fields: toArray(fields).map(fieldOf), rest: rest ? resolve(rest) : undefined, span });
}

export const record = labelled("record");
export const recordType = labelled("recordType");
export const variantType = labelled("variantType");

export function closedVariantType([before, , last]: [List<Field>, Token, Field]): Braced {
  return variantType([{ before, last }]);
}

export function variant([, skipped, label, equals, value]: [
  Token,
  List<Name>,
  Token,
  Token,
  Unresolved,
  Token,
]): Braced {
  return (span) => ({ kind: "variant", skipped: toArray(skipped), field: fieldOf([label, equals, value]), span });
}

export function widen([, skipped, value]: [Token, List<Name>, Unresolved, Token]): Braced {
  return (span) => ({ kind: "widen", skipped: toArray(skipped), value: resolve(value), span });
}
