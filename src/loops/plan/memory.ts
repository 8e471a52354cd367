// Counts the cache lines that one access fetches under a given order of loops.
import type { Loop } from "../nest.js";
import { COSTS } from "./costs.js";

/** One loop of the generated nest: `count` iterations over a part of an axis. */
export type Level = { readonly loop: Loop; readonly count: number };

/** The lines that an access touches while each axis covers its extent, with each separate run counted as longer. */
function footprint(extents: ReadonlyMap<Loop, number>, strideOf: (loop: Loop) => number): number {
  const byStride = new Map<number, number>();
  for (const [loop, extent] of extents) {
    const stride = Math.abs(strideOf(loop));
    // Two axes of one stride, as in `x[i + k]`, mostly touch the same elements.
    if (stride > 0) byStride.set(stride, (byStride.get(stride) ?? 1) + extent - 1);
  }
  let [run, runs] = [1, 1];
  for (const [stride, extent] of [...byStride].sort(([a], [b]) => a - b)) {
    if (stride <= run + COSTS.lineBytes) run += stride * (extent - 1);
    else runs *= extent;
  }
  return runs * (Math.ceil(run / COSTS.lineBytes) + COSTS.runLines);
}

/** The cycles that all executions wait for memory. The levels go from the outermost in, and strides are in bytes.
 * So many `tables` share the caches. */
export function missCost(levels: readonly Level[], strideOf: (loop: Loop) => number, tables: number): number {
  const total = levels.reduce((product, { count }) => product * count, 1);
  const extents = new Map<Loop, number>();
  let [cost, executions, lines, cache] = [0, 1, 1, 0];
  // The first loop whose footprint overflows a cache is the last whose iterations can share lines there.
  for (const { loop, count } of levels.toReversed()) {
    extents.set(loop, (extents.get(loop) ?? 1) * count);
    executions *= count;
    lines = footprint(extents, strideOf);
    for (let level = COSTS.caches[cache]; level && lines * tables > level.lines; level = COSTS.caches[++cache])
      cost += (level.miss * lines * total) / executions;
    if (cache === COSTS.caches.length) break;
  }
  return COSTS.caches.slice(cache).reduce((sum, { miss }) => sum + miss * lines, cost);
}
