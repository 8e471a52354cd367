// `--watch`. It polls by name, which follows a save by rename and works on the network file systems of clusters.
import fs from "node:fs";
import type { CompileCall } from "./arguments.js";
import { compileFile } from "./compile.js";
import { readInput } from "./input.js";
import { forEachFile, Status } from "./report.js";
import { possibleSources } from "./sources.js";

const POLL_MILLISECONDS = 100;

/** Changes whenever one of the files does, appears or goes. */
function stampOf(files: readonly string[]): string {
  const stamp = (file: string): string => {
    try {
      const { ino, size, mtimeMs, ctimeMs } = fs.statSync(file);
      return [ino, size, mtimeMs, ctimeMs].join();
    } catch {
      return "unreadable";
    }
  };
  return files.map(stamp).join(" ");
}

/** A save may take several steps, so this waits until the files have stayed the same for one more poll. */
async function change(files: readonly string[], compiled: string): Promise<void> {
  for (let previous = compiled; ; ) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    const current = stampOf(files);
    if (current !== compiled && current === previous) return;
    previous = current;
  }
}

/** Ends only by a signal, unless the source cannot be read at the start, which is most likely a misspelt name. */
export async function watchFile(call: CompileCall): Promise<never> {
  readInput(call.file);
  for (;;) {
    const files = possibleSources(call.file);
    // Taken first, so that a save during the compilation is not missed.
    const stamp = stampOf(files);
    if (possibleSources(call.file).join() !== files.join()) continue;
    const status = await forEachFile([call.file], () => compileFile(call));
    process.stderr.write(`${call.file}: ${status === Status.ok ? "compiled" : "failed"}; watching for changes\n`);
    await change(files, stamp);
  }
}
