// Which values depend on which. One analysis finds the active values, the linear ones and the zeros.

import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Callee, Custom, Lambda, Procedure, Type } from "../../ir/flat/ir.js";
import { changedBy, givesZero, traitsOf } from "../../ir/flat/traits.js";
import { allBindings, childrenOf, freeVars } from "../../ir/flat/traverse.js";
import { isFloat, type ScalarOp } from "../../ir/scalar/scalar.js";
import { defined, zip } from "../../support/assert.js";
import type { Warning } from "../../support/diagnostic.js";

/** The functions that were not inlined, and the warnings so far. Differentiation adds to both. */
export type Module = { readonly callees: Procedure[]; readonly warnings: Warning[] };

export type Marked = (atom: Atom) => boolean;

export type Property = {
  /** Whether an operation's result has the property, given which operands do. */
  readonly flows: (op: ScalarOp, operands: readonly boolean[]) => boolean;
  readonly applies: (type: Type) => boolean;
  /** Whether an atom that the code does not define has it. */
  readonly outside: Marked;
  /** Whether a value that no operand accounts for, such as a loop's index, has it. */
  readonly unexplained: boolean;
  readonly summaries: WeakMap<Callee, Map<string, readonly boolean[]>>;
};

export const hasTangent = (type: Type): boolean => isFloat(type.scalar) || type.scalar === "box";

export function definitionOf(module: Module, callee: Callee): Procedure {
  return defined(
    module.callees.find(({ role }) => role.kind === "callee" && role.callee === callee),
    callee.name,
  );
}

/** It varies with the argument, and so needs a tangent. */
export const ACTIVE: Property = {
  flows: (op, operands) =>
    !["floor", "ceil", "round"].includes(op) && (op === "copysign" ? operands.slice(0, 1) : operands).includes(true),
  applies: hasTangent,
  outside: () => false,
  unexplained: false,
  summaries: new WeakMap(),
};

/** It depends on the argument in any way, and so must be linear in it. */
export const DEPENDENT: Property = {
  flows: (_, operands) => operands.includes(true),
  applies: () => true,
  outside: () => false,
  unexplained: false,
  summaries: new WeakMap(),
};

/** It may be other than zero when the argument is zero. */
export const OFFSET: Property = {
  flows: (op, operands) =>
    !givesZero(
      op,
      operands.map((isOffset) => !isOffset),
    ),
  applies: () => true,
  outside: (atom) =>
    atom.kind === "var" || (atom.kind === "literal" ? [atom.value] : atom.values).some((value) => Number(value) !== 0),
  unexplained: true,
  summaries: new WeakMap(),
};

function summarise(module: Module, property: Property, callee: Callee, args: readonly boolean[]): readonly boolean[] {
  const known = property.summaries.get(callee) ?? new Map<string, readonly boolean[]>();
  const fn = definitionOf(module, callee);
  const summary = known.get(args.join()) ?? fn.body.results.map(analyse(module, property, fn, args));
  property.summaries.set(callee, known.set(args.join(), summary));
  return summary;
}

/** Finds the atoms with the property, given which parameters have it. A reference has it if anything put in it does. */
export function analyse(
  module: Module,
  property: Property,
  { parameters, body }: Lambda,
  given: readonly boolean[],
): Marked {
  const bindings = allBindings(body.bindings);
  const bound = bindings.flatMap(({ expr, results }) => [
    ...results,
    ...childrenOf(expr).blocks.flatMap((inner) => inner.bound),
  ]);
  const local = new Set<Atom>([...parameters, ...bound]);
  const found = new Set<Atom>();
  const marked: Marked = (atom) => (local.has(atom) ? found.has(atom) : property.outside(atom));
  const mark = (atoms: readonly Atom[], flags: readonly boolean[] | boolean): void => {
    atoms.forEach((atom, k) => {
      if ((typeof flags === "boolean" ? flags : flags[k]) && property.applies(atom.type)) found.add(atom);
    });
  };
  const yields = (block: Block): boolean[] => block.results.map(marked);

  function visit(binding: Binding): void {
    const { expr, results } = binding;
    // A loop's index, and the count of a `while`, do not follow from the values in its body.
    if (expr.kind === "for") mark([expr.index], property.unexplained);
    if (expr.kind === "while") mark(results.slice(0, 1), property.unexplained);
    switch (expr.kind) {
      case "prim":
        return mark(results, property.flows(expr.op, expr.args.map(marked)));
      case "for":
      case "while":
      case "checkpoint":
      case "if":
        for (const { block } of childrenOf(expr).blocks) mark(results, yields(block));
        return;
      case "custom":
        mark(expr.primal.parameters, expr.args.map(marked));
        if (property === ACTIVE) return mark(results, [...expr.args, ...freeVars(binding)].some(marked));
        mark(results, yields(expr.primal.body));
        if (property === OFFSET) markByRule(expr, results);
        return;
      case "openMonoid": {
        const { left, right, unit, body } = expr.monoid;
        return mark(
          [...results, ...left, ...right],
          [...expr.initial, ...unit, ...body.results, ...results].some(marked),
        );
      }
      case "call":
        return mark(results, summarise(module, property, expr.callee, expr.args.map(marked)));
      default: {
        const { sources, keepsZero } = traitsOf(expr);
        return mark([...results, ...changedBy(expr)], sources.some(marked) || (!keepsZero && property.unexplained));
      }
    }
  }

  /** A value may stand for zero only if its derivatives are zero too, and those are the rule's to say. */
  function markByRule({ args, rule }: Custom, results: readonly Atom[]): void {
    const withTangents = (atoms: readonly Atom[]): Atom[] => [
      ...atoms,
      ...atoms.filter(({ type }) => hasTangent(type)),
    ];
    mark(rule.parameters, withTangents(args).map(marked));
    mark(withTangents(results), yields(rule.body));
  }

  // A binding marks what it binds before its blocks, and its results after. So one pass is enough for all but what
  // loops carry through references.
  function visitAll(block: Block): void {
    for (const binding of block.bindings) {
      if (childrenOf(binding.expr).blocks.length > 0) visit(binding);
      for (const inner of childrenOf(binding.expr).blocks) visitAll(inner.block);
      visit(binding);
    }
  }

  for (const [parameter, flag] of zip(parameters, given)) mark([parameter], flag);
  for (let size = -1; size !== found.size; ) {
    size = found.size;
    visitAll(body);
  }
  return marked;
}

/** Whether the binding gives something that is marked, or uses a reference that is. */
export function involves(binding: Binding, marked: Marked): boolean {
  return binding.results.some(marked) || [...effectsOf(binding).refs.keys()].some(marked);
}

/** Also true of a binding that merely uses something marked, as a call does whose marked results are all dead. */
export const touches = (binding: Binding, marked: Marked): boolean =>
  binding.results.some(marked) || [...freeVars(binding)].some(marked);
