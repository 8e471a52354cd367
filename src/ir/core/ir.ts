// The typed core. Types are terms, and every implicit argument and dictionary is explicit.
//
// Later stages may rely on this of a checked program:
// - Terms are well scoped, the types inside them included, and hold no `unknown`.
// - Evaluation is strict and left to right. Evaluating a type has no effect and costs nothing: a type
//   mentions only variables, globals, literals, constructors, projections and other types.
// - Everything is plain data. Variables, globals and definitions are compared by identity.
//
// Note [Structural classes]. `IndexSet` and `Data` are checked like classes, but their dictionaries are
// empty. A table's layout must be a function of its type alone, so the operations of an index set are
// found from the type itself, which is always known once polymorphism is gone.
import type { Span } from "../../support/source.js";

/** A `RawPtr` is held like an integer, but has no literals and no arithmetic. */
export type NumberType = "Int32" | "Int64" | "Word8" | "Float32" | "Float64" | "RawPtr";

export type Arrow = "plain" | "table" | "implicit" | "class" | "linear";

/** `name` is empty for a variable that the source does not name. */
export type Variable = { readonly name: string };

export type Binder = { readonly variable: Variable; readonly type: Term };

export type StructuralClass = "IndexSet" | "Data";

export type Effect =
  { readonly kind: "Read" | "Accum" | "State"; readonly region: Term } | { readonly kind: "Except" | "IO" };

export type EffectRow = { readonly effects: readonly Effect[]; readonly tail?: Term };

/** A field's type may mention the type's parameters and earlier fields. */
export type Constructor = { readonly name: string; readonly fields: readonly Binder[] };

export type DataDefinition = {
  readonly name: string;
  readonly parameters: readonly Binder[];
  readonly constructors: readonly Constructor[];
};

/** A dictionary's members are its superclasses, then its methods. */
export type ClassDefinition = {
  readonly name: string;
  readonly parameters: readonly Binder[];
  readonly superclasses: readonly Term[];
  readonly methods: readonly { readonly name: string; readonly type: Term }[];
};

/** A top-level name; `name` is empty for one that the source does not name. */
export type Global = {
  readonly name: string;
  readonly type: Term;
  readonly value: Term;
  readonly span: Span;
  readonly noinline: boolean;
};

export type Pi = {
  readonly kind: "pi";
  readonly arrow: Arrow;
  readonly binder: Binder;
  /** What the argument, a type, was inferred to need; see Note [Structural classes]. */
  readonly requires: readonly StructuralClass[];
  readonly effects: EffectRow;
  readonly result: Term;
};

export type Bound = { readonly index: Term; readonly inclusive: boolean };

export type Labelled<T> = { readonly label: string; readonly value: T };

export type LabelledForm = "record" | "variant";

export type Type =
  | Pi
  | { readonly kind: "sort"; readonly name: "Type" | "Effects" | "Fields" }
  | { readonly kind: "numberType"; readonly name: NumberType }
  | { readonly kind: "unitType" }
  | { readonly kind: "pairType"; readonly left: Term; readonly right: Term }
  | { readonly kind: "refType"; readonly region: Term; readonly content: Term }
  /** `Range low high`, whose bounds are `Int32`; `Fin n` is `Range 0 n`. */
  | { readonly kind: "intRange"; readonly low: Term; readonly high: Term }
  /** The part of the index set `parent` between two of its elements. */
  | { readonly kind: "indexRange"; readonly parent: Term; readonly low?: Bound; readonly high?: Bound }
  | { readonly kind: "dataType"; readonly definition: DataDefinition; readonly args: readonly Term[] }
  | { readonly kind: "classType"; readonly definition: ClassDefinition; readonly args: readonly Term[] }
  | { readonly kind: "labelledType"; readonly form: LabelledForm; readonly row: Term }
  /** Of the sort `Fields`; see Note [Labels] in rows.ts. The tail may be another row. */
  | { readonly kind: "fieldRow"; readonly fields: readonly Labelled<Term>[]; readonly tail?: Term | undefined }
  | { readonly kind: "effectRow"; readonly row: EffectRow };

