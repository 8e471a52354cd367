// The names that cannot be written in Dex, on which the prelude builds.
import type { ClassDefinition, NumberType, Term } from "../../ir/core/ir.js";
import { at } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import { type Environment, emptyEnvironment } from "./environment.js";
import {
  abstracted,
  EFFECTS,
  FIELDS,
  INT,
  numberType,
  type Parameter,
  parameter,
  TYPE,
  type Typed,
  UNIT_TYPE,
  use,
} from "./terms.js";

const SPAN: Span = { file: { name: "<built-in>", text: "", library: true }, start: 0, end: 0 };

const NUMBER_TYPES: readonly NumberType[] = ["Int32", "Int64", "Word8", "Float32", "Float64", "RawPtr"];

/** Classes without methods, whose rules are the checker's: see structural.ts and accumulators.ts. */
const CLASSES: Readonly<Record<string, readonly string[]>> = {
  IndexSet: ["n"],
  Data: ["a"],
  AccumMonoid: ["h", "w"],
  MonoidLifter: ["b", "w"],
};

export function builtins(float: NumberType): Environment {
  const environment = emptyEnvironment(float);
  const define = (name: string, { term, type }: Typed, definition?: ClassDefinition): void => {
    const global = { name, type, value: term, span: SPAN, noinline: false };
    environment.library.set(name, { global, class: definition });
  };
  const constants = { Type: TYPE, Effects: EFFECTS, Fields: FIELDS, Unit: UNIT_TYPE, Float: numberType(float) };
  for (const [name, term] of Object.entries(constants)) define(name, { term, type: TYPE });
  for (const name of NUMBER_TYPES) define(name, { term: numberType(name), type: TYPE });
  define(
    "Range",
    typeFormer(["low", "high"], INT, (low, high) => ({ kind: "intRange", low, high })),
  );
  define(
    "&",
    typeFormer(["a", "b"], TYPE, (left, right) => ({ kind: "pairType", left, right })),
  );
  define(
    "Ref",
    typeFormer(["h", "a"], TYPE, (region, content) => ({ kind: "refType", region, content })),
  );
  define(",", pairing());
  for (const [name, names] of Object.entries(CLASSES)) {
    const parameters = names.map((text) => parameter("plain", text, TYPE));
    const definition = { name, parameters: parameters.map(({ binder }) => binder), superclasses: [], methods: [] };
    const term: Term = { kind: "classType", definition, args: parameters.map(argument) };
    define(name, abstracted(parameters, { term, type: TYPE }), definition);
  }
  return environment;
}

function argument({ binder }: Parameter): Term {
  return use(binder.variable);
}

function typeFormer(names: readonly [string, string], kind: Term, form: (first: Term, second: Term) => Term): Typed {
  const parameters = names.map((name) => parameter("plain", name, kind));
  return abstracted(parameters, { term: form(argument(at(parameters, 0)), argument(at(parameters, 1))), type: TYPE });
}

function pairing(): Typed {
  const [a, b] = [parameter("implicit", "a", TYPE), parameter("implicit", "b", TYPE)];
  const [x, y] = [parameter("plain", "x", argument(a)), parameter("plain", "y", argument(b))];
  return abstracted([a, b, x, y], {
    term: { kind: "pair", left: argument(x), right: argument(y) },
    type: { kind: "pairType", left: argument(a), right: argument(b) },
  });
}
