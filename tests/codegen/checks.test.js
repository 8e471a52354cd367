// Which checks range analysis removes from the code for a CPU, and which it must keep.
import { suite } from "uvu";
import { named, scheduled } from "../support/ir.js";

const test = suite("checks");

const indexed = (index) => scheduled(`def f (k:Int) (x:n=>Float) : n=>Float = for i. x.((${index})@n)`);
const failure = (kind) => ({ kind: "fail", failure: { kind } });

for (const index of [
  "size n - 1 - ordinal i",
  "clip (0, size n - 1) (ordinal i + 1)",
  "max 0 (ordinal i - 2)",
  "mod (ordinal i - 1) (size n)",
  "mod k (size n)",
  "clip (0, size n - 1) (ordinal i + k)",
  "if ordinal i + 1 < size n then ordinal i + 1 else 0",
  "idiv (ordinal i) 2",
]) {
  test(`${index} needs no check`, () => {
    const ir = indexed(index);
    ir.find({ kind: "element", variable: named("x") });
    ir.none(failure("index"));
    ir.none(failure("division"));
  });
}

for (const index of [
  "size n - ordinal i",
  "clip (0, size n) (ordinal i + 1)",
  "clip (-1, size n - 1) (ordinal i - 1)",
  "rem (ordinal i - 1) (size n)",
  "mod (ordinal i) (size n + 1) + 1",
  "mod (ordinal i) k",
  "min (size n - 1) (ordinal i + k)",
  "if k >= 0 then min (size n - 1) (ordinal i + k) else 0",
  "1",
  "max 1 (ordinal i)",
  "idiv (ordinal i) k",
]) {
  test(`${index} keeps its check`, () => {
    indexed(index).find(failure("index"));
  });
}

test("a divisor that may be zero keeps its check", () => {
  indexed("idiv (ordinal i) k").find(failure("division"));
});

test.run();