/** Operations on numbers of one type; `and`, `or`, `xor`, `not`, `eq` and `ne` also take `Bool`. */
export type ScalarPrimitive =
  | ("add" | "sub" | "mul" | "neg" | "div" | "idiv" | "rem")
  | ("eq" | "ne" | "lt" | "le" | "gt" | "ge")
  /** A shift uses its count modulo the width; `shr` fills with zeros. */
  | ("and" | "or" | "xor" | "not" | "shl" | "shr")
  /** Hashes a key and a counter, both widened to 64 bits. */
  | "threefry"
  | ("exp" | "exp2" | "log" | "log2" | "log10" | "log1p" | "sqrt" | "lgamma" | "floor" | "ceil" | "round")
  | ("sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh" | "pow" | "atan2" | "copysign")
  | ("asin" | "acos" | "asinh" | "acosh" | "atanh" | "erf" | "erfc" | "expm1" | "cbrt" | "hypot")
  /** NaN if either operand is, and -0 is less than 0. On a tie the derivative is the first operand's. */
  | ("max" | "min");

/** Each takes the argument and result types of a pure function, then the function, then what its comment lists. */
export type DerivativePrimitive =
  /** Point. Gives the value paired with a linear function. */
  | "linearize"
  /** Point, tangent. */
  | "jvp"
  /** Cotangent. */
  | "transposeLinear"
  /** A function that does what `linearize` would, point. */
  | "custom"
  /** Point. */
  | "checkpoint";

/** Each takes a closed row, which names some of the fields or cases, then what its comment lists. */
export type RowPrimitive =
  /** Record. Gives its other fields. */
  | "dropFields"
  /** The row of the other cases, payload. Gives the one case that is named. */
  | "firstCase"
  /** The row of the other cases, a variant of those. */
  | "widenCases"
  /** The row of the other cases, variant. Gives a value for `case`: a constructor per named case, and one for the rest. */
  | "splitCases";

/** Each comment lists the operands. An `action` takes a region, then a reference. */
export type Primitive =
  | ScalarPrimitive
  /** Target type, number. Floats truncate and saturate as integers, and NaN is 0; integers keep their low bits. */
  | "cast"
  /** Index set. */
  | "size"
  /** Index set, index. */
  | "ordinal"
  /** Index set, `Int32`. */
  | "fromOrdinal"
  | "unsafeFromOrdinal"
  /** Index range, index in it. */
  | "inject"
  /** Content type, initial value, action. Gives the action's result paired with the final state. */
  | "runState"
  /** Value, action. Gives the action's result. */
  | "runReader"
  /** The monoid's type, the content type (tables over the former), unit, operation, action. Gives a pair. */
  | "runAccum"
  /** Reference. */
  | "get"
  | "ask"
  | "fstRef"
  | "sndRef"
  /** Reference, value. */
  | "put"
  | "update"
  /** Reference, index. */
  | "indexRef"
  /** A function from `Unit` to `Bool`, called until it gives `False`. */
  | "while"
  | DerivativePrimitive
  | RowPrimitive
  /** The types of two tables over `Fin`, the tables, and a function from `Unit` that lays them end to end. */
  | "concatenate"
  /** A type, an argument, and two functions of it that agree. The first is for any `Data`, and appends to its lists. */
  | "ifAppendable"
  /** None. */
  | "throw"
  /** The result type of a function from `Unit`, the function. Gives a `Maybe`. */
  | "catch"
  /** A function from `Unit`. */
  | "unsafeIO"
  /** A `List Word8`. Fails with that message. */
  | "error"
  /** Type, value. Prints the value and a newline. Only a `print` declaration holds it. */
  | "print";

export type LocalFunction = { readonly type: Term; readonly span: Span };

export type Alternative = { readonly fields: readonly Variable[]; readonly body: Term };

