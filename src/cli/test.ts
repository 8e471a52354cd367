import { matchesRecorded } from "../driver/run/compare.js";
import { buildAndRun } from "../driver/run/run.js";
import { type Entry, entriesOf, recordedText, recordingEdits, resultText } from "../driver/run/transcript.js";
import { compileTask } from "../driver/tasks/compile.js";
import type { Diagnostic } from "../support/diagnostic.js";
import { headline } from "../support/render.js";
import { SetupError } from "../support/setup-error.js";
import { lineText, positionOf } from "../support/source.js";
import type { TestCall } from "./arguments.js";
import { type Input, readInput } from "./input.js";
import { replaceFiles } from "./output.js";
import { forEachFile, report, Status, warn } from "./report.js";

export function testFiles(call: TestCall): Promise<Status> {
  return forEachFile(call.files, (file) => testFile(file, call));
}

async function testFile(file: string, { update, float, target, emulate }: TestCall): Promise<Status> {
  const input = readInput(file);
  const compilation = compileTask(input.source, { float, target, purpose: "run" });
  warn(compilation.warnings);
  const { results, fault, stderr } = await buildAndRun(compilation, { emulate });
  if (stderr !== "") process.stderr.write(`${stderr}\n`);
  if (fault !== undefined) return report([fault]);

  const entries = entriesOf(results).filter((entry) => entry.recorded.length > 0 || resultText(entry.result) !== "");
  const differing = entries.filter((entry) => !matchesRecorded(recordedText(entry), entry.result));
  // A bug of ours is no result to record, least of all over a good one.
  if (update && differing.every(({ result }) => result.diagnostic?.code !== "internal")) {
    if (differing.length > 0) record(input, differing);
    process.stdout.write(`${file}: updated ${differing.length} of ${count(entries.length)}\n`);
    return Status.ok;
  }

  for (const entry of differing) process.stdout.write(difference(entry));
  const summary = `${entries.length - differing.length} of ${count(entries.length)} as recorded`;
  process.stdout.write(`${file}: ${summary}${update ? "; not updated, because of an internal error" : ""}\n`);
  return differing.length > 0 ? Status.fault : Status.ok;
}

function count(results: number): string {
  return results === 1 ? "1 result" : `${results} results`;
}

function record({ source, bytes, rewrite }: Input, entries: readonly Entry[]): void {
  if (!readInput(source.name).bytes.equals(bytes)) {
    throw new SetupError(`${source.name} changed while it was running, so it was not updated`);
  }
  // An error is recorded without its position, which the recording itself would move.
  const brief = (diagnostic: Diagnostic): string => `${headline(diagnostic).replace(/\n.*/s, "")}\n`;
  const edits = entries.flatMap((entry) => recordingEdits(entry, resultText(entry.result, brief)));
  replaceFiles([{ file: source.name, bytes: rewrite(edits) }]);
}

function difference(entry: Entry): string {
  const { span } = entry.result.block;
  const { line } = positionOf(span);
  const shown = (label: string, text: string): string =>
    `  ${label} ${text.trimEnd().replaceAll("\n", `\n${" ".repeat(label.length + 3)}`) || "(nothing)"}\n`;
  return [
    `${span.file.name}:${line}: ${lineText(span.file, line)}\n`,
    shown("recorded:", recordedText(entry)),
    shown("actual:  ", resultText(entry.result)),
    "\n",
  ].join("");
}
