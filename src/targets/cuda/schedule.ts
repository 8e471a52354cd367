// Schedules the functions of one file for CUDA. See docs/cuda.md.
//
// A called function is copied for each space that calls it, so that a copy's pointers have one home.

import type { Callee } from "../../ir/flat/ir.js";
import { newVariable, read } from "../../ir/imp/build.js";
import type { Procedure, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements, mapBodies } from "../../ir/imp/traverse.js";
import { IMPERATIVE } from "../../ir/imp/verify.js";
import { shortenBranches } from "../../lower/tidy/branches.js";
import { TIDYING } from "../../lower/tidy/tidy.js";
import { defined, zip } from "../../support/assert.js";
import { runPasses, verifyAfter } from "../../support/passes.js";
import type { LoopReport } from "../report.js";
import { sumScalarsInBlocks } from "../sums/scalars.js";
import { sumStackTablesInBlocks } from "../sums/tables.js";
import { isGridStride, isLoop, isPointer, type Of } from "./analysis.js";
import { addressOf, assign, declare, relative } from "./code.js";
import type { Context, CudaFunction, Space } from "./context.js";
import { copyAround, type Extents, extentsOf, type Shapes } from "./entries.js";
import { scheduleHost } from "./host.js";
import { argumentsOf, close } from "./parameters.js";
import { expandCopies } from "./prepare.js";
import { reportAll, reportSerial } from "./reports.js";
import { addTransfers } from "./transfers.js";

export type CudaProgram = {
  /** Each comes after those that it calls. */
  readonly functions: readonly CudaFunction[];
  readonly reports: readonly LoopReport[];
};

const NOT_WORTH_COPYING = "given host pointers, a function with no parallel kernel leaves its tables there";

const FINISHING = [sumStackTablesInBlocks, sumScalarsInBlocks, ...TIDYING];

function copyOf(fn: Procedure): Procedure {
  const renew = (port: Variable): Variable => newVariable(port.hint, port.scalar, port.form);
  const [parameters, results] = [fn.parameters.map(renew), fn.results.map(renew)];
  const ports = zip([...fn.parameters, ...fn.results], [...parameters, ...results].map(read));
  return { ...fn, parameters, results, body: freshen(fn.body, ports) };
}

const withoutAccumulators = (statements: readonly Statement[]): Statement[] =>
  statements.map((statement) =>
    mapBodies(statement.kind === "for" ? { ...statement, accumulators: undefined } : statement, withoutAccumulators),
  );

class Scheduler {
  readonly functions: CudaFunction[] = [];
  readonly reports: LoopReport[] = [];
  private readonly bodies = new Map<Callee, Procedure>();
  private readonly copies = new Map<Callee, Partial<Record<Space, Callee>>>();
  private readonly scheduled = new Map<Callee, CudaFunction>();

  constructor(
    lowered: readonly Procedure[],
    private readonly verify: boolean,
  ) {
    for (const fn of lowered) if (fn.role.kind === "callee") this.bodies.set(fn.role.callee, fn);
  }

  finish(fn: CudaFunction): CudaFunction {
    return { ...fn, ...runPasses(IMPERATIVE, FINISHING, { ...fn, body: withoutAccumulators(fn.body) }, this.verify) };
  }

  private add(fn: CudaFunction): CudaFunction {
    this.functions.push(fn);
    if (fn.role.kind === "callee") this.scheduled.set(fn.role.callee, fn);
    return fn;
  }

  /** Whether the code launches a kernel of many threads, itself or through a call. */
  isParallel(statements: readonly Statement[]): boolean {
    return allStatements(statements).some((item) => {
      const callee = item.kind === "call" ? this.scheduled.get(item.callee) : undefined;
      if (callee?.space === "kernel") return isGridStride(callee.body);
      return callee?.space === "launching" && this.isParallel(callee.body);
    });
  }

  schedule(original: Procedure, space: Space): CudaFunction {
    const fn = copyOf(original);
    const { role, span } = fn;
    const context: Context = {
      owner: { name: role.kind === "step" ? "" : role.kind === "export" ? role.name : role.callee.name, span },
      bodyOf: (callee) => this.bodies.get(callee) ?? { ...fn, body: [] },
      callIn: (where, statements) => this.callIn(where, statements),
      addKernel: (kernel) => this.addKernel(kernel),
      report: (where, report) => void (where && this.reports.push({ span: where, ...report })),
    };
    if (space === "device") reportSerial(context, fn.body);
    if (space === "host")
      reportAll(
        context,
        fn.body,
        "serial on the host",
        role.kind === "export" ? NOT_WORTH_COPYING : "code that runs there calls it",
      );
    const body =
      space === "launching"
        ? scheduleHost(context, fn.body)
        : this.callIn(space, space === "device" ? expandCopies(fn.body) : fn.body);
    return this.add(this.finish({ ...fn, body, space }));
  }

