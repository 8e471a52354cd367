// The code in the README and the docs, run as a reader would run it.
import { readFileSync } from "node:fs";
import { execaSync } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { WARNING_CODES } from "../../dist/support/diagnostic.js";
import { CLI, project } from "../support/cli.js";

const test = suite("docs");

const read = (name) => readFileSync(new URL(`../../${name}`, import.meta.url), "utf8");

const blocksOf = (name, language) =>
  Array.from(read(name).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms")), ([, code]) => code);

function withRecordedResults(name) {
  const folder = project({ "rod.dx": blocksOf(name, "dex").join("\n") });
  const { status, stdout, stderr } = folder.dex2c(["test", "rod.dx"]);
  assert.is(status, 0, stdout + stderr);
  assert.match(stdout, /^rod.dx: [1-9]/);
  return folder;
}

test("the tutorial gives the results and the signature that it shows", () => {
  const folder = withRecordedResults("docs/tutorial.md");
  assert.is(folder.dex2c(["rod.dx", "-o", "out"]).status, 0);
  assert.match(folder.read("out/rod.h"), blocksOf("docs/tutorial.md", "c")[0]);
});

test("the index of errors has every code, and its mistakes and repairs are real", () => {
  const [, union] = read("src/support/diagnostic.ts").match(/type ErrorCode =(.*?);/s);
  const codes = Array.from(union.matchAll(/"(.*?)"/g), ([, code]) => code);
  const headings = Array.from(read("docs/errors.md").matchAll(/^## (.*)/gm), ([, code]) => code);
  assert.equal(headings.sort(), [...codes, "Warnings"].sort());
  const { stderr } = withRecordedResults("docs/errors.md").dex2c(["test", "rod.dx"]);
  assert.equal(stderr.match(/(?<=^warning\[).*(?=\]:)/gm), [...WARNING_CODES]);
  assert.equal(read("docs/errors.md").match(/(?<=^### ).*/gm), [...WARNING_CODES]);
});

test("the README's kernel gives the C that it shows, and its caller prints what it says", () => {
  const [caller, generated] = blocksOf("README.md", "c");
  const folder = project({ "wells.dx": blocksOf("README.md", "dex")[0], "main.c": caller });
  const commands = blocksOf("README.md", "sh").find((block) => block.includes("wells.dx"));
  const { stdout, stderr } = execaSync("sh", ["-ec", commands.replace("dist/cli.js", `'${CLI}'`)], folder.settings());
  assert.is(stdout + stderr, commands.match(/# prints (.*\n)/)[1]);
  assert.match(folder.read("out/wells.c"), generated);
});

test("--explain says what the page on the command line shows", () => {
  const folder = project({ "product.dx": blocksOf("docs/command-line.md", "dex")[0] });
  assert.is(folder.dex2c(["product.dx", "--explain"]).stdout, blocksOf("docs/command-line.md", "text")[0]);
});

test.run();
