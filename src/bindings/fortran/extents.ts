// The extents of an exported function's tables, as Fortran expressions of its scalar arguments.
import type { Atom, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { INT_MAX, type ScalarOp } from "../../ir/scalar/scalar.js";

/** Higher binds tighter. */
type Formula = { readonly text: string; readonly precedence: number };

const ATOMIC = 3;
const INFIX: Partial<Record<ScalarOp, readonly [symbol: string, precedence: number]>> = {
  add: ["+", 1],
  sub: ["-", 1],
  mul: ["*", 2],
  product: ["*", 2],
  idiv: ["/", 2],
};
/** Shared subexpressions are written out, so a formula could be exponentially long. */
const LONGEST = 2000;

const atomic = (text: string): Formula => ({ text, precedence: ATOMIC });
const operand = ({ text, precedence }: Formula, least: number): string => (precedence < least ? `(${text})` : text);

/** For comments and messages, which need no kinds. */
export const withoutKinds = (formula: string): string =>
  formula.replace(/\bint\((\w+), c_int64_t\)|\b(\d+)_c_int64_t/g, "$1$2");

/** `fn` has not been optimised, so every table parameter still says what shape it has. */
export class Extents {
  private readonly definitions = new Map<Atom, Expr>();
  private readonly opened = new Map<Atom, Atom>();

  constructor(
    fn: Procedure,
    private readonly names: ReadonlyMap<Var, string>,
  ) {
    for (const { results, expr } of fn.body.bindings) {
      const [result] = results;
      if (result === undefined) continue;
      this.definitions.set(result, expr);
      if (expr.kind === "unbox" && expr.box.type.shape.length > 0) this.opened.set(expr.box, result);
    }
  }

  /** In Fortran's order: the fastest axis first. */
  shapeOf(port: Atom): Atom[] {
    return (this.opened.get(port) ?? port).type.shape.toReversed();
  }

  /** The product of `sizes`, unless it takes more than arithmetic on the arguments. */
  formulaFor(sizes: readonly Atom[]): string | undefined {
    const factors = this.formulae(sizes, false);
    return factors?.map((factor) => operand(factor, factors.length > 1 ? ATOMIC : 0)).join(" * ");
  }

  private formulae(atoms: readonly Atom[], wide: boolean): Formula[] | undefined {
    const found: Formula[] = [];
    for (const atom of atoms) {
      const formula = this.formula(atom, wide);
      if (formula === undefined || formula.text.length > LONGEST) return undefined;
      found.push(formula);
    }
    return found;
  }

  /** All of it is in 64 bits, apart from a small literal where no `wide` one is needed. */
  private formula(atom: Atom, wide: boolean): Formula | undefined {
    if (atom.kind === "literal" && typeof atom.value === "bigint") {
      const { value } = atom;
      const suffix = wide || value > INT_MAX || value < -INT_MAX ? "_c_int64_t" : "";
      return { text: `${value}${suffix}`, precedence: value < 0n ? 0 : ATOMIC };
    }
    const { scalar } = atom.type;
    if (atom.kind !== "var" || (scalar !== "index" && scalar !== "i32" && scalar !== "i64")) return undefined;
    const name = this.names.get(atom);
    if (name !== undefined) return atomic(scalar === "i32" ? `int(${name}, c_int64_t)` : name);

    const expr = this.definitions.get(atom);
    if (expr?.kind === "alias") return this.formula(expr.value, wide);
    if (expr?.kind !== "prim") return undefined;
    const { op, args } = expr;
    if (op === "narrow" || (op === "cast" && scalar !== "i32")) return this.formulae(args, wide)?.[0];
    // Arithmetic on `Int` may wrap, and a divisor may be zero until the C function has checked it.
    if (scalar !== "index" || (op === "idiv" && args[1]?.kind !== "literal")) return undefined;
    const isCall = op === "max" || op === "min";
    const [left, right] = this.formulae(args, isCall) ?? [];
    if (left === undefined || right === undefined) return undefined;
    if (isCall) return atomic(`${op}(${left.text}, ${right.text})`);
    const [symbol, precedence] = INFIX[op] ?? [];
    if (precedence === undefined) return undefined;
    return { text: `${operand(left, precedence)} ${symbol} ${operand(right, precedence + 1)}`, precedence };
  }
}
