// A table that only rearranges another, or holds a constant or a little arithmetic on its index, costs no more
// to compute than to read. If it is only ever read element by element, each read computes its element.
import { isTable, positionIn } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { changes } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Procedure, Var } from "../../ir/flat/ir.js";
import { lastUses, lendersOf } from "../../ir/flat/liveness.js";
import { alias, allBindings, childrenOf, freeVars, rewriteBindings } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at, zip } from "../../support/assert.js";

const OPERATION_LIMIT = 4;

/** How to compute one element from its indices. If `result` is a table, it takes the remaining indices. */
export type Recipe = { readonly indices: readonly Var[]; readonly bindings: readonly Binding[]; readonly result: Atom };

function recipeFor(loop: Binding, position: number): Recipe | undefined {
  if (loop.expr.kind !== "for" || loop.expr.mode) return undefined;
  const { index, body } = loop.expr;
  const row = at(body.results, position);
  const nested = body.bindings.find(({ expr, results }) => expr.kind === "for" && results.some((item) => item === row));
  const inner = nested
    ? recipeFor(nested, positionIn(nested.results, row))
    : { indices: [], bindings: [], result: row };
  if (inner === undefined) return undefined;
  const needed = new Set<Atom>([inner.result, ...inner.bindings.flatMap((binding) => [...freeVars(binding)])]);
  const bindings = [...inner.bindings];
  for (const binding of body.bindings.toReversed()) {
    if (!binding.results.some((result) => needed.has(result))) continue;
    if (binding.expr.kind !== "prim" && binding.expr.kind !== "read") return undefined;
    bindings.unshift(binding);
    for (const used of freeVars(binding)) needed.add(used);
  }
  return { indices: [index, ...inner.indices], bindings, result: inner.result };
}

type Policy = (recipe: Recipe, table: Var) => boolean;

function isCheap({ bindings }: Recipe): boolean {
  let [reads, operations] = [0, 0];
  for (const { expr, results } of bindings) {
    if (expr.kind === "read") reads++;
    else if (expr.kind !== "prim" || ["idiv", "rem", "threefry"].includes(expr.op)) return false;
    else if (expr.op !== "cast" && expr.op !== "narrow")
      operations += isFloat(at(results, 0).type.scalar) ? Infinity : 1;
  }
  return reads <= 1 && operations <= OPERATION_LIMIT;
}

function findRecipes(
  block: Block,
  lenders: ReturnType<typeof lendersOf>,
  recipes: Map<Atom, Recipe>,
  isWorthwhile: Policy,
): void {
  block.bindings.forEach((binding, start) => {
    for (const inner of childrenOf(binding.expr).blocks) findRecipes(inner.block, lenders, recipes, isWorthwhile);
    binding.results.forEach((table, position) => {
      const recipe = recipeFor(binding, position);
      if (recipe === undefined || !isWorthwhile(recipe, table)) return;
      // Reading a reference's contents after it changes would force a copy of them.
      const borrowed = [...freeVars(binding)].flatMap((used) => lenders.get(used) ?? []);
      const lifetime =
        borrowed.length > 0 ? block.bindings.slice(start, (lastUses(block).get(table) ?? start) + 1) : [];
      if (!borrowed.some((ref) => lifetime.some((other) => changes(other, ref)))) recipes.set(table, recipe);
    });
  });
}

export const inlineCheapTables = (fn: Procedure): Procedure => inlineTables(fn, isCheap);

export function inlineTables(fn: Procedure, isWorthwhile: Policy): Procedure {
  const bindings = allBindings(fn.body.bindings);
  const recipes = new Map<Atom, Recipe>();
  findRecipes(fn.body, lendersOf(fn.body), recipes, isWorthwhile);
  for (const result of fn.body.results) recipes.delete(result);
  for (const { expr, results } of bindings) {
    const readsElement =
      expr.kind === "read" && !isTable(at(results, 0).type) && expr.path.every((step) => step.kind !== "window");
    const { atoms, blocks } = childrenOf(expr);
    if (!readsElement)
      for (const atom of [...atoms, ...blocks.flatMap(({ block }) => block.results)]) recipes.delete(atom);
  }
  const body = rewriteBindings(fn.body, (binding) => {
    const { expr, results } = binding;
    const recipe = expr.kind === "read" ? recipes.get(expr.table) : undefined;
    if (recipe === undefined || expr.kind !== "read") return [binding];
    const b = new Builder();
    const copier = new Copier(b);
    const indices = expr.path.flatMap((step) => (step.kind === "window" ? [] : [step]));
    for (const [index, atom] of zip(recipe.indices, indices.slice(0, recipe.indices.length)))
      copier.replace(index, atom);
    const row = at(copier.inline({ bindings: recipe.bindings, results: [recipe.result] }), 0);
    const element = b.read(row, indices.slice(recipe.indices.length));
    return [...b.root.bindings, alias(at(results, 0), element)];
  });
  return body === fn.body ? fn : { ...fn, body };
}
