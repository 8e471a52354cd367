// Gives each threaded loop that can repeat a second path, for when its work is not worth threads.
//
// A parallel region sets up a team even for one thread, which costs far more than a loop over a few elements. A short
// body is written on both paths, and a longer one becomes a helper that both call.
import { index, integerOf, loopUpTo, plus, pointerTo, prim, read, times } from "../../ir/imp/build.js";
import type { Expr, For, Pragma, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import {
  allStatements,
  declaredBy,
  mapBodies,
  mapExpressions,
  mapOperands,
  mentionsIn,
} from "../../ir/imp/traverse.js";
import { at } from "../../support/assert.js";
import type { Outliner } from "./outliner.js";
import { partsOf, partsWorth } from "./parts.js";
import { definitionsIn } from "./work.js";

type Threads = NonNullable<Pragma["threads"]>;

/** About how many lines of C may be written twice. */
const FEW_LINES = 4;

/** Several definitions nest into one line. */
const isShort = (code: readonly Statement[]): boolean =>
  allStatements(code).reduce((lines, { kind }) => lines + (kind === "define" ? 0.25 : 1), 0) <= FEW_LINES;

/** Computes what follows from there being one part. */
function fold(original: Expr): Expr {
  const expr = mapOperands(original, fold);
  if (expr.kind === "address" && expr.place.kind === "element" && expr.place.variable.form === "buffer")
    return pointerTo(expr.place.variable, expr.place.offset);
  if (expr.kind === "partition" && expr.name === "part_start" && integerOf(at(expr.args, 2)) === 1n)
    return integerOf(at(expr.args, 1)) === 0n ? index(0) : at(expr.args, 0);
  if (expr.kind !== "prim") return expr;
  const [a, b] = expr.args;
  if (a && b && expr.scalar === "index" && expr.op === "add") return plus(a, b);
  if (a && b && expr.scalar === "index" && expr.op === "mul") return times(a, b);
  const isKnown = expr.args.every((arg) => arg.kind === "literal" && arg.scalar === "index");
  return isKnown && expr.op === "ne" ? prim(expr.op, ...expr.args) : expr;
}

/** The code of the only part, which has no others to wait for. */
function alone(code: readonly Statement[]): Statement[] {
  return code.flatMap((original): readonly Statement[] => {
    const statement = mapExpressions(mapBodies(original, alone), fold, (place) => place);
    if (statement.kind === "ordered") return statement.body;
    if (statement.kind !== "if" || statement.condition.kind !== "literal") return [statement];
    return integerOf(statement.condition) === 0n ? statement.whenFalse : statement.whenTrue;
  });
}

function choice(condition: Expr, whenTrue: Statement[], whenFalse: Statement[]): Statement {
  return { kind: "if", condition, whenTrue, whenFalse };
}

class Paths {
  private readonly definitions: ReadonlyMap<Variable, Expr>;

  constructor(
    fn: Procedure,
    private readonly outliner: Outliner,
  ) {
    this.definitions = definitionsIn(fn.body);
  }

  statements(statements: readonly Statement[], repeats: boolean): Statement[] {
    return statements.flatMap((statement) => {
      const pragma = statement.kind === "for" ? statement.pragma : undefined;
      if (statement.kind === "for" && pragma?.threads)
        return repeats ? this.threaded(statement, pragma, pragma.threads) : [statement];
      const isLoop = statement.kind === "for" || statement.kind === "loop";
      return [mapBodies(statement, (body) => this.statements(body, repeats || isLoop))];
    });
  }

  private threaded(loop: For, pragma: Pragma, { condition, count, depth }: Threads): Statement[] {
    if (count?.kind === "variable")
      return this.mayBeOne(count.variable) ? [this.inParts(loop, count.variable)] : [loop];
    if (condition === undefined) return [loop];
    if (pragma.simd && !isShort(loop.body)) return this.inRanges(loop, pragma, condition);
    const shared = this.withSharedBody(loop, depth);
    const threads = pragma.threads && { ...pragma.threads, condition: undefined };
    const serial: For = {
      ...shared,
      note: undefined,
      pragma: pragma.simd ? { ...pragma, threads: undefined } : undefined,
    };
    return [choice(condition, [{ ...shared, pragma: { ...pragma, threads } }], freshen([serial]))];
  }

  /** Work that is known to be enough dwarfs the cost of a team. */
  private mayBeOne(parts: Variable): boolean {
    const value = this.definitions.get(parts);
    return !(value?.kind === "partition" && value.name === "parts" && at(value.args, 1).kind === "literal");
  }

  /** A helper holds the whole of a vector loop, since the C compiler vectorises it best with no call inside. */
  private inRanges(loop: For, pragma: Pragma, enough: Expr): Statement[] {
    const { parts, part, first, end, bounds } = partsOf(loop);
    const range: For = { ...loop, start: read(first), end: read(end), pragma: { ...pragma, threads: undefined } };
    const threads = { depth: 1, count: read(parts) };
    const whole: For = {
      ...loopUpTo(part, read(parts), [...bounds, range]),
      pragma: { threads, simd: false, reductions: pragma.reductions },
      span: loop.span,
    };
    return [{ kind: "define", variable: parts, value: partsWorth(loop, enough) }, this.inParts(whole, parts)];
  }

  private inParts(loop: For, parts: Variable): Statement {
    const body = this.withSharedPart(loop.body);
    const only = freshen(body, [
      [loop.index, index(0)],
      [parts, index(1)],
    ]);
    return choice(prim("gt", read(parts), index(1)), [{ ...loop, body }], alone(only));
  }

  /** Outlines as much as it can between a part's bounds and its merge, which keeps the variables that it needs. */
  private withSharedPart(code: readonly Statement[]): Statement[] {
    const end = code.findLastIndex(({ kind }) => kind !== "ordered" && kind !== "release") + 1;
    const usedLater = new Set<Variable | undefined>(mentionsIn(code.slice(end)));
    const earliest = Math.max(
      code.findIndex(({ kind }) => kind !== "define"),
      code.slice(0, end).findLastIndex((statement) => usedLater.has(declaredBy(statement))) + 1,
    );
    for (let start = earliest; !isShort(code.slice(start, end)); start++) {
      const call = this.outliner.outline("part", code.slice(start, end));
      if (call === undefined) continue;
      const [before, after] = [code.slice(0, start), code.slice(end)];
      return [...this.withSharedLoops(before, "start"), call(), ...this.withSharedLoops(after, "merge")];
    }
    return this.withSharedLoops(code, "part");
  }

  /** `depth` loops share the threads, and must stay together. */
  private withSharedBody(loop: For, depth: number): For {
    const inner = at(loop.body, 0);
    if (depth > 1 && inner.kind === "for") return { ...loop, body: [this.withSharedBody(inner, depth - 1)] };
    if (isShort(loop.body)) return loop;
    const name = `for_${loop.index.hint.text || "each"}`;
    const call = this.outliner.outline(name, loop.body);
    return { ...loop, body: call ? [call()] : this.withSharedLoops(loop.body, name) };
  }

  /** Outlines the long loops of the code. One that changes a box or a pointer from outside keeps its frame. */
  private withSharedLoops(code: readonly Statement[], name: string): Statement[] {
    return code.map((statement) => {
      if (isShort([statement])) return statement;
      const isLoop = statement.kind === "for" || statement.kind === "loop";
      const call = isLoop ? this.outliner.outline(name, [statement]) : undefined;
      return call ? call() : mapBodies(statement, (body) => this.withSharedLoops(body, name));
    });
  }
}

/** An exported function's outermost loops run once a call, and keep the shorter `if` clause. */
export function addSerialPaths(fn: Procedure, outliner: Outliner): Statement[] {
  return new Paths(fn, outliner).statements(fn.body, fn.role.kind === "callee");
}
