// The thread with the deep stack.
import { parentPort, workerData } from "node:worker_threads";
import type { Request } from "./deep-stack.js";

const { module, name, args }: Pick<Request, "module" | "name" | "args"> = workerData;
const tasks: Readonly<Record<string, (...args: readonly unknown[]) => unknown>> = await import(module);
parentPort?.postMessage(tasks[name]?.(...args));
