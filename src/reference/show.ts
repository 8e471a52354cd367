// How `:p` writes a value: on one line, with every index set other than `Fin` named after its table.
import { at, unreachable } from "../support/assert.js";
import {
  type ArrowType,
  type BoundValue,
  type IndexRange,
  type NumberValue,
  PLACEHOLDER,
  type Table,
  toInt,
  type Value,
} from "./value.js";

const ARROWS = { plain: "->", table: "=>", implicit: "?->", class: "?=>", linear: "--o" } as const;

const CONTROL_NAMES =
  "NUL SOH STX ETX EOT ENQ ACK a b t n v f r SO SI DLE DC1 DC2 DC3 DC4 NAK SYN ETB CAN EM SUB ESC FS GS RS US".split(
    " ",
  );

/** Views must have been materialised. */
export function showValue(value: Value): string {
  switch (value.kind) {
    case "number":
      return showNumber(value);
    case "unit":
      return "()";
    case "pair":
      return `(${showValue(value.left)}, ${showValue(value.right)})`;
    case "data":
      return value.fields.length === 0 ? value.name : `(${value.name} ${value.fields.map(showArgument).join(" ")})`;
    case "record":
      return `{${value.fields.map((field) => `${field.label} = ${showValue(field.value)}`).join(", ")}}`;
    case "variant": {
      const { label, skipped, payload } = value;
      const isBare = payload.kind === "index" || (payload.kind === "data" && payload.fields.length > 0);
      return `{|${`${label}|`.repeat(skipped)} ${label} = ${showValue(payload).slice(...(isBare ? [1, -1] : [0]))} |}`;
    }
    case "labelledType": {
      const separator = value.form === "record" ? " &" : " |";
      const fields = value.fields.map((field) => `${field.label}: ${showValue(field.value)}`);
      return `{${fields.join(`${separator} `) || separator}}`;
    }
    case "index":
      return `(${value.ordinal}@${showComponent(value.set)})`;
    case "table":
      return showTable(value);
    case "function":
      return "<function>";
    case "dictionary":
    case "reference":
    case "fieldRow":
    case "view":
      return `<${value.kind}>`;
    case "placeholder":
    case "numberType":
      return value.name;
    case "unitType":
      return "Unit";
    case "pairType":
      return `(${showComponent(value.left)} & ${showComponent(value.right)})`;
    case "intRange":
      return isFin(value) ? `Fin ${showValue(value.high)}` : showApplied("%IntRange", [value.low, value.high]);
    case "indexRange":
      return showIndexRange(value);
    case "dataType":
      if (isSum(value)) return `(${value.args.map(showComponent).join(" | ")})`;
      return showApplied(value.definition.name, value.args);
    case "namedType":
      return showApplied(value.name, value.args);
    case "arrowType":
      return showArrow(value);
    default:
      return unreachable(value);
  }
}

/** The characters of a table of `Word8`, read as UTF-8 like a compiled program's output. */
export function textOf(table: Table): string {
  return Buffer.from(table.elements.map(toInt)).toString();
}

/** The fewest digits that read back as the same float. */
export function showFloat(value: number, type: "Float32" | "Float64"): string {
  if (!Number.isFinite(value)) return String(value);
  if (value < 0 || Object.is(value, -0)) return `-${showFloat(-value, type)}`;
  const round = type === "Float32" ? Math.fround : Number;
  let decimals = 0;
  while (round(Number(value.toExponential(decimals))) !== value) decimals++;
  const parts = value.toExponential(decimals).split("e");
  const exponent = Number(at(parts, 1));
  if (exponent < -4 || exponent >= 16) {
    return `${at(parts, 0)}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
  }
  const digits = at(parts, 0).replace(".", "");
  if (exponent < 0) return `0.${"0".repeat(-exponent - 1)}${digits}`;
  return `${digits.slice(0, exponent + 1).padEnd(exponent + 1, "0")}.${digits.slice(exponent + 1)}`;
}

function showNumber({ type, value }: NumberValue): string {
  if (type === "Float32" || type === "Float64") return showFloat(Number(value), type);
  return type === "Word8" ? `'${showCharacter(Number(value))}'` : String(value);
}

function showCharacter(code: number): string {
  if (code < 32) return `\\${at(CONTROL_NAMES, code)}`;
  if (code >= 127) return code === 127 ? "\\DEL" : `\\${code}`;
  return String.fromCharCode(code).replace(/['\\]/, "\\$&");
}

function showTable(table: Table): string {
  const element = table.type.to(PLACEHOLDER);
  const isText = element.kind === "numberType" && element.name === "Word8";
  const body = isText ? `"${textOf(table)}"` : `[${table.elements.map(showValue).join(", ")}]`;
  return isFin(table.type.from) ? body : `${body}@${showArgument(table.type.from)}`;
}

function showIndexRange({ low, high }: IndexRange): string {
  const mark = (bound?: BoundValue): string => (bound === undefined || bound.inclusive ? "" : "<");
  const index = (bound?: BoundValue): string => (bound === undefined ? "" : showValue(bound.index));
  return `${index(low)}${mark(low)}..${mark(high)}${index(high)}`;
}

function showArrow({ arrow, binderName, from, to }: ArrowType): string {
  const result = showValue(to({ kind: "placeholder", name: binderName }));
  const isDependent = result !== showValue(to(PLACEHOLDER));
  return `${isDependent ? `(${binderName}:${showArgument(from)})` : showArgument(from)} ${ARROWS[arrow]} ${result}`;
}

function showApplied(name: string, args: readonly Value[]): string {
  return [name, ...args.map(showArgument)].join(" ");
}

function showArgument(value: Value): string {
  return isCompound(value) ? `(${showValue(value)})` : showValue(value);
}

function showComponent(type: Value): string {
  return type.kind === "intRange" ? showValue(type) : showArgument(type);
}

/** Whether this is a type that does not bring its own parentheses. */
function isCompound(value: Value): boolean {
  if (value.kind === "dataType" || value.kind === "namedType") return value.args.length > 0 && !isSum(value);
  return value.kind === "intRange" || value.kind === "indexRange" || value.kind === "arrowType";
}

function isFin(type: Value): boolean {
  return type.kind === "intRange" && type.low.kind === "number" && type.low.value === 0n;
}

function isSum(type: Value): boolean {
  return type.kind === "dataType" && type.definition.name === "|";
}
