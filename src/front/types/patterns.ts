// Patterns that cannot fail. Each becomes bindings of projections, which types can see through.

import type { DataDefinition, StructuralClass, Term, Variable } from "../../ir/core/ir.js";
import { at, unreachable, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { labelMismatch, notes, plural, quoted, showType } from "./messages.js";
import { findEntry, unboundError } from "./names.js";
import { destructureRecord } from "./records.js";
import { arrowType, fin, indexAt, type Typed, UNIT_TYPE, use } from "./terms.js";
import { unifies } from "./unify.js";

type ConstructorPattern = ast.Pattern & { readonly kind: "constructor" };

/** The names that a pattern binds, from left to right. */
export function namesIn(pattern: ast.Pattern): ast.Name[] {
  switch (pattern.kind) {
    case "bind":
      return [{ text: pattern.name, span: pattern.span }];
    case "wildcard":
    case "unit":
      return [];
    case "pair":
      return [pattern.left, pattern.right].flatMap(namesIn);
    case "constructor":
      return pattern.fields.flatMap(namesIn);
    case "table":
      return pattern.elements.flatMap(namesIn);
    case "record":
      return [...pattern.fields.map(({ value }) => value), ...(pattern.rest ? [pattern.rest] : [])].flatMap(namesIn);
    case "variant":
      return namesIn(pattern.field.value);
    case "widen":
      return namesIn(pattern.rest);
    default:
      return unreachable(pattern);
  }
}

export function rejectRepeats(names: readonly ast.Name[], place: string): void {
  const seen = new Map<string, Span>();
  for (const { text, span } of names) {
    const first = seen.get(text);
    if (first !== undefined) {
      const note = { text: "the first is here", span: first };
      throw new CompileError("redefinition", span, `${quoted(text)} is bound twice in ${place}`, [note]);
    }
    seen.set(text, span);
  }
}

/** Declares the variable that receives an argument, and binds the pattern to it. */
export function introduce(
  cx: Context,
  pattern: ast.Pattern,
  type: Term,
  requires?: readonly StructuralClass[],
): Variable {
  const variable = cx.store.declare(nameOf(pattern), { type, span: pattern.span, depth: cx.depth, requires });
  rejectRepeats(namesIn(pattern), "this pattern");
  destructure(cx, pattern, variable, type);
  return variable;
}

export function bindPattern(cx: Context, pattern: ast.Pattern, value: Typed, valueSpan: Span): Variable {
  const variable = cx.emit(nameOf(pattern), value, pattern.kind === "bind" ? pattern.span : valueSpan);
  rejectRepeats(namesIn(pattern), "this pattern");
  destructure(cx, pattern, variable, value.type);
  return variable;
}

function nameOf(pattern: ast.Pattern): string {
  return pattern.kind === "bind" ? pattern.name : "";
}

export function bindPart(cx: Context, pattern: ast.Pattern, part: Typed): void {
  if (pattern.kind !== "wildcard") destructure(cx, pattern, cx.emit(nameOf(pattern), part, pattern.span), part.type);
}

function destructure(cx: Context, pattern: ast.Pattern, variable: Variable, type: Term): void {
  const whole = use(variable);
  const { span } = pattern;
  switch (pattern.kind) {
    case "bind":
      cx.reveal(variable);
      noteReference(cx, pattern.name, type);
      return;
    case "wildcard":
      return;
    case "unit":
      expectShape(cx, UNIT_TYPE, type, span);
      return;
    case "pair":
      destructurePair(cx, pattern, whole, type);
      return;
    case "constructor":
      destructureData(cx, pattern, whole, type);
      return;
    case "table": {
      const indexSet = fin(pattern.elements.length);
      const element = cx.freshType(span, "the type of this pattern's elements");
      expectShape(cx, arrowType("table", indexSet, element), type, span);
      for (const [ordinal, part] of pattern.elements.entries()) {
        const term: Term = { kind: "apply", head: whole, arg: indexAt(indexSet, ordinal, span), span: part.span };
        bindPart(cx, part, { term, type: element });
      }
      return;
    }
    case "record":
      destructureRecord(cx, pattern, whole, type);
      return;
    case "variant":
    case "widen":
      throw new CompileError("pattern", span, "a variant pattern can fail", notes("match it with a `case` of its own"));
    default:
      unreachable(pattern);
  }
}

function noteReference(cx: Context, name: string, type: Term): void {
  const head = cx.head(type);
  const region = head.kind === "refType" ? cx.head(head.region) : undefined;
  if (region?.kind === "variable" && !cx.references.has(region.variable)) cx.references.set(region.variable, name);
}

export function expectShape(cx: Context, shape: Term, type: Term, span: Span): void {
  if (unifies(cx, shape, type)) return;
  const message = `this pattern matches ${showType(cx, shape)}, but the value has the type ${showType(cx, type)}`;
  throw new CompileError("type-mismatch", span, message, notes(labelMismatch(cx, shape, cx.head(type))));
}

/** On a reference, the parts are references to the parts of its content. */
function destructurePair(cx: Context, pattern: ast.Pattern & { kind: "pair" }, whole: Term, type: Term): void {
  const { span } = pattern;
  const head = cx.head(type);
  const content = head.kind === "refType" ? cx.head(head.content) : head;
  const part = (side: ast.Pattern): Term => cx.freshType(side.span, "the type of this part of the pattern");
  const shape =
    content.kind === "pairType"
      ? content
      : ({ kind: "pairType", left: part(pattern.left), right: part(pattern.right) } as const);
  expectShape(cx, shape, content, span);
  for (const side of ["left", "right"] as const) {
    const op = side === "left" ? "fstRef" : "sndRef";
    const value: Typed =
      head.kind === "refType"
        ? { term: { kind: "primitive", op, args: [whole], span }, type: { ...head, content: shape[side] } }
        : { term: { kind: "project", pair: whole, side }, type: shape[side] };
    bindPart(cx, pattern[side], value);
  }
}

export type Match = {
  readonly definition: DataDefinition;
  readonly tag: number;
  /** The type's arguments, to which the caller adds each field in turn. */
  readonly values: Map<Variable, Term>;
};

/** Checks the constructor at the head of a pattern against the type of the value. */
export function matchConstructor(cx: Context, pattern: ConstructorPattern, type: Term): Match {
  const { name, span } = pattern;
  const entry = findEntry(cx, name.text);
  if (entry === undefined && cx.local(name.text) === undefined) throw unboundError(cx, name.text, name.span);
  if (entry?.constructs === undefined) {
    const advice = "in a pattern, a name that starts with a capital is a constructor";
    throw new CompileError("pattern", name.span, `${quoted(name.text)} is not a constructor`, notes(advice));
  }
  const { definition, tag } = entry.constructs;
  const { fields } = at(definition.constructors, tag);
  if (fields.length !== pattern.fields.length) {
    const message = `${quoted(name.text)} has ${plural(fields.length, "field")}, but this pattern has ${pattern.fields.length}`;
    throw new CompileError("pattern", span, message);
  }
  const head = cx.head(type);
  const known = head.kind === "dataType" && head.definition === definition ? head.args : undefined;
  const values = new Map<Variable, Term>();
  for (const [position, { variable, type: kind }] of definition.parameters.entries()) {
    const origin = { span, what: `the parameter \`${variable.name}\` of ${quoted(definition.name)}` };
    values.set(variable, known?.[position] ?? cx.fresh(cx.substitute(kind, values), origin));
  }
  if (!known) expectShape(cx, { kind: "dataType", definition, args: [...values.values()] }, type, span);
  return { definition, tag, values };
}

function destructureData(cx: Context, pattern: ConstructorPattern, whole: Term, type: Term): void {
  const { definition, tag, values } = matchConstructor(cx, pattern, type);
  if (definition.constructors.length > 1) {
    const message = `this pattern can fail, since ${quoted(definition.name)} has other constructors`;
    throw new CompileError("pattern", pattern.span, message, notes("match it with a `case` of its own"));
  }
  for (const [position, [part, field]] of zip(pattern.fields, at(definition.constructors, tag).fields).entries()) {
    const term: Term = { kind: "field", value: whole, definition, position };
    bindPart(cx, part, { term, type: cx.substitute(field.type, values) });
    values.set(field.variable, cx.reducer.normalise(term) ?? term);
  }
}
