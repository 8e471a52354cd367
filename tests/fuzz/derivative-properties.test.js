// On random programs, forward mode must agree with finite differences, and reverse mode with forward mode.
// DEX2C_TEST_SEED and DEX2C_TEST_COUNT choose other programs, or more of them.
import fc from "fast-check";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { resultsOf } from "../support/derivatives.js";
import { functionBody, PREAMBLE } from "./generators/differentiable.js";

const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);
const COUNT = Number(process.env.DEX2C_TEST_COUNT ?? 32);
const BATCH_SIZE = 4;

// The three numbers are w·(J v) by differences and by forward mode, and (Jᵀ w)·v by reverse mode.
const HARNESS = `
Vector = (N=>Float & Float)
def vector (seed:Int) : Vector = arb (newKey seed)
def pairing ((a, b):Vector) ((c, d):Vector) : Float = vdot a c + b * d
def slopes (f:Vector -> Vector) (point:Vector) (v:Vector) (w:Vector) : (Fin 3)=>Float =
  h = 0.000001
  ends = for side. f (point + [h, -h].side .* v)
  [pairing w (ends.(0@_) - ends.(1@_)) / (2.0 * h), pairing w (jvp f point v), pairing (snd (vjp f point) w) v]
point = vector 1
v = vector 2
w = vector 3
`;

async function check(bodies) {
  const commands = bodies.map((body, k) => `def f${k} ((x, y):Vector) : Vector =${body}\n:p slopes f${k} point v w\n`);
  const results = await resultsOf([PREAMBLE, HARNESS, ...commands].join("\n"), { float: 64, threadThreshold: 2 });
  assert.is(results.length, bodies.length);
  results.forEach((runs, k) => {
    for (const printed of runs) {
      const [differences, forward, reverse] = printed.slice(1, -1).split(",").map(Number);
      const agree = (other, tolerance) => Math.abs(forward - other) <= tolerance * (1 + Math.abs(forward));
      assert.ok(agree(differences, 1e-6) && agree(reverse, 1e-12), `With seed ${SEED}:\n${commands[k]}${printed}`);
    }
  });
}

const bodies = fc.sample(functionBody, { seed: SEED, numRuns: COUNT, unbiased: true });
const cases = [];
for (let start = 0; start < COUNT; start += BATCH_SIZE) {
  cases.push([`programs from ${start + 1}`, () => check(bodies.slice(start, start + BATCH_SIZE))]);
}

const test = suite("random derivatives");
concurrentTests(test, cases);
test.run();
