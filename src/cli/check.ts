import { checkTask } from "../driver/tasks/check.js";
import type { CheckCall } from "./arguments.js";
import { readInput } from "./input.js";
import { forEachFile, report, type Status } from "./report.js";

export function checkFiles({ files, float }: CheckCall): Promise<Status> {
  return forEachFile(files, (file) => report(checkTask(readInput(file).source, float).diagnostics));
}
