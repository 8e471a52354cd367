// Turns layout into tokens. Every body is bracketed, by `begin` or `indent` and then `close`, and the lines of an
// indented one are parted by `newline`. The grammar therefore needs no right recursion and has no dangling `else`.

import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import { beyond, LIMITS } from "../../support/limits.js";
import type { Span } from "../../support/source.js";
import { lexicalError, splitSymbols } from "./lexer.js";
import { CLOSERS, isCloser, isOpener, syntaxError, type Token, type TokenType } from "./token.js";

type Context =
  | { readonly kind: "bracket"; readonly opener: Token }
  /** A body that starts on the line of its opener. */
  | { readonly kind: "inline"; readonly opener: Token }
  /** A `loose` block stands directly in brackets, where a line may always continue the one before. */
  | { readonly kind: "block"; readonly opener: Token; readonly indent: number; readonly loose: boolean }
  | { readonly kind: "binders"; readonly opener: Token; typed: boolean }
  | { readonly kind: "def"; readonly opener: Token; typed: boolean }
  /** The header of an interface or instance. */
  | { readonly kind: "class" }
  | { readonly kind: "case" }
  | { readonly kind: "if"; consequent?: Token };

const LAMBDA_ARROWS = new Set(["?->", "?=>", "--o"]);
const LOOSE_OPENERS = new Set(["do", "of", "then", "else"]);

/** With an `error`, `tokens` are those before the place where it was noticed. */
export type LaidOut = { readonly tokens: readonly Token[]; readonly error?: CompileError };

export function layOut(tokens: readonly Token[]): LaidOut {
  const layout = new Layout(at(tokens, 0));
  try {
    for (const token of tokens) layout.read(token);
    layout.finish();
    return { tokens: layout.output };
  } catch (error) {
    if (!(error instanceof CompileError)) throw error;
    // A faulty line may have closed blocks too early, and those must not be judged.
    return { tokens: layout.output.slice(0, layout.output.findLastIndex(({ text }) => text !== "") + 1), error };
  }
}

class Layout {
  readonly output: Token[] = [];
  private readonly stack: Context[] = [];
  /** Whether `previous` opens a body, whose form depends on where the next token stands. */
  private bodyFollows = false;
  private rowMayFollow = false;

  constructor(private previous: Token) {}

  read(token: Token): void {
    if (token.type === "invalid") throw lexicalError(token);
    if (this.stack.at(-1)?.kind === "binders" && token.text.length > 1 && token.text.startsWith(".")) {
      for (const part of splitSymbols(token)) this.read(part);
      return;
    }
    if (this.bodyFollows) this.openBody(token);
    else if (token.margin !== undefined) this.startLine(token);
    if (this.rowMayFollow && token.text === "{") this.insert("row");
    this.rowMayFollow = false;

    this.closeBefore(token);
    this.output.push(token);
    this.previous = token;
    this.openAfter(token);
  }

  finish(): void {
    const open = this.stack.findLast((context) => context.kind === "bracket");
    if (open !== undefined) {
      const { text, span } = open.opener;
      throw syntaxError(span, `this \`${text}\` has no closing \`${CLOSERS.get(text)}\``);
    }
    if (this.bodyFollows) throw this.missingBody();
    this.closeDownTo(0);
    this.insert("end");
  }

  private get afterPrevious(): Span {
    return { ...this.previous.span, start: this.previous.span.end };
  }

  private insert(type: TokenType): void {
    this.output.push({ type, text: "", span: this.afterPrevious, margin: undefined });
  }

  private push(context: Context): void {
    if (this.stack.push(context) <= LIMITS.nesting) return;
    throw new CompileError("limit", this.previous.span, beyond("nesting"));
  }

  private closeDownTo(depth: number): void {
    while (this.stack.length > depth) {
      const kind = this.stack.pop()?.kind;
      if (kind === "inline" || kind === "block") this.insert("close");
    }
  }

