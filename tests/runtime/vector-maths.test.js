// The runtime's elementary functions: their errors against libm under each kind of flag, and that loops over them vectorise.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa, execaSync } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";
import { inFolder, WARNINGS } from "../support/library.js";

const test = suite("vector maths");

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
const STRICT = [...WARNINGS, "-Wshadow", "-Wconversion", "-pedantic"];
const LOOPS = [...STRICT, "-fopenmp-simd", "-I", path("../../runtime-c"), path("vector-maths-loops.c")];
const SANITIZED = "-O1 -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all";
const SAMPLES = Number(process.env.DEX2C_TEST_SAMPLES ?? 500);
const IS_X86 = process.arch === "x64" && process.platform === "linux";

/** The worst error allowed, in ulp, as the table in the docs gives it. */
const LIMITS = Object.fromEntries(
  Array.from(
    readFileSync(path("../../docs/c-interface.md"), "utf8").matchAll(/^\| (`.*`) *\| ([\d.]+) *\|$/gm),
  ).flatMap(([, names, limit]) => names.match(/\w+/g).map((name) => [name, Number(limit)])),
);
const EXACT = ["select", "to_i32", "to_i64", "to_u8"];
const NAMES = [...Object.keys(LIMITS), ...EXACT, "near_sin", "near_cos", "near_tan"]
  .map((name) => (name === "lgamma" ? "near_lgamma" : name))
  .flatMap((name) => [`${name}_f32`, `${name}_f64`]);
const limitOf = (name) => LIMITS[name.replace(/^near_|_f\d+$/g, "")] ?? 0;

/** What the vector functions of glibc promise. They take the runtime's place under some flags. */
const LIBM_LIMIT = 4;

/** pi/2 times 2^bits, by Machin's formula. */
function halfPi(bits) {
  const arccot = (n) => {
    let sum = 0n;
    for (let power = (1n << bits) / n, k = 1n; power !== 0n; power /= -n * n, k += 2n) sum += power / k;
    return sum;
  };
  return 8n * arccot(5n) - 2n * arccot(239n);
}

/** For each exponent, the m 2^exponent closest to a multiple of pi/2: m is the last convergent's denominator to fit. */
function hardAngles(digits, mostExponent) {
  const bits = 1400;
  const quarter = halfPi(BigInt(bits));
  const angles = [];
  for (let exponent = 1 - digits; exponent <= mostExponent - digits; exponent++) {
    let [a, b] = [quarter, (1n << BigInt(bits + exponent)) % quarter];
    let [m, next] = [0n, 1n];
    while (next < 1n << BigInt(digits)) [a, b, m, next] = [b, a % b, next, (a / b) * next + m];
    angles.push(Number(m) * 2 ** exponent);
  }
  return angles;
}

const HARD_ANGLES = [...hardAngles(24, 128), ...hardAngles(53, 1024)];

/** Skips the test, and says so, where the compiler is not installed. */
function testWith(compiler, title, check) {
  test(`${compiler} ${title}`, async () => {
    const { code } = await execa(compiler, ["--version"], { reject: false });
    if (code === "ENOENT" && compiler !== "gcc") console.log(`skipped, as ${compiler} is not installed: ${title}`);
    else await inFolder([], check);
  });
}

const judge = project();
execaSync("gcc", ["-O1", ...WARNINGS, "-c", path("vector-maths-errors.c"), "-o", judge.at("errors.o")]);

/** With `ordinary`, the flags give up special values, and may put libm's errors in the place of ours. */
async function checkErrors(cwd, compiler, flags, ordinary = false) {
  await execa(compiler, [...flags.split(" "), ...LOOPS, "-c", "-o", "loops.o"], { cwd });
  const linking = flags === SANITIZED ? ["-fsanitize=undefined"] : [];
  await execa("gcc", [...linking, judge.at("errors.o"), "loops.o", "-lm", "-o", "errors"], { cwd });
  const args = [`${SAMPLES}`, ordinary ? "ordinary" : "all"];
  const { stdout } = await execa(join(cwd, "errors"), args, { input: HARD_ANGLES.join("\n") });
  if (process.env.DEX2C_TEST_SAMPLES) console.log(`\n${compiler} ${flags}\n${stdout}`);
  const rows = stdout.split("\n").map((line) => line.split(" "));
  assert.equal(rows.map(([name]) => name).sort(), NAMES.toSorted());
  for (const [name, cases, error, x, y] of rows) {
    const limit = Math.max(limitOf(name), ordinary ? LIBM_LIMIT : 0);
    assert.ok(Number(cases) > SAMPLES, `${name} was tried on only ${cases} cases`);
    assert.ok(Number(error) <= limit, `${name}(${x}, ${y}) is out by ${error} ulp`);
  }
}

