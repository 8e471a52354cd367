import type { Diagnostic, Warning } from "../support/diagnostic.js";
import { renderDiagnostic } from "../support/render.js";
import { SetupError } from "../support/setup-error.js";

export const Status = { ok: 0, fault: 1, wrongCall: 2 } as const;
export type Status = (typeof Status)[keyof typeof Status];

export function report(diagnostics: readonly Diagnostic[]): Status {
  if (diagnostics.length === 0) return Status.ok;
  process.stderr.write(diagnostics.map(renderDiagnostic).join("\n"));
  return Status.fault;
}

/** Each is followed by an empty line, which sets it apart from whatever the command prints next. */
export function warn(warnings: readonly Warning[]): void {
  for (const warning of warnings) process.stderr.write(`${renderDiagnostic(warning)}\n`);
}

/** Goes on after a file that cannot be dealt with, and gives the worst status. */
export async function forEachFile(
  files: readonly string[],
  perform: (file: string) => Status | Promise<Status>,
): Promise<Status> {
  let worst: Status = Status.ok;
  for (const file of files) {
    try {
      const status = await perform(file);
      if (status > worst) worst = status;
    } catch (thrown) {
      if (!(thrown instanceof SetupError)) throw thrown;
      process.stderr.write(`dex2c: ${thrown.message}\n`);
      worst = Status.wrongCall;
    }
  }
  return worst;
}
