// The ways in which a generated function is differentiated. A mode lists them from the outermost.

const FIRST_ORDER = ["forward", "reverse", "linearize"];

export const MODES = [
  [],
  ...FIRST_ORDER.map((only) => [only]),
  ...FIRST_ORDER.flatMap((outer) => FIRST_ORDER.map((inner) => [outer, inner])),
];

export const nameOf = (mode) => mode.join(" of ") || "none";

/** A second derivative makes several times the code, and so is rarer. */
export function someMode(dice) {
  const weights = { none: 5, forward: 5, reverse: 18, linearize: 3 };
  return dice.weighted(MODES.map((mode) => [weights[nameOf(mode)] ?? 1, mode]));
}

/** The text of that derivative of `f`. Both are functions from `Vector` to `Vector`. */
export function derivativeOf(dice, mode, f) {
  return mode.reduceRight((inner, step, depth) => {
    const p = `p${depth}`;
    const tangent = dice.pick(["along", "along", "along", "sparse", p]);
    if (step === "forward") return `(\\${p}. forward ${inner} ${tangent} ${p})`;
    const [operator, plainly] = step === "reverse" ? ["vjp", "pulled"] : ["linearize", "pushed"];
    const use = dice.weighted([
      [10, undefined],
      [8, "withValue"],
      [mode.length === 1 ? 1 : 0, "twice"],
      [mode.length === 1 ? 1 : 0, "never"],
    ]);
    return use
      ? `(\\${p}. ${use} (${operator} ${inner} ${p}) ${tangent})`
      : `(\\${p}. ${plainly} ${inner} ${tangent} ${p})`;
  }, f);
}
