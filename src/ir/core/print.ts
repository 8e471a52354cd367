// The typed core as text, for people. It looks like Dex, with every implicit argument written out.
import { at, unreachable } from "../../support/assert.js";
import type { Declaration, Program, Term, Variable } from "./ir.js";
import { ARROWS, printName, printType, printTypeArgument } from "./print-type.js";

export { layOutType, printType, printTypeArgument } from "./print-type.js";

export function printProgram(program: Program): string {
  const declarations = program.units.flatMap((unit) => unit.declarations);
  const nameless = new Map<object, string>();
  for (const declaration of declarations) {
    if (declaration.kind === "define" && !declaration.global.name) {
      nameless.set(declaration.global, `_top${nameless.size}`);
    }
  }
  return declarations.map((declaration) => `${new Printer(nameless).declaration(declaration)}\n`).join("\n");
}

function indent(text: string): string {
  return text.replace(/^/gm, "  ");
}

/** What follows `=`, `.` or `->`: on the same line if it is one line. */
function body(text: string): string {
  return text.includes("\n") ? `\n${indent(text)}` : ` ${text}`;
}

class Printer {
  private readonly names = new Map<Variable, string>();
  private readonly uses = new Map<string, number>();

  constructor(private readonly nameless: ReadonlyMap<object, string>) {}

  declaration(declaration: Declaration): string {
    switch (declaration.kind) {
      case "define": {
        const { global } = declaration;
        const header = `${this.term({ kind: "global", global })} : ${this.term(global.type)}`;
        return `${global.noinline ? "@noinline\n" : ""}${header} =${body(this.term(global.value))}`;
      }
      case "print":
        return `:p${body(this.term(declaration.body))}`;
      case "export":
        return `:export ${declaration.name} : ${this.term(declaration.type)} =${body(this.term(declaration.value))}`;
      case "indexSet":
        return `instance IndexSet ${declaration.definition.name} =${body(this.term(declaration.methods))}`;
      default:
        return unreachable(declaration);
    }
  }

  /** Variables that share a name are told apart by a number. */
  private name(variable: Variable): string {
    let name = this.names.get(variable);
    if (name === undefined) {
      const count = this.uses.get(variable.name) ?? 0;
      this.uses.set(variable.name, count + 1);
      name = variable.name ? printName(variable.name) + (count === 0 ? "" : `#${count}`) : `_${count}`;
      this.names.set(variable, name);
    }
    return name;
  }

  private readonly naming = (term: Term): string | undefined => {
    if (term.kind === "variable") return this.name(term.variable);
    if (term.kind === "project") return `${term.side === "left" ? "%fst" : "%snd"} ${this.atom(term.pair)}`;
    if (term.kind === "field") return `%field${term.position} ${this.atom(term.value)}`;
    if (term.kind === "select") return `%select ${term.label} ${term.occurrence} ${this.atom(term.record)}`;
    return term.kind === "global" ? this.nameless.get(term.global) : undefined;
  };

  private atom(term: Term): string {
    const text = this.term(term);
    const bracketed = ["pair", "pairType", "table", "effectRow", "record", "labelledType", "fieldRow"].includes(
      term.kind,
    );
    return bracketed || !/\s/.test(text) ? text : `(${text})`;
  }

  private call(head: string, args: readonly Term[]): string {
    return [head, ...args.map((arg) => this.atom(arg))].join(" ");
  }

  private term(term: Term): string {
    switch (term.kind) {
      case "lambda": {
        const binder = `${this.name(term.binder.variable)}:${printTypeArgument(term.binder.type, this.naming)}`;
        return `\\${binder}${term.arrow === "plain" ? "." : ` ${ARROWS[term.arrow]}`}${body(this.term(term.body))}`;
      }
      case "apply":
        return this.call(term.head.kind === "apply" ? this.term(term.head) : this.atom(term.head), [term.arg]);
      case "for": {
        const indexSet = term.type.kind === "pi" ? term.type.binder.type : term.type;
        return `${term.order} ${this.name(term.index)}:${this.atom(indexSet)}.${body(this.term(term.body))}`;
      }
      case "table":
        return `[${term.elements.map((element) => this.term(element)).join(", ")}]`;
      case "block": {
        const lines = term.bindings.map(({ variable, value }) => `${this.name(variable)} =${body(this.term(value))}`);
        return [...lines, this.term(term.result)].join("\n");
      }
      case "pair":
        return `(${this.term(term.left)}, ${this.term(term.right)})`;
      case "construct":
        return this.call(at(term.definition.constructors, term.tag).name, term.fields);
      case "case": {
        const arms = term.alternatives.map((arm, tag) => {
          const pattern = [`#${tag}`, ...(arm?.fields ?? []).map((field) => this.name(field))].join(" ");
          return `${pattern} ->${body(arm ? this.term(arm.body) : "%missing")}`;
        });
        return `case ${this.term(term.scrutinee)} of\n${indent(arms.join("\n"))}`;
      }
      case "record": {
        const fields = term.fields.map(({ label, value }) => `${label} = ${this.term(value)}`);
        return `{${[...fields, ...(term.rest ? [`...${this.atom(term.rest)}`] : [])].join(", ")}}`;
      }
      case "foreign":
        return this.call(`%ffi ${term.name}`, [term.type, ...term.args]);
      case "dictionary":
        return this.call("%dictionary", term.members);
      case "member":
        return this.call(`%member${term.position}`, [term.dictionary]);
      case "primitive":
        return this.call(`%${term.op}`, term.args);
      default:
        return printType(term, this.naming);
    }
  }
}
