// Pipelines of the loop nests that numerical programs are made of, for a loop scheduler to rearrange. The sizes are
// mostly known only at run time, and no block size divides them. The data are small multiples of a half, so most
// sums are exact in any order and ties are true ties.
import { indented } from "./block.js";
import { indexSet } from "./types.js";

const SIZES = {
  ThirtySeven: 37,
  ThirtyThree: 33,
  Nineteen: 19,
  17: 17,
  Thirteen: 13,
  Seven: 7,
  5: 5,
  3: 3,
  Two: 2,
  One: 1,
  Zero: 0,
};
const SETS = Object.entries(SIZES).map(([count, size]) => indexSet(`(Fin ${count})`, size));

/** How many innermost iterations the interpreter can afford, by the order of the derivative. Some may take 8 times more. */
const MOST_WORK = [3000, 1200, 300];

class Pipeline {
  lines = [];
  tables = [];
  work = 0;
  names = 0;

  constructor(dice, isFloat) {
    Object.assign(this, { dice, isFloat });
    this.sets = [0, 1, 2].map(() => dice.pick(dice.chance(0.9) ? SETS.filter(({ most }) => most > 2) : SETS));
  }

  number = (k) => `(${k}${this.isFloat ? ".0" : ""})`;
  someSet = () => this.dice.pick(this.sets);
  index = (set = this.someSet()) => ({ name: `i${this.names++}`, set });

  /** The indices of the last table, so that a stage usually reads the one before it. */
  indices(count) {
    const last = this.tables.at(-1)?.sets ?? [];
    const sets = this.dice.chance(0.3) ? last.toReversed() : last;
    return Array.from({ length: count }, (_, k) => this.index(sets[k]));
  }

  bind(indices, text, body = [], inner = []) {
    const name = `t${this.names++}`;
    const sets = indices.map(({ set }) => set);
    const type = [...sets.map((set) => set.text), this.isFloat ? "Float" : "Int"].join("=>");
    this.lines.push(`${name} : ${type} = ${text}`, ...indented(body));
    this.work += [...indices, ...inner].reduce((count, { set }) => count * set.most, 1);
    this.tables.push({ name, sets });
    return name;
  }

  /** A table over the sets of one or two indices: an earlier one if any fits, or else a new input. */
  table(indices) {
    const shape = indices.map(({ set }) => set.text).join(" ");
    const fitting = this.tables.filter(({ sets }) => sets.map(({ text }) => text).join(" ") === shape);
    if (fitting.length > 0 && this.dice.chance(0.8)) return this.dice.recent(fitting).name;
    const [integers, floats] = indices.length === 1 ? ["integerRow", "floatRow"] : ["integers", "floats"];
    const input = `${integers} ${shape} ${this.dice.below(9)}`;
    return this.bind(indices, this.isFloat ? `${floats} p (${input})` : input);
  }

  read(...indices) {
    const order = this.dice.chance(0.3) ? indices.toReversed() : indices;
    return [this.table(order), ...order.map(({ name }) => name)].join(".");
  }
}

const binders = (indices) => indices.map(({ name, set }) => `${name}:${set.text}`).join(" ");
const loops = (indices) => (indices.length > 0 ? `for ${binders(indices)}. ` : "");

function contraction(p) {
  const { dice, number } = p;
  const [first, k] = p.indices(2);
  const free = [first, p.index()].slice(0, dice.pick([0, 1, 1, 2, 2, 2]));
  const factors = [free[0] ? p.read(free[0], k) : p.read(k), free[1] ? p.read(k, free[1]) : p.read(k)];
  const term = dice.weighted([
    [6, factors.join(" * ")],
    [2, factors.join(" + ")],
    [1, `${dice.pick(["sq", "abs"])} (${factors.join(" - ")})`],
    [
      1,
      `if ordinal ${k.name} <= ${free[0] ? `ordinal ${free[0].name}` : "Seven"} then ${factors.join(" * ")} else ${number(0)}`,
    ],
  ]);
  const type = p.isFloat ? "Float" : "Int";
  const over = (body) => `(for ${binders([k])}. ${body})`;
  const factor = p.isFloat ? `1.0 + 0.125 * squash (${term})` : `2 * (${term}) + 1`;
  const toNumber = p.isFloat ? "IToF" : "id";
  if (dice.chance(0.25)) {
    const [monoid, value] = dice.pick([...Array(3).fill(["Add", term]), ["Mul", factor]]);
    const nest = free.toSpliced(dice.below(free.length + 1), 0, k);
    const place = ["r", ...free.map(({ name }) => name)].join("!");
    return p.bind(
      free,
      `yieldAccum (${monoid}Monoid ${type}) \\r. for_ ${binders(nest)}. ${place} += (${value})`,
      [],
      [k],
    );
  }
  const searches = k.set.least > 0 ? 1 : 0;
  const reduced = dice.weighted([
    [10, `sum ${over(term)}`],
    [2, `prod ${over(factor)}`],
    [3 * searches, `${dice.pick(["maximum", "minimum"])} ${over(term)}`],
    [searches, `${toNumber} (ordinal (${dice.pick(["argmin", "argmax"])} ${over(term)}))`],
    [2, `reduce ${number(-9999)} max ${over(term)}`],
    [1, `${toNumber} (BToI (${dice.pick(["any", "all"])} ${over(`(${term}) > ${number(dice.pick([-20, 20]))}`)}))`],
    [p.isFloat ? searches : 0, `logsumexp ${over(`0.125 * (${term})`)}`],
    [p.isFloat ? 1 : 0, `snd (reduce (1.0, 0.0) compose ${over(`(0.5, ${term})`)})`],
  ]);
  const finished = dice.weighted([
    [5, () => reduced],
    [free.length > 0 ? 2 : 0, () => `${reduced} + ${p.read(dice.pick(free))}`],
    [1, () => `max ${number(0)} (${reduced})`],
  ])();
  return p.bind(free, loops(free) + finished, [], [k]);
}

