import { CompileError, type Note } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";

/** The grammar matches a token by its type or by its text. */
export type TokenType =
  /** Of either case, or an operator in parentheses. */
  | "name"
  | "number"
  | "character"
  | "string"
  | "iso"
  | "primitive"
  | "keyword"
  /** `for`, `rof`, `for_`, `rof_` and `view`. */
  | "loop"
  /** Anything infix in a chain, including `.`, `:`, arrows and backquoted names. */
  | "operator"
  /** `,`, `&` and `|`, which only brackets may hold. */
  | "separator"
  | "range"
  | "punctuation"
  /** Text that is no token; `lexicalError` says why. */
  | "invalid"
  // These only start a block.
  | "command"
  /** `:export` with its C name. */
  | "symbol"
  | "attribute"
  | "measure"
  // Layout inserts these, with no text.
  | "begin"
  | "indent"
  | "newline"
  | "close"
  | "row"
  | "end";

export type Token = {
  readonly type: TokenType;
  readonly text: string;
  readonly span: Span;
  /** The white space before it, if it is the first token on its line. */
  readonly margin?: string;
};

export const CLOSERS: ReadonlyMap<string, string> = new Map([
  ["(", ")"],
  ["[", "]"],
  ["{", "}"],
]);

export function isOpener(token: Token): boolean {
  return CLOSERS.has(token.text);
}

export function isCloser(token: Token): boolean {
  return token.text === ")" || token.text === "]" || token.text === "}";
}

export function isUpperCase(name: string): boolean {
  return /^[\p{Lu}\p{Lt}]/u.test(name);
}

export function syntaxError(span: Span, message: string, ...advice: readonly (string | Note)[]): CompileError {
  const notes = advice.map((note) => (typeof note === "string" ? { text: note } : note));
  return new CompileError("syntax", span, message, notes);
}
