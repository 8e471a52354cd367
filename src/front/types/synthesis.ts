// Finds dictionaries, once every type in the block is known. The dictionaries in scope come first, innermost
// first; then the program's instances, of which exactly one must apply; then the library's, in their order;
// then arithmetic part by part.
import type { Global, StructuralClass, Term } from "../../ir/core/ir.js";
import { at, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { accumulates, accumulationError, argumentsOf } from "./accumulators.js";
import type { Context, Demand, Givens, WantedDictionary } from "./context.js";
import { instanceKey, libraryEntry, typedGlobal } from "./environment.js";
import { notes, showType } from "./messages.js";
import { partwise } from "./partwise.js";
import { belongs, structuralClassOf } from "./structural.js";
import { applyAll, NO_MEMBERS, type Typed, use } from "./terms.js";
import { same, unifies } from "./unify.js";

/** May add a parameter for a constraint that nothing else provides. */
export type Abstractor = (goal: Term) => Term | undefined;

type Need = { readonly classes: readonly StructuralClass[]; readonly type: Term };

type Derivation = { readonly term: Term; readonly needs: readonly Need[] };

/** `missing` is the goal at which the search stuck. */
type Outcome = Derivation | { readonly missing: Term };

/** Instances can describe an endless search. */
const MAX_DEPTH = 200;
const MAX_STEPS = 20_000;
const MAX_GOAL_SIZE = 10_000;

/** The library's instances for comparing any index set, by class. */
const BY_ORDINAL = { Eq: "ordinalEq_", Ord: "ordinalOrd_" } as const;

export function wantDictionary(cx: Context, goal: Term, { span, by }: Demand): Term {
  const structural = structuralClassOf(cx, goal);
  const subject = firstArgument(cx, goal);
  if (structural && subject) {
    cx.wantStructure([structural], subject, { span, by });
    return NO_MEMBERS;
  }
  const float = floatIn(cx, goal);
  const unknown = float && cx.store.unsolved(float);
  if (unknown) unknown.family ??= "float";
  const evidence = cx.store.fresh(cx.depth, { type: goal });
  cx.dictionaries.push({ span, by, goal, evidence, givens: cx.givens });
  return evidence.term;
}

/** Brings a dictionary into scope. */
export function assume(cx: Context, dictionary: Typed, span: Span): void {
  const structural = structuralClassOf(cx, dictionary.type);
  const subject = firstArgument(cx, dictionary.type);
  const { givens: outer } = cx;
  cx.givens = withGiven(cx, dictionary, outer);
  for (let given: Givens = cx.givens; given !== undefined && given !== outer; given = given.outer) {
    const float = floatIn(cx, given.type);
    if (float?.kind === "variable") cx.store.floats.add(float.variable);
  }
  // Uses elsewhere must see the constraint in the binder, and a false one must not be assumed.
  if (structural && subject) cx.wantStructure([structural], subject, { span, by: "this constraint" });
}

/** Adds a dictionary, and its superclasses at any distance. */
export function withGiven(cx: Context, { term, type }: Typed, outer: Givens): Givens {
  const head = cx.head(type);
  let givens = outer;
  if (head.kind === "classType") {
    const values = new Map(zip(head.definition.parameters, head.args).map(([{ variable }, arg]) => [variable, arg]));
    for (const [position, superclass] of head.definition.superclasses.entries()) {
      const member: Term = { kind: "member", dictionary: term, position };
      givens = withGiven(cx, { term: member, type: cx.substitute(superclass, values) }, givens);
    }
  }
  return { term, type, outer: givens };
}

export function settleDictionaries(cx: Context, abstract?: Abstractor): void {
  for (const wanted of cx.dictionaries) {
    const outcome = new Search(cx, wanted, abstract).solve(wanted.goal, wanted.givens, []);
    if ("missing" in outcome) throw missingError(cx, wanted, outcome.missing);
    wanted.evidence.solution = outcome.term;
    const { span, by, givens } = wanted;
    for (const need of outcome.needs) cx.structures.push({ ...need, span, by, givens });
  }
}

/** The type that this constraint confines to a float, of either width. */
function floatIn(cx: Context, constraint: Term): Term | undefined {
  const [float] = argumentsOf(cx, "Real", constraint) ?? argumentsOf(cx, "Scalar", constraint) ?? [];
  return float && cx.head(float);
}

function firstArgument(cx: Context, goal: Term): Term | undefined {
  const head = cx.head(goal);
  return head.kind === "classType" ? head.args[0] : undefined;
}

function isHuge(cx: Context, goal: Term): boolean {
  let size = 0;
  return cx.store.find(goal, () => ++size > MAX_GOAL_SIZE) !== undefined;
}

function missingError(cx: Context, wanted: WantedDictionary, missing: Term): CompileError {
  const special = accumulationError(cx, missing, wanted);
  if (special) return special;
  const { span, by, goal } = wanted;
  const scaling = argumentsOf(cx, "Scalar", missing)?.map((arg) => showType(cx, arg));
  if (scaling) {
    const advice = "`Float` scales any vector space; a float of the other width scales only vectors of that width";
    return new CompileError("type-mismatch", span, `${by} cannot scale ${scaling[1]} by ${scaling[0]}`, notes(advice));
  }
  const subject = cx.head(firstArgument(cx, missing) ?? missing);
  const isScaling = argumentsOf(cx, "Scalar", goal) !== undefined;
  const advice = notes(
    !isScaling && !same(cx, goal, missing) && `it is needed for ${showType(cx, goal)}`,
    isScaling && subject.kind === "numberType" && "integers are divided with `idiv`, or converted with `IToF`",
    subject.kind === "variable" && `add the constraint \`[${showType(cx, missing).slice(1, -1)}]\``,
  );
  const message = `there is no instance ${showType(cx, missing)}, which ${by} needs`;
  return new CompileError("missing-instance", span, message, advice);
}

class Search {
  private steps = 0;

  constructor(
    private readonly cx: Context,
    private readonly wanted: WantedDictionary,
    private readonly abstract?: Abstractor,
  ) {}

  solve(type: Term, givens: Givens, path: readonly Term[]): Outcome {
    const { cx } = this;
    const goal = cx.head(type);
    const failure = { missing: goal };
    if (path.length > MAX_DEPTH || ++this.steps > MAX_STEPS || (path.length > 0 && isHuge(cx, goal))) {
      const message = `the search for an instance ${showType(cx, this.wanted.goal)} does not end`;
      throw new CompileError("limit", this.wanted.span, message);
    }
    if (path.some((pending) => same(cx, pending, goal))) return failure;
    const builtIn = this.builtIn(goal, givens);
    if (builtIn !== undefined) return builtIn;

    let stuck: Outcome | undefined;
    const attempt = (candidate: Typed): Derivation | undefined => {
      const outcome = this.derive(candidate, goal, givens, [...path, goal]);
      if (outcome === undefined || "term" in outcome) return outcome;
      stuck ??= outcome;
      return undefined;
    };
    for (let given = givens; given !== undefined; given = given.outer) {
      const derivation = attempt(given);
      if (derivation) return derivation;
    }
    if (goal.kind === "pi" && goal.arrow !== "table") return this.underBinder(goal, givens, path);

    const instances = cx.environment.instances.get(instanceKey(goal)) ?? [];
    const own = instances.flatMap((global) => {
      const derivation = global.span.file.library ? undefined : attempt(typedGlobal(global));
      return derivation ? [{ global, derivation }] : [];
    });
    if (own.length > 1) throw this.overlap(goal, own);
    if (own[0]) return own[0].derivation;
    for (const global of [...instances.filter(({ span }) => span.file.library), ...this.byOrdinal(goal, givens)]) {
      const derivation = attempt(typedGlobal(global));
      if (derivation) return derivation;
    }
    const assembled = this.byParts(goal, givens, [...path, goal]);
    if (assembled && "term" in assembled) return assembled;
    const term = this.abstract?.(goal);
    return term ? { term, needs: [] } : (stuck ?? assembled ?? failure);
  }

  private byParts(goal: Term, givens: Givens, path: readonly Term[]): Outcome | undefined {
    const recipe = partwise(this.cx, goal, this.wanted.span);
    if (recipe === undefined) return undefined;
    const found: Derivation[] = [];
    for (const premise of recipe.premises) {
      const outcome = this.solve(premise, givens, path);
      if ("missing" in outcome) return outcome;
      found.push(outcome);
    }
    return { term: recipe.build(found.map(({ term }) => term)), needs: found.flatMap(({ needs }) => needs) };
  }

  private builtIn(goal: Term, givens: Givens): Outcome | undefined {
    const { cx } = this;
    const structural = structuralClassOf(cx, goal);
    const type = firstArgument(cx, goal);
    const needs = structural && type ? [{ classes: [structural], type }] : [];
    const holds = structural && type ? belongs(cx, structural, type, givens, "could") : accumulates(cx, goal, givens);
    if (holds === undefined) return undefined;
    return holds ? { term: NO_MEMBERS, needs } : { missing: goal };
  }

  private byOrdinal(goal: Term, givens: Givens): Global[] {
    const { cx } = this;
    return Object.entries(BY_ORDINAL).flatMap(([name, instance]) => {
      const args = argumentsOf(cx, name, goal);
      const applies = args && belongs(cx, "IndexSet", at(args, 0), givens, "known");
      return applies ? [libraryEntry(cx.environment, instance).global] : [];
    });
  }

  /** Gives nothing if the candidate is not for this goal at all. */
  private derive(candidate: Typed, goal: Term, givens: Givens, path: readonly Term[]): Outcome | undefined {
    const { cx } = this;
    if (goal.kind === "pi") return same(cx, candidate.type, goal) ? { term: candidate.term, needs: [] } : undefined;
    const premises: { readonly arg: Term; readonly goal?: Term; readonly classes: readonly StructuralClass[] }[] = [];
    let type = cx.head(candidate.type);
    while (type.kind === "pi" && (type.arrow === "implicit" || type.arrow === "class")) {
      const arg = cx.store.fresh(Number.POSITIVE_INFINITY, { type: type.binder.type }).term;
      premises.push({ arg, goal: type.arrow === "class" ? type.binder.type : undefined, classes: type.requires });
      type = cx.head(cx.instantiate(type, arg).result);
    }
    if (!unifies(cx, type, goal)) return undefined;

    const args: Term[] = [];
    const needs: Need[] = [];
    for (const premise of premises) {
      if (premise.goal !== undefined) {
        const outcome = this.solve(premise.goal, givens, path);
        if ("missing" in outcome) return outcome;
        needs.push(...outcome.needs);
        args.push(outcome.term);
      } else {
        if (premise.classes.length > 0) needs.push({ classes: premise.classes, type: premise.arg });
        args.push(premise.arg);
      }
    }
    const undetermined = premises.some(
      ({ arg, goal }) => !goal && cx.store.find(arg, ({ kind }) => kind === "unknown"),
    );
    return undetermined ? undefined : { term: applyAll(candidate.term, args, this.wanted.span), needs };
  }

  private underBinder(goal: Term & { kind: "pi" }, givens: Givens, path: readonly Term[]): Outcome {
    const { cx } = this;
    const { arrow, requires } = goal;
    const { type } = goal.binder;
    const variable = cx.store.declare(goal.binder.variable.name, { type, span: this.wanted.span, depth: 0, requires });
    const inner = arrow === "class" ? withGiven(cx, { term: use(variable), type }, givens) : givens;
    const outcome = this.solve(cx.instantiate(goal, use(variable)).result, inner, path);
    if ("missing" in outcome) return outcome;
    return { ...outcome, term: { kind: "lambda", arrow, binder: { variable, type }, body: outcome.term } };
  }

  private overlap(goal: Term, instances: readonly { readonly global: Global }[]): CompileError {
    const message = `${instances.length} instances provide ${showType(this.cx, goal)}, which ${this.wanted.by} needs`;
    const places = instances.map(({ global }) => ({ text: "one is declared here", span: global.span }));
    return new CompileError("overlapping-instances", this.wanted.span, message, places);
  }
}
