// A sum of rows is a row of sums. With the summed axis inside, both spellings are one nest for the scheduler, which
// can move it out again:  for k. for j. total[j] += a[k] * b[k][j]  becomes  for j. for k. total[j] += ...
import { isTable, pathAtoms, rangeOf } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding, Procedure } from "../../ir/flat/ir.js";
import { allBindings, rewriteBindings } from "../../ir/flat/traverse.js";
import { isApart } from "../independence.js";
import { isLoop, kindOf, type Loop } from "../nest.js";
import { dependents, isSimple, SHORT } from "../shapes.js";

function moveInward(sum: Loop): Loop {
  const { index, body } = sum.expr;
  const [before, inner] = [body.bindings.slice(0, -1), body.bindings.at(-1)];
  if (!inner || !isLoop(inner) || sum.results.length + inner.results.length > 0 || !before.every(isSimple)) return sum;
  const inside = allBindings([inner]);
  const varying = dependents([...before, ...inside], [index, ...before.flatMap(({ results }) => results)]);
  const { refs, fails } = effectsOf(sum);
  const isFixed = ({ expr }: Binding): boolean =>
    expr.kind !== "update" || !refs.has(expr.ref) || !pathAtoms(expr.path).some((step) => varying.has(step));
  const { start, size } = inner.expr;
  const fits =
    kindOf(sum) === "reducing" &&
    !sum.expr.mode &&
    !fails &&
    !start &&
    !varying.has(size) &&
    [size, sum.expr.size].every((count) => rangeOf(count).high >= SHORT) &&
    [...refs].every(([ref, access]) => access === "update" && isTable(ref.type) && isApart(inner, ref)) &&
    inside.every(isFixed);
  if (!fits) return sum;
  const moved = moveInward({
    ...sum,
    expr: { ...sum.expr, body: { bindings: [...before, ...inner.expr.body.bindings], results: [] } },
  });
  return {
    ...inner,
    expr: { ...inner.expr, span: inner.expr.span ?? sum.expr.span, body: { bindings: [moved], results: [] } },
  };
}

export function moveSumsInward(fn: Procedure): Procedure {
  return { ...fn, body: rewriteBindings(fn.body, (binding) => [isLoop(binding) ? moveInward(binding) : binding]) };
}
