// `#p`, `#?p`, `#&p` and `#|p`, written out as the `MkIso` of two functions that each stands for.
import type { Expr, Name, Pattern } from "../syntax/ast.js";
import { inLibrary } from "./names.js";

/** Reads as a pattern and as the expression that builds the same value, so one list of pairs gives both directions. */
type Shape = { readonly pattern: Pattern; readonly expr: Expr };

export function expandIso({ form, label, span }: Expr & { readonly kind: "iso" }): Expr {
  const named = (text: string): Name => ({ text, span });
  const call = (name: string, ...args: Expr[]): Expr =>
    args.reduce((head, arg) => ({ kind: "apply", head, arg, dotted: false, span }), {
      kind: "name",
      name: inLibrary(name),
      span,
    });
  const variable = (name: string): Shape => ({
    pattern: { kind: "bind", name, span },
    expr: { kind: "name", name, span },
  });
  const pair = (left: Shape, right: Shape): Shape => ({
    pattern: { kind: "pair", left: left.pattern, right: right.pattern, span },
    expr: call(",", left.expr, right.expr),
  });
  const side = (name: string, inner: Shape): Shape => ({
    pattern: { kind: "constructor", name: named(inLibrary(name)), fields: [inner.pattern], span },
    expr: call(name, inner.expr),
  });
  const [x, left, right] = [variable("x"), variable("left"), variable("right")];
  const withField = (rest: Shape): Shape => ({
    pattern: { kind: "record", fields: [{ label, value: x.pattern }], rest: rest.pattern, span },
    expr: { kind: "record", fields: [{ label, value: x.expr }], rest: rest.expr, span },
  });
  const thisCase: Shape = {
    pattern: { kind: "variant", skipped: [], field: { label, value: x.pattern }, span },
    expr: { kind: "variant", skipped: [], field: { label, value: x.expr }, span },
  };
  const otherCase = (rest: Shape): Shape => ({
    pattern: { kind: "widen", skipped: [label], rest: rest.pattern, span },
    expr: { kind: "widen", skipped: [label], value: rest.expr, span },
  });
  const lambda = ({ pattern }: Shape, body: Expr): Expr => ({
    kind: "lambda",
    arrow: "plain",
    binder: { pattern },
    body,
    span,
  });
  const whole = variable("whole");
  const cases = (...arms: readonly (readonly [Shape, Expr])[]): Expr => ({
    kind: "case",
    scrutinee: whole.expr,
    alternatives: arms.map(([{ pattern }, body]) => ({ pattern, body })),
    span,
  });
  const iso = (fwd: Expr, bwd: Expr): Expr => {
    const fields = Object.entries({ fwd, bwd }).map(([text, value]) => ({ label: named(text), value }));
    return call("MkIso", { kind: "record", fields, span });
  };
  const between = (from: Shape, to: Shape): Expr => iso(lambda(from, to.expr), lambda(to, from.expr));
  if (form === "field") return between(withField(right), pair(x, right));
  if (form === "moveField") return between(pair(left, withField(right)), pair(withField(left), right));
  if (form === "case") {
    const [hit, miss] = [side("Left", x), side("Right", right)];
    return iso(
      lambda(whole, cases([thisCase, hit.expr], [otherCase(right), miss.expr])),
      lambda(whole, cases([hit, thisCase.expr], [miss, otherCase(right).expr])),
    );
  }
  /** Moves the case from one side of an `Either` to the other. */
  const move = (from: string, to: string): Expr => {
    const moved = cases([thisCase, side(to, thisCase).expr], [otherCase(right), side(from, right).expr]);
    return lambda(whole, cases([side(to, left), side(to, otherCase(left)).expr], [side(from, whole), moved]));
  };
  return iso(move("Right", "Left"), move("Left", "Right"));
}
