// Finds out whether all that a loop carries from one iteration to the next is running totals: scalars that only ever
// take in terms by one associative operation, where no term depends on a total.

import { isIndirect, isTable, sameAtoms, variable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, For, Var } from "../../ir/flat/ir.js";
import { traitsOf } from "../../ir/flat/traits.js";
import { rewriteBindings } from "../../ir/flat/traverse.js";
import { isExtreme, isFloat, isReduction, type ReductionOp } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { Body, blocksOf, operandsOf, yieldsOf } from "./body.js";

export type Running = {
  readonly ref: Var;
  readonly op: ReductionOp;
  /** The order of its terms shows in its rounding. */
  readonly rounds: boolean;
  /** It is `a > b ? a : b` or the like on floats, which is associative only away from NaN and signed zeros. */
  readonly compares: boolean;
  /** The values that it takes within an iteration. */
  readonly values: ReadonlySet<Atom>;
};

export type Scan = {
  readonly body: Body;
  readonly totals: readonly Running[];
  /** The tables that it writes elsewhere than at its own index, and never reads. */
  readonly scattered: readonly Var[];
  /** The values and bindings that must wait for a total. */
  readonly late: ReadonlySet<Atom | Binding>;
};

const isAccess = ({ expr }: Binding, ref: Var): boolean => "ref" in expr && expr.ref === ref;

/** Spells `if x > m then m := x` as `m := select (x > m) x m`. */
function withSelects(loop: For): For {
  const body = new Body(loop);
  const rewrite = (binding: Binding): Binding[] => {
    const { expr, results } = binding;
    if (expr.kind !== "if" || results.length > 0 || expr.whenFalse.bindings.length > 0) return [binding];
    const [put, ...more] = expr.whenTrue.bindings.map((inner) => inner.expr);
    const test = body.homeOf(expr.condition)?.expr;
    if (put?.kind !== "put" || more.length > 0 || isIndirect(put.ref.type) || test?.kind !== "prim") return [binding];
    const accesses = body.bindings.filter((other) => isAccess(other, put.ref));
    const old = accesses.flatMap((access) => access.results).find((read) => test.args.includes(read));
    const isOnlyStep = accesses.every((access) => access.expr === put || access.expr.kind === "get");
    if (!old || !isOnlyStep || body.isInInnerLoop(binding)) return [binding];
    const value = variable(old.type);
    return [
      { ...binding, results: [value], expr: { kind: "prim", op: "select", args: [expr.condition, put.value, old] } },
      { ...binding, expr: { ...put, value } },
    ];
  };
  return { ...loop, body: rewriteBindings(loop.body, rewrite) };
}

/** `written` are the references from outside that the loop changes. */
function lateIn(body: Body, written: ReadonlySet<Var>): Set<Atom | Binding> {
  const late = new Set<Atom | Binding>();
  const changed = new Set<Var>();
  let isAfterCheck = false;
  function visit(block: Block, isControlled: boolean): void {
    for (const binding of block.bindings) {
      const { expr, results } = binding;
      const blocks = blocksOf(expr);
      const { refs, fails, guarded } = effectsOf(binding);
      const isLeaf = blocks.length === 0;
      const seesState =
        expr.kind === "get" &&
        written.has(expr.ref) &&
        (!isTable(expr.ref.type) || changed.has(expr.ref) || body.isInInnerLoop(binding));
      // A check may be what makes a later access valid.
      const waits =
        isControlled ||
        seesState ||
        (isLeaf && guarded && isAfterCheck) ||
        [...operandsOf(binding), ...results.flatMap(({ type }) => type.shape)].some((atom) => late.has(atom));
      if (waits) late.add(binding);
      for (const inner of blocks) visit(inner, waits);
      for (const result of results)
        if (waits || yieldsOf(binding, result).some((atom) => late.has(atom))) late.add(result);
      isAfterCheck ||= isLeaf && waits && fails;
      for (const [ref, access] of isLeaf ? refs : []) {
        if (access !== "read") changed.add(ref);
        if (access !== "read" && waits && body.homeOf(ref)) late.add(ref);
      }
    }
  }
  // A local reference passes lateness back to its earlier reads.
  for (let size = -1; size !== late.size; isAfterCheck = false, changed.clear()) {
    size = late.size;
    visit(body.loop.body, false);
  }
  return late;
}

