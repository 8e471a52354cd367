// A path in a depfile stays a path for the real Make and Ninja, or is refused.
import fs from "node:fs";
import { execaSync } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { applyWithDepfile } from "../../dist/cli/depfile.js";
import { SetupError } from "../../dist/support/setup-error.js";
import { project } from "../support/cli.js";
import { needing } from "../support/tools.js";

const test = suite("depfile");

const PUNCTUATION = [..." !\"#$%&'()*+,-.:;<=>?@[\\]^_`{|}~\t\n\r"];
const NAMES = [...PUNCTUATION.map((mark) => `a${mark}b`), "a[b]", "a(b)", "$(a)", "a\\ b", "a\\#b", "a: b", "a\\", "é"];
const NOWHERE = ["a\tb", "a\nb", "a\rb", "a\\ b", "a\\#b", "a\\", "a;b", "a|b"];
const within = (marks) => [...marks].map((mark) => `a${mark}b`);
const NOT_NINJA = within("\"&'*<>?^`");
const REFUSED = {
  make: NOWHERE,
  ninja: [...NOWHERE, ...NOT_NINJA],
  all: [...NOWHERE, ...NOT_NINJA, ...within("=%["), "a[b]"],
};

const FILES = (name) => ["m.dx", "part.dx", "m.c", "m.h"].map((file) => `${name}/${file}`);

/** Writes `<k>.d` for the k-th name that the format accepts, and gives those names. */
function withDepfiles(p, format) {
  const accepted = [];
  for (const name of NAMES) {
    for (const file of FILES(name)) p.write(file, file.endsWith("m.dx") ? "import part\n" : "");
    const depfile = p.at(`${accepted.length}.d`);
    const build = { depfile, source: { name: p.at(`${name}/m.dx`) }, output: p.at(name), stem: "m", target: "c" };
    try {
      applyWithDepfile([], { ...build, depfileFormat: format === "all" ? undefined : format });
      accepted.push(name);
    } catch (thrown) {
      assert.instance(thrown, SetupError);
      assert.not(fs.existsSync(depfile));
    }
  }
  assert.equal(NAMES.filter((name) => !accepted.includes(name)).sort(), REFUSED[format].toSorted());
  return accepted;
}

function run(p, program, ...args) {
  const { stdout, stderr, exitCode } = execaSync(program, args, p.settings({ MAKEFLAGS: undefined }));
  assert.equal([exitCode, stderr], [0, ""]);
  return stdout;
}

/** The outputs that each tool would make again. */
const STALE = {
  make(p, names) {
    p.write("Makefile", `include ${names.map((_, k) => `${k}.d`).join(" ")}\n%.c:\n\t@: $(info stale $@)\n`);
    // A goal on the command line could be an assignment too, so the goals are read from a file.
    const goals = names.map((name) => p.at(`${name}/m.c`).replace(/[ :*?[]/g, "\\$&"));
    p.write("goals", goals.join(" "));
    fs.appendFileSync(p.at("Makefile"), "all: $(file < goals)\n");
    return run(p, "make", "-r", "all").match(/(?<=^stale ).*/gm) ?? [];
  },
  ninja(p, names) {
    const path = (file) => p.at(file).replace(/[ :$]/g, "$$$&");
    const edges = names.map(
      (name, k) => `build ${path(`${name}/m.c`)} ${path(`${name}/m.h`)}: dex\n  depfile = ${k}.d\n  k = ${k}\n`,
    );
    p.write("build.ninja", `rule dex\n  command = true\n  generator = 1\n  description = stale $k\n${edges.join("")}`);
    return (run(p, "ninja", "-n").match(/(?<=stale )\d+/g) ?? []).map((k) => p.at(`${names[k]}/m.c`));
  },
};

for (const [tool, stale] of Object.entries(STALE)) {
  for (const format of [tool, "all"]) {
    const check = () => {
      const p = project();
      const names = withDepfiles(p, format);
      const outputs = (some) => some.map((name) => p.at(`${name}/m.c`)).sort();
      const date = (file, seconds) => fs.utimesSync(p.at(file), seconds, seconds);
      for (const name of names) for (const [k, file] of FILES(name).entries()) date(file, 1e9 + k);
      assert.equal(stale(p, names), []);
      // One half at a time, since a path that is read as a pattern would also follow the other names' files.
      for (const half of [0, 1]) {
        const some = names.filter((_, k) => k % 2 === half);
        for (const name of some) date(`${name}/part.dx`, 1e9 + 9);
        assert.equal(stale(p, names).sort(), outputs(some));
        for (const name of some) date(`${name}/part.dx`, 1e9);
      }
      for (const name of names) fs.rmSync(p.at(`${name}/part.dx`));
      assert.equal(stale(p, names).sort(), outputs(names));
    };
    for (const [title, body] of needing([tool], `${tool} reads each path of a depfile for ${format}`, check))
      test(title, body);
  }
}

test("a refusal names the character and the repair, and writes nothing", () => {
  const p = project({ "Re=100/a.dx": "def f (x:Float) : Float = x\n" });
  const args = ["Re=100/a.dx", "-o", "out", "--depfile", "a.d"];
  const { status, stderr } = p.dex2c(args);
  assert.match(stderr, /cannot name "Re=100\/a.dx": .* its "=".*\n.*--depfile-format make or ninja or cmake/);
  assert.equal([status, p.list(".")], [2, ["Re=100", "tmp"]]);
  assert.is(p.dex2c([...args, "--depfile-format", "ninja"]).status, 0);
  assert.is(p.read("a.d"), "out/a.c out/a.h: Re=100/a.dx\n");
});

test.run();
