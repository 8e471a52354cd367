// Blocks a factorisation or a substitution: a loop whose step j sums over the steps k < j that came before.
//
// For a block of steps, the terms from before the block are final, unless the block writes what they read. They are
// summed first, for all its steps at once, which is a product of matrices. Each step then adds only the rest.
import { indexLiteral, isTable, literal, ONE, rangeOf, scalarType, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Expr, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { addScaled, constantForm, type Linear, lowestOf, termForm } from "../../ir/flat/ranges.js";
import { changedBy } from "../../ir/flat/traits.js";
import { allBindings, freeVars } from "../../ir/flat/traverse.js";
import { identityOf } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { Indices } from "../independence.js";
import { accessOf, isLoop, kindOf, type Loop } from "../nest.js";
import { Blocks, named } from "../shapes.js";
import { definitionsIn } from "./states.js";

export const BLOCK_STEPS = 32;

type Update = Extract<Expr, { kind: "update" }>;

/** A sum over earlier steps for each of some `rows`. Row `i` of step `j` is at `i + shift * j` for all steps. */
type Prefix = {
  readonly rows: For;
  readonly sum: For;
  readonly shift: bigint;
  /** All that the terms need from inside the outer loop. */
  readonly code: readonly Binding[];
  readonly updates: readonly Update[];
};

const coefficient = (form: Linear, term: Var): bigint => form.terms.get(term) ?? 0n;

class Finder {
  private readonly indices: Indices;
  private readonly inside = new Map<Atom, Binding>();

  constructor(
    private readonly steps: Loop,
    outer: (atom: Atom) => Expr | undefined,
  ) {
    this.indices = new Indices([steps], outer);
    for (const binding of allBindings(steps.expr.body.bindings))
      for (const result of binding.results) this.inside.set(result, binding);
  }

  prefixes(): Prefix[] {
    return this.steps.expr.body.bindings
      .filter(isLoop)
      .flatMap((rows) => rows.expr.body.bindings.filter(isLoop).flatMap((sum) => this.prefix(rows.expr, sum) ?? []));
  }

  private prefix(rows: For, sum: Loop): Prefix | undefined {
    const { index: step } = this.steps.expr;
    const updates = sum.expr.body.bindings.flatMap(({ expr }) =>
      expr.kind === "update" && !isTable(expr.ref.type) ? [expr] : [],
    );
    const others = sum.expr.body.bindings.filter(({ expr }) => expr.kind !== "update" || isTable(expr.ref.type));
    const length = addScaled(this.indices.formOf(sum.expr.size), -1n, termForm(step));
    const isPrefix =
      !sum.expr.start &&
      sum.results.length === 0 &&
      length.terms.size === 0 &&
      (length.constant === 0n || length.constant === 1n);
    const isPure = (binding: Binding): boolean => ["prim", "read", "get"].includes(binding.expr.kind);
    if (!isPrefix || rows.start || updates.length === 0 || kindOf(sum) !== "reducing" || !others.every(isPure))
      return undefined;
    const code = this.slice(updates.map(({ value }) => value));
    const size = this.indices.formOf(rows.size);
    const shift = -coefficient(size, step);
    const end = addScaled(size, shift, termForm(step));
    if (!code?.every(isPure) || (shift !== 0n && shift !== 1n) || !this.indices.isFixed(end)) return undefined;
    const prefix = { rows, sum: sum.expr, shift, code, updates };
    return code.every((binding) => this.isReady(binding, prefix, end)) ? prefix : undefined;
  }

  private slice(values: readonly Atom[]): Binding[] | undefined {
    const needed = new Set<Binding>();
    const visit = (atom: Atom): void => {
      const binding = this.inside.get(atom);
      if (binding === undefined || needed.has(binding)) return;
      for (const used of freeVars(binding)) visit(used);
      needed.add(binding);
    };
    values.forEach(visit);
    return [...needed];
  }

  /** Whether the binding is valid, and has its final value, for every row and step of a block before the block runs. */
  private isReady(binding: Binding, { rows, sum, shift }: Prefix, end: Linear): boolean {
    const { expr, results } = binding;
    const access = accessOf(expr);
    if (access === undefined) return isTotal(effectsOf(binding)) && !isTable(at(results, 0).type);
    // A whole state is only a name for it here.
    if (isTable(at(results, 0).type))
      return expr.kind === "get" && expr.path.length === 0 && !this.inside.has(expr.ref);
    const source = this.inside.get(access.root)?.expr;
    const root = source?.kind === "get" ? source.ref : access.root;
    if (this.inside.has(root)) return false;
    const { index: step, size: stepCount } = this.steps.expr;
    const forms = access.path.map((part) => (part.kind === "window" ? undefined : this.indices.formOf(part)));
    const spans = (form: Linear | undefined, position: number): boolean => {
      const axes: [Linear, Linear][] = [
        [termForm(sum.index), this.indices.formOf(stepCount)],
        [termForm(step), this.indices.formOf(stepCount)],
        [addScaled(termForm(rows.index), shift, termForm(step)), end],
      ];
      return axes.some(([axis, count]) => {
        const offset = form && addScaled(form, -1n, axis);
        if (offset === undefined || offset.terms.size > 0 || offset.constant < 0n) return false;
        const room = addScaled(this.indices.formOf(at(root.type.shape, position)), -1n, addScaled(count, 1n, offset));
        return lowestOf(room) >= 0n;
      });
    };
    // The terms before the block read at k, and the block writes at its own steps or later.
    const isLater = ({ expr: write }: Binding): boolean =>
      (accessOf(write)?.path ?? []).some((part, position) => {
        const [form, read] = [part.kind === "window" ? undefined : this.indices.formOf(part), forms[position]];
        if (!form || !read || coefficient(read, sum.index) !== 1n || read.terms.size !== 1) return false;
        const gap = addScaled(addScaled(form, -1n, termForm(step)), -1n, constantForm(read.constant));
        return lowestOf(gap) >= 0n;
      });
    const writes = allBindings([this.steps]).filter((other) => changedBy(other.expr).some((ref) => ref === root));
    return forms.every(spans) && writes.every(isLater);
  }
}

/** The sums of one block, from before it. */
type Earlier = { readonly prefix: Prefix; readonly start: Atom; readonly step: Var; readonly tables: readonly Atom[] };

class Blocker extends Copier {
  private readonly earlier = new Map<For, Earlier>();

  constructor(private readonly definitions: (atom: Atom) => Expr | undefined) {
    super(new Builder());
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const known = this.earlier.get(loop);
    if (known) return this.rest(known);
    const steps = { results: [], expr: loop };
    const isCandidate =
      !loop.reverse &&
      !loop.start &&
      types.length === 0 &&
      kindOf(steps) === "carrying" &&
      rangeOf(loop.size).high > 2 * BLOCK_STEPS;
    const prefixes = isCandidate ? new Finder(steps, this.definitions).prefixes() : [];
    if (prefixes.length === 0) return super.loop(loop, types);
    const { b } = this;
    const name = loop.index.hint.text || "step";
    const blocks = new Blocks(b, this.atom(loop.size), indexLiteral(BLOCK_STEPS), name);
    const runBlock = (block: Atom): Atom[] => {
      const [start, length] = [blocks.start(block), blocks.length(block)];
      for (const prefix of prefixes)
        this.earlier.set(prefix.sum, {
          prefix,
          start,
          step: loop.index,
          tables: this.sumEarlier(loop, prefix, start, length),
        });
      const step = (index: Atom): Atom[] => this.apply({ parameters: [loop.index], body: loop.body }, [index]);
      return b.loop(b.prim("add", start, length), step, { ...this.optionsOf(loop), start });
    };
    const note = `For each block of ${name}, the terms from before the block are summed first, all at once.`;
    return b.loop(blocks.count, runBlock, { span: loop.span, name: hint(`${name}_block`), note });
  }

  /** A table for each total, by row and step. */
  private sumEarlier(steps: For, { rows, sum, shift, code, updates }: Prefix, start: Atom, length: Atom): Atom[] {
    const { b } = this;
    const copier = new Copier(b, this);
    const indices = new Indices([{ results: [], expr: steps }], this.definitions);
    const end = addScaled(indices.formOf(rows.size), shift, termForm(steps.index));
    const first = shift === 0n ? ZERO : start;
    const count = b.prim(
      "max",
      b.prim(
        "sub",
        b.linear({ ...end, terms: new Map([...end.terms].map(([term, factor]) => [this.atom(term) as Var, factor])) }),
        first,
      ),
      ZERO,
    );
    const states = code.filter(({ results }) => isTable(at(results, 0).type));
    copier.inline({ bindings: states, results: [] });
    const terms = {
      bindings: code.filter((binding) => !states.includes(binding)),
      results: updates.map(({ value }) => value),
    };
    const element = ([row, offset]: readonly Atom[]): Atom[] => {
      const step = b.prim("add", start, defined(offset, "step"));
      const index = b.prim("sub", b.prim("add", first, defined(row, "row")), shift === 0n ? ZERO : step);
      const refs = updates.map(({ op, value: { type } }) =>
        b.emitOne(
          { kind: "open", initial: literal(type.scalar, identityOf(op, type.scalar)) },
          scalarType(type.scalar),
        ),
      );
      const add = (k: Atom): Atom[] => {
        const values = copier.apply({ parameters: [steps.index, rows.index, sum.index], body: terms }, [
          step,
          index,
          k,
        ]);
        return zip(zip(updates, refs), values).flatMap(([[update, ref], value]) => b.emit({ ...update, ref, value }));
      };
      b.loop(start, add, { span: sum.span });
      return refs.map((ref) => b.emitOne({ kind: "close", ref }, ref.type));
    };
    return b
      .loops([count, length], element, { span: rows.span, names: [hint("row"), hint("column")] })
      .map((table) => named(table, "earlier"));
  }

  private rest({ prefix: { rows, sum, shift, updates }, start, step, tables }: Earlier): readonly Atom[] {
    const { b } = this;
    const offset = b.prim("sub", this.atom(step), start);
    const row = b.prim("add", this.atom(rows.index), shift === 0n ? ZERO : offset);
    for (const [update, table] of zip(updates, tables))
      b.emit({ ...update, ref: this.atom(update.ref) as Var, value: b.read(table, [row, offset]) });
    const term = (position: Atom): Atom[] =>
      this.apply({ parameters: [sum.index], body: sum.body }, [b.prim("add", start, position)]);
    const count = b.prim(
      "min",
      b.prim("sub", this.atom(sum.size), start),
      b.prim("add", indexLiteral(BLOCK_STEPS), ONE),
    );
    return b.loop(count, term, { span: sum.span });
  }
}

export const blockTriangles = (fn: Procedure): Procedure => copyWith(fn, new Blocker(definitionsIn(fn)));
