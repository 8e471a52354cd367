// What a reviewer of the C would object to, pinned so that it stays away.
import { readdirSync, readFileSync } from "node:fs";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { library } from "../support/library.js";

const test = suite("readability");

const compiled = (source, options) => library(`${source}\n:export f f\n`, options);
const code = (source) => compiled(source).code;

test("a remainder that is not negative is spelt as one call", () => {
  assert.match(code("def f (k:Int) (x:n=>Float) : Float = x.(mod k (size n)@n)"), "dex_mod(k, n)");
});

test("a clamp is spelt with min and max", () => {
  const text = code("def f (k:Int) (x:n=>Float) : Float = x.(clip (0, size n - 1) k @ n)");
  assert.match(text, /dex_min\w*\(.*dex_max\w*\(|dex_max\w*\(.*dex_min\w*\(/);
});

test("the header lists only the failures that are left", () => {
  const { header } = compiled("def f (x:n=>Float) : n=>Float = for i. x.(mod (ordinal i + 1) (size n)@n)");
  assert.match(header, "May fail with: bad size, a size above INT32_MAX.");
  assert.match(compiled("def f (x:Float) : Float = x").header, "Never fails.");
});

test("the fields of a record name its parameters and results", () => {
  const { header } = compiled(
    "def f (p:{mass:Float & at:n=>Float}) : ({low:Float & span:(Int & Int)}) = {low=1.0, span=(2, 3)}",
  );
  assert.match(header, /p_at +\[n\], field at of p\n.*p_mass +field mass of p\n/);
  assert.match(header, /result_low +field low of the result\n.*result_2 +component 2, in field span, of the result/);
});

test("a pattern in the body does not rename a record's parameters", () => {
  const source =
    "def f (p:{at:Float & speed:Float}) : ({a:Float & b:Float}) =\n  {at=old, speed=at} = p\n  {a=old, b=at}";
  const { header, files } = compiled(source, { fortran: true });
  assert.match(header, "f(float p_at, float p_speed, float *result_a, float *result_b)");
  assert.match(files.find(({ name }) => name.endsWith(".f90")).text, "(p_at, p_speed, result_a, result_b)");
});

test("a branch that only chooses a value is an expression, and a longer one stores its own", () => {
  assert.match(
    code("def f (k:Int) (x:n=>Float) : Float = 2.0 * (if k >= 0 && k < size n then x.(k@n) else 0.0)"),
    /const float \w+ = [^;]* \? x\[k\] : 0.0f;/,
  );
  const text = code(`def f (x:Float) : Float = if x > 0.0
  then
    y = tan x
    y * y
  else 1.0`);
  assert.match(text, /\*result = y \* y;\s*\} else \{\s*\*result = 1.0f;/);
});

test("allocations that follow each other share a test", () => {
  const text = code(
    "def f (x:n=>Float) : Float = \n  (a, b) = unzip (snd (scan 0.0 \\i s. (s + x.i, (s, s * s))))\n  vdot a (reverse b)",
  );
  assert.match(text, /if \(!\w+ \|\| !\w+\) return/);
});

test("values are named after the tables and states that they belong to", () => {
  const text = code(`def f (steps:Int) (x:n=>Fin 3=>Float) : n=>Fin 3=>Float = applyN steps x \\position. for i.
  gap = position.i - (reverse position).i
  vdot gap gap .* gap`);
  assert.match(text, /const float gap_2 = position\[/);
  assert.match(text, "next_position[");
});

test("a loop's comment names its definition, and says if it is an adjoint", () => {
  const text = code(
    "def energy (x:n=>Float) : Float = sum for i. sin x.i\ndef f (x:n=>Float) : n=>Float = grad energy x",
  );
  assert.match(text, "/* Dex (adjoint of energy): sum for i. sin x.i */");
});

test("a constant table is written once, however often its function is inlined", () => {
  const text = code("def g (i:Fin 3) : Float = [1.5, 2.5, 3.5].i\ndef f (i:Fin 3) (j:Fin 3) : Float = g i + g j");
  assert.is(text.match(/1\.5f/g).length, 1);
});

const KERNELS = ["../../examples/", "../../bench/kernels/"].flatMap((folder) =>
  readdirSync(new URL(folder, import.meta.url))
    .filter((name) => name.endsWith(".dx"))
    .map((name) => [name, readFileSync(new URL(folder + name, import.meta.url), "utf8")]),
);

test("no example or kernel has a value without a name, or a long line of code", () => {
  assert.ok(KERNELS.length > 20);
  for (const [name, source] of KERNELS) {
    const text = library(source, { name, verify: false }).code;
    const declared = (word) =>
      new RegExp(`(float|double|_t|bool) \\*?${word}(_\\d+)?\\b`).test(text) && !source.includes(word);
    assert.not(declared("scratch"), `${name} has scratch`);
    assert.not(/(float|double|_t|bool) t_\d/.test(text), `${name} has a t_2`);
    const long = text.split("\n").filter((line) => line.length > 110 && !/DEX_PRAGMA|\/\*|^ *case /.test(line));
    assert.equal(long, [], name);
  }
});

test.run();
