// Rewrites an accumulation over any monoid but addition in terms of state, which has a derivative.
//
// A plain rewrite would make its loops sequential. But a monoid is associative, so a parallel loop is first cut into
// chunks that each fold a state of their own, and the few partial results are then folded in order. The chunks are
// independent, in the function and so in its derivative.
import { indexLiteral, literal, ONE, sameAtom, scalarType, typeAt, variable, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isParallel } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Monoid, Path, Var } from "../../ir/flat/ir.js";
import { alias, allBindings, mapBlocks, rewriteBindings, withBindings } from "../../ir/flat/traverse.js";
import { identityOf, type ReductionOp } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import type { Marked } from "./dependence.js";
import { pickWinners } from "./winners.js";

const CHUNKS = indexLiteral(256);

/** `loops` counts the loops around its `open`. */
type Group = { readonly refs: readonly Var[]; readonly monoid: Monoid; readonly loops: number };

type Surroundings = { readonly loops: number; readonly insideParallel: boolean };

function builtInMonoid(ref: Var, op: ReductionOp): Monoid {
  const type = scalarType(ref.type.scalar);
  const [left, right, combined] = [variable(type), variable(type), variable(type)];
  const body = {
    bindings: [{ results: [combined], expr: { kind: "prim", op, args: [left, right] } } as const],
    results: [combined],
  };
  return {
    depth: ref.type.shape.length,
    unit: [literal(type.scalar, identityOf(op, type.scalar))],
    left: [left],
    right: [right],
    body,
  };
}

function contribution(
  expr: Expr,
): { readonly ref: Var; readonly path: Path; readonly values: readonly Atom[] } | undefined {
  if (expr.kind === "update") return { ...expr, values: [expr.value] };
  return expr.kind === "combine" ? { ...expr, ref: at(expr.refs, 0) } : undefined;
}

const get = (b: Builder, ref: Var, path: Path): Var => b.emitOne({ kind: "get", ref, path }, typeAt(ref.type, path));
const open = (b: Builder, initial: Atom): Var => b.emitOne({ kind: "open", initial }, initial.type);
const close = (b: Builder, ref: Var): Var => b.emitOne({ kind: "close", ref }, ref.type);

function putAll(b: Builder, refs: readonly Var[], path: Path, values: readonly Atom[]): Atom[] {
  for (const [ref, value] of zip(refs, values)) b.emit({ kind: "put", ref, path, value, once: false });
  return [];
}

function combine(
  b: Builder,
  { left, right, body }: Monoid,
  refs: readonly Var[],
  path: Path,
  values: readonly Atom[],
): Atom[] {
  const old = refs.map((ref) => get(b, ref, path));
  return putAll(b, refs, path, new Copier(b).apply({ parameters: [...left, ...right], body }, [...old, ...values]));
}

/** The block with each contribution to a group made to the state that `stateOf` gives, `dropped` axes further in. */
function sequential(
  block: Block,
  groups: readonly Group[],
  stateOf: (group: Group) => readonly Var[],
  dropped = 0,
): Block {
  return rewriteBindings(block, (binding) => {
    const part = contribution(binding.expr);
    const group = part && groups.find(({ refs }) => refs.includes(part.ref));
    if (part === undefined || group === undefined) return [binding];
    const b = new Builder();
    b.site = binding.span;
    combine(b, group.monoid, stateOf(group), part.path.slice(dropped), part.values);
    return b.root.bindings;
  });
}

function isSegmented(loop: For, { refs }: Group): boolean {
  const parts = allBindings(loop.body.bindings).flatMap(({ expr }) => contribution(expr) ?? []);
  const [size] = at(refs, 0).type.shape;
  return (
    size !== undefined &&
    sameAtom(size, loop.size) &&
    parts.every(({ ref, path }) => !refs.includes(ref) || path[0] === loop.index)
  );
}

/** Each iteration folds its own row of the accumulators. */
function bySegments(b: Builder, loop: For, groups: readonly Group[]): readonly Atom[] {
  const row = (index: Atom): Atom[] => {
    const states = new Map(groups.map((group) => [group, group.refs.map((ref) => open(b, get(b, ref, [index])))]));
    const body = sequential(loop.body, groups, (group) => defined(states.get(group), "state"), 1);
    const rows = new Copier(b).apply({ parameters: [loop.index], body }, [index]);
    return [...[...states.values()].flat().map((ref) => close(b, ref)), ...rows];
  };
  const refs = groups.flatMap((group) => group.refs);
  const tables = b.loop(loop.size, row, loop, [
    ...refs.map((ref) => typeAt(ref.type, [ZERO])),
    ...loop.body.results.map(({ type }) => type),
  ]);
  putAll(b, refs, [], tables.slice(0, refs.length));
  return tables.slice(refs.length);
}