  private isPlain(fn: Procedure): boolean {
    return (
      ![...fn.parameters, ...fn.results].some((port) => isPointer(port) && port.form !== "cell") &&
      allStatements(fn.body).every((item) => {
        const callee = item.kind === "call" ? this.bodies.get(item.callee) : undefined;
        return callee ? this.isPlain(callee) : !isLoop(item) && !("to" in item);
      })
    );
  }

  private copyFor(callee: Callee, fn: Procedure, wanted: Space): Callee {
    const space = wanted === "launching" && this.isPlain(fn) ? "host" : wanted;
    const copies = this.copies.get(callee) ?? {};
    this.copies.set(callee, copies);
    const known = copies[space];
    if (known) return known;
    const copy = { ...callee, name: space === "device" ? `${callee.name}_in_kernel` : callee.name };
    copies[space] = copy;
    this.schedule({ ...fn, role: { kind: "callee", callee: copy } }, space);
    return copy;
  }

  callIn(space: Space, statements: readonly Statement[]): Statement[] {
    return statements.flatMap((statement) => {
      const fn = statement.kind === "call" ? this.bodies.get(statement.callee) : undefined;
      if (statement.kind !== "call" || !fn) return [mapBodies(statement, (body) => this.callIn(space, body))];
      const call = { ...statement, callee: this.copyFor(statement.callee, fn, space) };
      return space === "device" ? [call] : receiveInVariables(call, fn);
    });
  }

  private addKernel(kernel: Omit<CudaFunction, "parameters">): { arguments: readonly Variable[] } {
    const { body } = this.finish({ ...kernel, parameters: argumentsOf(kernel.body) });
    const inputsOf = (callee: Callee): number => this.scheduled.get(callee)?.parameters.length ?? 0;
    this.add({ ...kernel, ...close(body, inputsOf) });
    return { arguments: argumentsOf(body) };
  }
}

/** A function on the host gives its scalars through host addresses, whatever table they are bound for. */
function receiveInVariables(call: Of<"call">, fn: Procedure): Statement[] {
  const [before, after]: [Statement[], Statement[]] = [[], []];
  const args = call.args.map((arg, position) => {
    const isScalar = fn.results[position - fn.parameters.length]?.form === "cell";
    if (!isScalar || arg.kind !== "address" || arg.place.kind === "variable" || arg.place.variable.scalar === "box")
      return arg;
    const value = relative(arg.place.variable, (name) => `${name}_item`, "value");
    before.push(declare(value));
    after.push(assign(arg.place, read(value)));
    return addressOf(read(value));
  });
  return [...before, { ...call, args }, ...after];
}

/** `shapes` has an entry for each exported function. */
export function scheduleForCuda(
  lowered: readonly Procedure[],
  shapes: ReadonlyMap<Procedure, Shapes<Procedure>>,
  verify: boolean,
): CudaProgram {
  const scheduler = new Scheduler(lowered, verify);
  const extents = new Map<Procedure["role"], Extents>();
  const wrappers: CudaFunction[] = [];
  for (const original of lowered.filter(({ role }) => role.kind !== "callee")) {
    // The functions that compute sizes must come before their callers.
    const shape = shapes.get(original);
    const body = withoutAccumulators(scheduler.callIn("host", shape?.sizes.body ?? []));
    const fn = scheduler.schedule(original, "launching");
    if (fn.role.kind !== "export" || !shape) continue;
    const measure = (of: Procedure): Extents => extentsOf(of, { ...shape, sizes: { ...shape.sizes, body } });
    extents.set(fn.role, measure(fn));
    if (!scheduler.isParallel(fn.body)) scheduler.schedule(original, "host");
    else {
      const ports = copyOf({ ...original, body: [] });
      const entry = { name: fn.role.name, fails: true };
      wrappers.push(
        scheduler.finish({ ...ports, space: "host", wraps: entry, body: copyAround(ports, measure(ports), entry) }),
      );
    }
  }
  const placed = addTransfers(scheduler.functions, (fn) => defined(extents.get(fn.role), "extents"));
  const all = reachable(placed.flatMap((fn) => [fn, ...wrappers.filter(({ role }) => role === fn.role)]));
  const functions = all.map((fn) => ({ ...fn, ...shortenBranches(fn) }));
  if (verify) for (const fn of functions) verifyAfter(IMPERATIVE, "placing tables", fn);
  return { functions, reports: scheduler.reports };
}

/** Tidying may have dropped the only call of a function, which compilers would warn of. */
function reachable(functions: readonly CudaFunction[]): CudaFunction[] {
  const called = new Set<Callee>();
  const kept: CudaFunction[] = [];
  for (const fn of functions.toReversed()) {
    if (fn.role.kind === "callee" && !called.has(fn.role.callee)) continue;
    kept.unshift(fn);
    for (const item of allStatements(fn.body)) if (item.kind === "call") called.add(item.callee);
  }
  return kept;
}
