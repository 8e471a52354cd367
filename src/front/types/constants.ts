// A top-level integer stands for its value in types, so `Fin (size Rows * 2)` can equal `Fin 6`. This runs
// short computations on `Int32` to find such values. It gives up on anything else, which only leaves a size opaque.

import type { Global, Labelled, Primitive, Term, Variable } from "../../ir/core/ir.js";
import { canonical, labelsOf, positionOfLabel } from "../../ir/core/rows.js";
import { at } from "../../support/assert.js";
import type { Environment } from "./environment.js";
import type { Store } from "./store.js";

/** An index is its ordinal. `undefined` is a value that we do not track, such as a float. */
type Value =
  | number
  | undefined
  | { readonly kind: "function"; call(arg: Value): Value }
  | { readonly kind: "data"; readonly tag: number; readonly fields: readonly Value[] }
  | { readonly kind: "record"; readonly fields: readonly Labelled<Value>[] }
  | { readonly kind: "type"; readonly term: Term; readonly locals: Locals }
  | { readonly kind: "reference"; content: Value; readonly combine?: Value };

type Of<Kind> = Extract<Value, { kind: Kind }>;

type Locals = { readonly variable: Variable; readonly value: Value; readonly outer: Locals } | undefined;

const MAX_STEPS = 100_000;

class GaveUp extends Error {}

const ARITHMETIC: Partial<Record<Primitive, (x: number, y: number) => number | boolean>> = {
  add: (x, y) => (x + y) | 0,
  sub: (x, y) => (x - y) | 0,
  mul: Math.imul,
  neg: (x) => -x | 0,
  idiv: (x, y) => (y === 0 ? giveUp() : (x / y) | 0),
  rem: (x, y) => (y === 0 ? giveUp() : (x % y) | 0),
  max: Math.max,
  min: Math.min,
  and: (x, y) => x & y,
  or: (x, y) => x | y,
  xor: (x, y) => x ^ y,
  shl: (x, y) => x << y,
  shr: (x, y) => (x >>> y) | 0,
  eq: (x, y) => x === y,
  ne: (x, y) => x !== y,
  lt: (x, y) => x < y,
  le: (x, y) => x <= y,
  gt: (x, y) => x > y,
  ge: (x, y) => x >= y,
};

/** The value of a term of type `Int32`, if it is quickly found. */
export function integerValue(term: Term, environment: Environment, store: Store): number | undefined {
  try {
    return integer(new Folder(environment, store).evaluate(term, undefined));
  } catch (thrown) {
    if (thrown instanceof GaveUp) return undefined;
    throw thrown;
  }
}

function giveUp(): never {
  throw new GaveUp();
}

function integer(value: Value): number {
  return typeof value === "number" ? value : giveUp();
}

function as<Kind extends string>(kind: Kind, value: Value): Of<Kind> {
  return typeof value === "object" && value.kind === kind ? (value as Of<Kind>) : giveUp();
}

function call(head: Value, ...args: Value[]): Value {
  return args.reduce((callee, arg) => as("function", callee).call(arg), head);
}

function data(fields: readonly Value[], tag = 0): Value {
  return { kind: "data", tag, fields };
}

function table(elements: readonly Value[]): Value {
  return { kind: "function", call: (index) => elements[integer(index)] };
}

function bind(variables: readonly Variable[], values: readonly Value[], locals: Locals): Locals {
  return variables.reduce<Locals>(
    (outer, variable, position) => ({ variable, value: values[position], outer }),
    locals,
  );
}

class Folder {
  private readonly globals = new Map<Global, Value>();
  private steps = 0;

  constructor(
    private readonly environment: Environment,
    private readonly store: Store,
  ) {}

