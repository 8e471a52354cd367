// Checks that a function is structurally linear: its argument is only added, scaled and moved about.

import type { Atom, Binding, Block, Expr, Lambda } from "../../ir/flat/ir.js";
import { changedBy, linearityOf, traitsOf } from "../../ir/flat/traits.js";
import { allBindings, childrenOf } from "../../ir/flat/traverse.js";
import { isComparison } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { analyse, hasTangent, type Marked, type Module, OFFSET } from "./dependence.js";

const CONSTANT = "a term that does not depend on the argument";

function primFault({ op, args }: Extract<Expr, { kind: "prim" }>, result: Atom, linear: Marked): string | undefined {
  const linearity = linearityOf(op);
  if (linearity === "product" && args.every(linear)) return "both factors of this product depend on the argument";
  if (linearity === "quotient" && linear(at(args, 1))) return "this divisor depends on the argument";
  if (isComparison(op)) return "this comparison depends on the argument";
  if (!hasTangent(result.type)) return "this integer depends on the argument";
  return linearity === "none" || linearity === "extreme"
    ? `\`${op}\` is applied to a value that depends on the argument`
    : undefined;
}

/** The operands that become part of a linear value as they are, and so must be linear or zero. */
function terms({ expr, results }: Binding, linear: Marked): readonly Atom[] {
  const resultsOf = (block: Block): Atom[] => block.results.filter((_, k) => linear(at(results, k)));
  if (![...results, ...changedBy(expr)].some(linear)) return [];
  if (expr.kind === "if") return [...resultsOf(expr.whenTrue), ...resultsOf(expr.whenFalse)];
  if (expr.kind !== "prim") return expr.kind === "call" || expr.kind === "foreign" ? [] : traitsOf(expr).sources;
  const linearity = linearityOf(expr.op);
  return linearity === "choice" ? expr.args.slice(1) : linearity === "sum" ? expr.args : [];
}

/** `isWhole` says that the results too must be linear; the function of a `linearize` also gives its values. */
export function checkLinearity(module: Module, fn: Lambda, linear: Marked, isWhole: boolean, span: Span): void {
  const offset = analyse(
    module,
    OFFSET,
    fn,
    fn.parameters.map((parameter) => !linear(parameter)),
  );
  const isConstant = (atom: Atom): boolean => !linear(atom) && offset(atom);
  const refuse = (place: Span | undefined, reason: string): never => {
    const notes = place && place !== span ? [{ text: "it has to be linear here", span }] : [];
    throw new CompileError("not-linear", place ?? span, `the function is not linear: ${reason}`, notes);
  };
  for (const binding of allBindings(fn.body.bindings)) {
    const { expr, results } = binding;
    const integers = childrenOf(expr).atoms.filter(({ type }) => !hasTangent(type));
    if (integers.some(linear)) refuse(binding.span, "this uses an integer part of the argument");
    const fault = expr.kind === "prim" && results.some(linear) ? primFault(expr, at(results, 0), linear) : undefined;
    if (fault) refuse(binding.span, fault);
    if (terms(binding, linear).some(isConstant)) refuse(binding.span, `this brings in ${CONSTANT}`);
  }
  if (isWhole && fn.body.results.some(isConstant)) refuse(undefined, `its result has ${CONSTANT}`);
}
