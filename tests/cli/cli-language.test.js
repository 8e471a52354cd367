// What of the language needs the command: modules, directives, messages of failures, C of the host's, and the page.
import fs from "node:fs";
import { execaSync } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";

const test = suite("the language at the command line");

test("a module is found beside its importer, runs once, and hides the library's of that name", () => {
  const p = project({
    "src/main.dx":
      "import shapes\nimport parser\nimport shapes\n:p area 2.0 + base\ndef own (x:Float) : Float = area x\n",
    "src/shapes.dx": "import parser\ndef area (r:Float) : Float = base * r * r\n:p 99\n",
    "src/parser.dx": 'base = unsafeIO do\n  print "loading"\n  3.0\n',
  });
  assert.equal(p.dex2c(["run", "src/main.dx"]), { status: 0, stdout: "loading\n15.\n", stderr: "" });
  assert.is(p.dex2c(["src/main.dx", "-o", "out"]).status, 0);
  assert.equal(p.read("out/main.h").match(/^int \w+/gm), ["int main_own"]);
});

test("a faulty module is reported at its own line, and binds nothing", () => {
  const p = project({
    "a.dx": "import b\n",
    "b.dx": "import a\n",
    "broken.dx": "fine = 1\nwrong = 1 + True\n",
    "main.dx": "import broken\nfine = 2\n",
  });
  assert.match(
    p.dex2c(["check", "a.dx"]).stderr,
    "error[import]: the imports form a cycle: a.dx imports b.dx imports a.dx",
  );
  const { stderr } = p.dex2c(["check", "main.dx"]);
  assert.match(stderr, /^error\[type-mismatch\].*\n +--> broken.dx:2:13\n[\s\S]*imported here[\s\S]*main.dx:1:8/);
  assert.not.match(stderr, "redefinition");
});

test("a program may take the name of a library module, and redefine its names", () => {
  const p = project({ "plot.dx": "red = 1\nimport plot\ndef scale (x:Int) : Int = x + red\n:t (scale 1, circle)\n" });
  assert.is(p.dex2c(["run", "plot.dx"]).stdout, "(Int32 & (Float32 -> Diagram))\n");
});

test("a computed message is shown, and nothing runs after the failure", () => {
  const text = `N = FToI (sum [1.0, 2.0])
:p for i:(Fin 5). if ordinal i == N then error ("row " <> show N <> " is bad") else 0
:p unsafeIO do writeFile "late.txt" "written"
:p unsafeIO do readFile "missing.txt"
`;
  const p = project({ "a.dx": text });
  assert.match(p.dex2c(["run", "a.dx"]).stderr, /^error\[runtime\]: row 3 is bad\n +--> a.dx:2:42/);
  assert.not.ok(fs.existsSync(p.at("late.txt")));
  const { stdout } = p.dex2c(["run", "--transcript", "a.dx"]);
  assert.match(stdout, /> error\[runtime\]: cannot open missing.txt for reading\n> +--> a.dx:4:1/);
  assert.is(p.read("late.txt"), "written");
});

test("told to stop, the main program itself runs no step after a failure", () => {
  const p = project({ "a.dx": ':p (error "no" : Int)\n:p unsafeIO do writeFile "late.txt" ""\n' });
  p.dex2c(["a.dx", "-o", "."]);
  execaSync("gcc", ["a_main.c", "-o", "a", "-lm"], { cwd: p.at(".") });
  assert.is(execaSync(p.at("a"), ["marker"], p.settings({ DEX2C_STOP_AT_FAILURE: "1" })).exitCode, 1);
  assert.not.ok(fs.existsSync(p.at("late.txt")));
  execaSync(p.at("a"), ["marker"], p.settings());
  assert.ok(fs.existsSync(p.at("late.txt")));
});

test("%ffi reaches a file in CFLAGS, and one that is missing is the program's error", () => {
  const p = project({
    "a.dx": ":p unsafeIO do %ffi triple Int 14\n",
    "host.c": "int triple(int x) { return 3 * x; }\n",
  });
  assert.is(p.dex2c(["run", "a.dx"], { CFLAGS: "host.c" }).stdout, "42\n");
  const { status, stderr } = p.dex2c(["run", "a.dx"]);
  assert.is(status, 1);
  assert.match(stderr, /^error\[unbound-name\]: the linker finds no C function `triple`\n +--> a.dx:1:16/);
});

test("a transcript goes on past the blocks that need a C function which the linker lacks", () => {
  const blocks = [
    [":p 1", "1"],
    [":p unsafeIO do %ffi triple Int 14", "error[unbound-name]: the linker finds no C function `triple`"],
    ["def half (x:Int) : Int = unsafeIO do %ffi halve Int x"],
    ["y = half 4", "error[unbound-name]: the linker finds no C function `halve`"],
    [":p y + 1", "error[unbound-name]: the linker finds no C function `halve`"],
    [":p unsafeIO do %ffi abs Int (-2)", "2"],
  ];
  const p = project({ "a.dx": blocks.map(([code]) => `${code}\n`).join("") });
  const { status, stdout, stderr } = p.dex2c(["run", "--transcript", "a.dx"]);
  assert.equal([status, stderr], [1, ""]);
  assert.equal(
    stdout.match(/^(?!> {2}).+/gm),
    blocks.flatMap(([code, result]) => (result ? [code, `> ${result}`] : [code])),
  );
  assert.equal(stdout.match(/(?<=--> a\.dx:)\d+:\d+/g), ["2:16", "4:1", "3:38", "5:1", "3:38"]);
});

