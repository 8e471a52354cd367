// Blocks an elimination: a loop whose step k subtracts a product from every element below and right of (k, k).
//
// Within a block of steps, nothing else looks at the elements beyond the block. So their updates wait: each step only
// records its factors for their rows and columns, and the block ends with one product of matrices.
import { indexLiteral, isTable, literal, rangeOf, samePath, tableType, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier, copyWith } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, For, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { addScaled, type Linear, lowestOf, termForm } from "../../ir/flat/ranges.js";
import { traitsOf } from "../../ir/flat/traits.js";
import { allBindings, freeVars } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { Indices } from "../independence.js";
import { accessOf, isLoop, kindOf, type Loop } from "../nest.js";
import { Blocks, dependents, named } from "../shapes.js";
import { type Definitions, definitionsIn, mentionedBy } from "./states.js";
import { BLOCK_STEPS } from "./triangles.js";

/** A loop over the places from `first` to `end` of one axis of the table. If it `shrinks`, it starts near the step. */
type Range = { readonly loop: For; readonly first: Linear; readonly end: Linear; readonly shrinks: boolean };

type Elimination = {
  readonly ref: Var;
  readonly rows: Range;
  readonly columns: Range;
  readonly op: "add" | "sub";
  /** The arithmetic from the factors to the `term`. */
  readonly code: readonly Binding[];
  readonly term: Atom;
  readonly rowFactors: readonly Var[];
  readonly columnFactors: readonly Var[];
  /** What computes the latter, apart from any row. */
  readonly columnCode: readonly Binding[];
};

const minus = (a: Linear, b: Linear): Linear => addScaled(a, -1n, b);

function rangeFor(loop: For, place: Atom, step: Var, indices: Indices): Range | undefined {
  const first = minus(indices.formOf(place), termForm(loop.index));
  const end = addScaled(first, 1n, indices.formOf(indices.unclamped(loop.size)));
  const lead = minus(first, termForm(step));
  const shrinks = lead.terms.size === 0 && (lead.constant === 0n || lead.constant === 1n);
  const isWhole = first.terms.size === 0 && first.constant === 0n;
  return (shrinks || isWhole) && indices.isFixed(end) && !loop.start && loop.body.results.length === 0
    ? { loop, first, end, shrinks }
    : undefined;
}

function match(steps: Loop, rowLoop: Loop, columnLoop: Loop, definitions: Definitions): Elimination | undefined {
  const { bindings } = columnLoop.expr.body;
  const [store, ...others] = bindings.filter(({ expr }) => !["prim", "read", "get"].includes(expr.kind));
  if (store?.expr.kind !== "put" || others.length > 0 || !freeVars(steps).has(store.expr.ref)) return undefined;
  const { ref, path, value } = store.expr;
  const [row, column] = path;
  const sum = bindings.find(({ results }) => results[0] === value)?.expr;
  if (
    !row ||
    !column ||
    row.kind === "window" ||
    column.kind === "window" ||
    ref.type.shape.length !== 2 ||
    !isFloat(ref.type.scalar)
  )
    return undefined;
  if (sum?.kind !== "prim" || (sum.op !== "add" && sum.op !== "sub")) return undefined;
  const [old, term] = [bindings.find(({ results }) => results[0] === sum.args[0]), at(sum.args, 1)];
  if (old?.expr.kind !== "get" || old.expr.ref !== ref || !samePath(old.expr.path, path)) return undefined;
  const indices = new Indices([steps], definitions);
  const step = steps.expr.index;
  const [rows, columns] = [
    rangeFor(rowLoop.expr, row, step, indices),
    rangeFor(columnLoop.expr, column, step, indices),
  ];
  if (!rows?.shrinks || !columns) return undefined;

  // Every other access must be at the step's own row or column, or before it.
  const isEarly = (binding: Binding): boolean =>
    zip([rows, columns], [0, 1]).some(([range, axis]) => {
      const place = accessOf(binding.expr)?.path[axis];
      return (
        range.shrinks &&
        place !== undefined &&
        place.kind !== "window" &&
        lowestOf(minus(termForm(step), indices.formOf(place))) >= 0n
      );
    });
  const users = allBindings([steps]).filter(({ expr }) => traitsOf(expr).accesses.some(([used]) => used === ref));
  const mentioned = new Set(allBindings([steps]).flatMap(mentionedBy));
  const isUnused = ({ expr, results }: Binding): boolean =>
    expr.kind === "get" && !results.some((result) => mentioned.has(result));
  if (!users.every((user) => user === old || user === store || isEarly(user) || isUnused(user))) return undefined;

  const onColumn = dependents(bindings, [columnLoop.expr.index]);
  const onRow = dependents(allBindings(rowLoop.expr.body.bindings), [
    rowLoop.expr.index,
    ...rowLoop.expr.body.bindings.flatMap(({ results }) => results.filter(({ type }) => isFloat(type.scalar))),
  ]);
  const code = slice(
    bindings.filter(({ expr }) => expr.kind === "prim"),
    [term],
    (result) => onRow.has(result) && onColumn.has(result),
  );
  const inputs = [...new Set([term, ...code.flatMap((binding) => [...freeVars(binding)])])].filter(
    (atom): atom is Var => atom.kind === "var" && !code.some(({ results }) => results.includes(atom)),
  );
  if (inputs.some((input) => (onRow.has(input) && onColumn.has(input)) || isTable(input.type))) return undefined;
  const [columnFactors, rowFactors] = [
    inputs.filter((input) => onColumn.has(input)),
    inputs.filter((input) => !onColumn.has(input)),
  ];
  const all = allBindings(rowLoop.expr.body.bindings);
  const columnCode = slice(all, columnFactors, () => true);
  // The factors are taken once for each row and column, so the loops must not change them.
  const isSteady = (binding: Binding, around: Loop): boolean => {
    const { expr } = binding;
    if (expr.kind !== "get") return expr.kind === "prim" || expr.kind === "read";
    const writes = allBindings([around]).flatMap((other) =>
      other.expr.kind !== "get" && accessOf(other.expr)?.root === expr.ref ? [accessOf(other.expr)?.path ?? []] : [],
    );
    return (
      freeVars(around).has(expr.ref) &&
      writes.every((written) => new Indices([around], definitions).areApart(written, expr.path))
    );
  };
  const isSound =
    columnCode.every((binding) => isSteady(binding, rowLoop) && !freeVars(binding).has(rowLoop.expr.index)) &&
    slice(bindings, rowFactors, () => true).every((binding) => isSteady(binding, columnLoop)) &&
    !effectsOf(rowLoop).fails &&
    !effectsOf(steps).visible;
  return isSound && columnFactors.length > 0 && rowFactors.length > 0
    ? { ref, rows, columns, op: sum.op, code, term, rowFactors, columnFactors, columnCode }
    : undefined;
}

