import { isatty } from "node:tty";
import { buildAndRun, type Run } from "../driver/run/run.js";
import { transcriptOf } from "../driver/run/transcript.js";
import { type Compiled, compileTask } from "../driver/tasks/compile.js";
import { errorsOf } from "../front/frontend.js";
import type { RunCall } from "./arguments.js";
import { Busy } from "./busy.js";
import { readInput } from "./input.js";
import { checkPagePath, writePage } from "./page.js";
import { report, Status, warn } from "./report.js";

export async function runFile({ file, html, transcript, float, target, emulate }: RunCall): Promise<Status> {
  const { source } = readInput(file);
  if (html !== undefined) checkPagePath(html);
  const goesOn = transcript || html !== undefined;
  const busy = new Busy();
  const compile = (unlinked: readonly string[]): Promise<Compiled> =>
    busy.during("compiling", () => compileTask(source, { float, target, purpose: "run", unlinked }));
  const compilation = await compile([]);
  warn(compilation.warnings);
  if (!goesOn && compilation.diagnostics.length > 0) return report(compilation.diagnostics);

  const stream = goesOn ? undefined : (bytes: Uint8Array): void => busy.print(bytes);
  const execute = (compiled: Compiled): Promise<Run> => {
    const work = (): Promise<Run> => buildAndRun(compiled, { stream, emulate, stdin: "inherit" });
    // The indicator would wipe out what is being typed for the program, if it is one that can read.
    const canRead = compiled.generated.files.some(({ name }) => name === "dex2c_io.h");
    return isatty(0) && canRead ? work() : busy.during("building and running", work);
  };
  let run = await execute(compilation);
  // Nothing has run if the linker failed. It may not name all that it lacks at once.
  const unlinked: string[] = [];
  while (goesOn && run.unlinked?.some((name) => !unlinked.includes(name))) {
    unlinked.push(...run.unlinked);
    run = await execute(await compile(unlinked));
  }
  const { results, fault, stderr } = run;
  if (html !== undefined) await writePage(html, source, { results, fault, stderr });
  if (transcript) process.stdout.write(transcriptOf(source, results));
  if (stderr !== "") process.stderr.write(`${stderr}\n`);

  const errors = errorsOf(results);
  report([...(transcript ? [] : errors), ...(fault ? [fault] : [])]);
  return errors.length > 0 || fault !== undefined ? Status.fault : Status.ok;
}
