// Prints expressions, with the parentheses that C needs and those that compilers and readers expect.

import { prim, sameExpr, scalarOf } from "../../ir/imp/build.js";
import type { Expr, Place, Variable } from "../../ir/imp/ir.js";
import {
  isComparison,
  isFloat,
  isMaths,
  MIRRORED,
  OPPOSITE,
  type Scalar,
  type ScalarOp,
} from "../../ir/scalar/scalar.js";
import { at, defined, unreachable } from "../../support/assert.js";
import { C_TYPES, cLiteral } from "./text.js";

type Prim = Extract<Expr, { kind: "prim" }>;

const LEVELS = ["select", "logic", "bits", "comparison", "sum", "product", "prefix", "atom"] as const;
type Level = (typeof LEVELS)[number];

type Code = { readonly text: string; readonly level: Level; readonly operator?: string };

const OPERATORS: Partial<Record<ScalarOp, readonly [string, Level]>> = {
  add: ["+", "sum"],
  sub: ["-", "sum"],
  mul: ["*", "product"],
  div: ["/", "product"],
  idiv: ["/", "product"],
  rem: ["%", "product"],
  and: ["&", "bits"],
  or: ["|", "bits"],
  xor: ["^", "bits"],
  eq: ["==", "comparison"],
  ne: ["!=", "comparison"],
  lt: ["<", "comparison"],
  le: ["<=", "comparison"],
  gt: [">", "comparison"],
  ge: [">=", "comparison"],
};

const BOOLEAN_OPERATORS: typeof OPERATORS = { and: ["&&", "logic"], or: ["||", "logic"], xor: ["!=", "comparison"] };

const atom = (text: string): Code => ({ text, level: "atom" });
const atLeast = (level: Level, code: Code): string =>
  LEVELS.indexOf(code.level) >= LEVELS.indexOf(level) ? code.text : `(${code.text})`;
const prefixed = (prefix: string, code: Code): Code => ({
  text: prefix + atLeast(prefix === "-" ? "atom" : "prefix", code),
  level: "prefix",
});
const converted = (scalar: Scalar, code: Code): Code => prefixed(`(${C_TYPES[scalar]})`, code);

export const wraps = (scalar: Scalar): boolean => scalar === "i32" || scalar === "i64";

function binary([operator, level]: readonly [string, Level], left: Code, right: Code): Code {
  const tighter =
    level === "sum" ? "product" : level === "comparison" ? "sum" : level === "logic" ? "comparison" : "prefix";
  const chains = (code: Code): boolean =>
    code.level === level &&
    level !== "comparison" &&
    (tighter === "product" || level === "product" || code.operator === operator);
  // `!a == b` reads as a slip, and compilers warn of it.
  const leftText =
    level === "comparison" && left.text.startsWith("!")
      ? `(${left.text})`
      : chains(left)
        ? left.text
        : atLeast(tighter, left);
  const rightText = level === "logic" && chains(right) ? right.text : atLeast(tighter, right);
  return { text: `${leftText} ${operator} ${rightText}`, level, operator };
}

/** `not` pushed inwards, where that loses nothing: NaN makes `!(x < y)` differ from `x >= y`. */
function opposite(expr: Expr): Expr | undefined {
  if (expr.kind !== "prim") return undefined;
  const { op, args } = expr;
  if (op === "not") return at(args, 0);
  if (op === "and" || op === "or") return prim(op === "and" ? "or" : "and", ...args.map((arg) => prim("not", arg)));
  const isSafe = op === "eq" || op === "ne" || !isFloat(scalarOf(at(args, 0)));
  return isComparison(op) && isSafe ? prim(OPPOSITE[op], ...args) : undefined;
}

/** C widens an `int32_t` by itself in a comparison, a subscript, an argument or an initialiser. */
function withoutWidening(expr: Expr): Expr {
  const isWidening =
    expr.kind === "prim" && expr.op === "cast" && expr.scalar === "index" && scalarOf(at(expr.args, 0)) === "i32";
  return isWidening ? at(expr.args, 0) : expr;
}

export class ExpressionPrinter {
  constructor(private readonly nameOf: (variable: Variable) => string) {}

  /** An expression that stands alone, in a context that gives it its type. */
  readonly print = (expr: Expr): string => this.code(withoutWidening(expr)).text;

