// Makes every movement of data between the host and the device explicit, as `Placement` requires.
import { index, read } from "../../ir/imp/build.js";
import type { Expr, Statement, Variable } from "../../ir/imp/ir.js";
import {
  allStatements,
  mapBodies,
  mapExpressions,
  mapOperands,
  mentionsIn,
  substituteAll,
} from "../../ir/imp/traverse.js";
import { IMPERATIVE } from "../../ir/imp/verify.js";
import { releaseEarly } from "../../lower/tidy/scratch.js";
import { TIDYING } from "../../lower/tidy/tidy.js";
import { at, defined } from "../../support/assert.js";
import { runPasses } from "../../support/passes.js";
import {
  type Accesses,
  accessesOf,
  assignedIn,
  declaredIn,
  type Element,
  elementAccesses,
  isConstantTable,
  isLoop,
  isPointer,
  type Of,
  sourcesOf,
} from "./analysis.js";
import { addressOf, allocate, declare, relative, release, runtimeCall, widthOf } from "./code.js";
import type { CudaFunction } from "./context.js";
import type { Extents } from "./entries.js";
import { type Home, Placement } from "./placement.js";

const copy = (to: Variable, from: Variable, count: Expr): Statement => ({
  kind: "copy",
  scalar: to.scalar,
  to: read(to),
  from: read(from),
  count,
});

const append = (body: readonly Statement[], last: readonly Statement[]): Statement[] =>
  body.at(-1)?.kind === "fail" ? [...body] : [...body, ...last];

/**
 * A constant that meets the device, and a caller's device table that the host works on, are not the runtime's to
 * mirror. The function uses a copy of its own.
 */
function adopt(fn: CudaFunction, placement: Placement, extentsOf: (fn: CudaFunction) => Extents): CudaFunction {
  const constants = [...new Set(mentionsIn(fn.body))].filter(
    (used) => isConstantTable(used) && placement.meetsDevice(used),
  );
  const ports = fn.role.kind === "export" && fn.space === "launching" ? [...fn.parameters, ...fn.results] : [];
  const staged = ports.filter((port) => isPointer(port) && placement.homeOf(port) === "mirrored");
  if (constants.length + staged.length === 0) return fn;
  const extents = staged.length > 0 ? extentsOf(fn) : undefined;
  const countOf = (table: Variable): Expr =>
    table.global?.values ? index(table.global.values.length) : defined(extents?.counts.get(table), "extent");
  const own = new Map(
    [...constants, ...staged].map((table) => [table, relative(table, (name) => `own_${name}`, "buffer")]),
  );
  const before = [...own].flatMap(([table, local]) => [
    allocate(local, countOf(table)),
    ...(fn.results.includes(table) ? [] : [copy(local, table, countOf(table))]),
  ]);
  const after = [...own].flatMap(([table, local]) => [
    ...(fn.results.includes(table) ? [copy(table, local, countOf(table))] : []),
    release(local),
  ]);
  const body = substituteAll(fn.body, (variable) => {
    const local = own.get(variable);
    return local && read(local);
  });
  return {
    ...fn,
    ...runPasses(
      IMPERATIVE,
      TIDYING,
      { ...fn, body: append([...(extents?.code ?? []), ...before, ...body], after) },
      false,
    ),
  };
}

/** A small table that the device uses leaves the stack. Its size is constant, so it leaves any loop too. */
function allocateByHome(fn: CudaFunction, placement: Placement): CudaFunction {
  const moved: Variable[] = [];
  const rewrite = (statements: readonly Statement[], hoisted?: Statement[]): Statement[] =>
    statements.flatMap((statement) => {
      const outside = hoisted ?? [];
      const home = statement.kind === "allocate" ? placement.homeOf(statement.variable) : "host";
      if (statement.kind !== "allocate" || home === "host") {
        const rewritten = mapBodies(statement, (body) => rewrite(body, outside));
        return hoisted ? [rewritten] : [...outside, rewritten];
      }
      const onHeap: Statement = { ...statement, storage: home === "device" ? "device" : "boxed" };
      if (statement.storage !== "stack") return [onHeap];
      moved.push(statement.variable);
      hoisted?.push(onHeap);
      return hoisted ? [] : [onHeap];
    });
  const body = append(rewrite(fn.body), moved.map(release));
  return { ...fn, ...releaseEarly({ ...fn, body }) };
}

