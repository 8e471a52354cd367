// Decides in whose memory each table lives, for a whole file at once.
//
// Pointers that may lead to the same table form a group, and a group has one home. A `device` table is in device
// memory, and the host reaches single elements of it by small transfers. A `host` table never meets a kernel.
// A `mirrored` table is used in bulk by both sides: code holds its host address, and the runtime keeps a copy on
// the device. Boxes are counted on the host, so a box that meets a kernel is mirrored.
import type { Callee } from "../../ir/flat/ir.js";
import type { Statement, Variable } from "../../ir/imp/ir.js";
import { allStatements, childrenOf, declaredBy } from "../../ir/imp/traverse.js";
import { at } from "../../support/assert.js";
import { accessesOf, elementAccesses, isConstantTable, isLoop, sourcesOf } from "./analysis.js";
import { runtimeKindOf } from "./code.js";
import type { CudaFunction } from "./context.js";

export type Home = "host" | "device" | "mirrored";

/** `bulk` is use by a loop on the host, and `element` by other host code. A `port` is a caller's device pointer. */
type Use = "kernel" | "port" | "bulk" | "element" | "box" | "stack" | "constant";

export class Placement {
  private readonly parents = new Map<Variable, Variable>();
  private readonly uses = new Map<Variable, Set<Use>>();
  private readonly callees = new Map<Callee, CudaFunction>();

  constructor(functions: readonly CudaFunction[]) {
    for (const fn of functions) if (fn.role.kind === "callee") this.callees.set(fn.role.callee, fn);
    const onHost = functions.filter(({ space }) => space === "launching" || space === "host");
    for (const statement of onHost.flatMap(({ body }) => allStatements(body))) this.followFlow(statement);
    for (const fn of onHost) {
      if (fn.space === "launching" && fn.role.kind === "export") this.note([...fn.parameters, ...fn.results], "port");
      this.noteUses(fn.body, fn.space === "host");
    }
  }

  calleeOf(statement: Statement): CudaFunction | undefined {
    return statement.kind === "call" ? this.callees.get(statement.callee) : undefined;
  }

  /** Whether the device takes any part in it. */
  launches(statement: Statement): boolean {
    return allStatements([statement]).some(
      (item) =>
        item.kind === "call" && (runtimeKindOf(item.callee) !== undefined || this.calleeOf(item)?.space !== "host"),
    );
  }

  meetsDevice(variable: Variable): boolean {
    const uses = this.usesOf(variable);
    return uses.has("kernel") || uses.has("port");
  }

  homeOf(variable: Variable): Home {
    const uses = this.usesOf(variable);
    const isOnHost = uses.has("bulk") || uses.has("box");
    if (!this.meetsDevice(variable)) return uses.size > 0 ? "host" : "device";
    return isOnHost || (uses.has("stack") && uses.has("element") && !uses.has("port")) ? "mirrored" : "device";
  }

  private groupOf(variable: Variable): Variable {
    let root = variable;
    for (let parent = this.parents.get(root); parent; parent = this.parents.get(root)) root = parent;
    if (root !== variable) this.parents.set(variable, root);
    return root;
  }

  private join(target: Variable, sources: readonly Variable[]): void {
    for (const source of sources) {
      if (this.groupOf(source) !== this.groupOf(target)) this.parents.set(this.groupOf(source), this.groupOf(target));
    }
  }

  private usesOf(variable: Variable): ReadonlySet<Use> {
    return this.uses.get(this.groupOf(variable)) ?? new Set();
  }

  private note(variables: readonly Variable[], use: Use): void {
    for (const variable of variables) this.uses.set(this.groupOf(variable), new Set([...this.usesOf(variable), use]));
  }

  private followFlow(statement: Statement): void {
    if ("value" in statement && statement.value) {
      this.join("place" in statement ? statement.place.variable : statement.variable, sourcesOf(statement.value));
    }
    if (statement.kind === "copy" && statement.scalar === "box") {
      this.join(at(sourcesOf(statement.to), 0), sourcesOf(statement.from));
    }
    const callee = this.calleeOf(statement);
    if (statement.kind !== "call" || !callee || callee.space === "kernel") return;
    [...callee.parameters, ...callee.results].forEach((port, position) => {
      this.join(port, sourcesOf(at(statement.args, position)));
    });
  }

  private noteUses(statements: readonly Statement[], inBulk: boolean): void {
    for (const statement of statements) {
      const { mentions, bodies } = childrenOf(statement);
      const variables = [...mentions, declaredBy(statement) ?? []].flat();
      const { reads, writes } = inBulk ? accessesOf(statement) : elementAccesses(statement);
      this.note([...reads, ...writes], inBulk || statement.kind === "foreign" ? "bulk" : "element");
      this.note(
        variables.filter(({ scalar }) => scalar === "box"),
        "box",
      );
      this.note(variables.filter(isConstantTable), "constant");
      if (statement.kind === "allocate" && (inBulk || statement.storage !== "heap")) {
        this.note([statement.variable], statement.storage === "stack" && !inBulk ? "stack" : "bulk");
      }
      if (statement.kind === "call" && this.calleeOf(statement)?.space === "kernel") {
        this.note(statement.args.flatMap(sourcesOf), "kernel");
      }
      const isHostLoop = isLoop(statement) && !inBulk && !this.launches(statement);
      for (const body of bodies) this.noteUses(body, inBulk || isHostLoop);
    }
  }
}
