// OpenMP's `max` and `min` drop NaN, and C compilers do not vectorise them on floats. So a vector loop reduces
// integer keys that are in the order of the floats, with NaN beyond them all. See dex2c_search.h.
import { newVariable, read } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { mapBodies } from "../../ir/imp/traverse.js";
import { isExtreme, isFloat, type ReductionOp } from "../../ir/scalar/scalar.js";
import { hint } from "../../support/hint.js";

type Keyed = { readonly op: ReductionOp; readonly total: Variable; readonly key: Variable };

function keyOf({ op, total, key }: Keyed, value: Expr): Expr {
  return { kind: "partition", name: `${op}_key_${total.scalar}`, args: [value], scalar: key.scalar };
}

function floatOf({ op, total, key }: Keyed): Expr {
  return { kind: "partition", name: `from_${op}_key_${total.scalar}`, args: [read(key)], scalar: total.scalar };
}

function withKeys(loop: For): Statement[] | undefined {
  const { pragma } = loop;
  const keyed = (pragma?.reductions ?? [])
    .filter(({ op, variable }) => isExtreme(op) && isFloat(variable.scalar))
    .map(({ op, variable: total }): Keyed => {
      const key = newVariable(hint(`${total.hint.text || op}_key`), total.scalar === "f32" ? "i32" : "i64");
      return { op, total, key };
    });
  if (pragma === undefined || keyed.length === 0) return undefined;
  const find = (variable: Variable): Keyed | undefined => keyed.find(({ total }) => total === variable);
  const redirect = (statement: Statement): Statement => {
    const item = statement.kind === "update" ? find(statement.place.variable) : undefined;
    if (statement.kind !== "update" || !item) return mapBodies(statement, (body) => body.map(redirect));
    return { ...statement, place: read(item.key), value: keyOf(item, statement.value) };
  };
  const reductions = pragma.reductions.map(({ op, variable }) => ({ op, variable: find(variable)?.key ?? variable }));
  return [
    ...keyed.map((item): Statement => ({ kind: "declare", variable: item.key, value: keyOf(item, read(item.total)) })),
    { ...loop, body: loop.body.map(redirect), pragma: { ...pragma, reductions } },
    ...keyed.map((item): Statement => ({ kind: "assign", place: read(item.total), value: floatOf(item) })),
  ];
}

export function reduceByKeys(statements: readonly Statement[]): Statement[] {
  return statements.flatMap(
    (statement) => (statement.kind === "for" && withKeys(statement)) || [mapBodies(statement, reduceByKeys)],
  );
}
