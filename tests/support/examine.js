// Runs a Dex file through the reference interpreter and, under the sanitizers, through the compiler.
import { compileSource } from "../../dist/compile.js";
import { programOf } from "../../dist/frontend.js";
import { interpret } from "../../dist/reference/interpret.js";
import { withProgram } from "../../dist/run/run.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { positionOf } from "../../dist/support/source.js";
import { withLeakCheck } from "./leak-check.js";
import { recordedResults, sameResult } from "./results.js";

const CFLAGS = "-O1 -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all -fopenmp".split(" ");

/** The interpreter does not differentiate, so such programs answer to their recorded results alone. */
const DIFFERENTIATES = /\b(grad|deriv|jvp|vjp|linearize|transposeLinear)\b/;

const THREAD_COUNTS = [1, 2, 5];

const ENVIRONMENT = {
  ASAN_OPTIONS: "detect_leaks=1:allocator_may_return_null=1",
  OMP_DYNAMIC: "false",
  // There may be more threads than cores, and spinning would starve the ones with work.
  OMP_WAIT_POLICY: "passive",
};

/**
 * Gives `problems`, a description of each disagreement or fault, and `reference`, the interpreter's non-empty
 * results. With `recorded`, the file's `> ` lines are a third party that must agree. `tamper` edits the main
 * program, to show that a fault would be noticed.
 */
export async function examine(name, text, { tolerance = 0, recorded = false, tamper, ...options } = {}) {
  const compilation = compileSource({ name, text, library: false }, { purpose: "run", verify: true, ...options });
  const { blocks } = compilation;
  const isInterpreted = !DIFFERENTIATES.test(text);
  const outcomes = isInterpreted ? interpret(programOf(blocks)) : new Map();
  const records = recordedResults(blocks.map(({ block }) => block));
  const runs = await withProgram(withLeakCheck(compilation, tamper), { cflags: CFLAGS }, runOnEachThreadCount);

  // The sanitizers report on standard error, where the program itself writes nothing.
  const complaints = new Set(runs.map(({ fault, stderr }) => (fault === undefined ? stderr : renderDiagnostic(fault))));
  const problems = [...complaints]
    .filter((complaint) => complaint !== "")
    .map((complaint) => [...blocksNamedIn(complaint, blocks).map(quoted), `${name}: ${complaint}`].join("\n"));
  const reference = blocks.map(({ block, unit, output }) =>
    isInterpreted ? interpreted(outcomes.get(unit), output) : (records.get(block) ?? ""),
  );
  for (const [position, { block, diagnostic }] of blocks.entries()) {
    const witnesses = [
      ...(recorded ? [{ label: "recorded", result: records.get(block) ?? "" }] : []),
      { label: "interpreted", result: reference[position] },
      ...runs
        .filter(({ fault, results }) => fault === undefined && !results[position].consequent)
        .map(({ label, results }) => ({ label, ...compiled(results[position]) })),
    ];
    const agree = witnesses.every((a) => witnesses.every((b) => sameResult(a.result, b.result, tolerance)));
    if (diagnostic !== undefined) problems.push(`${quoted(block)}\n${renderDiagnostic(diagnostic)}`);
    else if (!agree) problems.push([quoted(block), ...witnesses.map(statement)].join("\n"));
  }
  return { problems, reference: reference.filter((result) => result !== ""), files: compilation.generated.files };
}

async function runOnEachThreadCount(run) {
  const runs = [];
  for (const threads of THREAD_COUNTS) {
    const env = { ...ENVIRONMENT, OMP_NUM_THREADS: String(threads) };
    runs.push({ label: threads === 1 ? "1 thread" : `${threads} threads`, ...(await run({ env })) });
  }
  return runs;
}

/** `checkerOutput` is what `:t` gives. */
function interpreted(outcome, checkerOutput = "") {
  return outcome?.kind === "failed" ? "error[runtime]" : `${outcome?.text ?? ""}${checkerOutput}`.trim();
}

function compiled({ output, diagnostic }) {
  if (diagnostic === undefined) return { result: output.trim() };
  return { result: `${output}error[${diagnostic.code}]`, detail: renderDiagnostic(diagnostic) };
}

/** The C function of a block is named after its first line. */
function blocksNamedIn(complaint, blocks) {
  const lines = new Set(Array.from(complaint.matchAll(/run_line_(\d+)/g), ([, line]) => Number(line)));
  return blocks.map(({ block }) => block).filter(({ span }) => lines.has(positionOf(span).line));
}

function quoted({ span }) {
  return `${span.file.name}:${positionOf(span).line}\n${span.file.text.slice(span.start, span.end).trimEnd()}`;
}

function statement({ label, result, detail = result }) {
  return `  ${label}: ${detail.trimEnd()}`;
}
