import { LimitExceeded } from "./limits.js";
import type { Span } from "./source.js";
import { endsTrial, isOverflow } from "./stack.js";

/** `runtime` is a failure of the running program, `unsupported` valid Dex that we cannot compile, `internal` our bug. */
export type ErrorCode =
  | "syntax"
  | "unbound-name"
  | "redefinition"
  | "type-mismatch"
  | "ambiguous-type"
  | "irreducible-type"
  | "escape"
  | "effect"
  | "pattern"
  | "missing-instance"
  | "overlapping-instances"
  | "instance"
  | "not-index-set"
  | "not-data"
  | "literal-range"
  | "not-linear"
  | "export"
  | "import"
  | "limit"
  | "runtime"
  | "unsupported"
  | "internal";

/** A warning is for a program that works, and probably means something else. */
export const WARNING_CODES = ["table-comparison", "literal-underflow", "constant-from-c"] as const;
export type WarningCode = (typeof WARNING_CODES)[number];

export type Note = { readonly text: string; readonly span?: Span };

export type Diagnostic<Code = ErrorCode> = {
  readonly code: Code;
  readonly message: string;
  readonly span: Span;
  readonly notes: readonly Note[];
};

export type Warning = Diagnostic<WarningCode>;

/** Abandons the work on one source block; the other blocks go on. */
export class CompileError extends Error {
  readonly diagnostic: Diagnostic;

  constructor(code: ErrorCode, span: Span, message: string, notes: readonly Note[] = []) {
    super(message);
    this.diagnostic = { code, message, span, notes };
  }
}

/** The diagnostic for anything thrown while working on the code at `span`. */
export function diagnosticOf(thrown: unknown, span: Span): Diagnostic {
  if (thrown instanceof CompileError) return thrown.diagnostic;
  if (thrown instanceof LimitExceeded) return { code: "limit", message: thrown.message, span, notes: [] };
  if (endsTrial(thrown)) throw thrown;
  if (isOverflow(thrown))
    return { code: "limit", message: "this code is nested too deeply to compile", span, notes: [] };
  const detail = thrown instanceof Error ? (process.env.DEX2C_DEBUG && thrown.stack) || thrown.message : String(thrown);
  return { code: "internal", message: detail, span, notes: [{ text: "this is a bug in dex2c, not in your program" }] };
}
