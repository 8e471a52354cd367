import { parseFile } from "../../dist/front/syntax/parse.js";
import { checkProgram } from "../../dist/front/types/check.js";
import { verifyProgram } from "../../dist/ir/core/verify.js";
import { interpret } from "../../dist/reference/interpret.js";
import { interpretedResult } from "./results.js";

/** The checked blocks that hold code, and the core, which is verified. */
export function check(text, float = 32) {
  const all = checkProgram(parseFile({ name: "t.dx", text: `${text}\n`, library: false }), { float });
  const blocks = all.filter(({ unit, diagnostic }) => unit ?? diagnostic);
  const program = { units: blocks.flatMap(({ unit }) => unit ?? []) };
  verifyProgram(program);
  return { blocks, program };
}

export function accepted(text, float = 32) {
  const checked = check(text, float);
  const fault = checked.blocks.find(({ diagnostic }) => diagnostic)?.diagnostic;
  if (fault) throw new Error(`refused at ${fault.span.start}: ${fault.message}`);
  return checked;
}

/** The answer to the last `:t`, on one line. */
export function typeOf(text, float = 32) {
  return accepted(text, float).blocks.at(-1).output.replace(/\s+/g, " ");
}

/** What the last block prints in the reference interpreter, or the message with which it fails. */
export function resultOf(text, float = 32) {
  const { program } = accepted(text, float);
  const outcome = interpret(program).get(program.units.at(-1));
  return outcome.error ? `failed: ${outcome.error.message}` : interpretedResult(outcome).replace(/\s+/g, " ").trim();
}