const COPIES = {
  "device to device": "dex_device_copy",
  "host to device": "dex_upload",
  "device to host": "dex_download",
} as const;

class Transfers {
  constructor(private readonly placement: Placement) {}

  private homeOf(pointer: Expr): Home {
    return this.placement.homeOf(at(sourcesOf(pointer), 0));
  }

  /** A box counts as a pointer to its table, and a table of boxes never leaves the host. */
  private readonly isMirrored = (pointer: Variable): boolean =>
    isPointer(pointer) !== (pointer.scalar === "box") && this.placement.homeOf(pointer) === "mirrored";

  /** `current` holds the tables that are up to date on the host, and whether it may write them. */
  private refresh({ reads, writes }: Accesses, current: Map<Variable, boolean>): Statement[] {
    return [...new Set([...writes, ...reads])].filter(this.isMirrored).flatMap((pointer) => {
      const isWritten = writes.includes(pointer);
      if (current.has(pointer) && (current.get(pointer) || !isWritten)) return [];
      current.set(pointer, isWritten);
      return [runtimeCall(isWritten ? "dex_host_writes" : "dex_host_reads", [read(pointer)])];
    });
  }

  /** Code in which the device takes no part. Each table comes to the host once, as far out as its pointer is known. */
  hostOnly(statements: readonly Statement[], outer: ReadonlyMap<Variable, boolean> = new Map()): Statement[] {
    const current = new Map(outer);
    return statements.flatMap((statement) => {
      const changing = new Set([...declaredIn([statement]), ...assignedIn([statement])]);
      const inside = allStatements([statement]).map(accessesOf);
      const fixed = (how: keyof Accesses): Variable[] => [
        ...accessesOf(statement)[how],
        ...inside.flatMap((accesses) => accesses[how]).filter((pointer) => !changing.has(pointer)),
      ];
      const before = this.refresh({ reads: fixed("reads"), writes: fixed("writes") }, current);
      for (const pointer of changing) current.delete(pointer);
      return [...before, mapBodies(statement, (body) => this.hostOnly(body, current))];
    });
  }

  block(statements: readonly Statement[]): Statement[] {
    const current = new Map<Variable, boolean>();
    return statements.flatMap((original) => {
      if (isLoop(original) && !this.placement.launches(original) && !this.fetches(original))
        return this.hostOnly([original], current);
      const before = this.refresh(elementAccesses(original), current);
      const statement = this.fetchElements(original, before);
      if (
        !["define", "declare", "print", "text"].includes(statement.kind) &&
        !("place" in statement && statement.place.kind === "element")
      )
        current.clear();
      return [...before, ...this.statement(statement)];
    });
  }

  /** Whether a loop's bounds read device memory. */
  private fetches(loop: Statement): boolean {
    return elementAccesses(loop).reads.some((pointer) => this.placement.homeOf(pointer) === "device");
  }

  private isRemote(expr: Expr): expr is Element {
    return expr.kind === "element" && this.placement.homeOf(expr.variable) === "device";
  }

  /** Adds to `before` a transfer for each element of device memory that the statement reads. */
  private fetchElements(statement: Statement, before: Statement[]): Statement {
    const whole = statement.kind === "define" || statement.kind === "assign" ? statement.value : undefined;
    const isDirect =
      whole &&
      this.isRemote(whole) &&
      (statement.kind === "define" || ("place" in statement && statement.place.kind === "variable"));
    const fetch = (expr: Expr): Expr => {
      const inner = mapOperands(expr, fetch);
      if (!this.isRemote(inner) || (isDirect && expr === whole)) return inner;
      const value = relative(inner.variable, (name) => `${name}_item`, "value");
      before.push(declare(value), runtimeCall("dex_fetch", [addressOf(read(value)), addressOf(inner)]));
      return read(value);
    };
    const updated: Statement =
      statement.kind === "update" && this.isRemote(statement.place)
        ? {
            kind: "assign",
            place: statement.place,
            value: {
              kind: "prim",
              op: statement.op,
              scalar: statement.place.variable.scalar,
              args: [statement.place, statement.value],
              exact: false,
            },
          }
        : statement;
    return mapExpressions(updated, fetch, (place) => mapOperands(place, fetch));
  }

