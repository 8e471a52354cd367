// Runs programs that differentiate, which the reference interpreter cannot.
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/compile.js";
import { withProgram } from "../../dist/run/run.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { withLeakCheck } from "./leak-check.js";

const CFLAGS = "-O0 -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all -fopenmp".split(" ");

/** For each block that prints, what it prints on 1, 2 and 5 threads, under the sanitizers. */
export async function resultsOf(text, options = {}) {
  const source = { name: "derivatives.dx", text, library: false };
  const compilation = compileSource(source, { purpose: "run", verify: true, ...options });
  const quote = (diagnostic) => `${renderDiagnostic(diagnostic)}\n${text}`;
  assert.is(compilation.diagnostics.map(quote).join("\n"), "");
  const runs = await withProgram(withLeakCheck(compilation), { cflags: CFLAGS }, async (run) => {
    const all = [];
    for (const threads of ["1", "2", "5"]) {
      const { fault, stderr, results } = await run({ env: { OMP_NUM_THREADS: threads, OMP_WAIT_POLICY: "passive" } });
      assert.is(fault ? quote(fault) : stderr, "");
      all.push(results.map(({ output, diagnostic }) => (diagnostic ? `error[${diagnostic.code}]` : output.trim())));
    }
    return all;
  });
  return runs[0].map((_, block) => runs.map((results) => results[block])).filter(([first]) => first !== "");
}
