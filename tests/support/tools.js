// For tests that need programs which a machine may lack.
import { execa, execaSync } from "execa";
import * as assert from "uvu/assert";

const isInstalled = (tool) => !execaSync("sh", ["-c", 'command -v "$0"', tool], { reject: false }).failed;

/** Gives the `[name, body]` of a test in a list, or says that it is skipped and gives none. */
export function needing(tools, name, body) {
  const missing = tools.filter((tool) => !isInstalled(tool)).join(", ");
  if (missing === "") return [[name, body]];
  if (process.env.DEX2C_TEST_REQUIRE_TOOLS) return [[name, async () => assert.unreachable(`no ${missing}`)]];
  console.log(`skipped, for want of ${missing}: ${name}`);
  return [];
}

/** Runs a command in a `project`, and gives what it prints. It must succeed. */
export async function succeed(project, [program, ...args], env) {
  const settings = project.settings({ CC: undefined, CFLAGS: undefined, MAKEFLAGS: undefined, ...env });
  const { failed, stdout, message } = await execa(program, args, { ...settings, stdin: "ignore", timeout: 300_000 });
  assert.not(failed, message);
  return stdout;
}
