import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseFile } from "../../dist/front/syntax/parse.js";
import { renderDiagnostic } from "../../dist/support/render.js";

const parse = (text) => parseFile({ name: "t.dx", text, library: false });
const errorsIn = (text) => parse(text).flatMap((block) => block.diagnostic ?? []);

// The source, with § where the error must point; part of the message; part of the advice.
const MISTAKES = [
  ["f = \\x §-> x", "binders end with `.`, not `->`", "`\\x. body`"],
  ["t = \\i §=> i", "not `=>`", "`for i. body`"],
  ["t = for i§\n  i", "expected `.` after the binders"],
  ["t = for i:Fin §3. i", "found `3.`", "`for i:(Fin 3).`"],
  ["f =\n§\tx", "indented with a tab", "spaces"],
  ["f =\n  g\n    §x", "indented further", "parentheses"],
  ["f =\n    x = 1\n  §x", "does not line up", "4 spaces"],
  ["f = (for i.\n    a\n  §b)", "does not line up"],
  ["  §x = 1", "belongs to nothing above it"],
  ["f =\n  a\n  §+ b", "found `+`", "end of the line before"],
  ["f =§\ng = 1", "expected a body after `=`"],
  ["f = case x of§", "expected the alternatives"],
  ["f = case x§\n  A -> 1", "expected `of`"],
  ["f = if x\n  §y", "expected `then`"],
  ["f = if x§", "`then`, found the end of the line"],
  ["f = x §else y", "found `else`", "no `if`"],
  ["f =\n  §x = 1", "must end with an expression"],
  ["x = §(1 + (2)", "this `(` has no closing `)`"],
  ["x = [1, 2§)", "expected `]`, found `)`", "to close this `[`"],
  ["x = 1§)", "closes nothing"],
  ["x = [1, 2,§]", "expected an expression, found `]`", "remove the last `,`"],
  ["x = 1§, 2", "found `,`", "parentheses"],
  ["x = 1 +§", "expected an expression, found the end of the line"],
  ["x = (\\y. §)", "expected an expression, found `)`"],
  ["x = (§+ 1)", "found `+`", "both operands"],
  ["x = §.5", "found `.`", "`0.5`"],
  ["x = 1§; y = 2", "found `;`", "indented block"],
  ["x = if a §= b then 1 else 2", "found `=`", "`==` compares"],
  ["x = a + b §=> c", "`+` and `=>` cannot be mixed"],
  ["x = t. §-i", "negated index"],
  ["x = (a §..<)", "`..<` needs a bound after it"],
  ["x = §%inject", "takes one operand"],
  ["f x §= x", "found `=`", "def f (x:T)"],
  ["let x §= 1", "found `=`", "there is no `let`"],
  ["f = \\§case. 1", "expected a pattern, found `case`", "keyword"],
  ["f = \\(§g x). 1", "only a constructor can have fields"],
  ["f = case x of\n  §0 -> 1", "expected a pattern, found `0`", "literal"],
  ["def f §x : Int = x", "found `x`", "its own parentheses"],
  ["def f (x§) : Int = x", "found `)`", "its own parentheses"],
  ["def f (x:Int) §= x", "found `=`", "result type"],
  ["def k : §{IO} Int = 1", "without parameters cannot have effects"],
  ["T = a -> {§Write h} b", "`Write` is not an effect"],
  ["T = a -> {§State} b", "needs a region"],
  ["T = a -> {IO §h} b", "takes no region"],
  ["T = a -> {p§:Int}", "found `:`", "a record type needs parentheses"],
  ["T = {a:Int & b:Int §| c:Int}", "found `|`"],
  ["data T = A §| B", "found `|`", "a line of its own"],
  ["data T = §a", "capital letter"],
  ["f =\n  §data T = A", "found `data`", "top-level"],
  ["instance C T\n  m §x = x", "expected `=`, found `x`", "no parameters on the left"],
  ["instance C T§", "an indented block"],
  ["§:plot x", "unknown command `:plot`"],
  ["§@inline\nf = 1", "unknown attribute"],
  [":export §my-f f", "not a C identifier"],
  ['x = §"open', "no closing"],
  ['x = "a§\\q"', "unknown escape"],
  ['x = "§\\9999999"', "too large"],
  ["x = §'ab'", "one character", "double quotes"],
  ["x = a §` f` b", "backquotes"],
  ["§# note", "label", "a comment starts with `--`"],
  ["x = a §% b", "not an operator", "mod"],
  ["§_x = 1", "cannot start with `_`"],
  ["x = 1 §--old", "linear arrow", "space"],
  ["x = §“a”", "`“` (U+201C)"],
  ["x =§\u00a01", "invisible character U+00A0"],
];

