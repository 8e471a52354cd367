// `data` and `interface`: a definition, and the globals for its type, constructors and methods.
import type { Binder, ClassDefinition, DataDefinition, Term } from "../../ir/core/ir.js";
import { at, zip } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { underParameters } from "./definitions.js";
import type { Entry } from "./environment.js";
import { inLibrary } from "./names.js";
import { rejectRepeats } from "./patterns.js";
import { settle } from "./settle.js";
import { assume } from "./synthesis.js";
import { abstracted, type Parameter, parameter, TYPE, type Typed, UNIT, use } from "./terms.js";
import { checkType } from "./type-expressions.js";

export function checkData(cx: Context, data: ast.Data): Entry[] {
  const checked = underParameters(cx, typeParameters(data.parameters), () =>
    data.constructors.map(({ fields }) => {
      rejectRepeats(
        fields.flatMap(({ name }) => name ?? []),
        "this constructor",
      );
      const written = fields.map(({ name, type }) => asParameter(name, type, type.span));
      return underParameters(cx, written, () => undefined).parameters;
    }),
  );
  settle(cx);
  const parameters = expanded(cx, checked.parameters);
  const fieldLists = checked.result.map((fields) => expanded(cx, fields));
  const definition: DataDefinition = {
    name: data.name.text,
    parameters: binders(parameters),
    constructors: zip(data.constructors, fieldLists).map(([{ name }, fields]) => ({
      name: name.text,
      fields: binders(fields),
    })),
  };
  for (const { binder, requires } of fieldLists.flat()) {
    if (requires.length > 0) cx.environment.fieldRequirements.set(binder.variable, requires);
  }
  const type: Term = { kind: "dataType", definition, args: uses(parameters) };
  const constructors = fieldLists.map((fields, tag) => {
    const term: Term = { kind: "construct", definition, tag, fields: uses(fields) };
    const value = abstracted([...implicit(parameters), ...fields], { term, type });
    return { ...entry(at(data.constructors, tag).name, value), constructs: { definition, tag } };
  });
  return [
    { ...entry(data.name, abstracted(parameters, { term: type, type: TYPE })), data: definition },
    ...constructors,
  ];
}

export function checkInterface(cx: Context, declaration: ast.Interface): Entry[] {
  const checked = underParameters(cx, typeParameters(declaration.parameters), () => {
    const superclasses = declaration.superclasses.map((superclass) => {
      const type = checkType(cx, superclass);
      // Only the constraint matters here: no type holds a dictionary.
      assume(cx, { term: UNIT, type }, superclass.span);
      return type;
    });
    return { superclasses, methods: declaration.methods.map(({ value }) => checkType(cx, value)) };
  });
  settle(cx);
  const parameters = expanded(cx, checked.parameters);
  const definition: ClassDefinition = {
    name: declaration.name.text,
    parameters: binders(parameters),
    superclasses: checked.result.superclasses.map((type) => cx.store.expand(type)),
    methods: zip(declaration.methods, checked.result.methods).map(([{ label }, type]) => ({
      name: label.text,
      type: cx.store.expand(type),
    })),
  };
  const classType: Term = { kind: "classType", definition, args: uses(parameters) };
  const methods = definition.methods.map(({ type }, ordinal) => {
    const dictionary = parameter("class", "", classType);
    const position = definition.superclasses.length + ordinal;
    const term: Term = { kind: "member", dictionary: use(dictionary.binder.variable), position };
    return entry(
      at(declaration.methods, ordinal).label,
      abstracted([...implicit(parameters), dictionary], { term, type }),
    );
  });
  return [
    { ...entry(declaration.name, abstracted(parameters, { term: classType, type: TYPE })), class: definition },
    ...methods,
  ];
}

function typeParameters(parameters: readonly ast.TypeParameter[]): ast.Parameter[] {
  rejectRepeats(
    parameters.map(({ name }) => name),
    "these parameters",
  );
  return parameters.map(({ name, type }) =>
    asParameter(name, type ?? { kind: "name", name: inLibrary("Type"), span: name.span }, name.span),
  );
}

function asParameter(name: ast.Name | undefined, type: ast.Expr, span: Span): ast.Parameter {
  const pattern: ast.Pattern = name ? { kind: "bind", name: name.text, span: name.span } : { kind: "wildcard", span };
  return { pattern, type, arrow: "plain" };
}

function expanded(cx: Context, parameters: readonly Parameter[]): Parameter[] {
  return parameters.map((each) => ({ ...each, binder: { ...each.binder, type: cx.store.expand(each.binder.type) } }));
}

function implicit(parameters: readonly Parameter[]): Parameter[] {
  return parameters.map((each) => ({ ...each, arrow: "implicit" }));
}

function binders(parameters: readonly Parameter[]): Binder[] {
  return parameters.map(({ binder }) => binder);
}

function uses(parameters: readonly Parameter[]): Term[] {
  return parameters.map(({ binder }) => use(binder.variable));
}

function entry({ text, span }: ast.Name, { term, type }: Typed): Entry {
  return { global: { name: text, type, value: term, span, noinline: false } };
}
