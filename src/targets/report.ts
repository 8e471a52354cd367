// What `--explain` says: for each loop of the source, how it runs and why.
import { lineText, positionOf, type Span } from "../support/source.js";

/** A loop may have several, if it is split or its function is used in several ways. */
export type LoopReport = {
  readonly span: Span;
  readonly how: string;
  readonly why: string;
  /** Its schedule, and what keeps it from threads or vectors: a line for each. */
  readonly details?: readonly string[];
};

export function placeOf(span: Span): string {
  const { line, column } = positionOf(span);
  return `${span.file.name}:${line}:${column}`;
}

/** In the order of the source, without repeats. */
export function renderReports(reports: readonly LoopReport[]): string {
  const places = new Map<string, Set<string>>();
  for (const { span, how, why, details = [] } of reports.toSorted((a, b) => a.span.start - b.span.start)) {
    const { line, column } = positionOf(span);
    const code = lineText(span.file, line).slice(column - 1, column - 1 + span.end - span.start);
    const place = `${placeOf(span)}: ${code.trim()}`;
    const lines = [`because ${why}`, ...details].map((text) => `    ${text}\n`);
    places.set(place, (places.get(place) ?? new Set()).add(`  ${how}\n${lines.join("")}`));
  }
  return [...places].map(([place, ways]) => `${place}\n${[...ways].join("")}`).join("");
}
