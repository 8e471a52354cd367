// What the passes that schedule one function for CUDA share.

import type { Callee } from "../../ir/flat/ir.js";
import type { Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import type { Span } from "../../support/source.js";
import type { LoopReport } from "../report.js";

/**
 * Where a function's code runs. A `launching` function runs on the host and launches kernels; a `host` one keeps
 * all its work there; a `device` one is called by a kernel's threads.
 */
export type Space = "launching" | "host" | "device" | "kernel";

/** A kernel is launched by a `call` whose first argument is the shape of the grid. */
export type CudaFunction = Procedure & {
  readonly space: Space;
  /** What a kernel does, for its comment. */
  readonly summary?: string;
  /** How an exported function that takes host pointers calls its variant for device pointers. */
  readonly wraps?: Callee;
};

export type Context = {
  /** The function that is being scheduled, which gives its kernels their names. */
  readonly owner: { readonly name: string; readonly span: Span };
  /** A called function, before scheduling. */
  bodyOf(callee: Callee): Procedure;
  /** Makes the calls in this code go to copies that run in that space. */
  callIn(space: Space, statements: readonly Statement[]): Statement[];
  /** Tidies and checks it, and gives it a parameter for each free variable. */
  addKernel(kernel: Omit<CudaFunction, "parameters">): { readonly arguments: readonly Variable[] };
  report(span: Span | undefined, report: Omit<LoopReport, "span">): void;
};
