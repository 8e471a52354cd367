// Makes two types equal by solving unknowns. Both are in normal form, so equality is structural.

import type { Bound, Effect, EffectRow, Labelled, Pi, Term } from "../../ir/core/ir.js";
import { fieldRow, labelsOf, positionsOfLabels } from "../../ir/core/rows.js";
import type { Span } from "../../support/source.js";
import type { Context } from "./context.js";
import { mismatchError } from "./messages.js";
import type { Obstacle, Unknown } from "./store.js";
import { EFFECTS, FIELDS, rowTerm, use } from "./terms.js";

export type Failure = Obstacle | { readonly kind: "mismatch" };

type Outcome = Failure | undefined;

const MISMATCH: Failure = { kind: "mismatch" };

/** Requires the expression at `span`, of type `found`, to have the type `expected`. */
export function expectType(cx: Context, expected: Term, found: Term, span: Span, advice?: string): void {
  const unifier = new Unifier(cx, true, span);
  const failure = unifier.terms(expected, found);
  if (failure !== undefined) throw mismatchError(cx, { failure, expected, found, span, advice, sets: unifier.sets });
}

/** On failure, the unknowns solved so far stay solved. */
export function unifies(cx: Context, expected: Term, found: Term): boolean {
  return new Unifier(cx, true).terms(expected, found) === undefined;
}

/** Whether the two are equal already. */
export function same(cx: Context, left: Term, right: Term): boolean {
  return new Unifier(cx, false).terms(left, right) === undefined;
}

export function sameEffect(cx: Context, left: Effect, right: Effect): boolean {
  return left.kind === right.kind && (!("region" in left && "region" in right) || same(cx, left.region, right.region));
}

const MAY_INDEX: readonly Term["kind"][] = ["variable", "intRange", "indexRange"];

class Unifier {
  /** After a failure, the two index sets that differ, if that is the cause. They are as given, unknowns and all. */
  sets: readonly Term[] = [];
  constructor(
    private readonly cx: Context,
    private readonly solving: boolean,
    private readonly span?: Span,
  ) {}

  terms(expected: Term, found: Term): Outcome {
    const failure = this.compare(expected, found);
    const pair = [expected, found];
    if (failure && pair.every((term) => MAY_INDEX.includes(this.cx.head(term).kind))) this.sets = pair;
    return failure;
  }

  private compare(expected: Term, found: Term): Outcome {
    const a = this.cx.head(expected);
    const b = this.cx.head(found);
    if (a === b) return undefined;
    if (a.kind === "effectRow" || b.kind === "effectRow") return this.rows(asRow(a), asRow(b));
    if (a.kind === "fieldRow" || b.kind === "fieldRow") return this.fieldRows(a, b);
    const [left, right] = [this.cx.store.unsolved(a), this.cx.store.unsolved(b)];
    // The younger unknown gives way, which keeps chains short.
    if (left && !(right && right.term.id > left.term.id)) return this.solve(left, b);
    if (right) return this.solve(right, a);
    switch (a.kind) {
      case "sort":
      case "numberType":
        return holds(b.kind === a.kind && a.name === b.name);
      case "unitType":
      case "unit":
        return holds(b.kind === a.kind);
      case "variable":
        return holds(b.kind === a.kind && a.variable === b.variable);
      case "global":
        return holds(b.kind === a.kind && a.global === b.global);
      case "literal":
        return holds(b.kind === a.kind && a.type === b.type && a.value === b.value);
      case "pi":
        return b.kind === a.kind && a.arrow === b.arrow ? this.arrows(a, b) : MISMATCH;
      case "pairType":
      case "pair":
        return b.kind === a.kind ? this.all([a.left, a.right], [b.left, b.right]) : MISMATCH;
      case "refType":
        return b.kind === a.kind ? this.all([a.region, a.content], [b.region, b.content]) : MISMATCH;
      case "intRange":
        return b.kind === a.kind ? this.all([a.low, a.high], [b.low, b.high]) : MISMATCH;
      case "indexRange":
        if (b.kind !== a.kind) return MISMATCH;
        return this.terms(a.parent, b.parent) ?? this.bounds(a.low, b.low) ?? this.bounds(a.high, b.high);
      case "dataType":
      case "classType":
        return b.kind === a.kind && a.definition === b.definition ? this.all(a.args, b.args) : MISMATCH;
      case "construct":
        return b.kind === a.kind && a.definition === b.definition && a.tag === b.tag
          ? this.all(a.fields, b.fields)
          : MISMATCH;
      case "labelledType":
        return b.kind === a.kind && a.form === b.form ? this.terms(a.row, b.row) : MISMATCH;
      case "record": {
        if (b.kind !== a.kind || labelsOf(a.fields).join() !== labelsOf(b.fields).join()) return MISMATCH;
        return this.all(valuesOf(a.fields), valuesOf(b.fields));
      }
      case "select":
        return b.kind === a.kind && a.label === b.label && a.occurrence === b.occurrence
          ? this.terms(a.record, b.record)
          : MISMATCH;
      case "project":
        return b.kind === a.kind && a.side === b.side ? this.terms(a.pair, b.pair) : MISMATCH;
      case "field":
        return b.kind === a.kind && a.position === b.position ? this.terms(a.value, b.value) : MISMATCH;
      default:
        return MISMATCH;
    }
  }

  private all(expected: readonly Term[], found: readonly Term[]): Outcome {
    for (const [position, term] of expected.entries()) {
      const other = found[position];
      const failure = other === undefined ? MISMATCH : this.terms(term, other);
      if (failure !== undefined) return failure;
    }
    return undefined;
  }

  private bounds(a: Bound | undefined, b: Bound | undefined): Outcome {
    if (a === undefined || b === undefined) return holds(a === b);
    return a.inclusive === b.inclusive ? this.terms(a.index, b.index) : MISMATCH;
  }

