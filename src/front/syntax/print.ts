// The syntax tree as S-expressions, which show how everything was grouped.
import { unreachable } from "../../support/assert.js";
import type * as ast from "./ast.js";

type Tree = string | readonly Tree[];

const WIDTH = 100;
const ARROWS: Readonly<Record<ast.Arrow, string>> = {
  plain: "->",
  table: "=>",
  implicit: "?->",
  class: "?=>",
  linear: "--o",
};

/** Blocks that are not valid code are left out. */
export function printSyntax(blocks: readonly ast.SourceBlock[]): string {
  return blocks.map((block) => (block.kind === "code" ? `${layOut(item(block.item), 0)}\n` : "")).join("");
}

/** The columns left after `tree` on one line; the count stops once it is negative. */
function roomAfter(tree: Tree, room: number): number {
  if (typeof tree === "string") return room - tree.length;
  let left = room - 1;
  for (const child of tree) {
    if (left < 0) break;
    left = roomAfter(child, left) - 1;
  }
  return left;
}

function layOut(tree: Tree, indent: number): string {
  if (typeof tree === "string") return tree;
  const fits = roomAfter(tree, WIDTH - indent) >= 0;
  const inner = Math.min(indent + 2, WIDTH / 2);
  return `(${tree.map((child) => layOut(child, inner)).join(fits ? " " : `\n${" ".repeat(inner)}`)})`;
}

function optional<T>(value: T | undefined, print: (value: T) => Tree): Tree[] {
  return value === undefined ? [] : [print(value)];
}

function typed(subject: Tree, type: ast.Expr | undefined): Tree {
  return type === undefined ? subject : [":", subject, expr(type)];
}

function binder(node: ast.Binder): Tree {
  return typed(pattern(node.pattern), node.type);
}

function parameter(node: ast.Parameter): Tree {
  return node.arrow === "plain" ? binder(node) : [ARROWS[node.arrow], binder(node)];
}

function labelled<T>(fields: readonly ast.Labelled<T>[], print: (value: T) => Tree): Tree[] {
  return fields.map(({ label, value }) => [label.text, print(value)]);
}

function texts(names: readonly ast.Name[]): Tree[] {
  return names.map(({ text }) => text);
}

function row({ effects, tail }: ast.EffectRow): Tree {
  const listed = effects.map((effect) => ("region" in effect ? [effect.kind, effect.region.text] : effect.kind));
  return ["effects", ...listed, ...optional(tail, ({ text }) => `|${text}`)];
}

function float(value: number): string {
  return Object.is(value, -0) ? "-0.0" : String(value).replace(/^-?\d+$/, "$&.0");
}

function item(node: ast.Item | ast.Statement): Tree {
  const declared = ({ name, type }: ast.TypeParameter): Tree => typed(name.text, type);
  const marks = "attribute" in node ? optional(node.attribute, (attribute) => `@${attribute}`) : [];
  switch (node.kind) {
    case "run":
      return expr(node.value);
    case "let":
      return ["let", ...marks, binder(node.binder), expr(node.value)];
    case "def": {
      const header = [node.name.text, node.parameters.map(parameter), ...optional(node.effects, row)];
      return ["def", ...marks, ...header, expr(node.resultType), expr(node.body)];
    }
    case "instance": {
      const header = [...optional(node.name, ({ text }) => text), node.parameters.map(parameter), expr(node.head)];
      return ["instance", ...header, ...labelled(node.methods, expr)];
    }
    case "data": {
      const constructors = node.constructors.map(({ name, fields }) => [
        name.text,
        ...fields.map((field) => (field.name ? typed(field.name.text, field.type) : expr(field.type))),
      ]);
      return ["data", [node.name.text, ...node.parameters.map(declared)], ...constructors];
    }
    case "interface": {
      const head = [node.name.text, ...node.parameters.map(declared)];
      return ["interface", node.superclasses.map(expr), head, ...labelled(node.methods, expr)];
    }
    case "command":
      return [node.command, expr(node.value)];
    case "export":
      return ["export", node.name.text, expr(node.value)];
    case "import":
      return ["import", node.name.text];
    case "measure":
      return [`%${node.directive.text}`, item(node.item)];
    default:
      return unreachable(node);
  }
}

function application(node: ast.Expr): Tree {
  const args: Tree[] = [];
  let head = node;
  for (; head.kind === "apply" && !head.dotted; head = head.head) args.push(expr(head.arg));
  return [expr(head), ...args.reverse()];
}

function expr(node: ast.Expr): Tree {
  switch (node.kind) {
    case "name":
      return node.name;
    case "hole":
      return "_";
    case "unit":
      return [];
    case "integer":
      return String(node.value);
    case "float":
      return float(node.value);
    case "character":
      return ["character", String(node.code)];
    case "string":
      return JSON.stringify(Buffer.from(node.codes).toString("latin1"));
    case "apply":
      return node.dotted ? [".", expr(node.head), expr(node.arg)] : application(node);
    case "negate":
      return ["negate", expr(node.operand)];
    case "primitive":
      return [`%${node.name}`, ...node.args.map(expr)];
    case "lambda":
      return [node.arrow === "plain" ? "lambda" : `lambda${ARROWS[node.arrow]}`, binder(node.binder), expr(node.body)];
    case "for":
      return [node.order + (node.discard ? "_" : ""), binder(node.binder), expr(node.body)];
    case "arrow": {
      const from = node.pattern ? typed(pattern(node.pattern), node.from) : expr(node.from);
      return [ARROWS[node.arrow], from, ...optional(node.effects, row), expr(node.to)];
    }
    case "annotate":
      return ["annotate", expr(node.value), expr(node.type)];
    case "if":
      return ["if", expr(node.condition), expr(node.whenTrue), ...optional(node.whenFalse, expr)];
    case "case":
      return [
        "case",
        expr(node.scrutinee),
        ...node.alternatives.map((each) => [pattern(each.pattern), expr(each.body)]),
      ];
    case "table":
      return ["table", ...node.elements.map(expr)];
    case "range": {
      const [low, high] = [node.low, node.high].map((bound) => (bound?.inclusive === false ? "<" : ""));
      const bounds = [node.low, node.high].map((bound) => (bound ? expr(bound.index) : "_"));
      return [`${low}..${high}`, ...bounds];
    }
    case "block":
      return ["block", ...node.statements.map(item), expr(node.result)];
    case "record":
    case "recordType":
    case "variantType":
      return [node.kind, ...labelled(node.fields, expr), ...optional(node.rest, (rest) => ["...", expr(rest)])];
    case "variant":
      return ["variant", ...texts(node.skipped), ...labelled([node.field], expr)];
    case "widen":
      return ["widen", ...texts(node.skipped), expr(node.value)];
    case "iso":
      return ["iso", node.form, node.label.text];
    default:
      return unreachable(node);
  }
}

function pattern(node: ast.Pattern): Tree {
  switch (node.kind) {
    case "bind":
      return node.name;
    case "wildcard":
      return "_";
    case "unit":
      return [];
    case "pair":
      return [",", pattern(node.left), pattern(node.right)];
    case "constructor":
      return [node.name.text, ...node.fields.map(pattern)];
    case "table":
      return ["table", ...node.elements.map(pattern)];
    case "record":
      return ["record", ...labelled(node.fields, pattern), ...optional(node.rest, (rest) => ["...", pattern(rest)])];
    case "variant":
      return ["variant", ...texts(node.skipped), ...labelled([node.field], pattern)];
    case "widen":
      return ["widen", ...texts(node.skipped), pattern(node.rest)];
    default:
      return unreachable(node);
  }
}
