// Derivatives that the reference interpreter cannot check: it takes quadratic time for a gradient, refuses to show a
// number that it is differentiating, and runs a custom rule once for each order.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { resultsOf } from "../support/derivatives.js";

const test = suite("uninterpreted");

const LARGE = String.raw`
def hide (k:Int) : Int = sum for i:(Fin k). 1
Large = hide 100000
x = for i:(Fin Large). 1.0
def orders (g:(Fin Large)=>Float -> Float) : (Fin 4)=>Float =
  [sum (grad g x), jvp g x x, sum (jvp (grad g) x x), sum (grad (\u. sum (grad g u)) x)]
`;

const CASES = {
  "a closure's table in an untaken branch has no tangent in memory": [
    String.raw`${LARGE}
def cube (on:Bool) (u:n=>Float) : n -> Float =
  if on
    then
      t = for i j k. u.i * u.j * u.k
      \i. t.i.i.i
    else \i. u.i

:p orders \u.
  fs = for c:(Fin 2). cube (ordinal c > hide 2) u
  sum for c. sum for i. sq (fs.c i)
`,
    "[400000., 400000., 400000., 400000.]",
  ],
  "nor has the table of a loop that never runs": [
    String.raw`${LARGE}
:p orders \u. sum $ sq $ applyN (hide 0) u \v.
  kernel = for i j k. exp (u.i * u.j * u.k)
  for i. sum for j. sum for k. kernel.j.k.i * kernel.i.j.k * v.j
`,
    "[200000., 200000., 200000., 200000.]",
  ],
  "a size in an untaken branch is not checked": [
    String.raw`${LARGE}
:p orders \u. if hide 0 > 0 then IToF (size (Fin Large & Fin Large)) * sum u else sum (sq u)
`,
    "[200000., 200000., 200000., 200000.]",
  ],
  "a number that is only shown does not come back from C": [
    String.raw`
def shown (x:Float) : Float =
  unsafeIO do print (show x)
  x * x * unsafeIO do withTabPtr [0.5] \p. load p

:p grad shown 3.0
`,
    "3\n3.",
  ],
  "a rule's IO runs once in a second derivative": [
    String.raw`
def doubled (x:Float) : Float =
  rule : Float -> (Float & Float --o Float) = \y.
    unsafeIO do print "rule"
    (2.0 * y, \t. 2.0 * t)
  withLinearization (\y. 2.0 * y) rule x

:p (grad (grad \x. sq (doubled x)) 1.0, deriv (deriv \x. sq (doubled x)) 1.0)
`,
    "rule\nrule\n(8., 8.)",
  ],
};

concurrentTests(
  test,
  Object.entries(CASES).map(([name, [source, expected]]) => [
    name,
    async () => assert.equal([...new Set((await resultsOf(source)).flat())], [expected]),
  ]),
);

test.run();
