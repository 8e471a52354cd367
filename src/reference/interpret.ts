// The reference interpreter: the meaning of the typed core, written to be read and not to be fast.
// It is the oracle for tests, so it shares nothing with simplification or any later stage.

import type { Bound, Declaration, Global, Labelled, Program, Term, Type, Unit, Variable } from "../ir/core/ir.js";
import { at, unreachable, zip } from "../support/assert.js";
import { Derivatives } from "./derivatives.js";
import { type CFunctions, Host } from "./foreign.js";
import { IndexSets } from "./index-sets.js";
import { applyPrimitive, type World } from "./primitives.js";
import { sorted, withLabel } from "./records.js";
import { showValue } from "./show.js";
import { floatsOf, zeroNumber } from "./tangents.js";
import { type BoundValue, call, expect, Failure, pair, Refusal, UNIT, type Value } from "./value.js";

/** What the world can see a program do. A printed value comes with the margin of each of its floats, in order. */
export type Effect =
  | { readonly kind: "print"; readonly text: string; readonly margins?: readonly number[] }
  | { readonly kind: "call"; readonly name: string; readonly args: readonly string[] };

export type Outcome = {
  readonly effects: readonly Effect[];
  /** Why the unit stopped early, by the code of the compiler's diagnostic. */
  readonly error?: { readonly code: "runtime" | "unsupported"; readonly message: string };
  /** A comparison or a conversion was so close that a correct program may have gone another way. */
  readonly isDoubtful: boolean;
};

/** Runs every unit in order, going on after a failure. A unit that needs a value which failed fails as well. */
export function interpret(program: Program, linked: CFunctions = {}): Map<Unit, Outcome> {
  const interpreter = new Interpreter(linked);
  return new Map(program.units.map((unit) => [unit, interpreter.run(unit)]));
}

type Frame = { readonly variable: Variable; readonly value: Value; readonly outer: Frame } | undefined;

function bind(outer: Frame, variable: Variable, value: Value): Frame {
  return { variable, value, outer };
}

function lookUp(frame: Frame, variable: Variable): Value {
  for (let entry = frame; entry !== undefined; entry = entry.outer) {
    if (entry.variable === variable) return entry.value;
  }
  throw new Error(`the variable "${variable.name}" is not in frame`);
}

class Interpreter {
  private readonly globals = new Map<Global, Value>();
  private readonly sets = new IndexSets();
  private readonly derivatives = new Derivatives(this.sets, (type) => this.zeroOf(type));
  private readonly world: World = {
    sets: this.sets,
    derivatives: this.derivatives,
    print: (value: Value): void => {
      const margins = floatsOf(value).map(({ margin = 0 }) => margin);
      this.effects.push({ kind: "print", text: `${showValue(value)}\n`, margins });
    },
    doubt: (): void => {
      this.isDoubtful = true;
    },
  };
  private readonly host: Host;
  private effects: Effect[] = [];
  private isDoubtful = false;

  constructor(linked: CFunctions) {
    this.host = new Host(linked, (text) => this.effects.push({ kind: "print", text }));
  }

  run(unit: Unit): Outcome {
    this.effects = [];
    this.isDoubtful = false;
    this.host.forgetMargins();
    try {
      for (const declaration of unit.declarations) this.declare(declaration);
      return { effects: this.effects, isDoubtful: this.isDoubtful };
    } catch (thrown) {
      if (!(thrown instanceof Failure || thrown instanceof Refusal)) throw thrown;
      const error = { code: thrown instanceof Failure ? "runtime" : "unsupported", message: thrown.message } as const;
      return { effects: this.effects, error, isDoubtful: this.isDoubtful };
    }
  }

  private declare(declaration: Declaration): void {
    switch (declaration.kind) {
      case "define":
        this.global(declaration.global);
        break;
      case "print":
        this.evaluate(declaration.body, undefined);
        break;
      case "indexSet":
        this.sets.declare(declaration.definition, this.evaluate(declaration.methods, undefined));
        break;
      case "export":
        break;
      default:
        unreachable(declaration);
    }
  }

