// The variables and unknowns of the block being checked.
//
// Note [Scopes]. An unknown may only stand for a term that is in scope where the unknown stands. Every
// variable has the depth of its frame (see context.ts) and the time it was bound, and an unknown sees the
// variables up to a depth and before a time. Both only shrink: the depth when the unknown becomes part of
// an outer type, the time when the term that holds it is placed in a binding. So the implicit arguments
// of `f` in `f x` see the bindings that checking `x` adds, which are indeed placed before the call. And
// since no unknown in a function's type sees the parameter, substitution can pass over unknowns.

import type { EffectRow, NumberType, StructuralClass, Term, Variable } from "../../ir/core/ir.js";
import { type FieldRow, fieldRow, flattenFields } from "../../ir/core/rows.js";
import { forEachChild, mapChildren, type Scoping } from "../../ir/core/traverse.js";
import { at } from "../../support/assert.js";
import { LIMITS, LimitExceeded } from "../../support/limits.js";
import type { Span } from "../../support/source.js";
import { isFloat, rowTerm } from "./terms.js";

export type Visibility = { readonly depth: number; readonly before: number };

export type VariableInfo = {
  readonly type: Term;
  readonly span: Span;
  readonly depth: number;
  readonly time: number;
  /** What a let bound it to. */
  readonly value?: Term;
  /** Shared with the type of the function that binds it. */
  readonly requires?: readonly StructuralClass[];
};

/**
 * `what` completes "cannot infer …", and a `telling` origin is reported in preference to the others.
 * `name` suits the unknown if it is generalised.
 */
export type Origin = { readonly span: Span; readonly what: string; readonly telling?: boolean; readonly name?: string };

export type Unknown = {
  readonly term: Term & { readonly kind: "unknown" };
  readonly type: Term;
  /** Absent for one that cannot be ambiguous: a dictionary, a literal, a width or the rest of an effect row. */
  origin?: Origin;
  readonly literal?: bigint | number;
  /** It stands for a number type of this family. */
  family?: "integer" | "float";
  scope: Visibility;
  solution?: Term;
  /** The expression whose type solved it. */
  fixedAt?: Span | undefined;
};

/** Why an unknown cannot stand for a term. */
export type Obstacle = { readonly kind: "escape"; readonly variable: Variable } | { readonly kind: "cycle" };

export function literalOf(value: bigint | number, type: NumberType): Term {
  return { kind: "literal", type, value: type === "Float32" ? Math.fround(Number(value)) : value };
}

export function familyOf(type: NumberType): Unknown["family"] {
  if (type === "RawPtr") return undefined;
  return isFloat(type) ? "float" : "integer";
}

export class Store {
  readonly variables = new Map<Variable, VariableInfo>();
  readonly unknowns: Unknown[] = [];
  /** The type variables that a constraint confines to floats. */
  readonly floats = new Set<Variable>();
  private steps = 0;

  get now(): number {
    return this.variables.size;
  }

  declare(name: string, info: Omit<VariableInfo, "time">): Variable {
    const variable = { name };
    const { type, span, depth, value, requires } = info;
    this.variables.set(variable, { type, span, depth, time: this.now, value, requires });
    return variable;
  }

  fresh(depth: number, details: Pick<Unknown, "type" | "origin" | "literal" | "family">): Unknown {
    const term = { kind: "unknown", id: this.unknowns.length } as const;
    const { type, origin, literal, family } = details;
    const scope = { depth, before: Number.POSITIVE_INFINITY };
    const unknown = { term, type, origin, literal, family, scope, solution: undefined };
    this.unknowns.push(unknown);
    return unknown;
  }

  /** The unknown that `term` is, if it is one that is still unsolved. */
  unsolved(term: Term): Unknown | undefined {
    const resolved = this.resolve(term);
    return resolved.kind === "unknown" ? at(this.unknowns, resolved.id) : undefined;
  }

  /** The kind of number that `type` is known to be. */
  family(type: Term): Unknown["family"] {
    const resolved = this.resolve(type);
    if (resolved.kind === "variable") return this.floats.has(resolved.variable) ? "float" : undefined;
    return resolved.kind === "numberType" ? familyOf(resolved.name) : this.unsolved(resolved)?.family;
  }

  /** Looks through solved unknowns at the head of `term`. Every walk over a type comes here, so this counts them. */
  resolve(term: Term): Term {
    if (++this.steps > LIMITS.inferenceSteps) throw new LimitExceeded("inferenceSteps");
    let found = term;
    while (found.kind === "unknown") {
      const next = this.solutionOf(at(this.unknowns, found.id));
      if (next === undefined) break;
      found = next;
    }
    for (let link = term; link !== found && link.kind === "unknown"; ) {
      const unknown = at(this.unknowns, link.id);
      link = unknown.solution ?? found;
      unknown.solution = found;
    }
    return found;
  }

