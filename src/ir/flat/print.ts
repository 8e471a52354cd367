// Prints the flat IR, for `--emit` and for reports of a broken pass.
import { unreachable } from "../../support/assert.js";
import { indent, labeller } from "../../support/labels.js";
import type { Atom, Block, Expr, For, Part, Path, Procedure, Role, Var } from "./ir.js";

export function titleOf(role: Role): string {
  return role.kind === "export"
    ? `export ${role.name}`
    : role.kind === "callee"
      ? `function ${role.callee.name}`
      : "step";
}

export function printFunction(fn: Procedure): string {
  const label = labeller();
  const atom = (item: Atom): string => {
    if (item.kind === "constant")
      return `[${item.values.slice(0, 8).join(", ")}${item.values.length > 8 ? ", ..." : ""}]`;
    return item.kind === "literal" ? String(item.value) : label(item);
  };
  const atoms = (items: readonly Atom[]): string => items.map(atom).join(", ");
  const binders = (vars: readonly Var[]): string =>
    vars.map((item) => `${label(item)}: ${item.type.scalar}${path(item.type.shape)}`).join(", ");
  const path = (steps: Path): string =>
    steps
      .map((step) => `[${step.kind === "window" ? `${atom(step.offset)} as ${atoms(step.shape)}` : atom(step)}]`)
      .join("");

  function partText(part: Part): string {
    const axis = part.axis.index.hint.text || "_";
    if (part.kind === "copy") return `copy of ${part.table.text || "_"} for ${axis}, once per ${part.once}`;
    const width = part.width ? ` by ${atom(part.width)}` : "";
    return `${part.kind === "blocks" ? "blocks of " : ""}${part.role} of ${axis}${width}`;
  }

  function marks(loop: For): string {
    const found = [
      loop.mode,
      loop.peeled,
      loop.vector && "vector",
      loop.part && partText(loop.part),
      loop.helper && `helper ${loop.helper.name}`,
      loop.summedInBlocks && "summed in blocks",
      loop.inseparable && "inseparable",
      loop.rechecked && "rechecked",
    ].filter(Boolean);
    return found.length > 0 ? ` {${found.join(", ")}}` : "";
  }

  function block({ bindings, results }: Block): string[] {
    const lines = bindings.flatMap((binding) => {
      const head = binding.results.length > 0 ? `${binders(binding.results)} = ` : "";
      const [first, ...rest] = expression(binding.expr);
      return [head + first, ...rest];
    });
    return indent(results.length > 0 ? [...lines, `yield ${atoms(results)}`] : lines);
  }

  function expression(expr: Expr): string[] {
    switch (expr.kind) {
      case "for":
        return [
          `${expr.reverse ? "rof" : "for"} ${expr.start ? `${atom(expr.start)} <= ` : ""}${label(expr.index)} < ${atom(expr.size)}${marks(expr)}`,
          ...block(expr.body),
        ];
      case "while":
      case "checkpoint":
        return [expr.kind, ...block(expr.body)];
      case "custom":
        return [
          `custom ${atoms(expr.args)} as (${binders(expr.primal.parameters)})`,
          ...block(expr.primal.body),
          `with rule (${binders(expr.rule.parameters)})`,
          ...block(expr.rule.body),
        ];
      case "if":
        return [`if ${atom(expr.condition)}`, ...block(expr.whenTrue), "else", ...block(expr.whenFalse)];
      case "openMonoid": {
        const { unit, left, right, body } = expr.monoid;
        return [
          `open ${atoms(expr.initial)} unit ${atoms(unit)} by (${binders(left)}) (${binders(right)})`,
          ...block(body),
        ];
      }
      case "alias":
        return [atom(expr.value)];
      case "prim":
        return [`${expr.op} ${atoms(expr.args)}`];
      case "read":
        return [atom(expr.table) + path(expr.path)];
      case "table":
        return [`[${atoms(expr.rows)}]`];
      case "box":
        return [`box ${atom(expr.table)}`];
      case "append":
        return [`append ${atoms([expr.box, expr.length, expr.rows])}`];
      case "unbox":
        return [`unbox ${atom(expr.box)}`];
      case "open":
        return [`open ${expr.initial ? atom(expr.initial) : "empty"}`];
      case "get":
        return [`get ${label(expr.ref)}${path(expr.path)}`];
      case "put":
        return [`${label(expr.ref)}${path(expr.path)} := ${atom(expr.value)}`];
      case "update":
        return [`${label(expr.ref)}${path(expr.path)} ${expr.op}= ${atom(expr.value)}`];
      case "combine":
        return [`(${atoms(expr.refs)})${path(expr.path)} <>= ${atoms(expr.values)}`];
      case "close":
        return [`close ${label(expr.ref)}`];
      case "call":
        return [`${expr.callee.name}(${atoms(expr.args)})`];
      case "foreign":
        return [`foreign ${expr.fn.name}(${atoms(expr.args)})`];
      case "check":
        return [`check ${atom(expr.condition)} ${JSON.stringify(expr.failure.message)}`];
      case "print":
        return [`print ${atom(expr.item)}`];
      case "text":
        return [`print ${JSON.stringify(expr.text)}`];
      case "load":
        return [`load ${label(expr.slot)}`];
      case "store":
        return [`store ${label(expr.slot)} ${atom(expr.value)}`];
      default:
        return unreachable(expr);
    }
  }

  return [`${titleOf(fn.role)}(${binders(fn.parameters)})`, ...block(fn.body), ""].join("\n");
}
