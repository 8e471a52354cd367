// C's spelling of literals and comments, and the wrapping of long lines.
import type { Scalar, ScalarValue } from "../../ir/scalar/scalar.js";

export const WIDTH = 110;

export const C_TYPES: Record<Scalar, string> = {
  bool: "bool",
  u8: "uint8_t",
  i32: "int32_t",
  i64: "int64_t",
  u32: "uint32_t",
  u64: "uint64_t",
  index: "int64_t",
  f32: "float",
  f64: "double",
  box: "dex_box",
  pointer: "intptr_t",
};

function floatLiteral(value: number, single: boolean): string {
  if (!Number.isFinite(value))
    return `${single ? "" : "(double)"}${Number.isNaN(value) ? "NAN" : value > 0 ? "INFINITY" : "-INFINITY"}`;
  let shortest = value;
  for (let digits = 9; single && digits > 0; digits--) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) shortest = rounded;
  }
  const text = Object.is(value, -0) ? "-0" : Math.abs(shortest) >= 1e9 ? shortest.toExponential() : String(shortest);
  return `${text}${/[.e]/.test(text) ? "" : ".0"}${single ? "f" : ""}`;
}

export function cLiteral(scalar: Scalar, value: ScalarValue): string {
  if (typeof value === "number") return floatLiteral(value, scalar === "f32");
  if (scalar === "box") return "NULL";
  if (scalar === "bool") return value === 0n ? "false" : "true";
  if (scalar === "u32" || scalar === "u64") return value < 1n << 31n ? `${value}` : `${value}u`;
  if (value === -(1n << 63n)) return "INT64_MIN";
  const limit = value === -(1n << 31n) ? "INT32_MIN" : value === (1n << 31n) - 1n ? "INT32_MAX" : undefined;
  return limit ?? String(value);
}

/** Every byte stays text: no quote, trigraph or stray escape survives. */
export function cString(text: string): string {
  const ESCAPES: Record<string, string> = { '"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t" };
  const bytes = [...Buffer.from(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    return ESCAPES[character] ?? (byte >= 32 && byte < 127 ? character : `\\${byte.toString(8).padStart(3, "0")}`);
  });
  return `"${bytes.join("").replace(/\?(?=\?)/g, "?\\")}"`;
}

export function commentText(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\s]+/gu, " ").replace(/\*(?=\/)|\/(?=\*)|\?(?=\?)/g, "$& ");
}

/** For a comment that starts a line. */
export const wrapComment = (text: string): string =>
  commentText(text).replace(new RegExp(`(?=.{${WIDTH - 5}})(.{1,${WIDTH - 6}}) `, "g"), "$1\n * ");

/** The loosest operators are the best places to break. */
const BREAKS = [/^[,;] /, /^ [+*]?= /, /^ [?:] /, /^ (\|\||&&) /, /^ (==|!=|<=?|>=?) /, /^ [-+|^&] /, /^ [*/%] /];

/** The one string that a line may be broken after. */
const C_LINKAGE = 'extern "C"';

function bestBreak(line: string, start: number): number | undefined {
  let best: { position: number; cost: number } | undefined;
  let depth = 0;
  for (let position = start; position < Math.min(line.length, WIDTH); position++) {
    const character = line.charAt(position);
    if (character === '"' && position >= (line.startsWith(C_LINKAGE) ? C_LINKAGE.length : 0)) break;
    depth += "([".includes(character) ? 1 : ")]".includes(character) ? -1 : 0;
    const level = BREAKS.findIndex((pattern) => pattern.test(line.slice(position, position + 4)));
    // Breaking after `=` comes second to any other break outside brackets.
    const cost =
      depth * BREAKS.length +
      (level === 1 ? BREAKS.length - 2.5 : level) +
      (line.length - position + start > WIDTH && position < WIDTH / 2 ? 100 : 0);
    if (level >= 0 && position > start && cost <= (best?.cost ?? Infinity))
      best = { position: level <= 1 ? line.indexOf(" ", position + 1) : position, cost };
  }
  return best?.position;
}

function wrapLine(line: string): string {
  const margin = line.length - line.trimStart().length;
  if (line.length <= WIDTH || /^\s*(#|DEX_PRAGMA|\/\*|\*\s)/.test(line)) return line;
  const lines: string[] = [];
  let rest = line;
  for (
    let position = bestBreak(rest, margin + 4);
    rest.length > WIDTH && position;
    position = bestBreak(rest, margin + 4)
  ) {
    lines.push(rest.slice(0, position));
    rest = " ".repeat(margin + 4) + rest.slice(position).trimStart();
  }
  return [...lines, rest].join("\n");
}

export const wrapLines = (text: string): string => text.split("\n").map(wrapLine).join("\n");

/** The items between braces, as many to a line as fit. */
export function initialiser(items: readonly string[]): string {
  if (items.length <= 8) return `{${items.join(", ")}}`;
  const lines = [" "];
  for (const item of items) {
    const line = lines.pop() ?? "";
    lines.push(...(line.length + item.length + 2 > WIDTH ? [line, `  ${item},`] : [`${line} ${item},`]));
  }
  return `{\n${lines.join("\n")}\n}`;
}
