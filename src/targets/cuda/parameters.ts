// Gives a kernel a parameter for each variable that it takes from the host.
import type { Callee } from "../../ir/flat/ir.js";
import { newVariable, read } from "../../ir/imp/build.js";
import type { Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, mapBodies, substituteAll } from "../../ir/imp/traverse.js";
import { freeIn, isConstantTable, isPointer, sourcesOf } from "./analysis.js";

/** Scalars, then read-only tables, then the rest. The device has its own copies of constant tables. */
export function argumentsOf(body: readonly Statement[]): Variable[] {
  const used = freeIn(body).filter((variable) => !isConstantTable(variable));
  const rank = (variable: Variable): number => (isPointer(variable) ? (variable.form === "buffer" ? 2 : 1) : 0);
  return used.toSorted((a, b) => rank(a) - rank(b));
}

/** The pointers that cannot be `const`. `inputsOf` counts the leading arguments that a function only reads. */
function writtenThrough(body: readonly Statement[], inputsOf: (callee: Callee) => number): Set<Variable> {
  const written = new Set<Variable>();
  for (const item of allStatements(body).reverse()) {
    const pointers: Variable[] = [];
    if (item.kind === "call") pointers.push(...item.args.slice(inputsOf(item.callee)).flatMap(sourcesOf));
    if ("place" in item) pointers.push(item.place.variable, ...sourcesOf(item.value));
    if (item.kind === "declare" || (item.kind === "define" && written.has(item.variable))) {
      pointers.push(...(item.value ? sourcesOf(item.value) : []));
    }
    for (const pointer of pointers) if (pointer.form === "buffer") written.add(pointer);
  }
  return written;
}

/** Every pointer that is only read becomes `const`, which lets the device cache what it leads to. */
export function close(
  body: readonly Statement[],
  inputsOf: (callee: Callee) => number,
): Pick<Procedure, "parameters" | "body"> {
  const written = writtenThrough(body, inputsOf);
  const retyped = (variable: Variable): Variable =>
    newVariable(variable.hint, variable.scalar, isPointer(variable) && !written.has(variable) ? "view" : variable.form);
  const args = argumentsOf(body);
  const locals = allStatements(body).flatMap((item) =>
    item.kind === "define" && isPointer(item.variable) ? [item.variable] : [],
  );
  const renaming = new Map([...args, ...locals].map((variable) => [variable, retyped(variable)]));
  const renamed = (variable: Variable): Variable => renaming.get(variable) ?? variable;
  const redefine = (statements: readonly Statement[]): Statement[] =>
    statements.map((item) =>
      item.kind === "define" ? { ...item, variable: renamed(item.variable) } : mapBodies(item, redefine),
    );
  return { parameters: args.map(renamed), body: substituteAll(redefine(body), (variable) => read(renamed(variable))) };
}
