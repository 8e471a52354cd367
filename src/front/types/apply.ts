// Names and applications: a head, its written arguments, and the implicit ones between them.
import type { Pi, Term } from "../../ir/core/ir.js";
import { at } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import { withoutMonoid } from "./accumulators.js";
import type { Context } from "./context.js";
import { isPure, perform } from "./effects.js";
import type { Entry } from "./environment.js";
import { check, infer, inferOrCheck } from "./infer.js";
import { notes, plural, showType, sourceText } from "./messages.js";
import { findEntry, inLibrary, isLibraryName, lookUp, unqualified } from "./names.js";
import { wantDictionary } from "./synthesis.js";
import { arrowType, type Typed } from "./terms.js";
import { expectType } from "./unify.js";
import { observeImplicit } from "./warnings.js";

export type Application = ast.Expr & { readonly kind: "apply" };

/** The head of `f a b`, and its applications from the innermost. */
export function spineOf(expr: ast.Expr): { readonly head: ast.Expr; readonly applications: readonly Application[] } {
  const applications: Application[] = [];
  let head = expr;
  for (; head.kind === "apply"; head = head.head) applications.push(head);
  return { head, applications: applications.reverse() };
}

export function inferApplication(cx: Context, expr: ast.Expr, expected: Term | undefined): Typed {
  const { head, applications } = spineOf(expr);
  if (head.kind === "name" && head.name === "," && applications.length === 2 && isLibraryName(cx, ",")) {
    return inferPair(cx, at(applications, 0).arg, at(applications, 1).arg, expected);
  }
  let call: Call;
  const transposed = head.kind === "name" ? inferTransposed(cx, head, applications[0]) : undefined;
  if (transposed) {
    call = new Call(cx, lookUp(cx, inLibrary(transposed.by), head.span), head.span, `\`${sourceText(head.span)}\``);
  } else if (head.kind === "name") {
    const rewritten = withoutMonoid(cx, head, applications);
    if (rewritten !== undefined) return infer(cx, rewritten, expected);
    const callee = lookUp(cx, head.name, head.span);
    call = new Call(cx, callee, head.span, calledAs(head), findEntry(cx, head.name));
  } else {
    call = new Call(cx, infer(cx, head), head.span, `\`${sourceText(head.span)}\``);
  }
  call.fillImplicit(head.span);
  for (const application of applications) {
    const pi = call.arrowFor(application);
    const known = application === applications[0] ? transposed?.operand : undefined;
    if (known) expectType(cx, pi.binder.type, known.type, application.arg.span);
    call.pass(pi, known?.term ?? check(cx, application.arg, pi.binder.type), application);
    call.fillImplicit(application.span);
  }
  return call.finish();
}

/** `transpose` takes a table or, as in the paper, a linear function, whose arrow may be either kind. */
function inferTransposed(
  cx: Context,
  head: ast.Expr & { kind: "name" },
  first: Application | undefined,
): { readonly by: string; readonly operand?: Typed } | undefined {
  if (!["transpose", "transposeLinear"].includes(head.name) || !first || !isLibraryName(cx, head.name))
    return undefined;
  if (first.arg.kind === "lambda") return { by: "transposeLinear" };
  const operand = infer(cx, first.arg);
  const type = cx.head(operand.type);
  const arrow = type.kind === "pi" ? type.arrow : undefined;
  return { by: arrow === "linear" ? "transposeLinear" : arrow === "plain" ? "transposePlain_" : head.name, operand };
}

/** A name that desugaring put there is called by what the program wrote in its place. */
function calledAs(head: ast.Expr & { kind: "name" }): string {
  if (head.name === inLibrary("neg")) return "`-`";
  return `\`${unqualified(head.name) === head.name ? head.name : sourceText(head.span)}\``;
}

function inferPair(cx: Context, first: ast.Expr, second: ast.Expr, expected: Term | undefined): Typed {
  const known = expected?.kind === "pairType" ? expected : undefined;
  const left = cx.hold(inferOrCheck(cx, first, known?.left), first.span);
  const right = inferOrCheck(cx, second, known?.right);
  cx.release(1);
  return {
    term: { kind: "pair", left: left.term, right: right.term },
    type: known ?? { kind: "pairType", left: left.type, right: right.type },
  };
}

/** An application being built. Its head and arguments are held until the end: see Note [Frames]. */
class Call {
  private type: Term;
  private spans: Span[] = [];
  private written = 0;

  constructor(
    private readonly cx: Context,
    callee: Typed,
    private readonly span: Span,
    private readonly name: string,
    private readonly entry?: Entry,
  ) {
    this.type = callee.type;
    cx.hold(callee, span);
  }

