// Programs with a few slips of the hand must get a diagnostic with a place, or compile. Nothing may crash.
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { checkSource, errorsOf } from "../../dist/front/frontend.js";
import { renderDiagnostic } from "../../dist/support/render.js";

const test = suite("mutations");

const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);
const COUNT = Number(process.env.DEX2C_TEST_COUNT ?? 300);

const programs = ["../../bench/kernels/", "../../examples/"].flatMap((path) => {
  const folder = new URL(path, import.meta.url);
  return readdirSync(folder)
    .filter((name) => name.endsWith(".dx"))
    .map((name) => readFileSync(new URL(name, folder), "utf8").replace(/^(--|>|').*\n/gm, ""))
    .map((text) => text.match(/\w+|\n *| +|[-+*/=<>:.|&$]+|./gsu));
});

const STRAYS = [
  ...`"'\\\t\r\0é😀{}[]#%@!?~\``,
  "\n",
  "\n ",
  "{-",
  "--",
  "1e999",
  "0x",
  "..",
  "case",
  "of",
  "data",
  "rof",
];

const token = fc.oneof(fc.constantFrom(...STRAYS), fc.constantFrom(...new Set(programs.flat())));

/** `taken` tokens at `place` give way to `given` ones, or to the program's own token at `borrowed`. */
const edit = fc.record({
  place: fc.nat(),
  taken: fc.nat(3),
  given: fc.array(token, { maxLength: 2 }),
  borrowed: fc.option(fc.nat(), { freq: 2 }),
});

const mutated = fc
  .tuple(fc.constantFrom(...programs), fc.array(edit, { minLength: 1, maxLength: 2 }))
  .map(([original, edits]) =>
    edits
      .reduce(
        (tokens, { place, taken, given, borrowed }) =>
          borrowed === null
            ? tokens.toSpliced(place % tokens.length, taken, ...given)
            : tokens.toSpliced(place % tokens.length, 1, tokens[borrowed % tokens.length]),
        original,
      )
      .join(""),
  );

test(`${COUNT} mutated programs from seed ${SEED}`, () => {
  const seen = new Set();
  for (const text of fc.sample(mutated, { seed: SEED, numRuns: COUNT, unbiased: true })) {
    const source = { name: "mutated.dx", text, library: false };
    const early = errorsOf(checkSource(source, { verify: true }));
    const errors = early.length > 0 ? early : compileSource(source, { verify: true }).diagnostics;
    for (const error of errors) {
      const report = `${text}\n${renderDiagnostic(error)}`;
      assert.is.not(error.code, "internal", report);
      assert.ok(error.span.file === source && error.span.end <= text.length, report);
    }
    seen.add(errors[0]?.code ?? "accepted");
  }
  for (const outcome of ["syntax", "type-mismatch", "accepted"]) assert.ok(seen.has(outcome), outcome);
});

test.run();
