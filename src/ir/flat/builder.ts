// All new flat code goes through a builder, which folds constants, shares common subexpressions and
// drops the checks that range analysis proves.

import { at, defined, zip } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { type Hint, hint } from "../../support/hint.js";
import { LIMITS, LimitExceeded } from "../../support/limits.js";
import type { Span } from "../../support/source.js";
import { type Interval, isFloat, isTest, type Scalar, type ScalarOp, SIZE_RANGE } from "../scalar/scalar.js";
import { simplifyPrim } from "./algebra.js";
import {
  indexLiteral,
  integerOf,
  isTable,
  literal,
  mayBeAbsent,
  pathAtoms,
  rangeOf,
  sameAtom,
  scalarType,
  staticCount,
  TRUE,
  tableType,
  typeAt,
  variable,
} from "./atoms.js";
import { isFree } from "./effects.js";
import type { Atom, Binding, Block, Constant, Expr, For, Path, Slot, Tuning, Type, Var } from "./ir.js";
import { intersect, type Linear, resultRange } from "./ranges.js";
import { givesZero, traitsOf } from "./traits.js";
import { freeVars } from "./traverse.js";

/** A block under construction. */
export type Scope = {
  readonly parent: Scope | undefined;
  readonly depth: number;
  readonly bindings: Binding[];
  readonly computed: Map<string, Atom>;
  /** Conditions decided by an enclosing branch or an earlier check. */
  readonly truths: Map<Atom, boolean>;
  /** The size of the loop whose body this is. */
  readonly size?: Atom;
  /** The side of a branch that this is. */
  branch?: { readonly condition: Atom; readonly truth: boolean };
};

export type LoopOptions = Partial<Pick<For, "reverse" | "span" | "rechecked">> &
  Tuning & { readonly name?: Hint | undefined };

/** A scope with the atoms that it yields. */
export type Body = { readonly scope: Scope; readonly results: readonly Atom[] };

const blockOf = ({ scope, results }: Body): Block => ({ bindings: scope.bindings, results });

export function loopDepth(innermost: Scope): number {
  let depth = 0;
  for (let scope: Scope | undefined = innermost; scope; scope = scope.parent) if (scope.size) depth++;
  return depth;
}

export class Builder {
  readonly root: Scope = { parent: undefined, depth: 0, bindings: [], computed: new Map(), truths: new Map() };
  /** The user's code that new bindings come from. */
  site: Span | undefined;
  private current: Scope = this.root;
  private readonly homes = new Map<Atom, Scope>();
  private readonly definitions = new Map<Atom, Expr>();
  private readonly numbers = new Map<Atom, number>();

  /** The scope that new code goes to. */
  get scope(): Scope {
    return this.current;
  }

  /** The expression that has this atom as its only result. */
  readonly definition = (atom: Atom): Expr | undefined => this.definitions.get(atom);

  /** A scope inside the current one, in which `bound` are defined. */
  open(bound: readonly Var[] = [], size?: Atom): Scope {
    const parent = this.current;
    // For the loops that a type asks for, as in printing. The program's own are counted exactly, and passes add some.
    if (size && loopDepth(parent) > 2 * LIMITS.loopDepth) throw new LimitExceeded("loopDepth");
    const scope = { parent, depth: parent.depth + 1, bindings: [], computed: new Map(), truths: new Map(), size };
    for (const local of bound) this.homes.set(local, scope);
    return scope;
  }

  openLoop(size: Atom, name: Hint = hint(), from?: Atom): { readonly scope: Scope; readonly index: Var } {
    const range = intersect({ low: 0n, high: rangeOf(size).high - 1n }, SIZE_RANGE);
    const index = { ...variable(scalarType("index"), name, range), below: size, from };
    return { scope: this.open([index], size), index };
  }

  openBranch(condition: Atom, truth: boolean): Scope {
    const scope = this.open();
    scope.truths.set(condition, truth);
    scope.branch = { condition, truth };
    return scope;
  }

