// One item of a file: checks it, and only then adds what it defines to the environment.
import type { Declaration, Global, Term, Variable } from "../../ir/core/ir.js";
import { layOutType } from "../../ir/core/print-type.js";
import { freeVariables } from "../../ir/core/traverse.js";
import { assert, defined, unreachable } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type * as ast from "../syntax/ast.js";
import type { Context } from "./context.js";
import { checkData, checkInterface } from "./declarations.js";
import { checkAbstraction, checkDef, checkLetValue } from "./definitions.js";
import { type Entry, instanceKey, typedGlobal } from "./environment.js";
import { generalise } from "./generalise.js";
import { infer, inferOrCheck } from "./infer.js";
import { checkIndexSet, checkInstance, isIndexSetInstance } from "./instances.js";
import { quoted, spelling } from "./messages.js";
import { inLibrary, lookUp } from "./names.js";
import { bindPattern, namesIn, rejectRepeats } from "./patterns.js";
import { implicitParameters } from "./quantify.js";
import { settle } from "./settle.js";
import { applyAll, type Binding, block, type Typed } from "./terms.js";

export type CheckedItem = { readonly declarations: readonly Declaration[]; readonly output?: string };

type Framed = { readonly result: Typed; readonly bindings: readonly Binding[] };

export function namesDefinedBy(item: ast.Item): ast.Name[] {
  switch (item.kind) {
    case "let":
      return namesIn(item.binder.pattern);
    case "def":
      return [item.name];
    case "instance":
      return item.name ? [item.name] : [];
    case "data":
      return [item.name, ...item.constructors.map(({ name }) => name)];
    case "interface":
      return [item.name, ...item.methods.map(({ label }) => label)];
    case "measure":
      return namesDefinedBy(item.item);
    case "command":
    case "export":
    case "import":
      return [];
    default:
      return unreachable(item);
  }
}

/** Imports and directives are the caller's. A `timed` command defines its value first, so that printing is not timed. */
export function checkItem(cx: Context, item: ast.Item, timed = false): CheckedItem {
  const names = namesDefinedBy(item);
  rejectRepeats(names, "this declaration");
  for (const { text, span } of names) {
    const earlier = cx.topLevel.get(text)?.global;
    if (earlier === undefined) continue;
    const note = { text: "the first definition is here", span: earlier.span };
    throw new CompileError("redefinition", span, `${quoted(text)} is already defined`, [note]);
  }
  const checked = checkNewItem(cx, item, timed);
  for (const definition of cx.enumerated) cx.environment.enumerated.add(definition);
  return checked;
}

function checkNewItem(cx: Context, item: ast.Item, timed: boolean): CheckedItem {
  switch (item.kind) {
    case "let":
      return checkLet(cx, item);
    case "def": {
      const signature = { parameters: item.parameters, effects: item.effects, result: item.resultType };
      const isFunction = item.parameters.length > 0 || isFunctionType(item.resultType);
      const implicit = implicitParameters(cx, signature, isFunction ? "all" : "unbound");
      return define(
        cx,
        item.name,
        settled(cx, () => checkDef(cx, item, implicit)),
        item.attribute,
      );
    }
    case "instance": {
      if (isIndexSetInstance(cx, item)) return defineIndexSet(cx, item);
      const value = settled(cx, () => checkInstance(cx, item));
      return item.name
        ? define(cx, item.name, value)
        : define(cx, { text: "", span: item.head.span }, value, "instance");
    }
    case "data":
      return commit(cx, checkData(cx, item));
    case "interface":
      return commit(cx, checkInterface(cx, item));
    case "command":
      return item.command === "type" ? checkTypeQuery(cx, item.value) : checkOutput(cx, item, timed);
    case "export":
      return {
        declarations: [{ kind: "export", name: item.name.text, ...forExport(cx, item.value), span: item.name.span }],
      };
    case "import":
    case "measure":
      throw new Error(`unexpected ${item.kind}`);
    default:
      return unreachable(item);
  }
}

function isFunctionType(type: ast.Expr): boolean {
  return type.kind === "arrow" && type.arrow !== "table";
}

function settled(cx: Context, check: () => Typed): Framed {
  const framed = cx.framed(check);
  settle(cx);
  return framed;
}

function checkLet(cx: Context, item: ast.Let): CheckedItem {
  const { pattern, type } = item.binder;
  if (pattern.kind !== "bind") return definePattern(cx, item);
  const name = { text: pattern.name, span: pattern.span };
  if (type === undefined && item.value.kind === "lambda") {
    return define(cx, name, { result: generalise(cx, item.value), bindings: [] }, item.attribute);
  }
  const policy = type && isFunctionType(type) ? "all" : "unbound";
  const implicit = implicitParameters(cx, { parameters: [], result: type }, policy);
  const value = settled(cx, () => checkAbstraction(cx, implicit, name.span, () => checkLetValue(cx, item)));
  return define(cx, name, value, item.attribute);
}

