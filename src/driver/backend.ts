// The pipeline from the typed core to C or CUDA.

import { basename } from "node:path";
import { fortranModule } from "../bindings/fortran/module.js";
import type { Program, Unit } from "../ir/core/ir.js";
import type * as flat from "../ir/flat/ir.js";
import { allBindings } from "../ir/flat/traverse.js";
import { FLAT } from "../ir/flat/verify.js";
import type * as imp from "../ir/imp/ir.js";
import { IMPERATIVE } from "../ir/imp/verify.js";
import { lower } from "../lower/lower.js";
import type { Globals } from "../lower/memory.js";
import { type Simplified, simplifyExports, simplifyMain } from "../middle/simplify/simplify.js";
import { CompileError, type Diagnostic, diagnosticOf, type Warning } from "../support/diagnostic.js";
import { type Failure, outOfMemoryIn } from "../support/failure.js";
import { type Ir, runPasses, verifyAfter } from "../support/passes.js";
import type { SourceFile } from "../support/source.js";
import type { Target } from "../support/target.js";
import { withAbsorbed } from "../targets/absorbed.js";
import { emitExports, emitMain, type OutputFile, type PrintedCode, prefixOf, printC } from "../targets/c/emit.js";
import { CFile } from "../targets/c/file.js";
import { Namespace } from "../targets/c/names.js";
import { hidesHeader, isReserved } from "../targets/c/reserved.js";
import { printCuda } from "../targets/cuda/emit.js";
import { type Shapes, shapesOf } from "../targets/cuda/entries.js";
import { scheduleForCuda } from "../targets/cuda/schedule.js";
import { explainOpenMP } from "../targets/openmp/explain.js";
import { outlineHelpers } from "../targets/openmp/helpers.js";
import type { LoopReport } from "../targets/report.js";
import { implicitName } from "./exports/names.js";
import { C_TIDYING, COMMON_PASSES, flatPasses, openmpPasses, type Scheduling } from "./passes.js";

export type { OutputFile };

export type BackendStage = "flat" | "optimised" | "imperative" | "scheduled";

export type BackendOptions = {
  readonly source: SourceFile;
  /** The output files' base name. */
  readonly stem: string;
  /** Starts the names that the source does not give; the stem unless given. */
  readonly prefix?: string;
  /** Add a Fortran module for the exports. */
  readonly fortran?: boolean;
  /** `library` exports functions and adds a main program if there is anything to print; `run` writes only that. */
  readonly purpose: "library" | "run";
  /** C unless given. */
  readonly target?: Target;
  /** Tie each line of code to the source with `#line`, for debuggers. */
  readonly lineDirectives?: boolean;
  /** How loops are arranged for a CPU; `auto` unless given. */
  readonly schedule?: Scheduling;
  /** Check the IR after every pass. */
  readonly verify?: boolean;
  /** How many operations are worth threads. Tests lower it, to run small programs in parallel. */
  readonly threadThreshold?: number;
  /** Receives each function at one stage, printed and as data. */
  readonly dump?: { readonly stage: BackendStage; write(text: string, fn: flat.Procedure | imp.Procedure): void };
};

/**
 * The main program, if there is one, is `<stem>_main.c` or `.cu`, and links alone. Without arguments it stops at the
 * first failure. Given a marker as its argument it runs every step, and after each prints a newline and the
 * line `<marker> <status>`, where a status other than 0 is a key of `errors`, or is negative and comes from CUDA.
 */
export type Generated = {
  readonly files: readonly OutputFile[];
  /** Units that could not be compiled; the files leave them out. */
  readonly failures: ReadonlyMap<Unit, Diagnostic>;
  /** Functions that a file without `:export` does not export. */
  readonly skipped: readonly { readonly name: string; readonly reason: string }[];
  /** The units that the main program runs, in order. */
  readonly steps: readonly Unit[];
  readonly errors: ReadonlyMap<number, Diagnostic>;
  readonly loops: readonly LoopReport[];
  readonly warnings: readonly Warning[];
};

