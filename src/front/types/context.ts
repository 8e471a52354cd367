// The state of checking one source block: what is in scope, where bindings go, and what remains to be shown.
//
// Note [Frames]. A frame is the body of a function, a loop or an alternative. Every let within it, however
// deeply nested, becomes one of its bindings, and so does a computation that a type needs a name for. A
// type can thus mention a name for as long as the frame lasts. To keep the order of evaluation, the
// operands that wait for a later one are `hold`-ed, and are bound first if that one adds a binding.

import type { DataDefinition, EffectRow, Pi, StructuralClass, Term, Variable } from "../../ir/core/ir.js";
import { mapChildren, type Scoping } from "../../ir/core/traverse.js";
import type { Span } from "../../support/source.js";
import type { Entry, Environment } from "./environment.js";
import { Reducer } from "./reduce.js";
import { TypeSizes } from "./size.js";
import { type Origin, Store, type Unknown } from "./store.js";
import { type Binding, isInert, PURE, rowTerm, TYPE, type Typed, use } from "./terms.js";
import type { Observation } from "./warnings.js";

/** The dictionaries in scope, innermost first. */
export type Givens = (Typed & { readonly outer: Givens }) | undefined;

/** The effects that are allowed, and why there are no others. */
export type Ambient = { readonly row: EffectRow; readonly reason: string };

/** Where a constraint comes from: `by` names what raised it, as "`sum`" or "this loop". */
export type Demand = { readonly span: Span; readonly by: string };

export type WantedDictionary = Demand & { readonly goal: Term; readonly evidence: Unknown; readonly givens: Givens };

/** `classes` may still grow; see structural.ts. */
export type WantedStructure = Demand & {
  readonly classes: readonly StructuralClass[];
  readonly type: Term;
  readonly givens: Givens;
};

/** A function whose argument `needs` some classes stands where the argument only `has` others. */
export type WantedInclusion = {
  readonly needs: readonly StructuralClass[];
  readonly has: readonly StructuralClass[];
  readonly span: Span;
};

export type WantedEffects = Demand & { readonly row: EffectRow; readonly ambient: Ambient };

export type Operand = { term: Term; readonly type: Term; readonly span: Span };

/** The first `placed` operands need no binding, or have one. */
type Frame = { readonly bindings: Binding[]; readonly operands: Operand[]; placed: number };

export class Context {
  readonly store = new Store();
  readonly reducer: Reducer;
  readonly outliner: Reducer;

  readonly dictionaries: WantedDictionary[] = [];
  readonly structures: WantedStructure[] = [];
  readonly inclusions: WantedInclusion[] = [];
  readonly effects: WantedEffects[] = [];
  /** Steps of inference that wait for a type; each says whether it could be taken, or fails if it is `last`. */
  readonly postponed: ((last: boolean) => boolean)[] = [];
  /** Checks to run once all types are known. */
  readonly checks: (() => void)[] = [];
  /** What may deserve a warning, in the order of the source. */
  readonly observations: Observation[] = [];

  /** The `requires` of the binders made in this block, to which inference may add. */
  readonly open = new Set<readonly StructuralClass[]>();
  /** The data types that this block uses as index sets in the order of their constructors. */
  readonly enumerated = new Set<DataDefinition>();
  /** For messages: the first reference bound in each region. */
  readonly references = new Map<Variable, string>();
  /** The top-level names that were looked up, found or not. */
  readonly mentioned = new Set<string>();

  givens: Givens;
  ambient: Ambient = { row: PURE, reason: "a top-level block is pure" };
  depth = 0;
  /** How many expressions enclose the one being checked. */
  nesting = 0;

  private frame: Frame = { bindings: [], operands: [], placed: 0 };
  private readonly locals = new Map<string, Variable | undefined>();
  private readonly hidden: [string, Variable | undefined][] = [];

  constructor(
    readonly environment: Environment,
    readonly inLibrary: boolean,
  ) {
    this.reducer = new Reducer(environment, this.store);
    this.outliner = new Reducer(environment, this.store, true);
  }

  /** Where this block's definitions go. */
  get topLevel(): Map<string, Entry> {
    return this.inLibrary ? this.environment.library : this.environment.program;
  }

  local(name: string): Variable | undefined {
    return this.locals.get(name);
  }

  localNames(): string[] {
    return [...this.locals].filter(([, variable]) => variable !== undefined).map(([name]) => name);
  }

  /** Puts a variable in scope under its name. */
  reveal(variable: Variable): void {
    this.hidden.push([variable.name, this.locals.get(variable.name)]);
    this.locals.set(variable.name, variable);
  }

