// Putting a failure, IO, a NaN or a huge table into an untaken branch or an empty loop changes no result, effect or
// derivative. DEX2C_TEST_SEED and DEX2C_TEST_COUNT choose other programs, or more of them.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { MACHINE_NAMES } from "../support/machines.js";
import { sameResult } from "../support/results.js";
import { countOr, diceFor, examineBatch, SEED, widthFor } from "./families.js";
import { differentiated } from "./generators/differentiable.js";
import { someMode } from "./generators/modes.js";
import { HAZARD_KINDS, untakenCode } from "./generators/untaken.js";

const COUNT = countOr(20);
const BATCH_SIZE = 20;

/** A program, and the same with one kind of code that must not run. */
function pairOf(number) {
  const write = (untaken) => {
    const dice = diceFor(SEED, number);
    return differentiated(dice, someMode(dice), untaken);
  };
  const untaken = untakenCode(diceFor(-SEED, number), 0.4, [HAZARD_KINDS[number % HAZARD_KINDS.length]]);
  const plain = write((value) => value);
  for (;;) {
    const changed = write(untaken);
    if (changed !== plain) return [plain, changed];
  }
}

async function check(pairs, options) {
  const sides = [];
  for (const side of [0, 1]) {
    const { problems, verdicts } = await examineBatch(
      "functions",
      pairs.map((pair) => pair[side]),
      options,
    );
    assert.ok(
      problems.length === 0,
      `With DEX2C_TEST_SEED=${SEED} and --float ${options.float}:\n${problems.join("\n\n")}`,
    );
    sides.push(verdicts);
  }
  const compared = sides[0].map((plain, k) => [plain, sides[1][k]]).filter(([plain]) => plain.verdict === "agreed");
  assert.ok(compared.length >= pairs.length / 2);
  // The margins of the plain program hold for the changed one, though its loops may be arranged in another way.
  for (const [plain, { text, found }] of compared) {
    for (const result of found)
      assert.ok(sameResult(plain.expected, result, 0), `${text}\n${plain.expected}\n${result}`);
  }
}

const cases = [];
for (let start = 0; start < COUNT; start += BATCH_SIZE) {
  const pairs = Array.from({ length: Math.min(BATCH_SIZE, COUNT - start) }, (_, k) => pairOf(start + k));
  const float = widthFor("functions", start / BATCH_SIZE);
  for (const machine of MACHINE_NAMES) {
    cases.push([`${start + 1} to ${start + pairs.length} (${machine})`, () => check(pairs, { float, machine })]);
  }
}

const test = suite("code that must not run");
concurrentTests(test, cases);
test.run();
