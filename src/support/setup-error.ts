import { getSystemErrorMap } from "node:util";

/** A fault in the call or its surroundings (a missing file, no C compiler), as opposed to one in the program. */
export class SetupError extends Error {}

/** Runs a file operation, and words its failure as `cannot <action>: <the system's reason>`. */
export function attempt<T>(action: string, operation: () => T): T {
  try {
    return operation();
  } catch (thrown) {
    if (thrown instanceof SetupError || !(thrown instanceof Error)) throw thrown;
    throw new SetupError(`cannot ${action}: ${reasonOf(thrown)}`);
  }
}

export function reasonOf(error: NodeJS.ErrnoException): string {
  if (error.code === "EISDIR") return "it is a directory";
  return getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.message;
}