  private statement(statement: Statement): Statement[] {
    const fetch = (to: Variable, from: Element): Statement =>
      runtimeCall("dex_fetch", [addressOf(read(to)), addressOf(from)]);
    if (statement.kind === "define" && this.isRemote(statement.value)) {
      return [declare(statement.variable), fetch(statement.variable, statement.value)];
    }
    if (statement.kind === "assign") {
      const { place, value } = statement;
      if (this.isRemote(place)) return [runtimeCall("dex_store", [addressOf(place), value])];
      if (this.isRemote(value)) return [fetch(place.variable, value)];
    }
    if (statement.kind === "allocate" && this.isMirrored(statement.variable)) {
      return [statement, runtimeCall("dex_mirror_blank", [read(statement.variable)])];
    }
    // A box that keeps only some of its elements may be shared, and so is extended on the host.
    const isTape = statement.kind === "grow" && !statement.kept;
    if (isTape && statement.scalar !== "box" && this.isMirrored(statement.box)) {
      const { box, count, scalar } = statement;
      return [runtimeCall("dex_mirrored_grow", [addressOf(read(box)), count, index(widthOf(scalar))])];
    }
    if ("to" in statement && statement.scalar !== "box") return this.bulk(statement);
    const callee = this.placement.calleeOf(statement);
    if (statement.kind === "call" && callee?.space === "kernel") return this.launch(statement, callee);
    return [mapBodies(statement, (body) => this.block(body))];
  }

  private onDevice(pointer: Expr, writes: boolean, before: Statement[]): Expr {
    const [source] = sourcesOf(pointer);
    if (!source || !this.isMirrored(source)) return pointer;
    const address = relative(source, (name) => `${name}_on_device`, writes ? "buffer" : "view");
    before.push(
      declare(address),
      runtimeCall(writes ? "dex_device_writes" : "dex_device_reads", [addressOf(read(address)), pointer]),
    );
    return read(address);
  }

  private launch(statement: Of<"call">, kernel: CudaFunction): Statement[] {
    const before: Statement[] = [];
    const args = statement.args.map((arg, position) =>
      this.onDevice(arg, kernel.parameters[position - 1]?.form === "buffer", before),
    );
    return [...before, { ...statement, args }];
  }

  private bulk(statement: Of<"copy" | "clear">): Statement[] {
    const { to, count } = statement;
    const target = this.homeOf(to);
    if (statement.kind === "clear") {
      return [
        target === "host"
          ? statement
          : runtimeCall(target === "device" ? "dex_device_clear" : "dex_mirrored_clear", [to, count]),
      ];
    }
    const { from } = statement;
    const source = this.homeOf(from);
    if (source === "mirrored" && target === "mirrored") return [runtimeCall("dex_mirrored_copy", [to, from, count])];
    if (source !== "device" && target !== "device") return this.hostOnly([statement]);
    const before: Statement[] = [];
    const args = [this.onDevice(to, true, before), this.onDevice(from, false, before), count];
    const way = source === "host" ? "host to device" : target === "host" ? "device to host" : "device to device";
    return [...before, runtimeCall(COPIES[way], args)];
  }
}

export function addTransfers(
  scheduled: readonly CudaFunction[],
  extentsOf: (fn: CudaFunction) => Extents,
): CudaFunction[] {
  const onHost = (functions: readonly CudaFunction[], pass: (fn: CudaFunction) => CudaFunction): CudaFunction[] =>
    functions.map((fn) => (fn.space === "launching" || fn.space === "host" ? pass(fn) : fn));
  const first = new Placement(scheduled);
  const adopted = onHost(scheduled, (fn) => adopt(fn, first, extentsOf));
  const placement = new Placement(adopted);
  const transfers = new Transfers(placement);
  return onHost(adopted, (original) => {
    const fn = allocateByHome(original, placement);
    return { ...fn, body: fn.space === "host" ? transfers.hostOnly(fn.body) : transfers.block(fn.body) };
  });
}
