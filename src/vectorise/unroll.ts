// Unrolls tiny constant loops inside other loops, and keeps the tiny tables that branches give in scalars.
// A loop over particles whose body works on three-vectors then has only scalars in it, and vectorises.

import { indexLiteral, integerOf, typeAt, ZERO } from "../flat/atoms.js";
import { Builder } from "../flat/builder.js";
import { effectsOf } from "../flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Procedure, Type } from "../flat/ir.js";
import { givesZeros } from "../flat/zeros.js";
import { Rebuilder, rebuildWith } from "../optimise/rebuild.js";
import { at } from "../support/assert.js";
import { isSimple } from "./shapes.js";

const MOST_ITERATIONS = 4n;
const MOST_BINDINGS = 16;

const upTo = (count: bigint): Atom[] => Array.from({ length: Number(count) }, (_, k) => indexLiteral(k));

function tinyLength({ shape }: Type): bigint | undefined {
  const length = shape.length === 1 ? integerOf(at(shape, 0)) : undefined;
  return length !== undefined && length > 0n && length <= MOST_ITERATIONS ? length : undefined;
}

class Unroller extends Rebuilder {
  private depth = 0;
  /** Scalar sums whose loop is unrolled are plain arithmetic; these are their values so far. */
  private readonly sums = new Map<Atom, Atom>();

  protected override binding(binding: Binding): readonly Atom[] {
    const { expr } = binding;
    const total = "ref" in expr ? this.sums.get(expr.ref) : undefined;
    if (total && expr.kind === "close") return [total];
    if (total === undefined || expr.kind !== "update") return super.binding(binding);
    const value = this.atom(expr.value);
    const isFirst = total.kind === "literal" && expr.op === "add" && Number(total.value) === 0;
    this.sums.set(expr.ref, isFirst ? value : this.b.prim(expr.op, total, value));
    return [];
  }

  override inline(block: Block): Atom[] {
    for (const {
      expr,
      results: [ref],
    } of this.depth > 0 ? block.bindings : []) {
      if (expr.kind !== "open" || expr.initial?.kind !== "literal" || ref === undefined || ref.type.scalar === "box")
        continue;
      const isStraight = (user: Binding): boolean =>
        (effectsOf(user).refs.get(ref) ?? "update") === "update" &&
        (!effectsOf(user).refs.has(ref) || user.expr.kind === "update" || this.unrolls(user.expr));
      if (block.bindings.every((user) => user.expr.kind === "close" || isStraight(user)))
        this.sums.set(ref, expr.initial);
    }
    return super.inline(block);
  }

  private unrolls(expr: Expr): boolean {
    if (
      expr.kind !== "for" ||
      givesZeros(expr) ||
      this.depth === 0 ||
      (integerOf(expr.size) ?? MOST_ITERATIONS + 1n) > MOST_ITERATIONS
    )
      return false;
    const { bindings } = expr.body;
    return (
      bindings.length <= MOST_BINDINGS &&
      bindings.every((binding) => isSimple(binding) || binding.expr.kind === "update")
    );
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    if (!this.unrolls(loop)) {
      this.depth++;
      const tables = super.loop(loop, types);
      this.depth--;
      return tables;
    }
    const rows = upTo(integerOf(loop.size) ?? 0n).map((index) =>
      this.apply({ parameters: [loop.index], body: loop.body }, [index]),
    );
    return types.map((type, k) =>
      this.b.table(
        rows.map((row) => at(row, k)),
        typeAt(type, [ZERO]),
      ),
    );
  }

  protected override branch(expr: Extract<Expr, { kind: "if" }>, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const lengths = types.map((type) => (this.depth > 0 ? tinyLength(type) : undefined));
    if (lengths.every((length) => length === undefined)) return super.branch(expr, types);
    const spread = <T>(items: readonly T[], part: (item: T, index: Atom) => T): T[] =>
      items.flatMap((item, k) => (lengths[k] ? upTo(lengths[k]).map((index) => part(item, index)) : [item]));
    const arm = (block: Block) => (): Atom[] => spread(this.inline(block), (table, index) => b.read(table, [index]));
    const scalars = [
      ...b.branch(
        this.atom(expr.condition),
        spread(types, (type, index) => typeAt(type, [index])),
        arm(expr.whenTrue),
        arm(expr.whenFalse),
      ),
    ];
    return types.map((type, k) =>
      lengths[k] ? b.table(scalars.splice(0, Number(lengths[k])), typeAt(type, [ZERO])) : at(scalars.splice(0, 1), 0),
    );
  }
}

export function unrollSmallLoops(fn: Procedure): Procedure {
  return rebuildWith(fn, new Unroller(new Builder(), false));
}
