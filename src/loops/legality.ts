// Which schedules keep a nest's meaning. The planner offers no others, and the generator counts on that.
import { alwaysInBounds, isTable } from "../ir/flat/atoms.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Var } from "../ir/flat/ir.js";
import { allBindings, freeVars } from "../ir/flat/traverse.js";
import { isFloat, isMaths, VECTOR_MATHS } from "../ir/scalar/scalar.js";
import { isApart } from "./independence.js";
import { blocksOf, hasLoop, isInStep, type Loop, type Nest, type Varying, varies } from "./nest.js";
import type { Staging } from "./schedule.js";

/** Whether each value of the block that varies could be kept in a table with an axis for the block's indices. */
export function canSpread({ bindings }: Block, varying: Varying): boolean {
  const fits = ({ type }: Atom): boolean => type.scalar !== "box" && !type.shape.some((size) => varying.has(size));
  return bindings.every(
    (binding) => !varies(binding, varying) || (binding.expr.kind !== "openMonoid" && binding.results.every(fits)),
  );
}

/** Whether a block of lanes goes inside the binding, rather than run it for each lane. */
export function lanesEnter(binding: Binding, varying: Varying): boolean {
  // Lanes leave a `while` at different times, under a mask.
  if (binding.expr.kind === "while" && !isInStep(binding, varying))
    return binding.results.length === 0 && binding.expr.body.bindings.every(isVectorCode);
  return isInStep(binding, varying);
}

/** Whether the lanes may go through the loop one after another: it changes nothing that they share, and reads no table of theirs. */
export function canSplitLanes(binding: Binding, lanes: Loop, varying: Varying): boolean {
  const isLocal = (value: Var): boolean => !freeVars(lanes).has(value);
  return (
    binding.results.length === 0 &&
    [...effectsOf(binding).refs].every(([ref, access]) => access === "read" || varying.has(ref) || !isLocal(ref)) &&
    ![...freeVars(binding)].some((used) => isTable(used.type) && varying.has(used) && isLocal(used))
  );
}

export function canBeLanes(block: Block, varying: Varying): boolean {
  const inside = (binding: Binding): boolean =>
    !varies(binding, varying) ||
    !isInStep(binding, varying) ||
    ((binding.expr.kind === "if" || binding.results.length === 0) &&
      blocksOf(binding).every((inner) => canBeLanes(inner, varying)));
  return canSpread(block, varying) && block.bindings.every(inside);
}

/** Whether C compilers have vector instructions for it, once its branches and checks are masks. */
export function isVectorCode(binding: Binding): boolean {
  const { expr, results } = binding;
  if (results.some(({ type }) => isTable(type) || type.scalar === "box")) return false;
  if (expr.kind === "if") return blocksOf(binding).every(({ bindings }) => bindings.every(isVectorCode));
  if (expr.kind === "put" || expr.kind === "update")
    return !isTable(expr.value.type) && expr.value.type.scalar !== "box";
  if (expr.kind !== "prim") return ["read", "get", "open", "close", "check", "alias"].includes(expr.kind);
  if (isMaths(expr.op)) return VECTOR_MATHS.includes(expr.op);
  return isTotal(effectsOf(binding)) && expr.op !== "mod";
}

/** The tables from outside the loop to which two of its iterations may add at the same place. */
export function scatteredBy(loop: Loop): Set<Var> {
  if (loop.expr.mode === "disjoint") return new Set();
  const updated = [...effectsOf(loop).refs].filter(([ref, access]) => access === "update" && isTable(ref.type));
  return new Set(updated.flatMap(([ref]) => (isApart(loop, ref) ? [] : [ref])));
}

/** A tile's loop, cut into the code that fills its panels and the code that reads them. */
export type TileParts = {
  readonly packing: readonly Binding[];
  readonly packed: readonly Var[];
  readonly kernel: readonly Binding[];
};

/**
 * A tile is always whole: its spare rows repeat the last one, and its spare lanes read zeros from the panel. So what
 * depends on both a row and a lane must be safe for any values, and only the tile's own totals may change.
 */
export function tileParts(
  loop: Loop,
  rows: Varying,
  lanes: Varying,
  isLocal: (ref: Var) => boolean,
): TileParts | undefined {
  const { bindings } = loop.expr.body;
  const { refs, fails, visible } = effectsOf(loop);
  const changed = [...refs].filter(([, access]) => access !== "read");
  const isTotalOfBlock = ([ref, access]: [Var, string]): boolean =>
    access === "update" && !isTable(ref.type) && rows.has(ref) && isLocal(ref);
  if (fails || visible || changed.length === 0 || !changed.every(isTotalOfBlock)) return undefined;
  if (bindings.some(hasLoop) || !bindings.every(isVectorCode)) return undefined;
  if (allBindings(bindings).some(({ expr }) => expr.kind === "open")) return undefined;
  const packing = bindings.filter((binding) => !varies(binding, rows));
  const kernel = bindings.filter((binding) => varies(binding, rows) || !varies(binding, lanes));
  const mixed = kernel.filter((binding) => varies(binding, lanes));
  const own = new Set<Atom>([...changed.map(([ref]) => ref), ...kernel.flatMap(({ results }) => results)]);
  const packed = [...new Set(mixed.flatMap((binding) => [...freeVars(binding)]))].filter(
    (value) => lanes.has(value) && !own.has(value),
  );
  const isSafe =
    mixed.every((binding) => isTotal(effectsOf(binding))) &&
    packed.every((value) => !rows.has(value) && !isTable(value.type));
  return isSafe && packed.length > 0 ? { packing, packed, kernel } : undefined;
}

/** Where a copy of the table can be made for a read whose lanes lie apart. The copy reads nothing that the nest does not. */
export function stagingsOf(nest: Nest, { expr, results }: Binding, lanes: Loop): Staging[] {
  if (expr.kind !== "read" || !results.every(({ type }) => !isTable(type) && isFloat(type.scalar))) return [];
  const { table, path } = expr;
  const position = path.indexOf(lanes.expr.index);
  const outside = freeVars(lanes);
  const isIndex = (step: unknown): boolean => nest.loops.has(step as Atom);
  if (position < 0 || lanes.expr.start || table.kind !== "var" || !outside.has(table)) return [];
  if (!alwaysInBounds(table.type, path) || new Set(path).size < path.length || !path.slice(position).every(isIndex))
    return [];
  const isOutside = (step: unknown): boolean => outside.has(step as Var);
  const isPerBlock = path.slice(0, position).every(isOutside) && !path.slice(position).some(isOutside);
  const isPerNest = path.every(isIndex) && !nest.definitions.has(table);
  const places = [...(isPerBlock ? ["block" as const] : []), ...(isPerNest ? ["nest" as const] : [])];
  return places.map((once) => ({ once, lanes: lanes.expr.index }));
}
