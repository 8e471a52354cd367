// The commands that the benchmark runs, and how their failures are told.
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { execa } from "execa";
import { onExit } from "signal-exit";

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

export class UsageError extends Failure {}

/**
 * Runs a command's work with a scratch folder, and sets the exit code: 1 if something failed, 2 for bad arguments.
 * @param {string} usage
 * @param {(scratch: string) => Promise<boolean>} work whether everything ran and agreed
 * @returns {Promise<void>}
 */
export async function command(usage, work) {
  const scratch = mkdtempSync(path.join(tmpdir(), "dex2c-bench-"));
  onExit(() => rmSync(scratch, { recursive: true, force: true }));
  const outcome = await attempt(() => work(scratch));
  if (outcome instanceof Failure) console.error(`error: ${outcome.message}`);
  if (outcome instanceof UsageError) console.error(`usage: ${usage}`);
  process.exitCode = outcome === true ? 0 : outcome instanceof UsageError ? 2 : 1;
}

/**
 * @template {import("node:util").ParseArgsConfig["options"]} T
 * @param {T} options
 * @returns {ReturnType<typeof parseArgs<{ options: T, allowPositionals: true }>>}
 */
export function readArguments(options) {
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    throw new UsageError(error instanceof Error ? error.message : String(error));
  }
}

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
