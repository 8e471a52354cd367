import { renderReports } from "../targets/report.js";
import type { CompileCall } from "./arguments.js";
import { readInput } from "./input.js";
import { applyChanges, type Change, changesFor } from "./output.js";
import { report, Status, warn } from "./report.js";

function print(text: string): void {
  process.stdout.write(text === "" || text.endsWith("\n") ? text : `${text}\n`);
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
    const { diagnostics, warnings, dump } = (await import("../driver/tasks/check.js")).checkTask(source, float, emit);
    print(dump);
    if (output === undefined && !explain) {
      warn(warnings);
      return report(diagnostics);
    }
  }

  const { compileTask } = await import("../driver/tasks/compile.js");
  const options = {
    float,
    target,
    stage: isEarly ? undefined : emit,
    exports,
    prefix,
    fortran,
    lineDirectives,
    schedule: call.schedule,
  };
  const { stem, generated, diagnostics, warnings, dumps } = compileTask(source, options);
  warn(warnings);
  for (const dump of dumps) print(dump);
  if (explain && diagnostics.length === 0) print(renderReports(generated.loops));
  if (diagnostics.length > 0 || output === undefined) return report(diagnostics);

  const changes = changesFor(output, stem, target, generated.files);
  if (check) {
    const removed = changes.flatMap((change) => (change.bytes ? [] : change.file));
    for (const header of (await import("./unused-headers.js")).unusedHeaders(output, generated.files, removed)) {
      process.stderr.write(`note: nothing in the folder needs ${header}, so you may remove it\n`);
    }
    return reportStale(changes);
  }
  if (depfile === undefined) applyChanges(changes);
  else (await import("./depfile.js")).applyWithDepfile(changes, { ...call, depfile, source, output, stem });
  for (const { name, reason } of generated.skipped) process.stderr.write(`${file}: skipped \`${name}\`: ${reason}\n`);
  return Status.ok;
}
