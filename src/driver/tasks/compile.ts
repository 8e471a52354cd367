// The whole compiler, with as deep a stack as the source needs.

import type { SourceBlock } from "../../front/syntax/ast.js";
import type { CheckedBlock } from "../../front/types/check.js";
import type { Unit } from "../../ir/core/ir.js";
import type { SourceFile } from "../../support/source.js";
import type { BackendStage, Generated } from "../backend.js";
import { type Compilation, type CompileOptions, compileSource } from "../compile.js";
import { withDeepStack } from "./deep-stack.js";

export type BlockOutline = Pick<SourceBlock, "kind" | "span">;
export type UnitOutline = Pick<Unit, "span">;

/** A compilation without its trees, which may be too deep to pass between threads. */
export type Compiled = Omit<Compilation, "blocks" | "generated"> & {
  readonly blocks: readonly (Omit<CheckedBlock, "block" | "unit"> & {
    readonly block: BlockOutline;
    readonly unit?: UnitOutline;
  })[];
  readonly generated: Omit<Generated, "failures" | "steps"> & { readonly steps: readonly UnitOutline[] };
};

export type TaskOptions = Omit<CompileOptions, "dump"> & { readonly stage?: BackendStage };

/** `dumps` has each function at the stage that was asked for. */
type Result = Compiled & { readonly dumps: readonly string[] };

export function compileHere(source: SourceFile, { stage, ...options }: TaskOptions): Result {
  const dumps: string[] = [];
  const dump = stage && { stage, write: (text: string): void => void dumps.push(text) };
  const compilation = compileSource(source, { ...options, dump });
  const outlines = new Map<Unit, UnitOutline>();
  const outlineOf = (unit: Unit): UnitOutline => {
    const outline = outlines.get(unit) ?? { span: unit.span };
    outlines.set(unit, outline);
    return outline;
  };
  const blocks = compilation.blocks.map(({ block: { kind, span }, unit, ...rest }) => ({
    ...rest,
    block: { kind, span },
    unit: unit && outlineOf(unit),
  }));
  const { failures: _, steps, ...generated } = compilation.generated;
  return { ...compilation, blocks, generated: { ...generated, steps: steps.map(outlineOf) }, dumps };
}

export function compileTask(source: SourceFile, options: TaskOptions): Result {
  return withDeepStack(import.meta.url, compileHere, source, options);
}
