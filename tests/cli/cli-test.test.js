// `dex2c test`: what counts as a match, how differences show, and what `--update` keeps.
import fs from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { matchesRecorded } from "../../dist/driver/run/compare.js";
import { decodeText } from "../../dist/support/encoding.js";
import { project } from "../support/cli.js";

const printed = (output) => ({ output });
const failed = (code, output = "") => ({ output, diagnostic: { code, message: "no good" } });

for (const [recorded, result, matches] of [
  ["[ 1\n, 2 ]", printed("[1, 2]\n"), true],
  ["1 2", printed("12"), false],
  ["0.333333", printed("0.33333334"), true],
  ["0.333", printed("0.33333334"), false],
  ["0.", printed("-1e-07"), true],
  ["1000000", printed("1000001"), false],
  ["1", printed("1."), false],
  ['"1.00001"', printed('"1.00002"'), false],
  ["1.", printed("NaN"), false],
  ["", printed("1"), false],
  ["1", printed(""), false],
  ["1", failed("syntax"), false],
  ["error[any]", failed("effect"), true],
  ["error[any]", printed("1"), false],
  ["error[any]", failed("runtime"), false],
  ["error[any]", failed("unsupported"), false],
  ["error[any]", failed("internal"), false],
  ["error[effect]", failed("escape"), false],
  ["error[effect]: no good\n  --> elsewhere.dx:1:1", failed("effect"), true],
  ["error[effect]: other words", failed("effect"), false],
  ["before\nerror[runtime]", failed("runtime", "before\n"), true],
  ["error[runtime]", failed("runtime", "before\n"), false],
]) {
  test(`${JSON.stringify(recorded)} ${matches ? "matches" : "does not match"} ${JSON.stringify(result)}`, () => {
    assert.is(matchesRecorded(recorded, result), matches);
  });
}

const GOOD = ":p 1.0 / 3.0\n> 0.333333\n\n:p nothing\n\n> error[any]\n:p [1].(1@_)\n> error[runtime]\n";
const STALE = "x = 1\n> gone\n:p x + 1\n> 3\n:p missing\n:p x";

test("test passes a file whose results are as recorded", () => {
  const result = project({ "a.dx": GOOD }).dex2c(["test", "a.dx"]);
  assert.equal(result, { status: 0, stdout: "a.dx: 3 of 3 results as recorded\n", stderr: "" });
});

test("test shows each difference, and goes on to the next file", () => {
  const p = project({ "a.dx": STALE, "b.dx": GOOD });
  const { status, stdout } = p.dex2c(["test", "a.dx", "b.dx"]);
  assert.is(status, 1);
  assert.match(stdout, "a.dx:1: x = 1\n  recorded: gone\n  actual:   (nothing)\n");
  assert.match(stdout, "a.dx:3: :p x + 1\n  recorded: 3\n  actual:   2\n");
  assert.match(stdout, "a.dx: 0 of 4 results as recorded\nb.dx: 3 of 3 results as recorded\n");
  assert.is(p.read("a.dx"), STALE);
});

test("--update rewrites only what differs, through a link, and keeps the file's mode", () => {
  const p = project();
  p.write("real.dx", GOOD + STALE, 0o640);
  fs.symlinkSync("real.dx", p.at("a.dx"));
  assert.is(p.dex2c(["test", "--update", "a.dx"]).stdout, "a.dx: updated 4 of 7 results\n");
  assert.is(
    p.read("real.dx").replace(/(unbound-name\]): .*/, "$1"),
    `${GOOD}x = 1\n:p x + 1\n> 2\n:p missing\n> error[unbound-name]\n:p x\n> 1\n`,
  );
  assert.is(fs.statSync(p.at("real.dx")).mode & 0o777, 0o640);
  assert.is(p.dex2c(["test", "a.dx"]).status, 0);
});

test("--update keeps the recorded results when the program crashes", () => {
  const crash = "#include <stdlib.h>\n__attribute__((constructor)) static void start(void) { abort(); }\n";
  const p = project({ "a.dx": ":p 1\n> 1\n", "crash.c": crash });
  const { status, stdout } = p.dex2c(["test", "--update", "a.dx"], { CFLAGS: "crash.c" });
  assert.is(status, 1);
  assert.match(stdout, "not updated");
  assert.is(p.read("a.dx"), ":p 1\n> 1\n");
});

const utf16 = (text) => Buffer.from(text, "utf16le");
const ENCODINGS = {
  "UTF-8 with a mark": (text) => Buffer.from(`\uFEFF${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "UTF-16LE with CRLF": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "UTF-16BE": (text) => utf16(`\uFEFF${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  "Latin-1": (text) => Buffer.from(text, "latin1"),
};

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`${name} is read, and --update keeps it`, () => {
    const text = (result) => `-- café\ndébut =\n  1\n:t début\n${result}-- fin`;
    assert.is(decodeText(encode(text(""))).text, text(""));
    const p = project({ "a.dx": encode(text("> périmé\n")) });
    assert.is(p.dex2c(["test", "--update", "a.dx"]).status, 0);
    assert.equal(p.read("a.dx", null), encode(text("> Int32\n")));
  });
}

test("a Latin-1 comment leaves the UTF-8 around it readable", () => {
  const bytes = Buffer.concat([
    Buffer.from("-- café\n", "latin1"),
    Buffer.from("θ = 1 "),
    Buffer.from("-- é\n", "latin1"),
  ]);
  assert.is(decodeText(bytes).text, "-- café\nθ = 1 -- é\n");
});

test.run();
