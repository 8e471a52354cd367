// Implicit quantification: the free lower-case names of a signature become its leading implicit parameters.
import type * as ast from "../syntax/ast.js";
import { spineOf } from "./apply.js";
import type { Context } from "./context.js";
import { namesIn } from "./patterns.js";

/** `asType` says that only a type could stand where it is first used. */
type Occurrence = { readonly name: ast.Name; readonly asType: boolean };

export type Signature = {
  readonly parameters: readonly ast.Binder[];
  readonly effects?: ast.EffectRow;
  readonly result?: ast.Expr;
};

/** The type of a function quantifies a name even if it is in scope. A value's type means the program's definition. */
export type Policy = "all" | "unbound";

export function implicitParameters(cx: Context, signature: Signature, policy: Policy): ast.Parameter[] {
  const names = new FreeNames();
  names.signature(signature, new Set());
  const isBound = ({ name, asType }: Occurrence): boolean => {
    const entry = cx.environment.program.get(name.text);
    cx.mentioned.add(name.text);
    return entry !== undefined && (!asType || cx.isType(entry.global.type));
  };
  return [...names.free.values()]
    .filter((occurrence) => !names.heads.has(occurrence.name.text) && (policy === "all" || !isBound(occurrence)))
    .map(({ name }) => name)
    .sort((a, b) => (a.text < b.text ? -1 : 1))
    .map(({ text, span }) => ({
      pattern: { kind: "bind", name: text, span },
      type: { kind: "hole", span },
      arrow: "implicit",
    }));
}

class FreeNames {
  readonly free = new Map<string, Occurrence>();
  /** The names that are applied to something, and so are not variables. */
  readonly heads = new Set<string>();

  signature({ parameters, effects, result }: Signature, outer: ReadonlySet<string>): void {
    const bound = new Set(outer);
    for (const { pattern, type } of parameters) {
      if (type) this.expression(type, bound, true);
      for (const { text } of namesIn(pattern)) bound.add(text);
    }
    for (const effect of effects?.effects ?? []) if ("region" in effect) this.name(effect.region, bound, true);
    if (effects?.tail) this.name(effects.tail, bound, true);
    if (result) this.expression(result, bound, true);
  }

  private name(name: ast.Name, bound: ReadonlySet<string>, asType: boolean): void {
    const isNew = !bound.has(name.text) && !this.free.has(name.text);
    if (isNew && /^\p{Ll}/u.test(name.text)) this.free.set(name.text, { name, asType });
  }

  private expression(expr: ast.Expr, bound: ReadonlySet<string>, asType: boolean): void {
    const parts = (exprs: readonly (ast.Expr | undefined)[], areTypes = false): void => {
      for (const part of exprs) if (part) this.expression(part, bound, areTypes);
    };
    switch (expr.kind) {
      case "name":
        this.name({ text: expr.name, span: expr.span }, bound, asType);
        return;
      case "apply": {
        const { head, applications } = spineOf(expr);
        if (head.kind === "name") this.heads.add(head.name);
        else parts([head]);
        const joinsTypes = head.kind === "name" && (head.name === "&" || head.name === "|");
        parts(
          applications.map(({ arg }) => arg),
          joinsTypes,
        );
        return;
      }
      case "arrow": {
        const pattern = expr.pattern ?? { kind: "wildcard", span: expr.span };
        this.signature({ parameters: [{ pattern, type: expr.from }], effects: expr.effects, result: expr.to }, bound);
        return;
      }
      case "lambda":
        this.signature({ parameters: [expr.binder], result: expr.body }, bound);
        return;
      case "range":
        parts([expr.low?.index, expr.high?.index]);
        return;
      case "annotate":
        parts([expr.value, expr.type]);
        return;
      case "recordType":
      case "variantType":
        parts([...expr.fields.map(({ value }) => value), expr.rest], true);
        return;
      default:
        // No other form reduces to a type.
        return;
    }
  }
}