  within<T>(scope: Scope, build: () => T): T {
    const outer = this.current;
    this.current = scope;
    try {
      return build();
    } finally {
      this.current = outer;
    }
  }

  /** Builds in the outermost scope that has these atoms. The caller vouches that the code is right to run there. */
  beside<T>(atoms: readonly Atom[], build: () => T): T {
    const homes = atoms.map((atom) => this.homes.get(atom) ?? this.root);
    const scope = homes.reduce((deepest, home) => (home.depth > deepest.depth ? home : deepest), this.root);
    return this.within(scope, build);
  }

  /** Builds ahead of all the loops around the current scope, but inside the branches around those. */
  aheadOfLoops<T>(atoms: readonly Atom[], build: () => T): T {
    const home = this.beside(atoms, () => this.current);
    let branch: Scope | undefined;
    for (let scope: Scope | undefined = this.current; scope && scope !== home; scope = scope.parent) {
      if (scope.size) branch = undefined;
      else if (scope.branch) branch ??= scope;
    }
    return this.within(branch ?? home, build);
  }

  /**
   * Builds code that needs only these atoms. What is free to run early goes beside them, so that equal sizes are one
   * variable in inner and outer types. The rest, such as checks, stays here.
   */
  outermost<T>(atoms: readonly Atom[], build: () => T): T {
    const home = this.beside(atoms, () => this.current);
    if (home === this.current) return build();
    const draft = this.within(home, () => this.open());
    try {
      return this.within(draft, build);
    } finally {
      this.distribute(draft, home);
    }
  }

  private distribute(draft: Scope, home: Scope): void {
    const staying = new Set<Atom>();
    for (const binding of draft.bindings) {
      const { expr, results } = binding;
      const moves = isFree(binding) && ![...freeVars(binding)].some((used) => staying.has(used));
      if (expr.kind === "check" && this.truthOf(expr.condition)) continue;
      this.within(moves ? home : this.current, () => this.place(binding));
      if (expr.kind === "check") this.assume(expr.condition);
      if (!moves) for (const result of results) staying.add(result);
    }
    for (const [key, atom] of draft.computed) (staying.has(atom) ? this.current : home).computed.set(key, atom);
  }

  /** Whether code in the current scope can use what that one defines. */
  sees(outer: Scope, scope: Scope = this.current): boolean {
    return scope === outer || (scope.parent !== undefined && this.sees(outer, scope.parent));
  }

  isLocal(atom: Atom, scope: Scope): boolean {
    return (this.homes.get(atom)?.depth ?? 0) >= scope.depth && atom.kind === "var";
  }

  isInLoopOver(size: Atom, scope: Scope = this.current): boolean {
    return scope.size === size || (scope.parent !== undefined && this.isInLoopOver(size, scope.parent));
  }

  /** Moves the code of an inner scope into the current one. */
  splice(scope: Scope): void {
    for (const binding of scope.bindings) this.place(binding);
    for (const [key, atom] of scope.computed) this.current.computed.set(key, atom);
  }

  /** Emits the expression as it is. */
  emit(expr: Expr, types: readonly Type[] = []): Var[] {
    const results = types.map((type) => variable(type));
    this.place({ results, expr, span: this.site });
    return results;
  }

  /** `collects` asks for the count and the boxes. */
  emitWhile(body: Block, collects: boolean): Var[] {
    const result = (_: Atom, k: number): Var =>
      k === 0 ? variable(scalarType("index"), hint("count"), SIZE_RANGE) : variable(scalarType("box"));
    const results = collects ? body.results.map(result) : [];
    this.place({ results, expr: { kind: "while", body }, span: this.site });
    return results;
  }

  load(slot: Slot, range?: Interval): Var {
    const result = variable(scalarType(slot.scalar), slot.hint, range);
    this.place({ results: [result], expr: { kind: "load", slot } });
    return result;
  }

