// The partial evaluator: runs everything that is known at compile time, and emits flat code for the rest.
// Functions, dictionaries and types are all known, so none reaches the output. Each expression's code is
// emitted where the program evaluates it, and only atoms are ever copied, so no work is added.

import type * as core from "../../ir/core/ir.js";
import { canonical } from "../../ir/core/rows.js";
import { literal } from "../../ir/flat/atoms.js";
import { at, unreachable, zip } from "../../support/assert.js";
import { eliminate } from "./branches.js";
import { applyOutlined } from "./calls.js";
import type { Context } from "./context.js";
import { construct, matchData } from "./data.js";
import { applyLinearMap } from "./derivatives.js";
import { callForeign } from "./foreign.js";
import { type BindingKind, nameAfterFunction, nameValue } from "./naming.js";
import { applyPrimitive } from "./primitives.js";
import { buildRecord, labelledType, selectField } from "./records.js";
import { atomsOf } from "./substitute.js";
import { evaluateFor, givesView, indexTable, tableLiteral } from "./tables.js";
import { SCALARS } from "./types.js";
import {
  type Bound,
  type Env,
  emptyEnv,
  expect,
  extend,
  lookUp,
  opaque,
  pair,
  scalar,
  UNIT,
  usedVariables,
  type Value,
} from "./value.js";

export function bind(env: Env, variable: core.Variable, value: Value, kind: BindingKind): Env {
  nameValue(value, variable.name, kind, env.library);
  return extend(env, [[variable, value]]);
}

export function evaluate(context: Context, term: core.Term, env: Env): Value {
  const { budget } = context.module;
  budget.enter(context, term);
  try {
    return evaluateByKind(context, term, env);
  } finally {
    budget.leave();
  }
}

function evaluateByKind(context: Context, term: core.Term, env: Env): Value {
  const go = (child: core.Term): Value => evaluate(context, child, env);
  switch (term.kind) {
    case "variable":
      return lookUp(env, term.variable);
    case "global":
      return context.module.outlined.has(term.global)
        ? { kind: "partialCall", global: term.global, args: [] }
        : evaluateGlobal(context, term.global);
    case "literal":
      return scalar(literal(SCALARS[term.type], term.value));
    case "lambda": {
      const lifted = term.local && context.module.lifted.get(term);
      if (!lifted) return { kind: "closure", term, env };
      return {
        kind: "partialCall",
        global: lifted.global,
        args: lifted.captured.map((variable) => lookUp(env, variable)),
      };
    }
    case "apply": {
      const [head, arg] = [go(term.head), go(term.arg)];
      return nameAfterFunction(
        context.at(term.span, () => apply(context, head, arg)),
        term,
      );
    }
    case "for":
      return context.at(term.span, () => evaluateFor(context, term, env));
    case "table":
      return context.at(term.span, () => tableLiteral(context, go(term.type), term.elements.map(go)));
    case "block": {
      const inner = extend(env);
      for (const binding of term.bindings) {
        const value = evaluate(context, binding.value, inner);
        nameValue(value, binding.variable.name, "binding", env.library);
        inner.values.set(binding.variable, value);
      }
      return evaluate(context, term.result, inner);
    }
    case "unit":
      return UNIT;
    case "pair":
      return pair(go(term.left), go(term.right));
    case "project": {
      const value = go(term.pair);
      return value.kind === "opaque" ? value : expect(value, "pair")[term.side];
    }
    case "construct":
      return construct(term.definition.constructors.length, term.tag, term.fields.map(go));
    case "field": {
      const value = go(term.value);
      return value.kind === "opaque" ? value : at(expect(value, "data").payloads[0] ?? [], term.position);
    }
    case "record": {
      const fields = term.fields.map(({ label, value }) => ({ label, value: go(value) }));
      return buildRecord(fields, term.rest && go(term.rest));
    }
    case "select":
      return selectField(go(term.record), term.label, term.occurrence);
    case "foreign": {
      const args = term.args.map(go);
      return context.at(term.span, () => callForeign(context, term, go(term.type), args));
    }
    case "case":
      return context.at(term.span, () => evaluateCase(context, term, env));
    case "dictionary":
      return { kind: "dictionary", term, env };
    case "member":
      return selectMember(context, go(term.dictionary), term.position);
    case "primitive": {
      const args = term.args.map(go);
      return context.at(term.span, () => applyPrimitive(context, term.op, args));
    }
    case "unknown":
      throw new Error("an unsolved type reached simplification");
    default:
      return evaluateType(context, term, env);
  }
}

