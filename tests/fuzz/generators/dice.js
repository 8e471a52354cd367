import fc from "fast-check";

/** A source of choices. The same seed gives the same ones. */
export function diceOf(seed) {
  const [numbers] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
  const below = (bound) => numbers.next().value % bound;
  return {
    below,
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
