// Gradients in which a value on the way overflows. The reference interpreter works forwards, where these give NaN or
// lose their digits, so they are checked against the mathematics alone.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";

const farOut = (term) => `sum (abs (grad (\\v. sum for i. 1.0 / (${term})) [-200.0, 200.0]))`;

const SLOPES = [
  ...["1.0 + exp (-v.i)", "1.0 + exp2 v.i", "2.0 + expm1 v.i", "cosh v.i", "sinh v.i"].map((term) => [farOut(term), 0]),
  ["grad (pow infinity) (-1.0)", 0],
  ["grad (\\x. pow x (sum [0.0, 0.0])) 1.0e-44", 0],
  // By reflection, the digamma function at -n - 1/2 is that at n + 3/2, which is close to log (n + 1).
  ["grad lgamma (-100000.5)", Math.log(100001)],
  ["grad lgamma 1.0e30", Math.log(1e30)],
];

test("a slope is right although a value on the way to it is out of range", () => {
  const source = SLOPES.map(([expression]) => `:p ${expression}\n`).join("");
  const { stdout, stderr } = project({ "slopes.dx": source }).dex2c(["run", "slopes.dx"]);
  assert.is(stderr, "");
  const printed = stdout.trim().split("\n").map(Number);
  for (const [k, [expression, slope]] of SLOPES.entries())
    assert.ok(Math.abs(printed[k] - slope) <= 1e-6 * slope, `${expression} gave ${printed[k]}`);
});

test.run();
