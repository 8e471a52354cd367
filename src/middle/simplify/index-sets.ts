// The operations of index sets, found from the type. Sizes and ordinals are `index` atoms.

import { indexLiteral, literal, ONE, rangeOf, ZERO } from "../../ir/flat/atoms.js";
import type { Atom } from "../../ir/flat/ir.js";
import { greatest, INT_MAX, least } from "../../ir/scalar/scalar.js";
import { at, defined } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { branchValue } from "./branches.js";
import type { Context } from "./context.js";
import { construct, matchData } from "./data.js";
import { apply, evaluate, selectMember } from "./evaluate.js";
import { factorsOf, fromFactors, toFactors } from "./records.js";
import { atomsOf } from "./substitute.js";
import { fieldsOf, rankOf, tagScalar } from "./types.js";
import { atomOf, emptyEnv, expect, pair, scalar, UNIT, type Value, type ValueOf } from "./value.js";

const METHODS = ["size", "ordinal", "fromOrdinal"] as const;
const ORDINAL_TYPE: Value = { kind: "sizedSet", name: "ordinal", size: ZERO };

/** A method of the user's instance for this type, if there is one. */
function userMethod(context: Context, set: ValueOf<"dataType">, name: (typeof METHODS)[number]): Value | undefined {
  const methods = context.module.indexSets.get(set.definition);
  if (methods === undefined) return undefined;
  const instance = set.args.reduce(
    (head, arg) => apply(context, head, arg),
    evaluate(context, methods, emptyEnv(false)),
  );
  return selectMember(context, instance, METHODS.indexOf(name));
}

/** Without an instance, each constructor stands for the tuple of its fields. */
function constructorSets(context: Context, set: ValueOf<"dataType">): Value[] {
  return set.definition.constructors.map((_, tag) =>
    fieldsOf(context, set, tag).reduceRight<Value>((right, { type }) => ({ kind: "pairType", left: type, right }), {
      kind: "unitType",
    }),
  );
}

const isEnumeration = (set: ValueOf<"dataType">): boolean =>
  set.definition.constructors.every(({ fields }) => fields.length === 0);

function notIndexSet(context: Context, set: Value): never {
  if (set.kind === "choice") context.unsupported("the structure of an index set cannot be chosen at run time");
  throw new CompileError("not-index-set", context.site, "a type that is not an index set is used as one here");
}

function rangeStart(context: Context, set: ValueOf<"indexRange">): Atom {
  if (set.low === undefined) return ZERO;
  return context.b.prim("add", ordinalOf(context, set.parent, set.low.index), set.low.inclusive ? ZERO : ONE);
}

export function sizeOf(context: Context, set: Value): Atom {
  return context.b.outermost(atomsOf(set), () => computeSize(context, set));
}

function computeSize(context: Context, set: Value): Atom {
  const { b } = context;
  const factors = factorsOf(set);
  if (factors) return computeSize(context, factors);
  const checked = (size: Atom): Atom => {
    context.check(b.prim("isSize", size), "size", "the index set is too large");
    return size;
  };
  switch (set.kind) {
    case "unitType":
      return ONE;
    case "sizedSet":
      return set.size;
    case "intRange":
      return b.prim("max", b.prim("sub", b.cast("index", atomOf(set.high)), b.cast("index", atomOf(set.low))), ZERO);
    case "indexRange": {
      const { high, low, parent } = set;
      const end = high
        ? b.prim("add", ordinalOf(context, parent, high.index), high.inclusive ? ONE : ZERO)
        : sizeOf(context, parent);
      const length = b.prim("sub", end, rangeStart(context, set));
      return low && high ? b.prim("max", length, ZERO) : length;
    }
    case "pairType": {
      const [left, right] = [sizeOf(context, set.left), sizeOf(context, set.right)];
      const size = b.prim("product", left, right);
      return size === left || size === right ? size : checked(size);
    }
    case "dataType": {
      const size = userMethod(context, set, "size");
      if (size) return b.prim("max", b.cast("index", atomOf(size)), ZERO);
      const sizes = constructorSets(context, set).map((part) => sizeOf(context, part));
      return checked(sizes.reduce((total, part) => b.prim("add", total, part), ZERO));
    }
    default:
      return notIndexSet(context, set);
  }
}

/** The size, which must fit an `Int` for the program to see it or its ordinals as one. */
function visibleSize(context: Context, set: Value): Atom {
  const { b } = context;
  const size = sizeOf(context, set);
  // Checking the whole set once spares a check for each of its ranges.
  if (set.kind === "indexRange") visibleSize(context, set.parent);
  else {
    const check = (): void =>
      context.check(
        b.prim("le", size, indexLiteral(INT_MAX)),
        "narrowing",
        "the size of the index set does not fit an Int",
      );
    // For a size that comes from C, this is a condition of the whole loop nest, whose body then has no checks.
    if (set.kind === "sizedSet") b.aheadOfLoops([size], check);
    else b.outermost([size], check);
  }
  return size;
}

export function sizeAsInt(context: Context, set: Value): Atom {
  return context.b.narrow(visibleSize(context, set), { low: 0n, high: INT_MAX });
}

export function ordinalAsInt(context: Context, set: Value, ordinal: Atom): Atom {
  const { high } = rangeOf(visibleSize(context, set));
  return context.b.narrow(ordinal, { low: 0n, high: greatest(least(high, INT_MAX) - 1n, 0n) });
}

