#!/usr/bin/env node
// The `dex2c` command. Each subcommand is loaded only when it is called.
import { type Call, parseCall } from "./cli/arguments.js";
import { Status } from "./cli/report.js";
import { unreachable } from "./support/assert.js";
import { reasonOf, SetupError } from "./support/setup-error.js";

async function perform(call: Call): Promise<Status> {
  switch (call.command) {
    case "show":
      process.stdout.write(`${call.text}\n`);
      return Status.ok;
    case "compile":
      if (call.watch) return (await import("./cli/watch.js")).watchFile(call);
      return (await import("./cli/compile.js")).compileFile(call);
    case "check":
      return (await import("./cli/check.js")).checkFiles(call);
    case "run":
      return (await import("./cli/run.js")).runFile(call);
    case "test":
      return (await import("./cli/test.js")).testFiles(call);
    default:
      return unreachable(call);
  }
}

process.stderr.on("error", () => process.exit(Status.wrongCall));
process.stdout.on("error", (error) => {
  process.stderr.write(`dex2c: cannot write to the standard output: ${reasonOf(error)}\n`);
  process.exit(Status.wrongCall);
});

try {
  process.exitCode = await perform(await parseCall(process.argv.slice(2)));
} catch (thrown) {
  if (thrown instanceof SetupError) {
    process.stderr.write(`dex2c: ${thrown.message}\n`);
    process.exitCode = Status.wrongCall;
  } else {
    const detail = thrown instanceof Error ? (process.env.DEX2C_DEBUG && thrown.stack) || thrown.message : thrown;
    process.stderr.write(`error[internal]: ${detail}\n  note: this is a bug in dex2c, not in your program\n`);
    process.exitCode = Status.fault;
  }
}
