// Arithmetic on records and dependent tables, which works part by part. The library cannot write these instances,
// since a record has any labels and each row of a dependent table has a type of its own.
import type { Binder, ClassDefinition, Term } from "../../ir/core/ir.js";
import { labelsOf, occurrenceAt } from "../../ir/core/rows.js";
import { at, zip } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type { Context } from "./context.js";
import { isLibraryClass } from "./environment.js";
import { applyAll, arrowType, use } from "./terms.js";

/** Each is about its last parameter, and its methods give a value of that type. */
const CLASSES = ["Add", "Mul", "Fractional", "VSpace", "Scalar"];

/** The dictionaries that a dictionary is built from, and how. */
export type Recipe = { readonly premises: readonly Term[]; build(dictionaries: readonly Term[]): Term };

/** Computes one part of a result, from that part's dictionary and the way to take that part of an operand. */
type Part = (dictionary: Term, take: (whole: Term) => Term) => Term;

type Parts = { readonly premises: readonly Term[]; assemble(dictionaries: readonly Term[], part: Part): Term };

function partsOf(cx: Context, type: Term, goalFor: (part: Term) => Term, span: Span): Parts | undefined {
  if (type.kind === "pi" && type.arrow === "table" && cx.isDependent(type)) {
    return {
      premises: [{ ...arrowType("implicit", type.binder.type, goalFor(type.result)), binder: type.binder }],
      assemble(dictionaries, part) {
        const index = { name: type.binder.variable.name };
        const row = (table: Term): Term => applyAll(table, [use(index)], span);
        return { kind: "for", order: "for", type, index, body: part(row(at(dictionaries, 0)), row), span };
      },
    };
  }
  if (type.kind !== "labelledType" || type.form !== "record") return undefined;
  const { fields, tail } = cx.store.fields(type.row);
  if (tail) return undefined;
  return {
    premises: fields.map(({ value }) => goalFor(value)),
    assemble: (dictionaries, part) => ({
      kind: "record",
      fields: zip(fields, dictionaries).map(([{ label }, dictionary], position) => {
        const occurrence = occurrenceAt(labelsOf(fields), position);
        return { label, value: part(dictionary, (record) => ({ kind: "select", record, label, occurrence })) };
      }),
    }),
  };
}

/** The types of a method's operands, and of its result. */
function signatureOf(cx: Context, type: Term): Term[] {
  const head = cx.head(type);
  return head.kind === "pi" && head.arrow === "plain" ? [head.binder.type, ...signatureOf(cx, head.result)] : [head];
}

function isSubject(cx: Context, { parameters }: ClassDefinition, type: Term): boolean {
  const head = cx.head(type);
  return head.kind === "variable" && head.variable === parameters.at(-1)?.variable;
}

export function partwise(cx: Context, goal: Term, span: Span): Recipe | undefined {
  if (goal.kind !== "classType") return undefined;
  const { definition, args } = goal;
  if (!CLASSES.some((name) => isLibraryClass(cx.environment, definition, name))) return undefined;
  const goalFor = (part: Term): Term => ({ ...goal, args: [...args.slice(0, -1), part] });
  const parts = partsOf(cx, cx.head(at(args, args.length - 1)), goalFor, span);
  if (parts === undefined) return undefined;
  const values = new Map(zip(definition.parameters, args).map(([{ variable }, arg]) => [variable, arg]));
  const superclasses = definition.superclasses.map((superclass) => cx.substitute(superclass, values));

  function method(type: Term, position: number, assemble: (part: Part) => Term): Term {
    const operands = signatureOf(cx, type).slice(0, -1);
    const binders = operands.map(
      (operand): Binder => ({ variable: { name: "" }, type: cx.substitute(operand, values) }),
    );
    const body = assemble((dictionary, take) => {
      const given = zip(operands, binders).map(([operand, { variable }]) =>
        isSubject(cx, definition, operand) ? take(use(variable)) : use(variable),
      );
      return applyAll({ kind: "member", dictionary, position }, given, span);
    });
    return binders.reduceRight<Term>(
      (inner, binder) => ({ kind: "lambda", arrow: "plain", binder, body: inner }),
      body,
    );
  }

  return {
    premises: [...superclasses, ...parts.premises],
    build(dictionaries) {
      const assemble = (part: Part): Term => parts.assemble(dictionaries.slice(superclasses.length), part);
      const methods = definition.methods.map(({ type }, k) => method(type, superclasses.length + k, assemble));
      return { kind: "dictionary", members: [...dictionaries.slice(0, superclasses.length), ...methods] };
    },
  };
}
