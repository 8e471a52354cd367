// Index arithmetic at the edge of what a range analysis can prove: a check that it drops wrongly changes a failure
// into a result, and a comparison that it folds wrongly changes the result.
import { INT, indexSet, table } from "./types.js";

/** `count` is the integer in the type, which is not the size if it is negative. */
const SETS = [
  ...Object.entries({ Forty: 40, Four: 4, Two: 2, One: 1, Zero: 0, Below: 0, 40: 40, 5: 5, 2: 2, 1: 1 }),
  ...Object.entries({ Forty: 40, Four: 4, Two: 2 }),
].map(([count, size]) => ({ ...indexSet(`(Fin ${count})`, size), count }));

const SMALL = ["0", "1", "1", "2", "2", "3", "(-1)", "(-2)", "39", "40"];
const UNKNOWN = ["Zero", "One", "Two", "Four", "Forty", "Below", "(-One)"];
const EXTREME = ["2147483647", "2147483646", "(-2147483648)", "(-2147483647)", "1073741824", "Greatest", "Least"];
const COMPARISONS = ["<", "<=", ">", ">=", "==", "/="];

/** The arithmetic for reads of one table. Unless it is `risky`, none of it can fail. */
class Arithmetic {
  constructor(block, set, risky) {
    Object.assign(this, { block, set, risky, dice: block.dice, size: `(size ${set.text})` });
  }

  atom() {
    const { dice, block, set } = this;
    const ordinals = block.variables.filter(({ type }) => type.kind === "index");
    const integers = block.variables.filter(({ type }) => type === INT);
    return dice.weighted([
      [ordinals.length > 0 ? 12 : 0, () => `(ordinal ${dice.recent(ordinals).name})`],
      [integers.length > 0 ? 4 : 0, () => dice.recent(integers).name],
      [3, () => dice.pick([this.size, this.size, set.count, `(size ${dice.pick(SETS).text})`])],
      [2, () => dice.pick(SMALL)],
      [2, () => dice.pick(UNKNOWN)],
      [2, () => dice.pick(EXTREME)],
    ])();
  }

  term(depth) {
    if (depth <= 0) return this.atom();
    const { dice } = this;
    const part = () => this.term(depth - dice.pick([1, 1, 2]));
    const constant = () => dice.pick(dice.pick([SMALL, SMALL, SMALL, UNKNOWN, EXTREME]));
    const divisor = () =>
      this.risky && dice.chance(0.4)
        ? dice.pick([this.size, this.atom()])
        : dice.pick(["2", "3", "(-1)", "(-3)", "Two", "Below", "Least"]);
    return dice.weighted([
      [6, () => `(${part()} ${dice.pick(["+", "-"])} ${constant()})`],
      [3, () => `(${part()} ${dice.pick(["+", "-"])} ${part()})`],
      [2, () => `(${constant()} * ${part()})`],
      [1, () => `(${this.size} - 1 - ${part()})`],
      [1, () => `(${dice.pick(["abs ", "0 - "])}${part()})`],
      [3, () => `(${dice.pick(["min", "max"])} ${part()} ${part()})`],
      [1, () => `(clip (${part()}, ${part()}) ${part()})`],
      [3, () => `(${dice.pick(["mod", "rem", "idiv"])} ${part()} ${divisor()})`],
      [2, () => `(if ${part()} ${dice.pick(COMPARISONS)} ${part()} then ${part()} else ${part()})`],
    ])();
  }

  /** The right thing, or now and then a near miss. */
  nearly(right, ...wrong) {
    return this.risky && this.dice.chance(0.2) ? this.dice.pick(wrong) : right;
  }

