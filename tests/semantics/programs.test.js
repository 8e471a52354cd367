// Every test program and example must give its recorded results, both interpreted and compiled.
// The programs get their sizes through floats, as in `FToI (sum [2.0, 3.0])`, which keeps them unknown until run time.
// DEX2C_TEST_PROGRAMS, a regular expression, picks some of them by name.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { concurrentTests } from "../support/concurrent.js";
import { examine } from "../support/examine.js";
import { MACHINE_NAMES } from "../support/machines.js";

const ROOT = new URL("../../", import.meta.url);
const PICKED = new RegExp(process.env.DEX2C_TEST_PROGRAMS ?? "");

/** Test programs round only a few times; the examples iterate, and record what exact arithmetic would give. */
function toleranceOf(name) {
  if (name.endsWith("/printing.dx")) return 0;
  return name.startsWith("examples/") ? 1e-4 : 5e-6;
}

const interpretations = new Map();

async function check(name, machine) {
  const text = readFileSync(new URL(name, ROOT), "utf8");
  const { problems, reference, files } = await examine(name, text, {
    recorded: true,
    tolerance: toleranceOf(name),
    machine,
    interpretations,
  });
  assert.ok(problems.length === 0, problems.join("\n\n"));
  assert.ok(reference.length > 0, `${name} prints nothing`);
  if (name.includes("/parallel-")) {
    assert.match(mainProgram(files), machine === "cpu" ? "omp parallel" : "__global__");
  }
}

/** Running a file leaves its `:export`s out, so they are built apart, with the optimisations a user would ask for. */
async function checkExports(name) {
  const text = readFileSync(new URL(name, ROOT), "utf8");
  const { stem, generated, diagnostics } = compileSource({ name, text, library: false }, { verify: true });
  assert.equal(
    diagnostics.map(({ message }) => message),
    [],
  );
  const cwd = mkdtempSync(path.join(tmpdir(), "dex2c-example-"));
  try {
    for (const file of generated.files) writeFileSync(path.join(cwd, file.name), file.text);
    await execa({ cwd })`gcc -std=c11 -O3 -Wall -Wextra -Werror -fopenmp -c ${stem}.c -o library.o`;
    const { stdout } = await execa({ cwd })`nm library.o`;
    const captured = (subject, pattern) => Array.from(subject.matchAll(pattern), ([, symbol]) => symbol).sort();
    const visible = captured(stdout, / T (\w+)$/gm).filter((symbol) => !symbol.endsWith("_error_message"));
    assert.equal(visible, captured(text, /^:export (\w+)/gm));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

function mainProgram(files) {
  return files.find((file) => /_main\.cu?$/.test(file.name)).text;
}

const names = ["tests/semantics/programs/", "examples/"]
  .flatMap((folder) => readdirSync(new URL(folder, ROOT)).map((file) => folder + file))
  .filter((name) => name.endsWith(".dx") && PICKED.test(name));

const test = suite("programs");
const examples = names.filter((name) => name.startsWith("examples/"));
concurrentTests(test, [
  ...MACHINE_NAMES.flatMap((machine) => names.map((name) => [`${name} (${machine})`, () => check(name, machine)])),
  ...examples.map((name) => [`the exports of ${name}`, () => checkExports(name)]),
]);

test("a size that comes through floats is not a constant in the C", () => {
  const compiled = (size) => {
    const text = `N = ${size}\n:p iota (Fin N)\n`;
    return mainProgram(compileSource({ name: "size.dx", text, library: false }, { purpose: "run" }).generated.files);
  };
  assert.match(compiled("4000 + 321"), "4321");
  assert.not.match(compiled("FToI (sum [4000.0, 321.0])"), "4321");
});

test("a block that keeps its memory counts as a problem", async () => {
  const text = ":p for i:(Fin 3). toList (iota (..i))\n";
  const withoutReleases = (code) => code.replace(/dex_release\(\w+\);/g, "");
  const { problems } = await examine("leak.dx", text, { tamper: withoutReleases });
  assert.match(problems.join("\n"), "leaked");
});

test.run();
