// Which schedules keep a nest's meaning. The planner offers no others, and the generator counts on that.
import { indexLiteral, integerOf, isTable, samePath } from "../ir/flat/atoms.js";
import { effectsOf, isTotal } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Path, Var } from "../ir/flat/ir.js";
import { traitsOf } from "../ir/flat/traits.js";
import { allBindings, freeVars } from "../ir/flat/traverse.js";
import { isMaths, VECTOR_MATHS } from "../ir/scalar/scalar.js";
import { at } from "../support/assert.js";
import { isApart } from "./independence.js";
import {
  type Access,
  accessOf,
  blocksOf,
  hasLoop,
  isInStep,
  isLoop,
  type Loop,
  type Nest,
  type Varying,
  varies,
} from "./nest.js";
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

/** Where a copy of the table can be made for an access whose lanes lie apart. */
export function stagingsOf(nest: Nest, binding: Binding, lanes: Loop): Staging[] {
  const { expr } = binding;
  const { root, path } = accessOf(expr) ?? {};
  if (root?.kind !== "var" || !path || path.length !== root.type.shape.length || root.type.scalar === "box") return [];
  const { index, start } = lanes.expr;
  const position = path.indexOf(index);
  const outside = freeVars(lanes);
  if (position < 0 || start || !outside.has(root)) return [];
  const isOutside = (step: Path[number]): boolean => step.kind === "var" && outside.has(step);
  const [prefix, rest] = [path.slice(0, position + 1), path.slice(position + 1)];
  const isPerBlock =
    prefix.slice(0, -1).every((step) => isOutside(step) || step.kind === "literal") &&
    !rest.some(isOutside) &&
    rest.length > 0 &&
    // A copy of more than a row for each lane would outgrow the cache.
    root.type.shape.slice(position + 1).filter(({ kind }) => kind !== "literal").length <= 1;
  // Each index of the lanes fills a part of its own, and nothing else in the loop touches the table.
  const fillsPart = (other: Binding): boolean =>
    !traitsOf(other.expr).accesses.some(([ref]) => ref === root) ||
    (other.expr.kind === "put" && other.expr.once && samePath(other.expr.path.slice(0, position + 1), prefix));
  if (expr.kind === "put")
    return isPerBlock && allBindings([lanes]).every(fillsPart) && fillsAllOfPart(nest, lanes, root, position)
      ? [{ once: "block", lanes: index }]
      : [];
  // The copy is made whether or not the read is reached, so the read must be valid anywhere.
  if (expr.kind !== "read" || effectsOf(binding).guarded || rest.includes(index)) return [];
  const isPerNest =
    new Set(path).size === path.length &&
    path.every((step) => nest.loops.has(step as Atom)) &&
    !nest.definitions.has(root);
  const places = [...(isPerBlock ? ["block" as const] : []), ...(isPerNest ? ["nest" as const] : [])];
  return places.map((once) => ({ once, lanes: index }));
}

/** Whether one index of the lanes stores every element behind `position`, so that their copy has no holes. */
function fillsAllOfPart(nest: Nest, lanes: Loop, ref: Var, position: number): boolean {
  const inside = allBindings([lanes]);
  const restsIn = (bindings: readonly Binding[]): Path[] =>
    bindings.flatMap(({ expr }) => (expr.kind === "put" && expr.ref === ref ? [expr.path.slice(position + 1)] : []));
  const rests = restsIn(inside);
  const around = [...nest.loops.values()].filter((loop) => allBindings([loop]).includes(lanes));
  if (around.some((loop) => restsIn(allBindings([loop])).length > rests.length)) return false;
  const inner = inside.filter(isLoop).filter((loop) => loop !== lanes);
  const sweeps = (step: Path[number]): boolean =>
    step.kind === "var" &&
    inner.some((loop) => nest.varying(loop).has(step)) &&
    !around.some((loop) => nest.varying(loop).has(step));
  const sizes = ref.type.shape.slice(position + 1);
  // What is left to fill along an axis is filled by a loop, or else field by field.
  const covers = (paths: readonly Path[], axis: number): boolean => {
    if (paths.length === 0) return false;
    if (axis === sizes.length || paths.some((path) => path.length <= axis)) return true;
    if (paths.every((path) => sweeps(at(path, axis)))) return covers(paths, axis + 1);
    const count = Number(integerOf(at(sizes, axis)) ?? Infinity);
    const field = (k: number): Path[] => paths.filter((path) => samePath([at(path, axis)], [indexLiteral(k)]));
    return (
      count <= paths.length && Array.from({ length: count }, (_, k) => field(k)).every((own) => covers(own, axis + 1))
    );
  };
  return covers(rests, 0);
}

/** The widest group of neighbouring elements that C compilers shuffle into lanes. */
export const WIDEST_GROUP = 4;

/** Whether the lanes lie a constant distance apart that keeps C compilers from using vectors at all. */
export function isAwkward(nest: Nest, access: Access, lanes: Loop): boolean {
  const { root, path } = access;
  const { stride, linear } = nest.motionOfAccess(access, lanes);
  const position = path.findIndex((step) => step.kind !== "window" && nest.varying(lanes).has(step));
  const isConstant = root.type.shape.slice(position + 1).every(({ kind }) => kind === "literal");
  return (
    linear &&
    isConstant &&
    Math.abs(stride) > WIDEST_GROUP &&
    path.slice(position + 1).some(({ kind }) => kind === "literal")
  );
}