/** The bindings that a type mentions must outlive the block, so they and those before them become globals. */
function define(cx: Context, name: ast.Name, { result, bindings }: Framed, attribute?: ast.Attribute): CheckedItem {
  const denoted = cx.isType(result.type) ? cx.reducer.normalise(result.term) : undefined;
  for (const type of [result.type, denoted]) if (type) cx.checkSize(type, name.span);
  const needed = [result.type, denoted].flatMap((type) => (type ? [...freeVariables(cx.store.expand(type))] : []));
  const count = bindings.findLastIndex(({ variable }) => needed.includes(variable)) + 1;
  const globals = new Globals(cx);
  for (const binding of bindings.slice(0, count)) globals.hoist(binding, "");
  const value = { term: block(bindings.slice(count), result.term), type: result.type };
  const global = globals.add(name.text, value, name.span, attribute === "noinline");
  if (attribute === "instance") {
    const key = instanceKey(global.type);
    cx.environment.instances.set(key, [...(cx.environment.instances.get(key) ?? []), global]);
  }
  return commit(cx, globals.entries);
}

function definePattern(cx: Context, item: ast.Let): CheckedItem {
  const { pattern } = item.binder;
  const { result: named, bindings } = cx.framed(() => {
    bindPattern(cx, pattern, checkLetValue(cx, item), item.value.span);
    return new Set(namesIn(pattern).map(({ text }) => cx.local(text)));
  });
  settle(cx);
  const globals = new Globals(cx);
  for (const binding of bindings) globals.hoist(binding, named.has(binding.variable) ? binding.variable.name : "");
  return commit(cx, globals.entries);
}

/** The globals of one block, some of which were its local variables. */
class Globals {
  readonly entries: Entry[] = [];
  private readonly hoisted = new Map<Variable, Term>();

  constructor(private readonly cx: Context) {}

  add(name: string, value: Typed, span: Span, noinline = false): Global {
    const { store, reducer } = this.cx;
    const expanded = store.expand(value.type, this.hoisted);
    // As a global, a size may have a known value.
    const type = this.hoisted.size === 0 ? expanded : (reducer.normalise(expanded) ?? expanded);
    const global = { name, type, value: store.expand(value.term, this.hoisted), span, noinline };
    this.entries.push({ global });
    return global;
  }

  hoist({ variable, value }: Binding, name: string): void {
    const { type, span } = defined(this.cx.store.variables.get(variable), "a bound variable");
    this.hoisted.set(variable, { kind: "global", global: this.add(name, { term: value, type }, span) });
  }
}

function commit(cx: Context, entries: readonly Entry[]): CheckedItem {
  for (const { global } of entries) cx.checkSize(global.type, global.span);
  for (const entry of entries) if (entry.global.name) cx.topLevel.set(entry.global.name, entry);
  return { declarations: entries.map(({ global }) => ({ kind: "define", global })) };
}

function defineIndexSet(cx: Context, instance: ast.Instance): CheckedItem {
  const { definition, requires, methods: unsettled } = checkIndexSet(cx, instance);
  settle(cx);
  if (cx.enumerated.has(definition)) {
    const message = `these methods use ${quoted(definition.name)} as an index set, which they are to define`;
    throw new CompileError("instance", instance.head.span, message);
  }
  const methods = cx.store.expand(unsettled);
  cx.environment.indexSets.set(definition, { requires, methods });
  return { declarations: [{ kind: "indexSet", definition, methods }] };
}

function checkOutput(cx: Context, { command, value }: ast.Item & { kind: "command" }, timed: boolean): CheckedItem {
  const { span } = value;
  const library = (name: string): Term => lookUp(cx, inLibrary(name), span).term;
  const expected = command === "html" ? cx.reducer.normalise(library("String")) : undefined;
  const output = ({ term, type }: Typed): Term =>
    expected
      ? applyAll(library("showHtml_"), [term], span)
      : { kind: "primitive", op: "print", args: [type, term], span };
  const framed = settled(cx, () => inferOrCheck(cx, value, expected));
  cx.checkSize(framed.result.type, span);
  if (!timed)
    return { declarations: [{ kind: "print", body: cx.store.expand(block(framed.bindings, output(framed.result))) }] };
  const { declarations } = define(cx, { text: "", span }, framed);
  const last = declarations.at(-1);
  assert(last?.kind === "define", "a definition ends in its global");
  return { declarations: [...declarations, { kind: "print", body: output(typedGlobal(last.global)) }] };
}

/** A lone name keeps its implicit parameters. */
function checkTypeQuery(cx: Context, expr: ast.Expr): CheckedItem {
  const { type } = expr.kind === "name" ? lookUp(cx, expr.name, expr.span) : settled(cx, () => infer(cx, expr)).result;
  cx.checkSize(type, expr.span);
  const naming = (term: Term): string | undefined => (term.kind === "variable" ? spelling(cx, term) : undefined);
  return { declarations: [], output: layOutType(cx.store.expand(type), naming) };
}

export function isConstrained(type: Term): boolean {
  return type.kind === "pi" && (type.arrow === "class" || (type.arrow === "implicit" && isConstrained(type.result)));
}

/** Generalising again drops the constraints that an instance meets, such as `Eq` of an index set. */
export function forExport(cx: Context, expr: ast.Expr): { readonly value: Term; readonly type: Term } {
  const declared = expr.kind === "name" ? lookUp(cx, expr.name, expr.span) : undefined;
  const { term, type } = declared && !isConstrained(declared.type) ? declared : generalise(cx, expr);
  return { value: cx.store.expand(term), type: cx.store.expand(type) };
}
