// Makes a vector loop straight code. Both sides of a branch run, under a mask, and a check sets a flag that is tested
// after the loop. An access that might then be invalid gets a safe index, or stays under its mask.
import {
  isTable,
  literal,
  mayBeAbsent,
  ONE,
  rangeOf,
  scalarType,
  staticCount,
  TRUE,
  typeAt,
  ZERO,
} from "../../ir/flat/atoms.js";
import { Builder, type Scope } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import { Facts } from "../../ir/flat/facts.js";
import type { Atom, Binding, Constant, For, If, Path, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { linearForm } from "../../ir/flat/ranges.js";
import { allBindings, mapPath } from "../../ir/flat/traverse.js";
import { identityOf } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { hint } from "../../support/hint.js";
import { isVectorCode } from "../legality.js";
import { accessOf } from "../nest.js";
import { named } from "../shapes.js";

const NO = literal("i32", 0);

type Vector = {
  readonly outside: Scope;
  readonly flags: Map<Failure, Var>;
  /** What the branches around the code in hand, and the checks before it, say of whether it would have run. */
  taken: Atom;
  passed: Atom;
  /** Sizes that the loop's gathers need to be positive, for a failed one to read the first element instead. */
  readonly nonEmpty: Map<Atom, Failure>;
  /** Indices whose checks were put off, with how each fails. */
  readonly doubtful: Map<Atom, Failure>;
  /** For a table that may be empty, one that is not. */
  readonly standIns: Map<Atom, Atom>;
};

class Predicator extends Copier {
  private readonly facts = new Facts(this.b);
  private vector: Vector | undefined;

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const { bindings } = loop.body;
    const isStraight = allBindings(bindings).every(({ expr }) => expr.kind !== "if" && expr.kind !== "check");
    if (!loop.vector || isStraight || !bindings.every(isVectorCode)) return super.loop(loop, types);
    const vector: Vector = {
      outside: b.scope,
      flags: new Map(),
      taken: TRUE,
      passed: TRUE,
      nonEmpty: new Map(),
      doubtful: new Map(),
      standIns: new Map(),
    };
    const [start, size] = [loop.start && this.atom(loop.start), this.atom(loop.size)];
    const body = (index: Atom): Atom[] => {
      this.vector = vector;
      const rows = this.apply({ parameters: [loop.index], body: loop.body }, [index]);
      this.vector = undefined;
      b.within(vector.outside, () => {
        for (const [length, failure] of vector.nonEmpty)
          b.check(b.prim("or", b.prim("le", size, start ?? ZERO), b.prim("gt", length, ZERO)), failure);
      });
      return rows;
    };
    const tables = b.loop(
      size,
      body,
      this.optionsOf(loop),
      types.map((type) => typeAt(type, [ZERO])),
    );
    for (const [failure, ref] of vector.flags)
      b.check(b.prim("eq", b.emitOne({ kind: "close", ref }, ref.type), NO), failure);
    return tables;
  }

  protected override check(condition: Atom, failure: Failure): void {
    const { b, vector } = this;
    if (vector === undefined) return super.check(condition, failure);
    const open = (): Var =>
      named(
        b.emitOne({ kind: "open", initial: NO }, scalarType("i32")),
        failure.kind === "index" ? "bad_index" : "failed",
      );
    const ref = vector.flags.get(failure) ?? b.within(vector.outside, open);
    vector.flags.set(failure, ref);
    const fails = b.prim("and", b.prim("and", vector.taken, vector.passed), b.prim("not", condition));
    b.emit({ kind: "update", ref, path: [], op: "or", value: b.cast("i32", fails) });
    vector.passed = b.prim("and", vector.passed, b.prim("or", b.prim("not", vector.taken), condition));
    for (const compared of this.comparedIn(condition)) vector.doubtful.set(compared, failure);
  }

  private comparedIn(condition: Atom): readonly Atom[] {
    const expr = this.b.definition(condition);
    if (expr?.kind !== "prim") return [];
    return expr.op === "and" ? expr.args.flatMap((part) => this.comparedIn(part)) : expr.args;
  }

  /** A check that always fails ends no block here, since the other lanes go on. */
  override inline(block: Parameters<Copier["inline"]>[0]): Atom[] {
    if (this.vector === undefined) return super.inline(block);
    for (const binding of block.bindings) super.inline({ bindings: [binding], results: [] });
    return block.results.map(this.atom);
  }

  protected override branch(expr: If, types: readonly Type[]): readonly Atom[] {
    const { b, vector } = this;
    if (vector === undefined) return super.branch(expr, types);
    const [condition, { taken }] = [this.atom(expr.condition), vector];
    const side = (block: If["whenTrue"], holds: Atom): Atom[] => {
      vector.taken = b.prim("and", taken, holds);
      const values = this.inline(block);
      vector.taken = taken;
      return values;
    };
    const sides = zip(side(expr.whenTrue, condition), side(expr.whenFalse, b.prim("not", condition)));
    return sides.map(([yes, no]) => b.prim("select", condition, yes, no));
  }

  /** Whether the index comes from arithmetic on loops' indices alone, and not from data. */
  private isLinear(step: Atom): boolean {
    const { b } = this;
    return [...linearForm(step, b.definition).terms.keys()].every(
      (term) => term.below !== undefined || !b.isLocal(term, b.scope),
    );
  }

  private isInBounds(step: Path[number], size: Atom | undefined): boolean {
    if (step.kind === "window" || size === undefined) return false;
    if (rangeOf(step).low >= 0n && rangeOf(step).high < rangeOf(size).low && step.kind === "literal") return true;
    return this.facts.provesAtLeast(step, ZERO) && this.facts.provesAtLeast(size, step, 1n);
  }

  protected override binding(binding: Binding): readonly Atom[] {
    const { b, vector } = this;
    const { expr, results } = binding;
    const access = accessOf(expr);
    if (vector === undefined) return super.binding(binding);
    const mask = (): Atom => b.prim("and", vector.taken, vector.passed);
    // A range that holds only where the code would have run must not outlast its guard.
    if (expr.kind === "prim" && expr.op === "narrow" && mask() !== TRUE)
      return [b.cast("i32", this.atom(at(expr.args, 0)))];
    if (access === undefined || (vector.taken === TRUE && vector.passed === TRUE)) return super.binding(binding);
    const root = this.atom(access.root);
    const { shape } = root.type;
    const original = mapPath(access.path, this.atom);
    const isSafe = original.map(
      (step, k) => !effectsOf(binding).guarded || (!mayBeAbsent(root) && this.isInBounds(step, shape[k])),
    );
    const failures = original.map((step) => (step.kind === "window" ? undefined : vector.doubtful.get(step)));
    const isOutside = shape.every((size) => !b.isLocal(size, b.scope));
    if (
      expr.kind === "read" &&
      !mayBeAbsent(root) &&
      vector.taken === TRUE &&
      isOutside &&
      isSafe.every((safe, k) => safe || failures[k])
    ) {
      const path = original.map((step, k) => {
        if (isSafe[k] || step.kind === "window") return step;
        vector.nonEmpty.set(at(shape, k), defined(failures[k], "failure"));
        return b.prim("select", vector.passed, step, ZERO);
      });
      return [b.read(root, path)];
    }
    // C compilers make no masked gathers. So an idle lane reads the first row, of a stand-in if the table has none.
    const [length, ...row] = shape;
    const [first, ...rest] = original;
    const rowSize = staticCount(row);
    const isGather =
      expr.kind === "read" && first?.kind === "var" && b.isLocal(first, b.scope) && !this.isLinear(first);
    if (
      isGather &&
      length &&
      rowSize !== undefined &&
      rowSize <= 64n &&
      isOutside &&
      isSafe.slice(1).every(Boolean) &&
      !mayBeAbsent(root) &&
      !b.isLocal(root, b.scope)
    ) {
      const zeros: Constant = {
        kind: "constant",
        hint: hint("no_rows"),
        type: { ...root.type, shape: [ONE, ...row] },
        values: Array.from({ length: Number(rowSize) }, () => literal(root.type.scalar, 0).value),
      };
      const table =
        vector.standIns.get(root) ??
        b.within(vector.outside, () => b.prim("select", b.prim("gt", length, ZERO), root, zeros));
      vector.standIns.set(root, table);
      return [b.read(table, [isSafe[0] ? first : b.prim("select", mask(), first, ZERO), ...rest])];
    }
    // What a failed lane stores is never seen, so only a branch masks a valid store.
    const isPlain = isSafe.every(Boolean) && (!access.writes || vector.taken === TRUE);
    if (isPlain) return super.binding(binding);
    if (isSafe.every(Boolean) && (expr.kind === "update" || (expr.kind === "put" && !expr.once))) {
      const { scalar } = expr.value.type;
      const ref = root as Var;
      const idle =
        expr.kind === "update"
          ? literal(scalar, identityOf(expr.op, scalar))
          : b.emitOne({ kind: "get", ref, path: original }, expr.value.type);
      const isOwn =
        !isTable(ref.type) ||
        original.some((step) => step.kind === "var" && step.below !== undefined && b.isLocal(step, b.scope));
      if (isOwn)
        return b.emit({
          ...expr,
          ref,
          path: original,
          value: b.prim("select", vector.taken, this.atom(expr.value), idle),
        });
    }
    const types = results.map(({ type }) => type);
    return b.branch(
      mask(),
      types,
      () => super.binding(binding),
      () => types.map(({ scalar }) => literal(scalar, 0)),
    );
  }
}

export const predicateVectorLoops = (fn: Procedure): Procedure => copyWith(fn, new Predicator(new Builder()));
