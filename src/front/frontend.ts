// Source text to typed core. Commands that stop here never load the back end.
import type { Program } from "../ir/core/ir.js";
import { verifyProgram } from "../ir/core/verify.js";
import type { Diagnostic, Warning } from "../support/diagnostic.js";
import type { SourceFile } from "../support/source.js";
import { parseFile } from "./syntax/parse.js";
import { type CheckedBlock, checkProgram } from "./types/check.js";

export type CheckOptions = {
  /** The width of `Float`; 32 unless given. */
  readonly float?: 32 | 64;
  /** Check every IR after every pass. */
  readonly verify?: boolean;
};

export function checkSource(source: SourceFile, options: CheckOptions = {}): readonly CheckedBlock[] {
  const blocks = checkProgram(parseFile(source), { float: options.float ?? 32 });
  if (options.verify) verifyProgram(programOf(blocks));
  return blocks;
}

export function programOf(blocks: readonly CheckedBlock[]): Program {
  return { units: blocks.flatMap(({ unit }) => unit ?? []) };
}

export function warningsOf(blocks: readonly Pick<CheckedBlock, "warnings">[]): Warning[] {
  return blocks.flatMap(({ warnings = [] }) => warnings);
}

/** The errors in source order, without those that only follow from an earlier one. */
export function errorsOf(blocks: readonly Pick<CheckedBlock, "diagnostic" | "consequent">[]): Diagnostic[] {
  const failed = blocks.filter(({ diagnostic }) => diagnostic !== undefined);
  const causes = failed.filter(({ consequent }) => !consequent);
  // Blocks that use one faulty function can each meet the same fault in it.
  const distinct = new Map<string, Diagnostic>();
  for (const diagnostic of (causes.length > 0 ? causes : failed).flatMap((block) => block.diagnostic ?? [])) {
    const key = `${diagnostic.span.file.name}:${diagnostic.span.start}:${diagnostic.message}`;
    if (!distinct.has(key)) distinct.set(key, diagnostic);
  }
  return [...distinct.values()];
}
