// The commands that the benchmark runs, and how their failures are told.
import { availableParallelism } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";

export const BENCH = fileURLToPath(new URL("..", import.meta.url));
export const THREADS = availableParallelism();
export const FLAGS = ["-O3", "-march=native", "-fopenmp"];
export const BASELINE_FLAGS = ["-ffast-math"];
export const CUDA_FLAGS = ["-O3", "-arch=native"];

export const DEX2C = process.env.DEX2C?.split(" ") ?? [process.execPath, path.join(BENCH, "../dist/cli.js")];
export const CC = (process.env.CC || "gcc").split(" ");
export const NVCC = (process.env.NVCC || "nvcc").split(" ");
export const PYTHON = process.env.PYTHON || "python3";

const ENVIRONMENT = {
  OMP_NUM_THREADS: String(THREADS),
  NUMBA_NUM_THREADS: String(THREADS),
  OPENBLAS_NUM_THREADS: String(THREADS),
  // These would keep OpenBLAS from choosing the best kernel for the processor.
  OPENBLAS_CORETYPE: undefined,
  OPENBLAS_L2_SIZE: undefined,
  JAX_PLATFORMS: "cpu",
  PYTHONDONTWRITEBYTECODE: "1",
};

/** A fault of a kernel, a peer or the set-up, as opposed to a bug in the harness. */
export class Failure extends Error {}

/**
 * @param {readonly string[]} command
 * @returns {Promise<string>} what it printed
 */
export async function run([file = "", ...args]) {
  const outcome = await execa(file, args, { env: ENVIRONMENT, reject: false, stdin: "ignore", timeout: 300_000 });
  if (!outcome.failed) return outcome.stdout;
  const reason = outcome.timedOut ? "it took over five minutes" : outcome.stderr.trim() || outcome.shortMessage;
  throw new Failure(`${path.basename(file)}: ${reason}`);
}

/**
 * @template T
 * @param {() => Promise<T>} action
 * @returns {Promise<T | Failure>}
 */
export async function attempt(action) {
  try {
    return await action();
  } catch (error) {
    if (error instanceof Failure) return error;
    throw error;
  }
}

/** @returns {Promise<string | undefined>} the GPU and the compiler, if there are both */
export async function findCuda() {
  const [gpus, version] = await Promise.all([
    attempt(() => run(["nvidia-smi", "--query-gpu=name", "--format=csv,noheader"])),
    attempt(() => run([...NVCC, "--version"])),
  ]);
  if (gpus instanceof Failure || version instanceof Failure || gpus.trim() === "") return undefined;
  return `${gpus.split("\n")[0]}; nvcc ${/V(\d[\d.]*)/.exec(version)?.[1] ?? "of unknown version"}`;
}
