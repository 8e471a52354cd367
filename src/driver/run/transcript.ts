// A transcript is the source with each block's result under it, on `> ` lines.
import type { Diagnostic } from "../../support/diagnostic.js";
import { applyEdits, type Edit } from "../../support/encoding.js";
import { renderDiagnostic } from "../../support/render.js";
import type { SourceFile, Span } from "../../support/source.js";
import type { BlockResult } from "./run.js";

/** A block's result, with the `> ` lines between it and the next block. */
export type Entry = { readonly result: BlockResult; readonly recorded: readonly Span[] };

export function entriesOf(results: readonly BlockResult[]): Entry[] {
  const entries: { result: BlockResult; recorded: Span[] }[] = [];
  for (const result of results) {
    const { kind, span } = result.block;
    if (kind === "blank") continue;
    if (kind !== "recorded" || entries.length === 0) entries.push({ result, recorded: [] });
    if (kind === "recorded") entries.at(-1)?.recorded.push(span);
  }
  return entries;
}

export function recordedText({ recorded }: Entry): string {
  return recorded.map(({ file, start, end }) => file.text.slice(start, end).replace(/^> ?/gm, "")).join("");
}

/** Puts `text` directly under the entry's block, in place of what was recorded. */
export function recordingEdits({ result, recorded }: Entry, text: string): Edit[] {
  const removals = recorded.map(({ start, end }) => ({ start, end, text: "" }));
  if (text === "") return removals;
  const { file, end } = result.block.span;
  const lines = text.replace(/\n$/, "").split(/\r\n?|\n/);
  const quoted = lines.map((line) => (line === "" ? ">\n" : `> ${line}\n`)).join("");
  return [{ start: end, end, text: (file.text[end - 1] === "\n" ? "" : "\n") + quoted }, ...removals];
}

/** The block's output, then its error on a line of its own. */
export function resultText(
  { output, diagnostic }: BlockResult,
  render: (diagnostic: Diagnostic) => string = renderDiagnostic,
): string {
  if (diagnostic === undefined) return output;
  return output + (output === "" || output.endsWith("\n") ? "" : "\n") + render(diagnostic);
}

export function transcriptOf(source: SourceFile, results: readonly BlockResult[]): string {
  const edits = entriesOf(results).flatMap((entry) => recordingEdits(entry, resultText(entry.result)));
  return applyEdits(source.text, edits);
}
