// What a binding does besides computing its results, and so what it may be moved past.
import { alwaysInBounds, integerOf } from "./atoms.js";
import type { Binding, Block, Expr, Var } from "./ir.js";
import { childrenOf } from "./traverse.js";

/** `fill` is a `put` that happens once per part; `update` commutes and `combine` does not. */
export type Access = "read" | "write" | "fill" | "update" | "combine";

export type Effects = {
  /** The references from outside that it uses. One that is used in two ways counts as written. */
  readonly refs: ReadonlyMap<Var, Access>;
  readonly fails: boolean;
  /** It prints, calls C, or stores a top-level value. */
  readonly visible: boolean;
  /** It may be invalid, or never end, if it runs where the program would not have run it. */
  readonly guarded: boolean;
};

function ownAccesses(expr: Expr): [Var, Access][] {
  switch (expr.kind) {
    case "get":
    case "close":
      return [[expr.ref, "read"]];
    case "put":
      return [[expr.ref, expr.once ? "fill" : "write"]];
    case "update":
      return [[expr.ref, "update"]];
    case "combine":
      return expr.refs.map((ref) => [ref, "combine"]);
    default:
      return [];
  }
}

function isGuarded(expr: Expr): boolean {
  switch (expr.kind) {
    case "read":
      return !alwaysInBounds(expr.table.type, expr.path);
    case "get":
    case "put":
    case "update":
      return !alwaysInBounds(expr.ref.type, expr.path);
    case "prim":
      if (expr.op === "argmax" || expr.op === "argmin") return true;
      return (expr.op === "idiv" || expr.op === "rem") && !expr.args.slice(1).every((divisor) => integerOf(divisor));
    default:
      return ["while", "call", "combine", "load", "append"].includes(expr.kind);
  }
}

const cache = new WeakMap<Binding, Effects>();

export function effectsOf(binding: Binding): Effects {
  const cached = cache.get(binding);
  if (cached !== undefined) return cached;
  const { expr } = binding;
  const own: Effects = {
    refs: new Map(ownAccesses(expr)),
    fails: expr.kind === "check" || (expr.kind === "call" && expr.callee.fails),
    visible:
      ["print", "text", "store", "foreign"].includes(expr.kind) ||
      (expr.kind === "call" && expr.callee.visible === true),
    guarded: isGuarded(expr),
  };
  const effects = union([own, ...childrenOf(expr).blocks.map(({ block }) => blockEffects(block))], []);
  cache.set(binding, effects);
  return effects;
}

export function blockEffects(block: Block): Effects {
  return union(
    block.bindings.map(effectsOf),
    block.bindings.flatMap((binding) => binding.results),
  );
}

function union(parts: readonly Effects[], local: readonly Var[]): Effects {
  const refs = new Map<Var, Access>();
  for (const part of parts) {
    for (const [ref, access] of part.refs) refs.set(ref, (refs.get(ref) ?? access) === access ? access : "write");
  }
  if (refs.size > 0) for (const ref of local) refs.delete(ref);
  const some = (flag: "fails" | "visible" | "guarded"): boolean => parts.some((part) => part[flag]);
  return { refs, fails: some("fails"), visible: some("visible"), guarded: some("guarded") };
}

export function changes(binding: Binding, ref: Var): boolean {
  return (effectsOf(binding).refs.get(ref) ?? "read") !== "read";
}

/** Whether their order matters. Of two failures either may be the one reported. */
export function conflict(a: Effects, b: Effects): boolean {
  if ((a.visible && (b.visible || b.fails)) || (b.visible && a.fails)) return true;
  return [...a.refs].some(([ref, access]) => {
    const other = b.refs.get(ref);
    return other !== undefined && (other !== access || access === "write" || access === "combine");
  });
}

/** Whether a loop with these effects may run its iterations at the same time. */
export function isParallel(effects: Effects): boolean {
  return !effects.visible && ![...effects.refs.values()].includes("write");
}

/** Whether it can run anywhere its operands are in scope, references aside. */
export const isTotal = (effects: Effects): boolean => !effects.fails && !effects.visible && !effects.guarded;
