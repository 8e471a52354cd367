// Writes a dense stream without a branch on the data.
//
// The write is made whether or not its condition holds, and the cursor moves only if it does. A wrong element lies
// where a later one belongs, so it is overwritten. The test that remains, for the end of the block's part, is predictable.

import { indexLiteral, integerOf, isIndirect, scalarType, variable } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, If, Type, Var } from "../../ir/flat/ir.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { at, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import type { Body } from "./body.js";
import type { Stream } from "./streams.js";

/** A stream with a counter of its own for its position. */
export type Cursor = { readonly stream: Stream; readonly ref: Var };

/** The most operations that may be done in vain to save a branch. */
const SPECULATION_LIMIT = 40;

export function cursorsFor(streams: readonly Stream[]): Cursor[] {
  const isAlone = (stream: Stream): boolean =>
    streams.every((other) => other === stream || ![...other.puts].some((put) => stream.puts.has(put)));
  const writesScalars = ({ table }: Stream): boolean => table.type.shape.length === 1;
  return streams
    .filter((stream) => stream.dense && isAlone(stream) && writesScalars(stream))
    .map((stream) => ({ stream, ref: variable(scalarType("index"), hint("next")) }));
}

/** Whether the check says only that a stream's write, beside it, is within the table. The streams' ends show that. */
function isImplied(check: Binding, streams: readonly Stream[], body: Body): boolean {
  const isBeside = (put: Binding): boolean => {
    const { expr } = body.around(check).at(-1) ?? { expr: body.loop };
    const blocks = expr.kind === "if" ? [expr.whenTrue, expr.whenFalse] : "body" in expr ? [expr.body] : [];
    return blocks.some(({ bindings }) => bindings.includes(check) && bindings.includes(put));
  };
  const puts = streams.flatMap(({ puts }) => [...puts].filter(isBeside)).map(({ expr }) => expr);
  const holds = (test: Atom): boolean => {
    const expr = body.homeOf(test)?.expr;
    if (expr?.kind !== "prim") return false;
    if (expr.op === "and") return expr.args.every(holds);
    const [position, bound] = expr.args;
    const isBound = ({ type }: Var): boolean =>
      expr.op === "lt" ? bound === type.shape[0] : expr.op === "ge" && bound !== undefined && integerOf(bound) === 0n;
    return puts.some((put) => put.kind === "put" && put.path[0] === position && isBound(put.ref));
  };
  return check.expr.kind === "check" && holds(check.expr.condition);
}

/** What stands for a binding, once the streams are known to lie within their tables. */
export function throughCursors(
  binding: Binding,
  streams: readonly Stream[],
  cursors: readonly Cursor[],
  body: Body,
): Binding[] {
  const { expr } = binding;
  const cursor = cursors.find(({ stream }) => stream.puts.has(binding));
  if (!cursor || expr.kind !== "put") return isImplied(binding, streams, body) ? [] : [binding];
  return writeAt(cursor.ref, [[expr.ref, expr.value]], cursor.stream.step);
}

/** Writes one element of each table at the cursor, and moves it on. */
export function writeAt(ref: Var, elements: readonly (readonly [Var, Atom])[], step = 1n): Binding[] {
  const [position, value] = [variable(ref.type, hint("position")), variable(ref.type)];
  const put = (expr: Omit<Extract<Expr, { kind: "put" }>, "kind" | "once">): Binding => ({
    results: [],
    expr: { kind: "put", once: false, ...expr },
  });
  return [
    { results: [position], expr: { kind: "get", ref, path: [] } },
    ...elements.map(([table, element]) => put({ ref: table, path: [position], value: element })),
    { results: [value], expr: { kind: "prim", op: step > 0n ? "add" : "sub", args: [position, indexLiteral(1)] } },
    put({ ref, path: [], value }),
  ];
}

/** Copies code in which `writeAt` has put cursors. */
export class CursorCopier extends Copier {
  /** The condition under which the code in hand would have run. */
  private mask: Atom | undefined;
  private readonly positions = new Map<unknown, Var>();

  constructor(
    b: Builder,
    block: Block,
    /** A table may end before its cursor does. */
    private readonly endOf: (cursor: Var, table: Var) => { readonly end: Atom; readonly step: bigint } | undefined,
    outer?: Copier,
  ) {
    super(b, outer);
    for (const { expr, results } of allBindings(block.bindings))
      if (expr.kind === "get") this.positions.set(at(results, 0), expr.ref);
  }

  private boundOf(expr: Expr): ReturnType<CursorCopier["endOf"]> {
    const cursor = expr.kind === "put" ? this.positions.get(expr.path[0]) : undefined;
    return cursor && expr.kind === "put" ? this.endOf(cursor, expr.ref) : undefined;
  }

  private isMaskable(binding: Binding): boolean {
    const { expr, results } = binding;
    if (results.some(({ type }) => isIndirect(type))) return false;
    if (expr.kind === "if" || this.boundOf(expr)) return true;
    if (expr.kind === "get" || expr.kind === "put") return !isIndirect(expr.ref.type) && !("once" in expr && expr.once);
    return (expr.kind === "read" || (expr.kind === "prim" && !isCostly(expr.op))) && isTotal(effectsOf(binding));
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const [{ b, mask }, { expr }] = [this, binding];
    if (expr.kind !== "put") return super.binding(binding);
    const bound = this.boundOf(expr);
    if (bound) {
      const hasRoom = b.prim(bound.step > 0n ? "lt" : "gt", this.atom(at(expr.path, 0) as Atom), bound.end);
      return b.branch(
        hasRoom,
        [],
        () => super.binding(binding),
        () => [],
      );
    }
    if (mask === undefined) return super.binding(binding);
    const old = b.emitOne({ kind: "get", ref: this.atom(expr.ref) as Var, path: [] }, expr.ref.type);
    return super.binding({ ...binding, expr: { ...expr, value: this.masked(mask, this.atom(expr.value), old) } });
  }

  /** C compilers turn a choice between two counts back into a branch, but leave a sum alone. */
  private masked(mask: Atom, value: Atom, old: Atom): Atom {
    const { b } = this;
    const expr = b.definition(value);
    const [base, step] = expr?.kind === "prim" && (expr.op === "add" || expr.op === "sub") ? expr.args : [];
    if (expr?.kind !== "prim" || !base || !step || integerOf(step) !== 1n) return b.prim("select", mask, value, old);
    return b.prim(expr.op, b.prim("select", mask, base, old), b.cast(value.type.scalar, mask));
  }

  protected override branch(expr: If, types: readonly Type[]): readonly Atom[] {
    const { b, mask } = this;
    const both = allBindings([...expr.whenTrue.bindings, ...expr.whenFalse.bindings]);
    const isWorth = both.length <= SPECULATION_LIMIT && both.some((inner) => this.boundOf(inner.expr));
    if (!mask && (!isWorth || types.some(isIndirect) || !both.every((inner) => this.isMaskable(inner))))
      return super.branch(expr, types);
    const condition = this.atom(expr.condition);
    const side = (block: Block, taken: Atom): Atom[] => {
      this.mask = mask ? b.prim("and", mask, taken) : taken;
      const values = this.inline(block);
      this.mask = mask;
      return values;
    };
    const sides = zip(side(expr.whenTrue, condition), side(expr.whenFalse, b.prim("not", condition)));
    return sides.map(([yes, no]) => b.prim("select", condition, yes, no));
  }
}
