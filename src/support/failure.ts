import type { Span } from "./source.js";

/** One way in which the generated code can fail. Each becomes an error code. */
export type Failure = {
  /** `narrowing` is a size that the program uses as an `Int`, and that does not fit one. */
  readonly kind: "index" | "division" | "size" | "narrowing" | "memory" | "case" | "raised" | "dependency";
  readonly message: string;
  readonly span: Span;
};

/** All the allocations of a function fail with the one code. */
export const outOfMemoryIn = (span: Span): Failure => ({ kind: "memory", message: "out of memory", span });

export const sameFailure = (a: Failure, b: Failure): boolean =>
  a.message === b.message && a.span.file === b.span.file && a.span.start === b.span.start;

/** Whether it is about a size alone, and so may be tested as soon as that is known. */
export const concernsSize = ({ kind }: Failure): boolean => kind === "size" || kind === "narrowing";
