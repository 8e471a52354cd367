// Checks scoping, that only what may change is assigned, and that no iteration of a parallel loop assigns a
// variable that it shares with the others.

import { assert } from "../../support/assert.js";
import type { Ir } from "../../support/passes.js";
import { scalarOf } from "./build.js";
import type { Procedure, Statement, Variable } from "./ir.js";
import { printFunction } from "./print.js";
import { assignedBy, childrenOf, declaredBy } from "./traverse.js";

function verifyFunction(fn: Procedure): void {
  const inScope = new Set<Variable>([...fn.parameters, ...fn.results]);

  function verifyBody(
    statements: readonly Statement[],
    outer: ReadonlySet<Variable>,
    serial: ReadonlySet<Variable>,
  ): void {
    const assignable = new Set(outer);
    const local: Variable[] = [];
    for (const statement of statements) {
      const { mentions, bodies } = childrenOf(statement);
      for (const used of mentions)
        assert(used.global !== undefined || inScope.has(used), `${used.hint.text} is out of scope`);
      for (const target of assignedBy(statement)) {
        assert(target.global !== undefined || assignable.has(target), `${target.hint.text} may not be assigned here`);
      }
      if ("place" in statement) {
        const { place, value } = statement;
        assert(
          place.kind === "variable" || ["buffer", "cell"].includes(place.variable.form),
          "a write through a read-only pointer",
        );
        assert(
          place.variable.scalar === scalarOf(value) || place.variable.scalar === "box",
          "a write of the wrong type",
        );
      }
      const declared = declaredBy(statement);
      if (declared) {
        assert(!inScope.has(declared), `${declared.hint.text} is declared twice`);
        inScope.add(declared);
        local.push(declared);
      }
      if (statement.kind === "declare") assignable.add(statement.variable);
      if (statement.kind === "release") inScope.delete(statement.variable);
      const pragma = statement.kind === "for" ? statement.pragma : undefined;
      const visible = statement.kind === "ordered" ? new Set([...assignable, ...serial]) : assignable;
      const inner = pragma ? new Set(pragma.reductions.map(({ variable }) => variable)) : visible;
      for (const body of bodies) verifyBody(body, inner, pragma?.threads ? assignable : serial);
      if (statement.kind === "for") inScope.delete(statement.index);
    }
    for (const declared of local) inScope.delete(declared);
  }

  verifyBody(fn.body, new Set(), new Set());
}

export const IMPERATIVE: Ir<Procedure> = { print: printFunction, verify: verifyFunction };