  emitOne(expr: Expr, type: Type): Var {
    return at(this.emit(expr, [type]), 0);
  }

  prim(op: ScalarOp, ...args: readonly Atom[]): Atom {
    if (op === "argmax" || op === "argmin") return this.operate(op, args, scalarType("index"), SIZE_RANGE);
    return this.operate(op, args, isTest(op) ? scalarType("bool") : at(args, op === "select" ? 1 : 0).type);
  }

  cast(scalar: Scalar, atom: Atom): Atom {
    return this.operate("cast", [atom], scalarType(scalar));
  }

  linear({ terms, constant }: Linear): Atom {
    let total: Atom = indexLiteral(0);
    for (const [term, factor] of [...terms].sort(([, x], [, y]) => Number(y - x))) {
      total = this.prim(
        factor > 0n ? "add" : "sub",
        total,
        this.prim("mul", indexLiteral(factor > 0n ? factor : -factor), term),
      );
    }
    return this.prim(constant < 0n ? "sub" : "add", total, indexLiteral(constant < 0n ? -constant : constant));
  }

  /** An index as an `i32`. The caller vouches for `range`. */
  narrow(atom: Atom, range: Interval): Atom {
    return this.operate("narrow", [atom], scalarType("i32"), intersect(rangeOf(atom), range));
  }

  read(table: Atom, path: Path): Atom {
    const [first, ...rest] = path;
    if (first === undefined) return table;
    const source = this.definition(table);
    if (source?.kind === "read") return this.read(source.table, [...source.path, ...path]);
    const position = first.kind === "literal" ? Number(first.value) : -1;
    const row = source?.kind === "table" ? source.rows[position] : constantRow(table, position);
    if (row !== undefined) return this.read(row, rest);
    const key = this.key(`read ${path.map((step) => step.kind === "window")}`, [table, ...pathAtoms(path)]);
    const [expr, type] = [{ kind: "read", table, path } as const, typeAt(table.type, path)];
    return this.share(key, expr, { ...variable(type), mayBeAbsent: isTable(type) && traitsOf(expr).guarded });
  }

  /** Whether the table may be absent even where the program has it. A row is absent only if it is taken early. */
  isStandIn(table: Atom): boolean {
    return mayBeAbsent(table) && this.definition(table)?.kind !== "read";
  }

  table(rows: readonly Atom[], rowType: Type): Atom {
    const type = tableType([indexLiteral(rows.length)], rowType);
    if (rows.length === 0 || rowType.scalar === "box" || rows.some((row) => row.kind === "var")) {
      return this.emitOne({ kind: "table", rows }, type);
    }
    const values = rows.flatMap((row) =>
      row.kind === "constant" ? row.values : row.kind === "literal" ? row.value : [],
    );
    const known = tableType([indexLiteral(rows.length)], at(rows, 0).type);
    return { kind: "constant", hint: hint(), type: known, values };
  }

  box(table: Atom): Atom {
    const source = this.definition(table);
    if (source?.kind === "unbox" && !isTable(source.box.type)) return source.box;
    return this.emitOne({ kind: "box", table }, scalarType("box"));
  }

  /** `ifEmpty` says what to make of an empty box, if it may be one. `present` goes with zeros. */
  unbox(box: Atom, type: Type, ifEmpty?: "zeros" | "absent", present?: Atom): Atom {
    const zeroIfEmpty = ifEmpty === "zeros";
    if (present && this.truthOf(present)) return this.unbox(box, type, ifEmpty);
    if (zeroIfEmpty && !present && box.kind === "literal") return this.zeros(type);
    const source = this.definition(box);
    if (source?.kind === "box") return source.table;
    return this.share(
      this.key(`unbox ${ifEmpty}`, [box, present ?? TRUE, ...type.shape]),
      { kind: "unbox", box, zeroIfEmpty, present },
      { ...variable(type), mayBeAbsent: ifEmpty === "absent" || present !== undefined },
    );
  }

