// nvcc takes what we generate without a warning, and agrees with the emulator about CUDA's constants.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";
import { concurrentTests } from "../support/concurrent.js";
import { HAS_GPU, HAS_NVCC } from "../support/cuda.js";
import { inFolder, library } from "../support/library.js";

const ROOT = new URL("../../", import.meta.url);
const read = (name) => readFileSync(new URL(name, ROOT), "utf8");
const listed = (folder) =>
  readdirSync(new URL(folder, ROOT))
    .filter((file) => file.endsWith(".dx"))
    .map((file) => folder + file);

const ARCHITECTURES = [75, 90].flatMap((version) => ["-gencode", `arch=compute_${version},code=sm_${version}`]);
const STRICT = ["--Werror", "all-warnings", "-Xcompiler", "-Wall,-Wextra,-Werror"];

/** Gives what ptxas says of the kernels. */
async function link(cwd, sources) {
  const { all } = await execa("nvcc", [...ARCHITECTURES, ...STRICT, "-Xptxas", "-v", ...sources], { cwd, all: true });
  assert.not.match(all, /warning/i);
  return all;
}

const callerOf = (stem) => ({
  name: "caller.c",
  text: `#include "${stem}.h"\nint main(void) { return !${stem.replaceAll("-", "_")}_error_message(0); }\n`,
});

async function checkFile(name, { isYardstick = false, purpose } = {}) {
  const { files, stem } = library(read(name), { name, target: "cuda", purpose });
  await inFolder([...files, callerOf(stem)], async (cwd) => {
    const hasMain = files.some((file) => file.name === `${stem}_main.cu`);
    if (hasMain) await link(cwd, [`${stem}_main.cu`]);
    if (purpose === "run") return assert.ok(hasMain);
    const report = await link(cwd, [`${stem}.cu`, "caller.c"]);
    if (!isYardstick) return;
    for (const version of ["sm_75", "sm_90"]) assert.match(report, `for '${version}'`);
    assert.equal(
      new Set(report.match(/\d+ bytes spill \w+/g)),
      new Set(["0 bytes spill stores", "0 bytes spill loads"]),
    );
  });
}

async function checkConstants() {
  const constants = [...read("runtime-c/dex2c_emulator.h").matchAll(/\b(cuda\w+) = (\d+)/g)];
  assert.ok(constants.length >= 9);
  const text = constants.map(([, name, value]) => `static_assert(${name} == ${value}, "${name}");\n`).join("");
  await inFolder([{ name: "constants.cu", text }], (cwd) => execa("nvcc", ["-c", "constants.cu"], { cwd }));
}

/** `norm` is one of CUDA's own functions, and `time` and `min` are declared by its headers. */
async function checkCallFromC() {
  const source = `time = [1.0, 2.0, 4.0]
@noinline
def min (threadIdx:Float) : Float = threadIdx * threadIdx
def size2 (stream:n=>Float) : Float = sum for gpu. min stream.gpu * time.(rem (ordinal gpu) 3 @ _)
:export norm size2
`;
  const text = `#include <stdio.h>
#include "lib.h"
int main(void) {
  float result = 0;
  const int status = norm(2, (const float[]){3, 4}, &result);
  printf("%d %s", status < 0 ? -1 : (int)result, lib_error_message(status));
}
`;
  await inFolder([...library(source, { target: "cuda" }).files, { name: "caller.c", text }], async (cwd) => {
    await link(cwd, ["lib.cu", "caller.c"]);
    const { stdout } = await execa(join(cwd, "a.out"));
    assert.match(stdout, HAS_GPU ? /^41 no error$/ : /^-1 CUDA: no (GPU|NVIDIA driver) was found/);
  });
}

async function checkRun() {
  const { dex2c } = project({ "sum.dx": ":p sum for i:(Fin 1000). ordinal i\n" });
  const { status, stdout, stderr } = dex2c(["run", "sum.dx", "--target", "cuda"]);
  assert.equal([status, stdout], HAS_GPU ? [0, "499500\n"] : [2, ""]);
  if (!HAS_GPU) assert.match(stderr, /^dex2c: CUDA: no (GPU|NVIDIA driver) was found.*\nWith --emulate/);
}

const cases = [
  ...listed("bench/kernels/").map((name) => [
    `${name} links, and spills nothing`,
    () => checkFile(name, { isYardstick: true }),
  ]),
  ...listed("examples/").map((name) => [`${name} links`, () => checkFile(name)]),
  ...["kernels", "order"]
    .map((part) => `tests/semantics/programs/parallel-${part}.dx`)
    .map((name) => [`${name} links`, () => checkFile(name, { purpose: "run" })]),
  ["the emulator's constants are CUDA's", checkConstants],
  ["a C caller gets the result, or an error that says that there is no GPU", checkCallFromC],
  ["`run` builds with nvcc, and needs a GPU", checkRun],
];

const test = suite("nvcc");
if (HAS_NVCC) concurrentTests(test, cases);
else {
  console.log(`nvcc is not installed, so its ${cases.length} tests are skipped`);
  for (const [name, body] of cases) test.skip(name, body);
}
test.run();
