// Puts a function in the form in which its derivative costs what it does. A derivative pays for the whole of any
// table that it tapes or sums a cotangent for, so code that touches a little of a large table must say so.

import { alwaysInBounds, isSmall, isTable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isRepeatable } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Lambda, Procedure } from "../../ir/flat/ir.js";
import { alias, allBindings, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { FLAT } from "../../ir/flat/verify.js";
import { at, zip } from "../../support/assert.js";
import { type Pipeline, runPasses } from "../../support/passes.js";
import type { Span } from "../../support/source.js";
import { dropDeadCode } from "../optimise/dead-code.js";
import { forwardReads } from "../optimise/forward-state.js";
import { FUSION } from "../optimise/fusion-passes.js";
import { rebuild } from "../optimise/rebuild.js";
import { ACTIVE, analyse, definitionOf, type Marked, type Module, type Property, touches } from "./dependence.js";
import { expandMonoids } from "./monoids.js";

/** Reads a state element by element, unless some loop always goes over all of it anyway. */
function narrowGets(fn: Procedure): Procedure {
  const partlyRead = new Set<Atom>();
  const order = new Map<Atom, number>();
  const branches = new Map<Atom, Binding>();
  for (const branch of allBindings(fn.body.bindings).filter(({ expr }) => expr.kind === "if")) {
    for (const { results } of allBindings([branch]).slice(1))
      for (const result of results) branches.set(result, branch);
  }
  allBindings(fn.body.bindings).forEach(({ expr, results }, position) => {
    for (const defined of expr.kind === "for" ? [expr.index] : results) order.set(defined, position);
    if (expr.kind === "get") partlyRead.add(at(results, 0));
    if (expr.kind !== "read" || !alwaysInBounds(expr.table.type, expr.path)) return;
    const laterLoops = expr.path.filter(
      (step) => step.kind === "var" && (order.get(step) ?? -1) > (order.get(expr.table) ?? -1),
    );
    const isAlways = branches.get(at(results, 0)) === branches.get(expr.table);
    if (isAlways && new Set(laterLoops).size === expr.path.length) partlyRead.delete(expr.table);
  });
  return forwardReads(fn, partlyRead);
}

/** `(if c then a else b).i` chooses between two elements. */
function distributeReads(fn: Procedure): Procedure {
  const choices = new Map<Atom, readonly Atom[]>();
  const body = rewriteBindings(fn.body, (binding) => {
    const { expr, results } = binding;
    if (expr.kind === "prim" && expr.op === "select") choices.set(at(results, 0), expr.args);
    const [condition, ...tables] = (expr.kind === "read" && choices.get(expr.table)) || [];
    if (expr.kind !== "read" || condition === undefined) return [binding];
    const b = new Builder();
    // The table that is not chosen may not be there to read.
    const side = (k: number) => (): Atom[] => [b.read(at(tables, k), expr.path)];
    const result = at(results, 0);
    const element = at(b.branch(condition, [result.type], side(0), side(1)), 0);
    return [...b.root.bindings, alias(result, element)];
  });
  return body === fn.body ? fn : { ...fn, body };
}

/** Gives the code that is to take the place of a call, or of a function with a rule. */
type Inliner = (module: Module, binding: Binding, marked: Marked, inLoop: boolean) => Lambda | undefined;

/** Only the caller knows whether a table is absent, and so whether it has a tangent or a cotangent in memory. */
function beforeForward(module: Module, { expr }: Binding, marked: Marked): Lambda | undefined {
  if (expr.kind !== "call") return undefined;
  const fn = definitionOf(module, expr.callee);
  return zip(fn.parameters, expr.args).some(([parameter, arg]) => parameter.mayBeAbsent && marked(arg))
    ? fn
    : undefined;
}

/**
 * What else is inlined before transposition: a linear function's own code, which is all that its custom rule could say, and two
 * kinds of call. One is in a loop and on a large linear table, whose whole cotangent it would return each time. The
 * other cannot be repeated, as an adjoint repeats its function.
 */
function beforeTransposition(module: Module, binding: Binding, linear: Marked, inLoop: boolean): Lambda | undefined {
  const { expr } = binding;
  if (expr.kind !== "call") return expr.kind === "custom" ? expr.primal : undefined;
  const isCostly = inLoop && expr.args.some((arg) => linear(arg) && isTable(arg.type) && !isSmall(arg.type));
  return isCostly || !isRepeatable(effectsOf(binding))
    ? definitionOf(module, expr.callee)
    : beforeForward(module, binding, linear);
}

function inlineMarked(module: Module, codeToInline: Inliner, block: Block, marked: Marked, inLoop: boolean): Block {
  const inline = (binding: Binding): readonly Binding[] => {
    const { expr, results } = binding;
    const code = touches(binding, marked) ? codeToInline(module, binding, marked, inLoop) : undefined;
    if (code === undefined || !("args" in expr)) {
      return [
        mapBlocks(binding, (inner) =>
          inlineMarked(module, codeToInline, inner, marked, inLoop || expr.kind === "for" || expr.kind === "while"),
        ),
      ];
    }
    const b = new Builder();
    const values = new Copier(b).apply(code, expr.args);
    return [...b.root.bindings, ...zip(results, values).map(([result, value]) => alias(result, value))];
  };
  return withBindings(block, block.bindings.flatMap(inline));
}

const CLEAN_UP = [rebuild, dropDeadCode];

const PREPARATION: Pipeline<Procedure> = [
  dropDeadCode,
  ...CLEAN_UP,
  ...CLEAN_UP,
  ...CLEAN_UP,
  { repeat: [narrowGets, distributeReads, ...FUSION], afterChange: CLEAN_UP },
];

/** `pattern` says which parameters have the property: activity for forward mode, dependence for transposition. */
export function prepare(
  module: Module,
  code: Lambda,
  property: Property,
  pattern: readonly boolean[],
  span: Span,
): Procedure {
  function expand(fn: Procedure): Procedure {
    const marked = analyse(module, property, fn, pattern);
    const inlined = inlineMarked(
      module,
      property === ACTIVE ? beforeForward : beforeTransposition,
      fn.body,
      marked,
      false,
    );
    const body = inlined === fn.body ? expandMonoids(fn.body, marked) : inlined;
    return body === fn.body ? fn : { ...fn, body };
  }
  // The function may mention variables from outside, which the checker would refuse.
  const optimise = (fn: Procedure): Procedure => runPasses(FLAT, PREPARATION, fn, false);
  let fn = optimise({ role: { kind: "step" }, ...code, span });
  for (let next = expand(fn); next !== fn; next = expand(fn)) fn = optimise(next);
  return fn;
}
