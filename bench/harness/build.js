// Builds the driver around a kernel. Each variant puts another function behind the name that the kernel's C file calls.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { BASELINE_FLAGS, BENCH, CC, CUDA_FLAGS, DEX2C, FLAGS, NVCC, run } from "./tools.js";

/** @typedef {import("./kernels.js").Kernel} Kernel */

/** @typedef {{ kernel: Kernel, folder: string, objects: readonly string[] }} Workspace */

/**
 * @param {string} source
 * @param {string} object
 * @param {readonly string[]} flags
 * @returns {Promise<string>}
 */
async function compile(source, object, flags = []) {
  await run([...CC, ...FLAGS, ...flags, "-I", BENCH, "-c", source, "-o", object]);
  return object;
}

/**
 * @param {string} folder
 * @returns {Promise<string[]>} the objects that every kernel links
 */
export function compileDriver(folder) {
  const sources = ["driver.c", "inputs.c"];
  return Promise.all(sources.map((file) => compile(path.join(BENCH, file), path.join(folder, `${file}.o`))));
}

/**
 * @param {Kernel} kernel
 * @param {string} folder
 * @param {readonly string[]} driver
 * @returns {Promise<Workspace>}
 */
export async function prepare(kernel, folder, driver) {
  mkdirSync(folder);
  const baseline = await compile(kernel.baseline, path.join(folder, "baseline.o"), BASELINE_FLAGS);
  return { kernel, folder, objects: [...driver, baseline] };
}

/**
 * @param {Workspace} workspace
 * @param {string} variant
 * @param {readonly string[]} sources
 * @returns {Promise<string>} the program
 */
export async function link({ folder, objects }, variant, sources) {
  const program = path.join(folder, variant);
  const strict = "-Werror=incompatible-pointer-types";
  await run([...CC, ...FLAGS, strict, "-I", BENCH, ...sources, ...objects, "-lm", "-o", program]);
  return program;
}

/**
 * @param {Workspace} workspace
 * @param {string} header
 * @param {readonly string[]} statements
 * @param {string} file
 * @returns {string} the path of a C file that defines the kernel's function as these statements
 */
function writeAdapter({ kernel, folder }, header, statements, file) {
  const signature = `int ${kernel.name}(${kernel.parameters.map((parameter) => parameter.declaration).join(", ")})`;
  const lines = ["#include <stdint.h>", `#include "${header}"`, `${signature} {`, ...statements, "}", ""];
  writeFileSync(path.join(folder, file), lines.join("\n"));
  return path.join(folder, file);
}

/**
 * @param {Workspace} workspace
 * @returns {Promise<string>}
 */
export async function buildOpenMp(workspace) {
  const { kernel, folder } = workspace;
  const output = path.join(folder, "c");
  await run([...DEX2C, kernel.dex, ...kernel.flags, "-o", output]);
  return link(workspace, "driver", [path.join(output, `${kernel.name}.c`)]);
}

/**
 * @param {Workspace} workspace
 * @returns {Promise<string>}
 */
export async function buildCuda({ kernel, folder, objects }) {
  const output = path.join(folder, "cuda");
  const [object, program] = [path.join(folder, "cuda.o"), path.join(folder, "driver-cuda")];
  await run([...DEX2C, kernel.dex, ...kernel.flags, "--target", "cuda", "-o", output]);
  await run([...NVCC, ...CUDA_FLAGS, "-c", path.join(output, `${kernel.name}.cu`), "-o", object]);
  // The compiler of the baseline must link it, since each has its own OpenMP library.
  const host = ["-ccbin", CC[0] ?? "", "-Xcompiler", "-fopenmp"];
  await run([...NVCC, ...CUDA_FLAGS, ...host, object, ...objects, "-lstdc++", "-lm", "-o", program]);
  return program;
}

/**
 * The function that a gradient kernel differentiates, from the same text with another export.
 * @param {Workspace} workspace
 * @param {string} dexName
 * @returns {Promise<string>}
 */
export async function buildFunction(workspace, dexName) {
  const { kernel, folder } = workspace;
  const source = path.join(folder, "primal.dx");
  writeFileSync(source, readFileSync(kernel.dex, "utf8").replace(/^:export .*$/m, `:export primal ${dexName}`));
  await run([...DEX2C, source, ...kernel.flags, "-o", folder]);
  const throughFirstResult = kernel.parameters.findIndex((parameter) => parameter.role === "result") + 1;
  const names = kernel.parameters.slice(0, throughFirstResult).map((parameter) => parameter.name);
  const adapter = writeAdapter(workspace, "primal.h", [`return primal(${names.join(", ")});`], "call-primal.c");
  return link(workspace, "driver-function", [adapter, path.join(folder, "primal.c")]);
}

/**
 * A program that writes each argument to `<name>.in` in the workspace.
 * @param {Workspace} workspace
 * @returns {Promise<string>}
 */
export function buildRecorder(workspace) {
  const saves = workspace.kernel.parameters.flatMap(({ name, role }) => {
    const file = JSON.stringify(path.join(workspace.folder, `${name}.in`));
    if (role === "result") return [];
    return role === "table" ? `save_table(${file}, ${name});` : `save_scalar(${file}, &${name}, sizeof ${name});`;
  });
  return link(workspace, "recorder", [writeAdapter(workspace, "inputs.h", [...saves, "return 0;"], "record.c")]);
}
