// The emulator runs right CUDA code, and catches wrong code.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { buildCuda } from "../support/cuda.js";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const test = suite("CUDA emulator");

const folder = mkdtempSync(join(tmpdir(), "dex2c-test-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

const FLAGS = { cases: [], portable: ["-DDEX2C_USE_UCONTEXT", "-fno-sanitize=all", "-O2"] };
const builds = {};

/** Each program is built when a test first needs it. */
async function run(name, seed = 1, program = "cases") {
  builds[program] ??= buildCuda("emulator", folder, [pathOf("emulator-cases.cu")], {
    output: program,
    flags: [`-I${pathOf("../../runtime-c")}`, ...FLAGS[program]],
  });
  await builds[program];
  return execa(join(folder, program), [name], { reject: false, env: { DEX2C_EMULATOR_SEED: `${seed}` } });
}

for (const [name, expected] of [
  ["barrier", "0 wrong"],
  ["three dimensions", "480 visited once"],
  // A lane whose source is beyond the warp keeps its value, and a lane's number wraps.
  ["shuffle", "301 3101 2901 3533"],
  ["counters", "1 launch, 40 up, 8 across, 4 down, 0 then 1"],
]) {
  test(`${name} gives ${expected}`, async () => {
    for (const program of ["cases", "portable"]) {
      const { stdout, stderr, exitCode } = await run(name, 1, program);
      assert.equal([stdout, stderr, exitCode], [expected, "", 0]);
    }
  });
}

test("a missing barrier gives wrong results on every seed", async () => {
  for (let seed = 1; seed <= 10; seed++) assert.match((await run("missing barrier", seed)).stdout, /^[1-9]\d+ wrong$/);
});

test("the seed decides the order of blocks and threads, and each thread runs once", async () => {
  const [first, again, ...others] = await Promise.all(
    [1, 1, 2, 3, 4].map(async (seed) => (await run("order", seed)).stdout.trim().split(" ").map(Number)),
  );
  const ascending = Array.from({ length: 480 }, (_, thread) => thread);
  const blocksOf = (order) => [...new Set(order.map((thread) => Math.floor(thread / 96)))].join();
  assert.equal(first, again);
  for (const order of [first, ...others]) {
    assert.equal(
      order.toSorted((a, b) => a - b),
      ascending,
    );
    assert.not.equal(
      order.slice(0, 96).map((thread) => thread % 96),
      ascending.slice(0, 96),
    );
  }
  assert.ok(new Set([first, ...others].map(blocksOf)).size > 1);
});

for (const [name, complaint] of [
  ["barrier for some", "divergent barrier"],
  ["two barriers", "divergent barrier"],
  ["shuffle for some", "divergent shuffle"],
  ["empty grid", "an empty grid"],
  ["empty block", "empty blocks"],
  ["tall grid", "too large a grid"],
  ["wide grid", "too large a grid"],
  ["large block", "too large a block"],
  ["too much shared memory", "too much shared memory"],
  ["host reads", "host access to device memory"],
  ["host writes", "host access to device memory"],
  ["host pointer", "a host pointer was passed to a kernel"],
  ["freed pointer", "a dangling pointer was passed to a kernel"],
  ["copy the wrong way", "the destination of a copy is not within a device allocation"],
  ["copy too much", "the destination of a copy is not within a device allocation"],
  ["overrun", "AddressSanitizer"],
  ["shared overrun", "AddressSanitizer"],
]) {
  test(`${name} is caught`, async () => {
    const { stderr, failed } = await run(name);
    assert.match(stderr, complaint);
    assert.ok(failed);
  });
}

test.run();
