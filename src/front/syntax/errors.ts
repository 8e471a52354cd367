// Words for a token that the grammar refused: what was found, what was expected, and the likely slip.
import { at } from "../../support/assert.js";
import type { CompileError } from "../../support/diagnostic.js";
import { isCloser, isOpener, syntaxError, type Token } from "./token.js";

export type Failure = {
  readonly tokens: readonly Token[];
  readonly position: number;
  /** The texts and the types (as `%type`) of the tokens that could have stood there. */
  readonly expected: ReadonlySet<string>;
};

type Situation = {
  readonly found: Token;
  readonly previous: Token | undefined;
  readonly expected: ReadonlySet<string>;
  /** The statement's tokens before `found`, and the innermost bracket still open among them. */
  readonly statement: readonly Token[];
  readonly bracket: string | undefined;
  readonly inRow: boolean;
  /** The first token of the whole block. */
  readonly lead: string;
};

const NAMED = ["then", "of", "where", "=", ":", ".", "->", ",", "&", "|", "...", "(", ")", "]", "}"];
const LINE_BOUNDS = new Set(["newline", "indent"]);

/** The first entry that applies gives the advice. */
const SLIPS: readonly (readonly [(situation: Situation) => boolean, string])[] = [
  [
    ({ inRow }) => inRow,
    "here `{` opens a list of effects, such as `{State h, IO | e}`; a record type needs parentheses",
  ],
  [
    ({ found, lead, bracket }) => found.text === "|" && lead === "data" && bracket === undefined,
    "put each constructor on a line of its own, with no `|`",
  ],
  [
    ({ found, statement, bracket, expected }) =>
      statement[0]?.text === "def" && bracket === undefined && found.text === "=" && expected.has(":"),
    "a `def` needs its result type: `def f (x:Int) : Int = body`",
  ],
  [
    ({ statement, bracket, expected }) =>
      statement[0]?.text === "def" && bracket !== "[" && expected.has(":") && !expected.has("%number"),
    "each parameter of a `def` has its own parentheses and type: `def f (x:Int) (y:Int) : Int = body`",
  ],
  [
    ({ found, lead, statement, expected }) =>
      lead === "instance" && statement.length === 1 && expected.has("=") && found.text !== "",
    "a method has no parameters on the left: write `method = \\x. body`",
  ],
  [
    ({ found, statement, bracket }) => found.text === "=" && bracket === undefined && statement[0]?.text === "let",
    "there is no `let`: write `x = value`",
  ],
  [
    ({ found, statement }) =>
      found.text === "=" && statement.length > 1 && statement.every(({ type }) => type === "name"),
    "define a function with `def f (x:T) : R = body` or `f = \\x. body`; a constructor pattern needs parentheses",
  ],
  [
    ({ found, expected }) => found.text === "=" && expected.has("%operator"),
    "`==` compares and `:=` writes to a reference; a definition needs a line of its own in an indented block",
  ],
  [
    ({ found, bracket }) => found.type === "separator" && bracket === undefined,
    "pairs and their types need parentheses: `(a, b)`, `(A & B)`; the logical operators are `&&` and `||`",
  ],
  [({ found, previous }) => isCloser(found) && previous?.text === ",", "remove the last `,`"],
  [
    ({ found, previous }) =>
      (found.type === "operator" && found.text !== "." && previous?.text === "(") ||
      (found.text === ")" && previous?.type === "operator"),
    "an operator needs both operands: write `\\x. x + 1`, or `(+)` with no spaces for the function itself",
  ],
  [({ found, expected }) => found.text === "." && expected.has("%number"), "a number starts with a digit: `0.5`"],
  [
    ({ found, statement }) => found.type === "operator" && statement.length === 0,
    "to continue an expression, put the operator at the end of the line before",
  ],
  [({ found }) => found.text === ";", "`;` parts two statements on one line of an indented block"],
  [({ found }) => found.text === "else" || found.text === "then", "it belongs to no `if`"],
  [
    ({ found }) => ["data", "interface", "instance", "import"].includes(found.text),
    "this keyword can only start a top-level block",
  ],
  [
    ({ found, expected }) => found.type === "number" && expected.has("=>"),
    "a binder's type needs parentheses unless it is one name: `for i:(Fin 3).`",
  ],
  [
    ({ found, expected }) => ["number", "string", "character"].includes(found.type) && expected.has("_"),
    "a pattern cannot hold a literal: compare with `==` in an `if`",
  ],
  [
    ({ found, expected }) => (found.type === "keyword" || found.type === "loop") && expected.has("%name"),
    "a keyword cannot be used as a name",
  ],
];

function describeExpected(expected: ReadonlySet<string>): string {
  const wanted: string[] = [];
  const complete = expected.has("%operator");
  const startsOperand = expected.has("%name") && expected.has("_");
  if (complete) wanted.push("an operator");
  else if (expected.has("%number")) wanted.push("an expression");
  else if (startsOperand) wanted.push(expected.has("[") ? "a pattern" : "a type");
  else if (expected.has("%name")) wanted.push("a name");
  for (const text of NAMED) {
    const isImplied = (text === "(" && startsOperand) || (complete && [":", ".", "->", "&", "|"].includes(text));
    if (expected.has(text) && !isImplied) wanted.push(`\`${text}\``);
  }
  if (expected.has("%indent")) wanted.push("an indented block");
  if (expected.has("%end") || expected.has("%newline") || expected.has("%close")) wanted.push("the end of the line");
  if (wanted.length === 0) wanted.push("the end of the expression");
  return wanted.length === 1 ? at(wanted, 0) : `${wanted.slice(0, -1).join(", ")} or ${wanted.at(-1)}`;
}

function situationOf(tokens: readonly Token[], position: number, expected: ReadonlySet<string>): Situation {
  const before = tokens.slice(0, position);
  const line = before.slice(before.findLastIndex(({ type }) => LINE_BOUNDS.has(type)) + 1);
  const open: number[] = [];
  line.forEach((token, index) => {
    if (isOpener(token)) open.push(index);
    else if (isCloser(token)) open.pop();
  });
  const innermost = open.at(-1) ?? -1;
  return {
    found: at(tokens, position),
    previous: before.findLast(({ text }) => text !== ""),
    expected,
    statement: line.filter(({ type }) => type !== "attribute" && type !== "measure"),
    bracket: line[innermost]?.text,
    inRow: line[innermost - 1]?.type === "row",
    lead: at(tokens, 0).text,
  };
}

export function unexpectedToken({ tokens, position, expected }: Failure): CompileError {
  // A body that another token on its line cut short is that token's fault.
  const cause = tokens.findIndex(({ type }, index) => index >= position && type !== "close");
  const culprit = tokens[cause];
  const isWritten = culprit !== undefined && culprit.text !== "";
  const situation = situationOf(tokens, isWritten ? cause : position, expected);
  const { text, span, type } = situation.found;
  const found = !isWritten ? "the end of the line" : type === "string" ? "a string" : `\`${text}\``;
  const advice = SLIPS.find(([applies]) => applies(situation))?.[1];
  return syntaxError(span, `expected ${describeExpected(expected)}, found ${found}`, ...(advice ? [advice] : []));
}
