// `--check`, `--export`, `--prefix`, `--depfile`, `--watch` and the busy indicator.
import fs from "node:fs";
import { compile } from "dex2c";
import { execa } from "execa";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseCall } from "../../dist/cli/arguments.js";
import { sourcesOf } from "../../dist/cli/sources.js";
import { CLI, project } from "../support/cli.js";
import { needing, succeed } from "../support/tools.js";

const scaleBy = (factor) => `def scale (x:n=>Float) : n=>Float = for i. ${factor} * x.i\n`;
const SCALE = scaleBy("2.0");
const THREE = `${SCALE}def total (x:n=>Float) : Float = sum x\ndef twice (f:Float -> Float) : Float = f (f 0.0)\n`;
const snapshot = (p) =>
  p.list("out").map((name) => [name, p.read(`out/${name}`), fs.statSync(p.at(`out/${name}`)).mtimeMs]);

function namesIn(source, options) {
  const { files, errors } = compile(source, { fileName: "a.dx", ...options });
  assert.equal(errors, []);
  return Array.from(files[0].text.matchAll(/^(?:int |const char \*)(\w+)\(/gm), ([, name]) => name);
}

test("--check names each file that is missing, stale or left over, and writes nothing", () => {
  const p = project({ "a.dx": `${SCALE}:p 1\n` });
  const check = () => p.dex2c(["a.dx", "-o", "out", "--check", "--depfile", "a.d"]);
  assert.match(check().stderr, "out/a.c is missing");
  p.dex2c(["a.dx", "-o", "out"]);
  assert.equal(check(), { status: 0, stdout: "", stderr: "" });

  p.write("a.dx", scaleBy("3.0"));
  p.write("out/a.h", "mine");
  const before = snapshot(p);
  const { status, stderr } = check();
  assert.is(status, 1);
  assert.equal(stderr.match(/^dex2c: .*/gm), [
    "dex2c: out/a.h is out of date, and dex2c did not write it",
    "dex2c: out/a.c is out of date",
    "dex2c: out/a_main.c is no longer generated",
  ]);
  assert.equal(snapshot(p), before);
  assert.equal(p.list("."), ["a.dx", "out", "tmp"]);
});

test("--check names the runtime headers that no module needs, and nothing removes them", () => {
  const [plain, waves] = ["x", "for i. sin x.i"].map((body) => `def f (x:n=>Float) : n=>Float = ${body}\n`);
  const p = project({ "a.dx": waves, "b.dx": waves, "out/dex2c_mine.h": "/* Mine. */\n" });
  const unusedAfter = (module, source) => {
    p.write(module, source);
    assert.is(p.dex2c([module, "-o", "out"]).status, 0);
    const { status, stderr } = p.dex2c([module, "-o", "out", "--check"]);
    assert.is(status, 0);
    return stderr.match(/(?<=^note: nothing in the folder needs out\/)\S+\.h/gm) ?? [];
  };
  assert.equal(unusedAfter("a.dx", waves), []);
  assert.equal(unusedAfter("b.dx", waves), []);
  assert.equal(unusedAfter("a.dx", plain), []);
  const unused = unusedAfter("b.dx", plain);
  assert.ok(unused.includes("dex2c_trig.h") && unused.includes("dex2c_float.h"), unused.join());
  assert.not.ok(unused.includes("dex2c_core.h") || unused.includes("dex2c_mine.h"), unused.join());
  assert.ok(p.list("out").includes("dex2c_trig.h"));
  p.write("out/host.c", unused.map((name) => `#include "${name}"\n`).join(""));
  assert.equal(unusedAfter("b.dx", plain), []);
});

test("exports and prefix choose the names", () => {
  const written = `${THREE}:export add_up total\n:export scale scale\n`;
  for (const [source, options, names] of [
    [THREE, { prefix: "p_" }, "p_scale p_total p_error_message"],
    [THREE, { exports: ["total", "total"] }, "a_total a_error_message"],
    [THREE, { exports: ["one=total", "two=total", "scale"], prefix: "p" }, "p_scale one two p_error_message"],
    [written, { prefix: "p" }, "p_add_up p_scale p_error_message"],
    [written, { exports: ["add_up"] }, "add_up a_error_message"],
    [written, { exports: ["total", "other=add_up"] }, "a_total other a_error_message"],
    [
      "def f (x:Float) : Float = x\ndef g (_:Add Float) ?=> (x:Float) : Float = x + x\n",
      { exports: ["g"] },
      "a_g a_error_message",
    ],
    ["def (==) (x:Float) (y:Float) : Float = x\n", { exports: ["==", "same==="] }, "a_operator same a_error_message"],
  ]) {
    assert.is(namesIn(source, options).join(" "), names);
  }
});

test("an export that cannot be made is an error with its place", () => {
  for (const [source, exports, line, text] of [
    [THREE, ["totl"], 1, /cannot export `totl`.*did you mean `total`/s],
    [THREE, ["twice"], 3, /a_twice has no C signature/],
    [THREE, ["f=scale", "f=total"], 2, /two exports would be called f.*a\.dx:1/s],
    [`${SCALE}def bad (x:Float) : Float = nothing\n`, ["bad"], 2, /`nothing` is not defined/],
  ]) {
    const { files, errors } = compile(source, { fileName: "a.dx", exports });
    assert.equal([files, errors.map((error) => error.line)], [[], [line]]);
    assert.match(errors[0].text, text);
  }
  assert.throws(() => compile(SCALE, { prefix: "a-b" }), /the prefix `a-b`/);
  assert.throws(() => compile(SCALE, { exports: "scale" }), /an array/);
});

test("wrong options are refused", async () => {
  for (const [args, message] of [
    ["-o out --prefix 1x", "must be an ASCII letter"],
    ["-o out --prefix omp", "is taken"],
    ["-o out --export a-b=scale", "`a-b` is not a C identifier"],
    ["-o out --export sin=scale", "already use the name sin"],
    ["-o out --export f=", "c_name=dex_name"],
    ["-o out --check --watch", "cannot be used together"],
    ["--explain --check", "--check needs -o"],
    ["--explain --fortran", "--fortran needs -o"],
    ["--explain --depfile a.d", "--depfile needs -o"],
  ]) {
    assert.match(await parseCall(["a.dx", ...args.split(" ")]).then(JSON.stringify, String), message);
  }
});

test("two modules with one stem and the same exports link into one program", async () => {
  const source = "def pick (x:n=>Float) (i:Int) : Float = exp (sum x) * x.(i@n)\n:export pick pick\n";
  const p = project({
    "a.dx": source,
    "main.c": `#include <stdio.h>
      #include "one/a.h"
      #include "two/a.h"
      int main(void) {
        const float x[2] = {-2, 2};
        const double y[2] = {0.1, -0.1};
        float a;
        double b;
        if (one_pick(2, x, 1, &a) || two_pick(2, y, 0, &b)) return 1;
        printf("%g %.12g\\n", a, b);
        puts(one_error_message(one_pick(2, x, 2, &a)));
        puts(two_error_message(0));
      }`,
  });
  assert.is(p.dex2c(["--export", "pick", "a.dx", "-o", "one", "--prefix", "one"]).status, 0);
  assert.is(p.dex2c(["a.dx", "-o", "two", "--prefix", "two", "--float", "64"]).status, 0);
  await succeed(p, "gcc -Wall -Werror -fopenmp main.c one/a.c two/a.c -lm -o main".split(" "));
  assert.match(await succeed(p, ["./main"]), /^2 0\.1\na\.dx:1:\d+: index out of range\nno error\n$/);
});

test("--line-directives reaches the C, as does compile()'s option", () => {
  const p = project({ "a.dx": SCALE });
  p.dex2c(["a.dx", "-o", "out", "--line-directives"]);
  assert.match(p.read("out/a.c"), '#line 1 "a.dx"');
  assert.is(compile(SCALE, { fileName: "a.dx", lineDirectives: true }).files[1].text, p.read("out/a.c"));
});

test("--depfile escapes its paths, and replaces only a depfile", () => {
  const rule = "out/a.c out/a.h: a.dx\n\tdex2c a.dx -o out\n";
  const p = project({ "my $dir/a#1.dx": SCALE, Makefile: rule });
  const call = (depfile) => p.dex2c(["my $dir/a#1.dx", "-o", "o ut", "--depfile", depfile]);
  for (const taken of ["Makefile", "o ut/a#1.c"]) {
    assert.match(call(taken).stderr, `will not overwrite ${taken}`);
  }
  assert.equal([p.read("Makefile"), fs.existsSync(p.at("o ut"))], [rule, false]);
  assert.equal([call("deps/a.d").status, call("deps/a.d").status], [0, 0]);
  assert.is(p.read("deps/a.d"), "o\\ ut/a\\#1.c o\\ ut/a\\#1.h: my\\ $$dir/a\\#1.dx\n");
});

test("the sources are the file and the user's modules that it imports, each once", () => {
  const p = project({
    "src/a.dx": "import b\nimport plot\n-- import d\nx = (\n",
    "src/b.dx": "import c\nimport a\n",
    "src/c.dx": "data Side =\n  West\n  East\n",
    "src/d.dx": "",
  });
  assert.equal(sourcesOf(p.at("src/a.dx")), ["src/a.dx", "src/b.dx", "src/c.dx"].map(p.at));
});

test("--watch follows saves in place and by rename, and outlives errors", async () => {
  const p = project({ "a.dx": SCALE });
  const child = execa(process.execPath, [CLI, "a.dx", "-o", "out", "--watch"], { ...p.settings(), timeout: 60_000 });
  const lines = child.iterable({ from: "stderr" });
  const round = async () => {
    let said = "";
    while (!said.includes("watching")) said += `${(await lines.next()).value ?? assert.unreachable(said)}\n`;
    return said;
  };
  try {
    assert.match(await round(), "compiled");
    p.write("a.dx", scaleBy("nothing"));
    assert.match(await round(), /error\[unbound-name\].*failed/s);
    assert.match(p.read("out/a.c"), "2.0f");
    for (const factor of ["3.0", "5.0"]) {
      p.write("new", scaleBy(factor));
      fs.renameSync(p.at("new"), p.at("a.dx"));
      assert.match(await round(), "compiled");
      assert.match(p.read("out/a.c"), `${factor}f`);
    }
    p.write("a.dx", `import b\n${scaleBy("factor")}`);
    assert.match(await round(), "cannot find the module");
    p.write("b.dx", "factor = 6.0\n");
    await round();
    assert.match(p.read("out/a.c"), "6.0f");
    fs.rmSync(p.at("a.dx"));
    assert.match(await round(), "cannot read a.dx");
    p.write("a.dx", scaleBy("7.0"));
    await round();
    assert.match(p.read("out/a.c"), "7.0f");
  } finally {
    child.kill();
    await child;
  }
  assert.is(p.dex2c(["missing.dx", "-o", "out", "--watch"]).status, 2);
});

for (const [name, body] of needing(["script"], "run is busy on a terminal only, and leaves no trace", async () => {
  const p = project({ "a.dx": ":p 1 + 2\n" });
  const env = { TERM: "xterm", NODE: process.execPath, CLI };
  const screen = await succeed(p, ["script", "-qec", '"$NODE" "$CLI" run a.dx', "/dev/null"], env);
  assert.match(screen, /compiling.*running/s);
  const linesLeft = screen.split("\r\n").map((line) => line.split("\r\x1b[K").at(-1));
  assert.equal(linesLeft, ["3", ""]);
  assert.equal(p.dex2c(["run", "a.dx"], env), { status: 0, stdout: "3\n", stderr: "" });
})) {
  test(name, body);
}

test.run();
