// The C names that start with a module's prefix.
import { prefixOf } from "../emit/emit.js";
import type { NameScope } from "../emit/names.js";

/** For a definition that no `:export` names. */
export function implicitName(names: NameScope, prefix: string, name: string): string {
  return names.fresh(`${prefixOf(prefix)}_${/\p{L}/u.test(name) ? name : "operator"}`);
}
