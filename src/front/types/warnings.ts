// Warnings: code that checks and runs, and probably means something else.
//
// Each depends on a type that inference may not have found yet, so it starts as a doubt, and is judged when its block
// has been checked. If the type is then a parameter of a generic function, the doubt is judged at each use instead.
import type { Term, Variable } from "../../ir/core/ir.js";
import type { Note, Warning } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import type { Entry } from "./environment.js";
import { notes, quoted, sourceText } from "./messages.js";

type Doubt =
  /** `inTable` says that the values are known to be tables, and that the type is that of their elements. */
  | { readonly kind: "comparison"; readonly name: string; readonly span: Span; readonly inTable: boolean }
  | { readonly kind: "literal"; readonly value: number; readonly span: Span };

/** What a block did that may deserve a warning, given `type`. */
export type Observation =
  | (Doubt & { readonly type: Term })
  /** A function's implicit `parameter` was given `type`. */
  | { readonly kind: "use"; readonly parameter: Variable; readonly span: Span; readonly type: Term };

/** The library's functions that compare tables as wholes, each with its form for elements. */
const ELEMENTWISE: ReadonlyMap<string, string> = new Map([
  ["max", "for i. max x.i y.i"],
  ["min", "for i. min x.i y.i"],
  ["clip", "for i. clip (low, high) x.i"],
]);

export function observeLiteral(cx: Context, { value, span }: ast.Expr & { kind: "float" }, type: Term): void {
  // The value may be 0 already, if it is too small for any width.
  if (Math.fround(value) === 0 && /^[^eE]*[1-9]/.test(span.file.text.slice(span.start, span.end))) {
    cx.observations.push({ kind: "literal", value, span, type });
  }
}

/** `callee` is the top-level function that was called, if it was one. */
export function observeImplicit(
  cx: Context,
  callee: Entry | undefined,
  parameter: Variable,
  type: Term,
  span: Span,
): void {
  const name = callee?.global.name ?? "";
  if (callee === undefined || cx.environment.library.get(name) !== callee) {
    cx.observations.push({ kind: "use", parameter, span, type });
  } else if (ELEMENTWISE.has(name)) {
    cx.observations.push({ kind: "comparison", name, span, inTable: false, type });
  }
}

/** The warnings of one program and its modules. */
export class Warnings {
  private readonly deferred = new Map<Variable, Map<string, Doubt>>();
  private readonly reported = new Set<string>();
  private readonly found: Warning[] = [];

  /** Judges a block that has been checked without an error. */
  review(cx: Context): void {
    for (const observation of cx.observations) {
      const { type, span } = observation;
      if (observation.kind !== "use") this.judge(cx, observation, type, []);
      else {
        const use = { text: "this use gives it that type", span };
        for (const doubt of this.deferred.get(observation.parameter)?.values() ?? [])
          this.judge(cx, doubt, type, [use]);
      }
    }
  }

  /** Those found since the last call. */
  take(): Warning[] {
    return this.found.splice(0);
  }

  private judge(cx: Context, doubt: Doubt, type: Term, uses: readonly Note[]): void {
    const head = cx.head(type);
    const place = `${doubt.span.file.name}:${doubt.span.start}`;
    if (head.kind === "variable") {
      const doubts = this.deferred.get(head.variable) ?? new Map<string, Doubt>();
      this.deferred.set(head.variable, doubts.set(`${place} ${doubt.kind === "comparison" && doubt.inTable}`, doubt));
    } else if (head.kind === "pi" && head.arrow === "table" && doubt.kind === "comparison") {
      this.judge(cx, { ...doubt, inTable: true }, head.result, uses);
    } else if (head.kind === "numberType" && !this.reported.has(place)) {
      const warning = warningOf(doubt, head.name);
      if (warning === undefined) return;
      this.reported.add(place);
      this.found.push({ ...warning, notes: [...uses, ...warning.notes] });
    }
  }
}

function warningOf(doubt: Doubt, numberType: string): Warning | undefined {
  const { span } = doubt;
  if (doubt.kind === "comparison") {
    if (!doubt.inTable) return undefined;
    const message = `${quoted(doubt.name)} compares whole tables, by their first difference, and gives one of them unchanged`;
    const advice = notes(
      `for each element, write \`${ELEMENTWISE.get(doubt.name)}\``,
      "if whole tables are meant, choose between them with `<` and `if`",
    );
    return { code: "table-comparison", message, span, notes: advice };
  }
  if (numberType !== "Float32" && doubt.value !== 0) return undefined;
  const advice =
    doubt.value === 0
      ? "no width holds a number below 5e-324; rescale it, or work with its logarithm"
      : "`Float32` holds nothing below 1e-45; use `Float64`, as in `x : Float64 = ...`, or compile with `--float 64`";
  const message = `${sourceText(span)} is too small for \`${numberType}\`, and becomes 0`;
  return { code: "literal-underflow", message, span, notes: notes(advice) };
}
