// Generates an expression of a given type. Each function may add statements to the block, and returns an atom.
// `fuel` bounds the nesting. All numbers are integers, so that results are exact in any order of summation.

import { indented } from "./block.js";
import { accumulated, read, stateful, statements } from "./effects.js";
import { contraction, crossedByThrow, replacedState } from "./kernels.js";
import { rangedReads } from "./ranges.js";
import { BOOL, cellsOf, closure, either, INT, index, indexSet, isData, list, maybe, someType, table } from "./types.js";

const INTEGERS = ["0", "1", "2", "3", "7", "(-1)", "(-5)", "Zero", "One", "Four", "2147483647", "(-2147483648)"];

export function expression(block, type, fuel) {
  const affordable = block.spend();
  block.charge(cellsOf(type));
  if (!affordable || fuel <= 0) {
    return (affordable && block.dice.chance(0.4) ? undefined : existing(block, type)) ?? introduce(block, type, 0);
  }
  const inner = fuel - 1;
  const form = block.dice.weighted([
    [4, existing],
    [14, introduce],
    [2, branch],
    [2, match],
    [6, afterBinding],
    [1, afterSize],
    [1, called],
    [2, indexed],
    [block.references.length > 0 ? 4 : 0, afterStatements],
    [isData(type) ? 4 : 0, stateful],
    [isData(type) ? 2 : 0, folded],
    [4, accumulated],
  ]);
  return form(block, type, inner) ?? introduce(block, type, inner);
}

/** The lines of `body`, ending in an expression of the type. */
export function ending(body, type, fuel) {
  return body.finish(expression(body, type, fuel));
}

/** An index into `set`, or nothing if the set may be empty and none is in scope. */
export function someIndex(block, set, fuel) {
  const known = block.variables.filter(({ type }) => type.kind === "index" && type.set === set);
  if (known.length > 0 && block.dice.chance(0.6)) return block.dice.recent(known).name;
  if (known.length === 0 && set.least === 0) return undefined;
  const ordinal = block.dice.weighted([
    [known.length > 0 ? 4 : 0, () => offset(block, known)],
    [block.spend() ? 1 : 0, () => expression(block, INT, fuel)],
    [1, () => block.dice.pick(INTEGERS)],
  ])();
  return block.dice.weighted([
    [20, `(clamped ${set.text} ${ordinal})`],
    [20, `(mod ${ordinal} (size ${set.text}) @ ${set.text})`],
    [block.mayFail ? 1 : 0, `(${ordinal} @ ${set.text})`],
  ]);
}

function offset(block, indices) {
  const { name, type } = block.dice.recent(indices);
  const from = `ordinal ${name}`;
  return block.dice.pick([`(${from} + 1)`, `(${from} - 1)`, `(2 * ${from})`, `(size ${type.text} - 1 - ${from})`]);
}

/** A variable, a reference's content, or a part of either. */
function existing(block, wanted) {
  const readable = block.references.filter(({ effect }) => effect !== "Accum");
  const sources = [...block.variables, ...readable].filter(({ type }) => holds(type, wanted));
  if (sources.length === 0 || block.dice.chance(0.1)) return undefined;
  const source = block.dice.recent(sources);
  const whole = source.effect ? read(block, source, (part) => holds(part, wanted)) : { ...source, text: source.name };
  return partOf(block, whole.text, whole.type, wanted);
}

function holds(type, wanted) {
  if (type.text === wanted.text || (type.kind === "index" && wanted === INT)) return true;
  if (type.kind === "pair") return holds(type.left, wanted) || holds(type.right, wanted);
  return (type.kind === "table" || type.kind === "closure") && holds(type.element, wanted);
}

function partOf(block, text, type, wanted) {
  if (type.text === wanted.text) return text;
  if (type.kind === "index") return `(ordinal ${text})`;
  if (type.kind === "pair") {
    const sides = [
      ["fst", type.left],
      ["snd", type.right],
    ].filter(([, side]) => holds(side, wanted));
    const [project, side] = block.dice.pick(sides);
    return partOf(block, `(${project} ${text})`, side, wanted);
  }
  // A function may fail when it is called.
  if (type.kind === "closure" && !block.mayFail) return undefined;
  if (type.kind === "closure") block.chargeCall();
  const argument = type.kind === "table" ? someIndex(block, type.set, 0) : block.dice.pick(INTEGERS);
  return argument && partOf(block, `(${text}${type.kind === "table" ? "." : " "}${argument})`, type.element, wanted);
}

