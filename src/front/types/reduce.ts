// Normal forms of the terms that appear in types. Reduction unfolds names, applies functions and takes
// pairs and constructors apart. Any other computation is opaque: it appears only as the name bound to it.
// It is lazy, so that an opaque argument matters only if the result mentions it.

import type { Global, Term, Variable } from "../../ir/core/ir.js";
import { canonical, labelsOf, positionOfLabel } from "../../ir/core/rows.js";
import { mapChildren } from "../../ir/core/traverse.js";
import { at, unreachable } from "../../support/assert.js";
import { integerValue } from "./constants.js";
import type { Environment } from "./environment.js";
import type { Store } from "./store.js";
import { int, UNIT, use } from "./terms.js";

type Lazy = () => Value;

type Locals = { readonly variable: Variable; readonly value: Lazy; readonly outer: Locals } | undefined;

/** `name` is a normal form by which to mention a value that has none of its own. */
type Value =
  | { readonly kind: "normal"; readonly term: Term }
  | { readonly kind: "opaque" }
  | {
      readonly kind: "closure";
      readonly lambda: Term & { kind: "lambda" };
      readonly locals: Locals;
      readonly name?: Term;
    }
  | { readonly kind: "product"; readonly shape: Product; readonly parts: readonly Lazy[]; readonly name?: Term };

type Product = Term & { readonly kind: "pair" | "construct" | "record" };

const OPAQUE: Value = { kind: "opaque" };

/** Without recursion every reduction ends, but a few lines can make it take exponentially long. */
const MAX_APPLICATIONS = 10_000;

const MAX_NESTING = 100;

const globalValues = new WeakMap<Global, Value>();

export class Reducer {
  private readonly values = new Map<Variable, Value>();
  private readonly globals: WeakMap<Global, Value>;
  private applications = 0;
  private nesting = 0;

  /** An `outlining` reducer finds only a type's shape: it writes `()` for an opaque part instead of giving up. */
  constructor(
    private readonly environment: Environment,
    private readonly store: Store,
    private readonly outlining = false,
  ) {
    this.globals = outlining ? new WeakMap() : globalValues;
  }

  /** Gives nothing for an opaque computation. */
  normalise(term: Term): Term | undefined {
    this.applications = 0;
    return quote(this.evaluate(term, undefined));
  }

  private evaluate(original: Term, locals: Locals): Value {
    const term = this.store.resolve(original);
    switch (term.kind) {
      case "sort":
      case "numberType":
      case "unitType":
      case "literal":
      case "unit":
      case "unknown":
        return normal(term);
      case "variable":
        for (let link = locals; link !== undefined; link = link.outer) {
          if (link.variable === term.variable) return link.value();
        }
        return this.variable(term.variable);
      case "global":
        return this.global(term.global);
      case "pi":
      case "pairType":
      case "refType":
      case "intRange":
      case "indexRange":
      case "dataType":
      case "classType":
      case "effectRow":
      case "labelledType":
      case "fieldRow":
        return this.type(term, locals);
      case "lambda":
        return { kind: "closure", lambda: term, locals };
      case "apply": {
        const head = this.evaluate(term.head, locals);
        if (head.kind !== "closure" || ++this.applications > MAX_APPLICATIONS) return OPAQUE;
        const { binder, body } = head.lambda;
        return this.evaluate(body, {
          variable: binder.variable,
          value: this.delay(term.arg, locals),
          outer: head.locals,
        });
      }
      case "block": {
        const extend = (outer: Locals, { variable, value }: { variable: Variable; value: Term }): Locals => ({
          variable,
          value: this.delay(value, outer),
          outer,
        });
        return this.evaluate(term.result, term.bindings.reduce(extend, locals));
      }
      case "pair":
        return { kind: "product", shape: term, parts: [this.delay(term.left, locals), this.delay(term.right, locals)] };
      case "construct":
        return { kind: "product", shape: term, parts: term.fields.map((field) => this.delay(field, locals)) };
      case "project":
        return part(this.evaluate(term.pair, locals), term.side === "left" ? 0 : 1, (pair) => ({ ...term, pair }));
      case "field":
        return part(this.evaluate(term.value, locals), term.position, (value) => ({ ...term, value }));
      case "record": {
        if (term.rest) return OPAQUE;
        const fields = canonical(term.fields);
        const parts = fields.map(({ value }) => this.delay(value, locals));
        return { kind: "product", shape: { ...term, fields }, parts };
      }
      case "select": {
        const whole = this.evaluate(term.record, locals);
        const labels = whole.kind === "product" && whole.shape.kind === "record" ? labelsOf(whole.shape.fields) : [];
        return part(whole, positionOfLabel(labels, term.label, term.occurrence), (record) => ({ ...term, record }));
      }
      case "foreign":
      case "for":
      case "table":
      case "case":
      case "dictionary":
      case "member":
      case "primitive":
        return OPAQUE;
      default:
        return unreachable(term);
    }
  }

