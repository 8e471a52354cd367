// Recognises a loop that can build a state's new value over its old one.
import { samePath } from "../ir/flat/atoms.js";
import type { Atom, Binding, Var } from "../ir/flat/ir.js";
import { allBindings, childrenOf } from "../ir/flat/traverse.js";

/**
 * Whether the nest that gives `table` uses the `old` tables only for the element that it is about to write, and
 * before it does.
 */
export function isPointwise(nest: Binding, table: Atom, old: ReadonlySet<Atom>): boolean {
  const indices: Var[] = [];
  let [maker, row, body]: [Binding | undefined, Atom | undefined, readonly Binding[]] = [nest, table, []];
  while (maker?.expr.kind === "for" && row?.kind === "var") {
    indices.push(maker.expr.index);
    body = maker.expr.body.bindings;
    const inner: Atom | undefined = maker.expr.body.results[maker.results.indexOf(row)];
    [maker, row] = [body.find(({ results }) => results.some((result) => result === inner)), inner];
  }
  const inside = allBindings(body);
  // On a GPU several threads may run a body that has a loop in it.
  const hasLoop = inside.some(({ expr }) => expr.kind === "for" || expr.kind === "while");
  if (indices.length !== table.type.shape.length || table.type.scalar === "box" || hasLoop) return false;
  // A loop with angles is faster if it can run twice; see ../schedule/angles.ts.
  if (inside.some(({ expr }) => expr.kind === "prim" && (expr.op === "sin" || expr.op === "cos"))) return false;
  // A branch may store its results itself, before the end of the body.
  const early = new Set(allBindings(maker?.expr.kind === "if" ? body.slice(0, body.indexOf(maker)) : body));
  return allBindings([nest]).every((binding) => {
    const { expr } = binding;
    const { atoms, blocks } = childrenOf(expr);
    if (![...atoms, ...blocks.flatMap(({ block }) => block.results)].some((atom) => old.has(atom))) return true;
    return (expr.kind === "read" || expr.kind === "get") && early.has(binding) && samePath(expr.path, indices);
  });
}
