// The library that every program starts from, checked once for each width of `Float`.
import { readFileSync } from "node:fs";
import type { NumberType } from "../core/ir.js";
import { type Diagnostic, diagnosticOf } from "../support/diagnostic.js";
import { positionOf, type SourceFile } from "../support/source.js";
import type { SourceBlock } from "../syntax/ast.js";
import { parseFile } from "../syntax/parse.js";
import { builtins } from "./builtins.js";
import { Context } from "./context.js";
import type { Environment } from "./environment.js";
import { checkItem } from "./top-level.js";

/** Each may use those before it. */
const FILES = [
  "basics",
  "arithmetic",
  "order",
  "integers",
  "floating",
  "effects",
  "tables",
  "lists",
  "linear-algebra",
  "complex",
  "random",
  "derivatives",
];

const cache = new Map<NumberType, Environment>();

export function prelude(float: NumberType): Environment {
  let environment = cache.get(float);
  if (environment === undefined) {
    environment = builtins(float);
    for (const name of FILES) for (const block of parseFile(read(name))) checkLibraryBlock(environment, block);
    cache.set(float, environment);
  }
  return environment;
}

function read(subject: string): SourceFile {
  const name = `lib/prelude/${subject}.dx`;
  return { name, text: readFileSync(new URL(`../../${name}`, import.meta.url), "utf8"), library: true };
}

function checkLibraryBlock(environment: Environment, block: SourceBlock): void {
  if (block.kind === "invalid") throw brokenLibrary(block.diagnostic);
  if (block.kind !== "code") return;
  try {
    checkItem(new Context(environment, true), block.item);
  } catch (thrown) {
    throw brokenLibrary(diagnosticOf(thrown, block.span));
  }
}

/** Not a `CompileError`, since the program is not at fault. */
function brokenLibrary({ span, message }: Diagnostic): Error {
  const { line, column } = positionOf(span);
  return new Error(`the library does not check: ${span.file.name}:${line}:${column}: ${message}`);
}
