// Names for the values that the source leaves unnamed, after how they are computed.
import type * as flat from "../flat/ir.js";
import { isMaths, type ScalarOp } from "../scalar/scalar.js";
import { NameSource } from "../support/hint.js";

const RESULTS: Partial<Record<ScalarOp, string>> = {
  add: "sum",
  sub: "difference",
  mul: "product",
  div: "ratio",
  idiv: "quotient",
  rem: "rest",
  select: "chosen",
  product: "count",
};

/** Names are built from names, and stop being a help beyond this. */
const LENGTH_LIMIT = 20;

const nameOf = (atom: flat.Atom | flat.Window): string =>
  atom.kind === "literal" ? String(atom.value) : atom.kind === "window" ? "" : atom.hint.text;

function derive(result: flat.Var, expr: flat.Expr): string | undefined {
  if (expr.kind === "read" || expr.kind === "get") {
    const [table, ...indices] = [expr.kind === "read" ? expr.table : expr.ref, ...expr.path].map(nameOf);
    if (indices.length === 0 || !table) return undefined;
    return `${table}_${indices.every((name) => /^\w$/.test(name)) ? indices.join("") : "item"}`;
  }
  if (expr.kind !== "prim") return undefined;
  const { op, args } = expr;
  const operand = args[0]?.kind === "var" ? args[0].hint.text : "";
  if (op === "cast" || op === "narrow") return operand;
  if (op === "max") return operand ? `n_${operand}` : "length";
  if (op === "mul" && args[0] === args[1]) return operand ? `${operand}_squared` : "square";
  if (isMaths(op)) return `${op}_${operand || "value"}`;
  return result.type.scalar === "bool" ? "condition" : RESULTS[op];
}

/** Gives a binding's one result such a name, if it has none. */
export function nameResult({ results: [result], expr }: flat.Binding): void {
  if (result === undefined || result.hint.source !== NameSource.none) return;
  const name = derive(result, expr) ?? "";
  // It stays the weakest kind of name, so that any other replaces it.
  result.hint.text = name.length > LENGTH_LIMIT ? "value" : name;
}
