// Guesses about a block that does not parse, which keep its error from causing others.
import type { Diagnostic } from "../../support/diagnostic.js";
import { endOfLine } from "./blocks.js";
import { lexicalError } from "./lexer.js";
import { nameOf } from "./literals.js";
import { isCloser, isOpener, isUpperCase, type Token } from "./token.js";

/** The top-level names that the block was meant to bind. */
export function definedNames(written: readonly Token[]): string[] {
  const tokens = written.filter(({ type }) => type !== "attribute" && type !== "measure");
  return definingTokens(tokens)
    .filter(({ type }) => type === "name")
    .map((token) => nameOf(token).text);
}

function definingTokens(tokens: readonly Token[]): readonly Token[] {
  const [first] = tokens;
  if (first === undefined) return [];
  if (first.text === "def" || first.text === "named-instance") return tokens.slice(1, 2);
  if (first.text === "data" || first.text === "interface") {
    const named = tokens[1]?.text === "[" ? tokens.findIndex(({ text }) => text === "]") + 1 : 1;
    const startsItem = (token: Token, index: number): boolean =>
      first.text === "data"
        ? isUpperCase(token.text) && (token.margin !== undefined || ["=", "|"].includes(tokens[index - 1]?.text ?? ""))
        : token.margin !== undefined;
    return tokens.filter((token, index) => index === named || startsItem(token, index));
  }
  if (!tokens.some(({ text }) => text === "=")) return [];
  if (!isOpener(first)) return tokens.slice(0, first.text === "let" ? 2 : 1);
  const end = tokens.findIndex(({ text }, index) => text === "=" && tokens.slice(index - 1, index).some(isCloser));
  return tokens.slice(0, Math.max(end, 0)).filter(({ text }) => !isUpperCase(text));
}

/**
 * A string may span lines, so one that lacks its closing quote runs on to the next string in the file.
 * That is the likely fault if the error follows a string that reaches into the first column.
 */
export function runawayString(
  tokens: readonly Token[],
  error: Diagnostic,
): { readonly diagnostic: Diagnostic; readonly end: number } | undefined {
  const suspect = tokens.find(({ type, text }) => type === "string" && /\n[^\s"]/.test(text));
  if (suspect === undefined || error.span.start < suspect.span.start) return undefined;
  const { file, start } = suspect.span;
  const quote: Token = { type: "invalid", text: '"', span: { file, start, end: start + 1 } };
  const length = suspect.text.search(/\n\s*\n[^\s"]|\n[^\s"]/);
  return { diagnostic: lexicalError(quote).diagnostic, end: endOfLine(file.text, start + length) };
}
