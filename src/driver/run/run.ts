// Builds and runs a compiled file, and gives each source block its result.
import type { Diagnostic } from "../../support/diagnostic.js";
import { decodeBytes } from "../../support/encoding.js";
import { SetupError } from "../../support/setup-error.js";
import type { Span } from "../../support/source.js";
import { EXTENSIONS } from "../../support/target.js";
import type { BlockOutline, Compiled, UnitOutline } from "../tasks/compile.js";
import { blameForeign, runtimeFailure, unlinkedCalls } from "./failures.js";
import { unlinkedError } from "./foreign.js";
import { type Exit, runSteps, type Surroundings } from "./process.js";
import { type BuildOptions, RejectedCode, withExecutable } from "./toolchain.js";

export type BlockResult = {
  readonly block: BlockOutline;
  /** What it printed, before any error. */
  readonly output: string;
  /** What `:html` gave. */
  readonly html?: string | undefined;
  readonly diagnostic?: Diagnostic;
  readonly consequent?: boolean;
};

export type Run = {
  /** One for each block of the file. */
  readonly results: readonly BlockResult[];
  /** A failure that belongs to no block. The results are then incomplete. */
  readonly fault?: Diagnostic;
  /** The C functions that the linker lacks, if that is the fault. */
  readonly unlinked?: readonly string[];
  readonly stderr: string;
};

export type RunOptions = {
  /** Added to the program's environment. */
  readonly env?: Readonly<Record<string, string>>;
  /** Whether the program reads our standard input, or an empty one. */
  readonly stdin?: Surroundings["stdin"];
  /** Receives the output as it appears, in place of `results`; the run then stops at its first error. */
  readonly stream?: (bytes: Uint8Array) => void;
};

export type Runner = (options?: RunOptions) => Promise<Run>;

const OUR_FAULT = "this is a bug in dex2c, not in your program";
const CRASHES = new Set(["SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE", "SIGABRT", "SIGTRAP"]);
const QUOTED_LINES = 40;
/** The exit status of a CUDA program that finds no GPU. */
const NO_GPU = 2;

/** The compilation's purpose must be `run`. Throws a `SetupError` if there is no working compiler, or no GPU. */
export function buildAndRun(compilation: Compiled, options: BuildOptions & RunOptions = {}): Promise<Run> {
  return withProgram(compilation, options, (run) => run(options));
}

/** Builds once, for any number of runs. */
export async function withProgram<T>(
  compilation: Compiled,
  options: BuildOptions,
  use: (run: Runner) => Promise<T>,
): Promise<T> {
  const { generated, stem, source, target } = compilation;
  const start = performance.now();
  const runnerOf = (executable: string | undefined, fault?: Diagnostic): Runner => {
    const seconds = compilation.seconds + (performance.now() - start) / 1000;
    return (runOptions = {}) => execute({ ...compilation, fault, seconds }, executable, runOptions);
  };
  if (generated.steps.length === 0) return use(runnerOf(undefined, compilation.fault));
  try {
    return await withExecutable(generated.files, `${stem}_main${EXTENSIONS[target]}`, options, (executable) =>
      use(runnerOf(executable)),
    );
  } catch (thrown) {
    if (!(thrown instanceof RejectedCode)) throw thrown;
    const missing = unlinkedCalls(compilation.foreign, thrown.message);
    if (missing[0]) {
      const run = runnerOf(undefined, unlinkedError(missing[0]));
      return use(async (runOptions) => ({ ...(await run(runOptions)), unlinked: missing.map(({ name }) => name) }));
    }
    const span = { file: source, start: 0, end: 0 };
    return use(
      runnerOf(
        undefined,
        internal(span, `the ${target.toUpperCase()} compiler refused the generated code`, thrown.message),
      ),
    );
  }
}

