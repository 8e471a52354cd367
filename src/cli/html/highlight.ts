// Divides code into the pieces that a page colours.
import { tokensFrom } from "../../front/syntax/lexer.js";
import type { Token, TokenType } from "../../front/syntax/token.js";

export type Piece = { readonly text: string; readonly style?: string | undefined };

const STYLES: Partial<Record<TokenType, string>> = {
  keyword: "keyword",
  loop: "keyword",
  primitive: "keyword",
  number: "literal",
  character: "literal",
  string: "literal",
  iso: "literal",
};

/** The lexer knows these only at the start of a block, and the code may be several blocks. */
const COMMAND = /^(:[a-z]+|@[a-z]+|%(?:time|bench|passes))\b/m;

function styleOf({ type, text }: Token): string | undefined {
  return type === "name" && /^\p{Lu}/u.test(text) ? "type" : STYLES[type];
}

function piecesOf(text: string): Piece[] {
  const pieces: Piece[] = [];
  let last = 0;
  const skipTo = (end: number): void => {
    const gap = text.slice(last, end);
    if (gap !== "") pieces.push({ text: gap, style: gap.trim() === "" ? undefined : "comment" });
  };
  for (const token of tokensFrom({ name: "", text, library: false }, 0)) {
    skipTo(token.span.start);
    pieces.push({ text: token.text, style: styleOf(token) });
    last = token.span.end;
  }
  skipTo(text.length);
  return pieces;
}

export function highlight(code: string): Piece[] {
  return code.split(COMMAND).flatMap((text, k) => (k % 2 === 1 ? [{ text, style: "keyword" }] : piecesOf(text)));
}
