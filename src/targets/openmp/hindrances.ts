// Names, for `--explain`, the check, call or dependence that keeps a loop from threads or vectors.
import { integerOf } from "../../ir/imp/build.js";
import type { For, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, declaredBy } from "../../ir/imp/traverse.js";
import { unreachable } from "../../support/assert.js";
import type { Hint } from "../../support/hint.js";
import type { Span } from "../../support/source.js";
import { placeOf } from "../report.js";
import { hasVectorForm } from "./vector-forms.js";

export const quoted = ({ text }: Hint, otherwise: string): string => (text ? `\`${text}\`` : otherwise);
const at = (span: Span | undefined): string => (span ? ` at ${placeOf(span)}` : "");

/** The statements that write what outlives an iteration. */
function writesOf(loop: For): (Statement & { readonly kind: "assign" | "update" })[] {
  const inside = allStatements(loop.body);
  const local = new Set(inside.map(declaredBy));
  return inside.flatMap((item) =>
    (item.kind === "assign" || item.kind === "update") && !local.has(item.place.variable) ? [item] : [],
  );
}

/** For a loop whose iterations must run in order. */
export function dependenceOf(loop: For): string {
  const obstacle = loop.obstacle ?? "each iteration depends on the one before";
  const effect = allStatements(loop.body).find(
    (item) => ["foreign", "print", "text"].includes(item.kind) || (item.kind === "call" && item.callee.visible),
  );
  return effect ? `${obstacle}: ${scalarWork(effect)}` : obstacle;
}

/** What the statement does that vectors cannot, if anything. */
function scalarWork(statement: Statement): string | undefined {
  const place = at(statement.origin);
  const list = ({ scalar }: Variable): string | undefined =>
    scalar === "box" ? `it handles a table of varying size${place}` : undefined;
  switch (statement.kind) {
    case "fail":
      return `it has the check "${statement.failure.message}"${at(statement.failure.span)}`;
    case "call":
      return `it calls \`${statement.callee.name}\`${place}`;
    case "foreign":
      return `it calls \`${statement.fn.name}\`${place}`;
    case "print":
    case "text":
      return `it prints${place}`;
    case "for":
      return `it has an inner loop${at(statement.span ?? statement.origin)}`;
    case "loop":
      return `it has a \`while\`${place}`;
    case "allocate":
      return `it makes ${quoted(statement.variable.hint, "a table")} in each iteration${place}`;
    case "grow":
      return `it grows a list${place}`;
    case "copy":
    case "clear":
      return `it ${statement.kind === "copy" ? "copies" : "clears"} a table${place}`;
    case "define": {
      const { value, variable } = statement;
      if (hasVectorForm(value)) return list(variable);
      const name = value.kind === "prim" ? value.op : value.kind === "partition" ? value.name : value.kind;
      return `it calls \`${name}\`${place}, which has no vector form`;
    }
    case "declare":
      return list(statement.variable);
    case "assign":
    case "update":
      return list(statement.place.variable);
    case "release":
    case "break":
    case "if":
    case "ordered":
      return undefined;
    default:
      return unreachable(statement);
  }
}

/** For a loop, as it was before OpenMP's passes, that they did not vectorise. */
export function whyNotVectorised(loop: For): string {
  if (loop.accumulators === undefined) return dependenceOf(loop);
  const shared = loop.accumulators.find(({ op, indexed }) => op === undefined || indexed);
  const target = shared?.leaves[0]?.target;
  if (shared && target) {
    const place = at(writesOf(loop).find((item) => item.place.variable === target)?.origin);
    return shared.op === undefined
      ? `it combines into ${quoted(target.hint, "a total")}${place}, where the order matters`
      : `two iterations may update one element of ${quoted(target.hint, "a table")}${place}`;
  }
  const work = allStatements(loop.body)
    .map(scalarWork)
    .find((text) => text !== undefined);
  const count = integerOf(loop.end);
  return work ?? (count === undefined ? "vectors would not pay" : `it has only ${count} iterations`);
}
