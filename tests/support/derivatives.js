// Runs programs that differentiate, and gives what they print.
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { withLeakCheck } from "./leak-check.js";
import { MACHINE_NAMES, runOn, targetOf } from "./machines.js";

/** For each block that prints, what it prints in each run on each machine, under the sanitizers. */
export async function resultsOf(text, options = {}) {
  const source = { name: "derivatives.dx", text, library: false };
  const quote = (diagnostic) => `${renderDiagnostic(diagnostic)}\n${text}`;
  const runs = [];
  for (const machine of MACHINE_NAMES) {
    const compilation = compileSource(source, { purpose: "run", verify: true, target: targetOf(machine), ...options });
    assert.is(compilation.diagnostics.map(quote).join("\n"), "");
    for (const { fault, stderr, results } of await runOn(machine, withLeakCheck(compilation), ["-O0"])) {
      assert.is(fault ? quote(fault) : stderr, "");
      runs.push(results.map(({ output, diagnostic }) => (diagnostic ? `error[${diagnostic.code}]` : output.trim())));
    }
  }
  return runs[0].map((_, block) => runs.map((results) => results[block])).filter(([first]) => first !== "");
}
