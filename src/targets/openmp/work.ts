// Estimates the work in a loop, to tell at run time whether threads are worth starting.
import type { Callee } from "../../ir/flat/ir.js";
import { countOf, index, integerOf, plus, sameExpr, times } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, childrenOf, expressionsOf, invariantIn, subexpressions } from "../../ir/imp/traverse.js";
import { isCostly } from "../../ir/scalar/scalar.js";
import { isVectorisable } from "./vectors.js";

/** In scalar operations. */
const WEIGHTS = { maths: 20, loopingCall: 15_000, allocation: 200, unknownIterations: 500, raggedRow: 16 };

/** How many operations take the time of a scalar one. Vector loops wait for memory, which a tile in registers does not. */
const GAINS = { vector: 4, tile: 16 };

const callWeights = new WeakMap<Callee, number>();

/** A function is scheduled before its callers, which need to know whether it may run long. */
export function noteCallee({ role, body }: Procedure): void {
  if (role.kind !== "callee") return;
  const weight = (statement: Statement): number =>
    statement.kind === "call"
      ? (callWeights.get(statement.callee) ?? 0)
      : "body" in statement
        ? WEIGHTS.loopingCall
        : 2;
  callWeights.set(
    role.callee,
    allStatements(body).reduce((total, statement) => total + weight(statement), 0),
  );
}

/** `weight` operations, times each of the factors. */
type Term = { readonly weight: number; readonly factors: readonly Expr[] };

type Definitions = ReadonlyMap<Variable, Expr>;

/** About `weight * extent` operations. The iterations cost the same, or vary with the index, or with the data. */
export type Work = { readonly weight: number; readonly extent: Expr; readonly shape: "even" | "triangle" | "ragged" };

function weightOf(expr: Expr): number {
  if (expr.kind !== "prim") return expr.kind === "element" ? 1 : 0;
  return expr.args.reduce((total, arg) => total + weightOf(arg), isCostly(expr.op) ? WEIGHTS.maths : 1);
}

const isTile = (statement: Statement): boolean => statement.kind === "for" && statement.helper?.variesBy === "width";

/** Many terms share each of a tile's loads and addresses, and the packing of its panel, so only arithmetic counts. */
function weightOfTile(tile: Statement): number {
  const statements = allStatements([tile]);
  const operations = statements
    .flatMap(expressionsOf)
    .flatMap(subexpressions)
    .map((expr): number =>
      expr.kind !== "prim" || expr.scalar === "index" ? 0 : isCostly(expr.op) ? WEIGHTS.maths : 1,
    );
  const updates = statements.filter(({ kind }) => kind === "update").length;
  return operations.reduce((total, weight) => total + weight, updates) / GAINS.tile;
}

/** Whether `a` has all the factors of `b`. */
function covers(a: Term, b: Term): boolean {
  const remaining = [...a.factors];
  return b.factors.every((factor) => {
    const position = remaining.findIndex((other) => sameExpr(other, factor));
    return position >= 0 && remaining.splice(position, 1).length > 0;
  });
}

/** Adds up like terms, and drops those that another outgrows. */
function leading(terms: readonly Term[]): Term[] {
  let kept: Term[] = [];
  for (const term of terms) {
    const larger = kept.find((other) => covers(other, term));
    if (larger === undefined) kept = [...kept.filter((other) => !covers(term, other)), term];
    else if (covers(term, larger))
      kept = kept.map((other) => (other === larger ? { ...other, weight: other.weight + term.weight } : other));
  }
  return kept;
}

export function definitionsIn(body: readonly Statement[]): Definitions {
  return new Map(
    allStatements(body).flatMap((item) => (item.kind === "define" ? [[item.variable, item.value] as const] : [])),
  );
}

