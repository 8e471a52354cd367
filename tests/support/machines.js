// Builds a main program with every check that its machine has, and runs it in several ways.
import { withProgram } from "../../dist/driver/run/run.js";
import { CUDA_MACHINES, TIGHT_LIMITS } from "./cuda.js";

const WARNINGS = ["-Wall", "-Wextra", "-Werror"];
const SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
const CHECKED = [...WARNINGS, ...SANITIZERS];

/** How each kind of machine builds a program, and the runs that must agree. */
const MACHINES = {
  cpu: {
    target: "c",
    build: { cflags: ["-O1", ...CHECKED, "-fopenmp"] },
    runs: [1, 2, 5].map((threads) => ({
      label: threads === 1 ? "1 thread" : `${threads} threads`,
      env: { OMP_NUM_THREADS: String(threads) },
    })),
  },
  emulator: {
    target: "cuda",
    build: { emulate: true, cflags: ["-O0", ...CHECKED, ...TIGHT_LIMITS] },
    runs: [1, 2].map((seed) => ({ label: `emulated with seed ${seed}`, env: { DEX2C_EMULATOR_SEED: String(seed) } })),
  },
  gpu: { target: "cuda", build: {}, runs: [{ label: "on the GPU", env: {} }] },
};

/** DEX2C_TEST_MACHINES, a regular expression, picks some of them. */
export const MACHINE_NAMES = ["cpu", ...CUDA_MACHINES].filter((name) =>
  name.match(process.env.DEX2C_TEST_MACHINES ?? ""),
);

const ENVIRONMENT = {
  ASAN_OPTIONS: "detect_leaks=1:allocator_may_return_null=1",
  OMP_DYNAMIC: "false",
  // There may be more threads than cores, and spinning would starve the ones with work.
  OMP_WAIT_POLICY: "passive",
};

export const targetOf = (machine) => MACHINES[machine].target;

/** A `toolchain` for the machine that may trade its checks for speed. `optimise` is a flag such as `-O0`. */
export function toolchainFor(machine, { sanitizers, optimise }) {
  const { cflags = [], ...build } = MACHINES[machine].build;
  return { ...build, cflags: [...cflags.filter((flag) => sanitizers || !SANITIZERS.includes(flag)), optimise] };
}

/** Each run has a `label`. `cflags` follow the machine's own, or those of a `toolchain` that replaces its build. */
export function runOn(machine, compilation, cflags = [], toolchain = undefined) {
  const { runs } = MACHINES[machine];
  const build = toolchain ?? MACHINES[machine].build;
  return withProgram(compilation, { ...build, cflags: [...(build.cflags ?? []), ...cflags] }, async (run) => {
    const outcomes = [];
    for (const { label, env } of runs) outcomes.push({ label, ...(await run({ env: { ...ENVIRONMENT, ...env } })) });
    return outcomes;
  });
}
