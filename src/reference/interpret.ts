// The reference interpreter: the meaning of the typed core, written to be read and not to be fast.
// It is the oracle for tests, so it shares nothing with simplification or any later stage.

import type { Bound, Declaration, Global, Labelled, Program, Term, Type, Unit, Variable } from "../ir/core/ir.js";
import { at, unreachable, zip } from "../support/assert.js";
import { Host } from "./foreign.js";
import { IndexSets } from "./index-sets.js";
import { applyPrimitive, type World } from "./primitives.js";
import { sorted, withLabel } from "./records.js";
import { type BoundValue, call, expect, Failure, pair, UNIT, type Value } from "./value.js";

/** `text` is what the unit printed, each line ended by a newline. */
export type Outcome =
  { readonly kind: "printed"; readonly text: string } | { readonly kind: "failed"; readonly message: string };

/** Runs every unit in order, going on after a failure. A unit that needs a value which failed fails as well. */
export function interpret(program: Program): Map<Unit, Outcome> {
  const interpreter = new Interpreter();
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
  private readonly world: World = {
    sets: this.sets,
    print: (line: string): void => {
      this.output += `${line}\n`;
    },
  };
  private readonly host = new Host((text) => {
    this.output += text;
  });
  private output = "";

  run(unit: Unit): Outcome {
    this.output = "";
    try {
      for (const declaration of unit.declarations) this.declare(declaration);
      return { kind: "printed", text: this.output };
    } catch (thrown) {
      if (thrown instanceof Failure) return { kind: "failed", message: thrown.message };
      throw thrown;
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
        return this.host.call(term.name, this.evaluate(term.type, frame), operands);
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