export function checkOrdinal(context: Context, set: Value, ordinal: Atom, message = "index out of range"): Atom {
  const { b } = context;
  const inRange = b.prim("and", b.prim("ge", ordinal, ZERO), b.prim("lt", ordinal, sizeOf(context, set)));
  context.check(inRange, "index", message);
  return ordinal;
}

export function ordinalOf(context: Context, set: Value, index: Value): Atom {
  const { b } = context;
  const factors = factorsOf(set);
  if (factors) return ordinalOf(context, factors, toFactors(index));
  if (set.kind === "unitType") return ZERO;
  if (set.kind === "pairType") {
    const { left, right } = expect(index, "pair");
    sizeOf(context, set);
    const start = b.prim("mul", ordinalOf(context, set.left, left), sizeOf(context, set.right));
    return b.prim("add", start, ordinalOf(context, set.right, right));
  }
  if (set.kind !== "dataType") return atomOf(index);
  const method = userMethod(context, set, "ordinal");
  if (method) {
    // Tables are indexed unchecked, so a faulty instance must not get further than this.
    const ordinal = b.cast("index", atomOf(apply(context, method, index)));
    return checkOrdinal(context, set, ordinal, `the ordinal of this ${set.definition.name} is not below its size`);
  }
  if (isEnumeration(set)) return b.cast("index", atomOf(index));
  const parts = constructorSets(context, set);
  const ordinal = matchData(context, expect(index, "data"), ORDINAL_TYPE, (tag, fields) => {
    const tuple = fields.reduceRight((right, left) => pair(left, right), UNIT);
    const before = parts.slice(0, tag).reduce<Atom>((total, part) => b.prim("add", total, sizeOf(context, part)), ZERO);
    return scalar(b.prim("add", before, ordinalOf(context, at(parts, tag), tuple)));
  });
  return atomOf(ordinal);
}

/** The ordinal is not checked. */
export function indexAt(context: Context, set: Value, ordinal: Atom): Value {
  const { b } = context;
  const factors = factorsOf(set);
  if (factors) return fromFactors(set, indexAt(context, factors, ordinal));
  if (set.kind === "unitType") return UNIT;
  if (set.kind === "pairType") {
    if (set.right.kind === "unitType") return pair(indexAt(context, set.left, ordinal), UNIT);
    const width = sizeOf(context, set.right);
    const [left, right] = [b.prim("idiv", ordinal, width), b.prim("rem", ordinal, width)];
    return pair(indexAt(context, set.left, left), indexAt(context, set.right, right));
  }
  if (set.kind !== "dataType") return scalar(ordinal);
  const method = userMethod(context, set, "fromOrdinal");
  if (method) return apply(context, method, scalar(ordinalAsInt(context, set, ordinal)));
  const { constructors } = set.definition;
  if (isEnumeration(set)) {
    const isBool = tagScalar(constructors.length) === "bool";
    const tag = isBool ? b.prim("ne", ordinal, ZERO) : b.cast("i32", ordinal);
    return {
      kind: "data",
      tag: constructors.length > 1 ? tag : literal("bool", 0),
      payloads: constructors.map(() => []),
    };
  }
  const parts = constructorSets(context, set);
  const from = (tag: number, offset: Atom): Value => {
    const here = (): Value => construct(constructors.length, tag, untuple(indexAt(context, at(parts, tag), offset)));
    if (tag === parts.length - 1) return here();
    const size = sizeOf(context, at(parts, tag));
    return branchValue(
      context,
      b.prim("lt", offset, size),
      here,
      () => from(tag + 1, b.prim("sub", offset, size)),
      set,
    );
  };
  return from(0, ordinal);
}

const untuple = (tuple: Value): Value[] => (tuple.kind === "pair" ? [tuple.left, ...untuple(tuple.right)] : []);

export function inject(context: Context, set: Value, index: Value): Value {
  const range = expect(set, "indexRange");
  return indexAt(context, range.parent, context.b.prim("add", rangeStart(context, range), atomOf(index)));
}

/** The sizes of the axes of a table over this set. */
export function axesOf(context: Context, set: Value): Atom[] {
  const factors = factorsOf(set);
  if (factors) return axesOf(context, factors);
  if (set.kind === "pairType") return [...axesOf(context, set.left), ...axesOf(context, set.right)];
  return set.kind === "unitType" ? [] : [sizeOf(context, set)];
}

export function coordinatesOf(context: Context, set: Value, index: Value): Atom[] {
  const factors = factorsOf(set);
  if (factors) return coordinatesOf(context, factors, toFactors(index));
  if (set.kind !== "pairType") return set.kind === "unitType" ? [] : [ordinalOf(context, set, index)];
  const { left, right } = expect(index, "pair");
  return [...coordinatesOf(context, set.left, left), ...coordinatesOf(context, set.right, right)];
}

export function fromCoordinates(context: Context, set: Value, coordinates: readonly Atom[]): Value {
  const factors = factorsOf(set);
  if (factors) return fromFactors(set, fromCoordinates(context, factors, coordinates));
  if (set.kind === "unitType") return UNIT;
  if (set.kind !== "pairType") return indexAt(context, set, defined(coordinates[0], "coordinate"));
  const middle = rankOf(set.left);
  const left = fromCoordinates(context, set.left, coordinates.slice(0, middle));
  return pair(left, fromCoordinates(context, set.right, coordinates.slice(middle)));
}
