// Which pointers of a function may lead to the same memory.
import type { Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, assignedBy, childrenOf, declaredBy, mentionsIn } from "../../ir/imp/traverse.js";

export const mayPoint = (variable: Variable | undefined): variable is Variable =>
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

/** Whether a write through one pointer can be seen through the other. */
export type Overlap = (a: Variable, b: Variable) => boolean;

/** Only the function's own tables and its results are known apart. Boxes are shared, and a kernel's parameters may be. */
export function overlapIn({ body, results }: Procedure): Overlap {
  const groupOf = aliasGroups(body);
  const statements = allStatements(body);
  const own = new Set([...results, ...statements.map(declaredBy)]);
  const isOpen = (variable: Variable): boolean =>
    variable.scalar === "box" || (!own.has(variable) && variable.form !== "input");
  const boxed = statements.flatMap((item) =>
    item.kind === "allocate" && item.storage === "boxed" ? [item.variable] : [],
  );
  const open = new Set([...mentionsIn(body).filter(mayPoint).filter(isOpen), ...boxed].map(groupOf));
  return (a, b) => groupOf(a) === groupOf(b) || open.has(groupOf(a)) || open.has(groupOf(b));
}
