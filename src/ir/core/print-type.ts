// Types as Dex prints them.

import { at } from "../../support/assert.js";
import type { Arrow, EffectRow, Pi, Term } from "./ir.js";
import { flattenFields } from "./rows.js";
import { freeVariables } from "./traverse.js";

/** Gives the caller's own text for a term, where it has one. */
export type Naming = (term: Term) => string | undefined;

export const ARROWS: Readonly<Record<Arrow, string>> = {
  plain: "->",
  table: "=>",
  implicit: "?->",
  class: "?=>",
  linear: "--o",
};

const LINE_WIDTH = 80;
const EFFECT_ORDER: readonly string[] = ["Read", "Accum", "State", "Except", "IO"];

/** On one line, without outer parentheses: `Fin 3 => Int32` is `(Fin 3) => Int32`. */
export function printType(type: Term, naming: Naming = () => undefined): string {
  return new TypePrinter(naming).bare(type);
}

/** On one line, as an argument. */
export function printTypeArgument(type: Term, naming: Naming = () => undefined): string {
  return new TypePrinter(naming).argument(type);
}

/** The answer to `:t`: an argument, wrapped to the width of a line. */
export function layOutType(type: Term, naming: Naming = () => undefined): string {
  return new TypePrinter(naming).wrapped(type, 0, 0);
}

export function printName(name: string): string {
  return /^[\p{L}_%]/u.test(name) ? name : `(${name})`;
}

function isEither(type: Term): boolean {
  return type.kind === "dataType" && type.definition.name === "|" && type.args.length === 2;
}

/** Whether one pair of brackets encloses all of `text`. */
function isBracketed(text: string): boolean {
  let depth = 0;
  for (let position = 0; position < text.length; position++) {
    const character = text.charAt(position);
    depth += "({".includes(character) ? 1 : ")}".includes(character) ? -1 : 0;
    if (depth === 0) return position > 0 && position === text.length - 1;
  }
  return false;
}

class TypePrinter {
  constructor(private readonly naming: Naming) {}

  bare(term: Term): string {
    const named = this.naming(term);
    if (named !== undefined) return named;
    switch (term.kind) {
      case "sort":
        return term.name === "Effects" ? "EffKind" : term.name;
      case "numberType":
        return term.name;
      case "unitType":
        return "Unit";
      case "pi":
        return `${this.domain(term)} ${this.arrow(term)} ${this.bare(term.result)}`;
      case "pairType":
        return `(${this.component(term.left)} & ${this.component(term.right)})`;
      case "refType":
        return this.application("Ref", [term.region, term.content]);
      case "intRange":
        return term.low.kind === "literal" && term.low.value === 0n
          ? this.application("Fin", [term.high])
          : this.application("%IntRange", [term.low, term.high]);
      case "indexRange": {
        const low = term.low ? this.argument(term.low.index) + (term.low.inclusive ? "" : "<") : "";
        const high = term.high ? (term.high.inclusive ? "" : "<") + this.argument(term.high.index) : "";
        return `${low}..${high}`;
      }
      case "dataType":
      case "classType":
        return isEither(term)
          ? `(${this.component(at(term.args, 0))} | ${this.component(at(term.args, 1))})`
          : this.application(printName(term.definition.name), term.args);
      case "labelledType":
        return this.fields(term.row, term.form === "record" ? "&" : "|");
      case "fieldRow":
        return this.fields(term, "?");
      case "record":
        return `{${term.fields.map(({ label, value }) => `${label} = ${this.bare(value)}`).join(", ")}}`;
      case "select":
        return `(\\{${`${term.label} = _, `.repeat(term.occurrence)}${term.label}, ...}. ${term.label}) ${this.argument(term.record)}`;
      case "effectRow":
        return this.row(term.row);
      case "variable":
        return printName(term.variable.name || "pat");
      case "global": {
        const { name, span } = term.global;
        return name ? printName(name) : span.file.text.slice(span.start, span.end).replace(/\s+/g, " ");
      }
      case "literal":
        return typeof term.value === "number" && Number.isInteger(term.value) ? `${term.value}.` : `${term.value}`;
      case "unit":
        return "()";
      case "pair":
        return `(${this.bare(term.left)}, ${this.bare(term.right)})`;
      case "construct":
        return this.application(at(term.definition.constructors, term.tag).name, term.fields);
      case "project":
        return `(\\${term.side === "left" ? "(a, _)" : "(_, a)"}. a) ${this.argument(term.pair)}`;
      case "field": {
        const { name, fields } = at(term.definition.constructors, 0);
        const chosen = at(fields, term.position).variable.name || "elt";
        const pattern = fields.map((_, position) => (position === term.position ? chosen : "_"));
        return `(\\((${name} ${pattern.join(" ")})). ${chosen}) ${this.argument(term.value)}`;
      }
      default:
        return "_";
    }
  }