  truthOf(condition: Atom): boolean | undefined {
    if (condition.kind === "literal") return integerOf(condition) === 1n;
    for (let scope: Scope | undefined = this.current; scope; scope = scope.parent) {
      const truth = scope.truths.get(condition);
      if (truth !== undefined) return truth;
    }
    return undefined;
  }

  check(condition: Atom, failure: Failure): void {
    if (this.truthOf(condition)) return;
    this.emit({ kind: "check", condition, failure });
    this.assume(condition);
  }

  /** `rows` are the types of the body's results in terms of sizes from outside it; by default, their own. */
  closeLoop(index: Var, body: Body, options: LoopOptions = {}, rows?: readonly Type[]): Atom[] {
    const size = defined(index.below, "loop size");
    const types = (rows ?? body.results.map((row) => row.type)).map((row) => tableType([size], row));
    const copied = body.results.map((row) => this.copiedTable(row, index, body.scope));
    const keep = (_: unknown, k: number): boolean => copied[k] === undefined;
    const block = blockOf({ ...body, results: body.results.filter(keep) });
    const { name: _, reverse = false, ...marks } = options;
    const loop: For = { ...marks, kind: "for", index, size, reverse, body: block };
    const built = this.emit(loop, types.filter(keep)).toReversed();
    return copied.map((table) => table ?? defined(built.pop(), "loop result"));
  }

  loop(size: Atom, body: (index: Var) => readonly Atom[], options: LoopOptions = {}, rows?: readonly Type[]): Atom[] {
    const { scope, index } = this.openLoop(size, options.name, options.start);
    return this.closeLoop(index, { scope, results: this.within(scope, () => body(index)) }, options, rows);
  }

  /** A nest of loops, one per size. The outermost takes the note, and each one of the `names`. */
  loops(
    sizes: readonly Atom[],
    body: (indices: readonly Var[]) => readonly Atom[],
    { names = [], ...options }: LoopOptions & { readonly names?: readonly Hint[] } = {},
    rows?: readonly Type[],
  ): readonly Atom[] {
    const [size, ...inner] = sizes;
    if (size === undefined) return body([]);
    const inside = { ...options, names: names.slice(1), note: undefined };
    const row = (index: Var): readonly Atom[] => this.loops(inner, (rest) => body([index, ...rest]), inside, rows);
    return this.loop(
      size,
      row,
      { ...options, name: names[0] ?? options.name },
      rows?.map((type) => tableType(inner, type)),
    );
  }

  closeBranch(condition: Atom, yes: Body, no: Body, types: readonly Type[]): Atom[] {
    const chosen = zip(yes.results, no.results).map(([a, b]) =>
      this.isLocal(a, yes.scope) || this.isLocal(b, no.scope) ? undefined : this.prim("select", condition, a, b),
    );
    const keep = (_: unknown, k: number): boolean => chosen[k] === undefined;
    const whenTrue = blockOf({ ...yes, results: yes.results.filter(keep) });
    const whenFalse = blockOf({ ...no, results: no.results.filter(keep) });
    const built = this.emit({ kind: "if", condition, whenTrue, whenFalse }, types.filter(keep)).toReversed();
    return chosen.map((atom) => atom ?? defined(built.pop(), "branch result"));
  }

  branch(
    condition: Atom,
    types: readonly Type[],
    yes: () => readonly Atom[],
    no: () => readonly Atom[],
  ): readonly Atom[] {
    const known = this.truthOf(condition);
    if (known !== undefined) return known ? yes() : no();
    const arm = (truth: boolean, build: () => readonly Atom[]): Body => {
      const scope = this.openBranch(condition, truth);
      return { scope, results: this.within(scope, build) };
    };
    return this.closeBranch(condition, arm(true, yes), arm(false, no), types);
  }