  /** Brings `k` into the set, as a program would. Most of these fail for some `k`, or if the set is empty. */
  tamed(k) {
    const { dice, size, set } = this;
    const first = this.nearly("0", "(-1)", "1", "Below");
    const last = this.nearly(`(${size} - 1)`, size, `(${set.count} - 1)`, `(size ${dice.pick(SETS).text} - 1)`);
    const modulus = this.nearly(size, `(${size} + 1)`, `(-${size})`, set.count);
    return dice.pick([
      `(clip (${first}, ${last}) ${k})`,
      `(max ${first} (min ${k} ${last}))`,
      `(min (max ${k} ${first}) ${last})`,
      `(mod ${k} ${modulus})`,
      `(rem (${k} + ${size}) ${modulus})`,
      `(rem (abs ${k}) ${modulus})`,
      `(idiv (clip (${first}, 2 * ${last} + 1) ${k}) 2)`,
      `(if ${k} < ${first} then ${first} else if ${k} > ${last} then ${last} else ${k})`,
      `(if ${k} < 0 then ${k} + ${size} else if ${k} >= ${size} then ${k} - ${size} else ${k})`,
      `(if ${k} == ${last} then 0 else ${k} + 1)`,
      `(if ${k} == 0 then ${last} else ${k} - 1)`,
      dice.pick([`(max ${first} ${k})`, `(min ${k} ${last})`, k]),
    ]);
  }

  guarded(k, read, otherwise) {
    const { dice, size, set } = this;
    const low = this.nearly(
      dice.pick([`${k} >= 0`, `${k} > (-1)`, `0 <= ${k}`]),
      `${k} >= (-1)`,
      `${k} /= (-1)`,
      `${k} - 1 >= (-1)`,
    );
    const high = this.nearly(
      dice.pick([`${k} < ${size}`, `${k} <= ${size} - 1`, `${set.count} > ${k}`]),
      `${k} <= ${size}`,
      `${k} /= ${size}`,
      `${k} + 1 <= ${size}`,
      `${k} < size ${dice.pick(SETS).text}`,
    );
    const value = read(this.nearly(k, `(${k} + 1)`, `(${k} - 1)`, `(2 * ${k})`, `(${size} - ${k})`));
    return dice.pick([
      `(if ${low} ${this.nearly("&&", "||")} ${high} then ${value} else ${otherwise})`,
      `(if ${low} then (if ${high} then ${value} else ${otherwise}) else 5)`,
      `(if not (${low}) ${this.nearly("||", "&&")} not (${high}) then ${otherwise} else ${value})`,
      // A guard says nothing about the other branch, or about the code after it.
      `((if ${low} && ${high} then ${value} else ${this.nearly(otherwise, value)}) + ${this.nearly("1", value)})`,
    ]);
  }
}

/** An integer that depends on reads of a table at computed places, in up to two loops. */
export function rangedReads(block, risky) {
  const { dice } = block;
  const set = dice.pick(SETS);
  const source = block.bind(table(set, INT), `noise ${set.text} ${dice.pick(SMALL)}`);
  const reads = (body) => {
    const arithmetic = new Arithmetic(body, set, risky);
    const read = (k) => `${source}.(${k}@${set.text})`;
    const term = arithmetic.term(dice.pick([0, 1, 1, 2, 3]));
    const k = dice.chance(0.7) ? body.bind(INT, term) : term;
    body.charge(10);
    const value =
      risky && dice.chance(0.5) ? read(arithmetic.tamed(k)) : arithmetic.guarded(k, read, arithmetic.atom());
    return dice.chance(0.3) ? `(${value} + 3 * ${k})` : value;
  };
  const nest = (outer, depth) => {
    if (depth === 0) return dice.chance(0.3) ? `(${reads(outer)} - ${reads(outer)})` : reads(outer);
    const over = dice.chance(0.6) ? set : dice.pick(SETS);
    const [body, i] = outer.loop(over);
    const rows = outer.bind(
      table(over, INT),
      `${dice.pick(["for", "for", "rof"])} ${i}:${over.text}.`,
      body.finish(nest(body, depth - 1)),
    );
    return `(${dice.pick(["digest", "sum"])} ${rows})`;
  };
  return nest(block, dice.pick([0, 1, 1, 1, 1, 2]));
}
