// A loop that divides its index by a fixed number becomes two, over the quotient and the remainder.
import { integerOf, ONE, rangeOf, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import type { Atom, Binding, For, Procedure, Type } from "../../ir/flat/ir.js";
import { allBindings, freeVars } from "../../ir/flat/traverse.js";
import { INT_MAX } from "../../ir/scalar/scalar.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { named, Outputs, SHORT } from "../shapes.js";

/** The divisions of the loop's index, by one divisor that is fixed outside the loop. */
function divisionsIn(loop: For): { readonly divisor: Atom; readonly divisions: readonly Binding[] } | undefined {
  const inside = allBindings(loop.body.bindings);
  const outside = freeVars({ results: [], expr: loop });
  const ordinals = new Set<Atom>([loop.index]);
  for (const { expr, results } of inside)
    if (expr.kind === "prim" && expr.op === "narrow" && expr.args[0] === loop.index) ordinals.add(at(results, 0));
  const divisorOf = ({ expr }: Binding): Atom | undefined => {
    const [dividend, divisor] = expr.kind === "prim" && (expr.op === "idiv" || expr.op === "rem") ? expr.args : [];
    const isFixed = divisor?.kind === "var" ? outside.has(divisor) : divisor && (integerOf(divisor) ?? 0n) > 1n;
    return dividend && ordinals.has(dividend) && isFixed ? divisor : undefined;
  };
  // Vectors can take a remainder by a constant, and an outer loop divides too seldom to matter.
  const isSlow = (binding: Binding): boolean =>
    binding.expr.kind === "prim" && (binding.expr.op === "idiv" || divisorOf(binding)?.kind === "var");
  const hasRows = inside.some(
    ({ expr }) => expr.kind === "for" && expr.body.results.length > 0 && rangeOf(expr.size).high >= 2n * SHORT,
  );
  const divisor = hasRows ? undefined : inside.filter(isSlow).map(divisorOf).find(Boolean);
  const isSame = (other: Atom | undefined): boolean =>
    other !== undefined &&
    divisor !== undefined &&
    (other === divisor || (other.kind === "literal" && other.value === integerOf(divisor)));
  return divisor && { divisor, divisions: inside.filter((binding) => isSame(divisorOf(binding))) };
}

class Splitter extends Rebuilder {
  private readonly known = new Map<Binding, () => Atom>();

  protected override binding(binding: Binding): readonly Atom[] {
    const value = this.known.get(binding);
    return value ? [value()] : super.binding(binding);
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const found =
      loop.reverse || loop.start || loop.mode || rangeOf(loop.size).high < 2n * SHORT ? undefined : divisionsIn(loop);
    if (found === undefined) return super.loop(loop, types);
    const [size, signed] = [this.atom(loop.size), b.cast("index", this.atom(found.divisor))];
    // Nothing divides by zero, so any group size will do for that.
    const group = named(b.prim("max", b.prim("max", signed, b.prim("neg", signed)), ONE), "group_size");
    const outputs = new Outputs(b, types);
    const run = (quotient: Atom, count: Atom): Atom[] => {
      const visit = (remainder: Atom): Atom[] => {
        for (const division of found.divisions) {
          const isQuotient = division.expr.kind === "prim" && division.expr.op === "idiv";
          const fitted = (value: Atom, low: bigint): Atom =>
            found.divisor.type.scalar === "i32" ? b.narrow(value, { low, high: INT_MAX }) : value;
          const withSign = (): Atom => b.prim("select", b.prim("lt", signed, ZERO), b.prim("neg", quotient), quotient);
          this.known.set(division, () => (isQuotient ? fitted(withSign(), -INT_MAX) : fitted(remainder, 0n)));
        }
        const index = b.prim("add", b.prim("mul", quotient, group), remainder);
        return outputs.put([index], this.apply({ parameters: [loop.index], body: loop.body }, [index]));
      };
      return b.loop(count, visit, { span: loop.span, name: hint("offset") });
    };
    const options = { span: loop.span, name: hint("group") };
    const left = (quotient: Atom): Atom => b.prim("sub", size, b.prim("mul", quotient, group));
    if ((integerOf(group) ?? SHORT) < SHORT) {
      // Short groups are unrolled, so they must all be whole.
      const whole = b.prim("idiv", size, group);
      b.loop(whole, (quotient) => run(quotient, group), options);
      run(whole, b.prim("rem", size, group));
    } else {
      const count = b.prim("idiv", b.prim("add", size, b.prim("sub", group, ONE)), group);
      const isWhole = integerOf(b.prim("rem", size, group)) === 0n;
      b.loop(count, (quotient) => run(quotient, isWhole ? group : b.prim("min", group, left(quotient))), options);
    }
    return outputs.close();
  }
}

export const splitQuotients = (fn: Procedure): Procedure => copyWith(fn, new Splitter(new Builder()));
