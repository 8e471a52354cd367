// Runs a Dex file through the reference interpreter and, under the sanitizers, through the compiler.
import { compileSource } from "../../dist/driver/compile.js";
import { programOf } from "../../dist/front/frontend.js";
import { interpret } from "../../dist/reference/interpret.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { positionOf } from "../../dist/support/source.js";
import { withLeakCheck } from "./leak-check.js";
import { runOn, targetOf } from "./machines.js";
import { recordedResults, sameResult } from "./results.js";

/** The interpreter does not differentiate, so such programs answer to their recorded results alone. */
const DIFFERENTIATES = /\b(grad|deriv|jvp|vjp|linearize|transposeLinear)\b/;

/**
 * Gives `problems`, a description of each disagreement or fault, and `reference`, the interpreter's non-empty
 * results. With `recorded`, the file's `> ` lines are a third party that must agree. `tamper` edits the main
 * program, to show that a fault would be noticed.
 */
export async function examine(
  name,
  text,
  { tolerance = 0, recorded = false, tamper, machine = "cpu", toolchain, ...options } = {},
) {
  const target = targetOf(machine);
  const compilation = compileSource(
    { name, text, library: false },
    { purpose: "run", verify: true, target, ...options },
  );
  const { blocks } = compilation;
  const isInterpreted = !DIFFERENTIATES.test(text);
  const outcomes = isInterpreted ? interpret(programOf(blocks)) : new Map();
  const records = recordedResults(blocks.map(({ block }) => block));
  const runs = await runOn(machine, withLeakCheck(compilation, tamper), [], toolchain);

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
