// Gives a Dex function its C signature: implicit sizes, then arguments, then a pointer per result.

import type * as core from "../../ir/core/ir.js";
import { printType } from "../../ir/core/print.js";
import { forEachChild } from "../../ir/core/traverse.js";
import { indexLiteral, scalarType, variable } from "../../ir/flat/atoms.js";
import type { Procedure, Var } from "../../ir/flat/ir.js";
import { INT_MAX, SIZE_RANGE } from "../../ir/scalar/scalar.js";
import { defined } from "../../support/assert.js";
import { hint, NameSource } from "../../support/hint.js";
import { noSignature, toC, typeInC } from "./boundary.js";
import { Context, type Module } from "./context.js";
import { apply, evaluate } from "./evaluate.js";
import { leafTypes, leavesOrZeros, pack } from "./layout.js";
import { givesList, typeWithCapacity, valueWithCapacity } from "./list-results.js";
import { needsNoHandler } from "./outlining.js";
import { Signature } from "./signature.js";
import { resultType } from "./types.js";
import { emptyEnv, expect, scalar, type Value } from "./value.js";

export type Export = Extract<core.Declaration, { kind: "export" }>;

function splitArrows(type: core.Term): { readonly arrows: core.Pi[]; readonly result: core.Term } {
  if (type.kind !== "pi" || type.arrow === "table") return { arrows: [], result: type };
  const { arrows, result } = splitArrows(type.result);
  return { arrows: [type, ...arrows], result };
}

export const isFunction = (type: core.Term): boolean => splitArrows(type).arrows.length > 0;

/** The variables in the types of the explicit arguments and the result, in order of first appearance. */
function appearances(type: core.Term): core.Variable[] {
  const { arrows, result } = splitArrows(type);
  const found: core.Variable[] = [];
  const visit = (term: core.Term): void =>
    term.kind === "variable" ? void found.push(term.variable) : forEachChild(term, visit);
  for (const { arrow, binder } of arrows) if (arrow !== "implicit" && arrow !== "class") visit(binder.type);
  visit(result);
  return [...found, ...arrows.map(({ binder }) => binder.variable)];
}

function isIndexSetParameter({ binder, requires }: core.Pi, arrows: readonly core.Pi[]): boolean {
  const states = ({ binder: { type } }: core.Pi): boolean =>
    type.kind === "classType" &&
    type.definition.name === "IndexSet" &&
    type.args.some((arg) => arg.kind === "variable" && arg.variable === binder.variable);
  return (
    binder.type.kind === "sort" && binder.type.name === "Type" && (requires.includes("IndexSet") || arrows.some(states))
  );
}

/** The names that the source gives a function's parameters, where its type has none. */
function lambdaNames(term: core.Term): string[] {
  if (term.kind === "global") return lambdaNames(term.global.value);
  return term.kind === "lambda" ? [term.binder.variable.name, ...lambdaNames(term.body)] : [];
}

/** A variable for each parameter that C passes as a size. */
function sizesOf(context: Context, arrows: readonly core.Pi[]): Map<core.Pi, Var> {
  const sizes = new Map<core.Pi, Var>();
  for (const pi of arrows) {
    const {
      type,
      variable: { name },
    } = pi.binder;
    const isCount = pi.arrow === "implicit" && type.kind === "numberType" && type.name === "Int32";
    if (isCount || isIndexSetParameter(pi, arrows)) sizes.set(pi, sizeNamed(name || "n"));
    else if (pi.arrow === "implicit" || type.kind === "sort")
      noSignature(context, `it is polymorphic in ${name || "a type"}, which is not an index set`);
  }
  return sizes;
}

const sizeNamed = (name: string): Var => variable(scalarType("index"), hint(name, NameSource.binding), SIZE_RANGE);

