// The derivatives of the scalar operations.
import { literal } from "../../ir/flat/atoms.js";
import type { Builder } from "../../ir/flat/builder.js";
import { displaces } from "../../ir/flat/extremes.js";
import type { Atom } from "../../ir/flat/ir.js";
import type { Extreme, ScalarOp } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { unscaleTangent } from "./zero-products.js";

/** Arithmetic at one float width, in which numbers stand for literals. */
class Formula {
  constructor(
    private readonly b: Builder,
    private readonly like: Atom,
  ) {}

  op(op: ScalarOp, ...args: readonly (Atom | number)[]): Atom {
    return this.b.prim(op, ...args.map((arg) => this.atom(arg)));
  }

  /** A branch and not a select, so that the side not taken stays out of higher derivatives too. */
  when(condition: Atom, yes: () => Atom | number, no: () => Atom | number): Atom {
    return at(
      this.b.branch(
        condition,
        [this.like.type],
        () => [this.atom(yes())],
        () => [this.atom(no())],
      ),
      0,
    );
  }

  /** Whether the second operand of `max` or `min` is the one that it gives. */
  isSecond(op: Extreme, { x, y }: Operands): Atom {
    return displaces(this.b, op, y, x);
  }

  private atom(value: Atom | number): Atom {
    return typeof value === "number" ? literal(this.like.type.scalar, value) : value;
  }
}

type Operands = { readonly x: Atom; readonly y: Atom; readonly result: Atom };

/** What one operand's tangent `d` adds to the result's. */
type Partial = (f: Formula, d: Atom, operands: Operands) => Atom;

const scaledBy =
  (factor: (f: Formula, operands: Operands) => Atom): Partial =>
  (f, d, operands) =>
    f.op("mul", d, factor(f, operands));
/** Where the derivative can be infinite, a value that is never used must not turn its zero cotangent into NaN. */
const steeplyBy =
  (factor: (f: Formula, operands: Operands) => Atom): Partial =>
  (f, d, operands) =>
    f.op("scale", d, factor(f, operands));
const dividedBy =
  (divisor: (f: Formula, operands: Operands) => Atom): Partial =>
  (f, d, operands) =>
    f.op("unscale", d, divisor(f, operands));
const unchanged: Partial = (_, d) => d;
const negated: Partial = (f, d) => f.op("neg", d);
const toWinner = (op: Extreme): Partial[] => [
  (f, d, operands) => f.op("select", f.isSecond(op, operands), 0, d),
  (f, d, operands) => f.op("select", f.isSecond(op, operands), d, 0),
];

/** 1 - x^2, which does not cancel near 1. */
const oneLessSquare = (f: Formula, x: Atom): Atom => f.op("mul", f.op("sub", 1, x), f.op("add", 1, x));
const bell = (f: Formula, x: Atom, height: number): Atom =>
  f.op("mul", height, f.op("exp", f.op("neg", f.op("mul", x, x))));
const ERF_SLOPE = 2 / Math.sqrt(Math.PI);

/** The slope of a point's distance from the origin along one coordinate. The origin itself has none. */
function direction(f: Formula, coordinate: Atom, length: Atom): Atom {
  const isInfinite = f.op("eq", f.op("copysign", coordinate, 1), Infinity);
  return f.when(
    f.op("or", f.op("eq", length, 0), isInfinite),
    () => f.op("select", isInfinite, f.op("copysign", 1, coordinate), 0),
    () => f.op("div", coordinate, length),
  );
}

/** A coordinate over the squared length, without the square, which would overflow or underflow. */
function turning(f: Formula, coordinate: Atom, { x, y }: Operands): Atom {
  const length = f.op("hypot", x, y);
  return f.when(
    f.op("or", f.op("eq", length, 0), f.op("eq", length, Infinity)),
    () => 0,
    () => f.op("div", f.op("div", coordinate, length), length),
  );
}

/** The asymptotic series after ten steps of the recurrence, reflected for small arguments. */
function digamma(f: Formula, x: Atom): Atom {
  const positive = (z: Atom): Atom => {
    const far = f.op("add", z, 10);
    const inverseSquare = f.op("div", 1, f.op("mul", far, far));
    const coefficients = [1 / 12, -691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12];
    const series = coefficients.reduce<Atom | number>(
      (inner, c) => f.op("mul", inverseSquare, f.op("add", c, inner)),
      0,
    );
    let value = f.op("sub", f.op("sub", f.op("log", far), f.op("div", 0.5, far)), series);
    for (let step = 9; step >= 0; step--) value = f.op("sub", value, f.op("div", 1, f.op("add", z, step)));
    return value;
  };
  const isReflected = f.op("le", x, 0);
  const correction = f.when(
    isReflected,
    () => f.op("div", Math.PI, f.op("tan", f.op("mul", Math.PI, f.op("sub", x, f.op("round", x))))),
    () => 0,
  );
  return f.op("sub", positive(f.op("select", isReflected, f.op("sub", 1, x), x)), correction);
}

