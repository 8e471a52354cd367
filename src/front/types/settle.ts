// The end of a block: what inference left open is decided, by rule or by default, or reported.

import type { Term } from "../../ir/core/ir.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { argumentsOf, elementOf, inferMonoids } from "./accumulators.js";
import type { Context } from "./context.js";
import { settleEffects } from "./effects.js";
import { notes, showType } from "./messages.js";
import { TypeSizes } from "./size.js";
import { settleStructures } from "./structural.js";
import { type Abstractor, settleDictionaries } from "./synthesis.js";
import { INT, numberType } from "./terms.js";
import { same, unifies } from "./unify.js";

export function settle(cx: Context): void {
  settleTypes(cx);
  settleClasses(cx);
}

/** After this, an unknown that is unsolved is ambiguous, unless it is generalised. */
export function settleTypes(cx: Context): void {
  const sizes = new TypeSizes(cx.store);
  for (const { term, origin } of cx.store.unknowns) if (origin) sizes.check(term, origin.span);
  let waiting = cx.postponed;
  for (let before = -1; before !== waiting.length; ) {
    before = waiting.length;
    waiting = waiting.filter((attempt) => !attempt(false));
  }
  inferMonoids(cx);
  inferScalars(cx);
  applyDefaults(cx);
  for (const unknown of cx.store.unknowns) {
    if (unknown.family) unknown.solution ??= unknown.family === "float" ? numberType(cx.environment.float) : INT;
  }
  for (const attempt of waiting) attempt(true);
  settleEffects(cx);
}

export function settleClasses(cx: Context, abstract?: Abstractor): void {
  rejectAmbiguity(cx);
  for (const check of cx.checks) check();
  // Comparing by ordinals applies to what is an index set by now, and instances bring needs of their own.
  settleStructures(cx);
  settleDictionaries(cx, abstract);
  settleStructures(cx);
}

/** Two classes name the type that they take where nothing says otherwise. */
function applyDefaults(cx: Context): void {
  const defaults = [
    ["Bits", "Word8"],
    ["Summable", cx.environment.float],
  ] as const;
  for (const [name, type] of defaults) {
    for (const { goal } of cx.dictionaries) {
      const [subject] = argumentsOf(cx, name, goal) ?? [];
      if (subject && cx.store.unsolved(subject)) unifies(cx, subject, numberType(type));
    }
  }
}

/** In `s .* v` and `v / s`, the scalar and the vector's elements have one width unless their types differ. */
function inferScalars(cx: Context): void {
  const firstElement = (type: Term): Term => {
    const element = elementOf(cx, type);
    if (element.kind === "pairType") return firstElement(element.left);
    if (element.kind === "pi" && element.arrow === "table") return firstElement(element.result);
    const isRecord = element.kind === "labelledType" && element.form === "record";
    const [first, ...rest] = isRecord
      ? cx.store.fields(element.row).fields.map(({ value }) => firstElement(value))
      : [];
    return first && rest.every((other) => same(cx, first, other)) ? first : element;
  };
  const scalings = cx.dictionaries.flatMap(({ goal }) => {
    const args = argumentsOf(cx, "Scalar", goal);
    return args ? [{ scalar: at(args, 0), element: firstElement(at(args, 1)) }] : [];
  });
  for (const { scalar, element } of scalings) {
    if (cx.store.family(element) !== "float") unifies(cx, scalar, numberType(cx.environment.float));
  }
  for (const { scalar, element } of scalings) {
    if (cx.store.family(element) === "float") unifies(cx, scalar, element);
  }
}

function rejectAmbiguity(cx: Context): void {
  const { store } = cx;
  const isUnknown = (term: Term): boolean => term.kind === "unknown";
  if (!store.unknowns.some(({ origin, term }) => origin && isUnknown(store.resolve(term)))) return;
  const open = store.unknowns.filter(({ origin, term }) => origin && store.find(term, isUnknown));
  const wholly = open.filter(({ term }) => isUnknown(store.resolve(term)));
  const { origin, term } = [...wholly, ...open].find((unknown) => unknown.origin?.telling) ?? at(wholly, 0);
  if (origin === undefined) return;
  const partial = !isUnknown(store.resolve(term)) && `so far it is ${showType(cx, term)}`;
  throw new CompileError(
    "ambiguous-type",
    origin.span,
    `cannot infer ${origin.what}`,
    notes(partial, "add a type annotation"),
  );
}
