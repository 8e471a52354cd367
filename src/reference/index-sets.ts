// Sizes, ordinals and tables: everything that depends on what an index set's elements are.

import type { DataDefinition } from "../ir/core/ir.js";
import { assert, at, defined } from "../support/assert.js";
import { caseAt, positionOfCase } from "./records.js";
import {
  type ArrowType,
  call,
  type DataType,
  Exception,
  expect,
  Failure,
  fromInt,
  type IndexRange,
  pair,
  type Table,
  toInt,
  UNIT,
  type Value,
} from "./value.js";

const GREATEST_SIZE = 2 ** 31 - 1;

const METHODS = ["size", "ordinal", "fromOrdinal"] as const;

export class IndexSets {
  private readonly instances = new Map<DataDefinition, Value>();

  /** `methods` takes the type's parameters and gives the dictionary. */
  declare(definition: DataDefinition, methods: Value): void {
    this.instances.set(definition, methods);
  }

  size(set: Value): number {
    const size = Math.max(0, this.count(set));
    if (size > GREATEST_SIZE) throw new Failure(`the size ${size} does not fit in an Int`);
    return size;
  }

  ordinal(set: Value, index: Value): number {
    switch (set.kind) {
      case "unitType":
        return 0;
      case "intRange":
      case "indexRange":
        return expect(index, "index").ordinal;
      case "pairType": {
        const { left, right } = expect(index, "pair");
        return this.ordinal(set.left, left) * this.size(set.right) + this.ordinal(set.right, right);
      }
      case "labelledType": {
        const { fields } = set;
        if (index.kind === "record") {
          const digit = (k: number): number => this.ordinal(at(fields, k).value, at(index.fields, k).value);
          return fields.reduceRight((higher, { value }, k) => higher * this.size(value) + digit(k), 0);
        }
        const position = positionOfCase(fields, index);
        const start = this.size({ ...set, fields: fields.slice(0, position) });
        return start + this.ordinal(at(fields, position).value, expect(index, "variant").payload);
      }
      case "dataType": {
        const method = this.method(set, "ordinal");
        if (method !== undefined) return toInt(call(method, index));
        const { tag, fields } = expect(index, "data");
        const summands = this.summands(set);
        const start = total(summands.slice(0, tag).map((summand) => this.size(summand)));
        return start + this.ordinal(at(summands, tag), fields[0] ?? UNIT);
      }
      default:
        return notAnIndexSet(set);
    }
  }

  /** Unchecked: an index out of range may be made, so long as no table is indexed by it. */
  element(set: Value, ordinal: number): Value {
    switch (set.kind) {
      case "unitType":
        return UNIT;
      case "intRange":
      case "indexRange":
        return { kind: "index", set, ordinal };
      case "pairType": {
        const stride = Math.max(1, this.size(set.right));
        return pair(this.element(set.left, Math.floor(ordinal / stride)), this.element(set.right, ordinal % stride));
      }
      case "labelledType": {
        const before = (k: number): number => this.size({ ...set, fields: set.fields.slice(0, k) });
        if (set.form === "variant") {
          const position = set.fields.findLastIndex((_, k) => before(k) <= ordinal);
          return caseAt(set.fields, position, this.element(at(set.fields, position).value, ordinal - before(position)));
        }
        const fields = set.fields.map(({ label, value }, k) => ({
          label,
          value: this.element(value, Math.floor(ordinal / before(k)) % this.size(value)),
        }));
        return { kind: "record", fields };
      }
      case "dataType": {
        const method = this.method(set, "fromOrdinal");
        return method === undefined ? this.constructed(set, ordinal) : call(method, fromInt(ordinal));
      }
      default:
        return notAnIndexSet(set);
    }
  }

  checkedElement(set: Value, ordinal: number): Value {
    const size = this.size(set);
    if (ordinal < 0 || ordinal >= size) throw new Failure(`ordinal ${ordinal} is outside an index set of size ${size}`);
    return this.element(set, ordinal);
  }

  inject(range: IndexRange, index: Value): Value {
    return this.element(range.parent, this.start(range) + this.ordinal(range, index));
  }

