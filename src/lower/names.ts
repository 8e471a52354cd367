// Names for the values that the source leaves unnamed: after where they go, or else after how they are computed.
import { integerOf } from "../ir/flat/atoms.js";
import type { Atom, Binding, Block, Expr, Lambda, Path, Var } from "../ir/flat/ir.js";
import { childrenOf } from "../ir/flat/traverse.js";
import { isComparison, isMaths, type ScalarOp } from "../ir/scalar/scalar.js";
import { zip } from "../support/assert.js";
import { hint, INDEX_NAMES, improveHint, LENGTH_LIMIT, NameSource, nameElement } from "../support/hint.js";

/** The word between the names of two operands, and the name to use if they have none. */
const WORDS: Partial<Record<ScalarOp, readonly [string, string]>> = {
  add: ["plus", "sum"],
  sub: ["minus", "difference"],
  mul: ["times", "product"],
  div: ["over", "ratio"],
  idiv: ["over", "quotient"],
  rem: ["rem", "rest"],
  mod: ["mod", "wrapped"],
  product: ["times", "count"],
  min: ["", "least"],
  max: ["", "greatest"],
  eq: ["is", "is_equal"],
  ne: ["is_not", "differs"],
  lt: ["below", "is_below"],
  le: ["at_most", "is_at_most"],
  gt: ["above", "is_above"],
  ge: ["at_least", "is_at_least"],
};

type Prim = Extract<Expr, { kind: "prim" }>;

class Namer {
  private readonly definitions = new Map<Atom, Prim>();
  private readonly taken: Set<string>;

  constructor(parameters: readonly Var[]) {
    this.taken = new Set(parameters.map(({ hint }) => hint.text));
  }

  block({ bindings }: Block): void {
    for (const binding of bindings) this.offerByUse(binding);
    for (const { expr, results } of bindings) {
      const [result] = results;
      if (expr.kind === "prim" && result) this.definitions.set(result, expr);
      if (expr.kind === "for") this.loop(expr, results);
      else for (const { block } of childrenOf(expr).blocks) this.block(block);
      // It stays the weakest kind of name, so that any other replaces it.
      for (const [k, item] of results.entries())
        if (item.hint.source === NameSource.none) item.hint.text = this.derive(item, expr, k) ?? "";
    }
  }

  private loop({ index, body }: Extract<Expr, { kind: "for" }>, tables: readonly Var[]): void {
    if (index.hint.source <= NameSource.library && index.hint.text.length <= 1)
      index.hint.text = INDEX_NAMES.find((name) => !this.taken.has(name)) ?? "i";
    const { text } = index.hint;
    const local = new Set<Atom>(body.bindings.flatMap(({ expr, results }) => (expr.kind === "read" ? [] : results)));
    for (const [table, row] of zip(tables, body.results))
      if (row.kind === "var" && local.has(row)) nameElement(row.hint, table.hint, text);
    const wasTaken = this.taken.has(text);
    this.taken.add(text);
    this.block(body);
    if (!wasTaken) this.taken.delete(text);
  }

  private offerByUse({ expr }: Binding): void {
    if (expr.kind !== "put" || expr.value.kind !== "var" || expr.ref.hint.text === "" || expr.once) return;
    improveHint(expr.value.hint, hint(`new_${expr.ref.hint.text.replace(/_lanes$/, "")}`));
  }

