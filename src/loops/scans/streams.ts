// Proves that the writes of a scan move one way through a table, so that blocks of iterations write apart.
//
// It follows each path through the body, reading integers as linear forms in the totals' values at the start. A write's
// position is then a form plus a constant. The writes with one form make a stream, and each path must move the form
// past the writes that it makes. Whether two streams meet is known only once the totals are.

import { integerOf, positionIn } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Var } from "../../ir/flat/ir.js";
import { addScaled, combineForms, constantForm, type Linear, termForm } from "../../ir/flat/ranges.js";
import { greatest, least, type Scalar } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import type { Scan } from "./running.js";

export type Stream = {
  readonly table: Var;
  /** The position of the next write, in the totals, the loop's index and values from outside. */
  readonly next: Linear;
  readonly step: 1n | -1n;
  readonly puts: ReadonlySet<Binding>;
  /** It writes each position that it passes, once and in order. */
  readonly dense: boolean;
};

type Write = { readonly put: Binding; readonly table: Var; readonly position: Linear };

/** A run of code with no inner loop that matters: its writes, and the totals at its end. */
type Stretch = { readonly writes: Write[]; readonly totals: Map<Var, Linear> };

const PATH_LIMIT = 256;

/** Wrapping does not show in these, as long as the positions lie within an `Int`. */
const WIDE: readonly Scalar[] = ["i32", "i64", "index"];

/** One path, which takes `choices` at its first tests and `false` at any after those. */
class Walk {
  readonly stretches: Stretch[] = [];
  readonly tests = new Map<Atom, boolean>();
  private forms = new Map<Atom, Linear>();

  constructor(
    private readonly scan: Scan,
    private readonly counters: readonly Var[],
    private readonly choices: readonly boolean[],
  ) {
    this.begin();
    this.run(scan.body.loop.body);
  }

  private begin(): void {
    this.forms = new Map();
    this.stretches.push({ writes: [], totals: new Map(this.counters.map((ref) => [ref, termForm(ref)])) });
  }

  private holds(test: Atom): boolean {
    if (test.kind === "literal") return integerOf(test) === 1n;
    const expr = this.scan.body.homeOf(test)?.expr;
    if (expr?.kind === "prim" && expr.op === "not") return !this.holds(at(expr.args, 0));
    if (expr?.kind === "prim" && expr.op === "and") return expr.args.every((arg) => this.holds(arg));
    if (expr?.kind === "prim" && expr.op === "or") return expr.args.some((arg) => this.holds(arg));
    if (expr?.kind === "prim" && (expr.op === "eq" || expr.op === "ne" || expr.op === "gt")) {
      const [x, y] = expr.args.map((arg) => (WIDE.includes(arg.type.scalar) ? this.form(arg) : undefined));
      const isSmall = (form: Linear): boolean =>
        form.terms.size === 0 && BigInt.asIntN(32, form.constant) === form.constant;
      if (x && y && isSmall(x) && isSmall(y))
        return expr.op === "gt" ? x.constant > y.constant : (x.constant === y.constant) === (expr.op === "eq");
    }
    if (!this.tests.has(test)) this.tests.set(test, this.choices[this.tests.size] ?? false);
    return this.tests.get(test) === true;
  }

  private form(atom: Atom): Linear {
    if (atom.kind !== "var") return constantForm(integerOf(atom) ?? 0n);
    const form = this.forms.get(atom) ?? this.derive(atom) ?? termForm(atom);
    this.forms.set(atom, form);
    return form;
  }

  private derive(atom: Var): Linear | undefined {
    if (atom.type.scalar === "bool") return constantForm(this.holds(atom) ? 1n : 0n);
    const { expr, results = [] } = this.scan.body.homeOf(atom) ?? {};
    if (
      atom.type.scalar === "u8" &&
      expr?.kind === "prim" &&
      at(expr.args, 0).type.scalar === "bool" &&
      expr.op === "cast"
    )
      return this.form(at(expr.args, 0));
    if (!WIDE.includes(atom.type.scalar)) return undefined;
    if (expr?.kind === "get" && expr.path.length === 0 && this.scan.body.onlyReads(expr.ref)) return termForm(expr.ref);
    if (expr?.kind === "if")
      return this.form(
        at((this.holds(expr.condition) ? expr.whenTrue : expr.whenFalse).results, positionIn(results, atom)),
      );
    if (expr?.kind !== "prim") return undefined;
    const [first, arg] = [at(expr.args, 0), (k: number): Linear => this.form(at(expr.args, k))];
    if (expr.op === "select") return arg(this.holds(first) ? 1 : 2);
    if (expr.op === "cast" || expr.op === "narrow")
      return [...WIDE, "bool", "u8"].includes(first.type.scalar) ? arg(0) : undefined;
    return ["add", "sub", "mul"].includes(expr.op) ? combineForms(expr.op, arg(0), arg(1)) : undefined;
  }