  private solve(unknown: Unknown, term: Term): Outcome {
    unknown.fixedAt ??= this.span;
    if (!this.solving) return MISMATCH;
    const other = this.cx.store.unsolved(term);
    // A literal whose width is still open has a value all the same, which no solution may replace.
    if (unknown.literal !== undefined) {
      if (other !== undefined && other.literal === undefined) return this.solve(other, unknown.term);
      const type = term.kind === "literal" ? ({ kind: "numberType", name: term.type } as const) : other?.type;
      const value = term.kind === "literal" ? term.value : other?.literal;
      return type !== undefined && value === unknown.literal ? this.terms(unknown.type, type) : MISMATCH;
    }
    if (unknown.family !== undefined) {
      if (other !== undefined) other.family ??= unknown.family;
      if (this.cx.store.family(term) !== unknown.family) return MISMATCH;
    }
    return this.cx.store.solve(unknown, term);
  }

  private arrows(expected: Pi, found: Pi): Outcome {
    const failure = this.terms(found.binder.type, expected.binder.type);
    if (failure !== undefined) return failure;
    if (this.span && found.requires !== expected.requires && this.cx.isStructured(found.binder.type)) {
      this.cx.inclusions.push({ needs: found.requires, has: expected.requires, span: this.span });
    }
    // No unknown can see this variable, since the store does not know it.
    const arg = use({ name: found.binder.variable.name || expected.binder.variable.name });
    const [a, b] = [this.cx.instantiate(expected, arg), this.cx.instantiate(found, arg)];
    return this.rows(a.effects, b.effects) ?? this.terms(a.result, b.result);
  }

  private rows(expected: EffectRow, found: EffectRow): Outcome {
    const { store } = this.cx;
    const [a, b] = [store.flatten(expected), store.flatten(found)];
    const missing = (from: EffectRow, other: EffectRow): Effect[] =>
      from.effects.filter((effect) => !other.effects.some((known) => sameEffect(this.cx, effect, known)));
    const [onlyA, onlyB] = [missing(a, b), missing(b, a)];
    if (this.matchRegion(onlyA, onlyB) || this.matchRegion(onlyB, onlyA)) return this.rows(a, b);

    const [openA, openB] = [a.tail && store.unsolved(a.tail), b.tail && store.unsolved(b.tail)];
    const sameTail = a.tail && b.tail ? same(this.cx, a.tail, b.tail) : a.tail === b.tail;
    if (sameTail && onlyA.length + onlyB.length === 0) return undefined;
    if (sameTail || !this.solving) return MISMATCH;
    if (openA && onlyA.length === 0) return store.solve(openA, rowTerm({ effects: onlyB, tail: b.tail }));
    if (openB && onlyB.length === 0) return store.solve(openB, rowTerm({ effects: onlyA, tail: a.tail }));
    if (!openA || !openB) return MISMATCH;
    const tail = store.fresh(openA.scope.depth, { type: EFFECTS }).term;
    return (
      store.solve(openA, rowTerm({ effects: onlyB, tail })) ?? store.solve(openB, rowTerm({ effects: onlyA, tail }))
    );
  }

  /** The occurrences of a label pair up from the front, and each tail takes what only the other side has. */
  private fieldRows(expected: Term, found: Term): Outcome {
    const { store } = this.cx;
    const [a, b] = [store.fields(expected), store.fields(found)];
    const partners = positionsOfLabels(labelsOf(b.fields), labelsOf(a.fields));
    const shared = a.fields.filter((_, position) => partners[position] !== -1);
    const onlyA = a.fields.filter((_, position) => partners[position] === -1);
    const onlyB = b.fields.filter((_, position) => !partners.includes(position));
    const tails = (): Outcome => {
      const [openA, openB] = [a.tail && store.unsolved(a.tail), b.tail && store.unsolved(b.tail)];
      const sameTail = a.tail && b.tail ? same(this.cx, a.tail, b.tail) : a.tail === b.tail;
      if (sameTail || !this.solving) return holds(sameTail && onlyA.length + onlyB.length === 0);
      if (openA && onlyA.length === 0) return store.solve(openA, extension(onlyB, b.tail));
      if (openB && onlyB.length === 0) return store.solve(openB, extension(onlyA, a.tail));
      if (!openA || !openB) return MISMATCH;
      const tail = store.fresh(openA.scope.depth, { type: FIELDS, origin: openA.origin ?? openB.origin }).term;
      return store.solve(openA, fieldRow(onlyB, tail)) ?? store.solve(openB, fieldRow(onlyA, tail));
    };
    return tails() ?? this.all(valuesOf(shared), valuesOf(partners.flatMap((position) => b.fields[position] ?? [])));
  }

  /** Identifies an unknown region with the only one that has the same effect on the other side. */
  private matchRegion(effects: readonly Effect[], others: readonly Effect[]): boolean {
    return effects.some((effect) => {
      const [other, ...more] = others.filter(({ kind }) => kind === effect.kind);
      if (!("region" in effect && other && "region" in other) || more.length > 0) return false;
      return this.cx.store.unsolved(effect.region) !== undefined && !this.terms(effect.region, other.region);
    });
  }
}

function valuesOf(fields: readonly Labelled<Term>[]): Term[] {
  return fields.map(({ value }) => value);
}

function extension(fields: readonly Labelled<Term>[], tail: Term | undefined): Term {
  return fields.length === 0 && tail !== undefined ? tail : fieldRow(fields, tail);
}

function holds(condition: boolean): Outcome {
  return condition ? undefined : MISMATCH;
}

function asRow(term: Term): EffectRow {
  return term.kind === "effectRow" ? term.row : { effects: [], tail: term };
}
