// Resolves a flat chain of operands and operators by precedence climbing.

import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { beyond, LIMITS } from "../../support/limits.js";
import { joinSpans, type Span } from "../../support/source.js";
import type { Arrow, EffectRow, Expr, Pattern } from "./ast.js";
import { leafOf, nameOf } from "./literals.js";
import { isUpperCase, syntaxError, type Token } from "./token.js";

/** A one-word operand stays a token, since `x : T -> U` and `%prim x` depend on how it was written. */
export type Part = Token | Expr | EffectRow;

type Fixity = { readonly level: number; readonly associates: "left" | "right" };

/** Loosest first. Indexing (`.`, `!`), application and prefix `-` bind tighter than all of these. */
const PRECEDENCE: readonly { readonly left?: string; readonly right?: string }[] = [
  { right: "& ," },
  { left: ":= += |", right: "-> --o ?-> ?=>" },
  { right: "$" },
  { left: ":" },
  { left: "||" },
  { left: "&&" },
  { left: "== /= < > <= >= ~~" },
  { left: "+ - <<< >>> <<& &>> `", right: "=>" },
];

/** Every operator that the table does not list: `*`, `/`, `@`, a program's own. */
const TIGHTEST: Fixity = { level: PRECEDENCE.length, associates: "left" };

const FIXITIES: ReadonlyMap<string, Fixity> = new Map(
  PRECEDENCE.flatMap((row, level) =>
    (["left", "right"] as const).flatMap((associates) =>
      (row[associates]?.split(" ") ?? []).map((text) => [text, { level, associates }] as const),
    ),
  ),
);

export const ARROWS: ReadonlyMap<string, Arrow> = new Map([
  ["->", "plain"],
  ["=>", "table"],
  ["?->", "implicit"],
  ["?=>", "class"],
  ["--o", "linear"],
]);

/** Programs use these inside larger terms (`t.%inject j`). Any other primitive takes all the operands after it. */
const ARITIES: ReadonlyMap<string, number> = new Map(Object.entries({ inject: 1, indexRef: 2, and: 2, shl: 2 }));

export function resolveChain(parts: readonly Part[]): Expr {
  return new Resolver(parts).infix(0);
}

export function applied(head: Expr, arg: Expr, dotted = false): Expr {
  return { kind: "apply", head, arg, dotted, span: joinSpans(head.span, arg.span) };
}

function fixityOf({ text }: Token): Fixity {
  return FIXITIES.get(text.startsWith("`") ? "`" : text) ?? TIGHTEST;
}

function isToken(part: Part): part is Token {
  return "text" in part;
}

function isOperator(part: Part): part is Token {
  return isToken(part) && (part.type === "operator" || part.type === "separator");
}

function combine(left: Expr, operator: Token, right: Expr, effects?: EffectRow): Expr {
  const span = joinSpans(left.span, right.span);
  const arrow = ARROWS.get(operator.text);
  if (arrow !== undefined) return { kind: "arrow", arrow, from: left, effects, to: right, span };
  if (operator.text === ":") return { kind: "annotate", value: left, type: right, span };
  if (operator.text === "$" || operator.text === ".") return applied(left, right, operator.text === ".");
  const head: Expr = { kind: "name", name: nameOf(operator).text, span: operator.span };
  const partial: Expr = { kind: "apply", head, arg: left, dotted: false, span: joinSpans(left.span, operator.span) };
  return { kind: "apply", head: partial, arg: right, dotted: false, span };
}

class Resolver {
  private position = 0;
  private links = 0;

  constructor(private readonly parts: readonly Part[]) {}

  /** An expression whose operators are all at `level` or tighter. `outer` is the operator whose right side it is. */
  infix(level: number, outer?: Token): Expr {
    let left = this.negation();
    let previous = outer;
    for (let operator = this.operatorAt(0); operator !== undefined; operator = this.operatorAt(0)) {
      const fixity = fixityOf(operator);
      if (fixity.level < level) break;
      if (previous !== undefined) checkAssociation(previous, operator);
      this.link(operator.span);
      this.position++;
      const effects = this.row();
      const right = this.infix(fixity.level + (fixity.associates === "left" ? 1 : 0), operator);
      left = combine(left, operator, right, effects);
      previous = operator;
    }
    return left;
  }

