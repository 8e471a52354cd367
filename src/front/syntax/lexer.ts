// Text to tokens, from the start of one block onward. It never fails: bad text is an `invalid` token.
import moo from "moo";
import type { CompileError } from "../../support/diagnostic.js";
import type { SourceFile } from "../../support/source.js";
import { syntaxError, type Token, type TokenType } from "./token.js";

const KEYWORDS = "def do case of if then else data interface instance import where".split(" ");
const SYMBOL = String.raw`[.,!$^&*:\-~+/=<>|?\\@]`;
const NAME_PART = String.raw`[\p{L}\p{M}\p{N}_']`;
const NAME = String.raw`\p{L}${NAME_PART}*`;

const pattern = (source: string): RegExp => new RegExp(source, "u");

const words = moo.compile({
  space: /[ \t\r\f]+/u,
  lineBreak: { match: /\n/u, lineBreaks: true },
  comment: /--(?!o)[^\n]*/u,
  keyword: pattern(`(?:named-|%)instance(?!${NAME_PART})`),
  name: {
    match: pattern(String.raw`${NAME}|\(${SYMBOL}+\)`),
    type: moo.keywords({ keyword: KEYWORDS, loop: ["for", "for_", "rof", "rof_", "view"] }),
  },
  number: pattern(String.raw`\d+(?:\.\d*)?[eE][+\-]?\d+(?!${NAME_PART})|\d+(?:\.\d*)?`),
  character: /'(?:[^\\\n]|\\[^\n][^'\n]{0,8})'/u,
  string: { match: /"[^"\\]*(?:\\[\s\S][^"\\]*)*"/u, lineBreaks: true },
  iso: pattern(`#[?&|]?${NAME}`),
  primitive: /%[A-Za-z][A-Za-z0-9_]*/u,
  operator: pattern(`--o(?!${NAME_PART})|\`${NAME}\``),
  misspelt: pattern(`(?:_|--o)${NAME_PART}+`),
  symbols: pattern(`${SYMBOL}+`),
  punctuation: /[()[\]{};_]/u,
  invalid: /[^\n]/u,
});

const BLOCK_OPENERS: readonly (readonly [TokenType, RegExp])[] = [
  ["symbol", /:export(?!\S)[ \t]*[^\s(]*/y],
  ["command", /:(?:p|t|html)(?![A-Za-z])/y],
  ["invalid", /:[A-Za-z]+/y],
  ["attribute", /@[A-Za-z]+/y],
  ["measure", /%(?:time|bench|passes)\b[^\r\n]*/y],
];

const SYMBOL_TYPES: ReadonlyMap<string, TokenType> = new Map([
  ...[",", "&", "|"].map((text) => [text, "separator"] as const),
  ...["..", "<..", "..<", "<..<"].map((text) => [text, "range"] as const),
  ...["=", "\\", "..."].map((text) => [text, "punctuation"] as const),
]);

/** An operator is the longest run of symbols, but these runs are punctuation that touches what follows it. */
const JOINED = /^(?:,(?=-$|\\$|\.\.)|[&|](?=\.\.\.$)|=(?=[-\\]$)|\$(?=\\$))/;

function symbolType(text: string): TokenType {
  return SYMBOL_TYPES.get(text) ?? "operator";
}

/** A run of symbols as two tokens, the first of them one character long. */
export function splitSymbols({ text, span, margin }: Token): [Token, Token] {
  const [head, tail, middle] = [text.slice(0, 1), text.slice(1), span.start + 1];
  return [
    { type: symbolType(head), text: head, span: { ...span, end: middle }, margin },
    { type: symbolType(tail), text: tail, span: { ...span, start: middle }, margin: undefined },
  ];
}

function blockOpener(file: SourceFile, start: number): Token | undefined {
  for (const [type, opener] of BLOCK_OPENERS) {
    opener.lastIndex = start;
    const text = opener.exec(file.text)?.[0];
    if (text !== undefined) return { type, text, span: { file, start, end: start + text.length }, margin: "" };
  }
  return undefined;
}

/** The tokens from `start`, where a block begins, to the end of the file. Only one such walk may be under way. */
export function* tokensFrom(file: SourceFile, start: number): Generator<Token> {
  let base = start;
  let margin: string | undefined = "";
  for (let opener = blockOpener(file, base); opener !== undefined; ) {
    yield opener;
    base = opener.span.end;
    margin = undefined;
    const nextLine = file.text.indexOf("\n", base) + 1;
    opener = opener.type === "measure" && nextLine > 0 ? blockOpener(file, nextLine) : undefined;
  }

  words.reset(file.text.slice(base));
  for (let word = words.next(); word !== undefined; word = words.next()) {
    const { type, text } = word;
    if (type === "lineBreak") margin = "";
    else if (type === "space") margin = margin === undefined ? undefined : text;
    else if (type !== "comment") {
      const span = { file, start: base + word.offset, end: base + word.offset + text.length };
      const kind = type === "symbols" ? symbolType(text) : type === "misspelt" ? "invalid" : (type as TokenType);
      const token: Token = { type: kind, text, span, margin };
      if (type === "symbols" && JOINED.test(text)) yield* splitSymbols(token);
      else yield token;
      margin = undefined;
    }
  }
}

export function lexicalError({ text, span }: Token): CompileError {
  if (text === '"') return syntaxError(span, 'this string has no closing `"`');
  if (text === "'") {
    return syntaxError(
      span,
      "a character literal is one character between single quotes",
      'a string takes double quotes: `"text"`',
      "prose starts with `'` in the first column and runs to the next empty line",
    );
  }
  if (text === "`") return syntaxError(span, "backquotes must enclose one name, with no spaces");
  if (text === "#") return syntaxError(span, "`#` must be followed by a label", "a comment starts with `--`");
  if (text === "%") return syntaxError(span, "`%` is not an operator", "for a remainder, write `mod a b`");
  if (text.startsWith(":")) {
    return syntaxError(span, `unknown command \`${text}\``, "the commands are `:p`, `:t`, `:html` and `:export`");
  }
  if (text.startsWith("_")) return syntaxError(span, "a name cannot start with `_`", "`_` alone ignores a value");
  if (text.startsWith("--o")) {
    return syntaxError(span, "`--o` is the linear arrow, so this is not a comment", "put a space after `--`");
  }
  const code = `U+${(text.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0")}`;
  if (/[\p{C}\p{Z}\p{M}]/u.test(text)) return syntaxError(span, `unexpected invisible character ${code}`);
  return syntaxError(span, `unexpected character \`${text}\` (${code})`);
}
