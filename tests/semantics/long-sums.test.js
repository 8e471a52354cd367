// A long sum keeps its accuracy, however it is spelt. A running total of these terms would be off by 1e-4 or more.

import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { withLeakCheck } from "../support/leak-check.js";
import { MACHINE_NAMES, runOn, targetOf } from "../support/machines.js";

const test = suite("long sums");

const TERMS = 240_000;

const PREAMBLE = `
def hide (k:Int) : Int = sum for i:(Fin k). 1
def bin (m:Type) (i:Int) : m = rem i (size m) @ m
def repeat (k:Int) (step:Int -> {|e} Unit) : {|e} Unit =
  withState 0 \\done. while do
    step (get done)
    done := get done + 1
    get done < k
k = hide ${TERMS}
half = idiv k 2
two = hide 2
x = 0.1 * IToF (two - 1)
`;

/** Each is `k` times `x`. */
const SUMS = {
  plain: "sum for i:(Fin k). x",
  "over pairs": "sum for (i, j):(Fin half & Fin two). x",
  "over pairs, the other way": "sum for (i, j):(Fin two & Fin half). x",
  "with a check": "sum for i:(Fin k). [x, x].(bin _ (idiv (ordinal i) two))",
  "with a sine": "sum for i:(Fin k). x + 0.0 * sin (IToF (ordinal i))",
  dot: "vdot (for i:(Fin k). x) (for i. 1.0)",
  tuples: "(\\(a, b). a + b) $ sum for i:(Fin half). (x, x)",
  complex: "(\\(MkComplex a b). a + b) $ sum for i:(Fin half). MkComplex x x",
  vectors: "sum $ sum for i:(Fin half). [x, x]",
  rows: "sum $ sum for i:(Fin half). for j:(Fin two). x",
  columns: "t = for i:(Fin half) j:(Fin two). x + 0.0 * sin (IToF (ordinal i))\n  sum for j. sum for i. t.i.j",
  bins: "sum $ yieldAccum (AddMonoid Float) \\r. for i:(Fin k). r!(bin (Fin two) (ordinal i)) += x",
  "one bin of many":
    "sum $ yieldAccum (AddMonoid Float) \\r. for i:(Fin k). r!(bin (Fin 40) (idiv (ordinal i) k)) += x",
  "bins in each row": `t = yieldAccum (AddMonoid Float) \\r.
    for b:(Fin two) i:(Fin half). r!b!(bin (Fin two) (ordinal i)) += x
  sum (map sum t)`,
  "bins in each column": `t = yieldAccum (AddMonoid Float) \\r.
    for b:(Fin two) i:(Fin half). r!(bin (Fin two) (ordinal i))!b += x
  sum (map sum t)`,
  "in a while": "yieldAccum (AddMonoid Float) \\r. repeat k \\_. r += x",
  "bins in a while": "sum $ yieldAccum (AddMonoid Float) \\r. repeat k \\i. r!(bin (Fin 2) i) += x",
  "gradient of a scalar": "grad (\\a. sum for i:(Fin k). a * x) 1.0",
  "gradient of a table": "sum $ grad (\\a. sum for i:(Fin k). a.(bin _ (ordinal i)) * x) (for j:(Fin two). 1.0)",
  "gradient through a list": `length = \\(AsList _ t). sum t
  grad (\\a. (\\lists. sum for i:(Fin k). x * length lists.(bin _ (ordinal i))) for c:(Fin two). toList [a]) 1.0`,
  "gradient through a state": "grad (\\a. fold 0.0 \\i:(Fin k) s. s + a * x) 1.0",
};

/** Each is `k` times `y`, and is held to the accuracy of Float64. */
const WIDE_SUMS = {
  "plain Float64": "sum for i:(Fin k). y",
  "Float64 over pairs": "sum for (i, j):(Fin half & Fin two). y",
  "Float64 in a while": "yieldAccum (AddMonoid Float64) \\r. repeat k \\_. r += y",
  "Float64 vectors": "sum $ sum for i:(Fin half). [y, y]",
};

const CASES = [
  ...Object.entries(SUMS).map(([name, code]) => ({ name, code, term: Math.fround(0.1), tolerance: 2e-5 })),
  ...Object.entries(WIDE_SUMS).map(([name, code]) => ({ name, code, term: 0.1, tolerance: 1e-13 })),
];

/** Prints each sum's distance from the truth, which the printed digits of the sum itself could not show. */
const blocks = CASES.map(({ code, term }) => {
  const lines = code.split("\n");
  const truth = (TERMS * term).toFixed(term === 0.1 ? 1 : 2);
  return `:p\n  ${[...lines.slice(0, -1), `  (${lines.at(-1).trim()}) / ${truth} - 1.0`].join("\n").trim()}\n`;
});
const text = `${PREAMBLE}y : Float64 = select (two == 2) 0.1 0.0\n${blocks.join("\n")}`;

for (const machine of MACHINE_NAMES) {
  test(`on the ${machine}`, async () => {
    const options = { purpose: "run", verify: true, target: targetOf(machine) };
    const compilation = compileSource({ name: "long-sums.dx", text, library: false }, options);
    for (const { label, fault, stderr, results } of await runOn(machine, withLeakCheck(compilation))) {
      assert.is(fault ? renderDiagnostic(fault) : stderr, "");
      assert.equal(
        results.flatMap(({ diagnostic }) => diagnostic?.message ?? []),
        [],
      );
      const errors = results.flatMap(({ output }) => (output.trim() ? [Number(output)] : []));
      assert.is(errors.length, CASES.length);
      const wrong = CASES.flatMap(({ name, tolerance }, k) =>
        Math.abs(errors[k]) <= tolerance ? [] : [`${name}: ${errors[k]}`],
      );
      assert.equal(wrong, [], label);
    }
  });
}

test.run();
