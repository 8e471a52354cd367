// Random nests must give the same results as CUDA kernels as they do in C.
// DEX2C_TEST_SEED and DEX2C_TEST_COUNT choose other programs, or more of them.
import fc from "fast-check";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { buildAndRun } from "../../dist/driver/run/run.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { concurrentTests } from "../support/concurrent.js";
import { CUDA_MACHINES } from "../support/cuda.js";
import { withLeakCheck } from "../support/leak-check.js";
import { runOn } from "../support/machines.js";
import { command, PREAMBLE } from "./generators/nests.js";

const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);
const COUNT = Number(process.env.DEX2C_TEST_COUNT ?? 40);
const BATCH_SIZE = 20;

function outputsOf({ results, fault, stderr }) {
  const faults = [fault, ...results.map(({ diagnostic }) => diagnostic)].filter(Boolean);
  assert.is(faults.slice(0, 1).map(renderDiagnostic).join("") + stderr, "");
  return results.map(({ output }) => output).filter((output) => output !== "");
}

async function check(commands) {
  const source = { name: "nests.dx", text: [PREAMBLE, ...commands].join("\n"), library: false };
  const compiled = (target) => compileSource(source, { purpose: "run", verify: true, target });
  const expected = outputsOf(await buildAndRun(compiled("c"), { cflags: ["-O0"], env: { OMP_NUM_THREADS: "1" } }));
  assert.is(expected.length, commands.length);
  for (const machine of CUDA_MACHINES) {
    for (const run of await runOn(machine, withLeakCheck(compiled("cuda")))) {
      const actual = outputsOf(run);
      for (const [k, text] of commands.entries()) assert.is(actual[k], expected[k], `With seed ${SEED}:\n${text}`);
    }
  }
}

const commands = fc.sample(command, { seed: SEED, numRuns: COUNT });
const cases = [];
for (let start = 0; start < COUNT; start += BATCH_SIZE) {
  cases.push([`nests from ${start + 1}`, () => check(commands.slice(start, start + BATCH_SIZE))]);
}

const test = suite("random nests");
concurrentTests(test, cases);
test.run();
