// Accounts for the source's loops that are no longer loops of their own.
import type { Procedure } from "../ir/flat/ir.js";
import { allBindings } from "../ir/flat/traverse.js";
import type { Span } from "../support/source.js";
import type { LoopReport } from "./report.js";

const spansOf = ({ body }: Procedure): Span[] =>
  allBindings(body.bindings).flatMap(({ expr }) => (expr.kind === "for" && expr.span) || []);

/** `written` are the functions before optimisation. */
export function withAbsorbed(reports: readonly LoopReport[], written: readonly Procedure[]): LoopReport[] {
  const key = ({ file, start, end }: Span): string => `${file.name} ${start} ${end}`;
  const reported = new Set(reports.map(({ span }) => key(span)));
  const why = "its work is done inside another loop, or is unrolled, a plain copy or fill, or not needed";
  const absorbed = written.flatMap(spansOf).filter((span) => !reported.has(key(span)));
  return [...reports, ...absorbed.map((span) => ({ span, how: "fused", why }))];
}
