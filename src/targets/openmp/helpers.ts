// Moves each tile, pack and block of lanes into a small function of its own, so that its caller reads as an outline.
//
// A block whose length is almost always its width is called twice, once with that constant. The C compiler inlines
// both calls, and so the source holds once what runs both as unrolled vectors and as a remainder.
import { prim, read } from "../../ir/imp/build.js";
import type { Expr, For, Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, mapBodies, mentionsIn } from "../../ir/imp/traverse.js";
import { Outliner } from "./outliner.js";
import { addSerialPaths } from "./serial.js";

/** A variable that is one constant if the condition holds, and otherwise another, or whatever it is. */
type Case = {
  readonly variable: Variable;
  readonly condition: Expr;
  readonly constant: Expr;
  readonly otherwise?: Expr;
};

const isMacro = (expr: Expr | undefined): boolean =>
  expr?.kind === "variable" && expr.variable.global?.isMacro === true;

/** The length of a block, which is its width in all blocks but the last. */
function lengthIn(statement: Statement): Case[] {
  if (statement.kind !== "define") return [];
  const { variable, value } = statement;
  const [width] = value.kind === "prim" && value.op === "min" ? value.args : [];
  return width && (width.kind === "literal" || isMacro(width))
    ? [{ variable, condition: prim("eq", read(variable), width), constant: width }]
    : [];
}

/** A choice between two widths of vectors. */
function widthIn(statement: Statement): Case[] {
  if (statement.kind !== "define" || statement.value.kind !== "prim" || statement.value.op !== "select") return [];
  const [condition, constant, otherwise] = statement.value.args;
  return condition && constant && isMacro(constant) && isMacro(otherwise)
    ? [{ variable: statement.variable, condition, constant, otherwise }]
    : [];
}

/** Marks where the sums into each of a tile's arrays begin, for the sake of clang. See dex2c_core.h. */
function withStartsMarked(tile: readonly Statement[]): Statement[] {
  const waiting = new Set(
    tile.flatMap((item) => (item.kind === "allocate" && item.storage === "stack" ? [item.variable] : [])),
  );
  const fn = { name: "dex_start_tile", origin: "runtime" } as const;
  return tile.flatMap((statement) => [
    ...allStatements([statement]).flatMap((item): Statement[] =>
      item.kind === "update" && waiting.delete(item.place.variable)
        ? [{ kind: "foreign", fn, args: [read(item.place.variable)] }]
        : [],
    ),
    statement,
  ]);
}

class Blocks {
  private readonly widths: readonly Case[];

  constructor(
    fn: Procedure,
    private readonly outliner: Outliner,
  ) {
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
      const call = collapsed > 0 ? undefined : this.outliner.outline(name, [statement]);
      return [call ? call() : statement];
    });

  private withBodyOutlined(loop: For, name: string): For {
    // A collapsed loop also defines the lengths of the blocks around it.
    const leading = loop.body.slice(
      0,
      Math.max(
        0,
        loop.body.findIndex(({ kind }) => kind !== "define"),
      ),
    );
    const own =
      Math.max(
        leading.findLastIndex((statement) => lengthIn(statement).length > 0),
        loop.body.findLastIndex((statement) => widthIn(statement).length > 0),
      ) + 1;
    const body = loop.helper?.variesBy === "width" ? withStartsMarked(loop.body.slice(own)) : loop.body.slice(own);
    const call = loop.body.slice(0, own).every(({ kind }) => kind === "define")
      ? this.outliner.outline(name, body)
      : undefined;
    if (call === undefined) return loop;
    const used = new Set(mentionsIn(body));
    const isUsed = ({ variable }: Case): boolean => used.has(variable);
    const cases =
      loop.helper?.variesBy === "width"
        ? this.widths.filter(isUsed).slice(0, 1)
        : leading.flatMap(lengthIn).filter(isUsed);
    const calls: Statement =
      cases.length > 0
        ? {
            kind: "if",
            condition: cases.map(({ condition }) => condition).reduce((x, y) => prim("and", x, y)),
            whenTrue: [call(new Map(cases.map(({ variable, constant }) => [variable, constant])))],
            whenFalse: [call(new Map(cases.map(({ variable, otherwise }) => [variable, otherwise ?? read(variable)])))],
          }
        : call();
    return { ...loop, body: [...loop.body.slice(0, own), calls] };
  }
}

/** The function comes last, after its helpers. */
export function outlineHelpers(fn: Procedure): Procedure[] {
  const outliner = new Outliner(fn);
  const body = addSerialPaths({ ...fn, body: new Blocks(fn, outliner).statements(fn.body) }, outliner);
  return [...outliner.helpers, { ...fn, body }];
}