function introduce(block, type, fuel) {
  const { dice } = block;
  const of = (part) => expression(block, part, fuel);
  switch (type.kind) {
    case "int":
      return fuel === 0 && dice.chance(0.25) ? dice.pick(INTEGERS) : integer(block, fuel);
    case "bool":
      if (fuel > 0 && dice.chance(0.3)) return `(${of(BOOL)} ${dice.pick(["&&", "||", "=="])} not ${of(BOOL)})`;
      if (dice.chance(0.3)) return `(rem ${of(INT)} 2 == 0)`;
      return `(${of(INT)} ${dice.pick(["<", "<=", ">", ">=", "==", "/="])} ${of(INT)})`;
    case "pair":
      return `(${of(type.left)}, ${of(type.right)})`;
    case "maybe":
      return block.bind(type, `if ${of(BOOL)} then Just ${of(type.element)} else Nothing`);
    case "either":
      return block.bind(type, `if ${of(BOOL)} then Left ${of(type.left)} else Right ${of(type.right)}`);
    case "list":
      return someList(block, type, fuel);
    case "table":
      return someTable(block, type, fuel);
    case "closure": {
      const body = block.nested({ references: [] });
      return block.bind(
        type,
        `\\${body.declare("a", INT)}.`,
        block.deferring(() => ending(body, type.element, fuel)),
      );
    }
    default:
      throw new Error(`no way to make a ${type.kind}`);
  }
}

function integer(block, fuel) {
  const { dice } = block;
  const int = () => (fuel === 0 ? (existing(block, INT) ?? dice.pick(INTEGERS)) : expression(block, INT, fuel));
  const divisor = () => (block.mayFail && dice.chance(0.1) ? int() : dice.pick(["2", "3", "Four", "(-1)", "(-One)"]));
  const compound = block.variables.filter(({ type }) => type !== INT && isData(type));
  const nests = fuel > 0 ? 1 : 0;
  return dice.weighted([
    [10, () => `(${int()} ${dice.pick(["+", "+", "-", "*"])} ${int()})`],
    [2, () => `(${dice.pick(["min", "max"])} ${int()} ${int()})`],
    [2, () => `(${dice.pick(["idiv", "rem", "mod"])} ${int()} ${divisor()})`],
    [nests, () => `(select ${expression(block, BOOL, fuel)} ${int()} ${int()})`],
    [8 * nests, () => `(${dice.pick(["sum", "digest"])} ${expression(block, table(block.loopSet(), INT), fuel)})`],
    [2 * nests, () => triangle(block, fuel)],
    [3 * nests, () => `(fingerprint ${expression(block, dataType(block), fuel)})`],
    [compound.length > 0 ? 4 : 0, () => fingerprintOf(block, dice.recent(compound))],
    [2 * nests, () => rangedReads(block, block.mayFail && dice.chance(0.2))],
    [nests, () => dice.pick([contraction, crossedByThrow, replacedState])(block)],
  ])();
}

function fingerprintOf(block, { name, type }) {
  block.charge(cellsOf(type));
  return `(fingerprint ${name})`;
}

/** Builds a table whose rows differ in length, and reads all of it back. */
function triangle(block, fuel) {
  const set = block.dice.pick(block.sets);
  const range = block.dice.pick([(i) => `(..${i})`, (i) => `(..<${i})`, (i) => `(${i}..)`, (i) => `(${i}<..)`]);
  const [rows, i] = block.loop(set);
  const [cells, j] = rows.loop(indexSet(range(i), 0, set.most));
  cells.emit(`${cells.declare("k", index(set))} = %inject ${j}`);
  const name = block.fresh("t");
  block.emit(`${name} = for ${i}:${set.text}. for ${j}:${range(i)}.`, ending(cells, INT, fuel - 1));
  return `(digest (for ${i}. digest ${name}.${i}))`;
}

function someTable(block, type, fuel) {
  const { dice } = block;
  const { set, element } = type;
  const loop = (keyword, changes) => {
    const [body, i] = block.loop(set, changes);
    return block.bind(type, `${keyword} ${i}:${set.text}.`, ending(body, element, fuel));
  };
  const literal = () => `[${Array.from({ length: set.most }, () => expression(block, element, fuel - 1)).join(", ")}]`;
  const transposed = () => `(transpose ${expression(block, table(element.set, table(set, element.element)), fuel)})`;
  const nests = fuel > 0 ? 1 : 0;
  return dice.weighted([
    [12, () => loop("for")],
    [3, () => loop("rof")],
    // The language leaves open when a view that is stored runs, and so whether it fails.
    [2, () => loop("view", { references: [], mayFail: false })],
    [/^\(Fin [1-3]\)$/.test(set.text) ? 3 : 0, () => block.bind(type, literal())],
    [2 * nests, () => `(reverse ${expression(block, type, fuel)})`],
    [element.kind === "table" ? 3 * nests : 0, transposed],
    [element === INT ? 2 * nests : 0, () => `(${expression(block, type, fuel)} + ${expression(block, type, fuel)})`],
  ])();
}

