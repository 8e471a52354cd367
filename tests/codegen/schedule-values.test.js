// Every legal schedule gives the values and the errors that the interpreter does.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { WARNINGS } from "../support/library.js";
import { agrees, definition, digests, NESTS, sweep } from "../support/nests.js";
import { needing } from "../support/tools.js";

const test = suite("schedule values");

const SEED = Number(process.env.DEX2C_TEST_SEED ?? 1);
const SANITIZED = "-O0 -fopenmp -fsanitize=address,undefined -fno-sanitize-recover=all";
const CLANG = "-O2 -march=native -fopenmp-simd -DDEX2C_OPENMP_SIMD";

// Reverse mode must give the same pairing as forward mode, whose loops are transformed quite differently.
const ADJOINTS = ["clamped", "periodic", "steps", "product", "distances"]
  .map((name) => {
    const pairings = `(f, v) = (\\t. ${name}' t y k, filled _ _ 5)
  w = filled _ _ 2
  (sum for i. vdot (jvp f x v).i w.i) - sum (for i. vdot (snd (vjp f x) w).i v.i)`;
    return `${definition(`${name}'`, NESTS[name])}${sweep(pairings)}> [${Array(13).fill("0.").join(", ")}]\n`;
  })
  .join("");

/** Each fails for some `k` in one late iteration or more, and must not for the others. */
const FAILING = {
  shifted: "for i j:m. if ordinal i == 5 then x.i.((ordinal j + k)@m) else 0.0",
  window: "for i _:Unit. sum for j:(Fin 30). sum for b:(Fin 8). x.i.((ordinal j + ordinal b + k)@m)",
  gathered: "for i j. x.i.((FToI (abs x.i.j) * 9 + k)@m)",
  masked: "for i j. if x.i.j > 3.0 then x.i.((ordinal j + 40 * k)@m) else 1.0",
  contracted: "for i a. sum for j. x.i.j * y.((ordinal j - k)@m).a",
  divided: "for i:n j:m. IToF (idiv 100 (ordinal i * ordinal j - 217 + k))",
  scattered: "yieldAccum \\r:(Ref _ (n=>m=>Float)). for i j. r!i!((FToI (abs x.i.j) * 9 + k)@m) += 1.0",
};

const ERRORS = Object.entries(FAILING)
  .map(([name, body]) => {
    const call = (k) =>
      `:p\n  (a, b, k) = sizes ${k}\n  digest (${name}' (filled (Fin a) (Fin b) 3) (filled (Fin b) (Fin a) 4) k)\n`;
    return definition(`${name}'`, body) + call(0) + call(1);
  })
  .join("");

// A sum hides the sizes from the compiler.
const SIZES =
  "def sizes (k:Int) : (Int & Int & Int) = (\\z. (z + 7, z + 37, z + k)) (FToI (sum for i:(Fin 40). 0.01))\n";

async function failsAlike(schedule) {
  const reference = await agrees(SIZES + ERRORS, {
    schedule,
    threadThreshold: 2,
    toolchain: { cflags: SANITIZED.split(" ") },
  });
  assert.equal(
    reference.map((result) => result.includes("error[runtime]")),
    Object.keys(FAILING).flatMap(() => [false, true]),
  );
}

const SEARCH = `
def row (n:Int) (bad:Int) : Fin n=>Float = for i. if ordinal i == bad then nan else IToF (rem (ordinal i * 37) 101 - 50) * IToF (rem (ordinal i) 2)
def search ((n, bad):(Int & Int)) : (Int & Int & Float & Float64 & Int & Float) =
  t = row n bad
  (ordinal (argmax t), ordinal (argmin t), maximum t, minimum (map FToF64 t), ordinal (argmin (map FToI t)), 1.0 / maximum (0.0 .* t))
`;

const SEARCHES = `${SEARCH}:p map search [(1, 0), (31, -1), (40, 39), (40, 20), (2049, -1), (4100, 3000), (140000, -1), (140000, 139990)]\n`;

// Only a search outside parallel loops is a reduction.
const REDUCED_SEARCHES = `${SEARCH}:p snd $ scan 0 \\s count. (count + 1, search [(1, 0), (40, 39), (40, 20), (900, -1), (900, 600)].s)\n`;

