// What this machine has for CUDA.
import { execa, execaSync } from "execa";

const output = (program, ...args) => execaSync(program, args, { reject: false }).stdout ?? "";

export const HAS_NVCC = output("nvcc", "--version").includes("release");
export const HAS_GPU = HAS_NVCC && output("nvidia-smi", "--list-gpus").startsWith("GPU");

/** Where the tests run CUDA code. */
export const CUDA_MACHINES = ["emulator", ...(HAS_GPU ? ["gpu"] : [])];

/** With few blocks and little scratch, small tests make threads stride, share scratch and work in batches. */
export const TIGHT_LIMITS = ["-DDEX_MAX_BLOCKS=3", "-DDEX_SCRATCH_BYTES=20000"];

const EMULATED =
  "-std=c++17 -DDEX2C_EMULATE -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all";

/** Builds CUDA sources into a program for the emulator, under the sanitizers, or for a GPU. */
export function buildCuda(machine, cwd, sources, { objects = [], flags = [], output = "program" } = {}) {
  if (machine === "gpu") return execa("nvcc", [...flags, ...sources, ...objects, "-o", output], { cwd });
  return execa(
    "g++",
    [...EMULATED.split(" "), ...flags, "-x", "c++", ...sources, "-x", "none", ...objects, "-o", output],
    { cwd },
  );
}
