// Finds the kernels, and reads from each what the harness must know.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { BENCH, Failure } from "./tools.js";

/**
 * @typedef {{ name: string, type: string, role: "scalar" | "table" | "result", declaration: string }} Parameter
 * @typedef {{ name: string, dex: string, baseline: string, parameters: Parameter[] }} Kernel
 */

const KERNELS = path.join(BENCH, "kernels");

/** The Dex function that each gradient differentiates. It takes the gradient's arguments and gives a `Float`. */
export const DIFFERENTIATED = new Map([
  ["gmm_grad", "logLikelihood"],
  ["heat_grad", "misfit"],
  ["mlp_grad", "loss"],
  ["spring_grad", "energy"],
]);

/** @returns {string[]} */
export function kernelNames() {
  return readdirSync(KERNELS)
    .filter((file) => file.endsWith(".dx"))
    .map((file) => path.basename(file, ".dx"))
    .sort();
}

/**
 * @param {string} name
 * @returns {Kernel}
 */
export function readKernel(name) {
  const baseline = path.join(KERNELS, `${name}.c`);
  if (!existsSync(baseline)) throw new Failure(`${baseline} is missing`);
  const prototypes = readFileSync(baseline, "utf8").matchAll(/^int (\w+)\(([^)]*)\);/gm);
  const list = [...prototypes].find((prototype) => prototype[1] === name)?.[2];
  if (list === undefined) throw new Failure(`${baseline} does not declare int ${name}(...)`);
  const parameters = list.split(",").map((text) => readParameter(text.trim(), baseline));
  return { name, dex: path.join(KERNELS, `${name}.dx`), baseline, parameters };
}

/**
 * @param {string} declaration
 * @param {string} file
 * @returns {Parameter}
 */
function readParameter(declaration, file) {
  const [, constant, type, pointer, name] = /^(const )?(float|int32_t|int64_t) (\*?)(\w+)$/.exec(declaration) ?? [];
  if (!type || !name) throw new Failure(`${file}: "${declaration}" is not a float, int32_t, int64_t or table of them`);
  return { name, type, declaration, role: !pointer ? "scalar" : constant ? "table" : "result" };
}
