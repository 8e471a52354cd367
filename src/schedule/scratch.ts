// Moves allocations out of loops, and releases up to the last use.
import type { Procedure, Statement, Variable } from "../imp/ir.js";
import {
  allStatements,
  assignedBy,
  childrenOf,
  declaredBy,
  invariantIn,
  mapBodies,
  mentionsIn,
} from "../imp/traverse.js";

/** Iterations on one thread can share scratch of a fixed size. A branch keeps its own, which it may never need. */
function hoistAll(statements: readonly Statement[], shared: number): Statement[] {
  return statements.flatMap((original) => {
    // `shared` counts the enclosing loops, this one included, that one pragma still covers.
    const covered = original.kind === "for" ? (original.pragma?.threads?.depth ?? shared) : 0;
    const statement = mapBodies(original, (body) => hoistAll(body, Math.max(covered - 1, 0)));
    if ((statement.kind !== "for" && statement.kind !== "loop") || covered > 0) return [statement];
    const allocations = statement.body.filter((inner) => inner.kind === "allocate" && inner.storage === "heap");
    if (allocations.length === 0) return [statement];
    const isInvariant = invariantIn([statement]);
    const moved = allocations.filter((inner) => inner.kind === "allocate" && isInvariant(inner.count));
    const variables = new Set(moved.map(declaredBy));
    const releases = statement.body.filter((inner) => inner.kind === "release" && variables.has(inner.variable));
    const body = statement.body.filter((inner) => !moved.includes(inner) && !releases.includes(inner));
    return [...moved, { ...statement, body }, ...releases];
  });
}

export function hoistScratch(fn: Procedure): Procedure {
  return { ...fn, body: hoistAll(fn.body, 0) };
}

const mayPoint = (variable: Variable | undefined): variable is Variable =>
  variable !== undefined && (variable.form !== "value" || variable.scalar === "box");

/** Groups the variables that may point into the same memory, and gives each one's representative. */
export function aliasGroups(statements: readonly Statement[]): (variable: Variable) => Variable {
  const parents = new Map<Variable, Variable>();
  const find = (variable: Variable): Variable => {
    let root = variable;
    for (let parent = parents.get(root); parent; parent = parents.get(root)) root = parent;
    if (root !== variable) parents.set(variable, root);
    return root;
  };
  for (const statement of allStatements(statements)) {
    const [target] = statement.kind === "assign" ? assignedBy(statement) : [declaredBy(statement)];
    // An assigned box takes a share of its own.
    if (!mayPoint(target) || (statement.kind === "assign" && target.form === "value")) continue;
    for (const source of childrenOf(statement).mentions.filter(mayPoint)) {
      if (find(source) !== find(target)) parents.set(find(source), find(target));
    }
  }
  return find;
}

export function releaseEarly(fn: Procedure): Procedure {
  const groupOf = aliasGroups(fn.body);
  function rewrite(statements: readonly Statement[]): Statement[] {
    const lastUse = new Map<Variable, Statement[]>();
    const slots: Statement[][] = [];
    for (const statement of statements) {
      const earlier = statement.kind === "release" ? lastUse.get(groupOf(statement.variable)) : undefined;
      if (earlier) {
        earlier.push(statement);
        continue;
      }
      const slot = [mapBodies(statement, rewrite)];
      slots.push(slot);
      for (const used of [declaredBy(statement), ...mentionsIn([statement])])
        if (mayPoint(used)) lastUse.set(groupOf(used), slot);
    }
    return slots.flat();
  }
  return { ...fn, body: rewrite(fn.body) };
}