const LARGE_COPIES = `count = FToI (sum [70000.0, 1.0])
:p
  start = for i:(Fin count). ordinal i
  changed = yieldState start \\r. r!(7@_) := 0
  added = yieldAccum \\r:(Ref _ (Fin count=>Int)). for i:(Fin 3). r!(ordinal i @ _) += 5
  (sum for i. changed.i * start.i - changed.((count - 1 - ordinal i)@_), sum added)
`;

const ANGLES = `count = FToI (sum [20.0, 20.0])\n:p for s. sum for i:(Fin count). 2.0 + sin ([1.0, 1.0e9, 1.0e30].s * IToF (ordinal i))\n`;

// The state is in vector lanes, which the second run must find as they were.
const CARRIED_ANGLES = `lanes = FToI (sum [20.0, 50.0])
:p for s. sum for i:(Fin lanes). snd $ applyN (lanes - 67) (1.0, 0.0) \\(step, total).
  (step + 1.0, total + 2.0 + sin (step * [1.0, 1.0e9].s * IToF (ordinal i)))
`;

/** The seed also decides which nests are in which third. */
const THIRDS = [0, 1, 2].map((third) => digests(Object.keys(NESTS).filter((_, k) => (k + SEED) % 3 === third)));

/**
 * Every nest runs under the chosen schedule, and a third under others. All combinations with compilers and widths of vectors would take too long, so
 * each build takes a third of the nests.
 */
const BUILDS = [
  [
    "auto",
    [
      `gcc ${SANITIZED}`,
      "gcc -O2 -march=native -fopenmp -DDEX_VECTOR_BYTES=64",
      `clang ${CLANG} -DDEX_VECTOR_BYTES=16`,
    ],
  ],
  ["plain", ["gcc -O0 -fopenmp"]],
  [SEED, ["gcc -O0 -fopenmp -DDEX_VECTOR_BYTES=32"]],
];

const NEST_CASES = BUILDS.flatMap(([schedule, commands]) =>
  commands.flatMap((command, third) => {
    const [cc, ...flags] = command.split(" ");
    const options = { schedule, toolchain: { cc, cflags: [...flags, ...WARNINGS] }, threadThreshold: 2, verify: false };
    return needing([cc], `third ${third + 1} of the nests under schedule ${schedule}, with ${command}`, async () => {
      await agrees(THIRDS[third], options);
    });
  }),
);

/** Each run of the lanes fills only one row of its part of the result, or runs backwards. */
const PARTS = String.raw`
@noinline
def mirrored (x:n=>m=>p=>Float) : m=>n=>p=>Float =
  t = for a i. cumSum x.a.i
  for i a b. (reverse t).a.i.b
:p for s.
  [a, b, c] = [[5, 2, 3], [3, 17, 4]].s
  digest (sum (mirrored for i:(Fin a). filled (Fin b) (Fin c) (ordinal i)))
@noinline
def back (x:n=>(Fin 3)=>Float) : n=>(Fin 3)=>Float =
  for i. withState 0.0 \r. rof j. snd ((r := get r + x.i.j), get r)
:p for s. digest (back (filled (Fin [2, 19].s) (Fin 3) 1))
`;

const checking = (text, options) => async () => void (await agrees(text, options));

concurrentTests(test, [
  ...NEST_CASES,
  ...["auto", "plain", SEED].map((schedule) => [
    `errors stay errors under schedule ${schedule}`,
    () => failsAlike(schedule),
  ]),
  ["parts of a result are filled in the right places", checking(PARTS)],
  ["the values of the adjoints", checking(ADJOINTS, { recorded: true, threadThreshold: 2 })],
  ["searches treat ties, zeros and NaN as the folds do", checking(SEARCHES)],
  ["so do reductions on a GPU", checking(REDUCED_SEARCHES, { machine: "emulator" })],
  ["a large table is copied and cleared by threads", checking(LARGE_COPIES)],
  ["a huge angle sends its loop round again", checking(ANGLES + CARRIED_ANGLES, { tolerance: 1e-6 })],
]);

test.run();
