// `--depfile`: a rule for Make, Ninja or CMake.
import fs from "node:fs";
import path from "node:path";
import { attempt, SetupError } from "../support/setup-error.js";
import type { SourceFile } from "../support/source.js";
import { EXTENSIONS, type Target } from "../support/target.js";
import { type DepfileFormat, type Side, spelling } from "./depfile-syntax.js";
import { applyChanges, type Change, contentOf } from "./output.js";
import { sourcesOf } from "./sources.js";

export type Build = {
  readonly depfile: string;
  readonly depfileFormat?: DepfileFormat;
  readonly source: SourceFile;
  readonly output: string;
  readonly stem: string;
  readonly target: Target;
  readonly fortran: boolean;
};

/** Each import also gets an empty rule, so that Make goes on if that file is removed. */
function ruleFor(targets: readonly string[], sources: readonly string[], format: DepfileFormat | undefined): string {
  const listed = (files: readonly string[], side: Side): string =>
    files.map((file) => spelling(file, side, format)).join(" ");
  const imports = sources.slice(1).map((file) => `${listed([file], "target")}:\n`);
  return [`${listed(targets, "target")}: ${listed(sources, "prerequisite")}\n`, ...imports].join("");
}

/** Ninja and CMake allow no comment that could mark a depfile as ours, so it is known by its form. */
const OUR_RULE = /^$|^[^#\n].*\.cu? .*\.h( .*\.f90)?: .+\n(.+\.dx:\n)*$/;

/** Make would otherwise call us for ever about a file that is right, but older than its source. */
function refresh(targets: readonly string[], sources: readonly string[]): void {
  const timeOf = (file: string): number => attempt(`read ${file}`, () => fs.statSync(file).mtimeMs);
  const newest = Math.max(...sources.map(timeOf));
  // A date holds whole milliseconds, and a file's time is finer.
  const now = new Date(Date.now() + 1);
  for (const file of targets) if (timeOf(file) < newest) attempt(`touch ${file}`, () => fs.utimesSync(file, now, now));
}

/** Writes the depfile along with the changes, or else neither. */
export function applyWithDepfile(changes: readonly Change[], build: Build): void {
  const { depfile, source, output, stem, target, fortran } = build;
  const endings = [EXTENSIONS[target], ".h", ...(fortran ? ["_mod.f90"] : [])];
  const targets = endings.map((ending) => path.join(output, stem + ending));
  const sources = sourcesOf(source.name);
  const [old, bytes] = [contentOf(depfile), Buffer.from(ruleFor(targets, sources, build.depfileFormat))];
  const isOutput = changes.some(({ file }) => path.resolve(file) === path.resolve(depfile));
  if (isOutput || !OUR_RULE.test(old?.toString() ?? "")) {
    throw new SetupError(`will not overwrite ${depfile}: it is not a depfile of dex2c's; choose another name`);
  }
  applyChanges(old?.equals(bytes) ? changes : [...changes, { file: depfile, bytes, exists: old !== undefined }]);
  refresh(targets, sources);
}
