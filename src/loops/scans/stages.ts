// Cuts the body of a scan into the stages that a block of iterations goes through.
//
// Note [Stashing]. A later stage computes again what is cheap and exact. Anything else passes through a table with a
// slot for each iteration. That includes any float that decides something: a C compiler may round one expression in two
// ways in two loops, and a block would then write more elements than it had counted.

import { scalarType, variable } from "../../ir/flat/atoms.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Var } from "../../ir/flat/ir.js";
import { changedBy } from "../../ir/flat/traits.js";
import { allBindings, freeVars, mapBlocks } from "../../ir/flat/traverse.js";
import { isCostly, isFloat } from "../../ir/scalar/scalar.js";
import { dropDeadCode } from "../../middle/optimise/dead-code.js";
import { type Body, blocksOf, operandsOf, yieldsOf } from "./body.js";
import type { Running, Scan } from "./running.js";

/** What needs no total; the totals that round, from the start of the block; and all the rest. */
const [TERMS, SUMS, OUTPUTS] = [0, 1, 2];

/** The blocks use the scan's own variables, and those here, for which the caller supplies values. */
export type Stages = {
  /** Computes the terms, and adds to the totals that do not round. */
  readonly terms: Block;
  /** Adds to the totals that round. */
  readonly sums: Block;
  readonly outputs: Block;
  /** For each total that `compares`, its own steps alone. */
  readonly replays: ReadonlyMap<Running, Block>;
  /** The iteration's place in the tables. */
  readonly slot: Var;
  /** The table of each value that passes between stages. */
  readonly stashes: readonly Var[];
  /** The value at the start of the block, of each total that rounds. */
  readonly starts: ReadonlyMap<Running, Var>;
};

/** The values on which an integer or a test depends. */
function decisiveIn(body: Body): Set<Atom> {
  const found = new Set<Atom>(
    body.bindings.flatMap(({ results }) => results.filter(({ type }) => !isFloat(type.scalar))),
  );
  for (const atom of found) {
    const home = body.homeOf(atom);
    if (home === undefined) continue;
    const opens = home.expr.kind === "open" || home.expr.kind === "openMonoid";
    const writers = opens ? body.bindings.filter(({ expr }) => changedBy(expr).includes(atom as Var)) : [];
    for (const source of [...[home, ...writers].flatMap(operandsOf), ...yieldsOf(home, atom)]) found.add(source);
  }
  return found;
}

class Cutter {
  readonly slot = variable(scalarType("index"));
  readonly starts: Map<Running, Var>;
  /** A table for each value that some stage might want, and those that one does. */
  private readonly tables = new Map<Atom, Var>();
  readonly stashes = new Set<Var>();
  isSound = true;
  private readonly decisive: ReadonlySet<Atom>;
  private readonly written: readonly Var[];

  constructor(private readonly scan: Scan) {
    const { body, totals } = scan;
    this.decisive = decisiveIn(body);
    this.written = body.bindings.flatMap(({ expr }) => changedBy(expr)).filter((ref) => !body.homeOf(ref));
    this.starts = new Map(totals.flatMap((total) => (total.rounds ? [[total, variable(total.ref.type)]] : [])));
  }

  private roundingTotalOf(atom: Atom): Running | undefined {
    return this.scan.totals.find(({ rounds, values }) => rounds && values.has(atom));
  }

  private stageOf(atom: Atom): number {
    return this.roundingTotalOf(atom) ? SUMS : this.scan.late.has(atom) ? OUTPUTS : TERMS;
  }

  /** Whether a second run might give another value. */
  private mayDiffer({ expr }: Binding, result: Var): boolean {
    if (this.roundingTotalOf(result) || expr.kind === "call" || expr.kind === "while") return true;
    const isExact = expr.kind !== "prim" || ["select", "neg", "abs", "cast", "max", "min"].includes(expr.op);
    return !isExact && isFloat(result.type.scalar) && this.decisive.has(result);
  }

  private isStashed(binding: Binding, result: Var): boolean {
    const { expr } = binding;
    const isCheap =
      expr.kind === "read" ||
      (expr.kind === "prim" && !isCostly(expr.op)) ||
      (expr.kind === "get" && this.scan.body.onlyReads(expr.ref));
    return this.scan.body.hasSlot(result) && (!isCheap || this.mayDiffer(binding, result));
  }

  private tableOf(value: Var): Var {
    const table = this.tables.get(value) ?? variable({ ...value.type, shape: [this.slot] }, value.hint);
    this.tables.set(value, table);
    return table;
  }

