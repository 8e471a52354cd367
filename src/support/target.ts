export const TARGETS = ["c", "cuda"] as const;
export type Target = (typeof TARGETS)[number];

/** Of the source files that a target has. */
export const EXTENSIONS: Readonly<Record<Target, string>> = { c: ".c", cuda: ".cu" };
