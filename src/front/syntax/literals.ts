// The meaning of the tokens that are expressions on their own.
import type { Span } from "../../support/source.js";
import type { Expr, Name } from "./ast.js";
import { syntaxError, type Token } from "./token.js";

const CONTROL_NAMES =
  "NUL SOH STX ETX EOT ENQ ACK BEL BS HT LF VT FF CR SO SI DLE DC1 DC2 DC3 DC4 NAK SYN ETB CAN EM SUB ESC FS GS RS US SP";

const NAMED_ESCAPES: ReadonlyMap<string, number> = new Map([
  ...Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, '"': 34, "'": 39, "\\": 92, DEL: 127 }),
  ...CONTROL_NAMES.split(" ").map((name, code) => [name, code] as const),
]);

/** One character or escape. `SOH` is listed before `SO`, so the longer name wins. */
const CHARACTER = new RegExp(
  String.raw`\\(\d+|[xX][0-9a-fA-F]+|[oO][0-7]+|\^[@-_]|DEL|${CONTROL_NAMES.replaceAll(" ", "|")}|[^])|\r\n|[^]`,
  "gu",
);

const ISO_FORMS: Readonly<Record<string, (Expr & { kind: "iso" })["form"]>> = {
  "?": "case",
  "&": "moveField",
  "|": "moveCase",
};

export function nameOf({ text, span }: Token): Name {
  return { text: text.startsWith("(") || text.startsWith("`") ? text.slice(1, -1) : text, span };
}

function escapeCode(text: string, span: Span): number {
  const named = NAMED_ESCAPES.get(text);
  if (named !== undefined) return named;
  if (/^\^./.test(text)) return text.charCodeAt(1) - 64;
  const code = Number(/^\d/.test(text) ? text : /^[xo]./i.test(text) ? `0${text}` : Number.NaN);
  if (Number.isNaN(code)) throw syntaxError(span, "unknown escape", "write `\\\\` for a backslash");
  if (code > 0x10ffff) throw syntaxError(span, "this escape is too large for a character");
  return code;
}

/** The bytes between the quotes: each code point modulo 256. */
function codesOf({ text, span }: Token): number[] {
  const codes: number[] = [];
  for (const { 0: whole, 1: escaped, index } of text.slice(1, -1).matchAll(CHARACTER)) {
    const start = span.start + 1 + index;
    if (escaped === undefined) codes.push(whole === "\r\n" ? 10 : (whole.codePointAt(0) ?? 0) % 256);
    else if (escaped !== "&") codes.push(escapeCode(escaped, { ...span, start, end: start + whole.length }) % 256);
  }
  return codes;
}

export function leafOf(token: Token): Expr {
  const { type, text, span } = token;
  if (type === "name") return { kind: "name", name: nameOf(token).text, span };
  if (type === "string") return { kind: "string", codes: codesOf(token), span };
  if (type === "number") {
    return /\D/.test(text)
      ? { kind: "float", value: Number(text), span }
      : { kind: "integer", value: BigInt(text), span };
  }
  if (type === "character") {
    const [code, ...others] = codesOf(token);
    if (code !== undefined && others.length === 0) return { kind: "character", code, span };
    throw syntaxError(span, "a character literal is one character between single quotes");
  }
  if (type === "iso") {
    const form = ISO_FORMS[text.charAt(1)] ?? "field";
    return { kind: "iso", form, label: { text: text.slice(form === "field" ? 1 : 2), span }, span };
  }
  return { kind: "hole", span };
}