/** Reads the assembly, as a compiler's report may count a loop that calls a function once for each lane. */
async function checkVectorised(cwd, compiler, flags) {
  await execa(compiler, [...flags, ...LOOPS, "-S", "-o", "loops.s"], { cwd });
  const assembly = readFileSync(join(cwd, "loops.s"), "utf8");
  for (const name of NAMES) {
    const [body] = assembly.match(new RegExp(`^(_Z\\d+)?${name}\\w*:[^]*?\\.cfi_endproc`, "m"));
    assert.match(body, /v(mul|add|sqrt|cvtt|cmp\w*)p[sd].*%[yz]mm/, `${name} is scalar`);
    assert.not.match(body, /\bcall/, `${name} makes a call`);
  }
}

test("the hard angles include the closest of all to a multiple of pi/2, at each width", () => {
  assert.ok(HARD_ANGLES.includes(16367173 * 2 ** 72));
  assert.ok(HARD_ANGLES.includes(6381956970095103 * 2 ** 797));
});

for (const [compiler, flags] of [
  ["gcc", "-O3 -march=native"],
  ["gcc", "-O2 -march=native -std=c11 -fno-trapping-math -fno-math-errno"],
  ["gcc", SANITIZED],
  ["gcc", "-O1 -frounding-math -fsignaling-nans"],
  ["clang", "-O0 -std=c11"],
  ["clang", "-O3 -march=native"],
  ["clang", "-O2 -march=native -ffp-contract=fast -freciprocal-math -fapprox-func"],
  ["clang", "-O2 -march=native -ffp-contract=off"],
]) {
  testWith(compiler, `${flags} keeps every error within its limit`, (cwd) => checkErrors(cwd, compiler, flags));
}

for (const [compiler, flags] of [
  ["gcc", "-Ofast -march=native"],
  ["gcc", "-O2 -ffast-math -fno-finite-math-only"],
  ["gcc", "-O2 -funsafe-math-optimizations"],
  ["gcc", "-O2 -fassociative-math -fno-signed-zeros -fno-trapping-math"],
  ["gcc", "-O2 -freciprocal-math"],
  ["gcc", "-O2 -ffinite-math-only"],
  ...(IS_X86 ? ["387", "both"].map((unit) => ["gcc", `-O2 -mfpmath=${unit}`]) : []),
  ["clang", "-Ofast -march=native"],
  ["clang", "-O2 -ffp-model=fast"],
  ["clang", "-O2 -ffast-math -fno-finite-math-only"],
  ["clang", "-O2 -march=native -funsafe-math-optimizations"],
  ["clang", "-O2 -march=native -ffast-math -fhonor-infinities"],
]) {
  testWith(compiler, `${flags} is right for ordinary numbers`, (cwd) => checkErrors(cwd, compiler, flags, true));
}

testWith("gcc", "-fsingle-precision-constant, which would round every coefficient, is refused", async () => {
  const flags = ["-fsingle-precision-constant", "-fsyntax-only", path("../../runtime-c/dex2c_exp.h")];
  const { failed, stderr } = await execa("gcc", flags, { reject: false });
  assert.ok(failed);
  assert.match(stderr, "drop -fsingle-precision-constant");
});

if (IS_X86) {
  for (const [compiler, flags] of [
    ["gcc", "-march=haswell"],
    ["g++", "-x c++ -march=skylake-avx512 -mprefer-vector-width=512"],
    ["clang", "-march=skylake-avx512"],
    ["clang++", "-x c++ -march=haswell"],
  ]) {
    testWith(compiler, `${flags} vectorises every loop`, (cwd) =>
      checkVectorised(cwd, compiler, ["-O3", ...flags.split(" ")]),
    );
  }
  // Its conversion to 64-bit integers is code that no other processor uses.
  if (/\bavx2\b/.test(readFileSync("/proc/cpuinfo", "utf8"))) {
    testWith("gcc", "for AVX2 keeps every error within its limit", (cwd) =>
      checkErrors(cwd, "gcc", "-O2 -march=haswell"),
    );
  }
} else {
  console.log("skipped, as it reads x86-64 Linux assembly: the vector maths vectorises");
}

test.run();
