// `IndexSet` and `Data`, which follow from a type's structure: see Note [Structural classes] in core/ir.ts.
// What a type variable must be is inferred, by adding to the `requires` of its binder. A function may be
// applied before that list is complete, so the constraints are checked again until no list grows.
import type { DataDefinition, StructuralClass, Term } from "../../ir/core/ir.js";
import { at, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Context, Givens, WantedInclusion, WantedStructure } from "./context.js";
import { isLibraryClass } from "./environment.js";
import { notes, showArgument, showType } from "./messages.js";
import { same } from "./unify.js";

/** About a type variable that nothing requires to be in the class: `known` refuses, `could` hopes, `infer` records. */
type Mode = "known" | "could" | "infer";

const NOUNS = { IndexSet: "an index set", Data: "data" } as const;

export function structuralClassOf(cx: Context, type: Term): StructuralClass | undefined {
  const head = cx.head(type);
  if (head.kind !== "classType") return undefined;
  return (["IndexSet", "Data"] as const).find((name) => isLibraryClass(cx.environment, head.definition, name));
}

export function belongs(cx: Context, wanted: StructuralClass, type: Term, givens: Givens, mode: Mode): boolean {
  return new Search(cx, givens, mode).fault(wanted, type) === undefined;
}

export function settleStructures(cx: Context): void {
  const progress = (): number => [...cx.open].reduce((total, requires) => total + requires.length, 0);
  for (let before = -1; before < progress(); ) {
    before = progress();
    for (const wanted of cx.structures) checkStructure(cx, wanted);
    for (const wanted of cx.inclusions) checkInclusion(cx, wanted);
  }
}

/** An index is data too. */
function covers(has: readonly StructuralClass[], wanted: StructuralClass): boolean {
  return has.includes(wanted) || has.includes("IndexSet");
}

function record(requires: readonly StructuralClass[], wanted: StructuralClass): void {
  (requires as StructuralClass[]).push(wanted);
}

function checkStructure(cx: Context, { classes, type, givens, span, by }: WantedStructure): void {
  for (const wanted of classes) {
    const fault = new Search(cx, givens, "infer").fault(wanted, type);
    if (fault === undefined) continue;
    const [whole, part] = [showType(cx, type), showType(cx, fault)];
    const opaque = ["variable", "global", "project", "field", "select"].includes(fault.kind);
    const problem = `${part} is ${opaque ? "not known to be" : "not"} ${NOUNS[wanted]}`;
    const message =
      whole === part ? `${problem}, as ${by} needs` : `${by} needs ${whole} to be ${NOUNS[wanted]}, but ${problem}`;
    const declared = fault.kind === "variable" && cx.store.variables.get(fault.variable)?.requires !== undefined;
    const advice = declared
      ? `add \`${wanted} ${showArgument(cx, fault)} ?=>\` to the type that binds it`
      : wanted === "Data"
        ? "a state or an accumulator holds numbers, indices, and pairs, records, variants, tables and data types of these"
        : "index sets are `Fin n`, ranges, `Unit`, enumerations, pairs, records, variants and `Either` of index sets, and instances of `IndexSet`";
    throw new CompileError(wanted === "Data" ? "not-data" : "not-index-set", span, message, notes(advice));
  }
}

function checkInclusion(cx: Context, { needs, has, span }: WantedInclusion): void {
  for (const wanted of needs) {
    if (covers(has, wanted)) continue;
    if (!cx.open.has(has)) {
      const message = `this function needs its argument to be ${NOUNS[wanted]}, but here it may be given any type`;
      throw new CompileError(wanted === "Data" ? "not-data" : "not-index-set", span, message);
    }
    record(has, wanted);
  }
}

class Search {
  constructor(
    private readonly cx: Context,
    private readonly givens: Givens,
    private readonly mode: Mode,
  ) {}

  /** The part of `type` that keeps it out of the class, if any does. */
  fault(wanted: StructuralClass, type: Term): Term | undefined {
    const head = this.cx.head(type);
    switch (head.kind) {
      case "unitType":
      case "intRange":
      case "indexRange":
        return undefined;
      case "numberType":
        return wanted === "Data" ? undefined : head;
      case "pairType":
        return this.fault(wanted, head.left) ?? this.fault(wanted, head.right);
      case "labelledType":
        return this.fault(wanted, head.row);
      case "fieldRow":
        return (
          firstFault(head.fields, ({ value }) => this.fault(wanted, value)) ??
          (head.tail && this.fault(wanted, head.tail))
        );
      case "pi":
        return wanted === "Data" && head.arrow === "table" ? this.fault(wanted, head.result) : head;
      case "dataType":
        return wanted === "Data" ? this.fieldFault(head.definition, head.args) : this.indexFault(head);
      case "variable":
        return this.admits(wanted, head, this.cx.store.variables.get(head.variable)?.requires);
      case "field": {
        const { variable } = at(at(head.definition.constructors, 0).fields, head.position);
        return this.admits(wanted, head, this.cx.environment.fieldRequirements.get(variable));
      }
      default:
        return this.admits(wanted, head, undefined);
    }
  }

  private admits(
    wanted: StructuralClass,
    type: Term,
    requires: readonly StructuralClass[] | undefined,
  ): Term | undefined {
    if (requires && covers(requires, wanted)) return undefined;
    if (requires && this.mode !== "known" && this.cx.open.has(requires)) {
      if (this.mode === "infer") record(requires, wanted);
      return undefined;
    }
    for (let given = this.givens; given !== undefined; given = given.outer) {
      const has = structuralClassOf(this.cx, given.type);
      const head = this.cx.head(given.type);
      const isAbout = head.kind === "classType" && has && same(this.cx, at(head.args, 0), type);
      if (isAbout && covers([has], wanted)) return undefined;
    }
    // A name for a type whose sizes are computed is opaque, but its shape may still be known.
    const outline = this.cx.outliner.normalise(type);
    if (outline === undefined || outline.kind === "unit" || same(this.cx, outline, type)) return type;
    const fault = this.fault(wanted, outline);
    return fault?.kind === "unit" ? type : fault;
  }

  private fieldFault({ parameters, constructors }: DataDefinition, args: readonly Term[]): Term | undefined {
    const values = new Map(zip(parameters, args).map(([{ variable }, arg]) => [variable, arg]));
    const fields = constructors.flatMap((each) => each.fields);
    return firstFault(fields, ({ type }) => this.fault("Data", this.cx.substitute(type, values)));
  }

  private indexFault(type: Term & { readonly kind: "dataType" }): Term | undefined {
    const { definition, args } = type;
    const { environment } = this.cx;
    const instance = environment.indexSets.get(definition);
    if (instance !== undefined) {
      return firstFault(zip(instance.requires, args), ([classes, arg]) =>
        firstFault(classes, (wanted) => this.fault(wanted, arg)),
      );
    }
    const isEither = definition === environment.library.get("|")?.data;
    if (!isEither && definition.constructors.some(({ fields }) => fields.length > 0)) return type;
    if (this.mode === "infer") this.cx.enumerated.add(definition);
    return isEither ? firstFault(args, (arg) => this.fault("IndexSet", arg)) : undefined;
  }
}

function firstFault<T>(items: readonly T[], fault: (item: T) => Term | undefined): Term | undefined {
  for (const item of items) {
    const found = fault(item);
    if (found !== undefined) return found;
  }
  return undefined;
}
