// Effects are capabilities: a call may have only those that the enclosing function's type allows.
// While that type has an unknown tail, as the action of a handler does, a call adds what it needs to it.
import type { Effect, EffectRow, Term } from "../../ir/core/ir.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import type { Context, Demand, WantedEffects } from "./context.js";
import { notes, quoted, showArgument } from "./messages.js";
import { lookUp } from "./names.js";
import { EFFECTS, PURE, rowTerm, TYPE } from "./terms.js";
import { expectType, sameEffect, unifies } from "./unify.js";

const HANDLERS = {
  State: "a state: read it with `get` and write it with `:=`",
  Accum: "an accumulator: it takes `+=`, and has a value only once its handler returns",
  Read: "read-only: read it with `ask`",
} as const;

export function checkRow(cx: Context, row: ast.EffectRow | undefined): EffectRow {
  if (row === undefined) return PURE;
  const named = (name: ast.Name, kind: Term): Term => {
    const { term, type } = lookUp(cx, name.text, name.span);
    expectType(cx, kind, type, name.span);
    return cx.reducer.normalise(term) ?? term;
  };
  const effects = row.effects.map((effect) =>
    "region" in effect ? { kind: effect.kind, region: named(effect.region, TYPE) } : effect,
  );
  return { effects, tail: row.tail && named(row.tail, EFFECTS) };
}

export function isPure(row: EffectRow): boolean {
  return row.effects.length === 0 && row.tail === undefined;
}

/** Records that a call here has the effects `row`. */
export function perform(cx: Context, row: EffectRow, demand: Demand): void {
  if (isPure(row)) return;
  const wanted = { span: demand.span, by: demand.by, row, ambient: cx.ambient };
  allowKnown(cx, wanted, false);
  const { effects, tail } = cx.store.flatten(row);
  if (tail !== undefined || effects.some((effect) => hasUnknownRegion(cx, effect))) cx.effects.push(wanted);
}

/** Checks the calls whose effects were not fully known, and makes pure whatever nothing gave effects. */
export function settleEffects(cx: Context): void {
  // A tail variable closes the row that receives it, so it goes last.
  for (const step of [(wanted: WantedEffects) => allowKnown(cx, wanted, true), allowTail.bind(undefined, cx)]) {
    while (cx.effects.filter(step).length > 0);
  }
  for (const unknown of cx.store.unknowns) {
    const kind = cx.head(unknown.type);
    if (kind.kind === "sort" && kind.name === "Effects") unknown.solution ??= rowTerm(PURE);
  }
}

function hasUnknownRegion(cx: Context, effect: Effect): boolean {
  return "region" in effect && cx.store.unsolved(effect.region) !== undefined;
}

/** Says whether it had to extend the ambient row. */
function allowKnown(cx: Context, wanted: WantedEffects, last: boolean): boolean {
  const { store } = cx;
  let extended = false;
  for (const effect of store.flatten(wanted.row).effects) {
    const allowed = store.flatten(wanted.ambient.row);
    if (allowed.effects.some((other) => sameEffect(cx, effect, other))) continue;
    const alike = allowed.effects.filter(({ kind }) => kind === effect.kind);
    if ([effect, ...alike].some((one) => hasUnknownRegion(cx, one))) {
      if (!last) {
        cx.effects.push({ ...wanted, row: { effects: [effect] } });
        continue;
      }
      if (alike.length === 1 && unifies(cx, rowTerm({ effects: alike }), rowTerm({ effects: [effect] }))) continue;
    }
    const open = allowed.tail && store.unsolved(allowed.tail);
    const tail = open && store.fresh(open.scope.depth, { type: EFFECTS }).term;
    if (!open || store.solve(open, rowTerm({ effects: [effect], tail })))
      throw effectError(cx, wanted, effect, allowed);
    extended = true;
  }
  return extended;
}

function allowTail(cx: Context, wanted: WantedEffects): boolean {
  const { store } = cx;
  const { tail } = store.flatten(wanted.row);
  if (tail === undefined || tail.kind === "unknown") return false;
  const allowed = store.flatten(wanted.ambient.row).tail;
  if (allowed !== undefined && unifies(cx, allowed, tail)) return allowed.kind === "unknown";
  const message = `${wanted.by} may have any effects \`${showArgument(cx, tail)}\`, which are not allowed here`;
  throw new CompileError("effect", wanted.span, message, notes(wanted.ambient.reason));
}

function effectError(cx: Context, wanted: WantedEffects, effect: Effect, allowed: EffectRow): CompileError {
  let subject = `\`${effect.kind}\``;
  let reason = wanted.ambient.reason;
  if ("region" in effect) {
    const region = cx.head(effect.region);
    const reference = region.kind === "variable" ? cx.references.get(region.variable) : undefined;
    const name = reference === undefined ? "a reference" : quoted(reference);
    subject += ` on ${name}`;
    const handled = allowed.effects.find(
      (other) => "region" in other && sameEffect(cx, { ...other, kind: effect.kind }, effect),
    );
    if (handled && "region" in handled) reason = `${name} is ${HANDLERS[handled.kind]}`;
  }
  const message = `${wanted.by} has the effect ${subject}, which is not allowed here`;
  return new CompileError("effect", wanted.span, message, notes(reason));
}
