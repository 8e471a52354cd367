// Instance declarations: dictionaries, and the index sets that a program defines.
import type { DataDefinition, Term } from "../../ir/core/ir.js";
import { at, defined, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import { spineOf } from "./apply.js";
import type { Context } from "./context.js";
import { checkAbstraction, underParameters } from "./definitions.js";
import { isLibraryClass, isPrivate, libraryEntry, typedGlobal, type UserIndexSet } from "./environment.js";
import { check } from "./infer.js";
import { notes, quoted, showType } from "./messages.js";
import { findEntry, suggestion } from "./names.js";
import { implicitParameters } from "./quantify.js";
import { structuralClassOf } from "./structural.js";
import { wantDictionary } from "./synthesis.js";
import { abstracted, applyAll, arrowType, block, INT, NO_MEMBERS, PURE, TYPE, type Typed } from "./terms.js";
import { checkType } from "./type-expressions.js";

type Method = { readonly name: string; readonly type: Term };

const SUPERCLASS = "its superclass";

const OPTIONAL_FUNCTIONS = "asin acos asinh acosh atanh erf erfc expm1 cbrt sigmoid softplus".split(" ");

/**
 * The methods that an instance of a library class may leave out, each with the library function that builds
 * it and the members that this takes. Most exist so that numbers can have one primitive for them.
 */
const DEFAULTS: Readonly<Record<string, Readonly<Record<string, readonly [string, ...string[]]>>>> = {
  Add: { neg: ["negateBy_", "sub", "zero"] },
  VSpace: { divideVec: ["divideBy_", "scaleVec"], divideByCount: ["divideByCount_", "divideVec"] },
  Floating: {
    ...Object.fromEntries(OPTIONAL_FUNCTIONS.map((name) => [name, ["leftOut_"]])),
    hypot: ["leftOutBinary_"],
    lbeta_: ["noLogBeta_"],
  },
  Eq: { "/=": ["differBy_", "=="] },
  Ord: {
    "<=": ["orEqual_", SUPERCLASS, "<"],
    ">=": ["orEqual_", SUPERCLASS, ">"],
    extremes_: ["noExtremes_"],
    whereAbove_: ["ifAbove_", ">"],
  },
};

/** The checker or the primitives rely on knowing every instance of these. */
const CLOSED: readonly string[] = ["IndexSet", "Data", "AccumMonoid", "MonoidLifter", "Real", "Scalar", "Number"];

function allParameters(cx: Context, { parameters, head }: ast.Instance): ast.Parameter[] {
  return [...implicitParameters(cx, { parameters, result: head }, "all"), ...parameters];
}

export function checkInstance(cx: Context, instance: ast.Instance): Typed {
  const { span } = instance.head;
  return checkAbstraction(cx, allParameters(cx, instance), span, () => {
    const type = cx.head(checkType(cx, instance.head));
    if (type.kind !== "classType") {
      throw new CompileError("instance", span, `${showType(cx, type)} is not an interface`);
    }
    const { definition } = type;
    const isLibrary = isLibraryClass(cx.environment, definition, definition.name);
    if (isLibrary && !cx.inLibrary && CLOSED.includes(definition.name)) {
      const problem =
        definition.name === "IndexSet" ? "cannot be named or local" : "are built in, and cannot be declared";
      throw new CompileError("instance", span, `instances of ${quoted(definition.name)} ${problem}`);
    }
    const values = new Map(zip(definition.parameters, type.args).map(([{ variable }, arg]) => [variable, arg]));
    const superclasses = definition.superclasses.map((goal) =>
      wantDictionary(cx, cx.substitute(goal, values), { span, by: "this instance" }),
    );
    const methods = definition.methods.map(({ name, type }) => ({ name, type: cx.substitute(type, values) }));
    const defaults = (isLibrary && DEFAULTS[definition.name]) || {};
    const written = checkMethods(cx, instance, definition.name, methods, Object.keys(defaults));
    // A dictionary cannot refer to itself, so a default repeats the members that it is built from.
    const member = (name: string): Term => {
      const own = name === SUPERCLASS ? at(superclasses, 0) : written.get(name);
      if (own !== undefined) return own;
      const [builder, ...needed] = defined(defaults[name], `a default for ${name}`);
      const { term } = typedGlobal(libraryEntry(cx.environment, builder).global);
      return applyAll(term, [...type.args, ...needed.map(member)], span);
    };
    const members = methods.map(({ name }) => member(name));
    return { term: { kind: "dictionary", members: [...superclasses, ...members] }, type };
  });
}

function checkMethods(
  cx: Context,
  instance: ast.Instance,
  className: string,
  methods: readonly Method[],
  optional: readonly string[],
): Map<string, Term> {
  const written = new Map<string, ast.Expr>();
  const names = methods.map(({ name }) => name);
  for (const { label, value } of instance.methods) {
    const name = quoted(label.text);
    if (!names.includes(label.text)) {
      const advice = notes(
        suggestion(
          label.text,
          names.filter((known) => !isPrivate(known)),
        ),
      );
      throw new CompileError("instance", label.span, `${name} is not a method of ${quoted(className)}`, advice);
    }
    if (written.has(label.text)) throw new CompileError("instance", label.span, `the method ${name} is defined twice`);
    written.set(label.text, value);
  }
  const { span } = instance.head;
  const missing = names.filter((name) => !written.has(name) && !optional.includes(name));
  if (missing.length > 0) {
    throw new CompileError("instance", span, `this instance does not define ${missing.map(quoted).join(", ")}`);
  }
  const members = new Map<string, Term>();
  for (const { name, type } of methods) {
    const value = written.get(name);
    if (value === undefined) continue;
    const { result, bindings } = cx.framed(() => {
      cx.ambient = { row: PURE, reason: "the definition of a method is pure" };
      return check(cx, value, type);
    });
    members.set(name, block(bindings, result));
  }
  return members;
}

export function isIndexSetInstance(cx: Context, instance: ast.Instance): boolean {
  const { head } = spineOf(instance.head);
  const definition = head.kind === "name" ? findEntry(cx, head.name)?.class : undefined;
  return !instance.name && definition !== undefined && isLibraryClass(cx.environment, definition, "IndexSet");
}

/** A table's layout must follow from its type alone, so there is one instance for all uses of a data type. */
export function checkIndexSet(
  cx: Context,
  instance: ast.Instance,
): UserIndexSet & { readonly definition: DataDefinition } {
  const { span } = instance.head;
  const refuse = (message: string): CompileError => new CompileError("instance", span, message);
  const { parameters, result } = underParameters(cx, allParameters(cx, instance), (bound) => {
    const head = cx.head(checkType(cx, instance.head));
    const type = head.kind === "classType" ? cx.head(at(head.args, 0)) : head;
    const own = (type.kind === "dataType" ? type.args : []).map((arg) => {
      const resolved = cx.head(arg);
      return bound.find(({ binder }) => resolved.kind === "variable" && resolved.variable === binder.variable);
    });
    if (type.kind !== "dataType" || own.includes(undefined) || new Set(own).size < own.length) {
      throw refuse(
        `an instance of \`IndexSet\` is for a data type applied to distinct variables, not ${showType(cx, type)}`,
      );
    }
    if (bound.some((parameter) => !own.includes(parameter) && !structuralClassOf(cx, parameter.binder.type))) {
      throw refuse("an instance of `IndexSet` can depend only on its type's parameters, `IndexSet` and `Data`");
    }
    const name = quoted(type.definition.name);
    if (cx.environment.indexSets.has(type.definition)) throw refuse(`${name} already has an instance of \`IndexSet\``);
    if (cx.environment.enumerated.has(type.definition)) {
      throw refuse(`${name} has already been used as an index set, in the order of its constructors`);
    }
    cx.wantStructure(["Data"], type, { span, by: "an index set" });
    const methods = [
      { name: "size", type: INT },
      { name: "ordinal", type: arrowType("plain", type, INT) },
      { name: "fromOrdinal", type: arrowType("plain", INT, type) },
    ];
    const members = [...checkMethods(cx, instance, "IndexSet", methods, []).values()];
    return { definition: type.definition, own: own.map((parameter) => defined(parameter, "a parameter")), members };
  });
  const { definition, own, members } = result;
  const constraints = parameters.filter((parameter) => !own.includes(parameter));
  const bindings = constraints.map(({ binder }) => ({ variable: binder.variable, value: NO_MEMBERS }));
  const explicit = own.map((parameter) => ({ ...parameter, arrow: "plain" as const }));
  const methods = abstracted(explicit, { term: block(bindings, { kind: "dictionary", members }), type: TYPE }).term;
  return { definition, requires: own.map(({ requires }) => requires), methods };
}
