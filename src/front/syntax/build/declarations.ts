// Grammar actions for declarations and commands. Each takes the values of its rule's symbols, in order.
import { joinSpans } from "../../../support/source.js";
import type {
  Constructor,
  Data,
  Def,
  EffectRow,
  Expr,
  Instance,
  Interface,
  Item,
  Labelled,
  Let,
  Parameter,
  TypeParameter,
} from "../ast.js";
import { nameOf } from "../literals.js";
import { ARROWS } from "../operators.js";
import { isUpperCase, syntaxError, type Token } from "../token.js";
import { type Field, fieldOf, type Group, resolve, resolveTuple, type Tuple, type Unresolved } from "./expressions.js";
import { type List, toArray } from "./list.js";
import { type Atoms, boundBy, type PatternAtom, patternOf } from "./patterns.js";

type Parameters = List<readonly Parameter[]>;
type Methods = Group<Labelled<Expr>>;
type ConstructorField = Constructor["fields"][number];
type Where = Token | null;

export function group<T>([, [items], close]: [Token, [List<T>], Token]): Group<T> {
  return { items: toArray(items), end: close.span };
}

export function block([item]: [Item | Unresolved, Token]): Item {
  if ("kind" in item) return item;
  const value = resolve(item);
  return { kind: "command", command: "print", value, span: value.span };
}

export function measure([line, measured, end]: [Token, Item | Unresolved, Token]): Item {
  const item = block([measured, end]);
  const text = line.text.replace(/^%(\w+).*/, "$1");
  const directive = { text, span: { ...line.span, end: line.span.start + text.length + 1 } };
  return { kind: "measure", directive, item, span: joinSpans(line.span, item.span) };
}

export function command([{ text, span }, value]: [Token, Expr]): Item {
  const command = text === ":p" ? "print" : text === ":t" ? "type" : "html";
  return { kind: "command", command, value, span: joinSpans(span, value.span) };
}

export function exported([{ text, span }, value]: [Token, Expr]): Item {
  const symbol = text.slice(":export".length).trim();
  const name = { text: symbol, span: { ...span, start: span.end - symbol.length } };
  if (/^[A-Za-z_]\w*$/.test(symbol)) return { kind: "export", name, value, span: joinSpans(span, value.span) };
  throw syntaxError(
    name.span,
    symbol === "" ? "expected a C name after `:export`" : `\`${symbol}\` is not a C identifier`,
    "write `:export c_name function`, with only ASCII letters, digits and `_` in the name",
  );
}

export function imported([keyword, name]: [Token, Token]): Item {
  return { kind: "import", name: nameOf(name), span: joinSpans(keyword.span, name.span) };
}

export function attributed([{ text, span }, binding]: [Token, Let | Def]): Let | Def {
  const attribute = text.slice(1);
  if (attribute === "instance" || attribute === "noinline") {
    return { ...binding, attribute, span: joinSpans(span, binding.span) };
  }
  throw syntaxError(span, `unknown attribute \`${text}\``, "the attributes are `@instance` and `@noinline`");
}

export function plainLet([left, , value]: [PatternAtom, Token, Expr]): Let {
  return { kind: "let", binder: { pattern: boundBy(left) }, value, span: joinSpans(left.span, value.span) };
}

export function typedLet([left, , type, , value]: [PatternAtom, Token, Unresolved, Token, Expr]): Let {
  const binder = { pattern: boundBy(left), type: resolve(type) };
  return { kind: "let", binder, value, span: joinSpans(left.span, value.span) };
}

export function parameter([, atoms, , type, , arrow]: [Token, Atoms, Token, Tuple, Token, Token | null]): Parameter[] {
  const pattern = patternOf(toArray(atoms));
  return [{ pattern, type: resolveTuple(type), arrow: ARROWS.get(arrow?.text ?? "->") ?? "plain" }];
}

export function constraints([types]: [readonly Expr[]]): Parameter[] {
  return types.map((type) => ({ pattern: { kind: "wildcard", span: type.span }, type, arrow: "class" }));
}

export function def(parts: [Token, Token, Parameters, Token, EffectRow | null, Unresolved, Token, Expr]): Def {
  const [keyword, name, parameters, , effects, resultType, , body] = parts;
  if (effects !== null && parameters === null) {
    throw syntaxError(effects.span, "a `def` without parameters cannot have effects", "give it one: `(_:Unit)`");
  }
  return {
    kind: "def",
    name: nameOf(name),
    parameters: toArray(parameters).flat(),
    effects: effects ?? undefined,
    resultType: resolve(resultType),
    body,
    span: joinSpans(keyword.span, body.span),
  };
}

export function typeParameter([name, , type]: [Token, Token?, Expr?]): TypeParameter {
  return { name: nameOf(name), type };
}

export function field([type]: [Expr]): ConstructorField {
  return { type };
}

export function namedField([name, , type]: [Token, Token, Expr]): ConstructorField {
  return { name: nameOf(name), type };
}

export function data(parts: [Token, Token, List<TypeParameter>, Token, Group<[Token, List<ConstructorField>]>]): Data {
  const [keyword, name, parameters, , { items, end }] = parts;
  const constructors = items.map(([label, fields]): Constructor => {
    if (!isUpperCase(label.text)) throw syntaxError(label.span, "a constructor's name starts with a capital letter");
    return { name: nameOf(label), fields: toArray(fields) };
  });
  const span = joinSpans(keyword.span, end);
  return { kind: "data", name: nameOf(name), parameters: toArray(parameters), constructors, span };
}

export function interfaceOf(parts: [Token, Expr[] | null, Token, List<TypeParameter>, Where, Group<Field>]): Interface {
  const [keyword, superclasses, name, parameters, , { items, end }] = parts;
  return {
    kind: "interface",
    superclasses: superclasses ?? [],
    name: nameOf(name),
    parameters: toArray(parameters),
    methods: items.map(fieldOf),
    span: joinSpans(keyword.span, end),
  };
}

export function method([name, , value]: [Token, Token, Expr]): Labelled<Expr> {
  return { label: nameOf(name), value };
}

export function instance([keyword, premises, head, , methods]: [Token, Parameters, Expr, Where, Methods]): Instance {
  const span = joinSpans(keyword.span, methods.end);
  return { kind: "instance", parameters: toArray(premises).flat(), head, methods: methods.items, span };
}

export function namedInstance(parts: [Token, Token, Token, Parameters, Expr, Where, Methods]): Instance {
  const [keyword, name, , premises, head, where, methods] = parts;
  return { ...instance([keyword, premises, head, where, methods]), name: nameOf(name) };
}
