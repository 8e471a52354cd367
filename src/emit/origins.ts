// Ties C to the Dex that it came from. Names and comments hold no line number, so that an edit in one function
// leaves the C of the others as it was. `#line` directives are the exception, and are asked for.
import { basename } from "node:path";
import { lineText, positionOf, type Span } from "../support/source.js";
import { commentText, cString } from "./text.js";

const DEFINITION = /^(?::export\s+|def\s+|(?=[\p{L}\d_']+\s*[:=]))([\p{L}\d_']+)/u;

/** The name of the top-level definition or export around the span, if it has one. */
export function definitionAround(span: Span): string | undefined {
  let { line } = positionOf(span);
  while (line > 1 && /^(\s|--|$)/.test(lineText(span.file, line))) line--;
  return DEFINITION.exec(lineText(span.file, line))?.[1];
}

/** The span's line of source from its start on, for a comment. */
export function excerptOf(span: Span): string {
  const text = commentText(lineText(span.file, positionOf(span).line).replace(/\s--\s.*/, "")).trim();
  const shown = [...(/^def /.test(text) ? text.replace(/^.*? = /, "") : text)];
  return shown.length > 90 ? `${shown.slice(0, 87).join("")}...` : shown.join("");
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
