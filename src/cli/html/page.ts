// A run as one HTML page that needs no other file. Only what `:html` gives is markup: all else is escaped.
import { basename } from "node:path";
import Handlebars from "handlebars";
import MarkdownIt from "markdown-it";
import type { BlockResult, Run } from "../../driver/run/run.js";
import { renderDiagnostic } from "../../support/render.js";
import type { SourceFile } from "../../support/source.js";
import { readAsset } from "../../targets/c/templates.js";
import { highlight, type Piece } from "./highlight.js";

type Section = { prose?: string; code?: Piece[]; output?: string; markup?: string; error?: string };

/** Raw HTML in prose stays text. An image becomes a link, since the page fetches nothing. */
const markdown = new MarkdownIt({ html: false }).disable("image");

const PLACEHOLDER = "<html output>\n";

function resultSections({ output, html, diagnostic }: BlockResult): Section[] {
  const position = html === undefined ? -1 : output.lastIndexOf(PLACEHOLDER);
  const texts = position < 0 ? [output, ""] : [output.slice(0, position), output.slice(position + PLACEHOLDER.length)];
  const [before, after] = texts.map((text) => ({ output: text.replace(/\n$/, "") }));
  const sections: (Section | undefined)[] = [
    before,
    { markup: html },
    after,
    { error: diagnostic && renderDiagnostic(diagnostic) },
  ];
  return sections.flatMap((section) => (section && Object.values(section).some(Boolean) ? [section] : []));
}

/** Code that has no result runs on into the next block, with the comments between them. */
function sectionsOf(results: readonly BlockResult[]): Section[] {
  const sections: Section[] = [];
  let code = "";
  const endCode = (): void => {
    if (code.trim() !== "") sections.push({ code: highlight(code.replace(/^\s*\n/, "").trimEnd()) });
    code = "";
  };
  for (const result of results) {
    const { kind, span } = result.block;
    const text = span.file.text.slice(span.start, span.end);
    if (kind !== "recorded" && kind !== "prose") code += text;
    const shown = kind === "prose" ? [{ prose: markdown.render(text.slice(1)) }] : resultSections(result);
    if (shown.length > 0) endCode();
    sections.push(...shown);
  }
  endCode();
  return sections;
}

export function pageOf(source: SourceFile, { results, fault }: Run): string {
  const template = Handlebars.compile(readAsset("templates/page.hbs"));
  const sections = [...sectionsOf(results), ...(fault ? [{ error: renderDiagnostic(fault) }] : [])];
  return template({ title: basename(source.name), sections });
}
