// The `iso_c_binding` module through which Fortran calls a file's exports.
import Handlebars from "handlebars";
import type { Procedure } from "../../ir/flat/ir.js";
import type { Simplified } from "../../middle/simplify/simplify.js";
import { zip } from "../../support/assert.js";
import type { OutputFile, PrintedCode } from "../../targets/c/emit.js";
import { readAsset } from "../../targets/c/templates.js";
import { FortranScope } from "./names.js";
import { type Exported, viewOf } from "./procedure.js";
import { commentText, fortranString, wrapLines } from "./text.js";

/** What the template declares for itself, and would clash with a procedure. */
const OWN_NAMES = ["status", "wrong_shape", "c_error_message", "c_strlen"];

const isExported = (fn: Procedure): fn is Exported => fn.role.kind === "export";

/** Its file is not `<stem>.f90`, whose object file would be that of `<stem>.c`. */
export function fortranModule(
  printed: PrintedCode,
  { outcomes }: Simplified,
  stem: string,
  prefix: string,
): OutputFile {
  const { file, errorFunction } = printed;
  const exported = outcomes.flatMap((outcome) => (outcome.kind === "function" ? [outcome.fn] : [])).filter(isExported);
  const scope = FortranScope.ofModule(OWN_NAMES);
  const errorName = scope.fresh(errorFunction);
  const wrappers = exported.map(({ role }) => scope.fresh(role.name));
  // Named after the wrappers, since a module may not have the name of a C function that it binds.
  const name = scope.fresh(`${prefix.slice(0, 59)}_mod`);
  const mismatches: string[] = [];
  const procedures = zip(exported, wrappers).map(([fn, wrapper]) =>
    viewOf(fn, { wrapper, raw: scope.fresh(`${fn.role.name.slice(0, 61)}_c`) }, mismatches),
  );
  const text = Handlebars.compile(readAsset("templates/fortran.hbs"), { noEscape: true })({
    source: commentText(file.sourceName),
    name,
    procedures,
    errorName,
    errorLabel: fortranString(errorFunction),
    mismatches: mismatches.map((message, k) => ({ number: k + 1, text: fortranString(message) })),
  });
  return { name: `${stem}_mod.f90`, text: wrapLines(text) };
}
