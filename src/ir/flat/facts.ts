// Decides conditions on integers from what holds where the builder stands: the loops around it, the branches taken,
// the checks passed, and how each value was computed.
import { type Comparison, INT_MAX, isComparison, OPPOSITE } from "../scalar/scalar.js";
import { integerOf, rangeOf } from "./atoms.js";
import type { Builder, Scope } from "./builder.js";
import { all, any, areContradictory, atLeast, type Claim, equal, termsOf } from "./inequalities.js";
import type { Atom, Var } from "./ir.js";
import { addScaled, combineForms, constantForm, type Linear, resultRange, termForm } from "./ranges.js";

/** These bound the cost of a question, however long the function. */
const LIMITS = { depth: 6, terms: 16, truthsPerScope: 24 };

const [ZERO, ONE] = [constantForm(0n), constantForm(1n)];
const isNumber = ({ type }: Atom): boolean => type.scalar === "index" || type.scalar === "i32";

function comparison(op: Comparison, x: Linear, y: Linear): Claim {
  if (op === "eq") return equal(x, y);
  if (op === "ne") return any(atLeast(x, y, 1n), atLeast(y, x, 1n));
  const gap = op === "gt" || op === "lt" ? 1n : 0n;
  return op === "gt" || op === "ge" ? atLeast(x, y, gap) : atLeast(y, x, gap);
}

export class Facts {
  constructor(private readonly b: Builder) {}

  /** Whether the conditions cannot all have these truth values here. */
  excludes(...conditions: readonly (readonly [Atom, boolean])[]): boolean {
    return this.refutes(conditions.map(([condition, truth]) => this.claimOf(condition, truth)));
  }

  /** Whether `x >= y + gap` here. */
  provesAtLeast(x: Atom, y: Atom, gap = 0n): boolean {
    return this.refutes([atLeast(this.formOf(y), this.formOf(x), 1n - gap)]);
  }

  private refutes(question: readonly Claim[]): boolean {
    const claims = [...question];
    const terms = new Set(claims.flatMap(termsOf));
    if ([...terms].every((term) => !isNumber(term))) return false;
    const unused = new Map(this.surroundings().map((claim) => [claim, termsOf(claim)]));
    for (const term of terms) {
      const related = [...unused].flatMap(([claim, mentioned]) => (mentioned.includes(term) ? [claim] : []));
      for (const claim of [this.meaningOf(term), ...related]) {
        unused.delete(claim);
        claims.push(claim);
        for (const other of termsOf(claim)) if (terms.size < LIMITS.terms) terms.add(other);
      }
    }
    return areContradictory(claims);
  }

  private surroundings(): Claim[] {
    const claims: Claim[] = [];
    for (let scope: Scope | undefined = this.b.scope; scope; scope = scope.parent) {
      if (scope.size) claims.push(atLeast(this.formOf(scope.size), ONE));
      let taken = 0;
      for (const [condition, truth] of scope.truths) {
        if (++taken > LIMITS.truthsPerScope) break;
        claims.push(this.claimOf(condition, truth));
      }
    }
    return claims;
  }

  private claimOf(condition: Atom, truth: boolean, depth = LIMITS.depth): Claim {
    const expr = depth > 0 ? this.b.definition(condition) : undefined;
    const [x, y] = expr?.kind === "prim" ? expr.args : [];
    if (expr?.kind === "prim" && x) {
      const part = (arg: Atom): Claim => this.claimOf(arg, truth, depth - 1);
      if (expr.op === "not") return this.claimOf(x, !truth, depth - 1);
      if (expr.op === "and" || expr.op === "or")
        return ((expr.op === "and") === truth ? all : any)(...expr.args.map(part));
      if (isComparison(expr.op) && y && isNumber(x))
        return comparison(truth ? expr.op : OPPOSITE[expr.op], this.formOf(x), this.formOf(y));
    }
    const value = this.formOf(condition, 0);
    return truth ? atLeast(value, ONE) : atLeast(ZERO, value);
  }

  /** Looks through conversions and arithmetic that change no value. */
  private formOf(atom: Atom, depth = LIMITS.depth): Linear {
    if (atom.kind !== "var") return constantForm(integerOf(atom) ?? 0n);
    const expr = depth > 0 ? this.b.definition(atom) : undefined;
    if (expr?.kind !== "prim" || !expr.args.every(isNumber)) return termForm(atom);
    const isExact =
      expr.op === "narrow" || atom.type.scalar === "index" || resultRange(expr.op, expr.args, atom.type.scalar);
    return (isExact && this.unwrapped(atom, depth)) || termForm(atom);
  }

  /** The value that the atom's operation has if it does not wrap, if that is linear. */
  private unwrapped(atom: Var, depth: number): Linear | undefined {
    const expr = this.b.definition(atom);
    if (expr?.kind !== "prim" || !["narrow", "cast", "add", "sub", "mul"].includes(expr.op)) return undefined;
    const [x, y] = expr.args.map((arg) => this.formOf(arg, depth - 1));
    return x && y ? combineForms(expr.op, x, y) : x;
  }

  /** What the definition of a term says of it. */
  private meaningOf(term: Var): Claim {
    const value = termForm(term);
    if (term.below)
      return all(
        atLeast(this.formOf(term.below), value, 1n),
        atLeast(value, term.from ? this.formOf(term.from) : ZERO),
      );
    const expr = this.b.definition(term);
    if (expr?.kind !== "prim" || !isNumber(term)) return all();
    const operands = expr.op === "select" ? expr.args.slice(1) : expr.args;
    const [[condition], [, divisor]] = [expr.args, operands];
    const [x, y] = operands.every(isNumber) ? operands.map((operand) => this.formOf(operand)) : [];
    if (!x || !y || !condition || !divisor) return all();
    switch (expr.op) {
      case "select":
        return any(
          all(this.claimOf(condition, true), equal(value, x)),
          all(this.claimOf(condition, false), equal(value, y)),
        );
      case "min":
        return all(atLeast(x, value), atLeast(y, value), any(atLeast(value, x), atLeast(value, y)));
      case "max":
        return all(atLeast(value, x), atLeast(value, y), any(atLeast(x, value), atLeast(y, value)));
      case "rem":
        if (rangeOf(divisor).low < 0n) return all();
        return all(
          atLeast(y, value, 1n),
          atLeast(addScaled(value, 1n, y), ONE),
          any(all(atLeast(x, ZERO), atLeast(value, ZERO)), all(atLeast(ZERO, x, 1n), atLeast(ZERO, value))),
        );
      case "idiv":
        if (rangeOf(divisor).low < 0n) return all();
        return any(all(atLeast(x, value), atLeast(value, ZERO)), all(atLeast(ZERO, x, 1n), atLeast(value, x)));
      default: {
        const exact = this.unwrapped(term, LIMITS.depth);
        if (exact === undefined || term.type.scalar !== "i32") return all();
        return any(
          equal(value, exact),
          atLeast(exact, constantForm(INT_MAX), 1n),
          atLeast(constantForm(-INT_MAX), exact, 2n),
        );
      }
    }
  }
}
