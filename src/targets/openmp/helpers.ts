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
    const length = lengthIn(loop.body);
    const own =
      Math.max(
        length?.position ?? -1,
        loop.body.findLastIndex((statement) => widthIn(statement).length > 0),
      ) + 1;
    const body = loop.helper?.variesBy === "width" ? withStartsMarked(loop.body.slice(own)) : loop.body.slice(own);
    const call = loop.body.slice(0, own).every(({ kind }) => kind === "define")
      ? this.outliner.outline(name, body)
      : undefined;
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
}

/** The function comes last, after its helpers. */
export function outlineHelpers(fn: Procedure): Procedure[] {
  const outliner = new Outliner(fn);
  const body = addSerialPaths({ ...fn, body: new Blocks(fn, outliner).statements(fn.body) }, outliner);
  return [...outliner.helpers, { ...fn, body }];
}
