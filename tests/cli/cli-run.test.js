// `dex2c run`, and its dealings with the C compiler and the running program.
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { execa, execaSync } from "execa";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseCall } from "../../dist/cli/arguments.js";
import { CLI, project } from "../support/cli.js";

const SUM = ":p sum for i:(Fin 4). ordinal i\n";
const BAD_INDEX = ":p [1, 2].(2@_)\n";

/** Flags that make the built program run `statement` before its `main`. */
function startingWith(p, statement) {
  const includes = ["signal.h", "stdio.h", "stdlib.h"].map((header) => `#include <${header}>\n`).join("");
  p.write("start.c", `${includes}__attribute__((constructor)) static void start(void) { ${statement}; }\n`);
  return { CFLAGS: "start.c" };
}

test("run prints values and types in order, and leaves nothing behind", () => {
  const p = project({ "my prog-1.dx": `:t 1\nx = 2.5\n${SUM}:t x\nx\n:t True` });
  assert.equal(p.dex2c(["run", "my prog-1.dx"]), { status: 0, stdout: "Int32\n6\nFloat32\n2.5\nBool\n", stderr: "" });
  assert.equal([p.list("."), p.list("tmp")], [["my prog-1.dx", "tmp"], []]);
});

test("--float 64 widens Float", () => {
  const p = project({ "a.dx": ":p 1.0 / 3.0\n" });
  assert.is(p.dex2c(["run", "--float", "64", "a.dx"]).stdout, "0.3333333333333333\n");
});

test("run starts nothing if there is a compile-time error", () => {
  const { status, stdout, stderr } = project({ "a.dx": `${SUM}:p nothing\n` }).dex2c(["run", "a.dx"]);
  assert.equal([status, stdout], [1, ""]);
  assert.match(stderr, /^error\[unbound-name\]/);
});

test("run stops at a run-time error, and gives its place", () => {
  const { status, stdout, stderr } = project({ "a.dx": `${SUM}${BAD_INDEX}:t 1\n:p 7\n` }).dex2c(["run", "a.dx"]);
  assert.equal([status, stdout], [1, "6\n"]);
  assert.match(stderr, /^error\[runtime\]: .*\n {2}--> a\.dx:2:\d+\n 2 \| :p \[1, 2\]/);
});

test("a transcript replaces recorded lines, and goes on after errors", () => {
  const source = `> stray\n'Prose\n\n${SUM}> 5\n>\n\nx = nothing\n:p x\n${BAD_INDEX}y = 1\n\n> old\n:t y\n:p y`;
  const { status, stdout, stderr } = project({ "a.dx": source }).dex2c(["run", "--transcript", "a.dx"]);
  assert.equal([status, stderr], [1, ""]);
  assert.is(
    stdout.replace(/^> error.*\n(> {2}.*\n)+/gm, (error) => `> ${error.includes("[runtime]") ? "RUNTIME" : "ERROR"}\n`),
    `'Prose\n\n${SUM}> 6\n\nx = nothing\n> ERROR\n:p x\n> ERROR\n${BAD_INDEX}> RUNTIME\ny = 1\n\n:t y\n> Int32\n:p y\n> 1\n`,
  );
});

test("large output arrives whole", () => {
  const { stdout } = project({ "a.dx": ":p for i:(Fin 100000). ordinal i\n:p 1\n" }).dex2c(["run", "a.dx"]);
  assert.is(stdout.replace(/\s/g, ""), `[${Array.from({ length: 100_000 }, (_, i) => i)}]1`);
});

test("the compiler runs once, with the user's flags after ours", () => {
  const p = project({ "a.dx": SUM + SUM });
  const cc = p.script("my cc", 'printf "%s|" "$@" >> calls; echo >> calls; exec gcc "$@"');
  assert.is(p.dex2c(["run", "a.dx"], { CC: `"${cc}" -O1`, CFLAGS: "-g '-DWORDS=a b'" }).stdout, "6\n6\n");
  assert.match(p.read("calls"), /^-std=c11\|-O3\|-fopenmp\|-O1\|-g\|-DWORDS=a b\|[^\n]*\n$/);
});

test("a compiler without OpenMP still runs programs", () => {
  const p = project({ "a.dx": SUM });
  const CC = p.script("cc", 'case "$*" in *-fopenmp*) echo unsupported >&2; exit 1;; esac; exec gcc "$@"');
  assert.equal(p.dex2c(["run", "a.dx"], { CC }), { status: 0, stdout: "6\n", stderr: "" });
});

