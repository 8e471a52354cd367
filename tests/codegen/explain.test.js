// What `--explain` says of each loop.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { renderReports } from "../../dist/targets/report.js";
import { irOf } from "../support/ir.js";
import { library } from "../support/library.js";
import { nestSource } from "../support/nests.js";

const test = suite("explain");

const explained = (source, options) => renderReports(library(`${source}\n:export f f\n`, options).loops);

/** The entries of the one loop whose code starts like that. */
function entry(text, code) {
  const found = text.split(/^(?=\S)/m).filter((part) => part.replace(/^\S+ /, "").startsWith(code));
  assert.is(found.length, 1, text);
  return found[0].slice(found[0].indexOf("\n") + 1);
}

const PRODUCT = nestSource("for i a. sum for j. x.i.j * y.j.a");

test("each axis of a product has its blocks, and the one in lanes is vectorised", () => {
  const text = explained(PRODUCT);
  assert.match(
    entry(text, "for i a."),
    /^ {2}parallel if there is enough work\n.*`i` goes in blocks of up to \d+, as rows/s,
  );
  assert.match(
    entry(text, "a. sum"),
    /^.*, vectorised\n.*\n.*`a` goes in blocks of up to DEX_TILE_32, as vector lanes\n$/,
  );
  assert.match(
    entry(text, "for j."),
    /`j` is summed \d+ steps at a time, from a packed panel into register tiles of \d+ rows/,
  );
  assert.not.match(text, "not vectorised");
});

test("the plain schedule has no blocks to tell of", () => {
  const text = explained(PRODUCT, { schedule: "plain" });
  assert.match(entry(text, "for j."), /^ {2}vectorised, reducing by a reduction clause/);
  assert.not.match(text, "blocks");
});

test("a scan in lanes is serial, and the loop around it vectorised", () => {
  const text = explained(nestSource("columnScans"));
  assert.match(entry(text, "for j. scan'"), /, vectorised\n.*`j` goes in blocks of up to DEX_\w+, as vector lanes/s);
  assert.match(entry(text, "scan'"), /serial\n.*the effect State, on `c`\n.*the loops inside it have the vectors/);
});

test("it tells of packs, bands and updates in place", () => {
  const filtered = "def f (x:n=>m=>Float) : n=>m=>Float = for i. scan' 0.0 \\j c. 0.5 * c + x.i.j";
  const packs = explained(filtered);
  assert.match(packs, /`x` is packed (for each block|once, before the nest), so that its lanes lie side by side/);
  assert.match(explained(nestSource("pipeline")), "each band of rows computes");
  assert.match(explained(nestSource("decay")), /`\w+` is updated in place/);
  assert.match(explained(nestSource("fields")), /`\w+` is updated in place/);
  assert.not.match(explained(nestSource("steps")), "in place");
});

for (const [what, source, expected, options] of [
  [
    "check",
    "def f (at:m=>Int) (x:n=>Float) : m=>Float = for i. x.(at.i@n)",
    /not vectorised: it has the check "index out of range" at lib.dx:1:5\d/,
    { schedule: "plain" },
  ],
  [
    "call",
    "@noinline\ndef g (v:Float) : Float = v * v\ndef f (x:n=>Float) : n=>Float = for i. g x.i",
    /not vectorised: it calls `g\w*` at lib.dx:3:40/,
  ],
  [
    "function of C",
    "def f (x:n=>Float) : n=>Float = unsafeIO do for i. %ffi erff Float x.i",
    /serial\n {4}because it has the effect IO, or prints: it calls `erff` at lib.dx:1:52/,
  ],
  [
    "scatter",
    "def f (bin:n=>m) : m=>Int = yieldAccum \\r. for_ i. r!(bin.i) += 1",
    /not vectorised: two iterations may update one element of `\w+` at lib.dx:1:52/,
  ],
  ["dependence", nestSource("sweep"), /serial\n {4}because it has the effect State, on `r`/],
  [
    "loop with the threads",
    "def f (x:n=>m=>Float) : n=>m=>Float = for i j. 2.0 * x.i.j",
    /vectorised\n.*\n {4}not parallel: a loop around it has the threads/,
  ],
]) {
  test(`it names the ${what} that holds a loop back`, () => assert.match(explained(source, options), expected));
}

test("it knows searches and `while`", () => {
  const text = explained(`def f (x:n=>Float) : Float = yieldState x.(argmax x) \\r. while do
  r := get r / 2.0
  get r > 1.0`);
  assert.match(text, /argmax x.*\n {2}vectorised, as a search/);
  assert.match(text, /while do.*\n {2}serial\n/);
});

test("it names each loop's fate, its reduction, and the effect that makes it serial", () => {
  const text = explained(
    `def f (x:n=>m=>Float) (bin:m=>m) : (n=>m=>Float & Float) =
  squares = for i j. sq x.i.j
  rows = yieldAccum \\acc. for i j. acc!i!(bin.j) += squares.i.j
  (rows, yieldState 0.0 \\last. for i. last := sin (get last + sum rows.i))`,
    { schedule: "plain" },
  );
  assert.match(text, /2:13: .*\n {2}parallel if there is enough work, reducing each segment on its own/);
  assert.match(text, /3:27: .*\n {2}fused/);
  assert.match(text, /4:32: .*\n {2}serial\n {4}because it has the effect State, on `last`/);
});

test("it finds the triangle in which a test fails", () => {
  const triangle = "for j:m. sum for l:m. if ordinal l <= ordinal j then 0.0 else exp (IToF (ordinal l))";
  assert.match(entry(explained(nestSource(triangle)), "for l:m."), /^ {2}vectorised/);
});

test("--emit optimised shows the marks of each loop", () => {
  const { text } = irOf(PRODUCT, "optimised");
  assert.match(text, /for a_block < \S+ \{disjoint, blocks of lanes of a by DEX_TILE_32\}/);
  assert.match(text, /for lane\S* < \S+ \{disjoint, vector, lanes of a by/);
  assert.match(text, /\{.*helper pack_panel\}/);
});

test.run();
