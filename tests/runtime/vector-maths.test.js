// The runtime's elementary functions: their errors against libm, and that loops over them vectorise.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { inFolder, WARNINGS } from "../support/library.js";

const test = suite("vector maths");

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
const STRICT = [...WARNINGS, "-Wshadow", "-Wconversion", "-pedantic"];
const LOOPS = [...STRICT, "-fopenmp-simd", "-I", path("../runtime-c"), path("vector-maths-loops.c")];
const NATIVE = ["-O3", "-march=native"];
const SANITIZED = ["-O1", "-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all"];
const SAMPLES = 5000;

/** The worst error allowed, in ulp. */
const LIMITS = { exp: 1.5, log: 1.5, sin: 3, cos: 3, near_sin: 3, near_cos: 3, tanh: 3, pow: 1.5, sqrt: 0, select: 0 };
const NAMES = Object.keys(LIMITS).flatMap((name) => [`${name}_f32`, `${name}_f64`]);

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

async function checkErrors(cwd, compiler, flags) {
  await execa(compiler, [...flags, ...LOOPS, "-c", "-o", "loops.o"], { cwd });
  const linking = flags === SANITIZED ? ["-fsanitize=undefined"] : [];
  await execa("gcc", [...WARNINGS, "-c", path("vector-maths-errors.c"), "-o", "errors.o"], { cwd });
  await execa("gcc", [...linking, "errors.o", "loops.o", "-lm", "-o", "errors"], { cwd });
  const { stdout } = await execa(join(cwd, "errors"), [`${SAMPLES}`], { input: HARD_ANGLES.join("\n") });
  const rows = stdout.split("\n").map((line) => line.split(" "));
  assert.equal(rows.map(([name]) => name).sort(), NAMES.toSorted());
  for (const [name, cases, error, x, y] of rows) {
    assert.ok(Number(cases) > SAMPLES, `${name} was tried on only ${cases} cases`);
    assert.ok(Number(error) <= LIMITS[name.replace(/_f\d+$/, "")], `${name}(${x}, ${y}) is out by ${error} ulp`);
  }
}

/** Reads the assembly, as a compiler's report may count a loop that calls a function once for each lane. */
async function checkVectorised(cwd, compiler, flags) {
  await execa(compiler, [...flags, ...LOOPS, "-S", "-o", "loops.s"], { cwd });
  const assembly = readFileSync(join(cwd, "loops.s"), "utf8");
  for (const name of NAMES) {
    const [body] = assembly.match(new RegExp(`^(_Z\\d+)?${name}\\w*:[^]*?\\.cfi_endproc`, "m"));
    assert.match(body, new RegExp(`v${name.startsWith("sqrt") ? "sqrt" : "mul"}p[sd].*%[yz]mm`), `${name} is scalar`);
    assert.not.match(body, /\bcall/, `${name} makes a call`);
  }
}

test("the hard angles include the closest of all to a multiple of pi/2, at each width", () => {
  assert.ok(HARD_ANGLES.includes(16367173 * 2 ** 72));
  assert.ok(HARD_ANGLES.includes(6381956970095103 * 2 ** 797));
});

for (const [compiler, flags] of [
  ["gcc", ["-O0", "-std=c11"]],
  ["gcc", NATIVE],
  ["gcc", [...NATIVE, "-std=c11"]],
  ["gcc", SANITIZED],
  ["clang", ["-O0", "-std=c11"]],
  ["clang", NATIVE],
]) {
  testWith(compiler, `${flags.join(" ")} keeps every error within its limit`, (cwd) =>
    checkErrors(cwd, compiler, flags),
  );
}

if (process.arch === "x64" && process.platform === "linux") {
  for (const compiler of ["gcc", "clang", "g++", "clang++"]) {
    const language = compiler.endsWith("++") ? ["-x", "c++"] : [];
    testWith(compiler, "vectorises every loop for AVX2", (cwd) =>
      checkVectorised(cwd, compiler, [...language, "-O3", "-march=haswell"]),
    );
  }
} else {
  console.log("skipped, as it reads x86-64 Linux assembly: the vector maths vectorises");
}

testWith("gcc", "-ffast-math, which would undo the rounding steps, calls libm instead", async (cwd) => {
  const { stdout } = await execa("gcc", ["-O1", "-ffast-math", ...LOOPS, "-S", "-o", "-"], { cwd });
  for (const name of ["exp", "log", "sin", "cos", "tanh", "pow"]) {
    for (const symbol of [name, `${name}f`]) assert.match(stdout, new RegExp(`\\s(\\w*_)?${symbol}\\b`));
  }
});

test.run();
