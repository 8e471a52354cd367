// Unrolls tiny constant loops inside other loops, and keeps the tiny tables that branches give in scalars.
// A loop over particles whose body works on three-vectors then has only scalars in it, and vectorises.

import { indexLiteral, integerOf, isIndirect, mayBeAbsent, typeAt, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { copyWith } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { givesZeros } from "../../ir/flat/zeros.js";
import { Rebuilder } from "../../middle/optimise/rebuild.js";
import { at, defined, zip } from "../../support/assert.js";
import { NameSource, nameElement } from "../../support/hint.js";
import { isSimple } from "../shapes.js";

const MOST_ITERATIONS = 5n;
/** Before the copies share what they have in common. */
const MOST_BINDINGS = 700;

const FOLD_BINDINGS = 80;

const usesScalarState = ({ expr }: Binding): boolean =>
  (expr.kind === "get" || expr.kind === "put") && !isIndirect(expr.ref.type);

/** How many bindings the loop would become, or infinity if it is to stay. */
function unrolledSize({ size, body, start }: For): number {
  const count = start ? undefined : integerOf(size);
  const sizeOf = (binding: Binding): number => {
    const { expr } = binding;
    if (expr.kind === "for") return unrolledSize(expr);
    if (expr.kind === "if") return 1 + total([...expr.whenTrue.bindings, ...expr.whenFalse.bindings]);
    const isScalar =
      "ref" in expr
        ? expr.kind === "update" || !isIndirect(expr.ref.type)
        : ["check", "open", "table"].includes(expr.kind);
    return isSimple(binding) || isScalar ? 1 : Infinity;
  };
  const total = (bindings: readonly Binding[]): number => bindings.reduce((sum, binding) => sum + sizeOf(binding), 0);
  if (count === undefined || count > FOLD_BINDINGS) return Infinity;
  const unrolled = Number(count) * total(body.bindings);
  // A short fold of scalars, such as Horner's rule, reads better as a formula.
  const isFold = body.results.length === 0 && body.bindings.some(usesScalarState) && unrolled <= FOLD_BINDINGS;
  return count <= MOST_ITERATIONS || isFold ? unrolled : Infinity;
}

const upTo = (count: bigint): Atom[] => Array.from({ length: Number(count) }, (_, k) => indexLiteral(k));

export function tinyLength({ shape }: Type): bigint | undefined {
  const length = shape.length === 1 ? integerOf(at(shape, 0)) : undefined;
  return length !== undefined && length > 0n && length <= MOST_ITERATIONS ? length : undefined;
}

class Unroller extends Rebuilder {
  private depth = 0;
  /** Scalar references that only straight or unrolled code uses are plain arithmetic. */
  private readonly straight = new Set<Atom>();
  /** Their values so far. */
  private readonly values = new Map<Atom, Atom>();

  protected override binding(binding: Binding): readonly Atom[] {
    const {
      expr,
      results: [result],
    } = binding;
    if (this.unrolls(expr)) return this.withNamedRows(super.binding(binding), binding.results);
    const length = result && this.depth > 0 ? tinyLength(result.type) : undefined;
    if (expr.kind === "prim" && expr.op === "select" && result && length && !expr.args.some(mayBeAbsent)) {
      const [condition, ...tables] = expr.args.map(this.atom);
      const rows = upTo(length).map((index) =>
        this.b.prim("select", defined(condition, "condition"), ...tables.map((table) => this.b.read(table, [index]))),
      );
      return [this.b.table(rows, typeAt(result.type, [ZERO]))];
    }
    if (expr.kind === "open" && expr.initial && result && this.straight.has(result))
      this.values.set(result, this.atom(expr.initial));
    const current = "ref" in expr ? this.values.get(expr.ref) : undefined;
    if (current === undefined || !("ref" in expr)) return super.binding(binding);
    if (!("value" in expr)) return [current];
    const value = this.atom(expr.value);
    const replaces =
      expr.kind === "put" || (expr.op === "add" && current.kind === "literal" && Number(current.value) === 0);
    this.values.set(expr.ref, replaces ? value : this.b.prim(expr.op, current, value));
    return [];
  }

  private withNamedRows(tables: readonly Atom[], old: readonly Var[]): readonly Atom[] {
    for (const [table, { hint }] of zip(tables, old)) {
      const expr = this.b.definition(table);
      for (const [k, row] of expr?.kind === "table" ? expr.rows.entries() : [])
        if (row.kind === "var" && this.b.definition(row)?.kind !== "read") nameElement(row.hint, hint, `${k}`);
    }
    return tables;
  }

  override inline(block: Block): Atom[] {
    for (const binding of this.depth > 0 ? block.bindings : []) {
      const {
        expr,
        results: [ref],
      } = binding;
      if (expr.kind === "open" && ref && !isIndirect(ref.type)) this.straight.add(ref);
      this.keepReferencesOf(binding);
    }
    return super.inline(block);
  }

  /** A reference that a branch or a remaining loop uses stays one, however deep in unrolled loops that is. */
  private keepReferencesOf(binding: Binding): void {
    const { expr } = binding;
    if (expr.kind === "for" && this.unrolls(expr)) for (const inner of expr.body.bindings) this.keepReferencesOf(inner);
    else if (!("ref" in expr)) for (const used of effectsOf(binding).refs.keys()) this.straight.delete(used);
  }

  private unrolls(expr: Expr): boolean {
    return expr.kind === "for" && !givesZeros(expr) && this.depth > 0 && unrolledSize(expr) <= MOST_BINDINGS;
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    if (!this.unrolls(loop)) {
      this.depth++;
      const tables = super.loop(loop, types);
      this.depth--;
      return tables;
    }
    const indices = upTo(integerOf(loop.size) ?? 0n);
    const rows = (loop.reverse ? indices.toReversed() : indices).map((index) => {
      const row = this.apply({ parameters: [loop.index], body: loop.body }, [index]);
      // Each copy of `gap_i` takes its own number.
      for (const old of loop.body.bindings.flatMap(({ results }) => results)) {
        const copy = this.atom(old);
        if (copy.kind === "var" && old.hint.source === NameSource.derived && copy.hint.text === old.hint.text)
          copy.hint.text = `${old.hint.text.replace(/_[a-z]$/, "")}_${integerOf(index)}`;
      }
      return row;
    });
    return types.map((type, k) =>
      this.b.table(
        (loop.reverse ? rows.toReversed() : rows).map((row) => at(row, k)),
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
  return copyWith(fn, new Unroller(new Builder()));
}
