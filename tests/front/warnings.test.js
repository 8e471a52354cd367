// Which programs get a warning, and where.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { warningsOf } from "../../dist/front/frontend.js";
import { accepted } from "../support/types.js";

const test = suite("warnings");

const warnings = (source, float) => warningsOf(accepted(source, float).blocks);
const textAt = ({ file, start, end }) => file.text.slice(start, end);
const TABLE = "table-comparison";
const TINY = "literal-underflow";
const RELU = "def relu [Add a, Ord a] (x:a) : a = max zero x\n";
const DAMP = "def damp [Real a] (x:a) : a = x * 6.2e-78\n";

for (const [source, code, place, float] of [
  [":p max [1.0, 5.0] [2.0, 3.0]", TABLE, "max"],
  ["def f (x:n=>m=>Int) : n=>m=>Int = min x zero", TABLE, "min"],
  ["def f (x:n=>Float64) : n=>Float64 = clip (zero, one) x", TABLE, "clip"],
  ["def f (x:n=>Float) : n=>Float = x `max` zero", TABLE, "`max`"],
  ["def f (x:n=>m=>Float) : m=>Float = reduce zero max x", TABLE, "max"],
  ["f = \\x. max x [1, 2]", TABLE, "max"],
  [`${RELU}:p relu [1.0, -1.0]\n:p relu [1, -1]`, TABLE, "max"],
  [`${RELU}g = \\x. relu x\n:p g [1.0, -1.0]`, TABLE, "max"],
  ["def f [Ord a] (x:n=>a) (y:n=>a) : n=>a = min x y\n:p f [1] [2]", TABLE, "min"],
  [":p 6.2e-78", TINY, "6.2e-78"],
  [":p [1.0, -7.0e-46]", TINY, "7.0e-46"],
  ["x : Float32 = 6.2e-78", TINY, "6.2e-78", 64],
  ["x : Float64 = 1.0e-400", TINY, "1.0e-400"],
  [`:p 0.${"0".repeat(50)}1`, TINY, `0.${"0".repeat(50)}1`],
  [`${DAMP}:p damp 1.0`, TINY, "6.2e-78"],
]) {
  test(`${source} warns once`, () => {
    const found = warnings(source, float).map((each) => [each.code, textAt(each.span).replace(/^-/, "")]);
    assert.equal(found, [[code, place]]);
  });
}

for (const [source, float] of [
  ["def f (x:n=>Float) : n=>Float = for i. clip (0.0, 1.0) (max x.i (min 1.0 2.0))"],
  [":p max (1, 2) (2, 1)\n:p min [False] [True]\n:p maximum [1, 2]"],
  ["def max (x:n=>Float) (y:n=>Float) : n=>Float = x + y\n:p max [1.0] [2.0]"],
  ["def f (min:a -> a -> a) (x:n=>Int) (y:a) : a = min y y\n:p f (+) [1] [2]"],
  [`${RELU}:p relu 1.0`],
  [":p 6.2e-78", 64],
  ["x : Float64 = 1.0\n:p 6.2e-78 * x"],
  [":p [0.0, 0.0e-99, 0.000e12, 1.0e-45]"],
  [`${DAMP}:p damp (1.0 : Float64)`],
  ["import plot\nimport parser"],
]) {
  test(`${source} has no warning`, () => assert.equal(warnings(source, float), []));
}

test("a warning in a generic function shows the use, and names the repair", () => {
  const [{ notes }] = warnings(`${RELU}:p relu [1.0, -1.0]`);
  assert.is(textAt(notes[0].span), "relu");
  assert.match(notes[1].text, "for i. max x.i y.i");
});

test.run();
