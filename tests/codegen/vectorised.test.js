// The loops that `--explain` calls vectorised are those with `omp simd`. gcc and clang must report the same of them.
import { readdirSync, readFileSync } from "node:fs";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { inFolder, library } from "../support/library.js";
import { definition, HELPERS, NESTS } from "../support/nests.js";
import { needing } from "../support/tools.js";

const test = suite("vectorised");

// One machine for all hosts, so that the reports do not vary with them. Nothing is run.
const MACHINE = process.arch === "x64" ? ["-march=x86-64-v3"] : [];
const FLAGS = ["-std=c11", "-O3", ...MACHINE, "-fopenmp-simd", "-DDEX2C_OPENMP_SIMD", "-S", "-o", "lib.s", "lib.c"];

// A loop of constant length may be unrolled first, and then vectorised as straight code.
const COMPILERS = {
  gcc: { flags: ["-fopt-info-vec-optimized"], report: /^lib\.c:(\d+):\d+: optimized: .*vectorized/gm },
  clang: { flags: ["-Rpass=loop-vectorize|slp-vectorizer"], report: /^lib\.c:(\d+):\d+: remark: .*vectorized/gim },
};

const BENCH = new URL("../../bench/kernels/", import.meta.url);

const SOURCES = [
  ...readdirSync(BENCH)
    .filter((name) => name.endsWith(".dx"))
    .map((name) => [name, readFileSync(new URL(name, BENCH), "utf8")]),
  [
    "the nests",
    HELPERS +
      Object.entries(NESTS)
        .map(([name, body]) => `${definition(`${name}'`, body)}:export nest_${name} ${name}'\n`)
        .join(""),
  ],
];

/** Each loop with `omp simd`: its function, its first and last line, and its body. */
function vectorLoopsOf(code) {
  const lines = code.split("\n");
  return lines.flatMap((line, position) => {
    if (!/DEX_\w+\(.*\bsimd\b/.test(line)) return [];
    const start = lines.findIndex((other, k) => k > position && /^\s*for \(/.test(other));
    const end = lines.indexOf(`${lines[start].match(/^\s*/)[0]}}`, start);
    const owner = lines.findLast((other, k) => k < position && /^\w.*\(/.test(other)).match(/(\w+)\(/)[1];
    return [
      { owner, first: position + 1, last: end + 1, body: lines.slice(start + 1, end).map((text) => text.trim()) },
    ];
  });
}

/** Compilers make a call of `memset` or `memcpy` of these, and report nothing. */
const MOVE = /^(const int64_t \w+ = .*|(const \w+ \w+|\w+\[[^\]]*\]) = (-?[\w.]+|\w+\[[^\]]*\]));$/;
const onlyMoves = ({ body }) => body.every((line) => MOVE.test(line));

/** Without threads there is one part, and the merge of the others' copies is dead code. */
const isMerge = ({ body }) => body.length === 1 && /^(?!my_).*\bmy_\w+\[/.test(body[0]);

/** The loops with `omp simd` that each compiler is known to leave scalar, by their function and their last line. */
const KNOWN_MISSES = {
  gcc: /^(kepler_i_lanes|nest_(wrapping|upsampled|scatter_j_lanes|spread_tile)):|^nest_\w+Looking: .* % 7 /,
  clang: /^kepler_i_lanes:|\+= \(float\)\w+_lanes\[/,
};

const compiled = new Map();

async function missedBy(cc) {
  const missed = [];
  let seen = 0;
  for (const [name, source] of SOURCES) {
    if (!compiled.has(name)) compiled.set(name, library(source, { verify: false }));
    const { code, files, loops } = compiled.get(name);
    const claimed = vectorLoopsOf(code);
    const isClaimed = loops.some(({ how }) => /vectorised(?!, as a search)/.test(how));
    assert.ok(!isClaimed || claimed.length > 0, `${name} has no loop with omp simd`);
    const { flags, report } = COMPILERS[cc];
    const { stderr } = await inFolder(files, (cwd) => execa(cc, [...FLAGS, ...flags], { cwd }));
    const reported = Array.from(stderr.matchAll(report), ([, line]) => Number(line));
    const isReported = ({ first, last }) => reported.some((line) => line >= first && line <= last);
    seen += claimed.filter(isReported).length;
    const silent = claimed.filter((loop) => !isReported(loop) && !onlyMoves(loop) && !isMerge(loop));
    missed.push(...silent.map(({ owner, body }) => `${owner}: ${body.at(-1)}`));
  }
  assert.ok(seen > 100, `${cc} reports only ${seen} loops`);
  return missed.filter((loop) => !KNOWN_MISSES[cc].test(loop));
}

concurrentTests(
  test,
  Object.keys(COMPILERS).flatMap((cc) =>
    needing([cc], `${cc} vectorises what --explain says`, async () => assert.equal(await missedBy(cc), [])),
  ),
);

test.run();
