// The choices that a call makes about exported names. It loads no stage, so a wrong call is refused quickly.
import { isReserved } from "../../targets/c/reserved.js";

export type ExportOptions = {
  /** What to export, in place of the file's own choice: each is `dex_name` or `c_name=dex_name`. */
  readonly exports?: readonly string[];
  /** Starts the exported names and that of the error-message function, in place of the file's stem. */
  readonly prefix?: string;
};

export type Request = { readonly cName?: string; readonly dexName: string };

export function requestOf(text: string): Request {
  // An operator's name may hold `=` too.
  const [, cName, dexName = text] = /^([^=]*[\p{L}\p{N}_][^=]*)=(.*)$/su.exec(text) ?? [];
  return { cName, dexName };
}

export const withPrefix = (prefix: string, name: string): string => `${prefix.replace(/_$/, "")}_${name}`;

/** What is wrong with the options, whatever the program. */
export function faultIn({ exports = [], prefix }: ExportOptions): string | undefined {
  if (prefix !== undefined && (!/^[A-Za-z]\w*$/.test(prefix) || prefix.includes("__"))) {
    return `the prefix \`${prefix}\` must be an ASCII letter followed by letters, digits and single underscores`;
  }
  if (prefix !== undefined && isReserved(withPrefix(prefix, "error_message"), "file")) {
    return `the prefix \`${prefix}\` is taken by C, OpenMP or dex2c's own headers`;
  }
  for (const text of exports) {
    const { cName, dexName } = requestOf(text);
    const refusal = `cannot export \`${text}\``;
    if (dexName === "") return `${refusal}: write \`dex_name\` or \`c_name=dex_name\``;
    if (cName === undefined) continue;
    if (!/^[A-Za-z_]\w*$/.test(cName)) return `${refusal}: \`${cName}\` is not a C identifier`;
    if (isReserved(cName, "file")) return `${refusal}: C, C++ or their libraries already use the name ${cName}`;
  }
  return undefined;
}