  fillImplicit(span: Span): void {
    const { cx } = this;
    for (let pi = cx.head(this.type); pi.kind === "pi"; pi = cx.head(this.type)) {
      if (pi.arrow !== "implicit" && pi.arrow !== "class") return;
      const { variable, type } = pi.binder;
      const { name } = variable;
      const arg =
        pi.arrow === "class"
          ? wantDictionary(cx, type, { span: this.span, by: this.name })
          : cx.fresh(type, { span: this.span, what: `the implicit \`${name || "_"}\` of ${this.name}`, name });
      if (pi.arrow === "implicit") observeImplicit(cx, this.entry, variable, arg, this.span);
      this.advance(pi, arg, arg, span, this.span);
    }
  }

  /** The type of the function or table that takes the next written argument. */
  arrowFor({ head, arg, dotted }: Application): Pi {
    const { cx } = this;
    const type = cx.head(this.type);
    if (type.kind === "pi") return type;
    const unknown = cx.store.unsolved(type);
    if (unknown === undefined || unknown.family !== undefined) throw this.notApplicable(type, arg, dotted);
    const from = cx.freshType(arg.span, dotted ? `the index set of ${this.name}` : "the type of this argument");
    const pi = arrowType(dotted ? "table" : "plain", from, cx.freshType(head.span, `what ${this.name} gives`));
    expectType(cx, pi, type, head.span);
    if (dotted) cx.wantStructure(["IndexSet"], from, { span: arg.span, by: "indexing" });
    return pi;
  }

  pass(pi: Pi, term: Term, { arg, span }: Application): void {
    const { cx } = this;
    const dependent = cx.isDependent(pi);
    if (dependent && pi.arrow === "table" && cx.reducer.normalise(term) === undefined) {
      const message = `the rows of ${this.name} have types that depend on the index, so the index must be a name`;
      throw new CompileError(
        "irreducible-type",
        arg.span,
        message,
        notes(`bind it first: \`i = ${sourceText(arg.span)}\``),
      );
    }
    const mentioned = dependent || this.constrains(pi) || yieldsType(cx, pi);
    const value = mentioned ? cx.mention({ term, type: pi.binder.type }, arg.span) : { term, normal: undefined };
    this.written++;
    this.advance(pi, value.term, value.normal, span, arg.span);
  }

  finish(): Typed {
    const { spans, type } = this;
    const [head, ...args] = this.cx.release(spans.length + 1) as [Term, ...Term[]];
    const constructs = this.entry?.constructs;
    if (constructs !== undefined) {
      const fields = args.slice(constructs.definition.parameters.length);
      const saturated = fields.length === at(constructs.definition.constructors, constructs.tag).fields.length;
      if (saturated) return { term: { kind: "construct", ...constructs, fields }, type };
    }
    const term = args.reduce<Term>(
      (callee, arg, k) => ({ kind: "apply", head: callee, arg, span: at(spans, k) }),
      head,
    );
    return { term, type };
  }

  private constrains(pi: Pi): boolean {
    return pi.requires.length > 0 || (this.cx.open.has(pi.requires) && this.cx.isStructured(pi.binder.type));
  }

  private advance(pi: Pi, arg: Term, normal: Term | undefined, span: Span, argSpan: Span): void {
    const { cx } = this;
    if (normal && this.constrains(pi)) cx.wantStructure(pi.requires, normal, { span: argSpan, by: this.name });
    const { effects, result } = normal ? cx.instantiate(pi, normal) : pi;
    cx.hold({ term: arg, type: pi.binder.type }, argSpan);
    this.spans.push(span);
    this.type = result;
    if (isPure(effects)) return;
    perform(cx, effects, { span, by: this.name });
    // The effects come before any further argument, so the call so far becomes one operand.
    cx.hold(this.finish(), span);
    this.spans = [];
  }

  private notApplicable(type: Term, arg: ast.Expr, dotted: boolean): CompileError {
    const shown = showType(this.cx, type);
    const [verb, noun] = dotted ? ["indexed", "a table"] : ["applied", "a function"];
    const message =
      this.written === 0
        ? `${this.name} has the type ${shown}, which is not ${noun}, so it cannot be ${verb}`
        : `${this.name} gives ${shown} after ${plural(this.written, "argument")}, and cannot take another`;
    const advice = type.kind === "refType" && "a reference is indexed with `!`, and read with `get`";
    return new CompileError("type-mismatch", arg.span, message, notes(advice));
  }
}

function yieldsType(cx: Context, pi: Pi): boolean {
  const result = cx.head(pi.result);
  return pi.arrow !== "table" && (result.kind === "pi" ? yieldsType(cx, result) : cx.isType(result));
}
