// Loop nests in the shapes that the optimiser looks for, which free composition would almost never reach.
// Each function may add statements to the block, and gives an integer.
import { indented } from "./block.js";
import { expression } from "./expressions.js";
import { BOOL, INT, indexSet, maybe, pair, table } from "./types.js";

const SETS = Object.entries({ Forty: 40, Seventeen: 17, 9: 9, Four: 4, 3: 3, Two: 2, One: 1, Zero: 0 }).map(
  ([count, size]) => indexSet(`(Fin ${count})`, size),
);

const someSet = (dice) => dice.pick(dice.pick([SETS, SETS.slice(0, 4)]));

/** A sum of products, whose factors may repeat an index or a table. The floats are small integers, and so exact. */
export function contraction(block) {
  const { dice } = block;
  const [main, other] = [someSet(dice), someSet(dice)];
  const some = (counts) =>
    Array.from({ length: dice.pick(counts) }, () => ({
      name: block.fresh("i"),
      set: dice.chance(0.75) ? main : other,
    }));
  const [free, summed] = [some([0, 1, 1, 2, 2, 2]), some([1, 1, 1, 2])];
  const indices = [...free, ...summed];
  const isFloat = dice.chance(0.5);
  const tables = new Map();
  const factor = (_, position) => {
    const first = free[position] ?? dice.pick(indices);
    const places = dice.weighted([
      [5, [first, dice.pick(summed)]],
      [3, [dice.pick(summed), first]],
      [2, Array(2).fill(dice.pick(indices))],
      [1, [first, first, dice.pick(summed)]],
      [1, [dice.pick(indices)]],
    ]);
    const shape = places.map(({ set }) => set.text);
    if (!tables.has(shape.join()) || dice.chance(0.4)) {
      const name = block.fresh("m");
      const maker = ["noise", "grid", "cube"][places.length - 1];
      const whole = `(${maker} ${shape.join(" ")} ${dice.pick(["1", "2", "Four"])})`;
      block.emit(`${name} = ${isFloat ? `${maker}OfFloats ${whole}` : whole}`);
      block.charge(places.reduce((count, { set }) => count * set.most, 3));
      tables.set(shape.join(), name);
    }
    return [tables.get(shape.join()), ...places.map(({ name }) => name)].join(".");
  };
  const product = Array.from({ length: dice.pick([1, 2, 2, 2, 3]) }, factor).join(" * ");
  block.charge(indices.reduce((count, { set }) => count * set.most, 3));
  const loops = (over, keyword) => over.map(({ name, set }) => `${keyword} ${name}:${set.text}. `).join("");
  const result = block.fresh("m");
  block.emit(`${result} = ${loops(free, "for")}${loops(summed, "sum for")}${product}`);
  const element = [result, ...free.map(({ name }) => name)].join(".");
  return `(${loops(free, "digest for")}${isFloat ? "FToI " : ""}${element})`;
}

const LAYERS = [
  ["catch", "loop"],
  ["catch", "loop", "loop"],
  ["catch", "accumulate", "loop"],
  ["accumulate", "catch", "loop"],
  ["accumulate", "loop", "catch"],
  ["accumulate", "loop", "catch", "loop"],
  ["accumulate", "catch", "loop", "accumulate", "loop"],
];

/** Sums and products with a `catch` inside or outside them, and throws between their updates. */
export function crossedByThrow(block, layers = block.dice.pick(LAYERS), totals = [], canThrow = false) {
  const { dice } = block;
  // An even factor would soon make every product zero.
  const odd = () => `(2 * ${expression(block, INT, 0)} + 1)`;
  const effects = () => {
    if (totals.length > 0 && dice.chance(0.6)) block.emit(`${dice.recent(totals)} += ${odd()}`);
    if (!canThrow || !dice.chance(layers.length === 0 ? 0.6 : 0.2)) return;
    const holds = `${expression(block, INT, 0)} /= ${dice.pick(["0", "1", "Two", "8", "39", "77"])}`;
    block.emit(
      dice.pick([`assert (${holds})`, `if not (${holds}) then throw ()`, `assert ${expression(block, BOOL, 0)}`]),
    );
  };
  const [layer, ...rest] = layers;
  const inside = (body, more = [], catches = false) =>
    body.finish(crossedByThrow(body, rest, [...totals, ...more], canThrow || catches));
  const forms = {
    catch: () => `(fingerprint ${block.bind(maybe(INT), "catch do", inside(block.nested(), [], true))})`,
    accumulate() {
      const total = block.fresh("r");
      const head = `runAccum (${dice.pick(["AddMonoid", "MulMonoid"])} Int) \\${total}:(Ref _ Int).`;
      return `(fingerprint ${block.bind(pair(INT, INT), head, inside(block.nested(), [total]))})`;
    },
    loop() {
      const set = someSet(dice);
      const [body, i] = block.loop(set);
      return `(${dice.pick(["sum", "prod"])} ${block.bind(table(set, INT), `for ${i}:${set.text}.`, inside(body))})`;
    },
  };
  effects();
  const result = layer === undefined ? odd() : forms[layer]();
  effects();
  return result;
}

