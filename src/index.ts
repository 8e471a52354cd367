// The package's API.
import type { OutputFile } from "./driver/backend.js";
import { type ExportOptions, faultIn } from "./driver/exports/options.js";
import { compileTask } from "./driver/tasks/compile.js";
import type { Diagnostic, ErrorCode, Warning, WarningCode } from "./support/diagnostic.js";
import { decodeText } from "./support/encoding.js";
import { renderDiagnostic } from "./support/render.js";
import { positionOf } from "./support/source.js";
import { TARGETS, type Target } from "./support/target.js";

export type { ErrorCode, OutputFile, Target, WarningCode };

export type Options = ExportOptions & {
  /** Names the source in messages, and gives the output files their stem; `main.dx` unless given. */
  readonly fileName?: string;
  /** The width of `Float`; 32 unless given. */
  readonly float?: 32 | 64;
  /** `c` unless given. */
  readonly target?: Target;
  /** Adds `<stem>_mod.f90`, a Fortran module for the exports. */
  readonly fortran?: boolean;
  /** Adds `#line`, so that a debugger shows the Dex source. */
  readonly lineDirectives?: boolean;
  /** `plain` keeps the loops as the source has them; `auto` unless given. */
  readonly schedule?: "auto" | "plain";
};

export type Problem<Code = ErrorCode> = {
  readonly code: Code;
  readonly message: string;
  readonly fileName: string;
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;
  /** As the command line prints it, with the source line and notes. */
  readonly text: string;
};

export type Result = {
  /** Empty if there are errors. */
  readonly files: readonly OutputFile[];
  readonly errors: readonly Problem[];
  /** They do not keep `files` from being made. */
  readonly warnings: readonly Problem<WarningCode>[];
  /** The functions that a file without `:export` does not export. */
  readonly skipped: readonly { readonly name: string; readonly reason: string }[];
};

function problemOf<D extends Diagnostic | Warning>(diagnostic: D): Problem<D["code"]> {
  const { code, message, span } = diagnostic;
  return { code, message, fileName: span.file.name, ...positionOf(span), text: renderDiagnostic(diagnostic) };
}

/** Compiles Dex, as text or as a file's bytes, to C or CUDA. It writes nothing, and a faulty program does not make it throw. */
export function compile(
  source: string | Uint8Array,
  {
    fileName = "main.dx",
    float = 32,
    target = "c",
    exports,
    prefix,
    fortran,
    lineDirectives,
    schedule = "auto",
  }: Options = {},
): Result {
  if (float !== 32 && float !== 64) throw new RangeError(`float must be 32 or 64, not ${JSON.stringify(float)}`);
  if (!TARGETS.includes(target)) throw new RangeError(`target must be "c" or "cuda", not ${JSON.stringify(target)}`);
  if (schedule !== "auto" && schedule !== "plain")
    throw new RangeError(`schedule must be "auto" or "plain", not ${JSON.stringify(schedule)}`);
  if (exports !== undefined && !Array.isArray(exports)) throw new TypeError("exports must be an array of names");
  const fault = faultIn({ exports, prefix });
  if (fault !== undefined) throw new RangeError(fault);
  const options = { float, target, exports, prefix, fortran, lineDirectives, schedule };
  const { text } = decodeText(typeof source === "string" ? Buffer.from(source) : source);
  const compiled = compileTask({ name: fileName, text, library: false }, options);
  const [errors, warnings] = [compiled.diagnostics.map(problemOf), compiled.warnings.map(problemOf)];
  const { files, skipped } = errors.length > 0 ? { files: [], skipped: [] } : compiled.generated;
  return { files, errors, warnings, skipped };
}
