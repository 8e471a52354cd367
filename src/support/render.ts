// The one place where a diagnostic becomes text.
import { type Diagnostic, WARNING_CODES, type Warning } from "./diagnostic.js";
import { lineText, positionOf, type Span } from "./source.js";

/** A longer source line is cut down to this many characters around the place. */
const EXCERPT_WIDTH = 120;

export function headline({ code, message }: Diagnostic | Warning): string {
  const severity = WARNING_CODES.some((known) => known === code) ? "warning" : "error";
  return `${severity}[${code}]: ${message}`;
}

/** Ends with a newline. */
export function renderDiagnostic(diagnostic: Diagnostic | Warning): string {
  const notes = diagnostic.notes.flatMap(({ text, span }) => [
    `  note: ${text.replaceAll("\n", "\n        ")}`,
    ...(span === undefined ? [] : excerpt(span)),
  ]);
  return `${[headline(diagnostic), ...excerpt(diagnostic.span), ...notes].join("\n")}\n`;
}

function excerpt(span: Span): string[] {
  const { line, column } = positionOf(span);
  const characters = [...lineText(span.file, line)];
  const start = column - 1;
  const length = [...span.file.text.slice(span.start, Math.min(span.end, span.start + EXCERPT_WIDTH))].length;
  const from = characters.length <= EXCERPT_WIDTH ? 0 : Math.max(0, start - EXCERPT_WIDTH / 2);
  const to = from + EXCERPT_WIDTH;

  const before = (from > 0 ? "..." : "") + visible(characters.slice(from, start));
  const marked = visible(characters.slice(start, Math.min(start + length, to)));
  const after = visible(characters.slice(start + length, to)) + (to < characters.length ? "..." : "");
  const gutter = " ".repeat(String(line).length);
  return [
    ` ${gutter}--> ${span.file.name}:${line}:${column}`,
    ` ${line} | ${before}${marked}${after}`.trimEnd(),
    ` ${gutter} | ${" ".repeat(widthOf(before))}${"^".repeat(Math.max(1, widthOf(marked)))}`,
  ];
}

/** Keeps the caret aligned, and the source from sending control codes to a terminal. */
function visible(characters: readonly string[]): string {
  return characters.join("").replaceAll("\t", "    ").replace(/\p{C}/gu, "\uFFFD");
}

function widthOf(text: string): number {
  return [...text.replace(/\p{M}/gu, "")].length;
}