  /** Globals are pure, so those of the library can wait until their first use. */
  private global(global: Global): Value {
    let value = this.globals.get(global);
    if (value === undefined) {
      value = this.evaluate(global.value, undefined);
      this.globals.set(global, value);
    }
    return value;
  }

  private evaluate(term: Term, frame: Frame): Value {
    switch (term.kind) {
      case "variable":
        return lookUp(frame, term.variable);
      case "global":
        return this.global(term.global);
      case "literal":
        return { kind: "number", type: term.type, value: term.value };
      case "lambda":
        return { kind: "function", call: this.closure(term.binder.variable, term.body, frame) };
      case "apply":
        return this.apply(this.evaluate(term.head, frame), this.evaluate(term.arg, frame));
      case "for": {
        const type = expect(this.evaluate(term.type, frame), "arrowType");
        const element = this.closure(term.index, term.body, frame);
        return term.order === "view" ? { kind: "view", type, element } : this.sets.tabulate(type, term.order, element);
      }
      case "table": {
        const type = expect(this.evaluate(term.type, frame), "arrowType");
        return { kind: "table", type, elements: this.evaluateAll(term.elements, frame) };
      }
      case "block": {
        let inner = frame;
        for (const { variable, value } of term.bindings) inner = bind(inner, variable, this.evaluate(value, inner));
        return this.evaluate(term.result, inner);
      }
      case "unit":
        return UNIT;
      case "pair":
        return pair(this.evaluate(term.left, frame), this.evaluate(term.right, frame));
      case "project": {
        const whole = this.evaluate(term.pair, frame);
        return whole.kind === "placeholder" ? whole : expect(whole, "pair")[term.side];
      }
      case "construct": {
        const { name } = at(term.definition.constructors, term.tag);
        return { kind: "data", name, tag: term.tag, fields: this.evaluateAll(term.fields, frame) };
      }
      case "field": {
        const whole = this.evaluate(term.value, frame);
        return whole.kind === "placeholder" ? whole : at(expect(whole, "data").fields, term.position);
      }
      case "record": {
        const front = this.evaluateFields(term.fields, frame);
        const rest = term.rest ? expect(this.evaluate(term.rest, frame), "record").fields : [];
        return { kind: "record", fields: sorted([...front, ...rest]) };
      }
      case "select": {
        const whole = this.evaluate(term.record, frame);
        if (whole.kind === "placeholder") return whole;
        return at(withLabel(expect(whole, "record").fields, term.label), term.occurrence).value;
      }
      case "foreign": {
        const operands = this.evaluateAll(term.args, frame).map((operand) => this.sets.materialise(operand));
        this.effects.push({ kind: "call", name: term.name, args: operands.map(showValue) });
        const result = this.host.call(term.name, this.evaluate(term.type, frame), operands);
        return this.derivatives.throughC(term.name, operands, result);
      }
      case "case": {
        const { name, tag, fields } = expect(this.evaluate(term.scrutinee, frame), "data");
        const alternative = term.alternatives[tag];
        if (alternative === undefined) throw new Failure(`no alternative for ${name}`);
        let inner = frame;
        for (const [variable, field] of zip(alternative.fields, fields)) inner = bind(inner, variable, field);
        return this.evaluate(alternative.body, inner);
      }
      case "dictionary":
        return { kind: "dictionary", member: (position: number) => this.evaluate(at(term.members, position), frame) };
      case "member":
        return expect(this.evaluate(term.dictionary, frame), "dictionary").member(term.position);
      case "primitive":
        return applyPrimitive(term.op, this.evaluateAll(term.args, frame), this.world);
      case "unknown":
        throw new Error("inference left an unknown in the program");
      default:
        return this.evaluateType(term, frame);
    }
  }

