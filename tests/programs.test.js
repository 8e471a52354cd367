// Every test program and example must give its recorded results, both interpreted and compiled.
// DEX2C_TEST_PROGRAMS, a regular expression, picks some of them by name.
import { readdirSync, readFileSync } from "node:fs";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "./support/concurrent.js";
import { examine } from "./support/examine.js";

const ROOT = new URL("../", import.meta.url);
const PICKED = new RegExp(process.env.DEX2C_TEST_PROGRAMS ?? "");

/** Test programs round only a few times; the examples iterate, and record what exact arithmetic would give. */
function toleranceOf(name) {
  if (name.endsWith("/printing.dx")) return 0;
  return name.startsWith("examples/") ? 1e-4 : 5e-6;
}

async function check(name) {
  const text = readFileSync(new URL(name, ROOT), "utf8");
  const { problems, reference, files } = await examine(name, text, { recorded: true, tolerance: toleranceOf(name) });
  assert.ok(problems.length === 0, problems.join("\n\n"));
  assert.ok(reference.length > 0, `${name} prints nothing`);
  if (name.includes("/parallel-")) {
    assert.match(files.find((file) => file.name.endsWith("_main.c")).text, "#pragma omp parallel");
  }
}

const names = ["tests/programs/", "examples/"]
  .flatMap((folder) => readdirSync(new URL(folder, ROOT)).map((file) => folder + file))
  .filter((name) => name.endsWith(".dx") && PICKED.test(name));

const test = suite("programs");
concurrentTests(
  test,
  names.map((name) => [name, () => check(name)]),
);
test.run();
