// Walks and rewrites the flat IR. Everything here is built on `mapChildren`.
import { assert, unreachable } from "../../support/assert.js";
import type { Atom, Binding, Block, Expr, Lambda, Path, Type, Var } from "./ir.js";

export type Rewrite = { atom(atom: Atom): Atom; block(block: Block, bound: readonly Var[]): Block };

export function mapPath(path: Path, map: (atom: Atom) => Atom): Path {
  return path.map((step) =>
    step.kind === "window" ? { ...step, offset: map(step.offset), shape: step.shape.map(map) } : map(step),
  );
}

export function mapType(type: Type, map: (atom: Atom) => Atom): Type {
  return type.shape.length === 0 ? type : { ...type, shape: type.shape.map(map) };
}

/** The one place that knows where an expression's children are. */
export function mapChildren(expr: Expr, rewrite: Rewrite): Expr {
  const atom = (child: Atom): Atom => rewrite.atom(child);
  const ref = (child: Var): Var => {
    const mapped = atom(child);
    assert(mapped.kind === "var", "a reference must stay a variable");
    return mapped;
  };
  switch (expr.kind) {
    case "for":
      return {
        ...expr,
        start: expr.start && atom(expr.start),
        size: atom(expr.size),
        extent: expr.extent && atom(expr.extent),
        body: rewrite.block(expr.body, [expr.index]),
      };
    case "while":
    case "checkpoint":
      return { ...expr, body: rewrite.block(expr.body, []) };
    case "if":
      return {
        ...expr,
        condition: atom(expr.condition),
        whenTrue: rewrite.block(expr.whenTrue, []),
        whenFalse: rewrite.block(expr.whenFalse, []),
      };
    case "openMonoid": {
      const { left, right, unit, body } = expr.monoid;
      const monoid = { ...expr.monoid, unit: unit.map(atom), body: rewrite.block(body, [...left, ...right]) };
      return { ...expr, initial: expr.initial.map(atom), monoid };
    }
    case "custom": {
      const part = ({ parameters, body }: Lambda): Lambda => ({ parameters, body: rewrite.block(body, parameters) });
      return { ...expr, args: expr.args.map(atom), primal: part(expr.primal), rule: part(expr.rule) };
    }
    case "alias":
    case "store":
      return { ...expr, value: atom(expr.value) };
    case "prim":
    case "call":
    case "foreign":
      return { ...expr, args: expr.args.map(atom) };
    case "read":
      return { ...expr, table: atom(expr.table), path: mapPath(expr.path, atom) };
    case "table":
      return { ...expr, rows: expr.rows.map(atom) };
    case "box":
      return { ...expr, table: atom(expr.table) };
    case "append":
      return { ...expr, box: atom(expr.box), length: atom(expr.length), rows: atom(expr.rows) };
    case "unbox":
      return { ...expr, box: atom(expr.box), present: expr.present && atom(expr.present) };
    case "open":
      return expr.initial === undefined ? expr : { ...expr, initial: atom(expr.initial) };
    case "get":
      return { ...expr, ref: ref(expr.ref), path: mapPath(expr.path, atom) };
    case "put":
    case "update":
      return { ...expr, ref: ref(expr.ref), path: mapPath(expr.path, atom), value: atom(expr.value) };
    case "combine":
      return { ...expr, refs: expr.refs.map(ref), path: mapPath(expr.path, atom), values: expr.values.map(atom) };
    case "close":
      return { ...expr, ref: ref(expr.ref) };
    case "check":
      return { ...expr, condition: atom(expr.condition) };
    case "print":
      return { ...expr, item: atom(expr.item) };
    case "text":
    case "load":
      return expr;
    default:
      return unreachable(expr);
  }
}

export type Children = {
  readonly atoms: readonly Atom[];
  readonly blocks: readonly { readonly block: Block; readonly bound: readonly Var[] }[];
};

export function childrenOf(expr: Expr): Children {
  const atoms: Atom[] = [];
  const blocks: { block: Block; bound: readonly Var[] }[] = [];
  mapChildren(expr, {
    atom(atom) {
      atoms.push(atom);
      return atom;
    },
    block(block, bound) {
      blocks.push({ block, bound });
      return block;
    },
  });
  return { atoms, blocks };
}

/** Rewrites the blocks directly inside a binding, which is kept as it is if none changes. */
export function mapBlocks(binding: Binding, map: (block: Block) => Block): Binding {
  let changed = false;
  const expr = mapChildren(binding.expr, {
    atom: (atom) => atom,
    block(block) {
      const mapped = map(block);
      changed ||= mapped !== block;
      return mapped;
    },
  });
  return changed ? { ...binding, expr } : binding;
}

/** The block itself if these are its bindings, so that a pass that changes nothing can be told by identity. */
export function withBindings(block: Block, bindings: readonly Binding[]): Block {
  const same = bindings.length === block.bindings.length && bindings.every((item, k) => item === block.bindings[k]);
  return same ? block : { ...block, bindings };
}

/** Replaces each binding by any number of others, innermost first. */
export function rewriteBindings(block: Block, rewrite: (binding: Binding) => readonly Binding[]): Block {
  const inside = (inner: Block): Block => rewriteBindings(inner, rewrite);
  return withBindings(
    block,
    block.bindings.flatMap((binding) => rewrite(mapBlocks(binding, inside))),
  );
}

/** Every binding at any depth, in program order. */
export function allBindings(bindings: readonly Binding[], found: Binding[] = []): Binding[] {
  for (const binding of bindings) {
    found.push(binding);
    for (const { block } of childrenOf(binding.expr).blocks) allBindings(block.bindings, found);
  }
  return found;
}

/** Adds the variables that a mention of the atom needs in scope: itself and its sizes. */
export function addMentions(atom: Atom, vars: Set<Var>): void {
  if (atom.kind !== "var" || atom.ofMachine) return;
  vars.add(atom);
  for (const size of atom.type.shape) addMentions(size, vars);
}

const freeVarCache = new WeakMap<Binding, ReadonlySet<Var>>();

/** Includes references, and the sizes in the types of operands and results. */
export function freeVars(binding: Binding): ReadonlySet<Var> {
  const cached = freeVarCache.get(binding);
  if (cached !== undefined) return cached;
  const vars = new Set<Var>();
  const { atoms, blocks } = childrenOf(binding.expr);
  for (const { block, bound } of blocks) {
    for (const result of block.results) addMentions(result, vars);
    for (const inner of block.bindings) for (const used of freeVars(inner)) vars.add(used);
    for (const inner of block.bindings) for (const local of inner.results) vars.delete(local);
    for (const local of bound) {
      addMentions(local, vars);
      vars.delete(local);
    }
  }
  for (const atom of atoms) addMentions(atom, vars);
  for (const result of binding.results) for (const size of result.type.shape) addMentions(size, vars);
  freeVarCache.set(binding, vars);
  return vars;
}

export const alias = (result: Var, value: Atom): Binding => ({ results: [result], expr: { kind: "alias", value } });