  private fetch(value: Var): Binding[] {
    const get = { kind: "get", ref: this.tableOf(value), path: [this.slot] } as const;
    const total = this.roundingTotalOf(value);
    const start = total && this.starts.get(total);
    if (!total || !start) return [{ results: [value], expr: get }];
    const local = variable(value.type);
    return [
      { results: [local], expr: get },
      { results: [value], expr: { kind: "prim", op: total.op, args: [start, local] } },
    ];
  }

  private keep(value: Var): Binding[] {
    const ref = this.tables.get(value);
    if (!ref || !this.stashes.has(ref)) return [];
    return [{ results: [], expr: { kind: "put", ref, path: [this.slot], value, once: false } }];
  }

  /**
   * Later stages are cut first, since they say what the earlier ones must keep. `refs` are those that the stage is
   * there to change, and `act` gives what stands for a binding that may fail or changes a reference from outside.
   */
  cut(stage: number, refs: readonly Var[], act: (binding: Binding) => readonly Binding[]): Block {
    const doubtful = new Set<Atom>();
    const rewrite = (block: Block): Block => ({ ...block, bindings: block.bindings.flatMap(rewriteBinding) });
    const rewriteBinding = (binding: Binding): Binding[] => {
      const earlier = binding.results.filter((result) => this.stageOf(result) < stage);
      const fetched = earlier.filter((result) => this.isStashed(binding, result));
      for (const result of earlier)
        if (!fetched.includes(result) && this.mayDiffer(binding, result)) doubtful.add(result);
      const isLeaf = blocksOf(binding.expr).length === 0;
      const results = binding.results.map((result) => (fetched.includes(result) ? variable(result.type) : result));
      const acts = effectsOf(binding).fails || changedBy(binding.expr).some((ref) => this.written.includes(ref));
      const own =
        isLeaf && acts && fetched.length === earlier.length
          ? act(binding)
          : [{ ...(isLeaf ? binding : mapBlocks(binding, rewrite)), results }];
      return [
        ...own,
        ...fetched.flatMap((result) => this.fetch(result)),
        ...binding.results.flatMap((result) => (this.stageOf(result) === stage ? this.keep(result) : [])),
      ];
    };
    const whole = { bindings: rewrite(this.scan.body.loop.body).bindings, results: [...refs, ...this.stashes] };
    const { bindings } = dropDeadCode({ parameters: [], body: whole }).body;
    const used = new Set(bindings.flatMap((binding) => [...freeVars(binding)]));
    for (const table of this.tables.values()) if (used.has(table)) this.stashes.add(table);
    this.isSound &&= !allBindings(bindings).some(({ results }) => results.some((result) => doubtful.has(result)));
    return { bindings, results: [] };
  }
}

/** `output` gives what stands for a binding that may fail or has an effect, in the last stage. */
export function stagesOf(scan: Scan, output: (binding: Binding) => readonly Binding[]): Stages | undefined {
  const { body, totals, late } = scan;
  const cutter = new Cutter(scan);
  const refsOf = (some: readonly Running[]): Var[] => some.map(({ ref }) => ref);
  const [rounding, exact] = [
    refsOf(totals.filter(({ rounds }) => rounds)),
    refsOf(totals.filter(({ rounds }) => !rounds)),
  ];
  const changes = ({ expr }: Binding, refs: readonly Var[]): boolean =>
    changedBy(expr).some((ref) => refs.includes(ref));
  const stepsOf = (refs: readonly Var[]) => (binding: Binding) => (changes(binding, refs) ? [binding] : []);
  const isEarlyCheck = (binding: Binding): boolean => effectsOf(binding).fails && !late.has(binding);
  const others = body.bindings
    .flatMap(({ expr }) => changedBy(expr))
    .filter((ref) => !body.homeOf(ref) && !refsOf(totals).includes(ref));

  const outputs = cutter.cut(OUTPUTS, others, (binding) =>
    isEarlyCheck(binding) || changes(binding, rounding) ? [] : output(binding),
  );
  const replays = new Map(
    totals.flatMap((total) =>
      total.compares ? [[total, cutter.cut(OUTPUTS, [total.ref], stepsOf([total.ref]))]] : [],
    ),
  );
  const sums = cutter.cut(SUMS, rounding, stepsOf(rounding));
  const terms = cutter.cut(TERMS, exact, (binding) => (isEarlyCheck(binding) ? [binding] : stepsOf(exact)(binding)));
  const { slot, stashes, starts, isSound } = cutter;
  return isSound ? { terms, sums, outputs, replays, slot, stashes: [...stashes], starts } : undefined;
}
