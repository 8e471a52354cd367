// Types and variables in the program's own words, and the errors that many rules share.

import type { Term, Variable } from "../../ir/core/ir.js";
import { printName, printType, printTypeArgument } from "../../ir/core/print-type.js";
import { type FieldRow, labelsOf, positionsOfLabels } from "../../ir/core/rows.js";
import { CompileError, type Note } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type { Context } from "./context.js";
import { use } from "./terms.js";
import { type Failure, same } from "./unify.js";

export function sourceText(span: Span): string {
  const text = span.file.text.slice(span.start, span.end).replace(/\s+/g, " ");
  return text.length > 40 ? `${text.slice(0, 37)}...` : text;
}

export function quoted(name: string): string {
  return `\`${printName(name)}\``;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function notes(...texts: readonly (string | false | undefined)[]): Note[] {
  return texts.flatMap((text) => (text ? [{ text }] : []));
}

/** How the source spells a term that the core holds in another form. */
export function spelling(cx: Context, term: Term): string | undefined {
  if (term.kind === "unknown") {
    const unknown = cx.store.unsolved(term);
    if (unknown?.literal !== undefined) return String(unknown.literal);
    return unknown?.family && (unknown.family === "float" ? cx.environment.float : "Int32");
  }
  if (term.kind === "variable" && !term.variable.name) {
    const info = cx.store.variables.get(term.variable);
    return info && sourceText(info.span);
  }
  if (term.kind !== "project" && term.kind !== "field" && term.kind !== "select") return undefined;
  const denotes = (value: Term | undefined, alias: Term): boolean =>
    value?.kind === term.kind && same(cx, cx.reducer.normalise(alias) ?? alias, term);
  const local = [...cx.store.variables].findLast(
    ([variable, { value }]) => variable.name && denotes(value, use(variable)),
  );
  if (local !== undefined) return local[0].name;
  const globals = [...cx.environment.program.values()].map(({ global }) => global);
  return globals.find((global) => denotes(global.value, { kind: "global", global }))?.name;
}

/** In backquotes. */
export function showType(cx: Context, type: Term): string {
  return `\`${printType(cx.store.expand(type), (term) => spelling(cx, term))}\``;
}

export function showArgument(cx: Context, type: Term): string {
  return printTypeArgument(cx.store.expand(type), (term) => spelling(cx, term));
}

type Mismatch = {
  readonly failure: Failure;
  readonly expected: Term;
  readonly found: Term;
  readonly span: Span;
  readonly advice?: string;
  readonly sets: readonly Term[];
};

/** Where an index set came from: the expression that settled it, or else the place that names it. */
function provenance(cx: Context, set: Term, error: Span): Note[] {
  const head = cx.head(set);
  const fixedAt = set.kind === "unknown" ? cx.store.unknowns[set.id]?.fixedAt : undefined;
  const span = fixedAt ?? (head.kind === "variable" ? cx.store.variables.get(head.variable)?.span : undefined);
  const isNews = span !== undefined && !span.file.library && span.start !== error.start;
  return isNews ? [{ text: `${showType(cx, set)} comes from here`, span }] : [];
}

export function mismatchError(cx: Context, { failure, expected, found, span, advice, sets }: Mismatch): CompileError {
  const [wanted, got] = [showType(cx, expected), showType(cx, found)];
  if (failure.kind === "escape" && cx.store.variables.has(failure.variable)) {
    const type = cx.store.mentions(found, failure.variable) ? found : expected;
    return escapeError(cx, failure.variable, type, span);
  }
  const detail =
    failure.kind === "cycle"
      ? "a type cannot contain itself"
      : failure.kind === "escape"
        ? `one of these depends on ${quoted(failure.variable.name || "its argument")}, and the other cannot`
        : (advice ?? explainMismatch(cx, expected, found, wanted === got));
  return new CompileError("type-mismatch", span, `expected ${wanted}, found ${got}`, [
    ...notes(detail),
    ...sets.flatMap((set) => provenance(cx, set, span)),
  ]);
}

function explainMismatch(cx: Context, expected: Term, found: Term, alike: boolean): string | undefined {
  if (alike) return "these are different things that have the same name";
  const [wanted, got] = [cx.head(expected), cx.head(found)];
  const families = [wanted, got].map((type) => cx.store.family(type));
  if (families.join() === "float,integer")
    return "an integer is not a float: write `1.0` for `1`, or convert with `IToF`";
  if (families.join() === "integer,float") return "a float is not an integer: convert with `FToI`";
  if (wanted.kind === "intRange" && families[1] === "integer")
    return "an integer is not an index: convert `k` with `k@_`";
  if (got.kind === "intRange" && families[0] === "integer") return "an index is not an integer: convert with `ordinal`";
  if (wanted.kind === "labelledType" && got.kind === "labelledType" && wanted.form === got.form)
    return labelMismatch(cx, wanted, got);
  if (got.kind === "refType" && wanted.kind !== "refType") return "this is a reference: read it with `get`";
  if (got.kind === "pi" && got.arrow === "plain" && wanted.kind !== "pi")
    return "this is a function: is an argument missing?";
  return undefined;
}

export function labelMismatch(cx: Context, expected: Term, found: Term): string | undefined {
  if (expected.kind !== "labelledType" || found.kind !== "labelledType") return undefined;
  const [wanted, got] = [cx.store.fields(expected.row), cx.store.fields(found.row)];
  const lacking = (row: FieldRow, other: FieldRow): string | undefined => {
    if (row.tail && cx.store.unsolved(row.tail)) return undefined;
    return other.fields[positionsOfLabels(labelsOf(row.fields), labelsOf(other.fields)).indexOf(-1)]?.label;
  };
  const [missing, extra] = [lacking(got, wanted), lacking(wanted, got)];
  const noun = expected.form === "record" ? "field" : "case";
  if (missing !== undefined) return `a ${noun} \`${missing}\` is missing`;
  return extra && `there is no place for the ${noun} \`${extra}\``;
}

/** `type` mentions `variable` where that is not in scope. */
export function escapeError(cx: Context, variable: Variable, type: Term, span: Span): CompileError {
  const reference = cx.references.get(variable);
  if (reference !== undefined) {
    const message = `the reference ${quoted(reference)} would escape its handler`;
    return new CompileError("escape", span, message, notes(`it is part of the type ${showType(cx, type)}`));
  }
  const name = showType(cx, use(variable));
  const bound = cx.store.variables.get(variable);
  const message = `the type ${showType(cx, type)} is needed where ${name} is not in scope`;
  return new CompileError("escape", span, message, [
    ...(bound ? [{ text: `${name} is bound here`, span: bound.span }] : []),
    ...notes(bound?.value && "bind it further out, or hide a size in a list with `toList`"),
  ]);
}
