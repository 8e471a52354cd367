// Finds the kernels, and reads from each what the harness must know.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { BENCH, Failure, UsageError } from "./tools.js";

/**
 * @typedef {{ name: string, type: string, role: "scalar" | "table" | "result", declaration: string }} Parameter
 * @typedef {{ name: string, dex: string, baseline: string, flags: string[], parameters: Parameter[] }} Kernel
 */

/** Folders of kernels. The first is the default, and the only one that the peers have. */
export const SUITES = ["kernels", "nests", "adjoints", "first-sight"].filter((suite) =>
  existsSync(path.join(BENCH, suite)),
);

/** The Dex function that each gradient differentiates. It takes the gradient's arguments and gives a `Float`. */
export const DIFFERENTIATED = new Map([
  ["gmm_grad", "logLikelihood"],
  ["heat_grad", "misfit"],
  ["mlp_grad", "loss"],
  ["spring_grad", "energy"],
]);

/**
 * @param {string} suite
 * @returns {string[]} each as `SUITE/NAME`, or as its name alone in the default suite
 */
export function kernelNames(suite) {
  return readdirSync(path.join(BENCH, suite), { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".dx"))
    .map((file) => path.join(suite === SUITES[0] ? "" : suite, file.slice(0, -".dx".length)))
    .sort();
}

/**
 * @param {readonly string[]} words suites, folders in them, and kernels, whose suite may be left out
 * @returns {string[]}
 */
export function chooseKernels(words) {
  const all = SUITES.flatMap(kernelNames);
  const chosen = words.flatMap((word) => {
    if (SUITES.includes(word)) return kernelNames(word);
    if (all.includes(word)) return [word];
    const found = all.filter((name) => name.startsWith(`${word}/`) || path.basename(name) === word);
    if (found.length > 0) return found;
    const lists = SUITES.map(
      (suite) =>
        `${suite}: ${kernelNames(suite)
          .map((name) => path.basename(name))
          .join(" ")}`,
    );
    throw new UsageError([`there is no suite or kernel ${word}`, ...lists].join("\n"));
  });
  return [...new Set(chosen)];
}

/**
 * @param {string} chosen as `kernelNames` gives it
 * @returns {Kernel}
 */
export function readKernel(chosen) {
  const stem = path.join(BENCH, chosen.includes("/") ? "" : "kernels", chosen);
  const [name, dex, baseline] = [path.basename(stem), `${stem}.dx`, `${stem}.c`];
  return { name, dex, baseline, flags: flagsOf(dex), parameters: parametersOf(name, baseline) };
}

/**
 * @param {string} dex
 * @returns {string[]} the options for dex2c on the file's line `-- flags: ...`
 */
export function flagsOf(dex) {
  return /^-- flags: (.*)$/m.exec(readFileSync(dex, "utf8"))?.[1]?.trim().split(/ +/) ?? [];
}

/**
 * @param {string} name
 * @param {string} baseline
 * @returns {Parameter[]}
 */
export function parametersOf(name, baseline) {
  if (!existsSync(baseline)) throw new Failure(`${baseline} is missing`);
  const prototypes = readFileSync(baseline, "utf8").matchAll(/^int (\w+)\(([^)]*)\);/gm);
  const list = [...prototypes].find((prototype) => prototype[1] === name)?.[2];
  if (list === undefined) throw new Failure(`${baseline} does not declare int ${name}(...)`);
  return list.split(",").map((text) => readParameter(text.trim(), baseline));
}

/**
 * @param {string} declaration
 * @param {string} file
 * @returns {Parameter}
 */
function readParameter(declaration, file) {
  const [, constant, type, pointer, name] =
    /^(const )?(float|double|int32_t|int64_t) (\*?)(\w+)$/.exec(declaration) ?? [];
  if (!type || !name)
    throw new Failure(`${file}: "${declaration}" is not a float, double, int32_t, int64_t or table of them`);
  return { name, type, declaration, role: !pointer ? "scalar" : constant ? "table" : "result" };
}