  evaluate(original: Term, locals: Locals): Value {
    if (++this.steps > MAX_STEPS) giveUp();
    const term = this.store.resolve(original);
    const value = (child: Term): Value => this.evaluate(child, locals);
    switch (term.kind) {
      case "literal":
        return term.type === "Int32" ? Number(term.value) : undefined;
      case "variable": {
        for (let link = locals; link !== undefined; link = link.outer) {
          if (link.variable === term.variable) return link.value;
        }
        const definition = this.store.variables.get(term.variable)?.value;
        return definition && this.evaluate(definition, undefined);
      }
      case "global":
        if (!this.globals.has(term.global)) this.globals.set(term.global, this.evaluate(term.global.value, undefined));
        return this.globals.get(term.global);
      case "lambda":
        return {
          kind: "function",
          call: (arg) => this.evaluate(term.body, bind([term.binder.variable], [arg], locals)),
        };
      case "apply":
        return call(value(term.head), value(term.arg));
      case "for": {
        const size = term.type.kind === "pi" ? this.size(value(term.type.binder.type)) : giveUp();
        if (term.order === "rof" || size > MAX_STEPS) giveUp();
        return table(Array.from({ length: size }, (_, i) => this.evaluate(term.body, bind([term.index], [i], locals))));
      }
      case "table":
        return table(term.elements.map(value));
      case "block": {
        let inner = locals;
        for (const binding of term.bindings)
          inner = bind([binding.variable], [this.evaluate(binding.value, inner)], inner);
        return this.evaluate(term.result, inner);
      }
      case "unit":
        return data([]);
      case "pair":
        return data([value(term.left), value(term.right)]);
      case "construct":
        return data(term.fields.map(value), term.tag);
      case "project":
        return as("data", value(term.pair)).fields[term.side === "left" ? 0 : 1];
      case "field":
        return as("data", value(term.value)).fields[term.position];
      case "record": {
        const fields = term.fields.map((field) => ({ label: field.label, value: value(field.value) }));
        const rest = term.rest ? as("record", value(term.rest)).fields : [];
        return { kind: "record", fields: canonical([...fields, ...rest]) };
      }
      case "select": {
        const { fields } = as("record", value(term.record));
        return fields[positionOfLabel(labelsOf(fields), term.label, term.occurrence)]?.value;
      }
      case "foreign":
        return giveUp();
      case "case": {
        const { tag, fields } = as("data", value(term.scrutinee));
        const alternative = term.alternatives[tag] ?? giveUp();
        return this.evaluate(alternative.body, bind(alternative.fields, fields, locals));
      }
      case "dictionary":
        return { kind: "function", call: (position) => value(at(term.members, integer(position))) };
      case "member":
        return call(value(term.dictionary), term.position);
      case "primitive":
        return this.primitive(term.op, term.args.map(value));
      case "unknown":
        return undefined;
      default:
        return { kind: "type", term, locals };
    }
  }

  private primitive(op: Primitive, args: readonly Value[]): Value {
    const [first, second, third] = args;
    switch (op) {
      case "size":
        return this.size(first);
      case "ordinal":
        return integer(second);
      case "fromOrdinal":
      case "unsafeFromOrdinal":
        return integer(second) >= 0 && integer(second) < this.size(first) ? second : giveUp();
      case "runState":
        return this.handle({ kind: "reference", content: second }, third);
      case "runAccum":
        if (as("type", second).term.kind === "pi") giveUp();
        return this.handle({ kind: "reference", content: third, combine: args[3] }, args[4]);
      case "get":
        return as("reference", first).content;
      case "put":
      case "update": {
        const reference = as("reference", first);
        reference.content = op === "put" ? second : call(reference.combine, reference.content, second);
        return data([]);
      }
      default: {
        const operation = ARITHMETIC[op] ?? giveUp();
        if (typeof first === "object")
          return data([], Number(operation(as("data", first).tag, as("data", args.at(-1)).tag)));
        const result = operation(integer(first), integer(args.at(-1)));
        return typeof result === "boolean" ? data([], Number(result)) : result;
      }
    }
  }

  private handle(reference: Of<"reference">, action: Value): Value {
    const result = call(action, undefined, reference);
    return data([result, reference.content]);
  }

  private size(indexSet: Value): number {
    const size = this.count(as("type", indexSet));
    return size > 0x7fffffff ? giveUp() : Math.max(0, size);
  }

  private fieldSizes(row: Value): number[] {
    const { term, locals } = as("type", row);
    if (term.kind !== "fieldRow") return giveUp();
    const rest = term.tail ? this.fieldSizes(this.evaluate(term.tail, locals)) : [];
    return [...term.fields.map(({ value }) => this.size(this.evaluate(value, locals))), ...rest];
  }

  private count({ term, locals }: Of<"type">): number {
    const value = (child: Term): Value => this.evaluate(child, locals);
    switch (term.kind) {
      case "unitType":
        return 1;
      case "intRange":
        return integer(value(term.high)) - integer(value(term.low));
      case "pairType":
        return this.size(value(term.left)) * this.size(value(term.right));
      case "indexRange": {
        const { low, high } = term;
        const start = low ? integer(value(low.index)) + Number(!low.inclusive) : 0;
        return (high ? integer(value(high.index)) + Number(high.inclusive) : this.size(value(term.parent))) - start;
      }
      case "labelledType": {
        const sizes = this.fieldSizes(value(term.row));
        return term.form === "record" ? sizes.reduce((x, y) => x * y, 1) : sizes.reduce((x, y) => x + y, 0);
      }
      case "dataType": {
        const { constructors } = term.definition;
        const instance = this.environment.indexSets.get(term.definition);
        if (instance) return integer(call(this.evaluate(instance.methods, undefined), ...term.args.map(value), 0));
        if (constructors.every(({ fields }) => fields.length === 0)) return constructors.length;
        return term.args.reduce((total, arg) => total + this.size(value(arg)), 0);
      }
      default:
        return giveUp();
    }
  }
}
