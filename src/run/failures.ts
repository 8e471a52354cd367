// Failures that are the program's own, though the C compiler or the library is the first to see them.
import type { Term } from "../core/ir.js";
import { forEachChild } from "../core/traverse.js";
import type { Diagnostic } from "../support/diagnostic.js";
import type { Span } from "../support/source.js";
import type { CheckedBlock } from "../types/check.js";

type ForeignCall = Extract<Term, { kind: "foreign" }>;

function foreignCalls(blocks: readonly CheckedBlock[]): ForeignCall[] {
  const calls: ForeignCall[] = [];
  const visit = (term: Term): void => {
    if (term.kind === "foreign") calls.push(term);
    forEachChild(term, visit);
  };
  for (const declaration of blocks.flatMap(({ unit }) => unit?.declarations ?? [])) {
    if (declaration.kind === "define") visit(declaration.global.value);
    if (declaration.kind === "print") visit(declaration.body);
    if (declaration.kind === "indexSet") visit(declaration.methods);
  }
  return calls;
}

/** The `%ffi` that a linker's complaint is about, if there is one. Linkers quote the symbol or end a line with it. */
export function missingFunction(blocks: readonly CheckedBlock[], complaint: string): Diagnostic | undefined {
  const isNamed = ({ name }: ForeignCall): boolean =>
    new RegExp(`(undefined reference to [\`'‘]|undefined symbol: |^ *"_)${name}\\b`, "m").test(complaint);
  const call = foreignCalls(blocks).find(isNamed);
  if (call === undefined) return undefined;
  const notes = [{ text: "name the file that defines it in CFLAGS, as in `CFLAGS=host.c dex2c run ...`" }];
  return { code: "unbound-name", message: `the linker finds no C function \`${call.name}\``, span: call.span, notes };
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
export function blameForeign(blocks: readonly CheckedBlock[], diagnostic: Diagnostic): Diagnostic {
  if (diagnostic.code !== "internal" || foreignCalls(blocks).length === 0) return diagnostic;
  const notes = [...diagnostic.notes.slice(0, -1), { text: "a C function called with `%ffi` may be the cause" }];
  return { ...diagnostic, code: "runtime", notes };
}
