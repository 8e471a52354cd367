// Finds what a name means, or says why it means nothing.

import { defined } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import type { Context } from "./context.js";
import { type Entry, type Environment, isPrivate, libraryEntry, typedGlobal } from "./environment.js";
import { laterName } from "./later-syntax.js";
import { notes, quoted } from "./messages.js";
import { type Typed, use } from "./terms.js";

/** No program can write this, so desugaring uses it to reach the library whatever is in scope. */
const QUALIFIER = "library ";

export function inLibrary(name: string): string {
  return QUALIFIER + name;
}

export function unqualified(name: string): string {
  return name.startsWith(QUALIFIER) ? name.slice(QUALIFIER.length) : name;
}

/** The top-level definition that `name` refers to here, if it refers to one. */
export function findEntry(cx: Context, name: string): Entry | undefined {
  const { environment } = cx;
  if (name.startsWith(QUALIFIER)) return libraryEntry(environment, unqualified(name));
  if (cx.local(name) !== undefined) return undefined;
  cx.mentioned.add(name);
  return (
    environment.program.get(name) ?? (cx.inLibrary || !isPrivate(name) ? environment.library.get(name) : undefined)
  );
}

/** Whether `name` refers here to the library's definition of it. */
export function isLibraryName(cx: Context, name: string): boolean {
  const entry = findEntry(cx, name);
  return entry !== undefined && entry === cx.environment.library.get(name);
}

/** The name's meaning, with no implicit argument filled in. */
export function lookUp(cx: Context, name: string, span: Span): Typed {
  const variable = cx.local(name);
  if (variable !== undefined)
    return { term: use(variable), type: defined(cx.store.variables.get(variable), name).type };
  const entry = findEntry(cx, name);
  if (entry === undefined) throw unboundError(cx, name, span);
  return typedGlobal(entry.global);
}

/** Advice takes a search of every name, so a file with very many unbound ones has it only for the first. */
const MOST_ADVISED = 200;
const unboundCounts = new WeakMap<Environment, number>();

export function unboundError(cx: Context, name: string, span: Span): CompileError {
  const message = `${quoted(name)} is not defined`;
  const count = unboundCounts.get(cx.environment) ?? 0;
  if (count >= MOST_ADVISED) return new CompileError("unbound-name", span, message);
  unboundCounts.set(cx.environment, count + 1);
  const { program, library } = cx.environment;
  const visible = [...library.keys()].filter((other) => !isPrivate(other));
  const module = cx.environment.importable.get(name);
  const advice =
    (module && `it comes with \`import ${module}\``) ??
    laterName(name, visible) ??
    suggestion(name, [...cx.localNames(), ...program.keys(), ...visible]);
  return new CompileError("unbound-name", span, message, notes(advice));
}

/** Proposes the first of the closest names, if any is close. */
export function suggestion(name: string, known: readonly string[]): string | undefined {
  const fold = (text: string): string => text.toLowerCase().replaceAll("_", "");
  const isWord = (text: string): boolean => /^\p{L}/u.test(text);
  let best: string | undefined;
  let limit = Math.floor(name.length / 3) + 1;
  for (const candidate of known) {
    if (isWord(candidate) !== isWord(name) || Math.abs(candidate.length - name.length) > limit) continue;
    const distance = editDistance(fold(name), fold(candidate));
    if (distance < limit) [best, limit] = [candidate, distance];
  }
  return best && `did you mean ${quoted(best)}?`;
}

/** Swapping two neighbours counts as one edit. */
function editDistance(a: string, b: string): number {
  const rows: number[][] = [];
  const cost = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const replaced = cost(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cost(i - 2, j - 2) + 1 : replaced;
      row.push(Math.min(cost(i - 1, j) + 1, cost(i, j - 1) + 1, replaced, swapped));
    }
  }
  return cost(a.length, b.length);
}
