// Failures that are the program's own, though the C compiler or the library is the first to see them.
import type { Diagnostic } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type { ForeignCall } from "./foreign.js";

/** The calls that a linker's complaint is about. Linkers quote the symbol or end a line with it. */
export function unlinkedCalls(calls: readonly ForeignCall[], complaint: string): ForeignCall[] {
  const symbols = complaint.matchAll(/(?:undefined reference to [`'‘]|undefined symbol: |^ *"_)(\w+)/gm);
  const names = new Set(Array.from(symbols, ([, name]) => name));
  return calls.filter(({ name }) => names.has(name));
}

/** `message` is one that the program computed. A failure in a function of the library is blamed on the `block`. */
export function runtimeFailure(diagnostic: Diagnostic, block: Span, message: string | undefined): Diagnostic {
  return {
    ...diagnostic,
    message: message || diagnostic.message,
    span: diagnostic.span.file.library ? block : diagnostic.span,
  };
}

/** A program that calls C of its own choice can crash or exit through no fault of ours. */
export function blameForeign(calls: readonly ForeignCall[], diagnostic: Diagnostic): Diagnostic {
  if (diagnostic.code !== "internal" || calls.length === 0) return diagnostic;
  const notes = [...diagnostic.notes.slice(0, -1), { text: "a C function called with `%ffi` may be the cause" }];
  return { ...diagnostic, code: "runtime", notes };
}
