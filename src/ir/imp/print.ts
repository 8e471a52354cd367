// Prints the imperative IR, for `--emit` and for reports of a broken pass.

import { unreachable } from "../../support/assert.js";
import { indent, labeller } from "../../support/labels.js";
import { titleOf } from "../flat/print.js";
import type { Expr, For, Procedure, Statement, Variable } from "./ir.js";

export function printFunction(fn: Procedure): string {
  const label = labeller();
  const binder = (item: Variable): string =>
    `${label(item)}: ${item.scalar}${item.form === "value" ? "" : ` ${item.form}`}`;
  const list = (items: readonly Expr[]): string => items.map(expression).join(", ");
  const block = (statements: readonly Statement[]): string[] => indent(statements.flatMap(lines));

  function expression(expr: Expr): string {
    switch (expr.kind) {
      case "literal":
        return String(expr.value);
      case "variable":
        return label(expr.variable);
      case "element":
        return `${label(expr.variable)}[${expression(expr.offset)}]`;
      case "address":
        return `&${expression(expr.place)}`;
      case "unbox":
        return `unbox(${expression(expr.box)})`;
      case "prim":
        return `${expr.op === "cast" ? expr.scalar : expr.op}(${list(expr.args)})`;
      case "partition":
        return `${expr.name}(${list(expr.args)})`;
      default:
        return unreachable(expr);
    }
  }

  function remarks({ accumulators, pragma }: For): string {
    const threads = pragma?.threads;
    const words = [
      accumulators && "independent",
      ...(accumulators ?? []).map(({ leaves }) => `accumulates ${leaves.map(({ target }) => label(target)).join(" ")}`),
      threads && `threads${threads.depth > 1 ? ` over ${threads.depth} loops` : ""}`,
      threads?.condition && `if ${expression(threads.condition)}`,
      pragma?.simd && "simd",
      ...(pragma?.reductions ?? []).map(({ op, variable }) => `${op} ${label(variable)}`),
    ].filter(Boolean);
    return words.length > 0 ? ` {${words.join(", ")}}` : "";
  }

  function lines(statement: Statement): string[] {
    switch (statement.kind) {
      case "for": {
        const { index, start, end, step, reverse, body } = statement;
        const stride = step ? ` by ${expression(step)}` : "";
        return [
          `${reverse ? "rof" : "for"} ${label(index)} in ${expression(start)} ..< ${expression(end)}${stride}${remarks(statement)}`,
          ...block(body),
        ];
      }
      case "loop":
      case "ordered":
        return [statement.kind, ...block(statement.body)];
      case "if": {
        const otherwise = statement.whenFalse.length > 0 ? ["else", ...block(statement.whenFalse)] : [];
        return [`if ${expression(statement.condition)}`, ...block(statement.whenTrue), ...otherwise];
      }
      case "define":
      case "declare":
        return [
          `${statement.kind} ${binder(statement.variable)}${statement.value ? ` = ${expression(statement.value)}` : ""}`,
        ];
      case "assign":
        return [`${expression(statement.place)} := ${expression(statement.value)}`];
      case "update":
        return [`${expression(statement.place)} ${statement.op}= ${expression(statement.value)}`];
      case "allocate":
        return [`allocate ${binder(statement.variable)} of ${expression(statement.count)}, ${statement.storage}`];
      case "grow":
        return [`grow ${label(statement.box)} to ${expression(statement.count)}`];
      case "release":
        return [`release ${label(statement.variable)}`];
      case "copy":
        return [
          `copy ${expression(statement.count)} from ${expression(statement.from)} to ${expression(statement.to)}`,
        ];
      case "clear":
        return [`clear ${expression(statement.count)} at ${expression(statement.to)}`];
      case "call":
        return [`${statement.callee.name}(${list(statement.args)})`];
      case "foreign":
        return [
          `${statement.result ? `define ${binder(statement.result)} = ` : ""}foreign ${statement.fn.name}(${list(statement.args)})`,
        ];
      case "fail":
        return [`fail ${JSON.stringify(statement.failure.message)}`];
      case "print":
        return [`print ${expression(statement.item)}`];
      case "text":
        return [`print ${JSON.stringify(statement.text)}`];
      case "break":
        return ["break"];
      default:
        return unreachable(statement);
    }
  }

  const ports = `(${fn.parameters.map(binder).join(", ")}) -> (${fn.results.map(binder).join(", ")})`;
  return [titleOf(fn.role) + ports, ...block(fn.body), ""].join("\n");
}
