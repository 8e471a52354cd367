import { compileSource } from "../compile.js";
import { errorsOf } from "../frontend.js";
import { buildAndRun } from "../run/run.js";
import { transcriptOf } from "../run/transcript.js";
import type { RunCall } from "./arguments.js";
import { Busy } from "./busy.js";
import { readInput } from "./input.js";
import { checkPagePath, writePage } from "./page.js";
import { report, Status } from "./report.js";

export async function runFile({ file, html, transcript, float, target, emulate }: RunCall): Promise<Status> {
  const { source } = readInput(file);
  if (html !== undefined) checkPagePath(html);
  const goesOn = transcript || html !== undefined;
  const busy = new Busy();
  const compilation = await busy.during("compiling", () => compileSource(source, { float, target, purpose: "run" }));
  if (!goesOn && compilation.diagnostics.length > 0) return report(compilation.diagnostics);

  const stream = goesOn ? undefined : (bytes: Uint8Array): void => busy.print(bytes);
  const { results, fault, stderr } = await busy.during("building and running", () =>
    buildAndRun(compilation, { stream, emulate }),
  );
  if (html !== undefined) await writePage(html, source, { results, fault, stderr });
  if (transcript) process.stdout.write(transcriptOf(source, results));
  if (stderr !== "") process.stderr.write(`${stderr}\n`);

  const errors = errorsOf(results);
  report([...(transcript ? [] : errors), ...(fault ? [fault] : [])]);
  return errors.length > 0 || fault !== undefined ? Status.fault : Status.ok;
}
