// The families of generated programs. A program follows its family's preamble, ends in one `:p` command, and is
// determined by a seed and its number.
import { readFileSync } from "node:fs";
import { examine, MARGINS } from "../support/examine.js";
import { marginsIn } from "../support/results.js";
import { diceOf } from "./generators/dice.js";
import { differentiated } from "./generators/differentiable.js";
import { loopNests } from "./generators/loops.js";
import { someMode } from "./generators/modes.js";
import { integerProgram } from "./generators/programs.js";
import { untakenCode } from "./generators/untaken.js";

export const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);

export const countOr = (usual) => Number(process.env.DEX2C_TEST_COUNT ?? usual);

export const diceFor = (seed, number) => diceOf(1_000_003 * seed + number);

export const FAMILIES = {
  integers: { preamble: "integers.dx", tolerance: 0, write: integerProgram },
  functions: {
    preamble: "floats.dx",
    tolerance: MARGINS,
    write: (dice, mode = someMode(dice)) => differentiated(dice, mode, untakenCode(dice, 0.06)),
  },
  loops: {
    preamble: "floats.dx",
    tolerance: MARGINS,
    write: (dice, mode = dice.chance(0.5) ? [] : someMode(dice)) => loopNests(dice, mode),
  },
};

export function sourceOf(family, commands) {
  const preamble = readFileSync(new URL(`generators/${FAMILIES[family].preamble}`, import.meta.url), "utf8");
  return [preamble, ...commands].join("\n");
}

export const programsOf = (family, seed, start, count) =>
  Array.from({ length: count }, (_, k) => FAMILIES[family].write(diceFor(seed, start + k)));

/** Of `Float`, which batches alternate. Programs on integers use floats only to hide their sizes. */
export const widthFor = (family, batch) => (family !== "integers" && batch % 2 === 0 ? 64 : 32);

/** Commands share a file, because starting the C compiler costs more than any one of them. */
export function examineBatch(family, commands, options) {
  const { tolerance } = FAMILIES[family];
  const text = sourceOf(family, commands);
  return examine(`${family}.dx`, text, { tolerance, refusable: /\bopaque/, threadThreshold: 2, ...options });
}

/** A float is checked closely if its margin is within this part of its size, or of 1 if it is smaller. */
const CLOSE = 1e-3;

/** Counts verdicts, and how much they say: a margin can be so wide that any float would do. */
export class Tally {
  verdicts = { agreed: 0, disagreed: 0, refused: 0, doubtful: 0, unrun: 0 };
  programs = 0;
  failing = 0;
  floats = 0;
  closeFloats = 0;

  add(verdicts) {
    for (const { verdict, expected } of verdicts) {
      this.programs++;
      this.verdicts[verdict]++;
      if (verdict !== "agreed") continue;
      if (expected.endsWith("error[runtime]")) this.failing++;
      for (const { value, margin } of marginsIn(expected)) {
        this.floats++;
        if (margin === 0 || (Number.isFinite(margin) && margin <= CLOSE * Math.max(1, Math.abs(value))))
          this.closeFloats++;
      }
    }
  }

  toString() {
    const counts = Object.entries(this.verdicts).map(([verdict, count]) => `${count} ${verdict}`);
    return `${this.programs} programs: ${counts.join(", ")}
Of those that agreed, ${this.failing} end in an error, and ${this.closeFloats} of ${this.floats} floats have a margin within ${CLOSE}.`;
  }
}
