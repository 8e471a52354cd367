// Finds what a name means, or says why it means nothing.
import { defined } from "../support/assert.js";
import { CompileError } from "../support/diagnostic.js";
import type { Span } from "../support/source.js";
import type { Context } from "./context.js";
import { type Entry, isPrivate, libraryEntry, typedGlobal } from "./environment.js";
import { notes, quoted, unsupported } from "./messages.js";
import { type Typed, use } from "./terms.js";

/** No program can write this, so desugaring uses it to reach the library whatever is in scope. */
const QUALIFIER = "library ";

/** The parts of Dex's library that ours lacks, by subject. */
const MISSING: Readonly<Record<string, string>> = {
  exceptions: "throw assert catch",
  "conversion to text": "Show show",
  "tiled loops": "Tile tile tile1 +> ++>",
  "records and variants": "Fields",
  isomorphisms: `Iso MkIso appIso revIso flipIso idIso &>> <<& getAt popAt pushAt setAt matchWith buildWith
    swapPairIso swapEitherIso exceptLens exceptPrism splitR splitV overLens overFields sliceFields`,
  "input and output": `print unsafeIO readFile writeFile deleteFile withFile fopen fclose fread fwrite FilePath Stream
    StreamMode ReadMode WriteMode newTempFile withTempFile withTempFiles shellOut getEnv checkEnv dex_test_mode`,
  pointers: `RawPtr Ptr MkPtr CString MkCString DynBuffer Storable store load storageSize malloc withAlloc +>> memcpy
    free storeTab tabFromPtr withTabPtr nullRawPtr fromNullableRawPtr stringFromCharPtr withCString fromCString
    cStringPtr withDynamicBuffer pushDynBuffer extendDynBuffer loadDynBuffer I64ToRawPtr RawPtrToI64`,
};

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

export function unboundError(cx: Context, name: string, span: Span): CompileError {
  const subject = Object.entries(MISSING).find(([, names]) => names.split(/\s+/).includes(name))?.[0];
  if (subject !== undefined) return unsupported(span, `${subject} (${quoted(name)})`);
  const { program, library } = cx.environment;
  const known = [...cx.localNames(), ...program.keys(), ...[...library.keys()].filter((other) => !isPrivate(other))];
  return new CompileError("unbound-name", span, `${quoted(name)} is not defined`, notes(suggestion(name, known)));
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
