// Types share their parts, so a few lines can make one that no later stage could write out. Those are refused here.
import type { DataDefinition, Global, Term, Variable } from "../../ir/core/ir.js";
import { forEachChild } from "../../ir/core/traverse.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { beyond, LIMITS } from "../../support/limits.js";
import type { Span } from "../../support/source.js";
import type { Store } from "./store.js";

/** The parts of a data type's fields: its `own`, and some `copies` of each argument. */
type Weight = { readonly own: number; readonly copies: readonly number[] };

const weights = new WeakMap<DataDefinition, Weight>();
const aliases = new WeakMap<Global, number>();

/** Counts each shared part once, so it is good only until another unknown is solved. */
export class TypeSizes {
  private readonly known = new Map<Term, number>();

  constructor(
    private readonly store: Store,
    private readonly doubled?: Variable,
  ) {}

  check(type: Term, span: Span): void {
    if (this.of(type) > LIMITS.typeParts) throw new CompileError("limit", span, beyond("typeParts"));
    let axes = 0;
    for (
      let row = this.store.resolve(type);
      row.kind === "pi" && row.arrow === "table";
      row = this.store.resolve(row.result)
    ) {
      if (++axes > LIMITS.axes) throw new CompileError("limit", span, beyond("axes"));
    }
  }

  private of(type: Term): number {
    const term = this.store.resolve(type);
    const size = this.known.get(term) ?? this.count(term);
    this.known.set(term, size);
    return size;
  }

  private count(term: Term): number {
    if (term.kind === "variable") return term.variable === this.doubled ? 2 : 1;
    if (term.kind === "global" && term.global.type.kind === "sort") {
      const size = aliases.get(term.global) ?? this.of(term.global.value);
      aliases.set(term.global, size);
      return size;
    }
    if (term.kind === "dataType") {
      const { own, copies } = this.weightOf(term.definition);
      return term.args.reduce((size, arg, k) => size + at(copies, k) * this.of(arg), 1 + own);
    }
    let size = 1;
    forEachChild(term, (child) => {
      size += this.of(child);
    });
    return size;
  }

  private weightOf(definition: DataDefinition): Weight {
    let weight = weights.get(definition);
    if (weight === undefined) {
      const fields = definition.constructors.flatMap((each) => each.fields);
      const total = (doubled?: Variable): number => {
        const sizes = new TypeSizes(this.store, doubled);
        return fields.reduce((size, { type }) => size + sizes.of(type), 0);
      };
      const plain = total();
      const uses = definition.parameters.map(({ variable }) => total(variable) - plain);
      weight = { own: uses.reduce((rest, count) => rest - count, plain), copies: uses.map((n) => Math.max(1, n)) };
      weights.set(definition, weight);
    }
    return weight;
  }
}
