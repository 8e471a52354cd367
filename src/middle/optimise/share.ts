// A reduction that repeats an earlier one, such as a second `vdot r r`, takes its result. Tables are not shared in
// this way, since a table with two readers can no longer be fused into either.
import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Procedure, Var } from "../../ir/flat/ir.js";
import { alias, allBindings, childrenOf, mapBlocks, withBindings } from "../../ir/flat/traverse.js";

/** These are told apart by their kind, operation, operands and types alone. */
const COMPARABLE: readonly Expr["kind"][] = ["for", "if", "prim", "read", "open", "update", "close"];

function isComparable({ expr }: Binding): boolean {
  return COMPARABLE.includes(expr.kind) && !("path" in expr && expr.path.some((step) => step.kind === "window"));
}

/** The same text for code that differs only in the variables that it binds. `numbers` stand for all others. */
function keyOf(code: readonly Binding[], numbers: Map<Atom, number>): string {
  const local = new Map<Atom, number>();
  const bind = (variable: Var): string => `${variable.type.scalar}#${local.set(variable, local.size).size}`;
  const mention = (atom: Atom): string => {
    if (atom.kind === "literal") return `${atom.type.scalar}:${Object.is(atom.value, -0) ? "-0" : atom.value}`;
    if (local.has(atom)) return `#${local.get(atom)}`;
    if (!numbers.has(atom)) numbers.set(atom, numbers.size);
    return `${numbers.get(atom)}`;
  };
  const describe = ({ expr, results }: Binding): string => {
    const { atoms, blocks } = childrenOf(expr);
    const inside = blocks.map(
      ({ block, bound }) => `{${bound.map(bind)} ${block.bindings.map(describe)} ${block.results.map(mention)}}`,
    );
    return `${expr.kind} ${"op" in expr ? expr.op : ""}(${atoms.map(mention)})${inside} ${results.map(bind)}`;
  };
  return code.map(describe).join(";");
}

export function shareReductions(fn: Procedure): Procedure {
  const numbers = new Map<Atom, number>();
  const known = new Map<string, Var>();

  function visit(block: Block): Block {
    const added: string[] = [];
    /** Each scalar reference's `open`, and the bindings that use it. */
    const lives = new Map<Var, Binding[]>();
    const bindings = block.bindings.map((binding) => {
      const { expr, results } = binding;
      const [result] = results;
      for (const ref of effectsOf(binding).refs.keys()) lives.get(ref)?.push(binding);
      if (expr.kind === "open" && result && !isTable(result.type)) lives.set(result, [binding]);
      const life = expr.kind === "close" ? lives.get(expr.ref) : undefined;
      const loop = life?.length === 3 ? life[1] : undefined;
      if (!life || !result || loop?.expr.kind !== "for") return mapBlocks(binding, visit);
      if (loop.results.length > 0 || effectsOf(loop).refs.size > 1 || !allBindings(life).every(isComparable))
        return binding;
      const key = keyOf(life, numbers);
      const earlier = known.get(key);
      if (earlier) return alias(result, earlier);
      known.set(key, result);
      added.push(key);
      return binding;
    });
    for (const key of added) known.delete(key);
    return withBindings(block, bindings);
  }

  const body = visit(fn.body);
  return body === fn.body ? fn : { ...fn, body };
}
