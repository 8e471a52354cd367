// Runs a Dex file through the reference interpreter and, under the sanitizers, through the compiler.
import { compileSource } from "../../dist/driver/compile.js";
import { programOf } from "../../dist/front/frontend.js";
import { interpret } from "../../dist/reference/interpret.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { positionOf } from "../../dist/support/source.js";
import { HOST_SOURCE, hostFunctions } from "./host.js";
import { withLeakCheck } from "./leak-check.js";
import { runOn, targetOf } from "./machines.js";
import { interpretedResult, recordedResults, sameResult } from "./results.js";

/** As a `tolerance`: each float may be off by the margin that the interpreter finds for it. */
export const MARGINS = "margins";

/**
 * Gives `problems`, a description of each disagreement or fault, and `reference`, the interpreter's non-empty
 * results. `verdicts` has the `text` of each block that has one, what the interpreter `expected`, the results `found`,
 * and the `verdict`: agreed, disagreed, refused, doubtful (the interpreter cannot tell) or unrun (after a crash).
 *
 * With `recorded`, the file's `> ` lines are a third party that must agree. `tamper` edits the main program, to show
 * that a fault would be noticed. `interpretations` is a map that keeps the interpreter's work for a later call. The compiler refuses a derivative by what the code might do, and the interpreter by
 * what it does, so the compiler alone may refuse a block that matches `refusable`.
 */
export async function examine(
  name,
  text,
  { tolerance = 0, recorded = false, refusable, tamper, machine = "cpu", toolchain, interpretations, ...options } = {},
) {
  const target = targetOf(machine);
  const compilation = compileSource(
    { name, text, library: false },
    { purpose: "run", verify: true, target, ...options },
  );
  const { blocks } = compilation;
  const interpreted = () => {
    const byUnit = interpret(programOf(blocks), hostFunctions());
    return blocks.map(({ unit }) => byUnit.get(unit));
  };
  const outcomes = interpretations?.get(text) ?? interpreted();
  interpretations?.set(text, outcomes);
  const records = recordedResults(blocks.map(({ block }) => block));
  const linked = compilation.foreign.length > 0 ? [HOST_SOURCE] : [];
  const runs = await runOn(machine, withLeakCheck(compilation, tamper), linked, toolchain);

  // The sanitizers report on standard error, where the program itself writes nothing.
  const complaints = new Set(runs.map(({ fault, stderr }) => (fault === undefined ? stderr : renderDiagnostic(fault))));
  const problems = [...complaints]
    .filter((complaint) => complaint !== "")
    .map((complaint) => [...blocksNamedIn(complaint, blocks).map(quoted), `${name}: ${complaint}`].join("\n"));

  const verdicts = blocks.map(({ block, output = "", diagnostic }, position) => {
    const outcome = outcomes[position];
    const expected = `${outcome ? interpretedResult(outcome, tolerance === MARGINS) : ""}${output}`.trim();
    const found = runs
      .filter(({ fault, results }) => fault === undefined && !results[position].consequent)
      .map(({ label, results }) => ({ label, ...compiled(results[position]) }));
    const witnesses = [
      { label: "interpreted", result: expected },
      ...(recorded ? [{ label: "recorded", result: records.get(block) ?? "" }] : []),
      ...found,
    ];
    const judge = () => {
      if (diagnostic !== undefined && diagnostic.code !== "unsupported") return "disagreed";
      if (diagnostic !== undefined && refusable?.test(textOf(block))) return "refused";
      if (tolerance === MARGINS && outcome?.isDoubtful && !found.some(isFault)) return "doubtful";
      if (!agree(witnesses, tolerance)) return "disagreed";
      return diagnostic !== undefined ? "refused" : found.length < runs.length ? "unrun" : "agreed";
    };
    const verdict = judge();
    if (verdict === "disagreed") {
      const details = diagnostic ? [statement(witnesses[0]), renderDiagnostic(diagnostic)] : witnesses.map(statement);
      problems.push([quoted(block), ...details].join("\n"));
    }
    return { text: textOf(block), expected, found: found.map(({ result }) => result), verdict };
  });
  const printing = verdicts.filter(({ expected }) => expected !== "");
  const reference = printing.map(({ expected }) => expected);
  return { problems, reference, verdicts: printing, files: compilation.generated.files };
}

/** The interpreter's result comes first. */
function agree(witnesses, tolerance) {
  if (tolerance === MARGINS)
    return witnesses.slice(1).every(({ result }) => sameResult(witnesses[0].result, result, 0));
  return witnesses.every((a) => witnesses.every((b) => sameResult(a.result, b.result, tolerance)));
}

/** No rounding excuses these. */
const isFault = ({ result }) => /error\[(?!runtime)/.test(result);

function compiled({ output, diagnostic }) {
  if (diagnostic === undefined) return { result: output.trim() };
  // A crash after a call of C is reported as the program's own failure, and must not pass for one.
  const code = /^the program (was killed|ended unexpectedly)/.test(diagnostic.message) ? "crash" : diagnostic.code;
  return { result: `${output}error[${code}]`, detail: output + renderDiagnostic(diagnostic) };
}

/** The C function of a block is named after its first line. */
function blocksNamedIn(complaint, blocks) {
  const lines = new Set(Array.from(complaint.matchAll(/run_line_(\d+)/g), ([, line]) => Number(line)));
  return blocks.map(({ block }) => block).filter(({ span }) => lines.has(positionOf(span).line));
}

const textOf = ({ span }) => span.file.text.slice(span.start, span.end).trimEnd();

const quoted = (block) => `${block.span.file.name}:${positionOf(block.span).line}\n${textOf(block)}`;

function statement({ label, result, detail = result }) {
  return `  ${label}: ${detail.trimEnd()}`;
}