  private run({ bindings }: Block): void {
    const { scattered } = this.scan;
    for (const binding of bindings) {
      const { expr, results } = binding;
      const { refs } = effectsOf(binding);
      if (![...this.counters, ...scattered].some((ref) => refs.has(ref))) continue;
      const { writes, totals } = at(this.stretches, this.stretches.length - 1);
      const total = "ref" in expr ? totals.get(expr.ref) : undefined;
      if (expr.kind === "if") this.run(this.holds(expr.condition) ? expr.whenTrue : expr.whenFalse);
      else if (expr.kind === "for") {
        this.begin();
        this.run(expr.body);
        this.begin();
      } else if (total && expr.kind === "get") this.forms.set(at(results, 0), total);
      else if (total && expr.kind === "update") totals.set(expr.ref, addScaled(total, 1n, this.form(expr.value)));
      else if (total && expr.kind === "put") totals.set(expr.ref, this.form(expr.value));
      else if (expr.kind === "put") {
        const [step] = expr.path;
        const position = step && step.kind !== "window" ? this.form(step) : termForm(expr.ref);
        writes.push({ put: binding, table: expr.ref, position });
      }
    }
  }
}

function walksOf(scan: Scan, counters: readonly Var[]): Walk[] | undefined {
  const [walks, pending]: [Walk[], boolean[][]] = [[], [[]]];
  for (let choices = pending.pop(); choices; choices = pending.pop()) {
    if (walks.length === PATH_LIMIT) return undefined;
    const walk = new Walk(scan, counters, choices);
    const taken = [...walk.tests.values()];
    for (let k = choices.length; k < taken.length; k++) pending.push([...taken.slice(0, k), true]);
    walks.push(walk);
  }
  return walks;
}

const sameStream = (a: Write, b: Write): boolean =>
  a.table === b.table && addScaled(a.position, -1n, b.position).terms.size === 0;

export function streamsOf(scan: Scan): Stream[] | undefined {
  const { body, totals, scattered } = scan;
  if (scattered.length === 0) return [];
  const counters = totals.flatMap(({ ref, op }) => (op === "add" && WIDE.includes(ref.type.scalar) ? [ref] : []));
  const walks = walksOf(scan, counters);
  if (walks === undefined) return undefined;
  const stretches = walks.flatMap((walk) => walk.stretches);
  const mayUseIndex = stretches.length === walks.length && !body.loop.reverse;

  /** How far a stretch moves the form, if that is a constant. */
  function advance({ terms }: Linear, stretch: Stretch): bigint | undefined {
    let moved = constantForm(0n);
    for (const [term, factor] of terms) {
      const total = stretch.totals.get(term);
      if (total) moved = addScaled(moved, factor, addScaled(total, -1n, termForm(term)));
      else if (term === body.loop.index && mayUseIndex) moved = addScaled(moved, factor, constantForm(1n));
      else if (term === body.loop.index || body.homeOf(term) || scattered.includes(term)) return undefined;
    }
    return moved.terms.size === 0 ? moved.constant : undefined;
  }

  function streamOf(sample: Write): Stream | undefined {
    const moves = stretches.flatMap((stretch) => advance(sample.position, stretch) ?? []);
    if (moves.length < stretches.length) return undefined;
    const step = moves.some((move) => move < 0n) ? -1n : 1n;
    const own = stretches.map(({ writes }) => writes.filter((write) => sameStream(write, sample)));
    const constant = own
      .flat()
      .map(({ position }) => position.constant)
      .reduce(step > 0n ? least : greatest);
    const offsets = own.map((writes) => writes.map(({ position }) => step * (position.constant - constant)));
    if (!moves.every((move, k) => step * move >= 0n && at(offsets, k).every((offset) => offset < step * move)))
      return undefined;
    const dense = offsets.every(
      (list, k) => BigInt(list.length) === step * at(moves, k) && list.every((offset, j) => offset === BigInt(j)),
    );
    const puts = new Set(own.flat().map(({ put }) => put));
    return { table: sample.table, next: { ...sample.position, constant }, step, puts, dense };
  }

  const samples: Write[] = [];
  for (const write of stretches.flatMap(({ writes }) => writes))
    if (!samples.some((other) => sameStream(other, write))) samples.push(write);
  const streams = samples.flatMap((sample) => streamOf(sample) ?? []);
  return streams.length === samples.length ? streams : undefined;
}
