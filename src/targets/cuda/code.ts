// Constructors for the code that the CUDA scheduler adds, and the runtime functions that it calls.
import type { Callee } from "../../ir/flat/ir.js";
import { constant, index, newVariable, pointerTo, prim, read, times } from "../../ir/imp/build.js";
import type { Expr, For, Place, Statement, Variable } from "../../ir/imp/ir.js";
import { mapOperands } from "../../ir/imp/traverse.js";
import { identityOf, type ReductionOp, type Scalar } from "../../ir/scalar/scalar.js";
import { hint, improveHint, NameSource } from "../../support/hint.js";
import type { Element } from "./analysis.js";

/**
 * `host` functions take the call's context and give a status, and `allocating` ones also take the code for a lack of
 * memory. Every thread of a team must reach a `collective`.
 */
export type RuntimeKind = "host" | "allocating" | "device" | "collective";

const RUNTIME = {
  dex_upload: "host",
  dex_download: "host",
  dex_device_copy: "host",
  dex_device_clear: "host",
  dex_fetch: "host",
  dex_store: "host",
  dex_host_reads: "host",
  dex_host_writes: "host",
  dex_device_reads: "host",
  dex_device_writes: "host",
  dex_mirrored_copy: "host",
  dex_mirrored_clear: "host",
  dex_mirror_blank: "allocating",
  dex_mirrored_grow: "allocating",
  dex_reduce_partials: "host",
  dex_atomic: "device",
  dex_update_bin: "device",
  dex_reduce_to_partial: "collective",
  dex_reduce_team: "collective",
  dex_from_later_thread: "collective",
  dex_open_bins: "collective",
  dex_close_bins: "collective",
  __syncthreads: "collective",
} as const satisfies Record<string, RuntimeKind>;

export type RuntimeName = keyof typeof RUNTIME;

type RuntimeCallee = Callee & { readonly runtime: RuntimeKind };

export const runtimeKindOf = (callee: Callee): RuntimeKind | undefined => (callee as Partial<RuntimeCallee>).runtime;

const MONOIDS: Record<ReductionOp, string> = {
  add: "dex_sum",
  mul: "dex_times",
  and: "dex_all",
  or: "dex_any",
  max: "dex_greatest",
  min: "dex_least",
};

export function runtimeCall(name: RuntimeName, args: readonly Expr[], op?: ReductionOp): Statement {
  const runtime = RUNTIME[name];
  const callee: RuntimeCallee = {
    name: op ? `${name}<${MONOIDS[op]}>` : name,
    fails: runtime === "host" || runtime === "allocating",
    runtime,
  };
  return { kind: "call", callee, args };
}

/** A call of the pure runtime function `dex_<name>`. */
export const intrinsic = (name: string, ...args: readonly Expr[]): Expr => ({ kind: "partition", name, args });

export const named = (name: string, scalar: Scalar = "index"): Variable => newVariable(hint(name), scalar);

/** Gives a size a name that tidying keeps, unless it is as short as one. */
export function nameSize(name: string, size: Expr): { readonly before: Statement[]; readonly size: Expr } {
  if (size.kind === "variable" || size.kind === "literal") return { before: [], size };
  const variable = newVariable(hint(name, NameSource.binding), "index");
  return { before: [define(variable, size)], size: read(variable) };
}

/** A variable of the same type, named after another. */
export const relative = (of: Variable, name: (base: string) => string, form = of.form): Variable =>
  newVariable(hint(name(of.hint.text || "t")), of.scalar, form);

export const element = (variable: Variable, offset: Expr): Element => ({ kind: "element", variable, offset });
export const addressOf = (place: Place): Expr => ({ kind: "address", place });
export const define = (variable: Variable, value: Expr): Statement => ({ kind: "define", variable, value });
export const declare = (variable: Variable, value?: Expr): Statement => ({ kind: "declare", variable, value });
export const assign = (place: Place, value: Expr): Statement => ({ kind: "assign", place, value });
export const release = (variable: Variable): Statement => ({ kind: "release", variable });
export const allocate = (variable: Variable, count: Expr): Statement => ({
  kind: "allocate",
  variable,
  count,
  storage: "heap",
});

export const unitOf = (op: ReductionOp, scalar: Scalar): Expr => constant(scalar, identityOf(op, scalar));

export function widthOf(scalar: Scalar): number {
  return scalar === "bool" || scalar === "u8" ? 1 : ["i32", "u32", "f32"].includes(scalar) ? 4 : 8;
}

/** It stops at the largest size, where it would overflow. */
export const product = (a: Expr, b: Expr): Expr => times(a, b, "product");

/** A table with a part of `variable`'s type for each of many threads or iterations. */
export const poolOf = (variable: Variable): Variable =>
  relative(variable, (name) => `all_${name.replace(/^all_/, "")}`, "buffer");

/** The start of one of the equal parts of a table. Its size cannot overflow, since the table exists. */
export function partOf(table: Variable, part: Expr, count: Expr): Expr {
  const plain = (size: Expr): Expr =>
    mapOperands(size.kind === "prim" && size.op === "product" ? { ...size, op: "mul" } : size, plain);
  return pointerTo(table, times(part, plain(count)));
}

export const bytesOf = (count: Expr, scalar: Scalar): Expr => product(count, index(widthOf(scalar)));

export function strided(counter: Variable, start: Expr, end: Expr, step: Expr, body: readonly Statement[]): For {
  return { kind: "for", index: counter, start, end, step, reverse: false, body };
}

export type Axis = { readonly index: Variable; readonly end: Expr };

/** Defines the indices from one that runs over them all. The last moves fastest. */
export function unflatten(position: Variable, axes: readonly Axis[]): Statement[] {
  const definitions: Statement[] = [];
  let rest: Expr = read(position);
  for (const [depth, axis] of [...axes.entries()].reverse()) {
    // A name that counts as the source's own keeps the division out of every subscript.
    improveHint(axis.index.hint, hint(axis.index.hint.text || "ijkl"[depth] || "i", NameSource.binding));
    definitions.unshift(define(axis.index, depth === 0 ? rest : prim("rem", rest, axis.end)));
    rest = prim("idiv", rest, axis.end);
  }
  return definitions;
}
