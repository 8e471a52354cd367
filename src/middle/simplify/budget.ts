// Without recursion every inlining ends, but a few lines can make it take for ever, or nest without measure.
import type * as core from "../../ir/core/ir.js";
import { loopDepth, type Scope } from "../../ir/flat/builder.js";
import { CompileError } from "../../support/diagnostic.js";
import { beyond, LIMITS, type Limit, LimitExceeded } from "../../support/limits.js";
import type { Context } from "./context.js";

/** What the evaluation of one block has used, in all the functions that it calls. */
export class Budget {
  private steps = 0;
  private depth = 0;

  renew(): void {
    this.steps = 0;
  }

  enter(context: Context, term: core.Term): void {
    if (++this.steps > LIMITS.inliningSteps) throw new LimitExceeded("inliningSteps");
    const limit = this.tooDeep(context.b.scope, term);
    if (limit) throw new CompileError("limit", context.site, beyond(limit));
    this.depth++;
  }

  leave(): void {
    this.depth--;
  }

  private tooDeep(scope: Scope, term: core.Term): Limit | undefined {
    if (this.depth >= LIMITS.inliningDepth) return "inliningDepth";
    if (scope.depth > LIMITS.branchDepth) return "branchDepth";
    return term.kind === "for" && loopDepth(scope) >= LIMITS.loopDepth ? "loopDepth" : undefined;
  }
}