  private derive(result: Var, expr: Expr, position: number): string | undefined {
    if (expr.kind === "read" || expr.kind === "get")
      return this.element(expr.kind === "read" ? expr.table : expr.ref, expr.path);
    const yielded = childrenOf(expr).blocks.flatMap(({ block }) => block.results[position] ?? []);
    const [inner] = yielded.flatMap((atom) => (atom.kind === "literal" ? [] : [atom.hint.text]));
    if (expr.kind === "close") return expr.ref.hint.text;
    if (expr.kind === "if") return inner || "value";
    if (expr.kind === "for")
      return expr.index.hint.text === "lane"
        ? joined(inner, "lanes")
        : joined("all", this.wordFor(yielded[0]?.kind === "var" ? yielded[0] : undefined));
    if (expr.kind !== "prim") return undefined;
    const { op, args } = expr;
    const [first, second] = args.map((arg) => this.wordFor(arg));
    if (op === "cast" || op === "narrow") return args[0]?.kind === "var" ? args[0].hint.text : undefined;
    if (op === "max" && result.type.scalar === "index" && second === "0")
      return first && first.length > 1 ? `n_${first}` : "length";
    if (op === "mul" && args[0] === args[1]) return joined(first, "squared") ?? "square";
    if (op === "div" && first === "1") return joined("inverse", second) ?? "inverse";
    if (op === "div" && second === "2") return joined("half", first) ?? "half";
    if (op === "ne" && args[0] === args[1]) return "is_nan";
    if (op === "threefry") return "key";
    if (op === "neg") return joined("minus", first) ?? "negated";
    if (isMaths(op)) return joined(op, first) ?? (op === "sqrt" ? "root" : `${op}_value`);
    if (op === "select") return this.choice(args);
    if (result.type.scalar === "bool" && !isComparison(op)) return this.test(expr);
    const [word, fallback] = WORDS[op] ?? ["", "bits"];
    return (word && !/^\d/.test(first ?? "") && joined(first, word, second)) || fallback;
  }

  /** `u_ij`, `u_step`, `gap_0`, or `u_next` for `u.(i + 1)`. */
  private element(table: Atom, path: Path): string | undefined {
    if (path.length === 0 || table.kind === "literal" || table.hint.text === "") return undefined;
    const steps = path.map((step) =>
      step.kind === "window" ? undefined : (this.wordFor(step) ?? this.neighbour(step)),
    );
    if (steps.at(-1) === "lane" && table.hint.text.endsWith("_lanes")) return table.hint.text.replace(/_lanes$/, "");
    const letters = steps.every((step) => step?.length === 1);
    return (
      joined(table.hint.text, ...(letters ? [steps.join("")] : steps)) ?? joined(table.hint.text, "item") ?? "item"
    );
  }

  /** A name that somebody chose, or a small whole number. */
  private wordFor(atom: Atom | undefined): string | undefined {
    if (atom?.kind !== "var") return atom?.kind === "literal" ? /^\d{1,2}$/.exec(`${atom.value}`)?.[0] : undefined;
    // The function that gave `i + 1` says less about it than its form does.
    if (atom.hint.source < NameSource.parameter && this.neighbour(atom)) return undefined;
    if (atom.hint.source > NameSource.none || atom.below) return atom.hint.text;
    const { op, args = [] } = this.definitions.get(atom) ?? {};
    return op === "cast" || op === "narrow" ? this.wordFor(args[0]) : undefined;
  }

  private neighbour(index: Atom): string | undefined {
    const { op, args: [, distance] = [] } = this.definitions.get(index) ?? {};
    return distance && integerOf(distance) === 1n ? { add: "next", sub: "previous" }[op as string] : undefined;
  }

  private choice([condition, yes, no]: readonly Atom[]): string {
    const { op, args = [] } = (condition && this.definitions.get(condition)) ?? {};
    if (args[0] !== yes || this.wordFor(args[1]) !== this.wordFor(no)) return "value";
    return op === "gt" || op === "ge" ? "larger" : op === "lt" || op === "le" ? "smaller" : "value";
  }

  /** `i_inside` for a test of both bounds of `i`. */
  private test({ op, args }: Prim): string {
    const subjects = new Set(args.map((arg) => this.definitions.get(arg)?.args[0]));
    const [subject] = subjects;
    const isRange = subjects.size === 1 && subject?.type.scalar === "index" && (op === "and" || op === "or");
    return (isRange && joined(this.wordFor(subject), op === "and" ? "inside" : "outside")) || "condition";
  }
}

function joined(...words: readonly (string | undefined)[]): string | undefined {
  const name = words.join("_");
  return words.every(Boolean) && name.length <= LENGTH_LIMIT ? name : undefined;
}

export function nameValues({ parameters, body }: Lambda): void {
  new Namer(parameters).block(body);
}
