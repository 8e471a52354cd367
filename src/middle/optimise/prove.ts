// Removes the checks and tests whose outcome follows from the loops, branches and checks around them.

import { FALSE, rangeOf, TRUE } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import { Facts } from "../../ir/flat/facts.js";
import type { Atom, Binding, Expr, Procedure, Type } from "../../ir/flat/ir.js";
import type { Failure } from "../../support/failure.js";
import { Rebuilder } from "./rebuild.js";

class CheckProver extends Rebuilder {
  protected readonly facts = new Facts(this.b);

  protected override check(condition: Atom, failure: Failure): void {
    super.check(this.withoutProven(condition), failure);
  }

  private withoutProven(condition: Atom): Atom {
    const expr = this.b.definition(condition);
    if (expr?.kind === "prim" && expr.op === "and")
      return this.b.prim("and", ...expr.args.map((part) => this.withoutProven(part)));
    return this.facts.excludes([condition, false]) ? TRUE : condition;
  }
}

class TestProver extends CheckProver {
  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    const [x, y, z] = expr.kind === "prim" ? expr.args.map(this.atom) : [];
    if (expr.kind !== "prim" || !x || !y) return super.binding(binding);
    const { facts } = this;
    if (expr.op === "select" && z) return [this.b.prim("select", this.decided(x), y, z)];
    // A constant bound on a loop's length tells later stages that the loop is short.
    const isBound =
      expr.op === "min" &&
      y.kind === "literal" &&
      rangeOf(y).high > 1n &&
      rangeOf(x).high > 1024n * rangeOf(y).high &&
      x.type.scalar === "index";
    if ((expr.op === "min" && !isBound) || expr.op === "max") {
      if (facts.provesAtLeast(x, y)) return [expr.op === "max" ? x : y];
      if (facts.provesAtLeast(y, x)) return [expr.op === "max" ? y : x];
    }
    if ((expr.op === "and" || expr.op === "or") && x.type.scalar === "bool") {
      const neutral = expr.op === "and";
      if (facts.excludes([x, neutral], [y, !neutral])) return [x];
      if (facts.excludes([y, neutral], [x, !neutral])) return [y];
    }
    return super.binding(binding);
  }

  protected override branch(expr: Extract<Expr, { kind: "if" }>, types: readonly Type[]): readonly Atom[] {
    return super.branch({ ...expr, condition: this.decided(this.atom(expr.condition)) }, types);
  }

  private decided(condition: Atom): Atom {
    if (this.facts.excludes([condition, false])) return TRUE;
    return this.facts.excludes([condition, true]) ? FALSE : condition;
  }
}

export const dropProvenChecks = (fn: Procedure): Procedure => copyWith(fn, new CheckProver(new Builder()));

export const dropProvenTests = (fn: Procedure): Procedure => copyWith(fn, new TestProver(new Builder()));
