// Reducing a huge angle without a branch doubles the cost of a vector sine. So a loop that can safely run twice first
// assumes that its angles are moderate, and runs again with the general functions if one was not.
// The same goes for `lgamma`, which has a vector form only for numbers that are not negative.
import { cast, constant, newVariable, prim, read, when } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements, assignedBy, expressionsOf, mapBodies, variablesIn } from "../../ir/imp/traverse.js";
import { at, defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";

type Call = Extract<Expr, { kind: "partition" }>;

/** The runtime's functions that have a `near_` form, each with its test for an argument that this gets wrong. */
const UNFIT: Readonly<Record<string, string>> = { sin: "is_far", cos: "is_far", tan: "is_far", lgamma: "is_negative" };

const functionOf = ({ name }: Call): string => name.replace(/_f\d+$/, "");

function withNearForm(statement: Statement): Call | undefined {
  const value = statement.kind === "define" ? statement.value : undefined;
  return value?.kind === "partition" && Object.hasOwn(UNFIT, functionOf(value)) ? value : undefined;
}

/** The general `lgamma` is libm's, so a loop that calls it is no vector loop. */
function general(loop: For): For {
  const calls = allStatements(loop.body).flatMap((statement) => withNearForm(statement) ?? []);
  if (!calls.some((call) => functionOf(call) === "lgamma")) return loop;
  return { ...loop, pragma: loop.pragma?.threads && { ...loop.pragma, simd: false } };
}

const sameVariable = (a: Expr, b: Expr): boolean =>
  a.kind === "variable" && b.kind === "variable" && a.variable === b.variable;

/** The small tables that no other thread can see, with their lengths. */
type Lengths = ReadonlyMap<Variable, Expr>;

/** The tables that it both reads and writes, which a second run would find changed. */
function changedBy({ body }: For): Variable[] {
  const statements = allStatements(body);
  const used = new Set(statements.flatMap(expressionsOf).flatMap(variablesIn));
  const changed = statements.flatMap((item) =>
    "place" in item && item.place.kind === "element" && (item.kind === "update" || used.has(item.place.variable))
      ? [item.place.variable]
      : [],
  );
  return [...new Set(changed)];
}

/** `constants` are the variables whose values are known where the loop starts. */
function speculate(loop: For, constants: ReadonlyMap<Variable, Expr>, lengths: Lengths): Statement[] {
  const { pragma, body } = loop;
  if (!pragma?.simd) return [{ ...loop, body: speculateAll(body, pragma?.threads ? new Map() : lengths) }];
  const tables = changedBy(loop);
  if (!body.some(withNearForm) || !tables.every((table) => lengths.has(table))) return [general(loop)];
  const unfit = newVariable(hint("unfit"), "i32");
  const tested: { readonly test: string; readonly argument: Expr }[] = [];
  const optimistic = body.flatMap((statement): Statement[] => {
    const call = withNearForm(statement);
    if (call === undefined || statement.kind !== "define") return [statement];
    const near: Statement = { ...statement, value: { ...call, name: `near_${call.name}` } };
    const [test, argument] = [`${UNFIT[functionOf(call)]}_${call.scalar}`, at(call.args, 0)];
    if (tested.some((earlier) => earlier.test === test && sameVariable(earlier.argument, argument))) return [near];
    tested.push({ test, argument });
    const isUnfit: Expr = { ...call, name: test, scalar: "bool" };
    return [{ kind: "update", place: read(unfit), op: "or", value: cast("i32", isUnfit) }, near];
  });
  const [saves, restores]: [Statement[], Statement[]] = [[], []];
  for (const { variable } of pragma.reductions) {
    const earlier = newVariable(hint(`earlier_${variable.hint.text}`), variable.scalar);
    if (!constants.has(variable)) saves.push({ kind: "define", variable: earlier, value: read(variable) });
    restores.push({ kind: "assign", place: read(variable), value: constants.get(variable) ?? read(earlier) });
  }
  for (const table of tables) {
    const [{ scalar }, count] = [table, defined(lengths.get(table), "length")];
    const earlier = newVariable(hint(`earlier_${table.hint.text}`), scalar, "buffer");
    saves.push({ kind: "allocate", variable: earlier, count, storage: "stack" });
    saves.push({ kind: "copy", scalar, to: read(earlier), from: read(table), count });
    restores.push({ kind: "copy", scalar, to: read(table), from: read(earlier), count });
  }
  const again = freshen([{ ...general(loop), note: "Some argument was out of range for the faster functions." }]);
  return [
    { kind: "declare", variable: unfit, value: constant("i32", 0) },
    ...saves,
    general({
      ...loop,
      body: optimistic,
      pragma: { ...pragma, reductions: [...pragma.reductions, { op: "or", variable: unfit }] },
    }),
    when(prim("ne", read(unfit), constant("i32", 0)), [...restores, ...again]),
  ];
}

function speculateAll(statements: readonly Statement[], outer: Lengths): Statement[] {
  const [constants, lengths] = [new Map<Variable, Expr>(), new Map(outer)];
  return statements.flatMap((statement) => {
    if (statement.kind === "allocate" && statement.storage === "stack")
      lengths.set(statement.variable, statement.count);
    const rewritten =
      statement.kind === "for"
        ? speculate(statement, constants, lengths)
        : [mapBodies(statement, (body) => speculateAll(body, lengths))];
    if (constants.size > 0)
      for (const changed of allStatements([statement]).flatMap(assignedBy)) constants.delete(changed);
    if ((statement.kind === "declare" || statement.kind === "assign") && statement.value?.kind === "literal")
      for (const variable of statement.kind === "declare" ? [statement.variable] : assignedBy(statement))
        constants.set(variable, statement.value);
    return rewritten;
  });
}

export function assumeModerateAngles(fn: Procedure): Procedure {
  return { ...fn, body: speculateAll(fn.body, new Map()) };
}