  argument(term: Term): string {
    const text = this.bare(term);
    // A long tuple would be scanned once for each component.
    if (term.kind === "pairType" && this.naming(term) === undefined) return text;
    return isBracketed(text) || !(term.kind === "indexRange" || text.includes(" ")) ? text : `(${text})`;
  }

  /** Laid out from `column`, with `trailing` closing brackets still to come on its last line. */
  wrapped(term: Term, column: number, trailing: number): string {
    const flat = this.argument(term);
    // Beyond the margin, more lines would only be longer ones.
    if (column + flat.length + trailing <= LINE_WIDTH || column >= LINE_WIDTH) return flat;
    const newline = (indent: number): string => `\n${" ".repeat(column + indent)}`;
    if (term.kind === "pi") {
      let text = `(${this.domain(term)}`;
      for (let link: Term = term; link.kind === "pi"; link = link.result) {
        const arrow = this.arrow(link);
        const rest = `${arrow} ${this.bare(link.result)}`;
        if (column + rest.length + trailing + 2 <= LINE_WIDTH) return `${text}${newline(1)}${rest})`;
        const next = link.result;
        const part = next.kind === "pi" ? this.domain(next) : this.part(next, column + arrow.length + 2, trailing + 1);
        text += `${newline(1)}${arrow} ${part}`;
      }
      return `${text})`;
    }
    if (term.kind === "pairType") {
      const right = this.part(term.right, column + 2, trailing + 1);
      return `( ${this.part(term.left, column + 2, 0)}${newline(0)}& ${right})`;
    }
    if (term.kind === "labelledType") {
      const items = this.items(term.row);
      return items.length < 2 ? flat : `{ ${items.join(`${newline(0)}${term.form === "record" ? "&" : "|"} `)}}`;
    }
    if ((term.kind === "dataType" || term.kind === "classType") && !isEither(term)) {
      const args = term.args.map((arg) => newline(3) + this.wrapped(arg, column + 3, trailing + 1));
      return `(${printName(term.definition.name)}${args.join("")})`;
    }
    return flat;
  }

  private part(term: Term, column: number, trailing: number): string {
    const flat = this.component(term);
    return column + flat.length + trailing <= LINE_WIDTH ? flat : this.wrapped(term, column, trailing);
  }

  private component(term: Term): string {
    return term.kind === "intRange" || term.kind === "refType" ? this.bare(term) : this.argument(term);
  }

  private items(row: Term): string[] {
    const { fields, tail } = flattenFields(row);
    const items = fields.map(({ label, value }) => `${label}: ${this.bare(value)}`);
    return tail ? [...items, `...${this.argument(tail)}`] : items;
  }

  private fields(row: Term, separator: string): string {
    const items = this.items(row);
    if (flattenFields(row).fields.length > 0) return `{${items.join(` ${separator} `)}}`;
    return `{ ${[separator, ...items].join(" ")}}`;
  }

  private application(head: string, args: readonly Term[]): string {
    return [head, ...args.map((arg) => this.argument(arg))].join(" ");
  }

  private domain(pi: Pi): string {
    const { variable, type } = pi.binder;
    const used = [pi.result, { kind: "effectRow", row: pi.effects } as const].some((part) =>
      freeVariables(part).has(variable),
    );
    return used ? `(${this.bare({ kind: "variable", variable })}:${this.argument(type)})` : this.argument(type);
  }

  private arrow(pi: Pi): string {
    const row = this.row(pi.effects);
    return ARROWS[pi.arrow] + (row === "{}" ? "" : row);
  }

  private row(row: EffectRow): string {
    const effects = row.effects
      .map((effect) => ({
        rank: EFFECT_ORDER.indexOf(effect.kind),
        text: "region" in effect ? `${effect.kind} ${this.argument(effect.region)}` : effect.kind,
      }))
      .sort((a, b) => a.rank - b.rank || (a.text < b.text ? -1 : 1));
    return `{${effects.map(({ text }) => text).join(", ")}${row.tail ? `|${this.argument(row.tail)}` : ""}}`;
  }
}
