// Gives a Dex function its C signature: implicit sizes, then arguments, then a pointer per result.

import type * as core from "../core/ir.js";
import { printType } from "../core/print.js";
import { forEachChild } from "../core/traverse.js";
import { indexLiteral, integerOf, isTable, ONE, pointerTo, scalarType, TRUE, variable } from "../flat/atoms.js";
import type { Atom, Port, Procedure, Type, Var } from "../flat/ir.js";
import { INT_MAX, SIZE_RANGE } from "../scalar/scalar.js";
import { at, defined } from "../support/assert.js";
import { hint, NameSource } from "../support/hint.js";
import { fromC, noSignature, toC, typeInC } from "./boundary.js";
import { Context, type Module } from "./context.js";
import { apply, evaluate } from "./evaluate.js";
import { leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { givesList, typeWithCapacity, valueWithCapacity } from "./list-results.js";
import { needsNoHandler } from "./outlining.js";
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

class Signature {
  readonly parameters: Var[] = [];
  readonly ports: Port[] = [];
  private readonly tables: Type[] = [];

  constructor(private readonly context: Context) {}

  add(parameter: Var, description: string): void {
    this.parameters.push(parameter);
    this.ports.push({ description });
  }

  /** A table whose sizes are computed inside the function comes in as a bare pointer. */
  addLeaf(type: Type, name: string, description: string, alone: boolean): Atom {
    const known = type.shape.every((size) => size.kind !== "var" || this.parameters.includes(size));
    const declared = known ? type : pointerTo(type);
    const parameter = variable(declared, hint(name || "arg", name && alone ? NameSource.binding : NameSource.library));
    this.add(parameter, description);
    this.noteTable(type);
    return known ? parameter : this.context.b.unbox(parameter, type);
  }

  /** One of several leaves gets its shape too, which the Dex type no longer shows at a glance. */
  describe(type: core.Term, leaf: number, leaves: readonly Type[]): string {
    if (leaves.length === 1) return printType(type);
    const sizes = at(leaves, leaf).shape.map((size) =>
      size.kind === "var" && this.parameters.includes(size) ? size.hint.text : integerOf(size),
    );
    const shape = sizes.includes(undefined) ? "" : sizes.map((size) => `[${size}]`).join("");
    return `${shape && `${shape}, `}component ${leaf + 1} of ${printType(type)}`;
  }

  noteTable(type: Type): void {
    if (isTable(type)) this.tables.push(type);
  }

  checkSizes(sizes: readonly Atom[]): void {
    const { b } = this.context;
    const valid = [...new Set(sizes)].reduce<Atom>((all, size) => b.prim("and", all, b.prim("isSize", size)), TRUE);
    this.context.check(valid, "size", "a size is negative, or a table has too many elements");
  }

  /** Checks the tables noted since the last call. */
  checkTables(): void {
    const { b } = this.context;
    const shapes = this.tables.splice(0).filter(({ shape }) => shape.length > 1);
    const counts = shapes.map(({ shape }) => shape.reduce((count, size) => b.prim("product", count, size), ONE));
    this.checkSizes(counts);
  }
}

export function simplifyExport(module: Module, declaration: Export): Procedure {
  const context = new Context(module, declaration.span);
  const { b } = context;
  const signature = new Signature(context);
  const { arrows, result } = splitArrows(declaration.type);
  const names = lambdaNames(declaration.value);
  const order = appearances(declaration.type);

  if (!arrows.every(needsNoHandler)) noSignature(context, "it has effects");
  const sizes = new Map<core.Pi, Var>();
  for (const pi of arrows) {
    const {
      type,
      variable: { name },
    } = pi.binder;

    if (
      isIndexSetParameter(pi, arrows) ||
      (pi.arrow === "implicit" && type.kind === "numberType" && type.name === "Int32")
    ) {
      sizes.set(pi, variable(scalarType("index"), hint(name || "n", NameSource.binding), SIZE_RANGE));
    } else if (pi.arrow === "implicit" || type.kind === "sort") {
      noSignature(context, `it is polymorphic in ${name || "a type"}, which is not an index set`);
    }
  }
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
      const argType = evaluate(context, term.binder.type, env);
      const passed = typeInC(context, argType);
      const types = leafTypes(context, passed);
      const leaves = types.map((leaf, k) =>
        signature.addLeaf(leaf, name, signature.describe(pi.binder.type, k, types), types.length === 1),
      );
      arg = fromC(context, argType, unpack(context, passed, leaves), name || "an argument");
    }
    type = resultType(context, type, arg);
    return arg;
  });

  const capacity =
    givesList(context, type) && variable(scalarType("index"), hint("capacity", NameSource.binding), SIZE_RANGE);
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
    results: types.map((_, k) => ({ description: signature.describe(result, k, types) })),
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
  context.check(b.prim("le", size, indexLiteral(INT_MAX)), "size", `${size.hint.text} does not fit an Int`);
  return scalar(b.narrow(size, { low: 0n, high: INT_MAX }));
}

function emptyDictionary(context: Context, type: core.Term): Value {
  const isStructural = type.kind === "classType" && ["IndexSet", "Data"].includes(type.definition.name);
  if (!isStructural) noSignature(context, `C cannot supply its instance of ${printType(type)}`);
  return { kind: "dictionary", term: { kind: "dictionary", members: [] }, env: emptyEnv(true) };
}
