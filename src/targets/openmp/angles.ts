// Reducing a huge angle without a branch doubles the cost of a vector sine. So a loop that can safely run twice first
// assumes that its angles are moderate, and runs again with the general functions if one was not.
import { cast, constant, newVariable, prim, read, when } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements, assignedBy, expressionsOf, mapBodies, variablesIn } from "../../ir/imp/traverse.js";
import { at, defined } from "../../support/assert.js";
import { hint } from "../../support/hint.js";

type Call = Extract<Expr, { kind: "partition" }>;

function trigonometric(statement: Statement): Call | undefined {
  const value = statement.kind === "define" ? statement.value : undefined;
  return value?.kind === "partition" && /^(sin|cos)_/.test(value.name) ? value : undefined;
}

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
  if (!pragma?.simd || !body.some(trigonometric))
    return [{ ...loop, body: speculateAll(body, pragma?.threads ? new Map() : lengths) }];
  const tables = changedBy(loop);
  if (!tables.every((table) => lengths.has(table))) return [loop];
  const far = newVariable(hint("far_angle"), "i32");
  const tested = new Set<unknown>();
  const optimistic = body.flatMap((statement): Statement[] => {
    const call = trigonometric(statement);
    if (call === undefined || statement.kind !== "define") return [statement];
    const near: Statement = { ...statement, value: { ...call, name: `near_${call.name}` } };
    const [angle] = variablesIn(at(call.args, 0));
    if (tested.has(angle)) return [near];
    tested.add(angle ?? call);
    const isFar: Expr = { ...call, name: `is_far_${call.scalar}`, scalar: "bool" };
    return [{ kind: "update", place: read(far), op: "or", value: cast("i32", isFar) }, near];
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
  const again = freshen([{ ...loop, note: "Some angle was too large for the faster functions." }]);
  return [
    { kind: "declare", variable: far, value: constant("i32", 0) },
    ...saves,
    {
      ...loop,
      body: optimistic,
      pragma: { ...pragma, reductions: [...pragma.reductions, { op: "or", variable: far }] },
    },
    when(prim("ne", read(far), constant("i32", 0)), [...restores, ...again]),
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
