// The runtime headers that a folder no longer needs. They are named and never removed, because another module may be
// on its way into the same folder, as under `make -j`, and have found its header there already.
import fs from "node:fs";
import path from "node:path";
import type { OutputFile } from "../driver/backend.js";
import { attempt } from "../support/setup-error.js";
import { isGenerated } from "./output.js";

const RUNTIME_HEADER = /^dex2c_\w+\.h$/;
const SOURCE = /\.(c|h|cu|cuh|cc|cpp|cxx|hpp)$/;

/** Those that no source in the folder would reach, with `files` in it and the `removed` ones gone. */
export function unusedHeaders(folder: string, files: readonly OutputFile[], removed: readonly string[]): string[] {
  if (!fs.existsSync(folder)) return [];
  const sources = new Map<string, Buffer>();
  for (const name of attempt(`read ${folder}`, () => fs.readdirSync(folder)).sort()) {
    const file = path.join(folder, name);
    if (!SOURCE.test(name) || removed.includes(file) || !fs.statSync(file, { throwIfNoEntry: false })?.isFile())
      continue;
    sources.set(
      name,
      attempt(`read ${file}`, () => fs.readFileSync(file)),
    );
  }
  for (const { name, text } of files) sources.set(name, Buffer.from(text));
  const isRuntime = (name: string): boolean => RUNTIME_HEADER.test(name) && isGenerated(sources.get(name));
  const reached = new Set([...sources.keys()].filter((name) => !isRuntime(name)));
  for (const name of reached) {
    const includes = (sources.get(name)?.toString() ?? "").matchAll(/^\s*#\s*include\s*["<](.+?)[">]/gm);
    for (const [, included = ""] of includes) reached.add(path.basename(included));
  }
  return [...sources.keys()].filter((name) => !reached.has(name)).map((name) => path.join(folder, name));
}
