// Differentiates by running the function once on dual numbers, so its effects and failures happen once too.
// `jvp` needs one direction. `linearize` and `transposeLinear` have one for each float of the argument, which gives
// the whole Jacobian. There is no reverse sweep, and nothing in common with the compiler's method.
import type { DerivativePrimitive, NumberType } from "../ir/core/ir.js";
import { at, unreachable } from "../support/assert.js";
import {
  applyToDuals,
  castDual,
  latestPerturbation,
  perturbationsOf,
  perturbed,
  primalOf,
  scaled,
  slopesOf,
} from "./duals.js";
import { allocationsOf } from "./foreign.js";
import type { IndexSets } from "./index-sets.js";
import { blurred, float } from "./margins.js";
import { floatsOf, mapFloats, tangentLike } from "./tangents.js";
import {
  call,
  expect,
  type NumberValue,
  type Perturbation,
  pair,
  Refusal,
  type Slopes,
  type Value,
  type Values,
} from "./value.js";

/** The direction of a slope that nobody knows, because it went through C. */
const UNKNOWN = -1;

/** Stands for every allocation, once the bytes of such a number have been read as integers. */
const ANYWHERE = -1n;

const isZero = ({ value, margin, dual }: NumberValue): boolean => value === 0 && !margin && dual === undefined;

/** The slopes of each float of a function's result. */
type Jacobian = { readonly value: Value; readonly rows: readonly Slopes[] };

export class Derivatives {
  private levels = 0;
  /** The derivatives under way, each with the allocations that may hold a number that it perturbs. */
  private readonly running = new Map<Perturbation, Set<bigint>>();

  constructor(
    private readonly sets: IndexSets,
    private readonly zeroOf: (type: Value) => Value,
  ) {}

  apply(op: DerivativePrimitive, operands: Values): Value {
    const f = at(operands, 2);
    const data = (position: number): Value => this.sets.materialise(at(operands, position));
    switch (op) {
      case "jvp":
        return this.jvp(f, data(3), data(4));
      case "linearize":
        return this.linearize(f, data(3));
      case "transposeLinear":
        return this.transpose(f, expect(f, "function").point ?? this.zeroOf(at(operands, 0)), data(3));
      case "custom":
        return this.custom(f, at(operands, 3), data(4));
      case "checkpoint":
        return this.run(f, at(operands, 3));
      default:
        return unreachable(op);
    }
  }

  /** C may leave what it is given or finds in any memory that it is shown, and a float from there may depend on that. */
  throughC(name: string, operands: Values, result: Value): Value {
    // What `show` makes of a float is text.
    if (this.running.size === 0 || name === "dex_format_real") return result;
    const given = operands.flatMap(floatsOf).flatMap(perturbationsOf);
    const shown = operands.flatMap(allocationsOf);
    const escaped = [...this.running].flatMap(([by, holding]) => {
      const isFound = shown.some((allocation) => holding.has(allocation) || holding.has(ANYWHERE));
      if (!given.includes(by) && !isFound) return [];
      if (isFound && result.kind === "number" && floatsOf(result).length === 0) holding.add(ANYWHERE);
      for (const allocation of shown) holding.add(allocation);
      return [by];
    });
    return mapFloats(result, (x) =>
      escaped.reduce((primal, by) => perturbed(primal, by, new Map([[UNKNOWN, float(x.type, 1)]])), x),
    );
  }

  private run(f: Value, argument: Value): Value {
    return this.sets.materialise(call(f, argument));
  }

  private differentiate(
    f: Value,
    point: Value,
    isLinear: boolean,
    seed: (x: NumberValue, position: number) => Slopes,
  ): Jacobian {
    const by = { level: this.levels++, isLinear };
    this.running.set(by, new Set());
    try {
      const result = this.run(
        f,
        mapFloats(point, (x, position) => perturbed(x, by, seed(x, position))),
      );
      const rows = floatsOf(result).map((y) => slopesOf(y, by));
      if (rows.some((row) => row.has(UNKNOWN))) throw new Refusal("a value that went through C has no derivative");
      return { value: mapFloats(result, (y) => primalOf(y, by)), rows };
    } finally {
      this.running.delete(by);
    }
  }