  block(bound: readonly Var[], build: () => readonly Atom[]): Block {
    const scope = this.open(bound);
    return blockOf({ scope, results: this.within(scope, build) });
  }

  zeros(type: Type): Atom {
    const zero = (): Atom[] => [literal(type.scalar, 0)];
    return at(this.loops(type.shape, zero), 0);
  }

  /** The table that `for i. t[i]` copies, which can then stand for the copy. */
  private copiedTable(row: Atom, index: Var, scope: Scope): Atom | undefined {
    const source = this.definition(row);
    if (source?.kind !== "read" || source.path.at(-1) !== index) return undefined;
    const prefix = source.path.slice(0, -1);
    if ([source.table, ...pathAtoms(prefix)].some((atom) => this.isLocal(atom, scope))) return undefined;
    const [size] = typeAt(source.table.type, prefix).shape;
    return size && index.below && sameAtom(size, index.below) ? this.read(source.table, prefix) : undefined;
  }

  private operate(op: ScalarOp, args: readonly Atom[], type: Type, vouched?: Interval): Atom {
    const simpler = simplifyPrim(this, op, args, type.scalar);
    if (simpler !== undefined) return simpler;
    const range = vouched ?? resultRange(op, args, type.scalar);
    // A vouched range may hold only under a guard, so it is part of the value's identity.
    const key = this.key(`${op} ${type.scalar} ${vouched?.low} ${vouched?.high}`, args);
    const result = { ...variable(type, hint(), range), mayBeAbsent: isTable(type) && args.some(mayBeAbsent) };
    const expr = { kind: "prim", op, args } as const;
    // A linear function must make its own zeros: one that it shared with the code around it would be a constant term.
    const zeros = args.map((arg) => arg.kind === "literal" && Number(arg.value) === 0);
    if (!isFloat(type.scalar) || !givesZero(op, zeros)) return this.share(key, expr, result);
    this.place({ results: [result], expr, span: this.site });
    return result;
  }

  private share(key: string, expr: Expr, result: Var): Atom {
    for (let scope: Scope | undefined = this.current; scope; scope = scope.parent) {
      const earlier = scope.computed.get(key);
      if (earlier !== undefined) return earlier;
    }
    this.place({ results: [result], expr, span: this.site });
    this.current.computed.set(key, result);
    return result;
  }

  /** Adds a binding that is already made, under its own variables. */
  place(binding: Binding): void {
    if (this.homes.size > LIMITS.operations) throw new LimitExceeded("operations");
    this.current.bindings.push(binding);
    for (const result of binding.results) this.homes.set(result, this.current);
    if (binding.results.length === 1) this.definitions.set(at(binding.results, 0), binding.expr);
  }

  private assume(condition: Atom): void {
    this.current.truths.set(condition, true);
    const expr = this.definition(condition);
    if (expr?.kind === "prim" && expr.op === "and") for (const part of expr.args) this.assume(part);
  }

  private key(head: string, atoms: readonly Atom[]): string {
    const parts = atoms.map((atom) => {
      if (atom.kind === "literal") return `${atom.type.scalar}:${Object.is(atom.value, -0) ? "-0" : atom.value}`;
      if (!this.numbers.has(atom)) this.numbers.set(atom, this.numbers.size);
      return this.numbers.get(atom);
    });
    return `${head} ${parts}`;
  }
}

function constantRow(table: Atom, position: number): Atom | undefined {
  if (table.kind !== "constant" || position < 0 || position >= rangeOf(at(table.type.shape, 0)).low) return undefined;
  const type = { ...table.type, shape: table.type.shape.slice(1) };
  if (type.shape.length === 0) return literal(type.scalar, at(table.values, position));
  const count = Number(staticCount(type.shape));
  const row: Constant = { ...table, type, values: table.values.slice(position * count, (position + 1) * count) };
  return row;
}
