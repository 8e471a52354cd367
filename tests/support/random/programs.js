// Random well-typed programs.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { Block, indented } from "./block.js";
import { dataType, expression } from "./expressions.js";
import { isData } from "./types.js";

/** The definitions that every generated command may use. */
export const PREAMBLE = readFileSync(new URL("preamble.dx", import.meta.url), "utf8");

const MOST_LINES = 60;

function diceOf(numbers) {
  const below = (bound) => numbers.next().value % bound;
  return {
    chance: (probability) => below(1000) < 1000 * probability,
    pick: (items) => items[below(items.length)],
    /** Favours the end of the list, so that what was bound last is likely to be used. */
    recent: (items) => items[Math.max(below(items.length), below(items.length), below(items.length))],
    weighted(choices) {
      const items = choices.flatMap(([weight, item]) => Array(weight).fill(item));
      return items[below(items.length)];
    },
  };
}

/** The text of one `:p` command. */
export const command = fc
  .infiniteStream(fc.noBias(fc.nat()))
  .map((numbers) => {
    const block = Block.outermost(diceOf(numbers));
    const result = expression(block, dataType(block), block.dice.pick([3, 4, 4, 5]));
    // Printing a variable shows its faults, and leaving it alone lets it be fused, so some are printed.
    const shown = block.variables.filter(({ name, type }) => name !== result && isData(type) && block.dice.chance(0.4));
    return block.finish(`(${[result, ...shown.map(({ name }) => name)].join(", ")})`);
  })
  .filter((lines) => lines.length >= 5 && lines.length <= MOST_LINES)
  .map((lines) => [":p", ...indented(lines), ""].join("\n"));
