// `%ffi name Result operands...`: a call of a C function, which has the effect `IO`.
import type { Term } from "../../ir/core/ir.js";
import { CompileError } from "../../support/diagnostic.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { perform } from "./effects.js";
import { boolType } from "./environment.js";
import { infer } from "./infer.js";
import { notes, showType } from "./messages.js";
import type { Typed } from "./terms.js";
import { checkType } from "./type-expressions.js";
import { same } from "./unify.js";

export function inferForeign(cx: Context, { args, span }: ast.Expr & { readonly kind: "primitive" }): Typed {
  const [callee, result, ...operands] = args;
  if (callee?.kind !== "name" || result === undefined || !/^[A-Za-z]\w*$/.test(callee.name)) {
    const message = "`%ffi` takes the name of a C function, its result type, and its arguments";
    throw new CompileError("syntax", span, message, notes("for example, `%ffi hypot Float64 x y`"));
  }
  const require = (type: Term, place: ast.Expr): void => {
    const head = cx.head(type);
    // The library also lends tables to C, for the length of the call.
    const isSpecial = place === result ? head.kind === "unitType" : cx.inLibrary;
    if (isSpecial || head.kind === "numberType" || same(cx, head, boolType(cx.environment))) return;
    const message = `a C function cannot ${place === result ? "give" : "take"} ${showType(cx, type)}`;
    const advice = "numbers, `Bool` and `RawPtr` cross to C; `withTabPtr` and `withCString` give pointers";
    throw new CompileError("type-mismatch", place.span, message, notes(advice));
  };
  const type = checkType(cx, result);
  cx.checks.push(() => require(type, result));
  for (const operand of operands) {
    const held = cx.hold(infer(cx, operand), operand.span);
    cx.checks.push(() => require(held.type, operand));
  }
  perform(cx, { effects: [{ kind: "IO" }] }, { span, by: "`%ffi`" });
  const { name } = callee;
  const origin = cx.inLibrary && name.startsWith("dex_") ? "runtime" : "linked";
  return { term: { kind: "foreign", name, origin, type, args: cx.release(operands.length), span }, type };
}
