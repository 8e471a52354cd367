// Decides, for the code of a function that runs on the host, which loops become kernels.
import { constant } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, declaredBy, mapBodies, mentionsIn } from "../../ir/imp/traverse.js";
import {
  assignedIn,
  declaredIn,
  freeIn,
  isConstantTable,
  isIndependent,
  isLoop,
  isPointer,
  type Of,
} from "./analysis.js";
import { declare } from "./code.js";
import type { Context } from "./context.js";
import { findContraction } from "./contractions.js";
import { distribute } from "./distribute.js";
import { isEmpty, launchGrid } from "./grid.js";
import { flatten, isShort, isWide, type Nest, regroup, sizeOf } from "./nest.js";
import { launchInOrder } from "./ordered.js";
import { buildsLists, prepare, throughCalls } from "./prepare.js";
import { reportAll, whySequential } from "./reports.js";
import { fitsOneThread, launchOneThread } from "./serial.js";
import { commutes } from "./sums.js";
import { launchTiled, worthTiling } from "./tiles.js";

type Loop = For | Of<"loop">;

const hasWideLoop = throughCalls((statement) => isWide(statement) || undefined);

const spanOf = (loop: Loop): For["span"] =>
  allStatements([loop]).flatMap((item) => (item.kind === "for" && item.span ? [item.span] : []))[0];

/** Works out before a loop the shapes of launches that are the same throughout, so that their scratch can follow. */
function hoistShapes(loop: Loop): Statement[] {
  const varying = new Set([...declaredIn([loop]), ...assignedIn([loop])]);
  const isShape = (expr: Expr): boolean => expr.kind === "partition" || (expr.kind === "prim" && expr.op === "product");
  const hoisted = loop.body.filter((item) => {
    const isFixed =
      item.kind === "define" && isShape(item.value) && !mentionsIn([item]).some((used) => varying.has(used));
    if (isFixed) varying.delete(item.variable);
    return isFixed;
  });
  return [...hoisted, { ...loop, body: loop.body.filter((item) => !hoisted.includes(item)) }];
}

class HostScheduler {
  /** Tables on the stack, and pointers that lead only to those or to constants. */
  private readonly small = new Set<Variable>();

  constructor(private readonly context: Context) {}

  private isSmall(variable: Variable): boolean {
    return !isPointer(variable) || isConstantTable(variable) || this.small.has(variable);
  }

  block(statements: readonly Statement[]): Statement[] {
    return statements.flatMap((statement, position) => {
      const declared = declaredBy(statement);
      const isOnStack = statement.kind === "allocate" && statement.storage === "stack";
      const isPart =
        (statement.kind === "define" || statement.kind === "declare") &&
        mentionsIn([statement]).every((used) => used.scalar !== "box" && this.isSmall(used));
      if (declared && (isOnStack || isPart)) this.small.add(declared);
      const later = (): Statement[] => statements.slice(position + 1);
      if (isLoop(statement)) {
        const isOwn = (variable: Variable): boolean => statements.some((item) => declaredBy(item) === variable);
        return this.loop(statement, (variable) => !isOwn(variable) || mentionsIn(later()).includes(variable));
      }
      if (statement.kind === "call") return this.context.callIn("launching", [statement]);
      // A kernel that sets the variable takes it as an argument too.
      if (
        statement.kind === "declare" &&
        !statement.value &&
        assignedIn(allStatements(later()).filter(isLoop)).has(statement.variable)
      ) {
        return [declare(statement.variable, constant(statement.variable.scalar, 0))];
      }
      return [mapBodies(statement, (body) => this.block(body))];
    });
  }

  private onHost(loop: Loop, why: string): Statement[] {
    reportAll(this.context, [loop], "serial on the host", why);
    return this.context.callIn("host", [loop]);
  }

  private aroundKernels(loop: Loop, why: string): Statement[] {
    if (loop.kind === "for") this.context.report(loop.span, { how: "serial on the host, launching kernels", why });
    return hoistShapes({ ...loop, body: this.block(loop.body) });
  }

  private loop(original: Loop, needs: (variable: Variable) => boolean): Statement[] {
    const { context } = this;
    const prepared = prepare(original, context);
    const isWideInside = hasWideLoop(original.body, context) === true;
    const isFew = original.kind === "for" && isShort(original.end);
    if (prepared.kind === "refused") {
      // The loops inside one that builds lists are as short as the lists, so launches would cost more than they save.
      const launches = isWideInside && (isFew || (!isIndependent(original) && !buildsLists([original], context)));
      return launches ? this.aroundKernels(original, prepared.reason) : this.onHost(original, prepared.reason);
    }
    const { before, loop } = prepared;
    if (!isIndependent(original) && isWideInside) return this.aroundKernels(original, whySequential(original));
    if (!isWide(original) && !isWideInside && freeIn([loop]).every((variable) => this.isSmall(variable))) {
      return this.onHost(
        original,
        `${isIndependent(original) ? "it is short" : whySequential(original)}, and it uses no large table`,
      );
    }
    if (!isIndependent(loop)) {
      if (!fitsOneThread(loop)) return this.onHost(original, whySequential(original));
      reportAll(
        context,
        [loop],
        "kernel of one thread",
        `${whySequential(original)}, and its tables are on the device`,
      );
      return [...before, ...launchOneThread(context, loop, spanOf(loop), needs)];
    }
    return [...before, ...(commutes(loop) ? this.pieces(distribute(loop)) : this.ordered(loop))];
  }

  private ordered(loop: For): Statement[] {
    if (isShort(loop.end) && hasWideLoop(loop.body, this.context)) return this.fewIterations(loop);
    return launchInOrder(this.context, loop, (statements) => this.block(statements));
  }

  private fewIterations(loop: For): Statement[] {
    return this.aroundKernels(loop, "it has few iterations, and the loops inside it have many");
  }

  /** What distribution gives: nests, and the host's code around them. */
  private pieces(statements: readonly Statement[]): Statement[] {
    return statements.flatMap((statement) => {
      if (!isIndependent(statement)) return [mapBodies(statement, (body) => this.pieces(body))];
      const nest = flatten(statement);
      if (isEmpty(nest)) return [];
      if (isShort(sizeOf(nest.levels)) && hasWideLoop(nest.body, this.context)) return this.fewIterations(statement);
      return regroup(nest).flatMap((part) => this.nest(part));
    });
  }

  private nest(nest: Nest): Statement[] {
    const contraction = findContraction(nest);
    if (!contraction) return launchGrid(this.context, nest);
    const [condition, whenTrue] = [worthTiling(contraction), launchTiled(this.context, contraction)];
    return condition ? [{ kind: "if", condition, whenTrue, whenFalse: launchGrid(this.context, nest) }] : whenTrue;
  }
}

export const scheduleHost = (context: Context, body: readonly Statement[]): Statement[] =>
  new HostScheduler(context).block(body);
