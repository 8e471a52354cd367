// The rules of `Accum`. A handler has a monoid on a type `b` and a content type `w` made of tables over
// `b`, which is `MonoidLifter b w`. Its action is given `AccumMonoid h b`, which lets `+=` act
// on `b` and on tables over it.
import type { Term } from "../../ir/core/ir.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import { type Application, spineOf } from "./apply.js";
import type { Context, Givens, WantedDictionary } from "./context.js";
import { isLibraryClass } from "./environment.js";
import { notes, quoted, showArgument, showType } from "./messages.js";
import { inLibrary, isLibraryName, lookUp } from "./names.js";
import { same, unifies } from "./unify.js";

/** The arguments of `type`, if it is the library's class of that name. */
export function argumentsOf(cx: Context, name: string, type: Term): readonly Term[] | undefined {
  const head = cx.head(type);
  return head.kind === "classType" && isLibraryClass(cx.environment, head.definition, name) ? head.args : undefined;
}

/** `type`, its rows, their rows and so on, as far as they are known to be tables. */
function layersOf(cx: Context, type: Term): Term[] {
  const head = cx.head(type);
  const isTable = head.kind === "pi" && head.arrow === "table" && !cx.isDependent(head);
  return isTable ? [head, ...layersOf(cx, head.result)] : [head];
}

export function elementOf(cx: Context, type: Term): Term {
  return layersOf(cx, type).at(-1) ?? type;
}

/** Rewrites the paper's `runAccum \ref. body`, which names no monoid, as an accumulation by addition. */
export function withoutMonoid(
  cx: Context,
  head: ast.Expr & { readonly kind: "name" },
  applications: readonly Application[],
): ast.Expr | undefined {
  const [first, ...rest] = applications;
  const isHandler = (head.name === "runAccum" || head.name === "yieldAccum") && isLibraryName(cx, head.name);
  if (!isHandler || first === undefined || !isAction(cx, first.arg)) return undefined;
  const call = (name: string, arg: ast.Expr): ast.Expr => ({ ...first, head: { ...head, name: inLibrary(name) }, arg });
  // `+=` takes whole values of the monoid, so each part of a pair pattern gets a handler of its own.
  const accumulate = (action: ast.Expr): ast.Expr => {
    const pattern = action.kind === "lambda" && !action.binder.type ? action.binder.pattern : undefined;
    if (action.kind !== "lambda" || pattern?.kind !== "pair") return call("runAddAccum_", action);
    const body = accumulate({ ...action, binder: { pattern: pattern.right } });
    return call("pairTotals_", accumulate({ ...action, binder: { pattern: pattern.left }, body }));
  };
  const both = accumulate(first.arg);
  const result = head.name === "runAccum" ? both : call("snd", both);
  return rest.reduce((callee, application) => ({ ...application, head: callee }), result);
}

/** A monoid is a dictionary, so anything that yields another type is the action. */
function isAction(cx: Context, expr: ast.Expr): boolean {
  const { head, applications } = spineOf(expr);
  if (head.kind !== "name") return head.kind === "lambda";
  let type = cx.head(lookUp(cx, head.name, head.span).type);
  for (let written = 0; type.kind === "pi"; type = cx.head(type.result)) {
    if (type.arrow !== "implicit" && type.arrow !== "class" && written++ === applications.length) return true;
  }
  return false;
}

/** Finds the content's elements from the monoid, or the monoid's type from the content. */
export function inferMonoids(cx: Context): void {
  const lifts = cx.dictionaries.flatMap(({ goal }) => {
    const args = argumentsOf(cx, "MonoidLifter", goal);
    return args ? [{ monoid: at(args, 0), content: at(args, 1) }] : [];
  });
  const isKnown = ({ monoid }: { monoid: Term }): boolean => cx.head(monoid).kind !== "unknown";
  for (const { monoid, content } of [...lifts.filter(isKnown), ...lifts.filter((lift) => !isKnown(lift))]) {
    const layers = layersOf(cx, content);
    // A failure is reported when the constraint is solved.
    unifies(cx, monoid, at(layers, Math.max(0, layers.length - layersOf(cx, monoid).length)));
  }
}

/** Whether an `AccumMonoid` or `MonoidLifter` goal holds; nothing for any other goal. */
export function accumulates(cx: Context, goal: Term, givens: Givens): boolean | undefined {
  const lifts = (monoid: Term, content: Term): boolean =>
    layersOf(cx, content).some((layer) => same(cx, monoid, layer));
  const lifter = argumentsOf(cx, "MonoidLifter", goal);
  if (lifter) {
    const assumed = assumedAbout(cx, "MonoidLifter", at(lifter, 0), givens);
    return [at(lifter, 0), ...assumed].some((monoid) => lifts(monoid, at(lifter, 1)));
  }
  const update = argumentsOf(cx, "AccumMonoid", goal);
  return (
    update && assumedAbout(cx, "AccumMonoid", at(update, 0), givens).some((monoid) => lifts(monoid, at(update, 1)))
  );
}

/** The second arguments of the givens of a class whose first is `first`. */
export function assumedAbout(cx: Context, name: string, first: Term, givens: Givens): Term[] {
  const found: Term[] = [];
  for (let given = givens; given !== undefined; given = given.outer) {
    const args = argumentsOf(cx, name, given.type);
    if (args && same(cx, at(args, 0), first)) found.push(at(args, 1));
  }
  return found;
}

export function accumulationError(
  cx: Context,
  goal: Term,
  { span, by, givens }: WantedDictionary,
): CompileError | undefined {
  const rule = "an accumulator holds its monoid's type, or tables over that type";
  const lifter = argumentsOf(cx, "MonoidLifter", goal)?.map((arg) => showType(cx, arg));
  if (lifter) {
    return new CompileError(
      "type-mismatch",
      span,
      `a monoid on ${lifter[0]} cannot accumulate ${lifter[1]}`,
      notes(rule),
    );
  }
  const update = argumentsOf(cx, "AccumMonoid", goal);
  if (update === undefined) return undefined;
  const [region, content] = [cx.head(at(update, 0)), at(update, 1)];
  const reference = region.kind === "variable" ? cx.references.get(region.variable) : undefined;
  const name = reference === undefined ? "this reference" : quoted(reference);
  const [monoid] = assumedAbout(cx, "AccumMonoid", region, givens);
  if (monoid !== undefined) {
    const message = `${by} cannot add ${showType(cx, content)} to ${name}, whose monoid combines whole values of ${showType(cx, monoid)}`;
    return new CompileError("type-mismatch", span, message, notes(rule));
  }
  const advice = `add the constraint \`[AccumMonoid ${showArgument(cx, region)} ${showArgument(cx, elementOf(cx, content))}]\``;
  return new CompileError("missing-instance", span, `${by} needs to know the monoid of ${name}`, notes(advice));
}