  private jvp(f: Value, point: Value, tangent: Value): Value {
    const parts = floatsOf(tangent);
    const { value, rows } = this.differentiate(f, point, false, (_, position) => {
      const part = parts[position];
      return new Map(part === undefined || isZero(part) ? [] : [[0, part]]);
    });
    return tangentLike(value, (position) => at(rows, position).get(0));
  }

  /** The seeds have a margin, since terms that cancel exactly here need not when they are summed backwards. */
  private jacobian(f: Value, point: Value, isLinear: boolean): Jacobian {
    return this.differentiate(f, point, isLinear, (x, position) => new Map([[position, blurred(float(x.type, 1))]]));
  }

  private linearize(f: Value, point: Value): Value {
    const { value, rows } = this.jacobian(f, point, false);
    const map = (tangent: Value): Value => {
      const parts = floatsOf(this.sets.materialise(tangent));
      return tangentLike(value, (position, type) =>
        sumOfProducts(
          Array.from(at(rows, position), ([direction, slope]) => [parts[direction], slope]),
          type,
        ),
      );
    };
    return pair(value, { kind: "function", call: map, point });
  }

  private transpose(f: Value, shape: Value, cotangent: Value): Value {
    const origin = tangentLike(shape, () => undefined);
    const { rows } = this.jacobian(f, origin, true);
    const parts = floatsOf(cotangent);
    return tangentLike(origin, (position, type) =>
      sumOfProducts(
        rows.flatMap((row, k) => {
          const slope = row.get(position);
          return slope === undefined ? [] : [[parts[k], slope] as const];
        }),
        type,
      ),
    );
  }

  private custom(f: Value, rule: Value, argument: Value): Value {
    const inputs = floatsOf(argument);
    const by = latestPerturbation(inputs);
    // A function that is being transposed is linear, and so is its own derivative.
    if (by?.isLinear) return this.run(f, argument);
    if (by === undefined) return uncaptured(this.run(f, argument), inputs);
    const point = mapFloats(argument, (x) => primalOf(x, by));
    const { left, right: map } = expect(call(rule, point), "pair");
    const value = mapFloats(uncaptured(this.sets.materialise(left), floatsOf(point)), ({ dual, ...bare }) => bare);
    return this.withSlopes(value, map, argument);
  }

  /** The rule's linear map gives the value its slopes, for each derivative that perturbs the argument. */
  private withSlopes(value: Value, map: Value, argument: Value): Value {
    const inputs = floatsOf(argument);
    const by = latestPerturbation(inputs);
    if (by === undefined) return value;
    const point = mapFloats(argument, (x) => primalOf(x, by));
    const directions = new Set(inputs.flatMap((x) => [...slopesOf(x, by).keys()]));
    const columns = Array.from(directions, (direction) => {
      const tangent = tangentLike(point, (position) => slopesOf(at(inputs, position), by).get(direction));
      return [direction, floatsOf(this.run(map, tangent))] as const;
    });
    return mapFloats(this.withSlopes(value, map, point), (y, position) => {
      const slopes = columns.map(([direction, column]) => [direction, primalOf(at(column, position), by)] as const);
      return perturbed(y, by, new Map(slopes));
    });
  }
}

function uncaptured(result: Value, inputs: readonly NumberValue[]): Value {
  const given = new Set(inputs.flatMap(perturbationsOf));
  if (floatsOf(result).some((y) => perturbationsOf(y).some((by) => !by.isLinear && !given.has(by)))) {
    throw new Refusal("a function with its own linearisation uses a differentiated value that is not its argument");
  }
  return result;
}

type Term = readonly [NumberValue | undefined, NumberValue];

/** A weight of zero leaves its slope out, be it infinite or NaN. */
function sumOfProducts(terms: readonly Term[], type: NumberType): NumberValue | undefined {
  let sum: NumberValue | undefined;
  for (const [weight, slope] of terms) {
    if (weight === undefined || isZero(weight)) continue;
    const term = scaled(castDual(type, weight), castDual(type, slope));
    sum = sum === undefined ? term : applyToDuals("add", [sum, term]);
  }
  return sum;
}