function someList(block, type, fuel) {
  const { dice } = block;
  const of = (part) => expression(block, part, fuel);
  const elements = (element) => of(table(dice.recent(block.sets), element));
  const filtered = () => {
    const body = block.nested({ references: [] });
    const [test, item] = [block.fresh("p"), body.declare("a", type.element)];
    block.emit(`${test} = \\${item}:${type.element.text}.`, ending(body, BOOL, 1));
    return `(filter ${test} ${elements(type.element)})`;
  };
  const joins = fuel > 0 && isData(type) ? 1 : 0;
  return dice.weighted([
    [4, () => `(toList ${elements(type.element)})`],
    [3 * joins, () => `(shortened (${of(type)} <> ${of(type)}))`],
    [joins, () => `(shortened (concat ${elements(type)}))`],
    [2 * joins, filtered],
  ])();
}

function branch(block, type, fuel) {
  const condition = expression(block, BOOL, Math.min(fuel, 1));
  const arms = ["then", "else"].flatMap((keyword) => [keyword, ...indented(ending(block.nested(), type, fuel))]);
  return block.bind(type, `if ${condition}`, arms);
}

function match(block, type, fuel) {
  const part = () => someType(block.dice, block.sets, 1);
  const inScope = block.variables.map(({ type }) => type).filter(({ kind }) => kind === "maybe" || kind === "either");
  const sum = block.dice.pick([...inScope, maybe(part()), either(part(), part())]);
  const scrutinee = expression(block, sum, fuel);
  const constructors = sum.element
    ? [["Just", sum.element], ["Nothing"]]
    : [
        ["Left", sum.left],
        ["Right", sum.right],
      ];
  const alternatives = constructors.flatMap(([name, field]) => {
    const body = block.nested();
    return [field ? `${name} ${body.declare("c", field)} ->` : `${name} ->`, ...indented(ending(body, type, fuel))];
  });
  return block.bind(type, `case ${scrutinee} of`, alternatives);
}

/** Brings a value into scope, taken apart if it is a pair or a list. */
function afterBinding(block, type, fuel) {
  const lists = block.variables.map(({ type }) => type).filter(({ kind }) => kind === "list");
  const bound = block.dice.pick([...lists, list(INT), ...[1, 2, 2, 2].map((n) => someType(block.dice, block.sets, n))]);
  const value = expression(block, bound, fuel);
  if (bound.kind === "pair") {
    block.emit(`(${block.declare("x", bound.left)}, ${block.declare("x", bound.right)}) = ${value}`);
  } else if (bound.kind === "list") {
    const size = block.declare("n", INT);
    const set = indexSet(`(Fin ${size})`, 0, 8);
    block.sets.push(set);
    block.emit(`(AsList ${size} ${block.declare("x", table(set, bound.element))}) = ${value}`);
  } else {
    block.bind(bound, value);
  }
  return expression(block, type, fuel);
}

function afterSize(block, type, fuel) {
  const value = expression(block, INT, Math.min(fuel, 1));
  const size = block.declare("n", INT);
  block.emit(`${size} = rem ${value} 5`);
  block.sets.push(indexSet(`(Fin ${size})`, 0, 4));
  return expression(block, type, fuel);
}

function afterStatements(block, type, fuel) {
  statements(block, fuel);
  return expression(block, type, fuel);
}

function called(block, type, fuel) {
  if (!block.mayFail) return undefined;
  const call = `(${expression(block, closure(type), fuel)} ${expression(block, INT, fuel - 1)})`;
  block.chargeCall();
  return call;
}

function indexed(block, type, fuel) {
  const set = block.dice.recent(block.sets);
  const position = someIndex(block, set, fuel - 1);
  return position && `(${expression(block, table(set, type), fuel)}.${position})`;
}

function folded(block, type, fuel) {
  const initial = expression(block, type, fuel - 1);
  const set = block.loopSet();
  const [body, i] = block.loop(set, { references: [] });
  const head = `fold ${initial} \\${i}:${set.text} ${body.declare("s", type)}:${type.text}.`;
  return block.bind(type, head, ending(body, type, fuel));
}

export function dataType(block) {
  return someType(block.dice, block.sets, 2, { closures: false });
}
