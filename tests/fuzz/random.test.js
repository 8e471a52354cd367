// Random programs must give the same results compiled as interpreted.
// DEX2C_TEST_SEED and DEX2C_TEST_COUNT choose other programs, or more of them.
import fc from "fast-check";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { examine } from "../support/examine.js";
import { MACHINE_NAMES } from "../support/machines.js";
import { command, PREAMBLE } from "./generators/programs.js";

const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);
const COUNT = Number(process.env.DEX2C_TEST_COUNT ?? 120);

/** Commands share a file, because starting the C compiler costs more than any one of them. */
const BATCH_SIZE = 20;

async function check(commands, machine) {
  const { problems, reference } = await examine("random.dx", [PREAMBLE, ...commands].join("\n"), {
    threadThreshold: 2,
    machine,
  });
  const shortestFirst = problems.toSorted((a, b) => a.length - b.length);
  const advice = `With DEX2C_TEST_SEED=${SEED}. To run a command alone, put it after tests/fuzz/generators/preamble.dx.`;
  assert.ok(problems.length === 0, [advice, ...shortestFirst].join("\n\n"));
  assert.is(reference.length, commands.length);
}

const commands = fc.sample(command, { seed: SEED, numRuns: COUNT });
const cases = [];
for (let start = 0; start < COUNT; start += BATCH_SIZE) {
  const batch = commands.slice(start, start + BATCH_SIZE);
  for (const machine of MACHINE_NAMES) {
    cases.push([`commands ${start + 1} to ${start + batch.length} (${machine})`, () => check(batch, machine)]);
  }
}

const test = suite("random programs");
concurrentTests(test, cases);
test.run();
