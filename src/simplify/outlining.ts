// Chooses the functions that stay functions: those marked `@noinline`, and large ones that are used twice or more.
import type * as core from "../core/ir.js";
import { forEachChild } from "../core/traverse.js";

/** Counts calls, loops and branches; about twenty lines of arithmetic. */
const INLINE_LIMIT = 80;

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

function isPureFunction(global: core.Global): boolean {
  const arrows = arrowsOf(global);
  return arrows.length > 0 && arrows.every(({ effects }) => effects.effects.length === 0 && !effects.tail);
}

/** `roots` are the terms being compiled; `globals` are the user's, in order. */
export function chooseOutlined(globals: readonly core.Global[], roots: readonly core.Term[]): core.Global[] {
  const uses = new Map<core.Global, number>();
  const countUses = (term: core.Term): void => {
    if (term.kind !== "global") return forEachChild(term, countUses);
    uses.set(term.global, (uses.get(term.global) ?? 0) + 1);
  };
  roots.forEach(countUses);
  for (const global of globals.toReversed()) if (uses.has(global)) countUses(global.value);

  const inlinedSizes = new Map<core.Global, number>();
  const sizeOf = (term: core.Term): number => {
    if (term.kind === "global") return inlinedSizes.get(term.global) ?? 0;
    let size =
      term.kind === "for" || term.kind === "case" || (term.kind === "apply" && term.head.kind !== "apply") ? 1 : 0;
    forEachChild(term, (child) => {
      size += sizeOf(child);
    });
    return size;
  };
  return globals.filter((global) => {
    if (global.value.kind !== "lambda" || !uses.has(global)) return false;
    const size = sizeOf(global.value);
    const outlined =
      isPureFunction(global) && (global.noinline || (size > INLINE_LIMIT && (uses.get(global) ?? 0) > 1));
    if (!outlined) inlinedSizes.set(global, size);
    return outlined;
  });
}
