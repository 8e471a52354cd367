// The files that a compilation depends on. They are found from the syntax alone, so errors do not hide any.
import fs from "node:fs";
import path from "node:path";
import { parseFile } from "../front/syntax/parse.js";
import { SetupError } from "../support/setup-error.js";
import { readInput } from "./input.js";

function importsOf(file: string): string[] {
  try {
    const { source } = readInput(file);
    if (!/\bimport\b/.test(source.text)) return [];
    return parseFile(source).flatMap((block) =>
      block.kind === "code" && block.item.kind === "import"
        ? [path.join(path.dirname(file), `${block.item.name.text}.dx`)]
        : [],
    );
  } catch (thrown) {
    // The compilation reports a file that cannot be read.
    if (thrown instanceof SetupError) return [];
    throw thrown;
  }
}

/** `file`, and every place where its imports look for a module of the user's, whether or not one is there. */
export function possibleSources(file: string): string[] {
  const found = new Set([path.normalize(file)]);
  for (const importer of found) for (const imported of importsOf(importer)) found.add(imported);
  return [...found];
}

export const sourcesOf = (file: string): string[] => possibleSources(file).filter((name) => fs.existsSync(name));
