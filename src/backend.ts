import type { Program, Unit } from "./core/ir.js";
import type { Diagnostic } from "./support/diagnostic.js";
import type { SourceFile } from "./support/source.js";

export const BACKEND_STAGES = ["flat", "optimised", "imperative", "scheduled"] as const;
export type BackendStage = (typeof BACKEND_STAGES)[number];

export type BackendOptions = {
  readonly source: SourceFile;
  /** The output files' base name. */
  readonly stem: string;
  /** `library` exports functions and adds a main program if there is anything to print; `run` writes only that. */
  readonly purpose: "library" | "run";
  /** Check the IR after every pass. */
  readonly verify?: boolean;
  readonly dump?: { readonly stage: BackendStage; write(text: string): void };
};

export type OutputFile = { readonly name: string; readonly text: string };

/**
 * The main program, if there is one, is `<stem>_main.c` and links alone. Without arguments it stops at the
 * first failure. Given a marker as its argument it runs every step, and after each prints a newline and the
 * line `<marker> <status>`, where a status other than 0 is a key of `errors`.
 */
export type Generated = {
  readonly files: readonly OutputFile[];
  /** Units that could not be compiled; the files leave them out. */
  readonly failures: ReadonlyMap<Unit, Diagnostic>;
  /** Functions that a file without `:export` does not export. */
  readonly skipped: readonly { readonly name: string; readonly reason: string }[];
  /** The units that the main program runs, in order. */
  readonly steps: readonly Unit[];
  readonly errors: ReadonlyMap<number, Diagnostic>;
};

export declare function generateC(program: Program, options: BackendOptions): Generated;