export function simplifyExport(module: Module, declaration: Export): Procedure {
  const context = new Context(module, declaration.span);
  const { b } = context;
  const signature = new Signature(context);
  const { arrows, result } = splitArrows(declaration.type);
  const names = lambdaNames(declaration.value);
  const order = appearances(declaration.type);

  if (!arrows.every(needsNoHandler)) noSignature(context, "it has effects");
  const sizes = sizesOf(context, arrows);
  const rank = (pi: core.Pi): number => order.indexOf(pi.binder.variable);
  const describeSize = (pi: core.Pi): string =>
    pi.binder.type.kind === "sort" ? "the size of an index set" : "a size";
  for (const pi of arrows.filter(({ arrow }) => arrow === "implicit").sort((x, y) => rank(x) - rank(y))) {
    signature.add(defined(sizes.get(pi), "size"), describeSize(pi));
  }
  signature.checkSizes([...signature.parameters, ...sizes.values()]);

  let type = evaluate(context, declaration.type, emptyEnv(false));
  const args = arrows.map((pi, position) => {
    const name = pi.binder.variable.name || (names[position] ?? "");
    const { term, env } = expect(type, "functionType");
    const size = sizes.get(pi);
    let arg: Value;
    if (size !== undefined) {
      if (pi.arrow !== "implicit") signature.add(size, describeSize(pi));
      arg = pi.binder.type.kind === "sort" ? { kind: "sizedSet", name, size } : sizeAsArgument(context, size);
    } else if (pi.arrow === "class") {
      arg = emptyDictionary(context, pi.binder.type);
    } else {
      arg = signature.addArgument(name, pi.binder.type, evaluate(context, term.binder.type, env));
    }
    type = resultType(context, type, arg);
    return arg;
  });

  const capacity = givesList(context, type) && sizeNamed("capacity");
  if (capacity) {
    signature.add(capacity, "room for each list: its true length is returned, and the rest is cut off or zero");
    signature.checkSizes([capacity]);
  }
  const sized = capacity ? typeWithCapacity(context, type, capacity) : type;
  const returned = typeInC(context, sized);
  const types = leafTypes(context, returned);
  for (const leaf of types) signature.noteTable(leaf);
  signature.checkTables();
  const results = leavesOrZeros(context, types, () => {
    const value = args.reduce((head, arg) => apply(context, head, arg), evaluateRoot(context, declaration.value));
    return pack(
      context,
      returned,
      toC(context, sized, capacity ? valueWithCapacity(context, type, value, capacity) : value),
    );
  });
  const role = {
    kind: "export",
    name: declaration.name,
    type: printType(explicitPart(declaration.type)),
    parameters: signature.ports,
    results: signature.describe("the result", result, sized, types),
  } as const;
  return {
    role,
    parameters: signature.parameters,
    body: { bindings: b.root.bindings, results },
    span: declaration.span,
  };
}

function explicitPart(type: core.Term): core.Term {
  return type.kind === "pi" && (type.arrow === "implicit" || type.arrow === "class") ? explicitPart(type.result) : type;
}

/** The exported function's own body goes in its C function, even if other callers call a copy. */
function evaluateRoot(context: Context, term: core.Term): Value {
  const body = term.kind === "global" && term.global.value.kind === "lambda" ? term.global : undefined;
  return evaluate(context, body?.value ?? term, emptyEnv(body?.span.file.library ?? false));
}

function sizeAsArgument(context: Context, size: Var): Value {
  const { b } = context;
  context.check(b.prim("le", size, indexLiteral(INT_MAX)), "narrowing", `${size.hint.text} does not fit an Int`);
  return scalar(b.narrow(size, { low: 0n, high: INT_MAX }));
}

function emptyDictionary(context: Context, type: core.Term): Value {
  const isStructural = type.kind === "classType" && ["IndexSet", "Data"].includes(type.definition.name);
  if (!isStructural) noSignature(context, `C cannot supply its instance of ${printType(type)}`);
  return { kind: "dictionary", term: { kind: "dictionary", members: [] }, env: emptyEnv(true) };
}