test("a C function that ends the program is not our bug", () => {
  const { stderr } = project({ "a.dx": ":p unsafeIO do %ffi exit Unit 3\n" }).dex2c(["run", "a.dx"]);
  assert.match(
    stderr,
    /^error\[runtime\]: the program ended unexpectedly, with status 3[\s\S]*`%ffi` may be the cause/,
  );
});

test("%time times its block once, and %bench does the whole work on every run", () => {
  const text = `%time
time = unsafeIO do
  print "once"
  %ffi usleep Int 50000
  iota (Fin 3)
%bench "roots"
:p sum for i:(Fin 1000000). FToI (sqrt (IToF (ordinal i))) \`rem\` 2
:p time
`;
  const { stdout } = project({ "a.dx": text }).dex2c(["run", "a.dx"]);
  const duration = String.raw`\d+\.\d{3} (?:s|ms|us|ns)`;
  const times = `Compile time: ${duration}\nRun time:     (${duration})`;
  const match = new RegExp(
    `^once\n\n${times}\n500500\n\nroots\n${times}\t\\(based on (\\d+) runs?\\)\n\\[0, 1, 2]\n$`,
  ).exec(stdout);
  assert.ok(match, stdout);
  const seconds = (shown) => Number.parseFloat(shown) * { s: 1, ms: 1e-3, us: 1e-6, ns: 1e-9 }[shown.split(" ")[1]];
  assert.ok(seconds(match[1]) >= 0.05, stdout);
  assert.ok(seconds(match[2]) > 1e-5 && seconds(match[2]) * match[3] > 1.9, stdout);
});

test("recorded times are not compared, and %passes shows the block", () => {
  const text = "%time\n:p 1\n> 1\n>\n> Compile time: 9.000 s\n> Run time:     9.000 s\n";
  const p = project({ "a.dx": text, "b.dx": "%passes typed\nx = [1]\n" });
  assert.is(p.dex2c(["test", "a.dx"]).status, 0);
  assert.is(p.dex2c(["run", "b.dx"]).stdout, "=== typed ===\nx : (Fin 1) => Int32 = [1]\n");
});

test("two hundred commands take one run of the C compiler", () => {
  const numbers = Array.from({ length: 200 }, (_, k) => k);
  const p = project({ "a.dx": numbers.map((k) => `:p listLength (show (${k} * ${k}))\n`).join("") });
  const CC = p.script("cc", `echo run >> ${p.at("runs")}; exec gcc "$@" -O0`);
  assert.is(p.dex2c(["run", "a.dx"], { CC }).stdout, numbers.map((k) => `${String(k * k).length}\n`).join(""));
  assert.is(p.read("runs"), "run\n");
});

test("the page holds prose, code, results, pictures and errors, and only :html is markup", () => {
  const text = `'# A *title*
<script>prose()</script> [link](javascript:go()) ![picture](picture.png)

-- </pre><script>comment()</script>
:p "<script>result()</script>"
> stale

:p 1 + "<script>error()</script>"

:html unsafeIO do
  print "<html output>"
  "<svg id=drawn></svg>"
`;
  const p = project({ "<b>.dx": text });
  const { status, stdout, stderr } = p.dex2c(["run", "--html", "page.html", "<b>.dx"]);
  assert.equal([status, stdout], [1, ""]);
  assert.match(stderr, "error[type-mismatch]");
  const page = p.read("page.html");
  assert.not.match(page, /<script|<b>|<img|href=.javascript|stale/);
  for (const name of ["prose", "comment", "result", "error"]) assert.match(page, `&lt;script&gt;${name}()`);
  assert.match(page, "<h1>A <em>title</em></h1>");
  assert.match(page, /class="output">\(AsList 25 [\s\S]*class="error">error\[type-mismatch\]/);
  assert.match(page, '<pre class="output">&lt;html output&gt;</pre>\n<div class="markup"><svg id=drawn></svg></div>');
});

test("the page replaces an earlier page and nothing else", () => {
  const p = project({ "a.dx": ":t 1\n" });
  for (const _ of [1, 2]) assert.is(p.dex2c(["run", "a.dx", "--html", "page.html"]).status, 0);
  for (const name of ["a.dx", "tmp", "nowhere/page.html", ""])
    assert.is(p.dex2c(["run", "a.dx", "--html", name]).status, 2);
  assert.is(p.read("a.dx"), ":t 1\n");
});

test("docs/library.md is what `npm run docs` writes", () => {
  const root = new URL("../../", import.meta.url);
  const { stdout } = execaSync(process.execPath, ["dist/cli/tools/document-library.js"], { cwd: root });
  assert.is(`${stdout}\n`, fs.readFileSync(new URL("docs/library.md", root), "utf8"));
});

test.run();
