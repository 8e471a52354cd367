// The one-line parts of functions of floats: operations, integers, conditions and indices.
// Operands are brought into each operation's domain, since one NaN in a result would hide all else.
import { INT, indexSet } from "./types.js";

export const FLOAT = { kind: "float", text: "Float" };

export const N = indexSet("N", 4);
export const SETS = [indexSet("Empty", 0), indexSet("(Fin One)", 1), indexSet("(Fin 2)", 2), indexSet("(Fin 3)", 3), N];

export const named = (block, suits) => block.variables.filter(({ type }) => suits(type));

const positive = (a) => `(1.25 + sin ${a})`;
const small = (a) => `(squash ${a})`;

/** Each operation, with what brings its operands into its domain. */
const OPERATIONS = [
  ...["sin", "cos", "tanh", "neg", "abs", "sq", "atan"].map((op) => [op, String]),
  ...["floor", "ceil", "round"].map((op) => [op, (a) => `(${a} + 0.37)`]),
  ...["exp", "exp2", "tan", "sinh", "cosh"].map((op) => [op, small]),
  ...["log", "log2", "log10", "log1p", "sqrt", "lgamma"].map((op) => [op, positive]),
  ...["asinh", "erf", "erfc", "sigmoid", "softplus"].map((op) => [op, String]),
  ...["asin", "acos", "atanh", "expm1"].map((op) => [op, (a) => `(0.75 * squash ${a})`]),
  ["acosh", (a) => `(2.25 + sin ${a})`],
  ["cbrt", positive],
  ["hypot", String, positive],
  ["sign", (a) => `(${a} + 0.37)`],
  ["pow", positive, small],
  ["atan2", String, positive],
  ["divide", String, positive],
  ["divide", String, positive],
  ["copysign", String, (a) => `(${a} + 0.37)`],
  ["max", String, (a) => `(${a} + 0.37)`],
  ["min", String, (a) => `(${a} - 0.37)`],
  ["F32ToF $ sin $ FToF32", String],
  ["F64ToF $ sq $ FToF64", String],
];

/** `operand` gives the text of a float. */
export function operation(dice, operand) {
  const [op, ...domains] = dice.pick(OPERATIONS);
  return `(${op} ${domains.map((domain) => domain(operand())).join(" ")})`;
}

/** An infinity or a NaN, which may be computed from `a`. */
export function special(dice, a) {
  return dice.pick([
    "infinity",
    "(-infinity)",
    "nan",
    `(sqrt (-1.0 - sq ${a}))`,
    `(exp (1000.0 + sq ${a}))`,
    `(sin (log (-1.0 - sq ${a})))`,
    `(${a} * infinity)`,
    `(sq (1.0 / (Nought * ${a})))`,
  ]);
}

const WIDTHS = [
  { to: "IToI32 ", from: "" },
  { to: "IToI64 ", from: "I64ToI " },
  { to: "IToI64 ", from: "I64ToI " },
  { to: "IToW8 ", from: "W8ToI " },
];

/** A small integer. */
export function integer(block, depth = 1) {
  const { dice } = block;
  const indices = named(block, ({ kind }) => kind === "index");
  const integers = named(block, (type) => type === INT);
  if (depth === 0) {
    return dice.weighted([
      [indices.length > 0 ? 14 : 0, () => `(ordinal ${dice.recent(indices).name})`],
      [integers.length > 0 ? 4 : 0, () => dice.recent(integers).name],
      [4, () => dice.pick(["0", "1", "3", "(-2)", "Zero", "Two", "Four"])],
      [block.isPure ? 0 : 1, () => "(seven ())"],
      [block.isPure ? 0 : 1, () => "(draw ())"],
    ])();
  }
  const part = () => integer(block, dice.below(depth));
  const { to, from } = dice.pick(WIDTHS);
  const wide = () => `(${to}${part()})`;
  const constant = () => dice.pick(["2", "3", "5"]);
  return dice.weighted([
    [4, part],
    [6, () => `(${from}(${wide()} ${dice.pick(["+", "-", "*", "*"])} ${dice.pick([wide, constant])()}))`],
    [2, () => `(${from}(${dice.pick(["idiv", "rem"])} ${wide()} ${dice.pick([constant(), `(${to}Two)`])}))`],
    [3, () => `(${from}(%${dice.pick(["and", "or", "xor"])} ${wide()} ${wide()}))`],
    [2, () => `(rem (${from}(%${dice.pick(["shl", "shr"])} ${wide()} ${wide()})) 7)`],
    [2, () => `(${from}(${wide()} ${dice.pick([".&.", ".|."])} ${wide()}))`],
    [2, () => `(rem (${from}(${wide()} ${dice.pick(["<<", ">>"])} ${part()})) 7)`],
    [1, () => `(${from}(${dice.pick(["%not", "neg"])} ${wide()}))`],
    [1, () => `(${dice.pick(["min", "max"])} ${part()} ${part()})`],
    [1, () => `(I64ToI (rem (%threefry (IToI64 ${part()}) (IToI64 ${part()})) 5))`],
    [1, () => `(${dice.pick(["minimum", "maximum"])} [${part()}, ${part()}])`],
    [1, () => `(size (${dice.pick(SETS).text} & Fin Two))`],
    [block.isPure ? 0 : 1, () => `(${from}(stored [${wide()}, ${wide()}]).(1@_))`],
  ])();
}

/** An index into a set that is not empty, or that a loop around here goes over. */
export function someIndex(block, set) {
  const { dice } = block;
  const known = named(block, (type) => type.kind === "index" && type.set === set);
  if (known.length > 0 && (set.least === 0 || dice.chance(0.7))) return dice.recent(known).name;
  if (set.least > 0 && dice.chance(0.5)) return `(unsafeFromOrdinal ${set.text} ${dice.below(set.least)})`;
  const ordinal = integer(block, dice.pick([0, 0, 1]));
  return dice.weighted([
    [30, `(wrapped ${set.text} ${ordinal})`],
    [20, `(clamped ${set.text} (${ordinal} - 1))`],
    [block.isPure ? 0 : 1, `(${ordinal} @ ${set.text})`],
  ]);
}

export const isIndexable = (block, set) =>
  set.least > 0 || named(block, (type) => type.kind === "index" && type.set === set).length > 0;

/** `operand` gives the text of a float. */
export function condition(block, operand) {
  const { dice } = block;
  const comparison = () => dice.pick(["<", "<=", ">", ">=", "==", "/="]);
  const simple = () =>
    dice.weighted([
      [4, () => `(${operand()} ${comparison()} 0.1234)`],
      [3, () => `(${integer(block)} ${comparison()} ${dice.pick(["1", "Two"])})`],
      [2, () => `(rem ${integer(block, 0)} 2 == 0)`],
    ])();
  return dice.weighted([
    [12, simple],
    [2, () => `(${simple()} ${dice.pick(["&&", "||"])} not ${simple()})`],
    [1, () => `(${dice.pick(["isnan", "isinf"])} ${dice.pick(["(Half / 0.0)", "(sqrt (-Half))", operand()])})`],
  ])();
}
