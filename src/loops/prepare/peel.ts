// Splits a loop that clamps, wraps or guards its index into a clean interior and the few edges.

import { rangeOf } from "../../ir/flat/atoms.js";
import { Builder, type Scope } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import type { Atom, Binding, For, Procedure, Type } from "../../ir/flat/ir.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { isComparison, isFloat } from "../../ir/scalar/scalar.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { isLoop, kindOf, type Loop } from "../nest.js";
import { dependents, isInnermost, Outputs, SHORT } from "../shapes.js";
import { type Axis, boundsOf, Interior, loopOverEdges } from "./interior.js";

const CHOICES: readonly string[] = ["select", "rem", "mod", "min", "max"];

/** How many branches, checks and choices of an index depend on the loop's index. */
function obstacles(index: For["index"], bindings: readonly Binding[]): number {
  const all = allBindings(bindings);
  const varying = dependents(all, [index]);
  return all.filter(({ expr, results }) => {
    if (expr.kind === "if" || expr.kind === "check") return true;
    const isChoice = expr.kind === "prim" && CHOICES.includes(expr.op);
    return isChoice && results.some((result) => varying.has(result) && !isFloat(result.type.scalar));
  }).length;
}

/** Whether the loop may be cut, and chooses or compares by its index. */
function testsIndex(loop: For): boolean {
  if (
    loop.start ||
    loop.mode === "serial" ||
    rangeOf(loop.size).high <= 2n * SHORT ||
    kindOf({ results: [], expr: loop }) === "carrying"
  )
    return false;
  const all = allBindings(loop.body.bindings);
  const arithmetic = all.filter(({ expr }) => expr.kind === "prim");
  const varying = dependents(arithmetic, [loop.index]);
  const isTest = ({ expr }: Binding): boolean =>
    expr.kind === "prim" &&
    (isComparison(expr.op) || CHOICES.includes(expr.op)) &&
    expr.args.some((arg) => varying.has(arg) && !isFloat(arg.type.scalar));
  return arithmetic.some(isTest);
}

const NOTES = {
  interior: "The interior needs no boundary tests. The edges follow.",
  triangle: "The row is cut at the diagonal, and any part that does nothing is left out.",
};

class Peeler extends Rebuilder {
  private isAtEdge = false;

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const size = this.atom(loop.size);
    // A window that is summed moves with the loop around it, which is the one to cut.
    const isMap = (inner: Loop): boolean => inner.results.length > 0 || kindOf(inner) === "parallel";
    const isLeftToInner = allBindings(loop.body.bindings).some(
      (inner) => isLoop(inner) && isMap(inner) && testsIndex(inner.expr),
    );
    // At an edge, only a window that is mostly outside is worth cutting again.
    const isWorthwhile =
      !this.isAtEdge || (isInnermost(loop) && loop.body.bindings.some(({ expr }) => expr.kind === "if"));
    if (!testsIndex(loop) || isLeftToInner || !isWorthwhile) return super.loop(loop, types);
    const before = obstacles(loop.index, loop.body.bindings);
    const { scope, index } = b.openLoop(size, loop.index.hint);
    const axis: Axis = { index, lows: [], highs: [] };
    const interior = new Interior(b, this, scope, [axis]);
    const rows = b.within(scope, () => interior.apply({ parameters: [loop.index], body: loop.body }, [index]));
    if (axis.lows.length + axis.highs.length === 0 || interior.isSliver) return super.loop(loop, types);
    interior.excludeWrapping();
    const { isTriangle } = interior;
    if (!isTriangle && obstacles(index, scope.bindings) >= before) return super.loop(loop, types);
    const outputs = new Outputs(b, types);
    b.within(scope, () => outputs.put([index], rows));
    const anywhere = (position: Atom): Atom[] => {
      const { isAtEdge } = this;
      this.isAtEdge = true;
      outputs.put([position], this.apply({ parameters: [loop.index], body: loop.body }, [position]));
      this.isAtEdge = isAtEdge;
      return [];
    };
    const peel = (guards: readonly Atom[]): void => {
      const bounds = boundsOf(b, axis, guards);
      b.emit({
        kind: "for",
        index,
        start: bounds[0],
        size: bounds[1],
        reverse: false,
        mode: loop.mode,
        extent: this.optionsOf(loop).extent,
        span: loop.span,
        peeled: isTriangle ? undefined : "interior",
        note: [loop.note, isTriangle ? NOTES.triangle : NOTES.interior].filter(Boolean).join("\n"),
        body: { bindings: scope.bindings, results: [] },
      });
      // Edges of a constant width are too few for threads or vectors.
      const isNarrow =
        axis.highs.every(({ terms }) => terms.size <= 1) && axis.lows.every(({ terms }) => terms.size === 0);
      const edges = { peeled: "edges", mode: isNarrow || guards.length > 0 ? "serial" : loop.mode } as const;
      loopOverEdges(b, size, bounds, anywhere, {
        name: loop.index.hint,
        ...(isTriangle ? { span: loop.span, mode: loop.mode } : edges),
      });
    };

    // A row that is all boundary is often a plain copy or fill, which the loop for edges would make slowly.
    const [guard, ...others] = interior.guards;
    const side = (condition: Atom, truth: boolean): Scope => {
      const opposite = b.prim("not", condition);
      const branch = b.openBranch(condition, truth);
      branch.truths.set(opposite, !truth);
      return branch;
    };
    const boundary = guard && others.length === 0 ? side(guard, false) : undefined;
    if (boundary)
      b.within(boundary, () => b.loop(size, anywhere, { span: loop.span, name: loop.index.hint, mode: loop.mode }));
    if (guard && boundary && obstacles(index, boundary.bindings) === 0) {
      const inside = side(guard, true);
      b.within(inside, () => peel([]));
      b.closeBranch(guard, { scope: inside, results: [] }, { scope: boundary, results: [] }, []);
    } else peel(interior.guards);
    return outputs.close();
  }
}

export function peelBoundaries(fn: Procedure): Procedure {
  return copyWith(fn, new Peeler(new Builder()));
}