  /** Forgets the names and dictionaries that `check` brings into scope. */
  scoped<T>(check: () => T): T {
    const { givens } = this;
    const mark = this.hidden.length;
    const result = check();
    for (const [name, variable] of this.hidden.splice(mark).reverse()) this.locals.set(name, variable);
    this.givens = givens;
    return result;
  }

  /** Runs `check` in a new frame and scope. It may set `ambient`. */
  framed<T>(check: () => T): { readonly result: T; readonly bindings: readonly Binding[] } {
    const { frame, ambient } = this;
    const bindings: Binding[] = [];
    this.frame = { bindings, operands: [], placed: 0 };
    this.depth++;
    const result = this.scoped(check);
    this.depth--;
    this.frame = frame;
    this.ambient = ambient;
    return { result, bindings };
  }

  /** Binds a value in the current frame, without putting the name in scope. */
  emit(name: string, value: Typed, span: Span): Variable {
    const { frame } = this;
    for (const operand of frame.operands.slice(frame.placed)) {
      if (!isInert(operand.term)) operand.term = use(this.place("", operand, operand.span));
    }
    frame.placed = frame.operands.length;
    return this.place(name, value, span);
  }

  private place(name: string, { term, type }: Typed, span: Span): Variable {
    this.checkSize(type, span);
    this.store.seal(term);
    const variable = this.store.declare(name, { type, span, depth: this.depth, value: term });
    this.frame.bindings.push({ variable, value: term });
    return variable;
  }

  checkSize(type: Term, span: Span): void {
    new TypeSizes(this.store).check(type, span);
  }

  hold({ term, type }: Typed, span: Span): Operand {
    const operand = { term, type, span };
    this.frame.operands.push(operand);
    return operand;
  }

  /** The last `count` operands that were held. */
  release(count: number): Term[] {
    const { frame } = this;
    const operands = frame.operands.splice(frame.operands.length - count);
    frame.placed = Math.min(frame.placed, frame.operands.length);
    return operands.map(({ term }) => term);
  }

  /** The normal form of a value, which gets a binding if it has none. */
  mention(value: Typed, span: Span): { readonly term: Term; readonly normal: Term } {
    const normal = this.reducer.normalise(value.term);
    if (normal !== undefined) return { term: value.term, normal };
    const term = use(this.emit("", value, span));
    return { term, normal: this.reducer.normalise(term) ?? term };
  }

  fresh(type: Term, origin: Origin): Term {
    return this.store.fresh(this.depth, { type, origin }).term;
  }

  freshType(span: Span, what: string): Term {
    return this.fresh(TYPE, { span, what });
  }

  wantStructure(classes: readonly StructuralClass[], type: Term, demand: Demand): void {
    this.structures.push({ span: demand.span, by: demand.by, classes, type, givens: this.givens });
  }

  /** Shows the head of a type, which solving an unknown may have changed. */
  head(type: Term): Term {
    const resolved = this.store.resolve(type);
    return resolved.kind === "project" || resolved.kind === "field" || resolved.kind === "select"
      ? this.store.resolve(this.reducer.normalise(resolved) ?? resolved)
      : resolved;
  }

  isType(type: Term): boolean {
    const head = this.head(type);
    return head.kind === "sort" && head.name === "Type";
  }

  /** Whether the members of this sort, types or rows of them, can be required to be index sets or data. */
  isStructured(sort: Term): boolean {
    const head = this.head(sort);
    return head.kind === "sort" && head.name !== "Effects";
  }

  /** Keeps `type` in normal form, given that the replacements are. */
  substitute(type: Term, replacements: ReadonlyMap<Variable, Term>): Term {
    const shadowed: Variable[] = [];
    const scoping: Scoping = { enter: (variable) => shadowed.push(variable), leave: () => shadowed.pop() };
    const visit = (part: Term): Term => {
      const term = this.store.resolve(part);
      if (term.kind === "variable")
        return (!shadowed.includes(term.variable) && replacements.get(term.variable)) || term;
      const result = mapChildren(term, visit, scoping);
      return result === term ? term : this.head(result);
    };
    return replacements.size === 0 ? type : visit(type);
  }

  isDependent(pi: Pi): boolean {
    const { variable } = pi.binder;
    return this.store.mentions(pi.result, variable) || this.store.mentions(rowTerm(pi.effects), variable);
  }

  /** What applying a function of this type to `arg` does and gives. */
  instantiate(pi: Pi, arg: Term): { readonly effects: EffectRow; readonly result: Term } {
    const replacements = new Map([[pi.binder.variable, arg]]);
    const row = pi.effects === PURE ? undefined : this.substitute(rowTerm(pi.effects), replacements);
    return { effects: row?.kind === "effectRow" ? row.row : PURE, result: this.substitute(pi.result, replacements) };
  }
}
