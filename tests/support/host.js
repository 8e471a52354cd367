// The interpreter's twins of the functions in host.c, and of those in the C library that test programs call.
import { fileURLToPath } from "node:url";

export const HOST_SOURCE = fileURLToPath(new URL("host.c", import.meta.url));

export const isTraced = (name) => name.startsWith("traced_");

/** By a series of positive terms. */
function erf(x) {
  if (Math.abs(x) > 6) return Math.sign(x);
  let sum = 0;
  for (let k = 1, term = x; k < 400; k += 2, term *= (2 * x * x) / k) sum += term;
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

/** With the state that a program starts in. */
export function hostFunctions() {
  let [draws, kept, randoms] = [0, 0, 0];
  return {
    host_restart() {
      [draws, kept] = [0, 0];
    },
    host_seven: () => 7,
    host_half: () => 0.5,
    host_sine: Math.sin,
    host_keep(x) {
      kept = x;
    },
    host_recall: () => kept,
    traced_draw: () => (++draws % 5) + 1,
    traced_note() {},
    erf,
    erff: erf,
    // These two differ between systems, so a program may only compare what they give.
    getpagesize: () => 4096,
    rand: () => ++randoms * 7919,
  };
}
