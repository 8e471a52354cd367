// For tests that need programs which a machine may lack.
import { devNull } from "node:os";
import { execa, execaSync } from "execa";
import * as assert from "uvu/assert";

/** For `needing`: clang with its OpenMP runtime, which is a package of its own. */
export const CLANG_OPENMP = "clang -fopenmp";

const OPENMP_PROGRAM = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n";

function isInstalled(tool) {
  const probe =
    tool === CLANG_OPENMP
      ? execaSync("clang", ["-fopenmp", "-x", "c", "-", "-o", devNull], { input: OPENMP_PROGRAM, reject: false })
      : execaSync("sh", ["-c", 'command -v "$0"', tool], { reject: false });
  return !probe.failed;
}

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
