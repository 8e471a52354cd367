// A block of statements under construction. Whatever needs several lines is bound to a name here, so that
// an expression is always one line and can stand anywhere.
import { index, LARGE_SET, SMALL_SETS } from "./types.js";

/** A bound on how often one statement runs, for the interpreter's sake. */
const MOST_ITERATIONS = 7000;

/** After this many expressions, a program's remaining ones are as simple as they can be. */
const MOST_EXPRESSIONS = 70;

export class Block {
  lines = [];

  static outermost(dice) {
    const counts = { names: 0, expressions: 0, work: 0, deferred: 0 };
    return new Block({ dice, counts, variables: [], references: [], sets: SMALL_SETS, iterations: 1, mayFail: true });
  }

  /** A nested block inherits every field but the lines. */
  constructor({ lines, variables, references, sets, ...inherited }) {
    Object.assign(this, inherited);
    this.variables = [...variables];
    this.references = [...references];
    this.sets = [...sets];
  }

  /** Counts an expression, and tells whether it may have others inside it. */
  spend() {
    return this.counts.expressions++ < MOST_EXPRESSIONS;
  }

  /** Adds to the estimate of the interpreter's work, for something done each time that the block runs. */
  charge(work) {
    this.counts.work += this.iterations * work;
  }

  /** Builds the body of a function, whose work is charged again at each call of any function. */
  deferring(build) {
    const { counts } = this;
    const before = counts.work;
    const built = build();
    counts.deferred = Math.max(counts.deferred, (counts.work - before) / this.iterations);
    return built;
  }

  chargeCall() {
    this.charge(this.counts.deferred);
  }

  fresh(prefix) {
    return `${prefix}${this.counts.names++}`;
  }

  declare(prefix, type) {
    const name = this.fresh(prefix);
    this.variables.push({ name, type });
    return name;
  }

  /** `body` is the lines of a nested block. */
  emit(line, body = []) {
    this.lines.push(line, ...indented(body));
  }

  bind(type, text, body = []) {
    const name = this.declare("x", type);
    this.emit(`${name} : ${type.text} = ${text}`.trimEnd(), body);
    return name;
  }

  nested(changes = {}) {
    return new Block({ ...this, ...changes });
  }

  /** The body of a loop over `set`, and the name of its index. */
  loop(set, changes = {}) {
    const body = this.nested({ iterations: this.iterations * Math.max(1, set.most), ...changes });
    // A list that grew in each of many iterations would make all later loops over it slow.
    if (set === LARGE_SET) body.references = body.references.filter(({ grows }) => !grows);
    return [body, body.declare("i", index(set))];
  }

  /** An index set that a loop here can afford, more often one that is local than not. */
  loopSet() {
    if (this.iterations === 1 && this.dice.chance(1 / 6)) return LARGE_SET;
    const affordable = this.sets.filter(({ most }) => most <= 1 || most * this.iterations <= MOST_ITERATIONS);
    const ofTables = [...this.variables, ...this.references].map(({ type }) => type.set);
    return this.dice.recent([...affordable, ...ofTables.filter((set) => affordable.includes(set))]);
  }

  /** The block's lines, ending in its result. */
  finish(result) {
    return [...this.lines, result];
  }
}

export function indented(lines) {
  return lines.map((line) => `  ${line}`);
}
