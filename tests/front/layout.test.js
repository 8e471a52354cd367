// The folders of src form layers: each imports only from itself and from those before it.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";

const SOURCE = new URL("../../src/", import.meta.url);
const LAYERS = "support ir front reference middle loops lower targets bindings driver cli".split(" ");

/** The entry points, which lie in src itself, come last. */
const layerOf = (file) => (file.includes("/") ? LAYERS.indexOf(file.split("/")[0]) : LAYERS.length);

const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith(".ts"));
const imports = files.flatMap((file) =>
  Array.from(readFileSync(new URL(file, SOURCE), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g), ([, target]) => ({
    file,
    target: path.posix.join(path.posix.dirname(file), target),
  })),
);
const offenders = (isWrong) => imports.filter(isWrong).map(({ file, target }) => `${file} imports ${target}`);

test("every folder is a layer", () => {
  assert.equal(
    files.filter((file) => layerOf(file) < 0),
    [],
  );
});

test("no layer imports a later one", () => {
  assert.ok(imports.length > files.length);
  assert.equal(
    offenders(({ file, target }) => layerOf(target) > layerOf(file)),
    [],
  );
});

test("the reference interpreter shares nothing with the stages after the core", () => {
  const isShared = (target) => !/^(support|ir\/core|reference)\//.test(target);
  assert.equal(
    offenders(({ file, target }) => file.startsWith("reference/") && isShared(target)),
    [],
  );
});

test.run();
