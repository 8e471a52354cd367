// The derivative of `maximum` or `minimum` is that of its first winner. So an active one becomes a search, which
// gives only an index and thus needs neither tangents nor a tape, and then the winner's value, computed once more.
import { isTable, literal, sameAtom, variable, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import { displaces } from "../../ir/flat/extremes.js";
import type { Atom, Binding, Block, For, Var } from "../../ir/flat/ir.js";
import { addMentions, alias, allBindings, freeVars, mapBlocks, withBindings } from "../../ir/flat/traverse.js";
import { type Extreme, identityOf, isExtreme } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { hint, improveHint } from "../../support/hint.js";
import type { Marked } from "./dependence.js";

/** A scalar that starts as the identity, and that one binding updates. */
type Reduction = {
  readonly op: Extreme;
  readonly ref: Var;
  readonly identity: Atom;
  readonly opening: Binding;
  readonly user: Binding;
  readonly closing: Binding;
};

function reductionAt(opening: Binding, { bindings }: Block, marked: Marked): Reduction | undefined {
  const [ref] = opening.results;
  if (opening.expr.kind !== "open" || !ref || !marked(ref) || isTable(ref.type)) return undefined;
  const [user, closing, ...others] = bindings.filter((binding) => effectsOf(binding).refs.has(ref));
  if (!user || closing?.expr.kind !== "close" || others.length > 0) return undefined;
  if (effectsOf(user).refs.get(ref) !== "update") return undefined;
  const [op] = allBindings([user]).flatMap(({ expr }) => (expr.kind === "update" && expr.ref === ref ? [expr.op] : []));
  if (op === undefined || !isExtreme(op)) return undefined;
  const identity = literal(ref.type.scalar, identityOf(op, ref.type.scalar));
  const { initial } = opening.expr;
  return initial && sameAtom(initial, identity) ? { op, ref, identity, opening, user, closing } : undefined;
}

/** The code of one iteration that gives this value, unless that needs what other iterations do. */
function sliceFor(value: Atom, bindings: readonly Binding[]): Block | undefined {
  const needed = new Set<Var>();
  addMentions(value, needed);
  const slice: Binding[] = [];
  const defined = new Set(bindings.flatMap(({ results }) => results));
  for (let count = -1; count !== slice.length; ) {
    count = slice.length;
    for (const binding of bindings.toReversed()) {
      const { refs, visible } = effectsOf(binding);
      if (slice.includes(binding) || ![...binding.results, ...refs.keys()].some((item) => needed.has(item))) continue;
      if (visible || ![...refs.keys()].every((ref) => defined.has(ref))) return undefined;
      slice.push(binding);
      for (const used of [...freeVars(binding), ...binding.results]) needed.add(used);
    }
  }
  return { bindings: bindings.filter((binding) => slice.includes(binding)), results: [value] };
}

/** The fold of the library's `argmax` or `argmin`, on a row that is not empty. */
function search(b: Builder, op: Extreme, row: Atom): Atom {
  const open = (initial: Atom, name: string): Var => {
    const ref = b.emitOne({ kind: "open", initial }, initial.type);
    improveHint(ref.hint, hint(name));
    return ref;
  };
  const put = (ref: Var, value: Atom): Atom[] => b.emit({ kind: "put", ref, path: [], value, once: false });
  const [winner, best] = [open(ZERO, "winner"), open(b.read(row, [ZERO]), "best")];
  const step = (index: Atom): readonly Atom[] => {
    const candidate = b.read(row, [index]);
    const wins = displaces(b, op, candidate, b.emitOne({ kind: "get", ref: best, path: [] }, best.type));
    return b.branch(
      wins,
      [],
      () => [...put(winner, index), ...put(best, candidate)],
      () => [],
    );
  };
  b.loop(at(row.type.shape, 0), step, { span: b.site });
  b.emitOne({ kind: "close", ref: best }, best.type);
  return b.emitOne({ kind: "close", ref: winner }, winner.type);
}

/** The loop with a table of its candidates, and then the winner. Each iteration is a reduction of its own. */
function overLoop(reduction: Reduction, loop: For, marked: Marked): { bindings: Binding[]; value: Atom } {
  const { op, ref, identity, opening, user, closing } = reduction;
  const candidate = variable(ref.type);
  const own = [opening, ...loop.body.bindings, { ...closing, results: [candidate] }];
  const body = pickWinners({ bindings: own, results: [...loop.body.results, candidate] }, marked);
  const candidates = variable({ ...ref.type, shape: [loop.size] }, hint("candidates"));
  const slice = sliceFor(candidate, body.bindings);
  const b = new Builder();
  b.site = loop.span ?? user.span;
  const pick = (): readonly Atom[] => {
    const winner = search(b, op, candidates);
    return slice
      ? new Copier(b).apply({ parameters: [loop.index], body: slice }, [winner])
      : [b.read(candidates, [winner])];
  };
  const value = at(
    b.branch(b.prim("gt", loop.size, ZERO), [ref.type], pick, () => [identity]),
    0,
  );
  const yielding = { ...user, results: [...user.results, candidates], expr: { ...loop, body } };
  return { bindings: [yielding, ...b.root.bindings], value };
}

/** Leaves any other shape of reduction to `expandMonoids`. */
export function pickWinners(original: Block, marked: Marked): Block {
  let block = original;
  for (const opening of original.bindings) {
    const reduction = reductionAt(opening, block, marked);
    const expr = reduction?.user.expr;
    if (!reduction || (expr?.kind !== "update" && expr?.kind !== "for")) continue;
    const { user, closing } = reduction;
    const { bindings, value } = expr.kind === "for" ? overLoop(reduction, expr, marked) : { bindings: [], ...expr };
    const replacements = new Map([
      [opening, []],
      [user, bindings],
      [closing, [alias(at(closing.results, 0), value)]],
    ]);
    block = { ...block, bindings: block.bindings.flatMap((binding) => replacements.get(binding) ?? [binding]) };
  }
  // What was copied has new variables, whose activity is not known until the next round.
  if (block !== original) return block;
  return withBindings(
    block,
    block.bindings.map((binding) => mapBlocks(binding, (inner) => pickWinners(inner, marked))),
  );
}
