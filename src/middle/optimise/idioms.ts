// Spells arithmetic as a C programmer would. Peeling reads the comparisons that this hides, so it runs last.

import { integerOf, isTable, literal, rangeOf, sameAtom, sameAtoms, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import { Facts } from "../../ir/flat/facts.js";
import type { Atom, Binding, Expr, Procedure } from "../../ir/flat/ir.js";
import { isComparison, isFloat, type ScalarOp } from "../../ir/scalar/scalar.js";
import { Rebuilder } from "./rebuild.js";

class Speller extends Rebuilder {
  /** The operations as they were before this pass. */
  private readonly written = new Map<Atom | undefined, Extract<Expr, { kind: "prim" }>>();
  private readonly facts = new Facts(this.b);

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr, results } = binding;
    if (expr.kind === "prim" && results[0]) this.written.set(results[0], expr);
    const [x, y, z] = expr.kind === "prim" ? expr.args.map(this.atom) : [];
    if (expr.kind !== "prim" || x === undefined) return super.binding(binding);
    if (isComparison(expr.op) && y) return [this.comparison(expr.op, x, y)];
    if (expr.op === "sub" && y && integerOf(x) === 0n) return [this.b.prim("neg", y)];
    const better =
      expr.op === "select" && y && z
        ? (this.extreme(expr.args[0], y, z) ?? this.magnitude(x, y, z))
        : expr.op === "cast" && results[0]?.type.scalar === "index"
          ? this.wrappedIndex(x)
          : undefined;
    return better ? [better] : super.binding(binding);
  }

  private operands(atom: Atom | undefined, op: ScalarOp): readonly Atom[] {
    const expr = atom && this.b.definition(atom);
    return expr?.kind === "prim" && expr.op === op ? expr.args : [];
  }

  /** `i >= 1` for `i - 1 >= 0`. */
  private comparison(op: ScalarOp, x: Atom, y: Atom): Atom {
    const [index, offset] = x.type.scalar === "index" && y.kind === "literal" ? this.operands(x, "sub") : [];
    const { b } = this;
    return index && offset?.kind === "literal" ? b.prim(op, index, b.prim("add", y, offset)) : b.prim(op, x, y);
  }

  /** `x < y ? x : y` and its like. With floats they would differ on NaN. */
  private extreme(condition: Atom | undefined, yes: Atom, no: Atom): Atom | undefined {
    const test = this.written.get(condition);
    if (!test || !isComparison(test.op) || test.op === "eq" || test.op === "ne") return undefined;
    const [x, y] = test.args.map(this.atom);
    if (!x || !y || isTable(yes.type) || !["index", "i32", "i64"].includes(yes.type.scalar)) return undefined;
    const isLess = test.op === "lt" || test.op === "le";
    if (sameAtom(x, yes) && sameAtom(y, no)) return this.b.prim(isLess ? "min" : "max", x, y);
    return sameAtom(x, no) && sameAtom(y, yes) ? this.b.prim(isLess ? "max" : "min", x, y) : undefined;
  }

  /** What is left of the library's `abs`. */
  private magnitude(condition: Atom, yes: Atom, no: Atom): Atom | undefined {
    const expected = [yes, literal(yes.type.scalar, 0)];
    const isAbs =
      isFloat(yes.type.scalar) &&
      sameAtoms(this.operands(condition, "gt"), expected) &&
      sameAtoms(this.operands(no, "sub"), expected.toReversed());
    return isAbs ? this.b.prim("abs", yes) : undefined;
  }

  /** What is left of the library's `mod` by a size: a remainder, raised if it may be negative. */
  private wrappedIndex(value: Atom): Atom | undefined {
    const [isNegative, raised, remainder = value] = this.operands(value, "select");
    const [dividend, divisor] = this.operands(remainder, "rem");
    if (!dividend || !divisor || divisor.type.scalar !== "i32" || rangeOf(divisor).low < 0n) return undefined;
    const has = (atom: Atom | undefined, op: ScalarOp, test: (second: Atom) => boolean): boolean => {
      const [first, second] = this.operands(atom, op);
      return first === remainder && second !== undefined && test(second);
    };
    const isModulus = isNegative
      ? has(isNegative, "lt", (bound) => integerOf(bound) === 0n) &&
        has(raised, "add", (step) => sameAtom(step, divisor))
      : this.facts.provesAtLeast(dividend, ZERO);
    if (!isModulus) return undefined;
    const { b, facts } = this;
    const [index, size] = [b.cast("index", dividend), b.cast("index", divisor)];
    if (facts.provesAtLeast(index, ZERO) && facts.provesAtLeast(size, index, 1n)) return index;
    return b.prim("mod", index, size);
  }
}

export const spellIdioms = (fn: Procedure): Procedure => copyWith(fn, new Speller(new Builder()));
