// Makes a piece of a function into a function of its own, which the C compiler always inlines.
import type { Callee } from "../../ir/flat/ir.js";
import { index, newVariable, read } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, assignedBy, declaredBy, mentionsIn, substituteAll } from "../../ir/imp/traverse.js";
import { type Overlap, overlapIn } from "../../lower/tidy/aliases.js";
import { hint } from "../../support/hint.js";

/** The pointers through which the code may write. */
function writtenBy(statements: readonly Statement[]): Set<Variable> {
  const written = new Set<Variable>();
  for (const statement of allStatements(statements)) {
    if ("place" in statement) written.add(statement.place.variable);
    const isPlain = statement.kind === "for" || statement.kind === "if" || statement.kind === "loop";
    const takesPointers =
      "variable" in statement
        ? statement.variable.form === "buffer"
        : "place" in statement
          ? statement.place.kind === "variable" && statement.place.variable.form === "buffer"
          : !isPlain;
    if (takesPointers) for (const pointer of mentionsIn([statement])) written.add(pointer);
  }
  return written;
}

export class Outliner {
  /** Each comes after those that it calls. */
  readonly helpers: Procedure[] = [];
  private readonly overlap: Overlap;

  constructor(private readonly fn: Procedure) {
    this.overlap = overlapIn(fn);
  }

  /** Makes the function, and gives a way to call it, perhaps with values in place of some variables. */
  outline(name: string, body: readonly Statement[]): ((given?: ReadonlyMap<Variable, Expr>) => Statement) | undefined {
    const inside = allStatements(body);
    const declared = new Set(inside.map(declaredBy));
    const free = [...new Set(mentionsIn(body))].filter((variable) => !declared.has(variable) && !variable.global);
    const assigned = new Set(inside.flatMap(assignedBy).filter((variable) => !declared.has(variable)));
    const usesThreads = inside.some((item) => item.kind === "ordered" || (item.kind === "for" && item.pragma?.threads));
    const written = writtenBy(body);
    const isOnlyRead = (variable: Variable): boolean => !assigned.has(variable) && !written.has(variable);
    const isPlain = (variable: Variable): boolean =>
      variable.scalar === "box" ? isOnlyRead(variable) : variable.form === "value" || !assigned.has(variable);
    const releasesOuter = inside.some((item) => item.kind === "release" && !declared.has(item.variable));
    if (usesThreads || releasesOuter || !free.every(isPlain)) return undefined;
    const pointers = free.filter(({ form }) => form !== "value");
    const isShared = (pointer: Variable): boolean =>
      pointers.some(
        (other) => other !== pointer && (written.has(other) || written.has(pointer)) && this.overlap(pointer, other),
      );
    const rank = (variable: Variable): number =>
      assigned.has(variable) ? 3 : variable.form === "value" ? 0 : written.has(variable) ? 2 : 1;
    const args = free.toSorted((a, b) => rank(a) - rank(b));
    const [before, after]: [Statement[], Statement[]] = [[], []];
    const locals = new Map<Variable, Variable>();
    const parameters = args.map((variable): Variable => {
      const form = variable.form === "buffer" && !written.has(variable) ? "view" : variable.form;
      const local = {
        ...newVariable(variable.hint, variable.scalar, form),
        mayOverlap: form !== "value" && isShared(variable),
      };
      locals.set(variable, local);
      if (!assigned.has(variable)) return local;
      // A total is worked on in a variable of the function's own, which a `reduction` clause can name.
      const cell = newVariable(hint(`${variable.hint.text}_cell`), variable.scalar, "cell");
      const place = { kind: "element", variable: cell, offset: index(0) } as const;
      before.push({ kind: "declare", variable: local, value: place });
      after.push({ kind: "assign", place, value: read(local) });
      return cell;
    });
    const { role, span } = this.fn;
    const owner = role.kind === "export" ? role.name : role.kind === "callee" ? role.callee.name : "main";
    const fails = inside.some((item) => item.kind === "fail" || (item.kind === "call" && item.callee.fails));
    const callee: Callee = { name: `${owner}_${name}`, fails, visible: false, isInlined: true };
    const renamed = substituteAll(body, (variable) => locals.get(variable) && read(locals.get(variable) ?? variable));
    const isPort = (variable: Variable): boolean =>
      variable.form === "value" || variable.form === "view" || variable.form === "input";
    this.helpers.push({
      role: { kind: "callee", callee },
      parameters: parameters.filter(isPort),
      results: parameters.filter((variable) => !isPort(variable)),
      body: [...before, ...renamed, ...after],
      span,
    });
    const ordered = [
      ...args.filter((_, k) => isPort(parameters[k] as Variable)),
      ...args.filter((_, k) => !isPort(parameters[k] as Variable)),
    ];
    return (given) => ({
      kind: "call",
      callee,
      args: ordered.map((variable): Expr => {
        if (assigned.has(variable)) return { kind: "address", place: read(variable) };
        return given?.get(variable) ?? read(variable);
      }),
    });
  }
}
