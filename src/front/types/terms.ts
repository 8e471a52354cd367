// Shorthands for building terms.
import type { Arrow, Binder, EffectRow, NumberType, Pi, StructuralClass, Term, Variable } from "../../ir/core/ir.js";
import type { Span } from "../../support/source.js";

/** A term with its type, which is in normal form. */
export type Typed = { readonly term: Term; readonly type: Term };

export type Binding = { readonly variable: Variable; readonly value: Term };

/** What a function and its type share. */
export type Parameter = {
  readonly arrow: Arrow;
  readonly binder: Binder;
  readonly requires: readonly StructuralClass[];
};

export const TYPE: Term = { kind: "sort", name: "Type" };
export const EFFECTS: Term = { kind: "sort", name: "Effects" };
export const FIELDS: Term = { kind: "sort", name: "Fields" };
export const UNIT_TYPE: Term = { kind: "unitType" };
export const UNIT: Term = { kind: "unit" };
export const INT: Term = numberType("Int32");
export const PURE: EffectRow = { effects: [] };

/** The dictionary of a class that has meaning only for the checker. */
export const NO_MEMBERS: Term = { kind: "dictionary", members: [] };

export function numberType(name: NumberType): Term {
  return { kind: "numberType", name };
}

export function isFloat(name: NumberType): boolean {
  return name === "Float32" || name === "Float64";
}

export function int(value: number): Term {
  return { kind: "literal", type: "Int32", value: BigInt(value) };
}

export function fin(size: number): Term {
  return { kind: "intRange", low: int(0), high: int(size) };
}

export function use(variable: Variable): Term {
  return { kind: "variable", variable };
}

export function rowTerm(row: EffectRow): Term {
  return { kind: "effectRow", row };
}

export function parameter(arrow: Arrow, name: string, type: Term): Parameter {
  return { arrow, binder: { variable: { name }, type }, requires: [] };
}

export function arrowType(arrow: Arrow, from: Term, result: Term, effects: EffectRow = PURE): Pi {
  return { kind: "pi", ...parameter(arrow, "", from), effects, result };
}

export function block(bindings: readonly Binding[], result: Term): Term {
  return bindings.length === 0 ? result : { kind: "block", bindings, result };
}

export function applyAll(head: Term, args: readonly Term[], span: Span): Term {
  return args.reduce<Term>((applied, arg) => ({ kind: "apply", head: applied, arg, span }), head);
}

export function indexAt(indexSet: Term, ordinal: number, span: Span): Term {
  return { kind: "primitive", op: "unsafeFromOrdinal", args: [indexSet, int(ordinal)], span };
}

/** The function of `parameters` that gives `body`. The effects are those of its last arrow. */
export function abstracted(parameters: readonly Parameter[], body: Typed, effects: EffectRow = PURE): Typed {
  return parameters.reduceRight<Typed>(
    ({ term, type }, { arrow, binder, requires }, position) => ({
      term: { kind: "lambda", arrow, binder, body: term },
      type: {
        kind: "pi",
        arrow,
        binder,
        requires,
        effects: position === parameters.length - 1 ? effects : PURE,
        result: type,
      },
    }),
    body,
  );
}

/** Whether evaluating the term does nothing, so that it may be put off. */
export function isInert(term: Term): boolean {
  switch (term.kind) {
    case "apply":
    case "for":
    case "table":
    case "block":
    case "case":
    case "member":
    case "primitive":
    case "project":
    case "field":
    case "pair":
    case "record":
    case "select":
    case "foreign":
      return false;
    case "construct":
      return term.fields.length === 0;
    default:
      return true;
  }
}
