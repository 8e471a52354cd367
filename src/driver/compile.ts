// Source text to C files and diagnostics, with no input or output of its own.

import path from "node:path";
import { type CheckOptions, checkSource, errorsOf, programOf, warningsOf } from "../front/frontend.js";
import type { CheckedBlock } from "../front/types/check.js";
import { type Diagnostic, diagnosticOf, type Warning } from "../support/diagnostic.js";
import type { SourceFile } from "../support/source.js";
import type { Target } from "../support/target.js";
import { type BackendOptions, type Generated, generate } from "./backend.js";
import { chooseExports } from "./exports/choose.js";
import type { ExportOptions } from "./exports/options.js";
import { type ForeignCall, foreignCalls, withoutUnlinked } from "./run/foreign.js";

export type CompileOptions = CheckOptions &
  ExportOptions &
  Partial<
    Pick<BackendOptions, "purpose" | "target" | "fortran" | "lineDirectives" | "dump" | "threadThreshold" | "schedule">
  > & {
    /** The C functions that the linker is known to lack. */
    readonly unlinked?: readonly string[];
  };

export type Compilation = {
  readonly source: SourceFile;
  readonly stem: string;
  readonly target: Target;
  /** A block that the back end refused has its diagnostic here too. */
  readonly blocks: readonly CheckedBlock[];
  /** The code for the blocks that have no error. */
  readonly generated: Generated;
  /** Set if the back end failed as a whole, and generated nothing. */
  readonly fault?: Diagnostic;
  /** Every error worth reporting, `fault` included. */
  readonly diagnostics: readonly Diagnostic[];
  readonly warnings: readonly Warning[];
  /** The calls of `%ffi`, if the purpose is `run`. */
  readonly foreign: readonly ForeignCall[];
  /** How long it took. */
  readonly seconds: number;
};

const NOTHING: Generated = {
  files: [],
  failures: new Map(),
  skipped: [],
  steps: [],
  errors: new Map(),
  loops: [],
  warnings: [],
};

export function compileSource(source: SourceFile, options: CompileOptions = {}): Compilation {
  const start = performance.now();
  const translated = translate(source, options);
  const warnings = [...warningsOf(translated.blocks), ...translated.generated.warnings];
  return { ...translated, warnings, seconds: (performance.now() - start) / 1000 };
}

function translate(source: SourceFile, options: CompileOptions): Omit<Compilation, "warnings" | "seconds"> {
  const { purpose = "library", target = "c" } = options;
  const stem = path.parse(source.name).name;
  const checked = withoutUnlinked(checkSource(source, options), options.unlinked ?? []);
  try {
    const chosen = chooseExports(source, stem, checked, options);
    const generated = generate(programOf(chosen), { ...options, source, stem, purpose, target });
    const blocks = chosen.map((block) => {
      const diagnostic = block.unit && generated.failures.get(block.unit);
      return diagnostic === undefined ? block : { ...block, diagnostic };
    });
    const foreign = purpose === "run" ? foreignCalls(blocks) : [];
    return { source, stem, target, blocks, generated, foreign, diagnostics: errorsOf(blocks) };
  } catch (thrown) {
    const fault = diagnosticOf(thrown, { file: source, start: 0, end: 0 });
    return {
      source,
      stem,
      target,
      blocks: checked,
      generated: NOTHING,
      foreign: [],
      fault,
      diagnostics: [...errorsOf(checked), fault],
    };
  }
}