  /** The depth of the innermost context that passes `test`, looking no further than the innermost bracket, or -1. */
  private find(test: (context: Context) => boolean): number {
    const depth = this.stack.findLastIndex((context) => test(context) || context.kind === "bracket");
    return depth >= 0 && test(at(this.stack, depth)) ? depth : -1;
  }

  /** The depth of the context that decides what a line break means, or -1 at top level. */
  private lineOwner(): number {
    return this.find(({ kind }) => kind === "block" || kind === "bracket" || kind === "def");
  }

  private missingBody(): CompileError {
    const what = this.previous.text === "of" ? "the alternatives" : "a body";
    const where = "it goes on the same line, or on the next ones, indented further";
    return syntaxError(this.afterPrevious, `expected ${what} after \`${this.previous.text}\``, where);
  }

  private openBody(first: Token): void {
    const opener = this.previous;
    this.bodyFollows = false;
    if (first.margin !== undefined) {
      const inBrackets = this.stack[this.lineOwner()]?.kind === "bracket";
      const enclosing = this.stack.findLast((context) => context.kind === "block");
      const indent = indentOf(first);
      if (indent > (enclosing?.indent ?? 0)) {
        this.push({ kind: "block", opener, indent, loose: inBrackets && LOOSE_OPENERS.has(opener.text) });
        this.insert("indent");
        return;
      }
      if (!inBrackets) throw this.missingBody();
    }
    this.push({ kind: "inline", opener });
    this.insert("begin");
  }

  private startLine(first: Token): void {
    if (this.output.length === 0) {
      if (indentOf(first) === 0) return;
      throw syntaxError(first.span, "this line is indented, but belongs to nothing above it", "start it in column 1");
    }
    const { type, text } = this.previous;
    if (type === "attribute" || type === "measure" || (type === "operator" && text !== ".")) return;
    if (isCloser(first) || first.type === "separator") return;
    if (this.stack.at(-1)?.kind !== "class") this.alignLine(first);
    else if (first.text !== "where") {
      this.stack.pop();
      this.openBody(first);
    }
  }

  /** Closes the blocks that the line falls out of, and ends the statement before it unless it continues that. */
  private alignLine(first: Token): void {
    const continues = first.text === "then" || first.text === "else";
    let left: (Context & { kind: "block" }) | undefined;
    for (;;) {
      const depth = this.lineOwner();
      const owner = this.stack[depth];
      if (owner !== undefined && owner.kind !== "block") {
        if (left === undefined || left.loose || continues) return;
        throw misaligned(first, left.indent);
      }
      const indent = indentOf(first);
      if (owner !== undefined && indent < owner.indent) {
        this.closeDownTo(depth);
        left = owner;
      } else if (continues || (owner?.loose && (indent > owner.indent || first.type === "operator"))) return;
      else if (indent === (owner?.indent ?? 0)) {
        this.closeDownTo(depth + 1);
        this.insert("newline");
        return;
      } else throw left === undefined ? this.overIndented(first) : misaligned(first, left.indent);
    }
  }

  private overIndented(first: Token): CompileError {
    const top = this.stack.at(-1);
    if (top?.kind === "binders") return syntaxError(this.afterPrevious, "expected `.` after the binders");
    if (top?.kind === "case") return syntaxError(this.afterPrevious, "expected `of` before the alternatives");
    if (top?.kind === "if" && !top.consequent) return syntaxError(first.span, "expected `then` after the condition");
    return syntaxError(
      first.span,
      "this line is indented further than the statement before it",
      "to continue an expression, end the line before with an operator, or put the whole in parentheses",
    );
  }

  private closeBefore(token: Token): void {
    const closeAbove = (depth: number): void => {
      if (depth >= 0) this.closeDownTo(depth + 1);
    };
    if (isCloser(token)) this.closeBracket(token);
    else if (token.type === "separator") closeAbove(this.find(({ kind }) => kind === "bracket"));
    else if (token.text === ";") closeAbove(this.find(({ kind }) => kind === "block"));
    else if (token.text === "of") closeAbove(this.find(({ kind }) => kind === "case"));
    else if (token.text === "then") closeAbove(this.find((context) => context.kind === "if" && !context.consequent));
    else if (token.text === "else") closeAbove(this.ownerOfElse(token));
  }