/** Takes the functions of one C file from the flat IR to the scheduled one. */
class Translation {
  /** Each comes after those that it calls. */
  functions: readonly imp.Procedure[] = [];
  private readonly reports: LoopReport[] = [];
  private readonly written: flat.Procedure[] = [];
  private readonly lowered: imp.Procedure[] = [];
  private readonly shapes = new Map<imp.Procedure, Shapes<imp.Procedure>>();
  /** Every check that may fail, in an order that no target affects. */
  private readonly checks: Failure[] = [];
  private readonly commonForms = new Map<flat.Procedure, flat.Procedure>();
  readonly units: Unit[] = [];
  private readonly globals: Globals = new Map();
  private readonly waiting = new Map<flat.Callee, flat.Procedure>();

  constructor(
    { callees, outcomes }: Simplified,
    private readonly options: BackendOptions,
    failures: Map<Unit, Diagnostic>,
  ) {
    for (const fn of callees) if (fn.role.kind === "callee") this.waiting.set(fn.role.callee, fn);
    const procedures = new Map(this.waiting);
    for (const outcome of outcomes) {
      if (outcome.kind === "failure") failures.set(outcome.unit, outcome.diagnostic);
      if (outcome.kind !== "function") continue;
      try {
        this.translate(outcome.fn, this.failuresOf(outcome.fn, procedures));
        this.units.push(outcome.unit);
      } catch (thrown) {
        failures.set(outcome.unit, diagnosticOf(thrown, outcome.fn.span));
      }
    }
  }

  get loops(): LoopReport[] {
    return withAbsorbed(this.reports, this.written);
  }

  /** Dumps before it checks, so that broken IR can be read. */
  private stage<F extends flat.Procedure | imp.Procedure>(stage: BackendStage, ir: Ir<F>, fn: F): F {
    const { dump, verify } = this.options;
    if (dump?.stage === stage) dump.write(ir.print(fn), fn);
    if (verify) verifyAfter(ir, `the ${stage} stage`, fn);
    return fn;
  }

  /** The function after the passes that all targets share. */
  private commonForm(fn: flat.Procedure): flat.Procedure {
    const { verify = false } = this.options;
    const form = this.commonForms.get(fn) ?? runPasses(FLAT, COMMON_PASSES, this.stage("flat", FLAT, fn), verify);
    this.commonForms.set(fn, form);
    return form;
  }

  /** How the function or any that it calls may fail, memory aside. */
  private failuresOf(fn: flat.Procedure, procedures: ReadonlyMap<flat.Callee, flat.Procedure>): Set<Failure["kind"]> {
    const reached = new Set([fn]);
    const start = this.checks.length;
    for (const next of reached) {
      for (const { expr } of allBindings(this.commonForm(next).body.bindings)) {
        if (expr.kind === "check") this.checks.push(expr.failure);
        const callee = expr.kind === "call" && procedures.get(expr.callee);
        if (callee) reached.add(callee);
      }
    }
    return new Set(this.checks.slice(start).map(({ kind }) => kind));
  }

  /** Translates the functions that it calls first. */
  private lower(optimised: flat.Procedure): imp.Procedure {
    for (const { expr } of allBindings(optimised.body.bindings)) {
      const callee = expr.kind === "call" ? this.waiting.get(expr.callee) : undefined;
      if (callee) this.translate(callee);
    }
    return lower(optimised, this.globals);
  }

  private translate(fn: flat.Procedure, failures?: ReadonlySet<Failure["kind"]>): void {
    const { verify = false, target = "c", schedule = "auto", threadThreshold } = this.options;
    checkName(fn);
    this.written.push(fn);
    const role = fn.role.kind === "export" && failures ? { ...fn.role, failures } : fn.role;
    const optimise = (code: flat.Procedure): flat.Procedure =>
      runPasses(FLAT, flatPasses(target, schedule), code, verify);
    const optimised = this.stage("optimised", FLAT, optimise({ ...this.commonForm(fn), role }));
    const lowered = this.stage("imperative", IMPERATIVE, this.lower(optimised));
    if (target === "c") {
      const scheduled = runPasses(IMPERATIVE, openmpPasses(threadThreshold), lowered, verify);
      const tidy = (part: imp.Procedure): imp.Procedure =>
        this.stage("scheduled", IMPERATIVE, runPasses(IMPERATIVE, C_TIDYING, part, verify));
      this.functions = [...this.functions, ...outlineHelpers(scheduled).map(tidy)];
      this.reports.push(...explainOpenMP(lowered, scheduled));
    } else if (fn.role.kind === "export") {
      const { ranks, sizes } = shapesOf(fn);
      this.shapes.set(lowered, { ranks, sizes: this.lower(optimise(sizes)) });
    }
    this.lowered.push(lowered);
    if (fn.role.kind === "callee") this.waiting.delete(fn.role.callee);
  }

