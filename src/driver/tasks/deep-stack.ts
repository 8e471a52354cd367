// The compiler recurses over the program, and Node's stack holds far less than the limits allow. A thread can have a
// deep stack, but starting one doubles the time of a small compilation, so it is only for a task that overflows.
import { createRequire } from "node:module";
import type { MessagePort } from "node:worker_threads";
import { onTrial } from "../../support/stack.js";

/** `signal` holds the `Progress` that the caller waits on. */
export type Request = {
  readonly module: string;
  readonly name: string;
  readonly args: readonly unknown[];
  readonly port: MessagePort;
  readonly signal: Int32Array;
};

export type Reply = { readonly value: unknown } | { readonly error: unknown };

export const Progress = { none: 0, started: 1, done: 2 } as const;

const START_MILLISECONDS = 60_000;

/**
 * Calls `task`, which `module` exports under its own name. It may run twice, so it must have no effects. Its arguments
 * and its result pass between threads, so they must be plain data that is not deep.
 */
export function withDeepStack<Args extends readonly unknown[], T>(
  module: string,
  task: (...args: Args) => T,
  ...args: Args
): T {
  const trial = onTrial(() => task(...args));
  return trial ? trial.value : (inThread(module, task.name, args) as T);
}

/** Blocks, since the package's `compile` is not asynchronous. */
function inThread(module: string, name: string, args: readonly unknown[]): unknown {
  const threads: typeof import("node:worker_threads") = createRequire(import.meta.url)("node:worker_threads");
  const { port1, port2 } = new threads.MessageChannel();
  const signal = new Int32Array(new SharedArrayBuffer(4));
  const request: Request = { module, name, args, port: port2, signal };
  // The host's options, such as `--eval`, need not suit a thread.
  const settings = { workerData: request, transferList: [port2], execArgv: [] };
  const supervisor = new threads.Worker(new URL("supervisor.js", import.meta.url), settings);
  supervisor.on("error", () => {}).unref();
  if (Atomics.wait(signal, 0, Progress.none, START_MILLISECONDS) === "timed-out") {
    throw new Error("the thread for deeply nested code did not start");
  }
  while (Atomics.load(signal, 0) !== Progress.done) Atomics.wait(signal, 0, Progress.started);
  const reply: Reply = threads.receiveMessageOnPort(port1)?.message ?? { error: new Error("a thread gave no result") };
  port1.close();
  if ("error" in reply) throw reply.error;
  return reply.value;
}
