import { readFileSync } from "node:fs";
import Handlebars from "handlebars";

type TemplateName =
  | "header"
  | "source"
  | "function"
  | "loop"
  | "branch"
  | "ordered"
  | `cuda/${"function" | "kernel" | "launch" | "allocation"}`;

const engine = Handlebars.create();
engine.registerHelper("indent", (text: string): string => text.replace(/^(?=.)/gm, "  "));
// Handlebars reads three braces in a row as its own.
engine.registerHelper("close", (): string => "}");

const compiled = new Map<TemplateName, Handlebars.TemplateDelegate>();

/** A file that ships in the package, by its path from the root. */
export const readAsset = (path: string): string => readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");

/** Without a final newline. */
export function render(name: TemplateName, data: object): string {
  const template = compiled.get(name) ?? engine.compile(readAsset(`templates/${name}.hbs`), { noEscape: true });
  compiled.set(name, template);
  return template(data).trimEnd();
}
