// Dex changed its syntax and its library's names after the paper. A block that fails and bears a mark of the
// later language is told so, with the spelling that we accept.
import type { Diagnostic } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { tokensFrom } from "../syntax/lexer.js";

const LATER = "this looks like Dex's later syntax, and dex2c reads that of February 2021";

const NAME = String.raw`\p{L}[\p{L}\p{N}_']*`;

/** A `def` with no `:` before its result, once the contents of all brackets are gone. */
const DEFINITION = new RegExp(String.raw`\bdef +(?:\S+ *(?:□ *)+->(?:[^:=]|=>)*|${NAME}□ *)=(?!>)`, "u");
const DEFINITION_ADVICE = "write `def f (x:a) (y:b) : c = ...` for `def f(x:a, y:b) -> c = ...`";

function withoutBrackets(code: string): string {
  let [outline, depth] = ["", 0];
  for (const character of code) {
    if (character === "(" && depth++ === 0) outline += "□";
    if (depth === 0) outline += character;
    if (character === ")" && depth > 0) depth--;
  }
  return outline;
}

/** Each mark is sought in the block's code, without comments or the contents of literals. */
const MARKS: readonly (readonly [RegExp, string])[] = (
  [
    [String.raw`\bgiven *\(`, "write `(n:Type) ?->` for `given (n)`, or leave it out"],
    [
      String.raw`^struct\b`,
      "write `data Point = MkPoint Float Float`, or a record `{x:Float & y:Float}`, for a `struct`",
    ],
    [String.raw`^enum\b`, "write `data` for `enum`"],
    [String.raw`^(data|interface|instance) +${NAME}\(`, "write `Maybe a` for `Maybe(a)`, and `[Add a]` for `(a|Add)`"],
    [
      String.raw`(?<![\p{L}\p{N}_'])(?!(?:for|rof|view)_?\[)${NAME}\[[^\]]`,
      "write `x.i` for `x[i]`, and `x.i.j` for `x[i, j]`",
    ],
    [String.raw`(?<![\p{L}\p{N}_'])${NAME}\([^()]*,`, "write `f x y` for `f(x, y)`"],
  ] as const
).map(([source, advice]) => [new RegExp(source, "u"), advice]);

/** The later names that are not just ours in snake case. */
const RENAMED: ReadonlyMap<string, string> = new Map(
  Object.entries({
    Nat: "Int",
    Ix: "IndexSet",
    n_to_f: "IToF",
    f_to_n: "FToI",
    n_to_i: "id",
    i_to_n: "id",
    unsafe_i_to_n: "id",
    each: "flip map",
    cumsum: "cumSum",
    unsafe_nat_diff: "(-)",
  }),
);

const folded = (name: string): string => name.replaceAll("_", "").toLowerCase();

/** Advice on an unbound name, if later Dex has it for one of the library's. */
export function laterName(name: string, library: readonly string[]): string | undefined {
  const isSnakeCase = /^[a-z][a-z0-9]*(_[a-z0-9]+)+'?$/.test(name);
  const ours = RENAMED.get(name) ?? (isSnakeCase ? library.find((other) => folded(other) === folded(name)) : undefined);
  return ours && `${LATER}: write \`${ours}\` for \`${name}\``;
}

function codeOf({ file, start, end }: Span): string {
  let [code, last] = ["", start];
  for (const { type, text, span } of tokensFrom({ ...file, text: file.text.slice(0, end) }, start)) {
    code += (span.start > last ? " " : "") + (type === "string" || type === "character" ? '""' : text);
    last = span.end;
  }
  return code;
}

export function withLaterSyntax(diagnostic: Diagnostic, block: Span): Diagnostic {
  const { code, span, notes } = diagnostic;
  if (span.file !== block.file || !["syntax", "type-mismatch"].includes(code)) return diagnostic;
  // `f[1, 2]` and `f(x, y)` also parse here, so they are evidence only where the error starts in their brackets.
  const before = span.file.text.slice(block.start, span.start + 1);
  const opening = /[\p{L}\p{N}_']+[[(][^[\]()]*$/u.exec(before.slice(-200))?.[0];
  const nearby = opening && codeOf({ ...block, start: span.start + 1 - opening.length }).replace(/([\])]).*/, "$1");
  const text = (code === "syntax" ? codeOf(block) : nearby) ?? "";
  const advice = MARKS.filter(([mark]) => mark.test(text)).map(([, spelling]) => spelling);
  if (DEFINITION.test(withoutBrackets(text))) advice.unshift(DEFINITION_ADVICE);
  if (advice.length === 0) return diagnostic;
  const kept = code === "syntax" ? [] : notes;
  return { ...diagnostic, notes: [...[LATER, ...advice].map((line) => ({ text: line })), ...kept] };
}
