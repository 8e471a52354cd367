// A nest of loops as the scheduler sees it: what each axis does, which values vary along it, and how fast each access
// moves with it. It only describes; the code stays in the flat IR.
import { integerOf, isTable, rangeOf } from "../ir/flat/atoms.js";
import { effectsOf } from "../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Path, Var } from "../ir/flat/ir.js";
import { allBindings, childrenOf, freeVars } from "../ir/flat/traverse.js";
import { at } from "../support/assert.js";

export type Loop = Binding & { readonly expr: For };
export const isLoop = (binding: Binding): binding is Loop => binding.expr.kind === "for";

export const blocksOf = ({ expr }: Binding): Block[] => childrenOf(expr).blocks.map(({ block }) => block);

const looping = new WeakMap<Binding, boolean>();

/** Whether it is a `for` or a `while`, or has one inside. */
export function hasLoop(binding: Binding): boolean {
  const { kind } = binding.expr;
  const found =
    looping.get(binding) ??
    (kind === "for" || kind === "while" || blocksOf(binding).some(({ bindings }) => bindings.some(hasLoop)));
  looping.set(binding, found);
  return found;
}

/** The iterations of a `reducing` axis add into the same places, and those of a `carrying` one must run in order. */
export type AxisKind = "parallel" | "reducing" | "carrying";

export function kindOf(loop: Loop): AxisKind {
  const { refs, visible } = effectsOf(loop);
  const shared = [...refs].filter(([ref]) => loop.expr.mode !== "disjoint" || !isTable(ref.type));
  const has = (wanted: string): boolean => shared.some(([, access]) => access === wanted);
  if (visible || loop.expr.mode === "serial" || has("write") || has("combine")) return "carrying";
  return has("update") ? "reducing" : "parallel";
}

/** A part of a table or of a reference that a binding reads or writes. */
export type Access = { readonly root: Atom; readonly path: Path; readonly writes: boolean };

export function accessOf(expr: Expr): Access | undefined {
  if (expr.kind === "read") return { root: expr.table, path: expr.path, writes: false };
  if (expr.kind !== "get" && expr.kind !== "put" && expr.kind !== "update") return undefined;
  return { root: expr.ref, path: expr.path, writes: expr.kind !== "get" };
}

/** What decides which of a binding's blocks run, and how often. Nothing for a binding that has no such blocks. */
export function controlOf({ expr }: Binding): readonly Atom[] | undefined {
  if (expr.kind === "for") return expr.start ? [expr.start, expr.size] : [expr.size];
  if (expr.kind === "if") return [expr.condition];
  return expr.kind === "while" ? [at(expr.body.results, 0)] : undefined;
}

export type Varying = ReadonlySet<Atom>;

export const varies = (binding: Binding, varying: Varying): boolean =>
  binding.results.some((result) => varying.has(result)) || [...freeVars(binding)].some((used) => varying.has(used));

/** Whether all indices of the axis take the same way through the binding's blocks. */
export const isInStep = (binding: Binding, varying: Varying): boolean =>
  controlOf(binding)?.every((atom) => !varying.has(atom)) === true;

/** A block of `lanes` goes through all code in step. One of `rows` may run any inner loop for each row apart. */
export type Role = "lanes" | "rows";

function findVarying(loop: Loop, role: Role): Set<Atom> {
  // An element that all iterations of a disjoint loop read is one that none of them writes.
  const isSteady = (ref: Var): boolean => loop.expr.mode === "disjoint" && isTable(ref.type) && freeVars(loop).has(ref);
  const changed = (binding: Binding): Var[] =>
    [...effectsOf(binding).refs].flatMap(([ref, access]) => (access === "read" || isSteady(ref) ? [] : [ref]));
  const found = new Set<Atom>([loop.expr.index, ...changed(loop)]);
  function visit(binding: Binding): void {
    const blocks = blocksOf(binding);
    for (const block of blocks) block.bindings.forEach(visit);
    if (role === "lanes" && isInStep(binding, found)) {
      for (const [k, result] of binding.results.entries())
        if (blocks.some(({ results }) => found.has(at(results, k)))) found.add(result);
    } else if (varies(binding, found)) {
      for (const value of [...binding.results, ...changed(binding)]) found.add(value);
    }
  }
  for (let size = 0; size !== found.size; ) {
    size = found.size;
    loop.expr.body.bindings.forEach(visit);
  }
  return found;
}

/** What a size that is not known counts as, by how many such loops are nested: no program can afford six long ones. */
const ASSUMED_SIZES = [500, 500, 500, 500, 200, 64, 40];
export const LARGE = 500;
/** A size that comes from data, such as the length of a sparse row, and the edges of a loop that was cut. */
const [RAGGED, EDGES] = [12, 3];

