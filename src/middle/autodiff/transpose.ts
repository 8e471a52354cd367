// Transposes separated code: each block's non-linear bindings run first, then its linear ones backwards.
// Reading and accumulating transpose to each other, a state to a state, and a loop to one that runs the other way.

import { indexLiteral, isTable, literal, scalarType, typeAt, variable, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { blockEffects, isParallel } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, Lambda, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { snapshotsOf } from "../../ir/flat/liveness.js";
import { allBindings, freeVars, mapPath } from "../../ir/flat/traverse.js";
import { type Scalar, type ScalarOp, SIZE_RANGE } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { hint, improveHint } from "../../support/hint.js";
import { asBranch } from "../optimise/sink-puts.js";
import { deriveCallee, nameAfter } from "./callees.js";
import { Cotangents } from "./cotangents.js";
import { findDense } from "./density.js";
import { type Marked, type Module, touches } from "./dependence.js";
import { type Separated, separate } from "./separate.js";
import { zeroIfEither } from "./zero-products.js";

type Seeds = readonly (Atom | undefined)[];
type Of<K extends Expr["kind"]> = Extract<Expr, { kind: K }>;

/** Whether the operation negates its operand `k`, or scales it by a negative constant. */
function changesSign(op: ScalarOp, args: readonly Atom[], k: number): boolean {
  if (op === "neg" || (op === "sub" && k === 1)) return true;
  return (op === "mul" || op === "div") && args.some((arg) => arg.kind === "literal" && Number(arg.value) < 0);
}

/** Boxes are not summed in blocks, so their cotangents are doubles, which a long sum does not stall. */
const inBoxes = (scalar: Scalar): Scalar => (scalar === "f32" ? "f64" : scalar);

function converted(b: Builder, table: Atom, scalar: Scalar): Atom {
  if (table.type.scalar === scalar) return table;
  const element = (indices: readonly Atom[]): Atom[] => [b.cast(scalar, b.read(table, indices))];
  return at(b.loops(table.type.shape, element, { span: b.site }), 0);
}

class Transposer {
  /** The references that are read or overwritten. Any other only collects, and its cotangent is a plain table. */
  private readonly states: ReadonlySet<Atom>;
  private readonly collected = new Map<Atom, Atom | undefined>();
  private readonly isLinear: Marked;
  private readonly isDense: Marked;

  constructor(
    private readonly module: Module,
    private readonly copier: Copier,
    { linear, isLinear, results }: Separated,
    seeded: readonly boolean[],
  ) {
    const bindings = allBindings(linear);
    this.states = new Set(
      bindings.flatMap(({ expr }) => (expr.kind === "get" || (expr.kind === "put" && !expr.once) ? [expr.ref] : [])),
    );
    // Separation makes variables of its own for the rows of a `while`.
    const boxed = new Set<Atom>(
      bindings.flatMap(({ expr, results }) => (expr.kind === "box" && results.some(isLinear) ? [expr.table] : [])),
    );
    this.isLinear = (atom) => isLinear(atom) || boxed.has(atom);
    this.isDense = findDense({ bindings: linear, results }, this.isLinear, seeded);
  }

  private get b(): Builder {
    return this.copier.b;
  }

  /** `seeds` gives the results' cotangents, once the sizes in their types exist. */
  block(block: Block, seeds: () => Seeds, outer?: Cotangents, parameters: readonly Var[] = []): Cotangents {
    const { b, copier } = this;
    const linear = block.bindings.filter((binding) => touches(binding, this.isLinear));
    copier.inline({ bindings: block.bindings.filter((binding) => !touches(binding, this.isLinear)), results: [] });
    const types = new Map<Atom, Type>(parameters.map((parameter) => [parameter, copier.type(parameter.type)]));
    for (const { expr, results } of linear)
      for (const value of results.filter(this.isLinear)) types.set(value, this.cotangentType(value, expr));
    const sums = new Cotangents(b, types, outer);
    const snapshots = snapshotsOf(block);
    const closed = new Set(linear.flatMap(({ expr }) => (expr.kind === "close" ? [expr.ref] : [])));
    for (const {
      expr,
      results: [result],
    } of linear) {
      if (result === undefined) continue;
      if (expr.kind === "open" && !closed.has(result)) this.reopen(result, undefined, sums);
      const isView = isTable(result.type) && (expr.kind === "read" || (expr.kind === "get" && !snapshots.has(result)));
      if (isView)
        sums.views.set(result, {
          of: expr.kind === "read" ? expr.table : expr.ref,
          path: mapPath(expr.path, copier.atom),
        });
    }
    for (const [result, seed] of zip(block.results, seeds())) this.add(sums, result, seed);
    const { site } = b;
    for (const binding of linear.toReversed()) {
      b.site = binding.span ? { ...binding.span, adjoint: true } : site;
      if (!binding.results.some((result) => sums.views.has(result))) this.binding(binding, sums);
    }
    b.site = site;
    return sums;
  }

  /** An absent table's cotangent has no rows. */
  private cotangentType(value: Var, source: Expr): Type {
    const type = this.copier.type(value.type);
    if (source.kind !== "unbox" || source.present === undefined) return type;
    const rows = this.b.prim("select", this.copier.atom(source.present), at(type.shape, 0), ZERO);
    return { ...type, shape: type.shape.with(0, rows) };
  }

  private add(sums: Cotangents, value: Atom, term: Atom | undefined): void {
    if (term && this.isLinear(value)) sums.add(value, [], term);
  }

  private reopen(ref: Var, final: Atom | undefined, sums: Cotangents): void {
    const type = this.copier.type(ref.type);
    if (this.states.has(ref))
      sums.setAccumulator(ref, this.b.emitOne({ kind: "open", initial: final ?? this.b.zeros(type) }, type));
    else this.collected.set(ref, final);
  }

  private binding(binding: Binding, sums: Cotangents): void {
    const { b, copier } = this;
    const { expr, results } = binding;
    if (expr.kind === "put" || expr.kind === "update") return this.write(expr, sums);
    if (expr.kind === "open" && !this.states.has(at(results, 0))) {
      return expr.initial && this.add(sums, expr.initial, this.collected.get(at(results, 0)));
    }
    const seeds = results.map((result) => (this.isLinear(result) ? sums.take(result) : undefined));
    if (expr.kind === "close") return this.reopen(expr.ref, seeds[0], sums);
    if (expr.kind === "call") return this.call(expr, results, seeds, sums);
    const isChoice =
      expr.kind === "prim" &&
      expr.op === "select" &&
      (isTable(at(results, 0).type) || at(results, 0).type.scalar === "box");
    const compound = isChoice ? asBranch(expr) : expr;
    if (compound?.kind === "for" || compound?.kind === "if" || compound?.kind === "checkpoint") {
      for (const used of freeVars(binding)) if (this.isLinear(used) && !this.collected.has(used)) sums.expose(used);
      return this.compound(compound, seeds, sums);
    }
    const [seed] = seeds;
    if (seed === undefined) return;
    switch (expr.kind) {
      case "prim":
        return this.prim(expr, seed, this.isDense(at(results, 0)), sums);
      case "alias":
        return this.add(sums, expr.value, seed);
      case "read":
        return sums.add(expr.table, mapPath(expr.path, copier.atom), seed);
      case "get":
        return sums.add(expr.ref, mapPath(expr.path, copier.atom), seed);
      case "open":
        return expr.initial && this.add(sums, expr.initial, seed);
      case "table":
        for (const [k, row] of expr.rows.entries())
          if (this.isLinear(row)) sums.add(row, [], b.read(seed, [indexLiteral(k)]));
        return;
      case "box": {
        const type = copier.type(expr.table.type);
        const total = b.unbox(seed, { ...type, scalar: inBoxes(type.scalar) }, "zeros");
        return this.add(sums, expr.table, converted(b, total, type.scalar));
      }
      case "unbox":
        return this.add(sums, expr.box, b.box(converted(b, seed, inBoxes(seed.type.scalar))));
      case "foreign":
        throw new CompileError(
          "unsupported",
          defined(b.site, "site"),
          `the C function ${expr.fn.name} has no transpose`,
        );
      default:
        throw new Error(`a linear ${expr.kind} reached transposition`);
    }
  }

  private compound(expr: Of<"for" | "if" | "checkpoint">, seeds: Seeds, sums: Cotangents): void {
    const { b, copier } = this;
    const inner = (block: Block, given: () => Seeds = () => seeds): Atom[] => {
      this.block(block, given, sums);
      return [];
    };
    if (expr.kind === "checkpoint") inner(expr.body);
    else if (expr.kind === "if")
      b.branch(
        copier.atom(expr.condition),
        [],
        () => inner(expr.whenTrue),
        () => inner(expr.whenFalse),
      );
    else {
      const body = (index: Atom): Atom[] => {
        copier.replace(expr.index, index);
        return inner(expr.body, () => seeds.map((table) => table && b.read(table, [index])));
      };
      // Reads and sums may come in any order, and then forwards is the better one.
      const reverse = !isParallel(blockEffects(expr.body)) && !expr.reverse;
      b.loop(copier.atom(expr.size), body, { span: expr.span && { ...expr.span, adjoint: true }, reverse });
    }
  }

  private write(expr: Of<"put" | "update">, sums: Cotangents): void {
    const { b, copier } = this;
    const path = mapPath(expr.path, copier.atom);
    if (!this.states.has(expr.ref)) {
      const table = this.collected.get(expr.ref);
      return this.add(sums, expr.value, table && b.read(table, path));
    }
    const ref = defined(sums.accumulatorOf(expr.ref), "cotangent state");
    const type = typeAt(ref.type, path);
    const term = b.emitOne({ kind: "get", ref, path }, type);
    if (isTable(type)) improveHint(term.hint, hint(`d_new_${expr.ref.hint.text.replace(/^d_/, "") || "state"}`));
    // What a `put` overwrites has no effect on anything later.
    if (expr.kind === "put") b.emit({ kind: "put", ref, path, value: b.zeros(type), once: false });
    this.add(sums, expr.value, term);
  }

  private prim({ op, args }: Of<"prim">, seed: Atom, isDense: boolean, sums: Cotangents): void {
    const { b, copier } = this;
    const zero = literal(seed.type.scalar, 0);
    args.forEach((arg, k) => {
      if (!this.isLinear(arg)) return;
      const other = (): Atom => copier.atom(at(args, op === "select" ? 0 : 1 - k));
      let term = seed;
      if (op === "neg" || (op === "sub" && k === 1)) term = b.prim("neg", seed);
      if (op === "mul") term = b.prim(isDense ? op : "scale", seed, other());
      if (op === "div") term = b.prim(isDense ? op : "unscale", seed, other());
      if (op === "unscale" || (op === "scale" && k === 0)) term = b.prim(op, seed, other());
      if (op === "scale" && k === 1) term = isDense ? b.prim(op, other(), seed) : zeroIfEither(b, other(), seed);
      if (op === "cast") term = b.cast(arg.type.scalar, seed);
      if (op === "select") term = b.prim("select", other(), ...(k === 1 ? [seed, zero] : [zero, seed]));
      // The zero of a value that is not used must not come out as -0, and adding 0 changes nothing else.
      sums.add(arg, [], !isDense && changesSign(op, args, k) ? b.prim("add", term, zero) : term);
    });
  }

  private call(expr: Of<"call">, results: readonly Var[], seeds: Seeds, sums: Cotangents): void {
    const { b, copier, module } = this;
    const pattern = expr.args.map(this.isLinear);
    const seeded = results.map(this.isDense);
    const callee = deriveCallee(module, expr.callee, "adjoint", [...pattern, ...seeded], (fn) =>
      transposeCallee(module, fn, pattern, results.map(this.isLinear), seeded),
    );
    const given = zip(results, seeds).flatMap(([result, seed]) =>
      this.isLinear(result) ? [seed ?? b.zeros(copier.type(result.type))] : [],
    );
    const [fixed, linear] = [expr.args.filter((_, k) => !pattern[k]), expr.args.filter(this.isLinear)];
    const terms = b.emit(
      {
        kind: "call",
        callee,
        args: [...fixed.map(copier.atom), ...given.flatMap((seed) => [...seed.type.shape, seed])],
      },
      linear.map(({ type }) => copier.type(type)),
    );
    for (const [arg, term] of zip(linear, terms)) sums.add(arg, [], term);
  }
}

/** Emits the transpose through `copier`, and gives the cotangents of the `wanted` parameters. `seeded` results are dense. */
export function transposeSeparated(
  module: Module,
  copier: Copier,
  code: Separated,
  wanted: readonly Var[],
  seeds: Seeds,
  seeded: readonly boolean[],
): Atom[] {
  const block = { bindings: [...code.nonLinear, ...code.linear], results: code.results };
  const sums = new Transposer(module, copier, code, seeded).block(block, () => seeds, undefined, wanted);
  return wanted.map((parameter) => sums.take(parameter) ?? copier.b.zeros(copier.type(parameter.type)));
}

/** A function of the non-linear parameters and the linear results' cotangents. */
function transposeCallee(
  module: Module,
  fn: Procedure,
  pattern: readonly boolean[],
  linearResults: readonly boolean[],
  seeded: readonly boolean[],
): Lambda {
  const code = separate(module, fn, pattern, false, fn.span);
  const copier = new Copier(new Builder());
  const parameters = code.parameters.filter((_, k) => !pattern[k]);
  // A result's sizes may be computed inside the function, so its cotangent brings sizes of its own.
  const seeds = code.results.map((result, k) => {
    if (!linearResults[k]) return undefined;
    const shape = result.type.shape.map(() => variable(scalarType("index"), hint("size"), SIZE_RANGE));
    const seed = nameAfter(variable({ ...result.type, shape }, hint("d_result")), result);
    parameters.push(...shape, seed);
    return seed;
  });
  const results = transposeSeparated(
    module,
    copier,
    code,
    code.parameters.filter((_, k) => pattern[k]),
    seeds,
    seeded,
  );
  return { parameters, body: { bindings: copier.b.root.bindings, results } };
}
