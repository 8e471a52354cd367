// A number that is handed to C loses its derivative. That is harmless while it stays there, as when it is printed. But
// it may come back from a later call, through raw memory or C's own variables, and would then pass for a constant.
import { effectsOf } from "../../ir/flat/effects.js";
import type { Binding, Block, Callee, Expr, Lambda } from "../../ir/flat/ir.js";
import { childrenOf } from "../../ir/flat/traverse.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { analyse, definitionOf, hasTangent, type Marked, type Module, type Property } from "./dependence.js";

/** What `show` calls. It leaves only characters, which have no derivative. */
const FORMATTER = "dex_format_real";

/** `hasRule` says that the code is part of a function with a derivative of the user's. */
type Place = { readonly marked: Marked; readonly hasRule: boolean; readonly span: Span };

class Follower {
  /** Where C was first given a marked value. */
  private escape: Span | undefined;
  private readonly followed = new Map<Callee, Set<string>>();

  constructor(
    private readonly module: Module,
    private readonly property: Property,
  ) {}

  block({ bindings }: Block, place: Place): void {
    for (const binding of bindings) {
      if (effectsOf(binding).visible) this.binding(binding, { ...place, span: binding.span ?? place.span });
    }
  }

  private binding({ expr, results }: Binding, place: Place): void {
    if (expr.kind === "foreign") return this.foreign(expr, results, place);
    if (expr.kind === "call") return this.call(expr, place);
    const before = this.escape;
    const inside = { ...place, hasRule: place.hasRule || expr.kind === "custom" };
    const visit = (): void => {
      for (const { block } of childrenOf(expr).blocks) this.block(block, inside);
    };
    visit();
    // A later iteration may fetch what an earlier one left.
    if (this.escape !== before && expr.kind !== "if") visit();
  }

  private foreign({ fn, args }: Extract<Expr, { kind: "foreign" }>, results: Binding["results"], place: Place): void {
    // A rule speaks for what its function computes from its argument, but not for what it finds in memory.
    const mayFetch = !place.hasRule || args.some(({ type }) => type.scalar === "pointer");
    if (this.escape && mayFetch && results.some(({ type }) => hasTangent(type))) {
      const notes = [
        { text: "a value that is being differentiated goes to C or to raw memory here", span: this.escape },
        { text: "give the code that stores and loads it a derivative with `withLinearization`" },
      ];
      throw new CompileError(
        "unsupported",
        place.span,
        "a value that passes through C or raw memory has no derivative",
        notes,
      );
    }
    if (!place.hasRule && fn.name !== FORMATTER && args.some(place.marked)) this.escape ??= place.span;
  }

  private call({ callee, args }: Extract<Expr, { kind: "call" }>, place: Place): void {
    const pattern = args.map(place.marked);
    const key = `${pattern} ${place.hasRule} ${this.escape !== undefined}`;
    const known = this.followed.get(callee) ?? new Set<string>();
    if (known.has(key)) return;
    this.followed.set(callee, known.add(key));
    const fn = definitionOf(this.module, callee);
    this.block(fn.body, { ...place, marked: analyse(this.module, this.property, fn, pattern) });
  }
}

/** Refuses a function that gets a float from C after it has given C one with the property. */
export function checkForeignCalls(module: Module, property: Property, fn: Lambda, marked: Marked, span: Span): void {
  new Follower(module, property).block(fn.body, { marked, hasRule: false, span });
}
