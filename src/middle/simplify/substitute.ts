import type * as core from "../../ir/core/ir.js";
import type { Atom } from "../../ir/flat/ir.js";
import { mapPath } from "../../ir/flat/traverse.js";
import { unreachable } from "../../support/assert.js";
import { type Bound, type Env, lookUp, type Reference, type TypedLeaves, usedVariables, type Value } from "./value.js";

/** Replaces the atoms in a value. Closures keep only the variables that they use. The references on the way are collected. */
export function mapAtoms(root: Value, atom: (atom: Atom) => Atom, references: Reference[] = []): Value {
  // Values share parts, and would otherwise unfold exponentially.
  const done = new Map<Value, Value>();

  function map(value: Value): Value {
    const mapped = done.get(value) ?? rebuild(value);
    done.set(value, mapped);
    return mapped;
  }

  const bound = (end: Bound | undefined): Bound | undefined => end && { ...end, index: map(end.index) };

  function mapEnv(term: core.Term, env: Env): Env {
    const used = [...usedVariables(term)].map((variable) => [variable, map(lookUp(env, variable))] as const);
    return { values: new Map(used), parent: undefined, library: env.library };
  }

  function rebuild(value: Value): Value {
    switch (value.kind) {
      case "scalar":
        return { ...value, atom: atom(value.atom) };
      case "sizedSet":
        return { ...value, size: atom(value.size) };
      case "pair":
      case "pairType":
        return { ...value, left: map(value.left), right: map(value.right) };
      case "data":
        return { ...value, tag: atom(value.tag), payloads: value.payloads.map((fields) => fields?.map(map)) };
      case "closure":
      case "dictionary":
      case "view":
      case "functionType":
        return { ...value, env: mapEnv(value.term, value.env) };
      case "dependentType":
        return { ...value, set: map(value.set), env: mapEnv(value.term, value.env) };
      case "tableType":
        return { ...value, set: map(value.set), row: map(value.row) };
      case "dataType":
      case "partialCall":
        return { ...value, args: value.args.map(map) };
      case "fieldRow":
        return { ...value, fields: value.fields.map((field) => ({ ...field, value: map(field.value) })) };
      case "intRange":
        return { ...value, low: map(value.low), high: map(value.high) };
      case "indexRange":
        return { ...value, parent: map(value.parent), low: bound(value.low), high: bound(value.high) };
      case "packed":
        return { ...value, type: map(value.type), leaves: value.leaves.map(atom) };
      case "template": {
        const own = new Set<Atom>([value.index, ...value.captured.map(({ variable }) => variable)]);
        const free = (item: Atom): Atom => (own.has(item) ? item : atom(item));
        const captured = value.captured.map((part) => ({
          ...part,
          carrier: atom(part.carrier),
          shape: part.shape?.map(free),
        }));
        return { ...value, set: map(value.set), row: value.row && mapAtoms(value.row, free, references), captured };
      }
      case "reference": {
        references.push(value);
        // A root is never moved: the types keep every use of it inside its handler.
        const places = value.places.map((place) => ({ ...place, path: mapPath(place.path, atom) }));
        return { ...value, type: map(value.type), places };
      }
      case "linearMap": {
        const side = ({ type, leaves }: TypedLeaves): TypedLeaves => ({ type: map(type), leaves: leaves.map(atom) });
        return { ...value, residuals: value.residuals.map(atom), from: side(value.from), to: side(value.to) };
      }
      case "reader":
        return { ...value, value: map(value.value) };
      case "choice":
        return {
          ...value,
          condition: atom(value.condition),
          whenTrue: map(value.whenTrue),
          whenFalse: map(value.whenFalse),
        };
      case "unit":
      case "unitType":
      case "numberType":
      case "opaque":
        return value;
      default:
        return unreachable(value);
    }
  }

  return map(root);
}

export function atomsOf(value: Value): Atom[] {
  const found = new Set<Atom>();
  mapAtoms(value, (atom) => {
    found.add(atom);
    return atom;
  });
  return [...found];
}

export function referencesIn(value: Value): Reference[] {
  const found: Reference[] = [];
  mapAtoms(value, (atom) => atom, found);
  return found;
}
