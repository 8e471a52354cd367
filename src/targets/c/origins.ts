// Ties C to the Dex that it came from. Names and comments hold no line number, so that an edit in one function
// leaves the C of the others as it was. `#line` directives are the exception, and are asked for.

import { basename } from "node:path";
import type { Statement } from "../../ir/imp/ir.js";
import { lineText, positionOf, type SourceFile, type Span } from "../../support/source.js";
import { commentText, cString } from "./text.js";

const DEFINITION = /^(?::export\s+|def\s+|(?=[\p{L}\d_']+\s*[:=]))([\p{L}\d_']+)/u;

/** Its loops only check or convert the indices that pass between C and Dex. */
const BARE_EXPORT = /^:export\s+\S+\s+\S+\s*$/;

const lineOf = (span: Span): string => lineText(span.file, positionOf(span).line);

const definitionCache = new WeakMap<SourceFile, readonly (string | undefined)[]>();

/** The name of the top-level definition or export around the span, if it has one. */
export function definitionAround(span: Span): string | undefined {
  let names = definitionCache.get(span.file);
  if (names === undefined) {
    let current: string | undefined;
    names = span.file.text.split("\n").map((line) => {
      if (!/^(\s|--|$)/.test(line)) current = DEFINITION.exec(line)?.[1];
      return current;
    });
    definitionCache.set(span.file, names);
  }
  return names[positionOf(span).line - 1];
}

/** The span's line of source, for a comment. */
export function excerptOf(span: Span): string {
  const text = commentText(lineOf(span).replace(/\s--\s.*/, "")).trim();
  const shown = [...(/^def /.test(text) ? text.replace(/^.*? = /, "") : text)];
  const goesOn = shown.length > 76 || /(\bfor_? |\brof_? |\\)[^.]*\.$/.test(text);
  const owner = [span.adjoint && "adjoint", definitionAround(span)].filter(Boolean).join(" of ");
  return `Dex${owner && ` (${owner})`}: ${shown.slice(0, 76).join("").trimEnd()}${goesOn ? " ..." : ""}`;
}

/** The comments of one function. An inner loop does not repeat the line that was shown last, and no note is repeated. */
export class Commentary {
  private shown: Span | undefined;
  private readonly notes = new Set<string>();

  before(statement: Statement, isInLoop: boolean): string[] {
    const span = statement.kind === "for" ? statement.span : statement.kind === "loop" ? statement.origin : undefined;
    const isNew =
      span !== undefined && !span.file.library && !(isInLoop && this.covers(span)) && !BARE_EXPORT.test(lineOf(span));
    if (isNew) this.shown = span;
    const notes = statement.note?.split("\n").filter((note) => !this.notes.has(note)) ?? [];
    for (const note of notes) this.notes.add(note);
    return [...(isNew ? [excerptOf(span)] : []), ...notes].map((text) => `/* ${text} */`);
  }

  /** An adjoint computes again what it needs of the same line. */
  private covers(span: Span): boolean {
    const { shown } = this;
    const isSameLine = shown?.file === span.file && positionOf(shown).line === positionOf(span).line;
    return isSameLine && (shown.adjoint === true || !span.adjoint);
  }
}

export const lineDirective = (span: Span): string =>
  `#line ${positionOf(span).line} ${cString(basename(span.file.name))}`;

/** Ends a function's directives. */
export const OWN_LINES = "#line";

/** A directive counts on from its line, so each line of code needs its own. `name` is that of the C file. */
export function spreadDirectives(code: string, name: string): string {
  const lines: string[] = [];
  let current: string | undefined;
  for (const line of code.split("\n")) {
    const text = line.trim();
    if (text === OWN_LINES) {
      current = undefined;
      lines.push(`#line ${lines.length + 2} ${cString(name)}`);
    } else if (text.startsWith("#line ")) current = text;
    else lines.push(...(current === undefined || /^(\/\*|\* |$)/.test(text) ? [] : [current]), line);
  }
  return lines.join("\n");
}