function stencil(p) {
  const { dice, number } = p;
  const indices = p.indices(dice.pick([1, 2, 2]));
  const source = p.table(indices);
  const edge = dice.pick(["clamped", "wrapped", "zero"]);
  const at = (table, offsets) => {
    const moved = indices.map(({ name, set }, k) => ({
      name,
      set,
      to: offsets[k] && `ordinal ${name} + ${offsets[k]}`,
    }));
    const place = ({ name, set, to }) =>
      !to ? name : edge === "zero" ? `((${to})@_)` : `(${edge} ${set.text} (${to}))`;
    const read = [table, ...moved.map(place)].join(".");
    const tests = moved.filter(({ to }) => to).map(({ set, to }) => `${to} >= 0 && ${to} < size ${set.text}`);
    return edge === "zero" && tests.length > 0 ? `(if ${tests.join(" && ")} then ${read} else ${number(0)})` : read;
  };
  const offsets = () => indices.map(() => dice.pick([0, 0, 0, "1", "(-1)", "1", "(-1)", "2", "(-3)", "Two"]));
  const points = (table) =>
    Array.from({ length: dice.pick([2, 3, 4]) }, () => `${number(dice.pick([1, -1, 2]))} * ${at(table, offsets())}`);
  const d = p.index(indexSet(`(Fin ${dice.pick(["3", "Four"])})`, 4));
  const convolved = () =>
    `sum for ${binders([d])}. ${p.read(d)} * ${at(source, [...offsets().slice(1), `ordinal ${d.name} - 1`])}`;
  const step = () => `${loops(indices)}${points("u").join(" + ")}`;
  const text = dice.weighted([
    [3, () => loops(indices) + points(source).join(" + ")],
    [1, () => loops(indices) + points(source).reduce((a, b) => `max (${a}) (${b})`)],
    [2, () => loops(indices) + convolved()],
    [3, () => `applyN ${dice.pick(["2", "Two", "3", "Zero"])} ${source} \\u. ${step()}`],
  ])();
  return p.bind(indices, text, [], [d]);
}

function scans(p) {
  const { dice, number } = p;
  const [i, j] = p.indices(2);
  const value = p.read(i, j);
  const step = (carry, term) => dice.pick([`${carry} + ${term}`, `${term} - ${carry}`, `max ${carry} ${term}`]);
  const text = dice.pick([
    () => `${loops([i])}scan' ${number(0)} \\${binders([j])} c. ${step("c", value)}`,
    () => `${loops([i])}snd $ scan ${p.read(i)} \\${binders([j])} c. (${step("c", value)}, c)`,
    () => `${loops([i])}withState ${number(0)} \\r. rof ${binders([j])}. snd ((r := ${step("(get r)", value)}), get r)`,
    () => `scan' ${p.table([j])} \\${binders([i])} c. ${loops([j])}${step(`c.${j.name}`, value)}`,
    () =>
      `scan' ${p.table([j])} \\${binders([i])} c. ${loops([j])}${step(`c.(clamped _ (ordinal ${j.name} - 1))`, value)}`,
  ])();
  return p.bind([i, j], text, [], [{ set: { most: 2 } }]);
}