/** The bindings that the values need, as far as `isWanted` allows. */
function slice(bindings: readonly Binding[], values: readonly Atom[], isWanted: (result: Var) => boolean): Binding[] {
  const needed = new Set(values);
  const kept = bindings.toReversed().filter((binding) => {
    if (!binding.results.some((result) => needed.has(result) && isWanted(result))) return false;
    for (const used of freeVars(binding)) needed.add(used);
    return true;
  });
  return kept.reverse();
}

/** One block of steps, with the tables of its factors by step. `from` and `count` give the rows and the columns that wait. */
type Delay = Elimination & {
  readonly offset: () => Atom;
  readonly from: readonly Atom[];
  readonly counts: readonly Atom[];
  readonly byRow: readonly Var[];
  readonly byColumn: readonly Var[];
};

class Delayer extends Copier {
  private delay: Delay | undefined;

  constructor(private readonly definitions: Definitions) {
    super(new Builder());
  }

  private linear({ constant, terms }: Linear): Atom {
    return [...terms].reduce<Atom>(
      (total, [term, factor]) => this.b.prim("add", total, this.b.prim("mul", indexLiteral(factor), this.atom(term))),
      indexLiteral(constant),
    );
  }

  protected override loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { delay } = this;
    if (delay?.columns.loop === loop) return this.nearColumns(delay);
    if (delay?.rows.loop === loop) this.recordColumns(delay);
    const steps = { results: [], expr: loop };
    const isCandidate =
      !delay &&
      !loop.reverse &&
      !loop.start &&
      types.length === 0 &&
      kindOf(steps) === "carrying" &&
      rangeOf(loop.size).high > 2 * BLOCK_STEPS;
    const [found] = (isCandidate ? loop.body.bindings : [])
      .filter(isLoop)
      .flatMap((rows) =>
        rows.expr.body.bindings
          .filter(isLoop)
          .flatMap((columns) => match(steps, rows, columns, this.definitions) ?? []),
      );
    return found ? this.inBlocks(loop, found) : super.loop(loop, types);
  }

  private inBlocks(loop: For, found: Elimination): readonly Atom[] {
    const { b } = this;
    const name = loop.index.hint.text || "step";
    const blocks = new Blocks(b, this.atom(loop.size), indexLiteral(BLOCK_STEPS), name);
    const runBlock = (block: Atom): Atom[] => {
      const [start, length] = [blocks.start(block), blocks.length(block)];
      const end = named(b.prim("add", start, length), `${name}_end`);
      const from = [found.rows, found.columns].map(({ shrinks }) => (shrinks ? end : ZERO));
      const ends = [found.rows, found.columns].map((range) => this.linear(range.end));
      const counts = zip(ends, from).map(([last, first]) =>
        named(b.prim("max", b.prim("sub", last, first), ZERO), "waiting"),
      );
      const open = (factors: readonly Var[], shape: readonly Atom[], title: string): Var[] =>
        factors.map(({ type }) => named(b.emitOne({ kind: "open" }, tableType(shape, type)), title));
      const byRow = open(found.rowFactors, [at(counts, 0), length], "row_factors");
      const byColumn = open(found.columnFactors, [length, at(counts, 1)], "column_factors");
      const delay = {
        ...found,
        from,
        counts,
        byRow,
        byColumn,
        offset: (): Atom => b.prim("sub", this.atom(loop.index), start),
      };
      this.delay = delay;
      b.loop(end, (index) => this.apply({ parameters: [loop.index], body: loop.body }, [index]), {
        ...this.optionsOf(loop),
        start,
      });
      this.delay = undefined;
      return this.catchUp(delay, length);
    };
    const note = `Within a block of ${name}, the elements beyond it wait, and are then updated all at once.`;
    return b.loop(blocks.count, runBlock, { span: loop.span, name: hint(`${name}_block`), note });
  }

  private recordColumns({ columns, columnCode, columnFactors, byColumn, from, counts, offset }: Delay): void {
    const { b } = this;
    // With no row that waits, the source may never read these.
    const count = b.prim("select", b.prim("gt", at(counts, 0), ZERO), at(counts, 1), ZERO);
    const record = (column: Atom): Atom[] => {
      const index = b.prim("sub", b.prim("add", at(from, 1), column), this.linear(columns.first));
      const values = new Copier(b, this).apply(
        { parameters: [columns.loop.index], body: { bindings: columnCode, results: columnFactors } },
        [index],
      );
      return zip(byColumn, values).flatMap(([ref, value]) =>
        b.emit({ kind: "put", ref, path: [offset(), column], value, once: true }),
      );
    };
    b.loop(count, record, { span: columns.loop.span, name: hint("column") });
  }

  private nearColumns({ rows, columns, rowFactors, byRow, from, counts, offset }: Delay): readonly Atom[] {
    const { b } = this;
    const { loop } = columns;
    const row = b.prim("sub", b.prim("add", this.atom(rows.loop.index), this.linear(rows.first)), at(from, 0));
    const waits = b.prim("and", b.prim("ge", row, ZERO), b.prim("gt", at(counts, 1), ZERO));
    const record = (): Atom[] => {
      const bindings = slice(loop.body.bindings, rowFactors, () => true);
      const values = new Copier(b, this).inline({ bindings, results: rowFactors });
      return zip(byRow, values).flatMap(([ref, value]) =>
        b.emit({ kind: "put", ref, path: [row, offset()], value, once: true }),
      );
    };
    b.branch(waits, [], record, () => []);
    const size = b.prim("select", waits, b.prim("sub", at(from, 1), this.linear(columns.first)), this.atom(loop.size));
    return b.loop(
      b.prim("max", size, ZERO),
      (index) => this.apply({ parameters: [loop.index], body: loop.body }, [index]),
      this.optionsOf(loop),
    );
  }

  private catchUp(
    { ref: old, op, code, term, rows, rowFactors, columnFactors, byRow, byColumn, from, counts }: Delay,
    length: Atom,
  ): Atom[] {
    const { b } = this;
    const ref = this.atom(old) as Var;
    const close = (table: Var): Var => named(b.emitOne({ kind: "close", ref: table }, table.type), table.hint.text);
    const [left, right] = [byRow.map(close), byColumn.map(close)];
    const update = (point: readonly Atom[]): Atom[] => {
      const [row, column] = [defined(point[0], "row"), defined(point[1], "column")];
      const total = b.emitOne({ kind: "open", initial: literal(term.type.scalar, 0) }, term.type);
      const add = (step: Atom): Atom[] => {
        const factors = [
          ...left.map((table) => b.read(table, [row, step])),
          ...right.map((table) => b.read(table, [step, column])),
        ];
        const [value = term] = new Copier(b).apply(
          { parameters: [...rowFactors, ...columnFactors], body: { bindings: code, results: [term] } },
          factors,
        );
        return b.emit({ kind: "update", ref: total, path: [], op: "add", value });
      };
      b.loop(length, add, { name: hint("step") });
      const path = zip(from, point).map(([first, index]) => b.prim("add", first, index));
      const value = b.prim(
        op,
        b.emitOne({ kind: "get", ref, path }, term.type),
        b.emitOne({ kind: "close", ref: total }, term.type),
      );
      return b.emit({ kind: "put", ref, path, value, once: false });
    };
    return [...b.loops(counts, update, { span: rows.loop.span, names: [hint("row"), hint("column")] })];
  }
}

export const delayTrailingUpdates = (fn: Procedure): Procedure => copyWith(fn, new Delayer(definitionsIn(fn)));
