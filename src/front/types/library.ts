// The prelude that every program starts from and the modules that it may import, for each width of `Float`.
// The build stores them checked. A stored copy is used only if neither they nor the checker have changed since.
import { createHash } from "node:crypto";
import fs from "node:fs";
import v8 from "node:v8";
import type { NumberType } from "../../ir/core/ir.js";
import { defined } from "../../support/assert.js";
import { type Diagnostic, diagnosticOf } from "../../support/diagnostic.js";
import { positionOf, type SourceFile } from "../../support/source.js";
import { parseFile } from "../syntax/parse.js";
import { builtins } from "./builtins.js";
import { Context } from "./context.js";
import { copyOf, type Environment, include, isPrivate } from "./environment.js";
import { checkItem } from "./top-level.js";

/** A module's environment holds the prelude and its imports too. */
export type Library = { readonly prelude: Environment; readonly modules: ReadonlyMap<string, Environment> };

/** In both lists, each may use those before it. */
export const PRELUDE_FILES = [
  ...["basics", "arithmetic", "order", "integers", "floating", "effects", "tables", "lists", "tiles"],
  ...["derivatives", "linear-algebra", "complex", "random", "isomorphisms", "memory", "show", "files"],
].map((subject) => `prelude/${subject}`);

export const MODULES = ["png", "diagram", "plot", "parser"];

export function readLibraryFile(stem: string): SourceFile {
  const name = `lib/${stem}.dx`;
  return { name, text: fs.readFileSync(new URL(`../../../${name}`, import.meta.url), "utf8"), library: true };
}

const cache = new Map<NumberType, Library>();

export function library(float: NumberType): Library {
  const found = cache.get(float) ?? storedLibrary(float) ?? checkLibrary(float);
  cache.set(float, found);
  return found;
}

const storeOf = (float: NumberType): URL => new URL(`../../library-${float}.bin`, import.meta.url);

function fingerprint(): Buffer {
  const hash = createHash("sha1");
  for (const stem of [...PRELUDE_FILES, ...MODULES]) hash.update(readLibraryFile(stem).text);
  for (const stage of ["../ir/core", "syntax", "syntax/build", "types"]) {
    const folder = new URL(`../${stage}/`, import.meta.url);
    const files = fs.readdirSync(folder).filter((name) => name.endsWith(".js"));
    for (const name of files.sort()) hash.update(fs.readFileSync(new URL(name, folder)));
  }
  return hash.digest();
}

export function storeLibrary(float: NumberType): void {
  fs.writeFileSync(storeOf(float), Buffer.concat([fingerprint(), v8.serialize(checkLibrary(float))]));
}

export function storedLibrary(float: NumberType): Library | undefined {
  try {
    const [bytes, key] = [fs.readFileSync(storeOf(float)), fingerprint()];
    return key.equals(bytes.subarray(0, key.length)) ? v8.deserialize(bytes.subarray(key.length)) : undefined;
  } catch {
    // It is missing, or a newer Node wrote it.
    return undefined;
  }
}

function checkLibrary(float: NumberType): Library {
  const modules = new Map<string, Environment>();
  const checkFile = (environment: Environment, stem: string): Environment => {
    for (const block of parseFile(readLibraryFile(stem))) {
      if (block.kind === "invalid") throw brokenLibrary(block.diagnostic);
      if (block.kind !== "code") continue;
      const { item } = block;
      try {
        if (item.kind === "import") include(environment, defined(modules.get(item.name.text), "module"));
        else checkItem(new Context(environment, true), item);
      } catch (thrown) {
        throw brokenLibrary(diagnosticOf(thrown, block.span));
      }
    }
    return environment;
  };
  const prelude = PRELUDE_FILES.reduce(checkFile, builtins(float));
  for (const module of MODULES) {
    const environment = checkFile(copyOf(prelude), module);
    modules.set(module, environment);
    for (const [name, { global }] of environment.library) {
      if (global.span.file.name === `lib/${module}.dx` && !isPrivate(name)) prelude.importable.set(name, module);
    }
  }
  return { prelude, modules };
}

/** Not a `CompileError`, since the program is not at fault. */
function brokenLibrary({ span, message }: Diagnostic): Error {
  const { line, column } = positionOf(span);
  return new Error(`the library does not check: ${span.file.name}:${line}:${column}: ${message}`);
}