/** `definitions` are those of the whole function. */
export function estimateWork(loop: For, definitions: Definitions): Work {
  const isKnown = invariantIn([loop]);
  let shape: Work["shape"] = "even";

  function isData(size: Expr | undefined, depth = 4): boolean {
    if (size?.kind === "variable") return depth > 0 && isData(definitions.get(size.variable), depth - 1);
    return size?.kind === "element" || (size?.kind === "prim" && size.args.some((arg) => isData(arg, depth)));
  }

  function repeat(count: Expr | undefined, terms: readonly Term[]): Term[] {
    const known = count !== undefined && isKnown(count);
    // A size that varies with an index is most often a triangle's, and so of the order of the loop's own.
    const isTriangle = !known && count !== undefined && !isData(count);
    if (!known && shape !== "ragged") shape = isTriangle ? "triangle" : "ragged";
    const guess = isTriangle ? (loop.extent ?? loop.end) : index(count ? WEIGHTS.raggedRow : WEIGHTS.unknownIterations);
    const factor = known ? count : guess;
    const fixed = integerOf(factor);
    const scale = fixed === undefined ? { weight: 1, factors: [factor] } : { weight: Number(fixed), factors: [] };
    return terms.map(({ weight, factors }) => ({
      weight: weight * scale.weight,
      factors: [...scale.factors, ...factors],
    }));
  }

  /** An interior ends near the size that its bound comes from. */
  function sizeBehind(bound: Expr | undefined): Expr | undefined {
    if (bound?.kind === "variable") return isKnown(bound) ? bound : sizeBehind(definitions.get(bound.variable));
    if (bound?.kind !== "prim") return undefined;
    return (bound.op === "select" ? bound.args.slice(1) : bound.args).map(sizeBehind).find(Boolean);
  }

  /** The blocks of a longer loop are all as long as the bound in `min(rest, bound)`, but for the last. */
  function blockLength(end: Expr): Expr | undefined {
    const value = end.kind === "variable" && !isKnown(end) ? definitions.get(end.variable) : undefined;
    return value?.kind === "prim" && value.op === "min" ? value.args.find(isKnown) : undefined;
  }

  const definitionOf = (expr: Expr): Expr => (expr.kind === "variable" && definitions.get(expr.variable)) || expr;

  /** Groups whose size varies. The loop over them stands for the whole axis, and the one inside a group for 1. */
  const groupSizes: Expr[] = [];

  function groupedLength(end: Expr): Expr | undefined {
    const value = definitionOf(end);
    if (value.kind !== "prim" || isKnown(end)) return undefined;
    const [first, second] = value.args;
    if (value.op === "min" && value.args.some((arg) => groupSizes.some((size) => sameExpr(size, arg)))) return index(1);
    const whole = value.op === "idiv" && second && !isKnown(second) ? sizeBehind(first) : undefined;
    if (whole && second) groupSizes.push(second);
    return whole;
  }

  function iterations({ limit, peeled, end, extent }: For): Expr {
    if (extent && (!peeled || isKnown(extent))) return isKnown(extent) ? extent : (groupedLength(extent) ?? extent);
    if (limit !== undefined && limit <= 256n) return index(limit);
    return peeled
      ? (sizeBehind(end) ?? index(limit ?? WEIGHTS.unknownIterations))
      : (groupedLength(end) ?? blockLength(end) ?? end);
  }

  const sum = (statements: readonly Statement[]): Term[] => leading(statements.flatMap(termsOf));

  function iterationOf(repeated: For): Term[] {
    const tile = repeated.body.find(isTile);
    if (tile) return [{ weight: weightOfTile(tile), factors: [] }];
    const gain = isVectorisable(repeated) ? GAINS.vector : 1;
    return sum(repeated.body).map(({ weight, factors }) => ({ weight: weight / gain, factors }));
  }

  function termsOf(statement: Statement): Term[] {
    const once = (weight: number): Term[] => [{ weight, factors: [] }];
    switch (statement.kind) {
      case "for":
        if (statement.peeled === "edges") return once(1);
        if (!statement.peeled && !statement.extent && !isKnown(statement.start) && shape === "even") shape = "triangle";
        return repeat(iterations(statement), iterationOf(statement));
      case "loop":
        return repeat(undefined, sum(statement.body));
      case "copy":
      case "clear":
        return repeat(statement.count, once(1 / GAINS.vector));
      case "call":
        return once(callWeights.get(statement.callee) ?? 0);
      case "allocate":
        return once(statement.storage === "boxed" ? WEIGHTS.allocation : 0);
      case "define":
        // The runtime's searches take a row and its length.
        if (statement.value.kind === "partition") return repeat(statement.value.args[1], once(1));
        return once(weightOf(statement.value));
      default:
        return [...once(1), ...childrenOf(statement).bodies.flatMap(sum)];
    }
  }

  const terms = repeat(loop.extent ?? loop.end, iterationOf(loop)).slice(0, 3);
  const lightest = Math.max(1 / GAINS.tile, Math.min(...terms.map(({ weight }) => weight)));
  // Terms of about the same weight get no factor, which keeps the test short.
  const scaled = ({ weight, factors }: Term): Expr =>
    times(
      countOf(factors, "product"),
      index(weight < 4 * lightest ? 1 : Math.min(1e9, Math.round(weight / lightest))),
      "product",
    );
  return { weight: terms.length > 0 ? lightest : 1, extent: terms.map(scaled).reduce(plus, index(0)), shape };
}
