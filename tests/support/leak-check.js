import { readFileSync } from "node:fs";
import { positionOf } from "../../dist/support/source.js";

const HEADER = readFileSync(new URL("leak-check.h", import.meta.url), "utf8");

/** The compilation with leak-check.h at the top of its main program, which `edit` may change first. */
export function withLeakCheck(compilation, edit = (code) => code) {
  const { generated, stem } = compilation;
  const lines = generated.steps.map(({ declarations, span }) =>
    declarations.every(({ kind }) => kind === "print") ? positionOf(span).line : 0,
  );
  const header = { name: "leak-check.h", text: `#define TRANSIENT_LINES ${lines.join(", ")}\n${HEADER}` };
  const files = generated.files.map(({ name, text }) =>
    name.startsWith(`${stem}_main.c`) ? { name, text: `#include "${header.name}"\n${edit(text)}` } : { name, text },
  );
  return { ...compilation, generated: { ...generated, files: [...files, header] } };
}