/** A loop that replaces a table state, at once or point by point, while earlier values of it are still to be read. */
export function replacedState(block) {
  const { dice } = block;
  const sets = Array.from({ length: dice.pick([1, 1, 2]) }, () => someSet(dice));
  const type = sets.reduceRight((element, set) => table(set, element), INT);
  const initial = block.bind(
    type,
    `${sets.length === 1 ? "noise" : "grid"} ${sets.map(({ text }) => text).join(" ")} 3`,
  );
  const [state, seen, step] = ["r", "r", "w"].map((prefix) => block.fresh(prefix));
  const isWhile = dice.chance(0.4);
  const now = isWhile ? `(get ${step})` : `(ordinal ${step})`;
  const versions = [initial];

  const replacement = () => {
    const indices = sets.map((set) => ({ name: block.fresh("i"), set }));
    const binders = indices.map(({ name, set }) => `${name}:${set.text}`).join(" ");
    const here = indices.map(({ name }) => name);
    const moved = ({ name, set }) =>
      dice.pick([
        name,
        `(clamped ${set.text} (ordinal ${name} - 1))`,
        `(clamped ${set.text} (size ${set.text} - 1 - ordinal ${name}))`,
      ]);
    const read = () => {
      const source = dice.pick([`(get ${state})`, dice.recent(versions)]);
      return [
        source,
        ...(dice.chance(0.75)
          ? here
          : dice.pick([indices, sets[0] === sets.at(-1) ? indices.toReversed() : indices]).map(moved)),
      ].join(".");
    };
    const value = `3 * ${read()} ${dice.pick([`- ${read()}`, `+ ${now}`, `+ ordinal ${here[0]}`])}`;
    const point = `${[state, ...here].join("!")} := ${value}`;
    const test = `rem ${read()} 3 == 0`;
    const whole = dice.weighted([
      [5, `${state} := for ${binders}. ${value}`],
      [2, `${state} := for ${binders}. if ${test} then ${read()} else ${value}`],
      [2, `${dice.pick(["for_", "rof_"])} ${binders}. ${point}`],
      [1, `for_ ${binders}. if ${test} then ${point}`],
      [1, `${state} := ${dice.pick(versions)}`],
    ]);
    block.charge(sets.reduce((count, set) => count * set.most, 20));
    return dice.chance(0.4)
      ? [`if ${now} ${dice.pick(["== 1", "/= 1", "< Two"])} then`, ...indented([whole])]
      : [whole];
  };
  const snapshot = (probability) => {
    if (!dice.chance(probability)) return [];
    versions.push(block.fresh("v"));
    return [`${versions.at(-1)} = get ${state}`];
  };
  const observation = (probability) =>
    dice.chance(probability) ? [`${seen} := 7 * get ${seen} + fingerprint ${dice.recent(versions)}`] : [];

  const before = snapshot(0.4);
  const outerVersions = versions.length;
  const round = () => [...snapshot(0.6), ...observation(0.1), ...replacement(), ...observation(0.5)];
  const body = [...round(), ...(dice.chance(0.3) ? round() : [])];
  const steps = dice.pick(["3", "Four", "Two", "One", "Zero"]);
  const loop = isWhile
    ? [
        `withState 0 \\${step}.`,
        ...indented(["while do", ...indented([...body, `${step} := ${now} + 1`, `${now} < ${steps}`])]),
      ]
    : [`for_ ${step}:(Fin ${steps}).`, ...indented([...body, "()"])];
  versions.length = outerVersions;
  const head = `runState 0 \\${seen}. yieldState ${initial} \\${state}.`;
  const result = block.bind(pair(type, INT), head, [...before, ...loop, ...observation(0.7), "()"]);
  return `(fingerprint ${result}${dice.chance(0.5) ? ` + fingerprint ${initial}` : ""})`;
}