function byChunks(b: Builder, loop: For, results: readonly Var[], groups: readonly Group[]): readonly Atom[] {
  const { size } = loop;
  const axesOf = ({ refs, monoid }: Group): Atom[] => at(refs, 0).type.shape.slice(0, monoid.depth);
  // Every chunk costs a pass over the accumulators' cells.
  const cells = groups
    .map((group) => axesOf(group).reduce((x, y) => b.prim("product", x, y), ONE))
    .reduce((x, y) => b.prim("max", x, y), ONE);
  const chunks = b.prim("max", b.prim("min", b.prim("idiv", size, cells), CHUNKS), ONE);
  const [length, longer] = [b.prim("idiv", size, chunks), b.prim("rem", size, chunks)];
  const outputs = results.map(({ type }) => b.emitOne({ kind: "open" }, type));
  const foldChunk = (chunk: Atom): Atom[] => {
    const units = (group: Group): Var[] =>
      group.monoid.unit.map((unit) =>
        open(
          b,
          at(
            b.loops(axesOf(group), () => [unit]),
            0,
          ),
        ),
      );
    const states = new Map(groups.map((group) => [group, units(group)]));
    const body = sequential(loop.body, groups, (group) => defined(states.get(group), "state"));
    const start = b.prim("add", b.prim("mul", chunk, length), b.prim("min", chunk, longer));
    const step = (offset: Atom): Atom[] => {
      const position = b.prim("add", start, offset);
      const index = loop.reverse ? b.prim("sub", b.prim("sub", size, ONE), position) : position;
      for (const [ref, value] of zip(outputs, new Copier(b).apply({ parameters: [loop.index], body }, [index]))) {
        b.emit({ kind: "put", ref, path: [index], value, once: true });
      }
      return [];
    };
    b.loop(b.prim("add", length, b.cast("index", b.prim("lt", chunk, longer))), step, { span: loop.span });
    return [...states.values()].flat().map((ref) => close(b, ref));
  };
  const partials = b.loop(
    chunks,
    foldChunk,
    { span: loop.span, name: hint("chunk") },
    groups.flatMap(({ refs }) => refs.map(({ type }) => type)),
  );
  for (const group of groups) {
    const tables = partials.splice(0, group.refs.length);
    const foldCell = (cell: readonly Atom[]): Atom[] => {
      const totals = group.refs.map((ref) => open(b, get(b, ref, cell)));
      b.loop(
        chunks,
        (chunk) =>
          combine(
            b,
            group.monoid,
            totals,
            [],
            tables.map((table) => b.read(table, [chunk, ...cell])),
          ),
        { name: hint("chunk") },
      );
      return totals.map((ref) => close(b, ref));
    };
    putAll(
      b,
      group.refs,
      [],
      b.loops(
        axesOf(group),
        foldCell,
        {},
        group.monoid.left.map(({ type }) => type),
      ),
    );
  }
  return outputs.map((ref) => close(b, ref));
}

export function expandMonoids(body: Block, marked: Marked): Block {
  const picked = pickWinners(body, marked);
  if (picked !== body) return picked;
  const operations = new Map(
    allBindings(body.bindings).flatMap(({ expr }) => (expr.kind === "update" ? [[expr.ref, expr.op] as const] : [])),
  );
  const groups = new Map<Var, Group>();
  const groupsIn = (binding: Binding): Group[] => [
    ...new Set([...effectsOf(binding).refs.keys()].flatMap((ref) => groups.get(ref) ?? [])),
  ];

  function declare(binding: Binding, loops: number): readonly Binding[] {
    const { expr, results: refs } = binding;
    const op = (refs[0] && operations.get(refs[0])) ?? "add";
    const monoid = expr.kind === "openMonoid" ? expr.monoid : op === "add" ? undefined : builtInMonoid(at(refs, 0), op);
    if (monoid === undefined || !refs.some(marked)) return [binding];
    const group = { refs, monoid, loops };
    for (const ref of refs) groups.set(ref, group);
    return expr.kind === "openMonoid"
      ? zip(refs, expr.initial).map(([ref, initial]) => ({ results: [ref], expr: { kind: "open", initial } }))
      : [binding];
  }

  function expand(binding: Binding, around: Surroundings): readonly Binding[] {
    const { expr, results } = binding;
    if (expr.kind === "open" || expr.kind === "openMonoid") return declare(binding, around.loops);
    const used = groupsIn(binding);
    if (contribution(expr)) return sequential({ bindings: [binding], results: [] }, used, ({ refs }) => refs).bindings;
    const parallel = expr.kind === "for" && isParallel(effectsOf(binding));
    if (expr.kind === "for" && parallel && !around.insideParallel && used.length > 0) {
      const b = new Builder();
      b.site = binding.span;
      const segmented = used.every((group) => isSegmented(expr, group));
      // Inside another loop, a pass over all the cells may cost far more than this loop does.
      if (segmented || used.every(({ monoid, loops }) => monoid.depth === 0 || loops === around.loops)) {
        const tables = segmented ? bySegments(b, expr, used) : byChunks(b, expr, results, used);
        return [...b.root.bindings, ...zip(results, tables).map(([result, table]) => alias(result, table))];
      }
    }
    const repeats = expr.kind === "for" || expr.kind === "while";
    const inside = {
      loops: around.loops + Number(repeats),
      insideParallel: around.insideParallel || (parallel && used.length === 0),
    };
    return [mapBlocks(binding, (block) => expandBlock(block, inside))];
  }

  const expandBlock = (block: Block, around: Surroundings): Block =>
    withBindings(
      block,
      block.bindings.flatMap((binding) => expand(binding, around)),
    );
  return expandBlock(body, { loops: 0, insideParallel: false });
}