  /** An exception leaves only its own iteration, and is thrown again after the last. */
  tabulate(type: ArrowType, order: "for" | "rof", body: (index: Value) => Value): Table {
    const size = this.size(type.from);
    const elements = new Array<Value>(size);
    let exception: Exception | undefined;
    for (let step = 0; step < size; step++) {
      const ordinal = order === "for" ? step : size - 1 - step;
      try {
        elements[ordinal] = body(this.element(type.from, ordinal));
      } catch (thrown) {
        if (!(thrown instanceof Exception)) throw thrown;
        exception = thrown;
      }
    }
    if (exception) throw exception;
    return { kind: "table", type, elements };
  }

  lookUp(table: Table, index: Value): Value {
    return defined(table.elements[this.ordinal(table.type.from, index)], "element: an unchecked index is out of range");
  }

  /** The same value with every view inside it run once for each index, as storing or printing it requires. */
  materialise(value: Value): Value {
    switch (value.kind) {
      case "view":
        return this.tabulate(value.type, "for", (index) => this.materialise(value.element(index)));
      case "table":
        return { ...value, elements: value.elements.map((element) => this.materialise(element)) };
      case "pair":
        return pair(this.materialise(value.left), this.materialise(value.right));
      case "record":
        return { ...value, fields: value.fields.map((field) => ({ ...field, value: this.materialise(field.value) })) };
      case "variant":
        return { ...value, payload: this.materialise(value.payload) };
      case "data":
        return { ...value, fields: value.fields.map((field) => this.materialise(field)) };
      default:
        return value;
    }
  }

  private count(set: Value): number {
    switch (set.kind) {
      case "unitType":
        return 1;
      case "intRange":
        return toInt(set.high) - toInt(set.low);
      case "indexRange":
        return this.end(set) - this.start(set);
      case "pairType":
        return this.size(set.left) * this.size(set.right);
      case "labelledType": {
        const sizes = set.fields.map(({ value }) => this.size(value));
        return set.form === "record" ? sizes.reduce((product, size) => product * size, 1) : total(sizes);
      }
      case "dataType": {
        const method = this.method(set, "size");
        return method === undefined ? total(this.summands(set).map((summand) => this.size(summand))) : toInt(method);
      }
      default:
        return notAnIndexSet(set);
    }
  }

  private start({ parent, low }: IndexRange): number {
    return low === undefined ? 0 : this.ordinal(parent, low.index) + (low.inclusive ? 0 : 1);
  }

  private end({ parent, high }: IndexRange): number {
    return high === undefined ? this.size(parent) : this.ordinal(parent, high.index) + (high.inclusive ? 1 : 0);
  }

  private method(set: DataType, name: (typeof METHODS)[number]): Value | undefined {
    const methods = this.instances.get(set.definition);
    return methods && expect(call(methods, ...set.args), "dictionary").member(METHODS.indexOf(name));
  }

  /** The index set that each constructor contributes: `Unit` in an enumeration, a parameter in `Either`. */
  private summands({ definition, args }: DataType): Value[] {
    return definition.constructors.map(({ fields: [field, ...others] }): Value => {
      if (field === undefined) return { kind: "unitType" };
      const { type } = field;
      assert(type.kind === "variable" && others.length === 0, `${definition.name} is not an index set`);
      const position = definition.parameters.findIndex(({ variable }) => variable === type.variable);
      return at(args, position);
    });
  }

  private constructed(set: DataType, ordinal: number): Value {
    const summands = this.summands(set);
    let tag = 0;
    let rest = ordinal;
    while (tag < summands.length - 1 && rest >= this.size(at(summands, tag))) rest -= this.size(at(summands, tag++));
    const { name, fields } = at(set.definition.constructors, tag);
    return { kind: "data", name, tag, fields: fields.map(() => this.element(at(summands, tag), rest)) };
  }
}

function total(sizes: readonly number[]): number {
  return sizes.reduce((sum, size) => sum + size, 0);
}

function notAnIndexSet(set: Value): never {
  throw new Error(`a ${set.kind} is not an index set`);
}