  private delay(term: Term, locals: Locals): Lazy {
    let value: Value | undefined;
    return () => {
      value ??= this.evaluate(term, locals);
      return value;
    };
  }

  private variable(variable: Variable): Value {
    const definition = this.store.variables.get(variable)?.value;
    if (definition === undefined) return normal(use(variable));
    let value = this.values.get(variable);
    if (value === undefined) {
      if (this.nesting >= MAX_NESTING) this.catchUp(variable);
      value = named(this.unfold(definition), use(variable));
      this.values.set(variable, value);
    }
    return value;
  }

  /** Each definition has its own allowance, so that its value does not depend on who asks first. */
  private unfold(definition: Term): Value {
    const { applications } = this;
    this.applications = 0;
    this.nesting++;
    const value = this.evaluate(definition, undefined);
    this.nesting--;
    this.applications = applications;
    return value;
  }

  /** Takes a long chain of definitions from its start, which needs no stack. */
  private catchUp(last: Variable): void {
    const { nesting } = this;
    this.nesting = 0;
    for (const earlier of this.store.variables.keys()) {
      if (earlier === last) break;
      this.variable(earlier);
    }
    this.nesting = nesting;
  }

  private global(global: Global): Value {
    let value = this.globals.get(global);
    if (value === undefined) {
      value = this.unfold(global.value);
      const isSize = value.kind === "opaque" && global.type.kind === "numberType" && global.type.name === "Int32";
      const size = isSize ? integerValue(global.value, this.environment, this.store) : undefined;
      value = size === undefined ? named(value, { kind: "global", global }) : normal(int(size));
      this.globals.set(global, value);
    }
    return value;
  }

  /** Each binder is renewed, so that no later substitution can capture a variable. */
  private type(type: Term, locals: Locals): Value {
    let inner = locals;
    let renewed: Variable | undefined;
    let opaque = false;
    const enter = (variable: Variable): void => {
      const fresh = { name: variable.name };
      renewed = fresh;
      inner = { variable, value: () => normal(use(fresh)), outer: inner };
    };
    const normaliseChild = (child: Term): Term => {
      const result = quote(this.evaluate(child, inner));
      opaque ||= result === undefined;
      return result ?? UNIT;
    };
    const result = mapChildren(type, normaliseChild, { enter });
    if (opaque && !this.outlining) return OPAQUE;
    return normal(
      result.kind === "pi" && renewed ? { ...result, binder: { ...result.binder, variable: renewed } } : result,
    );
  }
}

function normal(term: Term): Value {
  return { kind: "normal", term };
}

function named(value: Value, name: Term): Value {
  if (value.kind === "opaque") return normal(name);
  return value.kind === "normal" || value.name !== undefined ? value : { ...value, name };
}

function part(whole: Value, position: number, project: (whole: Term) => Term): Value {
  if (whole.kind === "normal") return normal(project(whole.term));
  if (whole.kind !== "product") return OPAQUE;
  const value = at(whole.parts, position)();
  return whole.name === undefined ? value : named(value, project(whole.name));
}

function quote(value: Value): Term | undefined {
  switch (value.kind) {
    case "normal":
      return value.term;
    case "opaque":
      return undefined;
    case "closure":
      return value.name;
    case "product": {
      const parts: Term[] = [];
      for (const lazy of value.parts) {
        const term = quote(lazy());
        if (term === undefined) return value.name;
        parts.push(term);
      }
      const { shape } = value;
      if (shape.kind === "pair") return { kind: "pair", left: at(parts, 0), right: at(parts, 1) };
      if (shape.kind === "construct") return { ...shape, fields: parts };
      return { ...shape, fields: shape.fields.map(({ label }, position) => ({ label, value: at(parts, position) })) };
    }
    default:
      return unreachable(value);
  }
}
