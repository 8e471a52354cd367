// Chooses the functions that stay functions: those marked `@noinline`, and large ones that are used twice or more.
import type * as core from "../../ir/core/ir.js";
import { forEachChild, freeVariables } from "../../ir/core/traverse.js";

/** Counts calls, loops and branches; about twenty lines of arithmetic. */
const INLINE_LIMIT = 80;

/** A local function, or one that uses references, more often gains from being fused with the loops around it. */
const LOCAL_INLINE_LIMIT = 400;

/** Operations on lists are large, and do not fuse. */
const LIST_INLINE_LIMIT = 16;

/** A local function as a global one that first takes the variables that it mentions. */
export type Lifted = { readonly global: core.Global; readonly captured: readonly core.Variable[] };

/** The arrows that a function's own lambdas take. */
export function arrowsOf(global: core.Global): core.Pi[] {
  const arrows: core.Pi[] = [];
  let { type, value } = global;
  while (type.kind === "pi" && value.kind === "lambda") {
    arrows.push(type);
    [type, value] = [type.result, value.body];
  }
  return arrows;
}

/** Whether its effects are at most `IO` and `Except`, which a C function can have. */
export function needsNoHandler({ effects }: core.Pi): boolean {
  return !effects.tail && effects.effects.every((effect) => !("region" in effect));
}

function mayOutline(global: core.Global): boolean {
  const arrows = arrowsOf(global);
  return arrows.length > 0 && arrows.every(({ effects }) => !effects.tail);
}

function givesList(type: core.Term): boolean {
  if (type.kind === "pi") return type.arrow !== "table" && givesList(type.result);
  if (type.kind !== "dataType") return false;
  const fields = type.definition.constructors.flatMap((each) => each.fields);
  return type.definition.name === "List" || fields.some((field) => givesList(field.type));
}

function limitFor(global: core.Global): number {
  if (!arrowsOf(global).every(needsNoHandler)) return LOCAL_INLINE_LIMIT;
  return givesList(global.type) ? LIST_INLINE_LIMIT : INLINE_LIMIT;
}

/** Nothing reads the types of the added parameters, so they are left as `Type`. */
function lift(name: string, lambda: core.Term & { kind: "lambda" }, { type, span }: core.LocalFunction): Lifted {
  const captured = [...freeVariables(lambda)];
  const typed = captured.reduceRight<Pick<core.Global, "type" | "value">>(
    (inner, variable) => {
      const binder: core.Binder = { variable, type: { kind: "sort", name: "Type" } };
      return {
        type: { kind: "pi", arrow: "plain", binder, requires: [], effects: { effects: [] }, result: inner.type },
        value: { kind: "lambda", arrow: "plain", binder, body: inner.value },
      };
    },
    { type, value: { ...lambda, local: undefined } },
  );
  return { global: { name, ...typed, span, noinline: false }, captured };
}

/** The globals that the roots reach, each after those that it uses, and how often each name is mentioned. */
function survey(roots: readonly core.Term[]): {
  readonly globals: readonly core.Global[];
  readonly uses: ReadonlyMap<core.Global | core.Variable, number>;
} {
  const uses = new Map<core.Global | core.Variable, number>();
  const count = (used: core.Global | core.Variable): void => void uses.set(used, (uses.get(used) ?? 0) + 1);
  const mentionsIn = (term: core.Term, found: core.Global[] = []): core.Global[] => {
    if (term.kind === "global") found.push(term.global);
    else if (term.kind === "variable") count(term.variable);
    else forEachChild(term, (child) => mentionsIn(child, found));
    return found;
  };
  // A chain of definitions may be too long for recursion.
  const globals: core.Global[] = [];
  const path: { global?: core.Global; waiting: core.Global[] }[] = [
    { waiting: roots.flatMap((root) => mentionsIn(root)) },
  ];
  for (let top = path.at(-1); top !== undefined; top = path.at(-1)) {
    const global = top.waiting.pop();
    if (global === undefined) {
      if (top.global) globals.push(top.global);
      path.pop();
      continue;
    }
    if (!uses.has(global)) path.push({ global, waiting: mentionsIn(global.value) });
    count(global);
  }

  return { globals, uses };
}

/** `roots` are the terms being compiled. Of the library's functions, only those marked `@noinline` are chosen. */
export function chooseOutlined(roots: readonly core.Term[]): {
  readonly outlined: readonly core.Global[];
  readonly lifted: ReadonlyMap<core.Term, Lifted>;
} {
  const { globals, uses } = survey(roots);
  const outlined: core.Global[] = [];
  const lifted = new Map<core.Term, Lifted>();
  const inlinedSizes = new Map<core.Global | core.Variable, number>();

  function sizeOfBinding(variable: core.Variable, value: core.Term): number {
    const size = sizeOf(value);
    if (value.kind !== "lambda" || !value.local) return size;
    const isLarge = size > LOCAL_INLINE_LIMIT && (uses.get(variable) ?? 0) > 1;
    const candidate = isLarge ? lift(variable.name, value, value.local) : undefined;
    if (candidate && mayOutline(candidate.global)) {
      lifted.set(value, candidate);
    } else inlinedSizes.set(variable, size);
    return 0;
  }

  function sizeOf(term: core.Term): number {
    if (term.kind === "global") return inlinedSizes.get(term.global) ?? 0;
    if (term.kind === "variable") return inlinedSizes.get(term.variable) ?? 0;
    if (term.kind === "block") {
      return (
        term.bindings.reduce((size, { variable, value }) => size + sizeOfBinding(variable, value), 0) +
        sizeOf(term.result)
      );
    }
    let size =
      term.kind === "for" || term.kind === "case" || (term.kind === "apply" && term.head.kind !== "apply") ? 1 : 0;
    forEachChild(term, (child) => {
      size += sizeOf(child);
    });
    return size;
  }

  for (const global of globals) {
    const size = global.span.file.library ? 0 : sizeOf(global.value);
    const isLarge = size > limitFor(global) && (uses.get(global) ?? 0) > 1;
    if (mayOutline(global) && (global.noinline || isLarge)) outlined.push(global);
    else if (global.value.kind === "lambda") inlinedSizes.set(global, size);
  }
  roots.forEach(sizeOf);
  return { outlined: [...outlined, ...[...lifted.values()].map(({ global }) => global)], lifted };
}
