// Where warnings go. tests/front/warnings.test.js says what causes one.
import { compile } from "dex2c";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";

const test = suite("warnings of the commands");

const SOURCE = ":p max [1, 5] [2, 3]\n> [2, 3]\n";
const [WARNING] = compile(SOURCE, { fileName: "a.dx" }).warnings;

test("compile() lists them beside the files, and beside the errors", () => {
  const { code, fileName, line, column, text } = WARNING;
  assert.equal([code, fileName, line, column], ["table-comparison", "a.dx", 1, 4]);
  assert.match(text, /^warning\[table-comparison\]: `max` .*\n {2}--> a.dx:1:4\n/);
  assert.ok(compile(SOURCE).files.some(({ name }) => name === "main_main.c"));
  const { errors, warnings } = compile(`${SOURCE}x = nothing\n`);
  assert.equal([errors.length, warnings.length], [1, 1]);
});

for (const [args, stdout] of [
  ["check a.dx", /^$/],
  ["a.dx -o out", /^$/],
  ["a.dx --emit core", /max/],
  ["a.dx --emit core -o out", /max/],
  ["run --transcript a.dx", /^:p max .*\n> \[2, 3\]\n$/],
  ["test --update a.dx", /updated 0 of 1/],
]) {
  test(`${args} warns once, on the standard error, and succeeds`, () => {
    const p = project({ "a.dx": SOURCE });
    const result = p.dex2c(args.split(" "));
    assert.equal([result.status, result.stderr, p.read("a.dx")], [0, `${WARNING.text}\n`, SOURCE]);
    assert.match(result.stdout, stdout);
  });
}

test("a module that is imported twice warns once, at its own place", () => {
  const p = project({ "a.dx": "import b\nimport c\n", "b.dx": "import c\n", "c.dx": "tiny = 6.2e-78\n" });
  const { warnings } = compile(p.read("a.dx"), { fileName: p.at("a.dx") });
  assert.equal(
    warnings.map(({ code, fileName }) => [code, fileName]),
    [["literal-underflow", p.at("c.dx")]],
  );
});

test.run();