  private solutionOf(unknown: Unknown): Term | undefined {
    if (unknown.solution === undefined && unknown.literal !== undefined) {
      const type = this.resolve(unknown.type);
      if (type.kind === "numberType") unknown.solution = literalOf(unknown.literal, type.name);
    }
    return unknown.solution;
  }

  /** The row with every known effect in front, and a tail that is a variable or unsolved. */
  flatten(row: EffectRow): EffectRow {
    if (row.tail === undefined) return row;
    const tail = this.resolve(row.tail);
    if (tail.kind !== "effectRow") return { effects: row.effects, tail };
    const rest = this.flatten(tail.row);
    return { effects: [...row.effects, ...rest.effects], tail: rest.tail };
  }

  fields(row: Term): FieldRow {
    return flattenFields(row, (term) => this.resolve(term));
  }

  solve(unknown: Unknown, term: Term): Obstacle | undefined {
    const obstacle = this.confine(term, unknown.scope, [], unknown);
    if (obstacle === undefined) unknown.solution = term;
    return obstacle;
  }

  /** Checks that `term` lies within `scope`, apart from the variables `except`, and keeps its unknowns there. */
  confine(term: Term, scope: Visibility, except: readonly Variable[] = [], solving?: Unknown): Obstacle | undefined {
    const bound = [...except];
    const scoping: Scoping = { enter: (variable) => bound.push(variable), leave: () => bound.pop() };
    let obstacle: Obstacle | undefined;
    const visit = (part: Term): void => {
      const resolved = this.resolve(part);
      if (resolved.kind === "unknown") {
        const unknown = at(this.unknowns, resolved.id);
        if (unknown === solving) obstacle ??= { kind: "cycle" };
        narrow(unknown, scope);
      } else if (resolved.kind === "variable") {
        const info = this.variables.get(resolved.variable);
        const visible = info !== undefined && info.depth <= scope.depth && info.time < scope.before;
        if (!visible && !bound.includes(resolved.variable)) {
          obstacle ??= { kind: "escape", variable: resolved.variable };
        }
      } else {
        forEachChild(resolved, visit, scoping);
      }
    };
    visit(term);
    return obstacle;
  }

  /** Hides all later variables from the unknowns in `term`, which is being placed in a binding. */
  seal(term: Term): void {
    const scope = { depth: Number.POSITIVE_INFINITY, before: this.now };
    const visit = (part: Term): void => {
      const resolved = this.resolve(part);
      if (resolved.kind === "unknown") narrow(at(this.unknowns, resolved.id), scope);
      // A block's bindings were sealed as they were made.
      else if (resolved.kind === "block") visit(resolved.result);
      else forEachChild(resolved, visit);
    };
    visit(term);
  }

  /** The first part of `term`, seen through its solved unknowns, that passes `test`. */
  find(term: Term, test: (part: Term) => boolean): Term | undefined {
    let found: Term | undefined;
    const visit = (part: Term): void => {
      if (found !== undefined) return;
      const resolved = this.resolve(part);
      if (test(resolved)) found = resolved;
      else forEachChild(resolved, visit);
    };
    visit(term);
    return found;
  }

  mentions(term: Term, variable: Variable): boolean {
    return this.find(term, (part) => part.kind === "variable" && part.variable === variable) !== undefined;
  }

  /** Replaces the solved unknowns throughout `term`, and the variables in `replacements`. */
  expand(term: Term, replacements?: ReadonlyMap<Variable, Term>): Term {
    const expanded = new Map<Term, Term>();
    const visit = (part: Term): Term => {
      if (part.kind === "variable") return replacements?.get(part.variable) ?? part;
      if (part.kind !== "unknown") return mapChildren(this.withFlatRow(part), visit);
      const solution = this.resolve(part);
      const result = solution.kind === "unknown" ? solution : (expanded.get(solution) ?? visit(solution));
      expanded.set(solution, result);
      return result;
    };
    return visit(term);
  }

  private withFlatRow(term: Term): Term {
    if (term.kind === "fieldRow" && term.tail) {
      const { fields, tail } = this.fields(term);
      return fieldRow(fields, tail);
    }
    if (term.kind === "pi" && term.effects.tail) return { ...term, effects: this.flatten(term.effects) };
    return term.kind === "effectRow" && term.row.tail ? rowTerm(this.flatten(term.row)) : term;
  }
}

function narrow(unknown: Unknown, { depth, before }: Visibility): void {
  if (depth < unknown.scope.depth || before < unknown.scope.before) {
    unknown.scope = { depth: Math.min(depth, unknown.scope.depth), before: Math.min(before, unknown.scope.before) };
  }
}