export type Term =
  | Type
  | { readonly kind: "variable"; readonly variable: Variable }
  | { readonly kind: "global"; readonly global: Global }
  /** Integers are `bigint`s within their type's range; floats are `number`s rounded to their width. */
  | { readonly kind: "literal"; readonly type: NumberType; readonly value: bigint | number }
  /** One that a local name is bound to says so, so that it can become a C function. */
  | {
      readonly kind: "lambda";
      readonly arrow: Arrow;
      readonly binder: Binder;
      readonly body: Term;
      readonly local?: LocalFunction | undefined;
    }
  /** Calls a function or indexes a table. */
  | { readonly kind: "apply"; readonly head: Term; readonly arg: Term; readonly span: Span }
  /** `type` is the table's type: it gives the index set, and says whether rows depend on the index. */
  | {
      readonly kind: "for";
      readonly order: "for" | "rof" | "view";
      readonly type: Term;
      readonly index: Variable;
      readonly body: Term;
      readonly span: Span;
    }
  /** The elements are in ordinal order. */
  | { readonly kind: "table"; readonly type: Term; readonly elements: readonly Term[]; readonly span: Span }
  | {
      readonly kind: "block";
      readonly bindings: readonly { readonly variable: Variable; readonly value: Term }[];
      readonly result: Term;
    }
  | { readonly kind: "unit" }
  | { readonly kind: "pair"; readonly left: Term; readonly right: Term }
  | { readonly kind: "project"; readonly pair: Term; readonly side: "left" | "right" }
  | {
      readonly kind: "construct";
      readonly definition: DataDefinition;
      readonly tag: number;
      readonly fields: readonly Term[];
    }
  /** A field of a value whose type has one constructor. */
  | { readonly kind: "field"; readonly value: Term; readonly definition: DataDefinition; readonly position: number }
  /** The fields are in the order of their evaluation, and go in front of those of `rest`. */
  | { readonly kind: "record"; readonly fields: readonly Labelled<Term>[]; readonly rest?: Term | undefined }
  | { readonly kind: "select"; readonly record: Term; readonly label: string; readonly occurrence: number }
  /** One alternative per constructor; reaching a missing one is a run-time error. `type` is the result's. */
  | {
      readonly kind: "case";
      readonly scrutinee: Term;
      readonly alternatives: readonly (Alternative | undefined)[];
      readonly type: Term;
      readonly span: Span;
    }
  /** A member is evaluated each time it is selected, and not before. */
  | { readonly kind: "dictionary"; readonly members: readonly Term[] }
  | { readonly kind: "member"; readonly dictionary: Term; readonly position: number }
  | { readonly kind: "primitive"; readonly op: Primitive; readonly args: readonly Term[]; readonly span: Span }
  /** Calls a C function, of the runtime headers or for the linker to find. `type` is the result's. */
  | {
      readonly kind: "foreign";
      readonly name: string;
      readonly origin: "runtime" | "linked";
      readonly type: Term;
      readonly args: readonly Term[];
      readonly span: Span;
    }
  /** A term that inference has yet to find. */
  | { readonly kind: "unknown"; readonly id: number };

export type Declaration =
  /** `unconstrained` is the same function without the constraints that instances meet, for C to call. */
  | { readonly kind: "define"; readonly global: Global; readonly unconstrained?: { value: Term; type: Term } }
  /** `body` ends in the `print` primitive, or gives HTML to the library. */
  | { readonly kind: "print"; readonly body: Term }
  /** `type` keeps its implicit and class arrows, and `value` takes those arguments. */
  | { readonly kind: "export"; readonly name: string; readonly value: Term; readonly type: Term; readonly span: Span }
  /**
   * A user's index set. `methods` is a function of the type's parameters (or, with none, no function)
   * giving a dictionary of `size`, `ordinal` and `fromOrdinal`. Without one, a `data` type is an index set
   * if no constructor has fields or if it is `Either` of index sets; its constructors follow one another.
   */
  | { readonly kind: "indexSet"; readonly definition: DataDefinition; readonly methods: Term };

/** Asks for the time that a unit's definitions take. A benchmark has a name, and repeats them. */
export type Timing = { readonly benchmark?: string | undefined };

/** What one block of the user's source became. That of an `import` holds the definitions of the user's modules. */
export type Unit = {
  readonly declarations: readonly Declaration[];
  readonly span: Span;
  readonly timing?: Timing | undefined;
};

/** The library is reached through the globals that the units mention. */
export type Program = { readonly units: readonly Unit[] };
