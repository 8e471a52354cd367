// Moves each tile, pack and block of lanes into a small function of its own, so that its caller reads as an outline.
//
// A block whose length is almost always its width is called twice, once with that constant. The C compiler inlines
// both calls, and so the source holds once what runs both as unrolled vectors and as a remainder.
import type { Callee } from "../../ir/flat/ir.js";
import { index, newVariable, prim, read, sameExpr } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, assignedBy, declaredBy, mapBodies, mentionsIn, substituteAll } from "../../ir/imp/traverse.js";
import { type Overlap, overlapIn } from "../../lower/tidy/aliases.js";
import { hint } from "../../support/hint.js";

/** A variable that is one constant if the condition holds, and otherwise another, or whatever it is. */
type Case = {
  readonly variable: Variable;
  readonly condition: Expr;
  readonly constant: Expr;
  readonly otherwise?: Expr;
};

const isMacro = (expr: Expr | undefined): boolean =>
  expr?.kind === "variable" && expr.variable.global?.isMacro === true;

/** The position of the definition of a block's length, which is its width in all blocks but the last. */
function lengthIn(body: readonly Statement[]): (Case & { readonly position: number }) | undefined {
  for (const [position, statement] of body.entries()) {
    if (statement.kind !== "define") return undefined;
    const { variable, value } = statement;
    const [width] = value.kind === "prim" && value.op === "min" ? value.args : [];
    if (width && (width.kind === "literal" || isMacro(width)))
      return { position, variable, condition: prim("eq", read(variable), width), constant: width };
  }
  return undefined;
}

/** A choice between two widths of vectors. */
function widthIn(statement: Statement): Case[] {
  if (statement.kind !== "define" || statement.value.kind !== "prim" || statement.value.op !== "select") return [];
  const [condition, constant, otherwise] = statement.value.args;
  return condition && constant && isMacro(constant) && isMacro(otherwise)
    ? [{ variable: statement.variable, condition, constant, otherwise }]
    : [];
}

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

class Outliner {
  readonly helpers: Procedure[] = [];
  private readonly overlap: Overlap;
  private readonly widths: readonly Case[];

  constructor(private readonly fn: Procedure) {
    this.overlap = overlapIn(fn);
    this.widths = allStatements(fn.body).flatMap(widthIn);
  }

  /** `collapsed` counts the loops that must still follow each other directly, as one directive covers them. */
  readonly statements = (statements: readonly Statement[], collapsed = 0): Statement[] =>
    statements.flatMap((original) => {
      const below = original.kind === "for" ? (original.pragma?.threads?.depth ?? collapsed) - 1 : 0;
      const statement = mapBodies(original, (body) => this.statements(body, below));
      if (statement.kind !== "for" || statement.helper === undefined || below > 0) return [statement];
      const { name, holds } = statement.helper;
      if (holds === "body") return [this.withBodyOutlined(statement, name)];
      const call = collapsed > 0 ? undefined : this.outline(name, [statement]);
      return [call ? call() : statement];
    });

  private withBodyOutlined(loop: For, name: string): For {
    const length = lengthIn(loop.body);
    const own =
      Math.max(
        length?.position ?? -1,
        loop.body.findLastIndex((statement) => widthIn(statement).length > 0),
      ) + 1;
    const body = loop.body.slice(own);
    const call = loop.body.slice(0, own).every(({ kind }) => kind === "define") ? this.outline(name, body) : undefined;
    if (call === undefined) return loop;
    const used = new Set(mentionsIn(body));
    const known = loop.helper?.variesBy === "width" ? this.widths.find(({ variable }) => used.has(variable)) : length;
    const calls: Statement = known
      ? {
          kind: "if",
          condition: known.condition,
          whenTrue: [call([known.variable, known.constant])],
          whenFalse: [call(known.otherwise && [known.variable, known.otherwise])],
        }
      : call();
    return { ...loop, body: [...loop.body.slice(0, own), calls] };
  }

  /** Makes the function, and gives a way to call it, perhaps with a value in place of one variable. */
  private outline(
    name: string,
    body: readonly Statement[],
  ): ((given?: readonly [Variable, Expr]) => Statement) | undefined {
    const inside = allStatements(body);
    const declared = new Set(inside.map(declaredBy));
    const free = [...new Set(mentionsIn(body))].filter((variable) => !declared.has(variable) && !variable.global);
    const assigned = new Set(inside.flatMap(assignedBy).filter((variable) => !declared.has(variable)));
    const usesThreads = inside.some((item) => item.kind === "ordered" || (item.kind === "for" && item.pragma?.threads));
    const isPlain = (variable: Variable): boolean =>
      variable.scalar !== "box" && (variable.form === "value" || !assigned.has(variable));
    if (usesThreads || !free.every(isPlain)) return undefined;
    const written = writtenBy(body);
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
        return given && sameExpr(read(variable), read(given[0])) ? given[1] : read(variable);
      }),
    });
  }
}

/** The function comes last, after its helpers. */
export function outlineHelpers(fn: Procedure): Procedure[] {
  const outliner = new Outliner(fn);
  const body = outliner.statements(fn.body);
  return [...outliner.helpers, { ...fn, body }];
}
