// `%time`, `%bench "name"` and `%passes names`, each on a line before the block that it is about.
import type { Timing, Unit } from "../../ir/core/ir.js";
import { printProgram } from "../../ir/core/print.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Item } from "../syntax/ast.js";
import { printSyntax } from "../syntax/print.js";
import { notes } from "./messages.js";

export type Directive = Item & { readonly kind: "measure" };

/** Upstream's names for its passes, with the stage of ours that is nearest to each. */
const STAGES: ReadonlyMap<string, string | undefined> = new Map([
  ...Object.entries({ parse: "syntax", typed: "core", synth: "core", simp: "flat", optimized: "optimised" }),
  ["imp", "imperative"],
  ..."llvm llvmopt asm llvmeval result jax jsimp jaxprhlo".split(" ").map((name) => [name, undefined] as const),
]);

function operandsOf({ directive: { span } }: Directive): string {
  return /[^\n]*/.exec(span.file.text.slice(span.end))?.[0].trim() ?? "";
}

function refusal({ directive }: Directive, message: string, advice?: string): CompileError {
  return new CompileError("syntax", directive.span, message, notes(advice));
}

export function timingOf(item: Directive): Timing | undefined {
  const operands = operandsOf(item);
  if (item.directive.text === "passes") return undefined;
  if (item.directive.text === "time") {
    if (/^(--.*)?$/.test(operands)) return {};
    throw refusal(item, "`%time` stands alone on the line before its block");
  }
  const name = /^"((?:[^"\\]|\\.)*)"\s*(--.*)?$/.exec(operands)?.[1];
  if (name === undefined) throw refusal(item, "`%bench` takes a name in double quotes", '`%bench "sum"`');
  return { benchmark: name.replace(/\\(["\\])/g, "$1") };
}

export function passesOf(item: Directive): string[] {
  if (item.directive.text !== "passes") return [];
  const names = operandsOf(item).replace(/--.*/, "").match(/\S+/g) ?? ["parse", "typed"];
  const unknown = names.find((name) => !STAGES.has(name));
  if (unknown === undefined) return names;
  throw refusal(item, `\`${unknown}\` is not a pass`, `the passes are ${[...STAGES.keys()].join(", ")}`);
}

/** The later stages see the whole file at once, so they have no text for one block. */
export function dumpOf(pass: string, { item, span }: Directive, unit: Unit): string {
  const stage = STAGES.get(pass);
  const elsewhere = stage ? `see \`dex2c --emit ${stage}\`` : "dex2c has no such pass";
  const text =
    stage === "syntax"
      ? printSyntax([{ kind: "code", item, span }])
      : stage === "core"
        ? printProgram({ units: [unit] })
        : elsewhere;
  return `=== ${pass} ===\n${text}`.trimEnd();
}
