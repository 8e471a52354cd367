// Generates the code that prints a value, by its type.

import { printType as showType } from "../../ir/core/print.js";
import { occurrenceAt } from "../../ir/core/rows.js";
import { integerOf, ZERO } from "../../ir/flat/atoms.js";
import type { Atom } from "../../ir/flat/ir.js";
import { at, defined } from "../../support/assert.js";
import { type Context, orDiverges } from "./context.js";
import { matchData } from "./data.js";
import { indexAt, sizeOf } from "./index-sets.js";
import { labellingOf } from "./records.js";
import { indexTable } from "./tables.js";
import { indexSetOf, mapFields, resultType } from "./types.js";
import { atomOf, type Bound, expect, opaque, UNIT, type Value, type ValueOf } from "./value.js";

function text(context: Context, content: string): void {
  context.b.emit({ kind: "text", text: content });
}

function number(context: Context, item: Atom): void {
  context.b.emit({ kind: "print", item, format: item.type.scalar === "u8" ? "quoted" : "number" });
}

/** Prints strings as they are and runs the rest. */
function sequence(context: Context, ...parts: readonly (string | (() => void))[]): void {
  for (const part of parts) typeof part === "string" ? text(context, part) : part();
}

export function printLine(context: Context, type: Value, value: Value): void {
  sequence(context, () => printValue(context, type, value), "\n");
}

const isFin = (set: Value): boolean => set.kind === "intRange" && integerOf(atomOf(set.low)) === 0n;

/** A `bare` index or constructor has no parentheses around it. */
function printValue(context: Context, type: Value, value: Value, bare = false): void {
  const [open, close] = bare ? ["", ""] : ["(", ")"];
  switch (type.kind) {
    case "numberType":
      return number(context, atomOf(value));
    case "unitType":
      return text(context, "()");
    case "pairType": {
      const side = (name: "left" | "right") => (): void => printValue(context, type[name], expect(value, "pair")[name]);
      return sequence(context, "(", side("left"), ", ", side("right"), ")");
    }
    case "intRange":
    case "indexRange": {
      const set = (): void => printType(context, type, type.kind === "indexRange" ? "argument" : "bare");
      return sequence(context, open, () => number(context, atomOf(value)), "@", set, close);
    }
    case "tableType":
    case "dependentType":
      return printTable(context, type, value);
    case "dataType":
      return labellingOf(type) ? printLabelled(context, type, value) : printData(context, type, value, open, close);
    case "functionType":
      return text(context, "<function>");
    default:
      return printType(context, value, "bare");
  }
}

function printTable(context: Context, type: Value, table: Value): void {
  const { b } = context;
  const set = indexSetOf(type);
  const isText = type.kind === "tableType" && type.row.kind === "numberType" && type.row.name === "Word8";
  const printRow = (ordinal: Atom): void => {
    const index = indexAt(context, set, ordinal);
    const row = indexTable(context, table, index);
    if (isText) return void b.emit({ kind: "print", item: atomOf(row), format: "raw" });
    b.branch(
      b.prim("gt", ordinal, ZERO),
      [],
      () => b.emit({ kind: "text", text: ", " }),
      () => [],
    );
    printValue(context, resultType(context, type, index), row);
  };
  text(context, isText ? '"' : "[");
  b.loop(sizeOf(context, set), (ordinal) => {
    orDiverges(() => printRow(ordinal));
    return [];
  });
  text(context, isText ? '"' : "]");
  if (!isFin(set)) sequence(context, "@", () => printType(context, set, "argument"));
}

function printLabelled(context: Context, type: ValueOf<"dataType">, value: Value): void {
  const { form, labels } = defined(labellingOf(type), "labels");
  matchData(context, expect(value, "data"), { kind: "unitType" }, (tag, fields) => {
    if (form === "record") {
      const items = fields.flatMap((field, k) => [
        `${k === 0 ? "" : ", "}${labels[k]} = `,
        (): void => printValue(context, at(type.args, k), field),
      ]);
      sequence(context, "{", ...items, "}");
    } else {
      const opening = `{|${`${labels[tag]}|`.repeat(occurrenceAt(labels, tag))} ${labels[tag]} = `;
      sequence(context, opening, () => printValue(context, at(type.args, tag), at(fields, 0), true), " |}");
    }
    return UNIT;
  });
}

function printData(context: Context, type: ValueOf<"dataType">, value: Value, open: string, close: string): void {
  matchData(context, expect(value, "data"), { kind: "unitType" }, (tag, fields) => {
    const { name } = at(type.definition.constructors, tag);
    text(context, fields.length === 0 ? name : open + name);
    mapFields(context, type, tag, (field) => {
      sequence(context, " ", () => printValue(context, field.type, at(fields, field.position)));
      return at(fields, field.position);
    });
    if (fields.length > 0) text(context, close);
    return UNIT;
  });
}

/** A component of a pair or sum is an argument, except that a range of integers is bare there. */
type Position = "bare" | "component" | "argument";

function printType(context: Context, type: Value, position: Position): void {
  const inner = (part: Value, place: Position) => (): void => printType(context, part, place);
  const wrapped = (bare: boolean, ...parts: readonly (string | (() => void))[]): void =>
    bare ? sequence(context, ...parts) : sequence(context, "(", ...parts, ")");
  switch (type.kind) {
    case "numberType":
    case "opaque":
    case "sizedSet":
      return text(context, type.name);
    case "unitType":
      return text(context, "Unit");
    case "scalar":
      return number(context, type.atom);
    case "pairType":
      return wrapped(false, inner(type.left, "component"), " & ", inner(type.right, "component"));
    case "intRange": {
      const head = isFin(type) ? ["Fin "] : ["%IntRange ", inner(type.low, "argument"), " "];
      return wrapped(position !== "argument", ...head, inner(type.high, "argument"));
    }
    case "indexRange": {
      const end = (bound: Bound | undefined) => (): void => bound && printValue(context, type.parent, bound.index);
      const dots = `${type.low?.inclusive === false ? "<" : ""}..${type.high?.inclusive === false ? "<" : ""}`;
      return wrapped(position === "bare", end(type.low), dots, end(type.high));
    }
    case "tableType":
      return wrapped(position === "bare", inner(type.set, "argument"), " => ", inner(type.row, "bare"));
    case "dataType": {
      const { args, definition } = type;
      const labelling = labellingOf(type);
      if (labelling) {
        const separator = labelling.form === "record" ? " &" : " |";
        const items = args.flatMap((arg, k) => [
          `${k === 0 ? "" : `${separator} `}${labelling.labels[k]}: `,
          inner(arg, "bare"),
        ]);
        return sequence(context, "{", ...(items.length === 0 ? [separator] : items), "}");
      }
      if (definition.name === "|" || (definition.name === "Either" && args.length === 2)) {
        return wrapped(false, inner(at(args, 0), "component"), " | ", inner(at(args, 1), "component"));
      }
      const rest = args.flatMap((arg) => [" ", inner(arg, "argument")]);
      return wrapped(position === "bare" || args.length === 0, definition.name, ...rest);
    }
    case "functionType":
    case "dependentType":
      return wrapped(position === "bare", showType(type.term));
    default:
      return printType(context, opaque(`<${type.kind}>`), position);
  }
}
