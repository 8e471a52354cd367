import type { Span } from "./source.js";

/** One way in which the generated code can fail. Each becomes an error code. */
export type Failure = {
  readonly kind: "index" | "division" | "size" | "memory" | "case" | "raised" | "dependency";
  readonly message: string;
  readonly span: Span;
};

/** All the allocations of a function fail with the one code. */
export const outOfMemoryIn = (span: Span): Failure => ({ kind: "memory", message: "out of memory", span });