  /** `x -= y` for `x = x - y`, where C's own operator means the same. */
  assignment(place: Place, value: Expr): string {
    const [old, change] = value.kind === "prim" && isFloat(value.scalar) ? value.args : [];
    const [operator] = (value.kind === "prim" && OPERATORS[value.op]) || [];
    return old && change && operator && sameExpr(old, place)
      ? `${this.print(place)} ${operator}= ${this.print(change)};`
      : `${this.print(place)} = ${this.print(value)};`;
  }

  private call(name: string, args: readonly Expr[]): Code {
    return atom(`${name}(${args.map(this.print).join(", ")})`);
  }

  private code(expr: Expr): Code {
    switch (expr.kind) {
      case "literal": {
        const text = cLiteral(expr.scalar, expr.value);
        return { text, level: /^[-(]/.test(text) ? "prefix" : "atom" };
      }
      case "variable":
        return atom(this.nameOf(expr.variable));
      case "element":
        if (expr.variable.form === "cell") return prefixed("*", atom(this.nameOf(expr.variable)));
        return atom(`${this.nameOf(expr.variable)}[${this.print(expr.offset)}]`);
      case "address":
        if (expr.place.variable.form === "cell") return atom(this.nameOf(expr.place.variable));
        return prefixed("&", this.code(expr.place));
      case "unbox":
        return prefixed(`(${expr.writable ? "" : "const "}${C_TYPES[expr.scalar]} *)`, this.code(expr.box));
      case "partition":
        return this.call(`dex_${expr.name}`, expr.args);
      case "prim":
        return this.operation(expr);
      default:
        return unreachable(expr);
    }
  }

  private operation(expr: Prim): Code {
    const { op, scalar, args, exact } = expr;
    const operand = (position: number): Code => this.code(at(args, position));
    if (isComparison(op) && args[0]?.kind === "literal" && args[1]?.kind !== "literal") {
      return this.operation({ ...expr, op: MIRRORED[op], args: args.toReversed() });
    }
    if (isMaths(op)) return this.call(scalar === "f32" ? `${op}f` : op, args);
    const mayWrap = wraps(scalar) && !exact && ["add", "sub", "mul", "neg", "idiv", "rem"].includes(op);
    if (mayWrap || op === "shl" || op === "shr") return this.call(`dex_${op}_${scalar}`, args);
    // C computes with bytes as ints.
    const narrowed = (code: Code): Code => (scalar === "u8" ? converted(scalar, code) : code);
    switch (op) {
      case "max":
      case "min":
      case "mod":
        return this.call(C_TYPES[scalar] === "int64_t" ? `dex_${op}` : `dex_${op}_${scalar}`, args);
      case "product": {
        const [first, ...rest] = args;
        const isTriple = first?.kind === "prim" && first.op === "product";
        return isTriple ? this.call("dex_product3", [...first.args, ...rest]) : this.call("dex_product", args);
      }
      case "abs":
        return this.call(scalar === "f32" ? "fabsf" : "fabs", args);
      case "threefry":
        return this.call("dex_threefry", args);
      case "isSize":
        return this.call("dex_is_size", args);
      case "cast":
      case "narrow":
        if (isFloat(scalarOf(at(args, 0))) && !isFloat(scalar)) return this.call(`dex_truncate_${scalar}`, args);
        return C_TYPES[scalar] === C_TYPES[scalarOf(at(args, 0))] && at(args, 0).kind === "variable"
          ? operand(0)
          : converted(scalar, operand(0));
      case "neg":
        return narrowed(prefixed("-", operand(0)));
      case "not": {
        if (scalar !== "bool") return narrowed(prefixed("~", operand(0)));
        const pushed = opposite(at(args, 0));
        return pushed ? this.code(pushed) : prefixed("!", operand(0));
      }
      case "select":
        return this.select(expr);
      default: {
        const operator = (scalar === "bool" ? BOOLEAN_OPERATORS[op] : undefined) ?? defined(OPERATORS[op], op);
        const [left, right] = (isComparison(op) ? args.map(withoutWidening) : args).map((arg) => this.code(arg));
        return narrowed(binary(operator, defined(left, "operand"), defined(right, "operand")));
      }
    }
  }

  private select({ scalar, args }: Prim): Code {
    const [condition, yes, no] = [0, 1, 2].map((position) => this.code(at(args, position))) as [Code, Code, Code];
    // Between two small constants C would choose an int.
    const needsWidth = C_TYPES[scalar] === "int64_t" && args.slice(1).every((arg) => arg.kind === "literal");
    const text = `${atLeast("logic", condition)} ? ${atLeast("logic", needsWidth ? converted(scalar, yes) : yes)} : ${no.text}`;
    return { text, level: "select" };
  }
}
