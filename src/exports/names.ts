// The C names that start with a module's prefix.
import { type OutputFile, prefixOf } from "../emit/emit.js";
import type { NameScope } from "../emit/names.js";

/** For a definition that no `:export` names. */
export function implicitName(names: NameScope, prefix: string, name: string): string {
  return names.fresh(`${prefixOf(prefix)}_${/\p{L}/u.test(name) ? name : "operator"}`);
}

/** One file may include the headers of modules that share a stem or a prefix, so a guard holds both. */
export function withOwnGuard(files: readonly OutputFile[], prefix: string | undefined): readonly OutputFile[] {
  if (prefix === undefined) return files;
  const guard = /^#(ifndef|define) DEX2C_MODULE_/gm;
  return files.map(({ name, text }) => ({ name, text: text.replace(guard, `$&${prefixOf(prefix)}_`) }));
}
