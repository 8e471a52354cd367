// The pipeline from the typed core to C.
import { basename } from "node:path";
import type { Program, Unit } from "./core/ir.js";
import { emitLibrary, emitMain, type OutputFile, prefixOf } from "./emit/emit.js";
import { NameScope } from "./emit/names.js";
import { isReserved } from "./emit/reserved.js";
import type * as flat from "./flat/ir.js";
import { allBindings } from "./flat/traverse.js";
import type * as imp from "./imp/ir.js";
import { lower } from "./lower/lower.js";
import type { Globals } from "./lower/memory.js";
import { FLAT, optimise } from "./optimise/optimise.js";
import { IMPERATIVE, schedule } from "./schedule/schedule.js";
import { type Simplified, simplifyLibrary, simplifyMain } from "./simplify/simplify.js";
import { CompileError, type Diagnostic, diagnosticOf } from "./support/diagnostic.js";
import { type Ir, verifyAfter } from "./support/passes.js";
import type { SourceFile } from "./support/source.js";

export type { OutputFile };

export const BACKEND_STAGES = ["flat", "optimised", "imperative", "scheduled"] as const;
export type BackendStage = (typeof BACKEND_STAGES)[number];

export type BackendOptions = {
  readonly source: SourceFile;
  /** The output files' base name. */
  readonly stem: string;
  /** `library` exports functions and adds a main program if there is anything to print; `run` writes only that. */
  readonly purpose: "library" | "run";
  /** Check the IR after every pass. */
  readonly verify?: boolean;
  /** How many operations are worth threads. Tests lower it, to run small programs in parallel. */
  readonly threadThreshold?: number;
  readonly dump?: { readonly stage: BackendStage; write(text: string): void };
};

/**
 * The main program, if there is one, is `<stem>_main.c` and links alone. Without arguments it stops at the
 * first failure. Given a marker as its argument it runs every step, and after each prints a newline and the
 * line `<marker> <status>`, where a status other than 0 is a key of `errors`.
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
};

/** Takes the functions of one C file from the flat IR to the scheduled one. */
class Translation {
  /** Each comes after those that it calls. */
  readonly functions: imp.Procedure[] = [];
  readonly units: Unit[] = [];
  private readonly globals: Globals = new Map();
  private readonly waiting = new Map<flat.Callee, flat.Procedure>();

  constructor(
    { callees, outcomes }: Simplified,
    private readonly options: BackendOptions,
    failures: Map<Unit, Diagnostic>,
  ) {
    for (const fn of callees) if (fn.role.kind === "callee") this.waiting.set(fn.role.callee, fn);
    for (const outcome of outcomes) {
      if (outcome.kind === "failure") failures.set(outcome.unit, outcome.diagnostic);
      if (outcome.kind !== "function") continue;
      try {
        this.translate(outcome.fn);
        this.units.push(outcome.unit);
      } catch (thrown) {
        failures.set(outcome.unit, diagnosticOf(thrown, outcome.fn.span));
      }
    }
  }

  /** Dumps before it checks, so that broken IR can be read. */
  private stage<F>(stage: BackendStage, ir: Ir<F>, fn: F): F {
    const { dump, verify } = this.options;
    if (dump?.stage === stage) dump.write(ir.print(fn));
    if (verify) verifyAfter(ir, `the ${stage} stage`, fn);
    return fn;
  }

  private translate(fn: flat.Procedure): void {
    const verify = this.options.verify ?? false;
    checkName(fn);
    const optimised = this.stage("optimised", FLAT, optimise(this.stage("flat", FLAT, fn), verify));
    for (const { expr } of allBindings(optimised.body.bindings)) {
      const callee = expr.kind === "call" ? this.waiting.get(expr.callee) : undefined;
      if (callee) this.translate(callee);
    }
    const lowered = this.stage("imperative", IMPERATIVE, lower(optimised, this.globals));
    this.functions.push(this.stage("scheduled", IMPERATIVE, schedule(lowered, verify, this.options.threadThreshold)));
    if (fn.role.kind === "callee") this.waiting.delete(fn.role.callee);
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

export function generateC(program: Program, options: BackendOptions): Generated {
  const { stem, purpose } = options;
  const source = basename(options.source.name);
  const failures = new Map<Unit, Diagnostic>();
  const files: OutputFile[] = [];
  const skipped: { name: string; reason: string }[] = [];
  if (purpose === "library") {
    const names = new NameScope();
    const simplified = simplifyLibrary(program, (name) =>
      names.fresh(`${prefixOf(stem)}_${/\p{L}/u.test(name) ? name : "operator"}`),
    );
    skipped.push(
      ...simplified.outcomes.flatMap((outcome) =>
        outcome.kind === "skipped" ? [{ name: outcome.name, reason: outcome.reason }] : [],
      ),
    );
    files.push(...emitLibrary(new Translation(simplified, options, failures).functions, source, stem).files);
  }
  const prints = program.units.some(({ declarations }) => declarations.some(({ kind }) => kind === "print"));
  const main = purpose === "run" || prints ? new Translation(simplifyMain(program), options, failures) : undefined;
  if (main === undefined || main.units.length === 0) return { files, failures, skipped, steps: [], errors: new Map() };
  const emitted = emitMain(main.functions, source, stem);
  files.push(...emitted.files.filter(({ name }) => !files.some((file) => file.name === name)));
  const errors = emitted.errors.map(({ code, failure: { message, span } }): [number, Diagnostic] => [
    code,
    { code: "runtime", message, span, notes: [] },
  ]);
  return { files, failures, skipped, steps: main.units, errors: new Map(errors) };
}