  private evaluateType(type: Type, frame: Frame): Value {
    const evaluate = (term: Term): Value => this.evaluate(term, frame);
    const bound = (end?: Bound): BoundValue | undefined => end && { ...end, index: evaluate(end.index) };
    switch (type.kind) {
      case "numberType":
      case "unitType":
        return type;
      case "pi": {
        const { variable, type: from } = type.binder;
        const to = this.closure(variable, type.result, frame);
        return { kind: "arrowType", arrow: type.arrow, binderName: variable.name, from: evaluate(from), to };
      }
      case "pairType":
        return { kind: "pairType", left: evaluate(type.left), right: evaluate(type.right) };
      case "intRange":
        return { kind: "intRange", low: evaluate(type.low), high: evaluate(type.high) };
      case "indexRange":
        return { kind: "indexRange", parent: evaluate(type.parent), low: bound(type.low), high: bound(type.high) };
      case "dataType":
        return { kind: "dataType", definition: type.definition, args: type.args.map(evaluate) };
      case "classType":
        return { kind: "namedType", name: type.definition.name, args: type.args.map(evaluate) };
      case "refType":
        return { kind: "namedType", name: "Ref", args: [evaluate(type.region), evaluate(type.content)] };
      case "labelledType": {
        const row = evaluate(type.row);
        return row.kind === "fieldRow" ? { kind: "labelledType", form: type.form, fields: row.fields } : row;
      }
      case "fieldRow": {
        const tail = type.tail && evaluate(type.tail);
        const rest = tail?.kind === "fieldRow" ? tail.fields : [];
        return { kind: "fieldRow", fields: sorted([...this.evaluateFields(type.fields, frame), ...rest]) };
      }
      case "sort":
        return { kind: "namedType", name: type.name, args: [] };
      case "effectRow":
        return { kind: "namedType", name: "{...}", args: [] };
      default:
        return unreachable(type);
    }
  }

  /** Of a type that has one shape: without indices, lists or a choice of constructors. */
  private zeroOf(type: Value): Value {
    switch (type.kind) {
      case "numberType":
        return zeroNumber(type.name);
      case "unitType":
        return UNIT;
      case "pairType":
        return pair(this.zeroOf(type.left), this.zeroOf(type.right));
      case "arrowType":
        return this.sets.tabulate(type, "for", (index) => this.zeroOf(type.to(index)));
      case "labelledType":
        if (type.form === "variant") break;
        return {
          kind: "record",
          fields: type.fields.map(({ label, value }) => ({ label, value: this.zeroOf(value) })),
        };
      case "dataType": {
        const { parameters, constructors } = type.definition;
        if (constructors.length !== 1) break;
        let frame: Frame;
        for (const [{ variable }, arg] of zip(parameters, type.args)) frame = bind(frame, variable, arg);
        const { name, fields } = at(constructors, 0);
        return {
          kind: "data",
          name,
          tag: 0,
          fields: fields.map((field) => this.zeroOf(this.evaluate(field.type, frame))),
        };
      }
    }
    throw new Refusal(`a function of ${showValue(type)} can be transposed only as \`linearize\` gives it`);
  }

  private evaluateAll(terms: readonly Term[], frame: Frame): Value[] {
    return terms.map((term) => this.evaluate(term, frame));
  }

  private evaluateFields(fields: readonly Labelled<Term>[], frame: Frame): Labelled<Value>[] {
    return fields.map(({ label, value }) => ({ label, value: this.evaluate(value, frame) }));
  }

  private closure(variable: Variable, body: Term, frame: Frame): (argument: Value) => Value {
    return (argument) => this.evaluate(body, bind(frame, variable, argument));
  }

  private apply(head: Value, argument: Value): Value {
    if (head.kind === "table") return this.sets.lookUp(head, argument);
    return head.kind === "view" ? head.element(argument) : call(head, argument);
  }
}