  private link(span: Span): void {
    if (++this.links > LIMITS.chain) throw new CompileError("limit", span, beyond("chain"));
  }

  private operatorAt(ahead: number): Token | undefined {
    const part = this.parts[this.position + ahead];
    return part !== undefined && isOperator(part) ? part : undefined;
  }

  private get atOperand(): boolean {
    return this.position < this.parts.length && this.operatorAt(0) === undefined;
  }

  private row(): EffectRow | undefined {
    const part = at(this.parts, this.position);
    if (isToken(part) || "kind" in part) return undefined;
    this.position++;
    return part;
  }

  private negation(): Expr {
    const minus = this.operatorAt(0);
    if (minus === undefined) return this.application();
    this.position++;
    const operand = this.application();
    const span = joinSpans(minus.span, operand.span);
    if (operand.kind === "integer") return { kind: "integer", value: -operand.value, span };
    if (operand.kind === "float") return { kind: "float", value: -operand.value, span };
    return { kind: "negate", operand, span };
  }

  private application(): Expr {
    let head = this.indexing();
    while (this.atOperand) {
      const arg = this.indexing();
      this.link(arg.span);
      head = applied(head, arg);
    }
    return head;
  }

  private indexing(): Expr {
    let table = this.operand();
    for (let next = this.operatorAt(0); next?.text === "." || next?.text === "!"; next = this.operatorAt(0)) {
      this.link(next.span);
      this.position++;
      const minus = this.operatorAt(0);
      if (minus !== undefined) throw syntaxError(minus.span, "a negated index needs parentheses");
      table = combine(table, next, this.operand());
    }
    return table;
  }

  private operand(): Expr {
    const part = at(this.parts, this.position++) as Token | Expr;
    if (!isToken(part)) return part;
    if (part.type === "primitive") return this.primitive(part);
    return this.dependentArrow(part) ?? leafOf(part);
  }

  private primitive({ text, span }: Token): Expr {
    const name = text.slice(1);
    const arity = ARITIES.get(name);
    const args: Expr[] = [];
    while (this.atOperand && args.length !== arity) args.push(arity === undefined ? this.indexing() : this.operand());
    if (args.length < (arity ?? 0)) {
      throw syntaxError(span, `\`${text}\` takes ${arity === 1 ? "one operand" : `${arity} operands`}`);
    }
    return { kind: "primitive", name, args, span: joinSpans(span, args.at(-1)?.span ?? span) };
  }

  /** `x:T -> U`, whose `U` extends as far as it can. Without the arrow, `x : T` is an annotation. */
  private dependentArrow({ type, text, span }: Token): Expr | undefined {
    if (this.operatorAt(0)?.text !== ":") return undefined;
    const arrow = ARROWS.get(this.operatorAt(2)?.text ?? "");
    if (arrow === undefined || !(text === "_" || (type === "name" && !isUpperCase(text)))) return undefined;
    const pattern: Pattern = text === "_" ? { kind: "wildcard", span } : { kind: "bind", name: text, span };
    this.link(span);
    this.position++;
    const from = this.operand();
    this.position++;
    const effects = this.row();
    const to = this.infix(0);
    return { kind: "arrow", arrow, pattern, from, effects, to, span: joinSpans(span, to.span) };
  }
}

function checkAssociation(first: Token, second: Token): void {
  const [one, other] = [fixityOf(first), fixityOf(second)];
  if (one.level !== other.level || one.associates === other.associates) return;
  const names = `\`${nameOf(first).text}\` and \`${nameOf(second).text}\``;
  throw syntaxError(second.span, `${names} cannot be mixed without parentheses`);
}
