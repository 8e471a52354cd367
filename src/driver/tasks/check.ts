// The front end for the commands that stop there, with as deep a stack as the source needs.

import { checkSource, errorsOf, programOf, warningsOf } from "../../front/frontend.js";
import { parseFile } from "../../front/syntax/parse.js";
import { printSyntax } from "../../front/syntax/print.js";
import { printProgram } from "../../ir/core/print.js";
import type { Diagnostic, Warning } from "../../support/diagnostic.js";
import type { SourceFile } from "../../support/source.js";
import { withDeepStack } from "./deep-stack.js";

type Stage = "syntax" | "core";

/** `dump` is the program at the stage that was asked for. */
type Checked = {
  readonly diagnostics: readonly Diagnostic[];
  readonly warnings: readonly Warning[];
  readonly dump: string;
};

export function checkHere(source: SourceFile, float: 32 | 64, stage?: Stage): Checked {
  if (stage === "syntax") {
    const parsed = parseFile(source);
    const diagnostics = parsed.flatMap((block) => (block.kind === "invalid" ? block.diagnostic : []));
    return { diagnostics, warnings: [], dump: printSyntax(parsed) };
  }
  const blocks = checkSource(source, { float });
  return {
    diagnostics: errorsOf(blocks),
    warnings: warningsOf(blocks),
    dump: stage ? printProgram(programOf(blocks)) : "",
  };
}

export function checkTask(source: SourceFile, float: 32 | 64, stage?: Stage): Checked {
  return withDeepStack(import.meta.url, checkHere, source, float, stage);
}