  /** CUDA schedules the whole file at once, since where a table lives depends on every function that sees it. */
  print(errorFunction: string): PrintedCode {
    const { source, target = "c", verify = false } = this.options;
    const allocations = [...this.commonForms.keys()].map(({ span }) => outOfMemoryIn(span));
    const file = new CFile(basename(source.name), [...this.checks, ...allocations], this.options.lineDirectives);
    if (target === "c") return printC(this.functions, file, errorFunction);
    const { functions, reports } = scheduleForCuda(this.lowered, this.shapes, verify);
    this.functions = functions.map((fn) => this.stage("scheduled", IMPERATIVE, fn));
    this.reports.push(...reports);
    return printCuda(functions, file, errorFunction);
  }
}

function checkName({ role, span }: flat.Procedure): void {
  if (role.kind === "export" && isReserved(role.name, "file")) {
    throw new CompileError(
      "export",
      span,
      `${role.name} cannot name a C function: C, C++ or their libraries already use it`,
    );
  }
}

export function generate(program: Program, options: BackendOptions): Generated {
  const { stem, purpose } = options;
  const loops: LoopReport[] = [];
  const failures = new Map<Unit, Diagnostic>();
  const files: OutputFile[] = [];
  const skipped: { name: string; reason: string }[] = [];
  const found: Warning[] = [];
  if (purpose === "library") {
    if (hidesHeader(stem)) {
      const message = `this file would give ${stem}.h, which would hide a header that the C needs; rename it`;
      throw new CompileError("export", { file: options.source, start: 0, end: 0 }, message);
    }
    const names = new Namespace();
    const prefix = prefixOf(options.prefix ?? stem);
    const errorFunction = names.fresh(`${prefix}_error_message`);
    const simplified = simplifyExports(program, (name) => implicitName(names, prefix, name));
    found.push(...simplified.warnings);
    skipped.push(
      ...simplified.outcomes.flatMap((outcome) =>
        outcome.kind === "skipped" ? [{ name: outcome.name, reason: outcome.reason }] : [],
      ),
    );
    const exported = new Translation(simplified, options, failures);
    const code = exported.print(errorFunction);
    files.push(...emitExports(code, stem, options.prefix).files);
    if (options.fortran) files.push(fortranModule(code, simplified, stem, prefix));
    loops.push(...exported.loops);
  }
  const prints = program.units.some(({ declarations }) => declarations.some(({ kind }) => kind === "print"));
  const steps = purpose === "run" || prints ? simplifyMain(program) : undefined;
  const main = steps && new Translation(steps, options, failures);
  // One function may be differentiated many times.
  const placeOf = ({ span }: Warning): string => `${span.file.name}:${span.start}`;
  const warnings = [...new Map([...found, ...(steps?.warnings ?? [])].map((one) => [placeOf(one), one])).values()];
  if (main === undefined || main.units.length === 0)
    return { files, failures, skipped, steps: [], errors: new Map(), loops, warnings };
  const printed = main.print("error_message");
  const emitted = emitMain(main.functions, printed, stem);
  files.push(...emitted.files.filter(({ name }) => !files.some((file) => file.name === name)));
  const errors = emitted.errors.map(({ code, failure: { message, span } }): [number, Diagnostic] => [
    code,
    { code: "runtime", message, span, notes: [] },
  ]);
  return {
    files,
    failures,
    skipped,
    steps: main.units,
    errors: new Map(errors),
    loops: [...loops, ...main.loops],
    warnings,
  };
}
