// Reducing a huge angle without a branch doubles the cost of a vector sine. So a loop that can safely run twice first
// assumes that its angles are moderate, and runs again with the general functions if one was not.
import { cast, constant, newVariable, prim, read, when } from "../imp/build.js";
import type { Expr, For, Procedure, Statement } from "../imp/ir.js";
import { freshen } from "../imp/rename.js";
import { allStatements, expressionsOf, mapBodies, variablesIn } from "../imp/traverse.js";
import { at } from "../support/assert.js";
import { hint } from "../support/hint.js";

type Call = Extract<Expr, { kind: "partition" }>;

function trigonometric(statement: Statement): Call | undefined {
  const value = statement.kind === "define" ? statement.value : undefined;
  return value?.kind === "partition" && /^(sin|cos)_/.test(value.name) ? value : undefined;
}

/** Its only effects are on its reductions, which can be reset, and stores that it does not read. */
function isRepeatable({ body }: For): boolean {
  const statements = allStatements(body);
  const used = new Set(statements.flatMap(expressionsOf).flatMap(variablesIn));
  return statements.every(
    (item) =>
      !("place" in item) ||
      item.place.kind === "variable" ||
      (item.kind === "assign" && !used.has(item.place.variable)),
  );
}

function speculate(loop: For): Statement[] {
  const { pragma, body } = loop;
  if (!pragma?.simd || !body.some(trigonometric) || !isRepeatable(loop)) return [{ ...loop, body: speculateAll(body) }];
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
  const saved = pragma.reductions.map(
    ({ variable }) => [variable, newVariable(hint(`earlier_${variable.hint.text}`), variable.scalar)] as const,
  );
  const again = freshen([{ ...loop, note: "Some angle was too large for the faster functions." }]);
  return [
    { kind: "declare", variable: far, value: constant("i32", 0) },
    ...saved.map(([total, variable]): Statement => ({ kind: "define", variable, value: read(total) })),
    {
      ...loop,
      body: optimistic,
      pragma: { ...pragma, reductions: [...pragma.reductions, { op: "or", variable: far }] },
    },
    when(prim("ne", read(far), constant("i32", 0)), [
      ...saved.map(([total, earlier]): Statement => ({ kind: "assign", place: read(total), value: read(earlier) })),
      ...again,
    ]),
  ];
}

function speculateAll(statements: readonly Statement[]): Statement[] {
  return statements.flatMap((statement) =>
    statement.kind === "for" ? speculate(statement) : [mapBodies(statement, speculateAll)],
  );
}

export function assumeModerateAngles(fn: Procedure): Procedure {
  return { ...fn, body: speculateAll(fn.body) };
}
