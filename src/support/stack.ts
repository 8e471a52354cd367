// Work is first tried on Node's own stack, and a program too deep for that is left to ../tasks/deep-stack.ts.

let isTrial = false;

export const isOverflow = (thrown: unknown): boolean =>
  thrown instanceof RangeError && /call stack/.test(thrown.message);

/** Such an error must not become a diagnostic, or be otherwise absorbed. */
export const endsTrial = (thrown: unknown): boolean => isTrial && isOverflow(thrown);

/** Gives nothing if the stack overflows. */
export function onTrial<T>(work: () => T): { readonly value: T } | undefined {
  isTrial = true;
  try {
    return { value: work() };
  } catch (thrown) {
    if (isOverflow(thrown)) return undefined;
    throw thrown;
  } finally {
    isTrial = false;
  }
}
