// `--schedule`, and the same option of the API.
import { compile } from "dex2c";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseCall } from "../../dist/cli/arguments.js";
import { project } from "../support/cli.js";

const PRODUCT = "def product (a:n=>k=>Float) (b:k=>m=>Float) : n=>m=>Float = a ** b\n";

const filesOf = (options) => compile(PRODUCT, { fileName: "a.dx", ...options }).files;
const textOf = (name, options) => filesOf(options).find((file) => file.name === name).text;

test("the default is auto, and plain changes the code but not the header", () => {
  assert.equal(filesOf({}), filesOf({ schedule: "auto" }));
  assert.match(textOf("a.c", {}), "_tile(");
  assert.not.match(textOf("a.c", { schedule: "plain" }), "_tile(");
  assert.is(textOf("a.h", { schedule: "plain" }), textOf("a.h", {}));
});

test("the command writes and explains the schedule that it is given", () => {
  const p = project({ "a.dx": PRODUCT });
  const { status, stdout } = p.dex2c(["a.dx", "-o", "out", "--explain", "--schedule", "plain"]);
  assert.is(status, 0);
  assert.is(p.read("out/a.c"), textOf("a.c", { schedule: "plain" }));
  assert.match(stdout, "vectorised");
  assert.not.match(stdout, "blocks");
});

test("it has no effect on CUDA", () => {
  assert.equal(filesOf({ target: "cuda", schedule: "plain" }), filesOf({ target: "cuda" }));
  assert.match(textOf("a.cu", { target: "cuda", schedule: "plain" }), "__global__");
});

test("any other schedule is refused", async () => {
  for (const schedule of ["fast", 1]) assert.throws(() => filesOf({ schedule }), /schedule must be "auto" or "plain"/);
  assert.match(
    await parseCall(["a.dx", "-o", "out", "--schedule", "1"]).then(JSON.stringify, String),
    /Choices: "auto", "plain"/,
  );
});

test("the last of two counts, and one without a value is refused", async () => {
  const call = (...args) => parseCall(["a.dx", "-o", "out", ...args]);
  assert.is((await call("--schedule", "auto", "--schedule", "plain")).schedule, "plain");
  assert.is(
    await call("--schedule").then(
      ({ schedule }) => schedule,
      () => "refused",
    ),
    "refused",
  );
});

test.run();
