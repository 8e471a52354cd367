// `throw` is first emitted as a failing check, since both abandon what follows. The handler then rewrites its
// body: the code after each such check goes under a branch, and a flag says whether the end was reached.
// A `for` still runs its other iterations, so it stays as parallel as it was.

import { FALSE, isSmall, isTable, scalarType, TRUE, variable } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Type } from "../../ir/flat/ir.js";
import { childrenOf } from "../../ir/flat/traverse.js";
import { assert, at } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { hint } from "../../support/hint.js";
import { LIMITS, LimitExceeded } from "../../support/limits.js";
import { capture, restore } from "./capture.js";
import { type Context, Diverges } from "./context.js";
import { construct } from "./data.js";
import { leafTypes, pack, unpack } from "./layout.js";
import { leavesOf } from "./types.js";
import type { Value } from "./value.js";

const BOOL = scalarType("bool");

const exceptions = new WeakSet<Failure>();

/** If nothing handles it, as in an exported function, it is an ordinary failure. */
export function checkNotThrown(context: Context, condition: Atom): void {
  const failure: Failure = { kind: "raised", message: "an exception was thrown", span: context.site };
  exceptions.add(failure);
  context.b.check(condition, failure);
}

export function throwException(context: Context): never {
  checkNotThrown(context, FALSE);
  throw new Diverges();
}

function mayThrow(binding: Binding): boolean {
  const { expr } = binding;
  if (expr.kind === "check") return exceptions.has(expr.failure);
  return effectsOf(binding).fails && childrenOf(expr).blocks.some(({ block }) => block.bindings.some(mayThrow));
}

/** Emits a binding that may throw, and gives whether it did not. */
function emitGuarded(b: Builder, binding: Binding): Atom {
  const { expr, results } = binding;
  if (expr.kind === "check") return expr.condition;
  const types = results.map(({ type }) => type);
  if (expr.kind === "if") {
    const arm = (block: Block): Block => b.block([], () => emitBlock(b, block, types));
    const ok = variable(BOOL, hint("ok"));
    const guarded = { ...expr, whenTrue: arm(expr.whenTrue), whenFalse: arm(expr.whenFalse) };
    b.place({ ...binding, results: [...results, ok], expr: guarded });
    return ok;
  }
  assert(expr.kind === "for" || expr.kind === "while", `a ${expr.kind} is pure, and cannot throw`);
  const ref = b.emitOne({ kind: "open", initial: TRUE }, BOOL);
  Object.assign(ref.hint, hint("ok"));
  const rows = expr.kind === "for" ? types.map((type) => ({ ...type, shape: type.shape.slice(1) })) : [BOOL];
  // The zero that stands in for the condition of a `while` stops it.
  const body = b.block(expr.kind === "for" ? [expr.index] : [], () => {
    const atoms = emitBlock(b, expr.body, rows);
    b.emit({ kind: "update", ref, path: [], op: "and", value: at(atoms, rows.length) });
    return atoms.slice(0, -1);
  });
  b.place({ ...binding, expr: { ...expr, body } });
  return b.emitOne({ kind: "close", ref }, BOOL);
}

/** Gives the block's results, or zeros after a throw, and then whether there was none. */
function emitBlock(b: Builder, { bindings, results }: Block, types: readonly Type[]): readonly Atom[] {
  const position = bindings.findIndex(mayThrow);
  const before = position < 0 ? bindings : bindings.slice(0, position);
  for (const binding of before) b.place(binding);
  if (position < 0) return [...results, TRUE];
  if (b.scope.depth > LIMITS.branchDepth) throw new LimitExceeded("branchDepth");
  const ok = emitGuarded(b, at(bindings, position));
  // A reference is closed in the block that opens it, so the guarded code only reads those from before.
  const opened = new Set(before.flatMap((binding) => binding.results));
  const closes: Binding[] = [];
  const rest = bindings.slice(position + 1).map((binding): Binding => {
    const { expr } = binding;
    if (expr.kind !== "close" || !opened.has(expr.ref)) return binding;
    closes.push({ results: [variable(expr.ref.type)], expr });
    return { ...binding, expr: { kind: "get", ref: expr.ref, path: [] } };
  });
  const atoms = b.branch(
    ok,
    [...types, BOOL],
    () => emitBlock(b, { bindings: rest, results }, types),
    () => [...types.map((type) => b.zeros(type)), FALSE],
  );
  for (const close of closes) b.place(close);
  return atoms;
}

/** Emits the block in the current scope. Its results, of those types, are followed by whether it did not throw. */
export function withoutThrows(context: Context, block: Block, types: readonly Type[]): readonly Atom[] {
  return emitBlock(context.b, block, types);
}

export function catchException(context: Context, type: Value, action: () => Value): Value {
  const { b } = context;
  const scope = b.open();
  const value = context.attempt(scope, action);
  if (value && !scope.bindings.some(mayThrow)) {
    b.splice(scope);
    return construct(2, 1, [value]);
  }
  const leaves = value && leavesOf(context, type) && context.attempt(scope, () => pack(context, type, value));
  const parts =
    value && !leavesOf(context, type) && capture(b, scope, value, (leaf) => isTable(leaf) && !isSmall(leaf));
  const results = leaves ?? (parts ? parts.map(({ carrier }) => carrier) : []);
  const types = leaves ? leafTypes(context, type) : results.map((result) => result.type);
  const atoms = withoutThrows(context, { bindings: scope.bindings, results }, types);
  const payload = leaves
    ? unpack(context, type, atoms.slice(0, -1))
    : parts && restore(b, value, parts, (_, position) => at(atoms, position), { mayBeSkipped: true });
  return payload ? { kind: "data", tag: at(atoms, types.length), payloads: [[], [payload]] } : construct(2, 0, []);
}
