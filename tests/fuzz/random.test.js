// Random programs and their derivatives must give the same results, and have the same effects, compiled as interpreted.
// DEX2C_TEST_SEED and DEX2C_TEST_COUNT choose other programs, or more of them.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { MACHINE_NAMES } from "../support/machines.js";
import { countOr, examineBatch, FAMILIES, programsOf, SEED, Tally, widthFor } from "./families.js";

const COUNTS = { integers: countOr(40), functions: countOr(40), loops: countOr(20) };
const BATCH_SIZE = 20;

async function check(family, programs, float, machine, tally) {
  const { problems, verdicts } = await examineBatch(family, programs, { float, machine });
  const shortestFirst = problems.toSorted((a, b) => a.length - b.length);
  const advice = `With DEX2C_TEST_SEED=${SEED} and --float ${float}, after tests/fuzz/generators/${FAMILIES[family].preamble}:`;
  assert.ok(problems.length === 0, [advice, ...shortestFirst].join("\n\n"));
  assert.is(verdicts.length, programs.length);
  tally.add(verdicts);
}

for (const [family, count] of Object.entries(COUNTS)) {
  const test = suite(`random programs: ${family}`);
  const tally = new Tally();
  const cases = [];
  for (let start = 0; start < count; start += BATCH_SIZE) {
    const programs = programsOf(family, SEED, start, Math.min(BATCH_SIZE, count - start));
    const float = widthFor(family, start / BATCH_SIZE);
    for (const machine of MACHINE_NAMES) {
      const name = `${start + 1} to ${start + programs.length} (${machine})`;
      cases.push([name, () => check(family, programs, float, machine, tally)]);
    }
  }
  concurrentTests(test, cases);
  test("most programs have a result to agree with, and most floats a narrow margin", () => {
    assert.ok(tally.verdicts.agreed - tally.failing >= 0.6 * tally.programs, `${tally}`);
    assert.ok(tally.closeFloats >= 0.8 * tally.floats, `${tally}`);
  });
  test.run();
}
