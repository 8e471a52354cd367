// Splits an innermost loop that clamps, wraps or guards its index into a clean interior and the few edges.

import { rangeOf } from "../ir/flat/atoms.js";
import { Builder, type Scope } from "../ir/flat/builder.js";
import { copyWith } from "../ir/flat/copy.js";
import type { Atom, Binding, For, Procedure, Type } from "../ir/flat/ir.js";
import { allBindings } from "../ir/flat/traverse.js";
import { isComparison, isFloat } from "../ir/scalar/scalar.js";
import { Rebuilder } from "../middle/optimise/rebuild.js";
import { at } from "../support/assert.js";

import { type Axis, boundsOf, Interior, loopOverEdges } from "./interior.js";
import { dependents, isCommutative, isInnermost, Outputs, SHORT } from "./shapes.js";

/** How many branches, checks and choices of an index depend on the loop's index. */
function obstacles(index: For["index"], bindings: readonly Binding[]): number {
  const all = allBindings(bindings);
  const varying = dependents(all, [index]);
  return all.filter(({ expr, results }) => {
    if (expr.kind === "if" || expr.kind === "check") return true;
    const isChoice = expr.kind === "prim" && (expr.op === "select" || expr.op === "rem");
    return isChoice && results.some((result) => varying.has(result) && !isFloat(result.type.scalar));
  }).length;
}

const NOTES = {
  interior: "The interior needs no boundary tests. The edges follow.",
  triangle: "The row is cut at the diagonal, and any part that does nothing is left out.",
};

class Peeler extends Rebuilder {
  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const size = this.atom(loop.size);
    const isCandidate = isInnermost(loop) && !loop.mode && rangeOf(size).high > 2n * SHORT;
    const before = isCandidate ? obstacles(loop.index, loop.body.bindings) : 0;
    const compares = ({ expr }: Binding): boolean =>
      expr.kind === "prim" && isComparison(expr.op) && !isFloat(at(expr.args, 0).type.scalar);
    const hasTests = before > 0 || (isCandidate && loop.body.bindings.some(compares));
    if (!hasTests || !isCommutative({ results: [], expr: loop })) return super.loop(loop, types);
    const { scope, index } = b.openLoop(size, loop.index.hint);
    const axis: Axis = { index, lows: [], highs: [] };
    const interior = new Interior(b, this, scope, [axis]);
    const rows = b.within(scope, () => interior.apply({ parameters: [loop.index], body: loop.body }, [index]));
    if (axis.lows.length + axis.highs.length === 0) return super.loop(loop, types);
    interior.excludeWrapping();
    const { isTriangle } = interior;
    if (!isTriangle && obstacles(index, scope.bindings) >= before) return super.loop(loop, types);
    const outputs = new Outputs(b, types);
    b.within(scope, () => outputs.put([index], rows));
    const anywhere = (position: Atom): Atom[] =>
      outputs.put([position], this.apply({ parameters: [loop.index], body: loop.body }, [position]));
    const peel = (guards: readonly Atom[]): void => {
      const bounds = boundsOf(b, axis, guards);
      b.emit({
        kind: "for",
        index,
        start: bounds[0],
        size: bounds[1],
        reverse: false,
        span: loop.span,
        peeled: isTriangle ? undefined : "interior",
        note: [loop.note, isTriangle ? NOTES.triangle : NOTES.interior].filter(Boolean).join("\n"),
        body: { bindings: scope.bindings, results: [] },
      });
      // Edges of a constant width are too few for threads or vectors.
      const isNarrow =
        axis.highs.every(({ terms }) => terms.size <= 1) && axis.lows.every(({ terms }) => terms.size === 0);
      const edges = { peeled: "edges", mode: isNarrow || guards.length > 0 ? "serial" : undefined } as const;
      loopOverEdges(b, size, bounds, anywhere, {
        name: loop.index.hint,
        ...(isTriangle ? { span: loop.span } : edges),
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
    if (boundary) b.within(boundary, () => b.loop(size, anywhere, { span: loop.span, name: loop.index.hint }));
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
