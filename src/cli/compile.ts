import { renderReports } from "../explain/report.js";
import type { Diagnostic } from "../support/diagnostic.js";
import type { SourceFile } from "../support/source.js";
import type { CompileCall } from "./arguments.js";
import { readInput } from "./input.js";
import { applyChanges, type Change, changesFor } from "./output.js";
import { report, Status } from "./report.js";

function print(text: string): void {
  process.stdout.write(text === "" || text.endsWith("\n") ? text : `${text}\n`);
}

async function emitSyntax(source: SourceFile): Promise<readonly Diagnostic[]> {
  const blocks = (await import("../syntax/parse.js")).parseFile(source);
  print((await import("../syntax/print.js")).printSyntax(blocks));
  return blocks.flatMap((block) => (block.kind === "invalid" ? block.diagnostic : []));
}

async function emitCore(source: SourceFile, float: 32 | 64): Promise<readonly Diagnostic[]> {
  const { checkSource, errorsOf, programOf } = await import("../frontend.js");
  const blocks = checkSource(source, { float });
  print((await import("../core/print.js")).printProgram(programOf(blocks)));
  return errorsOf(blocks);
}

function reportStale(changes: readonly Change[]): Status {
  for (const { file, bytes, exists, obstacle } of changes) {
    const state = !exists ? "is missing" : bytes ? "is out of date" : "is no longer generated";
    process.stderr.write(`dex2c: ${file} ${state}${obstacle ? `, and ${obstacle}` : ""}\n`);
  }
  if (changes.length === 0) return Status.ok;
  process.stderr.write("Run the same command without --check to update the folder.\n");
  return Status.fault;
}

export async function compileFile(call: CompileCall): Promise<Status> {
  const { file, output, emit, explain, target, float, exports, prefix, fortran, lineDirectives, depfile, check } = call;
  const { source } = readInput(file);
  const isEarly = emit === "syntax" || emit === "core";
  if (isEarly) {
    const diagnostics = await (emit === "syntax" ? emitSyntax(source) : emitCore(source, float));
    if (output === undefined && !explain) return report(diagnostics);
  }

  const { compileSource } = await import("../compile.js");
  const dump = emit === undefined || isEarly ? undefined : { stage: emit, write: print };
  const options = { float, target, dump, exports, prefix, fortran, lineDirectives };
  const { stem, generated, diagnostics } = compileSource(source, options);
  if (explain && diagnostics.length === 0) print(renderReports(generated.loops));
  if (diagnostics.length > 0 || output === undefined) return report(diagnostics);

  const changes = changesFor(output, stem, target, generated.files);
  if (check) return reportStale(changes);
  if (depfile === undefined) applyChanges(changes);
  else (await import("./depfile.js")).applyWithDepfile(changes, { depfile, source, output, stem, target, fortran });
  for (const { name, reason } of generated.skipped) process.stderr.write(`${file}: skipped \`${name}\`: ${reason}\n`);
  return Status.ok;
}