for (const [what, env, message] of [
  ["no compiler", { PATH: "" }, /cannot find the C compiler `gcc`.*\nInstall gcc/],
  ["a compiler that is no program", { CC: "./a.dx" }, /cannot start the C compiler `.\/a.dx`: permission denied/],
  ["bad flags", { CFLAGS: "--no-such-flag" }, /check CC and CFLAGS\n.*--no-such-flag/],
  ["no temporary folder", { TMPDIR: "a.dx/tmp" }, /cannot write to the temporary folder/],
]) {
  test(`${what} is a wrong call`, () => {
    const p = project({ "a.dx": SUM });
    const { status, stderr } = p.dex2c(["run", "a.dx"], env);
    assert.is(status, 2);
    assert.match(stderr, message);
    assert.equal(p.list("tmp"), []);
  });
}

test("code that a working compiler refuses is an internal error", () => {
  const p = project({ "a.dx": SUM });
  const CC = p.script("cc", 'case "$*" in *a_main.c*) echo "bad C" >&2; exit 1;; esac; exec gcc "$@"');
  const { status, stderr } = p.dex2c(["run", "a.dx"], { CC });
  assert.is(status, 1);
  assert.match(stderr, /^error\[internal\]: the C compiler refused.*note: bad C/s);
  assert.equal(p.list("tmp"), []);
});

for (const [statement, message] of [
  ["raise(SIGSEGV)", "error[internal]: the program was killed by SIGSEGV"],
  ["raise(SIGKILL)", "error[runtime]: the program was killed by SIGKILL"],
  ["exit(0)", "error[internal]: the program ended unexpectedly, with status 0"],
]) {
  test(`a program that ends by ${statement} is reported`, () => {
    const p = project({ "a.dx": SUM + SUM });
    const { status, stderr } = p.dex2c(["run", "a.dx"], startingWith(p, statement));
    assert.is(status, 1);
    assert.equal(stderr.match(/^error.*/gm), [message]);
  });
}

test("an interrupted run removes its temporary folder", async () => {
  const p = project({ "a.dx": SUM });
  const env = startingWith(p, 'fclose(fopen("started", "w")); for (;;) {}');
  const child = execa(process.execPath, [CLI, "run", "a.dx"], p.settings(env));
  while (!fs.existsSync(p.at("started")) && child.exitCode === null) await sleep(20);
  assert.is(p.list("tmp").length, 1);
  child.kill("SIGINT");
  assert.is((await child).signal, "SIGINT");
  assert.equal(p.list("tmp"), []);
});

test("a closed pipe gets one line, and leaves nothing behind", async () => {
  const p = project({ "a.dx": SUM });
  const child = execa(process.execPath, [CLI, "run", "a.dx"], p.settings());
  child.stdout.destroy();
  const { exitCode, stderr } = await child;
  assert.equal([exitCode, stderr], [2, "dex2c: cannot write to the standard output: broken pipe\n"]);
  assert.equal(p.list("tmp"), []);
});

test("the program reads the standard input of `run`, and not that of `test`", () => {
  const p = project({ "a.dx": ":p unsafeIO do (%ffi getchar Int, %ffi getchar Int)\n> (-1, -1)\n" });
  const printed = (command) =>
    execaSync(process.execPath, [CLI, command, "a.dx"], { ...p.settings(), input: "A" }).stdout;
  assert.is(printed("run"), "(65, -1)\n");
  assert.match(printed("test"), "1 of 1 result as recorded");
});

test("whatever follows -- is a file, for every command", async () => {
  const files = async (line) => {
    const { command, file, files = [file] } = await parseCall(line.split(" "));
    return [command, ...files].join(" ");
  };
  assert.is(await files("-o out -- run"), "compile run");
  assert.is(await files("a.dx -o out --"), "compile a.dx");
  assert.is(await files("run -- --help"), "run --help");
  assert.is(await files("check a.dx -- -b.dx -- 1e3"), "check a.dx -b.dx -- 1e3");
  assert.is(await files("test --update -- -a.dx"), "test -a.dx");
  assert.match(await files("run a.dx -- b.dx").catch(String), "takes one file, and was also given b.dx");
  assert.match(await files("check --").catch(String), "no input file");

  const p = project({ "-a.dx": ":p 1 + 1\n" });
  assert.equal(p.dex2c(["run", "--", "-a.dx"]), { status: 0, stdout: "2\n", stderr: "" });
  assert.is(p.dex2c(["-o", "out", "--", "-a.dx"]).status, 0);
  assert.ok(p.list("out").includes("-a.c"));
});

test.run();
