import { checkTask } from "../driver/tasks/check.js";
import type { CheckCall } from "./arguments.js";
import { readInput } from "./input.js";
import { forEachFile, report, type Status, warn } from "./report.js";

export function checkFiles({ files, float }: CheckCall): Promise<Status> {
  return forEachFile(files, (file) => {
    const { diagnostics, warnings } = checkTask(readInput(file).source, float);
    warn(warnings);
    return report(diagnostics);
  });
}
