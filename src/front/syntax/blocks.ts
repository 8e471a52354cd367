// Finds where each top-level block ends, without parsing it, so that a bad block does not hide the rest.

import { at } from "../../support/assert.js";
import { LIMITS } from "../../support/limits.js";
import type { SourceFile } from "../../support/source.js";
import { tokensFrom } from "./lexer.js";
import { isCloser, isOpener, type Token } from "./token.js";

/** Blocks are whole lines, so `end` is the start of a line or the end of the file. */
export type TextBlock = { readonly kind: "prose" | "blank" | "recorded"; readonly end: number };
export type CodeBlock = { readonly tokens: readonly Token[]; readonly end: number };

const TEXT_LINES: readonly (readonly [TextBlock["kind"], RegExp])[] = [
  ["blank", /[ \t\r\f]*(?:--(?!o)[^\n]*)?(?:\n|$)/y],
  ["recorded", />/y],
];

/** A line of spaces looks empty, so it ends prose too, unless indented text follows. */
const PROSE_END = /\n\r?\n|\n[ \t\r]+\n(?![ \t]+\S)/g;

/** What cannot be the rest of an unfinished expression when it stands in the first column. */
const NEW_BLOCK =
  /(?:def|data|interface|instance|named-instance|import)\s|:(?:p|t|html|export)\s|@[a-z]|%time|>|'(?!\\|.')/y;
const NEW_BINDING = /\p{L}[\p{L}\p{N}_']*[ \t]*(?:=(?![=>])|:[^\n]*\s=\s)/uy;

/** After these the line is over, although they look like binary operators. */
const ENDS_LINE = new Set([".", ":", "->", "=>", "?->", "?=>", "--o"]);

function matchesAt(pattern: RegExp, text: string, offset: number): boolean {
  pattern.lastIndex = offset;
  return pattern.test(text);
}

export function endOfLine(text: string, offset: number): number {
  return text.indexOf("\n", offset) + 1 || text.length;
}

export function textBlockAt(text: string, start: number): TextBlock | undefined {
  if (text[start] === "'") {
    PROSE_END.lastIndex = start;
    const gap = PROSE_END.exec(text);
    return { kind: "prose", end: gap === null ? text.length : gap.index + 1 };
  }
  for (const [kind, line] of TEXT_LINES) {
    let end = start;
    while (end < text.length && matchesAt(line, text, end)) end = endOfLine(text, end);
    if (end > start) return { kind, end };
  }
  return undefined;
}

/**
 * A token in the first column starts the next block, unless a bracket, a `def` header or an operator is waiting.
 * If what is waiting never ends, the first such token starts the next block after all.
 */
export function codeBlockAt(file: SourceFile, start: number): CodeBlock {
  const tokens: Token[] = [];
  const brackets: string[] = [];
  let inHeader = false;
  let doubtfulFrom: number | undefined;

  const isWaiting = (): boolean => {
    const last = at(tokens, tokens.length - 1);
    return brackets.length > 0 || inHeader || (last.type === "operator" && !ENDS_LINE.has(last.text));
  };

  for (const token of tokensFrom(file, start)) {
    const previous = tokens.at(-1);
    if (token.margin === "" && previous !== undefined) {
      const offset = token.span.start;
      if (previous.type === "attribute" || previous.type === "measure") {
        if (textBlockAt(file.text, offset) !== undefined) break;
      } else if (isWaiting()) {
        if (matchesAt(NEW_BLOCK, file.text, offset)) break;
        if (brackets.at(-1) !== "{" && matchesAt(NEW_BINDING, file.text, offset)) break;
        if (doubtfulFrom !== undefined && brackets.length > LIMITS.nesting) break;
        doubtfulFrom ??= tokens.length;
      } else if (token.text !== "then" && token.text !== "else") break;
    }
    tokens.push(token);
    if (isOpener(token)) brackets.push(token.text);
    else if (isCloser(token)) brackets.pop();
    else if (brackets.length === 0 && (token.text === "def" || token.text === "=")) inHeader = token.text === "def";
    if (doubtfulFrom !== undefined && !isWaiting()) doubtfulFrom = undefined;
  }

  if (doubtfulFrom !== undefined) tokens.length = doubtfulFrom;
  return { tokens, end: endOfLine(file.text, at(tokens, tokens.length - 1).span.end) };
}
