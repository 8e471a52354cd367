// A thread that starts the one with the deep stack. The blocked caller could not notice if that ran out of memory.
import { Worker, workerData } from "node:worker_threads";
import { Progress, type Reply, type Request } from "./deep-stack.js";

/** Only the part of the stack that is used takes memory. Each collection of young objects scans it, so they get room. */
const RESOURCES = { stackSizeMb: 512, maxYoungGenerationSizeMb: 192 };

const { port, signal, ...call }: Request = workerData;

function announce(progress: number): void {
  Atomics.store(signal, 0, progress);
  Atomics.notify(signal, 0);
}

function reply(message: Reply): void {
  port.postMessage(message);
  announce(Progress.done);
}

announce(Progress.started);
try {
  new Worker(new URL("worker.js", import.meta.url), { workerData: call, resourceLimits: RESOURCES })
    .on("message", (value: unknown) => reply({ value }))
    .on("error", (error) => reply({ error }))
    .on("exit", () => announce(Progress.done));
} catch (error) {
  reply({ error });
}