for (const [marked, message, advice] of MISTAKES) {
  test(`mistake: ${JSON.stringify(marked)}`, () => {
    const errors = errorsIn(`${marked.replace("§", "")}\n`);
    assert.is(errors.length, 1);
    const [{ code, span, notes, message: said }] = errors;
    assert.is(code, "syntax");
    assert.ok(said.includes(message), said);
    assert.is(span.start, marked.indexOf("§"));
    if (advice) assert.ok(JSON.stringify(notes).includes(JSON.stringify(advice).slice(1, -1)), JSON.stringify(notes));
  });
}

for (const bad of ["x = (1 +", "x = [1,\n  2", "x = 1 + *", "def f (x:Int)", 'x = "open', "x = {a=1", "f =\n\tx"]) {
  test(`the blocks after ${JSON.stringify(bad)} are still read`, () => {
    const blocks = parse(`${bad}\n\ng 1\ny = "a"\n:p y\n`).filter(({ kind }) => kind !== "blank");
    const texts = blocks.map(({ span }) => span.file.text.slice(span.start, span.end));
    assert.equal(texts.slice(-2), ['y = "a"\n', ":p y\n"]);
    assert.equal(
      blocks.slice(-2).map(({ kind }) => kind),
      ["code", "code"],
    );
    assert.is(blocks[0].kind, "invalid");
  });
}

test("an operator at the end of a line does not take the next definition as its operand", () => {
  assert.equal(
    parse("x = 1 +\ny = 2\n").map(({ kind }) => kind),
    ["invalid", "code"],
  );
});

test("an invalid block knows what it meant to define", () => {
  const defines = (text) => parse(text)[0].defines;
  assert.equal(defines("@noinline\ndef f (x) = 1"), ["f"]);
  assert.equal(defines("f x = 1"), ["f"]);
  assert.equal(defines("(a, C b) = = 1"), ["a", "b"]);
  assert.equal(defines("data T a = A Int | B"), ["T", "A", "B"]);
  assert.equal(defines("interface [S a] C a\n  m : ->\n  k : a"), ["C", "m", "k"]);
  assert.equal(defines(":p f +"), []);
});

test("nesting is refused beyond the limit, and parses below it", () => {
  const nested = (depth) => `x = ${"(".repeat(depth)}1${")".repeat(depth)}`;
  assert.equal(errorsIn(nested(1900)), []);
  for (const text of [nested(50_000), `f = ${"\\x. ".repeat(50_000)}x`, `x = ${"f $ ".repeat(50_000)}x`]) {
    assert.equal(
      errorsIn(text).map(({ code }) => code),
      ["limit"],
    );
  }
});

test("a diagnostic gives its place, the line and a caret", () => {
  assert.is(
    renderDiagnostic(errorsIn("\nθ = [1,\t2)\n")[0]),
    [
      "error[syntax]: expected `]`, found `)`",
      "  --> t.dx:2:10",
      " 2 | θ = [1,    2)",
      "   |             ^",
      "  note: to close this `[`",
      "  --> t.dx:2:5",
      " 2 | θ = [1,    2)",
      "   |     ^",
      "",
    ].join("\n"),
  );
});

test("a long line is cut down to the place", () => {
  const [, , line, caret] = renderDiagnostic(errorsIn(`x = [${"1, ".repeat(500)}= ${"2, ".repeat(500)}3]`)[0]).split(
    "\n",
  );
  assert.ok(line.length < 140);
  assert.is(line[caret.indexOf("^")], "=");
});

test("any sequence of words is covered by blocks, with one parse or a syntax error each", () => {
  const words = String.raw`x x y C 1 2. "s" _ ( ) ( ) [ ] { } , & | . .. ... : = = -> => ?-> - + $ \ ; for if then else
    case of do def data instance interface where :p %inject ' >`.split(/\s+/);
  const word = fc.constantFrom(...words, "\n", "\n  ", "\n    ");
  fc.assert(
    fc.property(fc.array(word, { maxLength: 12 }), (chosen) => {
      const text = chosen.join(" ");
      const blocks = parse(text);
      assert.is(blocks.map(({ span }) => text.slice(span.start, span.end)).join(""), text);
      assert.equal(
        blocks.filter(({ diagnostic }) => diagnostic && diagnostic.code !== "syntax"),
        [],
      );
    }),
    { numRuns: 3000, seed: 1 },
  );
});

test.run();
