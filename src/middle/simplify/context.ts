import type * as core from "../../ir/core/ir.js";
import { FALSE } from "../../ir/flat/atoms.js";
import { Builder, type Scope } from "../../ir/flat/builder.js";
import type { Atom, Callee, Procedure } from "../../ir/flat/ir.js";
import { CompileError, type Warning } from "../../support/diagnostic.js";
import type { Failure } from "../../support/failure.js";
import type { Span } from "../../support/source.js";
import type { Budget } from "./budget.js";
import type { Lifted } from "./outlining.js";
import type { Value } from "./value.js";

/** `changed` says which of the references that it is lent it gives back. */
export type Specialisation = { readonly callee: Callee; readonly changed: readonly boolean[] };

/** What the functions of one C file share. */
export type Module = {
  /** Only a main program may print of its own accord. */
  readonly isMain: boolean;
  readonly budget: Budget;
  readonly indexSets: Map<core.DataDefinition, core.Term>;
  /** The functions that are called and not inlined, each with the top-level data that is passed to it. */
  readonly outlined: ReadonlyMap<core.Global, Set<core.Global>>;
  /** The local functions among them, by their lambdas. */
  readonly lifted: ReadonlyMap<core.Term, Lifted>;
  readonly specialisations: Map<string, Specialisation>;
  readonly identities: Map<unknown, number>;
  /** Each comes after those that it calls. */
  readonly callees: Procedure[];
  readonly warnings: Warning[];
  /** Top-level values that an earlier step of the main program computed. */
  readonly stored: Map<core.Global, (context: Context) => Value>;
};

/** Thrown after code that always fails, to abandon the rest of its scope. */
export class Diverges extends Error {}

/** The state of simplifying one function. */
export class Context {
  readonly b = new Builder();
  readonly globals = new Map<core.Global, Value>();
  /** The globals that this function had to compute for itself. */
  readonly computedGlobals = new Set<core.Global>();
  /** The code being built may be differentiated. */
  isDifferentiable = false;

  constructor(
    readonly module: Module,
    private readonly origin: Span,
  ) {}

  /** The innermost piece of the user's code, which is blamed for errors in the library. */
  get site(): Span {
    return this.b.site ?? this.origin;
  }

  at<T>(span: Span, run: () => T): T {
    if (span.file.library) return run();
    const outer = this.b.site;
    this.b.site = span;
    try {
      return run();
    } finally {
      this.b.site = outer;
    }
  }

  differentiating<T>(run: () => T): T {
    const outer = this.isDifferentiable;
    this.isDifferentiable = true;
    try {
      return run();
    } finally {
      this.isDifferentiable = outer;
    }
  }

  check(condition: Atom, kind: Failure["kind"], message: string): void {
    if (this.b.truthOf(condition) === false) this.fail(kind, message);
    this.b.check(condition, { kind, message, span: this.site });
  }

  fail(kind: Failure["kind"], message: string): never {
    this.b.check(FALSE, { kind, message, span: this.site });
    throw new Diverges();
  }

  /** Gives nothing if the code always fails. */
  attempt<T>(scope: Scope, build: () => T): T | undefined {
    return orDiverges(() => this.b.within(scope, build));
  }

  unsupported(message: string): never {
    throw new CompileError("unsupported", this.site, message);
  }
}

export function orDiverges<T>(build: () => T): T | undefined {
  try {
    return build();
  } catch (thrown) {
    if (thrown instanceof Diverges) return undefined;
    throw thrown;
  }
}
