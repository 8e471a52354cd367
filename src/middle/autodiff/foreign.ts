// A number that is handed to C loses its derivative. That is harmless while it stays there, as when it is printed. But
// it may come back from a later call, and would then pass for a constant. Reading the memory that it went to is an
// error. What C keeps for itself cannot be seen from here, so any other float that follows gets a warning.
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Callee, Expr, Lambda } from "../../ir/flat/ir.js";
import { allBindings, childrenOf } from "../../ir/flat/traverse.js";
import { CompileError, type Note } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { analyse, definitionOf, hasTangent, type Marked, type Module, type Property } from "./dependence.js";

/** What `show` calls. It leaves only characters, which have no derivative. */
const FORMATTER = "dex_format_real";

/** The result of one `malloc`, or memory that may be any. */
type Region = Atom | "any";

/** `hasRule` says that the code is part of a function with a derivative of the user's. */
type Place = {
  readonly marked: Marked;
  readonly regions: ReadonlyMap<Atom, Region>;
  readonly hasRule: boolean;
  readonly span: Span;
};

/** The addresses that are plainly at some offset in an allocation of the function's own. */
function regionsIn({ body }: Lambda): Map<Atom, Region> {
  const regions = new Map<Atom, Region>();
  for (const { expr, results } of allBindings(body.bindings)) {
    const [result] = results;
    const [base] = expr.kind === "prim" && (expr.op === "cast" || expr.op === "add") ? expr.args : [];
    const region = expr.kind === "foreign" && expr.fn.name === "malloc" ? result : base && regions.get(base);
    if (result && region) regions.set(result, region);
  }
  return regions;
}

class Follower {
  /** Where C was first given a marked value. */
  private escape: Span | undefined;
  /** The memory that may hold one. */
  private readonly holding = new Set<Region>();
  private readonly followed = new Map<Callee, Set<string>>();

  constructor(
    private readonly module: Module,
    private readonly property: Property,
  ) {}

  /** It grows with what is known. */
  private get progress(): number {
    return this.holding.size + (this.escape ? 1 : 0);
  }

  block({ bindings }: Block, place: Place): void {
    for (const binding of bindings) {
      if (effectsOf(binding).visible) this.binding(binding, { ...place, span: binding.span ?? place.span });
    }
  }

  private binding({ expr, results }: Binding, place: Place): void {
    if (expr.kind === "foreign") return this.foreign(expr, results, place);
    if (expr.kind === "call") return this.call(expr, place);
    const inside = { ...place, hasRule: place.hasRule || expr.kind === "custom" };
    let before: number;
    // A later iteration may fetch what an earlier one left.
    do {
      before = this.progress;
      for (const { block } of childrenOf(expr).blocks) this.block(block, inside);
    } while (this.progress !== before && expr.kind !== "if");
  }

  private foreign({ fn, args }: Extract<Expr, { kind: "foreign" }>, results: Binding["results"], place: Place): void {
    if (fn.name === FORMATTER) return;
    const { holding } = this;
    const regions = args.filter(({ type }) => type.scalar === "pointer").map((arg) => place.regions.get(arg) ?? "any");
    const reaches = regions.some(
      (one) => holding.has(one) || holding.has("any") || (one === "any" && holding.size > 0),
    );
    if (this.escape && results.some(({ type }) => hasTangent(type))) {
      const notes = [
        { text: "a value that is being differentiated goes to C or to raw memory here", span: this.escape },
        { text: "if it comes back, give the code that stores and loads it a derivative with `withLinearization`" },
      ];
      if (reaches)
        throw new CompileError(
          "unsupported",
          place.span,
          "a value that passes through raw memory has no derivative",
          notes,
        );
      // A rule speaks for what its function gets from C.
      if (!place.hasRule) this.warn(place.span, notes);
    }
    const gives = !place.hasRule && args.some(place.marked);
    if (gives) this.escape ??= place.span;
    if (gives || reaches) for (const region of regions) holding.add(region);
    // Its bytes may be stored anywhere from here on.
    if (reaches && results.length > 0) holding.add("any");
  }

  private warn(span: Span, notes: readonly Note[]): void {
    const message =
      "the derivative takes this float from C for a constant, though C has been given a value that varies";
    this.module.warnings.push({ code: "constant-from-c", message, span, notes });
  }

  private call({ callee, args }: Extract<Expr, { kind: "call" }>, place: Place): void {
    const pattern = args.map(place.marked);
    const key = `${pattern} ${place.hasRule} ${this.progress}`;
    const known = this.followed.get(callee) ?? new Set<string>();
    if (known.has(key)) return;
    this.followed.set(callee, known.add(key));
    const fn = definitionOf(this.module, callee);
    this.block(fn.body, { ...place, marked: analyse(this.module, this.property, fn, pattern), regions: regionsIn(fn) });
  }
}

/** Refuses, or warns of, a function that gets a float from C after it has given C one with the property. */
export function checkForeignCalls(module: Module, property: Property, fn: Lambda, marked: Marked, span: Span): void {
  new Follower(module, property).block(fn.body, { marked, regions: regionsIn(fn), hasRule: false, span });
}
