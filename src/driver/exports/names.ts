// The C names that start with a module's prefix.
import { prefixOf } from "../../targets/c/emit.js";
import type { Namespace } from "../../targets/c/names.js";

/** For a definition that no `:export` names. */
export function implicitName(names: Namespace, prefix: string, name: string): string {
  return names.fresh(`${prefixOf(prefix)}_${/\p{L}/u.test(name) ? name : "operator"}`);
}