function evaluateType(context: Context, term: core.Type, env: Env): Value {
  const go = (child: core.Term): Value => evaluate(context, child, env);
  const bound = (end: core.Bound | undefined): Bound | undefined => end && { ...end, index: go(end.index) };
  switch (term.kind) {
    case "pi": {
      if (term.arrow !== "table") return { kind: "functionType", term, env };
      const set = go(term.binder.type);
      const dependent = usedVariables(term.result).has(term.binder.variable);
      return dependent ? { kind: "dependentType", set, term, env } : { kind: "tableType", set, row: go(term.result) };
    }
    case "numberType":
    case "unitType":
      return term;
    case "pairType":
      return { kind: "pairType", left: go(term.left), right: go(term.right) };
    case "intRange":
      return { kind: "intRange", low: go(term.low), high: go(term.high) };
    case "indexRange":
      return { kind: "indexRange", parent: go(term.parent), low: bound(term.low), high: bound(term.high) };
    case "dataType":
      return { kind: "dataType", definition: term.definition, args: term.args.map(go) };
    case "labelledType":
      return labelledType(term.form, go(term.row));
    case "fieldRow": {
      const tail = term.tail && go(term.tail);
      if (tail && tail.kind !== "fieldRow") return opaque("{...}");
      const fields = term.fields.map(({ label, value }) => ({ label, value: go(value) }));
      return { kind: "fieldRow", fields: canonical([...fields, ...(tail?.fields ?? [])]) };
    }
    case "sort":
      return opaque(term.name);
    case "classType":
      return opaque(term.definition.name);
    case "refType":
      return opaque("Ref");
    case "effectRow":
      return opaque("{}");
    default:
      return unreachable(term);
  }
}

function evaluateCase(context: Context, term: Extract<core.Term, { kind: "case" }>, env: Env): Value {
  const data = expect(evaluate(context, term.scrutinee, env), "data");
  return matchData(context, data, givesView(term) ? undefined : evaluate(context, term.type, env), (tag, fields) => {
    const alternative = term.alternatives[tag];
    if (alternative === undefined) {
      return context.at(term.span, () => context.fail("case", "no alternative of the case matches"));
    }
    const inner = zip(alternative.fields, fields).reduce(
      (outer, [name, value]) => bind(outer, name, value, "parameter"),
      env,
    );
    return evaluate(context, alternative.body, inner);
  });
}

export function apply(context: Context, head: Value, arg: Value): Value {
  switch (head.kind) {
    case "closure":
      return evaluate(context, head.term.body, bind(head.env, head.term.binder.variable, arg, "parameter"));
    case "linearMap":
      return applyLinearMap(context, head, arg);
    case "partialCall":
      return applyOutlined(context, head.global, [...head.args, arg]);
    case "choice":
      return eliminate(context, head, (chosen) => apply(context, chosen, arg));
    default:
      return indexTable(context, head, arg);
  }
}

export function selectMember(context: Context, dictionary: Value, position: number): Value {
  return eliminate(context, dictionary, (chosen) => {
    const { term, env } = expect(chosen, "dictionary");
    return evaluate(context, at(term.members, position), env);
  });
}

/** A function computes each top-level value that it needs once, on entry, unless an earlier step stored it. */
export function evaluateGlobal(context: Context, global: core.Global): Value {
  const known = context.globals.get(global);
  if (known) return known;
  const stored = context.module.stored.get(global);
  const { library } = global.span.file;
  const compute = (): Value => {
    const value = context.at(global.span, () => evaluate(context, global.value, emptyEnv(library)));
    nameValue(value, global.name, "binding", library);
    if (atomsOf(value).some((atom) => atom.kind === "var")) context.computedGlobals.add(global);
    return value;
  };
  const value = context.b.beside([], stored ? () => stored(context) : compute);
  context.globals.set(global, value);
  return value;
}