/** One entry per operand. `select`, `cast` and `unscale` have rules of their own, and the rest have no derivative. */
export const PARTIALS: { readonly [Op in ScalarOp]?: readonly Partial[] } = {
  add: [unchanged, unchanged],
  sub: [unchanged, negated],
  neg: [negated],
  mul: [scaledBy((_, { y }) => y), scaledBy((_, { x }) => x)],
  div: [dividedBy((_, { y }) => y), steeplyBy((f, { y, result }) => f.op("neg", f.op("div", result, y)))],
  scale: [steeplyBy((_, { y }) => y), (f, d, { x }) => f.op("scale", x, d)],
  exp: [steeplyBy((_, { result }) => result)],
  exp2: [steeplyBy((f, { result }) => f.op("mul", Math.LN2, result))],
  log: [dividedBy((_, { x }) => x)],
  log2: [dividedBy((f, { x }) => f.op("mul", Math.LN2, x))],
  log10: [dividedBy((f, { x }) => f.op("mul", Math.LN10, x))],
  log1p: [dividedBy((f, { x }) => f.op("add", 1, x))],
  sqrt: [dividedBy((f, { result }) => f.op("mul", 2, result))],
  lgamma: [steeplyBy((f, { x }) => digamma(f, x))],
  sin: [scaledBy((f, { x }) => f.op("cos", x))],
  cos: [scaledBy((f, { x }) => f.op("neg", f.op("sin", x)))],
  tan: [steeplyBy((f, { result }) => f.op("add", 1, f.op("mul", result, result)))],
  sinh: [steeplyBy((f, { x }) => f.op("cosh", x))],
  cosh: [steeplyBy((f, { x }) => f.op("sinh", x))],
  tanh: [scaledBy((f, { result }) => f.op("sub", 1, f.op("mul", result, result)))],
  // Not from the result, which is -1 long before the slope underflows.
  expm1: [steeplyBy((f, { x }) => f.op("exp", x))],
  cbrt: [dividedBy((f, { result }) => f.op("mul", 3, f.op("mul", result, result)))],
  asin: [dividedBy((f, { x }) => f.op("sqrt", oneLessSquare(f, x)))],
  acos: [dividedBy((f, { x }) => f.op("neg", f.op("sqrt", oneLessSquare(f, x))))],
  asinh: [dividedBy((f, { x }) => f.op("hypot", x, 1))],
  acosh: [dividedBy((f, { x }) => f.op("mul", f.op("sqrt", f.op("sub", x, 1)), f.op("sqrt", f.op("add", x, 1))))],
  atanh: [dividedBy((f, { x }) => oneLessSquare(f, x))],
  erf: [scaledBy((f, { x }) => bell(f, x, ERF_SLOPE))],
  erfc: [scaledBy((f, { x }) => bell(f, x, -ERF_SLOPE))],
  hypot: [
    scaledBy((f, { x, result }) => direction(f, x, result)),
    scaledBy((f, { y, result }) => direction(f, y, result)),
  ],
  max: toWinner("max"),
  min: toWinner("min"),
  // x^0 and 0^y are constants, where the formulas would give NaN.
  pow: [
    steeplyBy((f, { x, y }) =>
      f.when(
        f.op("and", f.op("eq", y, 0), f.op("eq", x, 0)),
        () => 0,
        () => f.op("scale", y, f.op("pow", x, f.op("sub", y, 1))),
      ),
    ),
    steeplyBy((f, { x, result }) =>
      f.when(
        f.op("eq", x, 0),
        () => 0,
        () => f.op("scale", result, f.op("log", x)),
      ),
    ),
  ],
  atan2: [
    steeplyBy((f, operands) => turning(f, operands.y, operands)),
    steeplyBy((f, operands) => f.op("neg", turning(f, operands.x, operands))),
  ],
  copysign: [scaledBy((f, { x, y }) => f.op("mul", f.op("copysign", 1, x), f.op("copysign", 1, y)))],
};

/** The result's tangent, given those of the active operands. */
export function scalarTangent(
  b: Builder,
  op: ScalarOp,
  args: readonly Atom[],
  tangents: readonly (Atom | undefined)[],
  result: Atom,
): Atom {
  const [x, y = x] = [at(args, 0), args[1]];
  const [dx, dy] = tangents;
  if (op === "sub" && dx && dy) return b.prim("sub", dx, dy);
  if (op === "unscale") return unscaleTangent(b, result, y, dx, dy);
  const f = new Formula(b, result);
  if (op === "mul" && x === y && dx) return f.op("mul", dx, f.op("mul", 2, x));
  const terms = (PARTIALS[op] ?? []).flatMap((partial, k) => {
    const tangent = tangents[k];
    return tangent ? [partial(f, tangent, { x, y, result })] : [];
  });
  return terms.reduce((sum, term) => b.prim("add", sum, term));
}