async function execute(compilation: Compiled, executable: string | undefined, options: RunOptions): Promise<Run> {
  const { blocks, generated, source, fault } = compilation;
  const { steps, errors } = generated;
  const { stream, stdin = "ignore" } = options;
  const env = {
    ...options.env,
    DEX2C_COMPILE_SECONDS: String(compilation.seconds),
    ...(stream && { DEX2C_STOP_AT_FAILURE: "1" }),
  };
  const surroundings = { env, stdin };
  const notes = new Map<string, string>();
  const noteOf = (kind: string, unit: UnitOutline | undefined): string | undefined =>
    unit && notes.get(`${kind} ${unit.span.start}`);
  const outputs = new Map<UnitOutline, string>();
  const failures = new Map<UnitOutline, Diagnostic>();
  let finished = 0;

  // The types that `:t` gives come from the compiler, and go between the program's own lines.
  let streamed = 0;
  const streamTypes = (): void => {
    for (const next = steps[finished]; streamed < blocks.length; streamed++) {
      const { unit, output } = blocks[streamed] ?? {};
      if (unit !== undefined && unit === next) return;
      if (output !== undefined) stream?.(Buffer.from(asLines(output)));
    }
  };

  let exit: Exit = { stderr: "" };
  if (fault === undefined) streamTypes();
  if (executable !== undefined) {
    exit = await runSteps(executable, surroundings, {
      output(bytes) {
        const step = steps[finished];
        if (stream !== undefined) stream(Buffer.from(bytes, "latin1"));
        else if (step !== undefined) outputs.set(step, (outputs.get(step) ?? "") + bytes);
      },
      note(kind, bytes) {
        notes.set(`${kind} ${steps[finished]?.span.start}`, decodeBytes(bytes));
      },
      finish(status) {
        const step = steps[finished++];
        if (step !== undefined && status !== 0) {
          const known = errors.get(status);
          failures.set(
            step,
            known ? runtimeFailure(known, step.span, noteOf("message", step)) : unknownStatus(step.span, status),
          );
          if (stream !== undefined) return false;
        }
        streamTypes();
        return true;
      },
    });
  }

  if (compilation.target === "cuda" && exit.status === NO_GPU && finished === 0) {
    throw new SetupError(`${exit.stderr.trim()}\nWith --emulate, the code runs on the CPU.`);
  }
  const hasEnded = exit.signal !== undefined || exit.status !== undefined;
  const [interrupted, ...unreached] = hasEnded ? steps.slice(finished) : [];
  const isUnexplained = exit.signal !== undefined || (hasEnded && exit.status !== 0 && failures.size === 0);
  if (interrupted !== undefined)
    failures.set(interrupted, blameForeign(compilation.foreign, abnormalEnd(interrupted.span, exit)));
  const late =
    interrupted === undefined && isUnexplained ? abnormalEnd({ file: source, start: 0, end: 0 }, exit) : undefined;

  const skipped = new Set(unreached);
  const results = blocks.map(({ block, unit, output = "", diagnostic, consequent }): BlockResult => {
    if (unit !== undefined && skipped.has(unit)) {
      const message = "this was not run, because the program ended early";
      return {
        block,
        output: "",
        diagnostic: {
          code: (interrupted && failures.get(interrupted)?.code) ?? "internal",
          message,
          span: unit.span,
          notes: [],
        },
        consequent: true,
      };
    }
    const printed = decodeBytes((unit && outputs.get(unit)) ?? "") + asLines(output);
    return {
      block,
      output: stream ? "" : printed,
      html: noteOf("html", unit),
      diagnostic: diagnostic ?? (unit && failures.get(unit)),
      consequent,
    };
  });
  return { results, fault: fault ?? late, stderr: interrupted || late ? "" : exit.stderr };
}

function asLines(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}

function internal(span: Span, message: string, said = "", blame = OUR_FAULT): Diagnostic {
  const quoted = said.trim().split("\n").slice(0, QUOTED_LINES).join("\n");
  return { code: "internal", message, span, notes: [...(quoted ? [{ text: quoted }] : []), { text: blame }] };
}

function unknownStatus(span: Span, status: number): Diagnostic {
  if (status > 0) return internal(span, `the program gave the unknown status ${status}`);
  return { code: "runtime", message: `a call of CUDA failed with the error ${-status}`, span, notes: [] };
}

function abnormalEnd(span: Span, { signal, status, stderr }: Exit): Diagnostic {
  if (signal === undefined) return internal(span, `the program ended unexpectedly, with status ${status}`, stderr);
  const message = `the program was killed by ${signal}`;
  if (CRASHES.has(signal)) {
    return internal(
      span,
      message,
      stderr,
      "unless an `unsafe...` function or a pointer was misused, this is a bug in dex2c",
    );
  }
  const notes = signal === "SIGKILL" ? [{ text: "the system does this when it runs out of memory" }] : [];
  return { code: "runtime", message, span, notes };
}
