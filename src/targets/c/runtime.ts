// Finds the runtime headers that generated code needs.
import type { Target } from "../../support/target.js";
import type { OutputFile } from "./emit.js";
import { readAsset } from "./templates.js";

const MATHS = [
  ...["float", "convert", "round", "sqrt", "exp", "log", "trig"],
  ...["pow", "cbrt", "hyperbolic", "inverse_trig", "inverse_hyperbolic", "erf", "gamma"],
];

/** Each comes after those that it includes. */
const HEADERS: Readonly<Record<Target, readonly string[]>> = {
  c: ["core", "memory", "sums", "threads", "transpose", ...MATHS, "search", "random", "io", "runner", "main"],
  cuda: ["core", "memory", "fibers", "emulator", "cuda", "kernels", "random", "io", "runner", "main", "cuda_main"],
};

/** It goes first, and the code need not include again what it includes. */
const CUDA_HEADER = "dex2c_cuda.h";

/** The runtime headers that the code needs, with or without those that they include themselves. */
export function runtimeFor(code: string, target: Target): { readonly direct: string[]; readonly files: OutputFile[] } {
  const used = new Set(code.match(/\bdex_\w+/g));
  const headers = HEADERS[target]
    .map((part) => `dex2c_${part}.h`)
    .map((name) => ({ name, text: readAsset(`runtime-c/${name}`) }));
  const includes = (header: OutputFile, other: OutputFile): boolean => header.text.includes(`#include "${other.name}"`);
  // A function that a macro defines is found by its name without the type, or is one of the integer operations.
  const mentions = (text: string, symbol: string): boolean => new RegExp(`\\b${symbol}(\\b|_##)`).test(text);
  const homeOf = (symbol: string): OutputFile | undefined => {
    const spellings = [symbol, symbol.replace(/_[fiu]\d+$/, "")];
    return headers.find(({ text }) => spellings.some((spelling) => mentions(text, spelling))) ?? headers[0];
  };
  const first = headers.find(({ name }) => name === CUDA_HEADER) ?? headers[0];
  const needed = new Set([first, ...[...used].map(homeOf)]);
  const direct = headers.slice(first ? headers.indexOf(first) : 0).filter((header) => needed.has(header));
  for (const header of headers.toReversed()) {
    if (needed.has(header)) for (const other of headers) if (includes(header, other)) needed.add(other);
  }
  return { direct: direct.map(({ name }) => name), files: headers.filter((header) => needed.has(header)) };
}
