// Lets and `def`s, and the lists of parameters that they share with instances and data types.
import type { EffectRow, Term } from "../../ir/core/ir.js";
import { defined, unreachable } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import { assumedAbout, elementOf } from "./accumulators.js";
import { spineOf } from "./apply.js";
import type { Context } from "./context.js";
import { checkRow } from "./effects.js";
import { libraryEntry } from "./environment.js";
import { allowing, bindParameter, leaveFrame } from "./functions.js";
import { check, infer, inferOrCheck } from "./infer.js";
import { checkInstance } from "./instances.js";
import { quoted } from "./messages.js";
import { bindPattern } from "./patterns.js";
import { assume } from "./synthesis.js";
import { abstracted, type Binding, block, type Parameter, type Typed, use } from "./terms.js";
import { checkType } from "./type-expressions.js";

export type Telescope<T> = {
  readonly parameters: readonly Parameter[];
  /** The projections that the parameters' patterns bind. */
  readonly bindings: readonly Binding[];
  readonly result: T;
};

/** Runs `inner` with the parameters in scope, each in its own frame. `accumulated` is for `monoidFor`. */
export function underParameters<T>(
  cx: Context,
  written: readonly ast.Parameter[],
  inner: (parameters: readonly Parameter[]) => T,
  accumulated: readonly string[] = [],
): Telescope<T> {
  const parameters: Parameter[] = [];
  const frames: (readonly Binding[])[] = [];
  const enter = (position: number): T => {
    const next = written[position];
    if (next === undefined) return inner(parameters);
    const type = checkType(cx, next.type);
    const { result, bindings } = cx.framed(() => {
      const monoid = monoidFor(cx, type, accumulated);
      if (monoid) parameters.push(bindParameter(cx, "class", { kind: "wildcard", span: next.type.span }, monoid));
      parameters.push(bindParameter(cx, next.arrow, next.pattern, type));
      return enter(position + 1);
    });
    frames.unshift(bindings);
    return result;
  };
  const result = enter(0);
  return { parameters, bindings: frames.flat(), result };
}

/** The paper's functions accumulate without declaring `AccumMonoid`, so it is added for the reference's elements. */
function monoidFor(cx: Context, type: Term, accumulated: readonly string[]): Term | undefined {
  const reference = cx.head(type);
  if (reference.kind !== "refType") return undefined;
  const region = cx.head(reference.region);
  if (region.kind !== "variable" || !accumulated.includes(region.variable.name)) return undefined;
  if (assumedAbout(cx, "AccumMonoid", region, cx.givens).length > 0) return undefined;
  const definition = defined(libraryEntry(cx.environment, "AccumMonoid").class, "AccumMonoid");
  return { kind: "classType", definition, args: [region, elementOf(cx, reference.content)] };
}

/** The function of `written` whose result `inner` gives, within a frame of its own. */
export function checkAbstraction(
  cx: Context,
  written: readonly ast.Parameter[],
  span: Span,
  inner: () => Typed & { readonly effects?: EffectRow },
  accumulated: readonly string[] = [],
): Typed {
  if (written.length === 0) return inner();
  const { parameters, bindings, result: body } = underParameters(cx, written, () => cx.framed(inner), accumulated);
  const term = block([...bindings, ...body.bindings], body.result.term);
  const typed = abstracted(parameters, { term, type: body.result.type }, body.result.effects);
  leaveFrame(cx, typed.type, [], span);
  return typed;
}

export function checkDef(cx: Context, def: ast.Def, implicit: readonly ast.Parameter[]): Typed {
  const { name, effects: row } = def;
  const parameters = [...implicit, ...def.parameters];
  const declaresMonoid = parameters.some(({ type }) => {
    const { head } = spineOf(type);
    return head.kind === "name" && head.name === "AccumMonoid";
  });
  const accumulated = (row?.effects ?? []).flatMap((effect) => (effect.kind === "Accum" ? [effect.region.text] : []));
  const body = (): Typed & { effects: EffectRow } => {
    const effects = checkRow(cx, row);
    const type = checkType(cx, def.resultType);
    if (parameters.length > 0) cx.ambient = allowing(cx, effects, quoted(name.text));
    return { term: check(cx, def.body, type), type, effects };
  };
  return checkAbstraction(cx, parameters, name.span, body, declaresMonoid ? [] : accumulated);
}

export function checkLetValue(cx: Context, { binder, value }: ast.Let): Typed {
  return inferOrCheck(cx, value, binder.type && checkType(cx, binder.type));
}

export function checkStatement(cx: Context, statement: ast.Statement): void {
  const define = (pattern: ast.Pattern, value: Typed, span: Span, isInstance: boolean): void => {
    const { term, type } = value;
    const marked = term.kind === "lambda" ? { term: { ...term, local: { type, span: pattern.span } }, type } : value;
    const variable = bindPattern(cx, pattern, marked, span);
    if (isInstance) assume(cx, { term: use(variable), type: value.type }, statement.span);
  };
  const named = ({ text, span }: ast.Name): ast.Pattern => ({ kind: "bind", name: text, span });
  const { span } = statement;
  switch (statement.kind) {
    case "run":
      cx.emit("", infer(cx, statement.value), span);
      return;
    case "let":
      define(
        statement.binder.pattern,
        checkLetValue(cx, statement),
        statement.value.span,
        statement.attribute === "instance",
      );
      return;
    case "def":
      define(named(statement.name), checkDef(cx, statement, []), span, statement.attribute === "instance");
      return;
    case "instance":
      define(
        statement.name ? named(statement.name) : { kind: "wildcard", span },
        checkInstance(cx, statement),
        span,
        !statement.name,
      );
      return;
    default:
      unreachable(statement);
  }
}
