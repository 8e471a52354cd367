// Prints the statements of CUDA code, as far as they differ from C's.
//
// On the host a failure returns, and the call's context frees what it holds. In a kernel it records its code and
// ends the thread; but a thread that others will wait for only skips to its next iteration.

import type { Callee } from "../../ir/flat/ir.js";
import { integerOf } from "../../ir/imp/build.js";
import type { For, Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements } from "../../ir/imp/traverse.js";
import type { Failure } from "../../support/failure.js";
import type { CFile } from "../c/file.js";
import { type Region, StatementPrinter } from "../c/statements.js";
import { render } from "../c/templates.js";
import { C_TYPES } from "../c/text.js";
import type { Of } from "./analysis.js";
import { runtimeKindOf } from "./code.js";
import type { CudaFunction } from "./context.js";

/** In a tiled kernel, loops this short are unrolled, so that a thread's sums can live in registers. */
const UNROLLED = 4n;

export class CudaPrinter extends StatementPrinter {
  private readonly onDevice = new Set<Variable>();
  private readonly isCooperative: boolean;

  constructor(
    file: CFile,
    outOfMemory: Failure,
    private readonly fn: CudaFunction,
    private readonly kernels: ReadonlySet<Callee>,
    /** The names of the device's copies of constant tables. */
    private readonly constants: ReadonlyMap<Variable, string>,
  ) {
    super(file, outOfMemory, fn.role.kind === "export");
    this.isCooperative = allStatements(fn.body).some(
      (item) => item.kind === "call" && runtimeKindOf(item.callee) === "collective",
    );
  }

  get hasContext(): boolean {
    return this.hasHeap;
  }

  override nameOf(variable: Variable): string {
    const runsOnDevice = this.fn.space === "kernel" || this.fn.space === "device";
    return (runsOnDevice ? this.constants.get(variable) : undefined) ?? super.nameOf(variable);
  }

  protected override get heap(): string {
    return this.ownsHeap ? "&gpu" : "gpu";
  }

  protected override declareHeap(): string {
    return `dex_gpu gpu(${this.fn.space === "launching" ? "stream" : "dex_own_stream()"});`;
  }

  protected override leave(code: string, region: Region | undefined): string {
    if (this.fn.space !== "kernel") return `return ${code};`;
    return region ? `dex_fail(status, ${code});\n${this.skip(region)}` : `return dex_fail(status, ${code});`;
  }

  protected override statement(statement: Statement, region: Region | undefined): string {
    if (statement.kind === "release" && this.onDevice.has(statement.variable)) {
      return `DEX_TRY(dex_device_free(${this.heap}, ${this.nameOf(statement.variable)}));`;
    }
    if (statement.kind !== "for" || !statement.step || !this.isCooperative) return super.statement(statement, region);
    const jump: { label?: string } = {};
    return this.loop(
      statement,
      { status: "", depth: 0, label: () => (jump.label ??= this.labels.fresh("failed")) },
      jump,
    );
  }

  protected override directive({ end, step }: For): string | undefined {
    const isTiled = this.fn.body.some((item) => item.kind === "allocate" && item.storage === "shared");
    const isShort = isTiled && !step && (integerOf(end) ?? UNROLLED + 1n) <= UNROLLED;
    return isShort ? "DEX_UNROLL" : undefined;
  }

  protected override allocate(statement: Of<"allocate">, next?: Statement): string {
    const { variable, storage } = statement;
    if (storage === "shared") return `__shared__ ${super.allocate({ ...statement, storage: "stack" })}`;
    if (storage !== "device") return super.allocate(statement, next);
    this.onDevice.add(variable);
    const count = this.print(statement.count);
    const error = this.file.errorName(this.outOfMemory);
    return render("cuda/allocation", {
      type: C_TYPES[variable.scalar],
      name: this.bind(variable),
      gpu: this.heap,
      count,
      error,
    });
  }

  protected override call(statement: Of<"call">, region: Region | undefined): string {
    if (this.fn.space === "kernel") return super.call(statement, region);
    const { callee } = statement;
    const { name, fails, usesHeap } = this.file.conventionOf(callee);
    const args = statement.args.map(this.print);
    if (runtimeKindOf(callee) === "allocating") args.push(this.file.errorName(this.outOfMemory));
    if (this.kernels.has(callee)) return render("cuda/launch", { name, checked: callee.fails, gpu: this.heap, args });
    const call = `${name}(${[...(usesHeap ? [this.heap] : []), ...args].join(", ")})`;
    return fails ? `DEX_TRY(${call});` : `${call};`;
  }
}