function runningOf(ref: Var, body: Body, late: Scan["late"]): Running | undefined {
  const accesses = body.bindings.filter((binding) => isAccess(binding, ref));
  const values = new Set<Atom>(accesses.flatMap(({ results }) => results));
  const ops = new Set<ReductionOp>();
  let comparisons = 0;
  const isStep = (op: ReductionOp, total: Atom, term: Atom): boolean =>
    !late.has(term) && isValue(total) && ops.add(op).size === 1;

  function isChoice([test, yes, no]: readonly [Atom, Atom, Atom]): boolean {
    if (!late.has(test)) return isValue(yes) && isValue(no);
    const expr = body.homeOf(test)?.expr;
    if (expr?.kind !== "prim" || !["lt", "le", "gt", "ge"].includes(expr.op)) return false;
    const isStraight = sameAtoms(expr.args, [yes, no]);
    if (!isStraight && !sameAtoms(expr.args, [no, yes])) return false;
    const op = isStraight === (expr.op === "gt" || expr.op === "ge") ? "max" : "min";
    comparisons++;
    return isStep(op, yes, no) || isStep(op, no, yes);
  }

  function follows(atom: Atom): boolean {
    const home = body.homeOf(atom);
    if (home?.expr.kind === "if") return !late.has(home) && yieldsOf(home, atom).every(isValue);
    if (home?.expr.kind !== "prim" || home.expr.args.length < 2) return false;
    const { op, args } = home.expr;
    const [x, y] = [at(args, 0), at(args, 1)];
    if (op === "select") return isChoice([x, y, at(args, 2)]);
    return op === "sub" ? isStep("add", x, y) : isReduction(op) && (isStep(op, x, y) || isStep(op, y, x));
  }

  function isValue(atom: Atom): boolean {
    return values.has(atom) || (follows(atom) && values.add(atom).has(atom));
  }

  const steps = accesses.filter(({ expr }) => expr.kind !== "get");
  const isRunning =
    accesses.every((binding) => !body.around(binding).some((outer) => late.has(outer))) &&
    steps.every(({ expr }) =>
      expr.kind === "update" ? !late.has(expr.value) && ops.add(expr.op) : expr.kind === "put" && isValue(expr.value),
    );
  const [op, ...others] = ops;
  if (!isRunning || op === undefined || others.length > 0) return undefined;
  const compares = comparisons > 0 && isFloat(ref.type.scalar);
  // A second comparison could lose a NaN before the iteration ends.
  if (compares && (comparisons > 1 || steps.length > 1 || steps.some((step) => body.isInInnerLoop(step))))
    return undefined;
  return { ref, op, rounds: isFloat(ref.type.scalar) && !isExtreme(op), compares, values };
}

/** The loop has no results. */
export function scanOf(original: For): Scan | undefined {
  const { refs, visible } = effectsOf({ results: [], expr: original });
  if (visible || original.start || original.mode) return undefined;
  const body = new Body(withSelects(original));
  const written = new Set([...refs].flatMap(([ref, access]) => (access === "read" ? [] : [ref])));
  const isPlain = (binding: Binding): boolean =>
    blocksOf(binding.expr).length > 0 ||
    [...effectsOf(binding).refs.keys()].every((ref) => !written.has(ref) || isAccess(binding, ref));
  if (!body.bindings.every(isPlain) || [...written].some(({ type }) => type.scalar === "box")) return undefined;

  const scattered = [...written].filter(
    (ref) =>
      isTable(ref.type) &&
      body.bindings.some((item) => isAccess(item, ref) && "path" in item.expr && item.expr.path[0] !== original.index),
  );
  const isOnlyPut = (ref: Var): boolean =>
    body.bindings.every(({ expr }) => expr.kind === "put" || !traitsOf(expr).accesses.some(([used]) => used === ref));
  if (!scattered.every(isOnlyPut)) return undefined;

  const late = lateIn(body, written);
  const carried = [...written].filter((ref) => !isTable(ref.type) && refs.get(ref) !== "update");
  const totals = carried.flatMap((ref) => runningOf(ref, body, late) ?? []);
  return totals.length > 0 && totals.length === carried.length ? { body, totals, scattered, late } : undefined;
}
