// The one function that knows where a term's children are, and what follows from it.
import { unreachable } from "../../support/assert.js";
import type { Bound, EffectRow, Labelled, Term, Variable } from "./ir.js";

/** `enter` and `leave` bracket the children in which a variable is bound. */
export type Scoping = { enter?(variable: Variable): void; leave?(variable: Variable): void };

/** Rewrites the children in evaluation order. Gives `term` itself if none changed, so that sharing survives. */
export function mapChildren(term: Term, rewrite: (child: Term) => Term, scoping: Scoping = {}): Term {
  let changed = false;
  const child = (before: Term): Term => {
    const after = rewrite(before);
    changed ||= after !== before;
    return after;
  };
  const rebuilt = rebuild(term, child, scoping);
  return changed ? rebuilt : term;
}

export function forEachChild(term: Term, visit: (child: Term) => void, scoping: Scoping = {}): void {
  const child = (unchanged: Term): Term => {
    visit(unchanged);
    return unchanged;
  };
  rebuild(term, child, scoping);
}

/** In order of first appearance. */
export function freeVariables(term: Term): Set<Variable> {
  const free = new Set<Variable>();
  const bound: Variable[] = [];
  const scoping: Scoping = { enter: (variable) => bound.push(variable), leave: () => bound.pop() };
  const visit = (part: Term): void => {
    if (part.kind !== "variable") forEachChild(part, visit, scoping);
    else if (!bound.includes(part.variable)) free.add(part.variable);
  };
  visit(term);
  return free;
}

function under<T>(variables: readonly Variable[], scoping: Scoping, build: () => T): T {
  for (const variable of variables) scoping.enter?.(variable);
  const built = build();
  for (const variable of variables.toReversed()) scoping.leave?.(variable);
  return built;
}

function rebuildRow(row: EffectRow, child: (term: Term) => Term): EffectRow {
  if (row.effects.length === 0 && row.tail === undefined) return row;
  const effects = row.effects.map((effect) =>
    "region" in effect ? { ...effect, region: child(effect.region) } : effect,
  );
  return { effects, tail: row.tail && child(row.tail) };
}

function rebuildFields(fields: readonly Labelled<Term>[], child: (term: Term) => Term): Labelled<Term>[] {
  return fields.map(({ label, value }) => ({ label, value: child(value) }));
}

function rebuild(term: Term, child: (term: Term) => Term, scoping: Scoping): Term {
  switch (term.kind) {
    case "sort":
    case "numberType":
    case "unitType":
    case "variable":
    case "global":
    case "literal":
    case "unit":
    case "unknown":
      return term;
    case "pi": {
      const binder = { ...term.binder, type: child(term.binder.type) };
      return under([binder.variable], scoping, () => ({
        ...term,
        binder,
        effects: rebuildRow(term.effects, child),
        result: child(term.result),
      }));
    }
    case "pairType":
    case "pair":
      return { ...term, left: child(term.left), right: child(term.right) };
    case "refType":
      return { ...term, region: child(term.region), content: child(term.content) };
    case "intRange":
      return { ...term, low: child(term.low), high: child(term.high) };
    case "indexRange": {
      const bound = (end?: Bound): Bound | undefined => end && { ...end, index: child(end.index) };
      return { ...term, parent: child(term.parent), low: bound(term.low), high: bound(term.high) };
    }
    case "dataType":
    case "classType":
    case "primitive":
      return { ...term, args: term.args.map((arg) => child(arg)) };
    case "foreign":
      return { ...term, type: child(term.type), args: term.args.map((arg) => child(arg)) };
    case "labelledType":
      return { ...term, row: child(term.row) };
    case "fieldRow":
      return { ...term, fields: rebuildFields(term.fields, child), tail: term.tail && child(term.tail) };
    case "record":
      return { ...term, fields: rebuildFields(term.fields, child), rest: term.rest && child(term.rest) };
    case "select":
      return { ...term, record: child(term.record) };
    case "effectRow":
      return { ...term, row: rebuildRow(term.row, child) };
    case "lambda": {
      const binder = { ...term.binder, type: child(term.binder.type) };
      const local = term.local && { ...term.local, type: child(term.local.type) };
      return { ...term, binder, local, body: under([binder.variable], scoping, () => child(term.body)) };
    }
    case "apply":
      return { ...term, head: child(term.head), arg: child(term.arg) };
    case "for":
      return { ...term, type: child(term.type), body: under([term.index], scoping, () => child(term.body)) };
    case "table":
      return { ...term, type: child(term.type), elements: term.elements.map((element) => child(element)) };
    case "block": {
      const bindings = term.bindings.map(({ variable, value }) => {
        const binding = { variable, value: child(value) };
        scoping.enter?.(variable);
        return binding;
      });
      const result = child(term.result);
      for (const { variable } of bindings.toReversed()) scoping.leave?.(variable);
      return { ...term, bindings, result };
    }
    case "project":
      return { ...term, pair: child(term.pair) };
    case "construct":
      return { ...term, fields: term.fields.map((field) => child(field)) };
    case "field":
      return { ...term, value: child(term.value) };
    case "case":
      return {
        ...term,
        scrutinee: child(term.scrutinee),
        alternatives: term.alternatives.map(
          (arm) => arm && { ...arm, body: under(arm.fields, scoping, () => child(arm.body)) },
        ),
        type: child(term.type),
      };
    case "dictionary":
      return { ...term, members: term.members.map((member) => child(member)) };
    case "member":
      return { ...term, dictionary: child(term.dictionary) };
    default:
      return unreachable(term);
  }
}
