// A top-level lambda is as polymorphic as its body allows: the unknowns left in its type become implicit
// parameters, and the constraints on them that no instance meets become dictionary parameters.
import type { StructuralClass, Term, Variable } from "../../ir/core/ir.js";
import { forEachChild, freeVariables } from "../../ir/core/traverse.js";
import { at } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context, Givens } from "./context.js";
import { underParameters } from "./definitions.js";
import { leaveFrame } from "./functions.js";
import { infer } from "./infer.js";
import { implicitParameters } from "./quantify.js";
import { settleClasses, settleTypes } from "./settle.js";
import type { Unknown } from "./store.js";
import { withGiven } from "./synthesis.js";
import { abstracted, block, type Parameter, parameter, type Typed, use } from "./terms.js";
import { same } from "./unify.js";

/** Checks `expr` and settles the block. */
export function generalise(cx: Context, expr: ast.Expr): Typed {
  const binders: ast.Binder[] = [];
  for (let link = expr; link.kind === "lambda"; link = link.body) binders.push(link.binder);
  const written = implicitParameters(cx, { parameters: binders }, "unbound");
  const { parameters, result } = underParameters(cx, written, (bound) => {
    const { result: body, bindings } = cx.framed(() => infer(cx, expr));
    settleTypes(cx);
    leaveFrame(cx, body.type, [], expr.span);
    const inferred = typeParameters(cx, body.type, bound, expr.span);
    const constraints = settleAbstracting(cx, [...bound, ...inferred]);
    return { added: [...inferred, ...constraints], term: block(bindings, body.term), type: body.type };
  });
  return abstracted([...parameters, ...result.added], result);
}

function typeParameters(cx: Context, type: Term, written: readonly Parameter[], span: Span): Parameter[] {
  const { store } = cx;
  const taken = new Set(written.map(({ binder }) => binder.variable.name));
  const parameters: Parameter[] = [];
  const quantify = (unknown: Unknown, isSize: boolean): void => {
    const kind = cx.head(unknown.type);
    if (kind.kind !== "sort" && kind.kind !== "numberType") return;
    const name = freshName(unknown.origin?.name, isSize, taken);
    const requires: StructuralClass[] = [];
    const variable = store.declare(name, { type: kind, span, depth: 0, requires });
    cx.open.add(requires);
    taken.add(name);
    unknown.solution = use(variable);
    parameters.push({ arrow: "implicit", binder: { variable, type: kind }, requires });
  };
  const visit = (part: Term, isSize: boolean): void => {
    const term = store.resolve(part);
    if (term.kind === "unknown") quantify(at(store.unknowns, term.id), isSize);
    const indexSet = term.kind === "pi" && term.arrow === "table" ? term.binder.type : undefined;
    forEachChild(term, (child) =>
      visit(child, child === indexSet || term.kind === "intRange" || (isSize && term.kind === "pairType")),
    );
  };
  visit(type, false);
  return parameters;
}

/** Sizes are named as a C programmer would name them, since an exported function shows these names. */
function freshName(hint: string | undefined, isSize: boolean, taken: ReadonlySet<string>): string {
  const letters = [...(hint ? [hint] : []), ...(isSize ? "nmpq" : "abcd")];
  for (let round = 1; ; round++) {
    const name = letters.map((letter) => (round === 1 ? letter : letter + round)).find((each) => !taken.has(each));
    if (name !== undefined) return name;
  }
}

function settleAbstracting(cx: Context, parameters: readonly Parameter[]): Parameter[] {
  const variables = new Set<Variable>(parameters.map(({ binder }) => binder.variable));
  const constraints: Parameter[] = [];
  let assumed: Givens;
  settleClasses(cx, (wanted) => {
    const goal = cx.store.expand(wanted);
    const isOpen = goal.kind === "classType" && goal.args.some(({ kind }) => kind === "variable");
    if (!isOpen || ![...freeVariables(goal)].every((variable) => variables.has(variable))) return undefined;
    for (let given = assumed; given !== undefined; given = given.outer) {
      if (same(cx, given.type, goal)) return given.term;
    }
    const constraint = parameter("class", "", goal);
    const term = use(constraint.binder.variable);
    constraints.push(constraint);
    assumed = withGiven(cx, { term, type: goal }, assumed);
    return term;
  });
  return constraints;
}