  /** An `else` that starts a line belongs to the `then` in its column, and any other to the nearest. */
  private ownerOfElse({ margin }: Token): number {
    const aligned = this.find(
      (context) => context.kind === "if" && margin !== undefined && context.consequent?.margin === margin,
    );
    return aligned >= 0 ? aligned : this.find((context) => context.kind === "if" && context.consequent !== undefined);
  }

  private closeBracket(closer: Token): void {
    const depth = this.find(({ kind }) => kind === "bracket");
    const open = this.stack[depth];
    if (open?.kind !== "bracket") throw syntaxError(closer.span, `this \`${closer.text}\` closes nothing`);
    const wanted = CLOSERS.get(open.opener.text);
    if (closer.text !== wanted) {
      throw syntaxError(closer.span, `expected \`${wanted}\`, found \`${closer.text}\``, {
        text: `to close this \`${open.opener.text}\``,
        span: open.opener.span,
      });
    }
    this.closeDownTo(depth);
  }

  private openAfter(token: Token): void {
    const { type, text } = token;
    const top = this.stack.at(-1);
    if (isOpener(token)) this.push({ kind: "bracket", opener: token });
    else if (top?.kind === "binders") this.readBinder(token, top);
    else if (type === "loop" || text === "\\") this.push({ kind: "binders", opener: token, typed: false });
    else if (type === "command" || type === "symbol" || text === "do") this.bodyFollows = true;
    else if (type === "keyword") this.readKeyword(token, top);
    else if (text === "=") {
      if (top?.kind === "def") this.stack.pop();
      this.bodyFollows = top?.kind !== "bracket";
    } else if (text === "->") {
      const inAlternative = (top?.kind === "block" || top?.kind === "inline") && top.opener.text === "of";
      this.bodyFollows = inAlternative;
      this.rowMayFollow = !inAlternative;
    } else if (text === ":" && top?.kind === "def" && !top.typed) {
      top.typed = true;
      this.rowMayFollow = true;
    }
  }

  private readKeyword(token: Token, top: Context | undefined): void {
    const { text } = token;
    if (text === "def") this.push({ kind: "def", opener: token, typed: false });
    else if (text === "if" || text === "case") this.push({ kind: text });
    else if (text === "interface" || text === "instance" || text === "named-instance") this.push({ kind: "class" });
    else if (text === "then" && top?.kind === "if") {
      top.consequent = token;
      this.bodyFollows = true;
    } else if (top?.kind === (text === "else" ? "if" : text === "of" ? "case" : text === "where" ? "class" : "")) {
      this.stack.pop();
      this.bodyFollows = true;
    }
  }

  private readBinder({ text, span }: Token, binders: Context & { kind: "binders" }): void {
    const isLambda = binders.opener.text === "\\";
    if (text === "." || (isLambda && LAMBDA_ARROWS.has(text))) {
      this.stack.pop();
      this.bodyFollows = true;
    } else if (text === ":") binders.typed = true;
    else if (text === "->" || (text === "=>" && !binders.typed)) {
      const advice = isLambda && text === "->" ? "write `\\x. body`" : "a table is written `for i. body`";
      throw syntaxError(span, `binders end with \`.\`, not \`${text}\``, advice);
    }
  }
}

function indentOf({ margin = "", span }: Token): number {
  const tab = margin.indexOf("\t");
  if (tab < 0) return margin.length;
  const start = span.start - margin.length + tab;
  throw syntaxError({ ...span, start, end: start + 1 }, "this line is indented with a tab", "indent with spaces only");
}

function misaligned(first: Token, indent: number): CompileError {
  const advice = `the block above it is indented by ${indent} spaces, and this line by ${indentOf(first)}`;
  return syntaxError(first.span, "this line does not line up with any enclosing block", advice);
}
