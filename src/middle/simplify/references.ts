// Handlers and the operations on references. A reference is a root and a path for each leaf of its type.
import { positionIn, typeAt, variable } from "../../ir/flat/atoms.js";
import { blockEffects } from "../../ir/flat/effects.js";
import type { Atom, Block, Monoid, Var } from "../../ir/flat/ir.js";
import { allBindings } from "../../ir/flat/traverse.js";
import { isReduction, type ReductionOp } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import type { Context } from "./context.js";
import { apply } from "./evaluate.js";
import { leafCount, leafTypes, leavesOrZeros, pack, unpack } from "./layout.js";
import { indexTable, rowPaths } from "./tables.js";
import { resultType } from "./types.js";
import { expect, opaque, type Place, pair, type Reference, UNIT, type Value } from "./value.js";

export function runAction(context: Context, action: Value, reference: Value): Value {
  return apply(context, apply(context, action, opaque("region")), reference);
}

function handle(context: Context, reference: Reference, action: Value): Value {
  const result = runAction(context, action, reference);
  const leaves = reference.places.map(({ root }) => context.b.emitOne({ kind: "close", ref: root }, root.type));
  return pair(result, unpack(context, reference.type, leaves));
}

export function open(context: Context, initial: Atom, op?: ReductionOp): Place {
  return { root: context.b.emitOne({ kind: "open", initial }, initial.type), path: [], op };
}

export function runState(context: Context, type: Value, initial: Value, action: Value): Value {
  const places = pack(context, type, initial).map((leaf) => open(context, leaf));
  return handle(context, { kind: "reference", type, places }, action);
}

export function runAccum(
  context: Context,
  base: Value,
  type: Value,
  unit: Value,
  operation: Value,
  action: Value,
): Value {
  const { b } = context;
  const [types, baseTypes] = [leafTypes(context, type), leafTypes(context, base)];
  const depth = (types[0]?.shape.length ?? 0) - (baseTypes[0]?.shape.length ?? 0);
  const operands = (name: string): Var[] => baseTypes.map((leaf) => variable(leaf, hint(name)));
  const [left, right] = [operands("left"), operands("right")];
  const body = b.block([...left, ...right], () =>
    leavesOrZeros(context, baseTypes, () => {
      const partial = apply(context, operation, unpack(context, base, left));
      return pack(context, base, apply(context, partial, unpack(context, base, right)));
    }),
  );
  const monoid: Monoid = { depth, unit: pack(context, base, unit), left, right, body };
  const initial = zip(types, monoid.unit).map(([leaf, cell]) =>
    at(
      b.loops(leaf.shape.slice(0, depth), () => [cell], { span: context.site }),
      0,
    ),
  );
  const ops = builtInOperations(monoid);
  if (ops)
    return handle(
      context,
      { kind: "reference", type, places: zip(initial, ops).map(([leaf, op]) => open(context, leaf, op)) },
      action,
    );
  const places = b.emit({ kind: "openMonoid", initial, monoid }, types).map((root) => ({ root, path: [] }));
  return handle(context, { kind: "reference", type, places, monoidDepth: depth }, action);
}

/** If the monoid works element by element with commutative operations, the one for each leaf. */
function builtInOperations({ left, right, body }: Monoid): ReductionOp[] | undefined {
  const definitions = new Map(
    allBindings(body.bindings).flatMap((binding) =>
      binding.results.map((result) => [result as Atom, binding] as const),
    ),
  );
  const isElement = (atom: Atom | undefined, table: Var, indices: readonly Var[]): boolean => {
    const expr = atom && definitions.get(atom)?.expr;
    if (indices.length === 0) return atom === table;
    return expr?.kind === "read" && expr.table === table && indices.every((index, k) => expr.path[k] === index);
  };
  const operationAt = (
    block: Block,
    position: number,
    leaf: number,
    indices: readonly Var[],
  ): ReductionOp | undefined => {
    const result = at(block.results, position);
    const binding = definitions.get(result);
    if (binding?.expr.kind === "for") {
      const column = positionIn(binding.results, result);
      return operationAt(binding.expr.body, column, leaf, [...indices, binding.expr.index]);
    }
    if (binding?.expr.kind !== "prim" || !isReduction(binding.expr.op)) return undefined;
    const { args, op } = binding.expr;
    const matches = (x: number): boolean =>
      isElement(args[x], at(left, leaf), indices) && isElement(args[1 - x], at(right, leaf), indices);
    return matches(0) || matches(1) ? op : undefined;
  };
  const ops = body.results.flatMap((_, leaf) => operationAt(body, leaf, leaf, []) ?? []);
  return ops.length === left.length && !blockEffects(body).fails ? ops : undefined;
}

export function get(context: Context, reference: Value): Value {
  if (reference.kind === "reader") return reference.value;
  const { type, places } = expect(reference, "reference");
  const leaves = places.map(({ root, path }) =>
    context.b.emitOne({ kind: "get", ref: root, path }, typeAt(root.type, path)),
  );
  return unpack(context, type, leaves);
}

export function put(context: Context, reference: Value, value: Value): Value {
  const { type, places } = expect(reference, "reference");
  for (const [{ root, path }, leaf] of zip(places, pack(context, type, value))) {
    context.b.emit({ kind: "put", ref: root, path, value: leaf, once: false });
  }
  return UNIT;
}

export function update(context: Context, reference: Value, value: Value): Value {
  const { b } = context;
  const { type, places, monoidDepth } = expect(reference, "reference");
  const leaves = pack(context, type, value);
  const options = { span: context.site };
  if (monoidDepth === undefined) {
    for (const [{ root, path, op }, leaf] of zip(places, leaves)) {
      const element = (indices: readonly Atom[]): Atom[] =>
        b.emit({
          kind: "update",
          ref: root,
          path: [...path, ...indices],
          op: defined(op, "monoid"),
          value: b.read(leaf, indices),
        });
      b.loops(typeAt(root.type, path).shape, element, options);
    }
    return UNIT;
  }
  const { root, path } = at(places, 0);
  const refs = places.map((place) => place.root);
  const part = (indices: readonly Atom[]): Atom[] =>
    b.emit({ kind: "combine", refs, path: [...path, ...indices], values: leaves.map((leaf) => b.read(leaf, indices)) });
  b.loops(root.type.shape.slice(path.length, monoidDepth), part, options);
  return UNIT;
}

function checkDivisible(context: Context, { places, monoidDepth }: Reference): void {
  if (monoidDepth !== undefined && at(places, 0).path.length >= monoidDepth) {
    context.unsupported("this accumulator's monoid does not work part by part, so it can only be updated whole");
  }
}

export function indexReference(context: Context, value: Value, index: Value): Value {
  if (value.kind === "reader") return { kind: "reader", value: indexTable(context, value.value, index) };
  const reference = expect(value, "reference");
  const paths = rowPaths(context, reference.type, index, reference.places.length);
  if (paths[0]?.length) checkDivisible(context, reference);
  const places = zip(reference.places, paths).map(([place, path]) => ({ ...place, path: [...place.path, ...path] }));
  return { ...reference, type: resultType(context, reference.type, index), places };
}

export function projectReference(context: Context, value: Value, side: "left" | "right"): Value {
  if (value.kind === "reader") return { kind: "reader", value: expect(value.value, "pair")[side] };
  const reference = expect(value, "reference");
  checkDivisible(context, reference);
  const type = expect(reference.type, "pairType");
  const middle = leafCount(context, type.left);
  const places = side === "left" ? reference.places.slice(0, middle) : reference.places.slice(middle);
  return { ...reference, type: type[side], places };
}
