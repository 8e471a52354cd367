// The C functions that a program calls with `%ffi`, and the blocks that cannot run if the linker lacks some.

import type { CheckedBlock } from "../../front/types/check.js";
import type { Declaration, Global, Term } from "../../ir/core/ir.js";
import { forEachChild } from "../../ir/core/traverse.js";
import type { Diagnostic } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";

export type ForeignCall = { readonly name: string; readonly span: Span };

function forEachPart(declaration: Declaration, visit: (term: Term) => void): void {
  const walk = (term: Term): void => {
    visit(term);
    forEachChild(term, walk);
  };
  if (declaration.kind === "define") walk(declaration.global.value);
  if (declaration.kind === "print") walk(declaration.body);
  if (declaration.kind === "indexSet") walk(declaration.methods);
}

export function foreignCalls(blocks: readonly CheckedBlock[]): ForeignCall[] {
  const calls: ForeignCall[] = [];
  for (const declaration of blocks.flatMap(({ unit }) => unit?.declarations ?? [])) {
    forEachPart(declaration, (term) => {
      if (term.kind === "foreign") calls.push({ name: term.name, span: term.span });
    });
  }
  return calls;
}

/** `user` is a block that makes the call, perhaps through other definitions. */
export function unlinkedError({ name, span }: ForeignCall, user = span): Diagnostic {
  const isWithin = user.file === span.file && user.start <= span.start && span.end <= user.end;
  const notes = [
    ...(isWithin ? [] : [{ text: "it is called here", span }]),
    { text: "name the file that defines it in CFLAGS, as in `CFLAGS=host.c dex2c run ...`" },
  ];
  const message = `the linker finds no C function \`${name}\``;
  return { code: "unbound-name", message, span: isWithin ? span : user, notes };
}

/** Fails each block that computes something with one of the `names`. To define a function computes nothing. */
export function withoutUnlinked(blocks: readonly CheckedBlock[], names: readonly string[]): readonly CheckedBlock[] {
  if (names.length === 0) return blocks;
  const needs = new Map<Global, ForeignCall>();
  const needOf = (declaration: Declaration): ForeignCall | undefined => {
    let need: ForeignCall | undefined;
    forEachPart(declaration, (term) => {
      if (term.kind === "foreign" && names.includes(term.name)) need ??= term;
      if (term.kind === "global") need ??= needs.get(term.global);
    });
    if (declaration.kind !== "define") return declaration.kind === "print" ? need : undefined;
    if (need) needs.set(declaration.global, need);
    return ["lambda", "dictionary"].includes(declaration.global.value.kind) ? undefined : need;
  };
  return blocks.map((block) => {
    const { unit } = block;
    const needed = unit?.declarations.map(needOf) ?? [];
    const first = needed.find((need) => need !== undefined);
    if (unit === undefined || first === undefined) return block;
    const declarations = unit.declarations.filter((_, k) => needed[k] === undefined);
    return { ...block, unit: { span: unit.span, declarations }, diagnostic: unlinkedError(first, unit.span) };
  });
}
