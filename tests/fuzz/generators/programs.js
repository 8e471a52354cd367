// Random well-typed programs on integers.

import { Block, indented } from "./block.js";
import { dataType, expression } from "./expressions.js";
import { contraction, crossedByThrow, replacedState } from "./kernels.js";
import { rangedReads } from "./ranges.js";
import { isData } from "./types.js";

const MOST_LINES = 60;

/** A table as large as the loop around it would keep the interpreter busy for minutes. */
const MOST_WORK = 200_000;

function composed(block) {
  const result = expression(block, dataType(block), block.dice.pick([3, 4, 4, 5]));
  // Printing a variable shows its faults, and leaving it alone lets it be fused, so some are printed.
  const shown = block.variables.filter(({ name, type }) => name !== result && isData(type) && block.dice.chance(0.4));
  return `(${[result, ...shown.map(({ name }) => name)].join(", ")})`;
}

/** A failure hides all else in its command, so index arithmetic that may well fail has commands of its own. */
const KINDS = [
  [10, { build: composed, fewestLines: 5 }],
  [6, { build: (block) => rangedReads(block, true) }],
  [2, { build: contraction }],
  [1, { build: crossedByThrow }],
  [2, { build: replacedState }],
];

function linesOf(dice) {
  const { build, fewestLines = 0 } = dice.weighted(KINDS);
  for (;;) {
    const block = Block.outermost(dice);
    const lines = block.finish(build(block));
    if (lines.length >= fewestLines && lines.length <= MOST_LINES && block.counts.work <= MOST_WORK) return lines;
  }
}

/** The text of one `:p` command. */
export const integerProgram = (dice) => [":p", ...indented(linesOf(dice)), ""].join("\n");