/** Substitutions, eliminations and wavefronts, in which an iteration reads what earlier ones have written. */
function triangular(p) {
  const { dice } = p;
  const [i] = p.indices(1);
  const [j, k] = [p.index(i.set), p.index(i.set)];
  const [before, after] = [`(..<${i.name})`, `(${i.name}<..)`];
  const range = dice.pick([before, after, `(..${i.name})`, `(${i.name}..)`]);
  const outer = `${dice.pick(["for_", "for_", "rof_"])} ${binders([i])}.`;
  const damped = (text) => (p.isFloat ? `0.001953125 * ${text}` : text);
  const [a, b, c] = [i.name, j.name, k.name];
  const within = (name, part, body) => [`for_ ${name}_:${part}.`, ...indented([`${name} = %inject ${name}_`, ...body])];
  const [indices, body, inner] = dice.pick([
    () => {
      const terms = `sum for k:${range}. ${p.table([i, j])}.${a}.(%inject k) * get r!(%inject k)`;
      return [[i], [`r!${a} := get r!${a} - ${damped(terms)}`], [j]];
    },
    () => [[i], within(b, range, [`r!${b} := get r!${b} - ${damped(`${p.read(i, j)} * get r!${a}`)}`]), [j]],
    () => [
      [i, j],
      within(b, range, [`old = get r!${a}!${b}`, `r!${a}!${b} := get r!${b}!${a}`, `r!${b}!${a} := old`]),
      [],
    ],
    () => {
      const update = `r!${b}!${c} := get r!${b}!${c} - ${damped(`get r!${b}!${a} * get r!${a}!${c}`)}`;
      return [[i, j], within(b, after, within(c, dice.pick([after, `(..${b})`]), [update])), [k]];
    },
    () => {
      const near = (name) => `(clamped ${i.set.text} (ordinal ${name} + ${dice.pick(["(-1)", "(-1)", "1"])}))`;
      const update = `r!${a}!${b} := get r!${a}!${b} + min (get r!${near(a)}!${b}) (get r!${a}!${near(b)})`;
      return [[i, j], [`for_ ${binders([j])}. ${update}`], []];
    },
  ])();
  return p.bind(indices, `yieldState ${p.table(indices)} \\r. ${outer}`, body, inner);
}

function rearrangement(p) {
  const { dice } = p;
  const [i, j] = p.indices(2);
  const source = p.table([i, j]);
  const here = `${source}.${i.name}.${j.name}`;
  const [indices, text] = dice.pick([
    () => [[j, i], `transpose ${source}`],
    () => [[j, i], `${loops([j, i])}${here} + ${p.read(j, i)}`],
    () => [[i, j], dice.pick([`reverse ${source}`, `map reverse ${source}`])],
    () => [[i, j], `${loops([i, j])}${p.read(i)} * ${p.read(j)} - ${here}`],
    () => [[i, j], `${loops([i])}(\\total. ${loops([j])}${here} - total) (sum ${source}.${i.name})`],
    () => [[j], `sum ${source}`],
  ])();
  return p.bind(indices, text);
}

/** Reads and updates at places that are data. */
function gather(p) {
  const { dice } = p;
  const [from, j] = p.indices(2);
  if (from.set.least === 0) return rearrangement(p);
  const i = p.index();
  const places = `g${p.names++}`;
  p.lines.push(`${places} = places ${i.set.text} ${from.set.text} ${dice.below(5)}`);
  const place = `(${places}.${i.name})`;
  const adding = `yieldAccum (AddMonoid ${p.isFloat ? "Float" : "Int"}) \\r. for_`;
  const [indices, text, inner] = dice.pick([
    () => [[i, j], `${loops([i, j])}${p.table([from, j])}.${place}.${j.name}`, []],
    () => [[j], `${loops([j])}sum ${loops([i])}${p.table([j, from])}.${j.name}.${place} * ${p.read(i)}`, [i]],
    () => [
      [from, j],
      `${adding} ${binders(
        dice.pick([
          [i, j],
          [j, i],
        ]),
      )}. r!${place}!${j.name} += ${p.read(i, j)}`,
      [],
    ],
    () => [[from], `${adding} ${binders([i, j])}. r!${place} += ${p.read(i, j)}`, [j]],
    () => [
      [from],
      `yieldState ${p.table([from])} \\r. for_ ${binders([i])}. r!${place} := ${p.read(i)} - get r!${place}`,
      [],
    ],
  ])();
  return p.bind(indices, text, [], inner);
}

const STAGES = [contraction, contraction, contraction, stencil, stencil, scans, triangular, rearrangement, gather];

/** That derivative of `f`, which may give any tables. Reverse mode takes the result as its own cotangent. */
function derivativeOf(mode) {
  const derivative = (f, step, depth) => {
    const p = `p${depth}`;
    if (step === "forward") return `(\\${p}. jvp ${f} ${p} along)`;
    if (step === "linearize") return `(\\${p}. snd (linearize ${f} ${p}) along)`;
    return `(\\${p}. pulledAtValue ${f} ${p})`;
  };
  return `${mode.reduceRight(derivative, "f")} whole`;
}

/** A command that prints the last table of a random pipeline, or that derivative of it. */
export function loopNests(dice, mode) {
  const mostWork = MOST_WORK[mode.length] * (dice.chance(0.1) ? 8 : 1);
  for (;;) {
    const p = new Pipeline(dice, mode.length > 0 || dice.chance(0.7));
    const stages = dice.pick(mode.length > 1 ? [1] : mode.length > 0 ? [1, 1, 1, 2] : [1, 1, 2, 2, 3]);
    const results = Array.from({ length: stages }, () => dice.pick(STAGES)(p));
    // A stage that the next does not read would be dead code.
    const shown = results.filter(
      (name, k) => k === stages - 1 || p.lines.join().split(new RegExp(`\\b${name}\\b`)).length < 3,
    );
    if (p.work > mostWork) continue;
    const body = ["f = \\p:Vector.", ...indented([...p.lines, `(${shown.join(", ")})`]), derivativeOf(mode)];
    return [":p", ...indented(body), ""].join("\n");
  }
}