/** How far an index moves in one step of an axis. Only a `linear` one moves the same distance in every step. */
export type Motion = { readonly stride: number; readonly linear: boolean };
const STILL: Motion = { stride: 0, linear: true };

export class Nest {
  readonly definitions = new Map<Atom, Binding>();
  /** By their indices. */
  readonly loops = new Map<Atom, Loop>();
  private readonly dependents = { lanes: new Map<Loop, Varying>(), rows: new Map<Loop, Varying>() };
  private readonly motions = new Map<Loop, Map<Atom, Motion>>();

  private readonly assumed: number;

  constructor(bindings: readonly Binding[]) {
    for (const binding of allBindings(bindings)) {
      for (const result of binding.results) this.definitions.set(result, binding);
      if (isLoop(binding)) this.loops.set(binding.expr.index, binding);
    }
    const isOpen = (binding: Binding): boolean =>
      isLoop(binding) &&
      rangeOf(binding.expr.size).high > LARGE &&
      binding.expr.size.kind !== "literal" &&
      !this.isData(binding.expr.size);
    const depthOf = (binding: Binding): number =>
      Math.max(0, ...blocksOf(binding).flatMap((block) => block.bindings.map(depthOf))) + (isOpen(binding) ? 1 : 0);
    this.assumed = at(ASSUMED_SIZES, Math.min(Math.max(0, ...bindings.map(depthOf)), ASSUMED_SIZES.length - 1));
  }

  /** The values and references that may differ between two indices of the axis. */
  varying(loop: Loop, role: Role = "lanes"): Varying {
    const found = this.dependents[role].get(loop) ?? findVarying(loop, role);
    this.dependents[role].set(loop, found);
    return found;
  }

  /** An estimate, for costs. */
  extent(size: Atom): number {
    const { high } = rangeOf(size);
    return high <= LARGE || size.kind === "literal"
      ? Math.max(1, Number(high))
      : this.isData(size)
        ? RAGGED
        : this.assumed;
  }

  trips({ size, peeled }: For): number {
    return Math.min(this.extent(size), peeled === "edges" ? EDGES : Infinity);
  }

  private isData(size: Atom, depth = 6): boolean {
    const expr = this.definitions.get(size)?.expr;
    if (expr?.kind === "prim")
      return depth > 0 && expr.op !== "idiv" && expr.args.some((arg) => this.isData(arg, depth - 1));
    return expr !== undefined;
  }

  /** An estimate, for costs: it looks through arithmetic that may wrap. */
  motion(atom: Atom, loop: Loop): Motion {
    if (atom === loop.expr.index) return { stride: 1, linear: true };
    if (!this.varying(loop).has(atom)) return STILL;
    const known = this.motions.get(loop) ?? new Map<Atom, Motion>();
    this.motions.set(loop, known);
    const motion = known.get(atom) ?? this.motionOf(this.definitions.get(atom)?.expr, loop);
    known.set(atom, motion);
    return motion;
  }

  private motionOf(expr: Expr | undefined, loop: Loop): Motion {
    if (expr?.kind !== "prim") return { stride: 0, linear: false };
    const parts = expr.args.map((arg) => this.motion(arg, loop));
    const [x = STILL, y = STILL] = parts;
    const linear = parts.every((part) => part.linear);
    if (["add", "cast", "narrow"].includes(expr.op)) return { stride: x.stride + y.stride, linear };
    if (expr.op === "sub") return { stride: x.stride - y.stride, linear };
    const factor = expr.op === "mul" ? expr.args.find((_, k) => parts[k] === STILL) : undefined;
    if (factor) return { stride: (x.stride + y.stride) * Number(integerOf(factor) ?? RAGGED), linear };
    // A clamp or a remainder mostly moves as its operand does.
    return { stride: Math.max(...parts.map(({ stride }) => Math.abs(stride))), linear: false };
  }

  /** In elements of a table that lies in row-major order. */
  motionOfAccess({ root, path }: Access, loop: Loop): Motion {
    let [shape, stride, linear] = [root.type.shape, 0, true];
    for (const step of path) {
      const motion = this.motion(step.kind === "window" ? step.offset : step, loop);
      stride += motion.stride * shape.slice(1).reduce((count, size) => count * this.extent(size), 1);
      linear &&= motion.linear;
      shape = step.kind === "window" ? [...step.shape, ...shape.slice(1)] : shape.slice(1);
    }
    return { stride, linear };
  }
}
