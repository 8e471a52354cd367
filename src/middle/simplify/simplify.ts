// From the typed core to flat functions: the exported ones, or the steps of a main program.

import type * as core from "../../ir/core/ir.js";
import type { Procedure } from "../../ir/flat/ir.js";
import { type Diagnostic, diagnosticOf, type Warning } from "../../support/diagnostic.js";
import { Budget } from "./budget.js";
import type { Module } from "./context.js";
import { type Export, isFunction, simplifyExport } from "./exports.js";
import { chooseOutlined } from "./outlining.js";
import { simplifyStep } from "./steps.js";

/** What one unit of the source asks for. */
export type Outcome = { readonly unit: core.Unit } & (
  | { readonly kind: "function"; readonly fn: Procedure }
  | { readonly kind: "failure"; readonly diagnostic: Diagnostic }
  | { readonly kind: "skipped"; readonly name: string; readonly reason: string }
);

export type Simplified = {
  readonly callees: readonly Procedure[];
  readonly outcomes: readonly Outcome[];
  readonly warnings: readonly Warning[];
};

function newModule(program: core.Program, roots: readonly core.Term[], isMain: boolean): Module {
  const declarations = program.units.flatMap((unit) => unit.declarations);
  const instances = declarations.flatMap((item) =>
    item.kind === "indexSet" ? [[item.definition, item.methods] as const] : [],
  );
  const { outlined, lifted } = chooseOutlined(roots);
  return {
    isMain,
    budget: new Budget(),
    indexSets: new Map(instances),
    outlined: new Map(outlined.map((global) => [global, new Set()])),
    lifted,
    specialisations: new Map(),
    identities: new Map(),
    callees: [],
    warnings: [],
    stored: new Map(),
  };
}

export function simplifyMain(program: core.Program): Simplified {
  const roots = program.units
    .flatMap((unit) => unit.declarations)
    .flatMap((item) =>
      item.kind === "print"
        ? [item.body]
        : item.kind === "define" && item.global.value.kind !== "lambda"
          ? [item.global.value]
          : [],
    );
  const module = newModule(program, roots, true);
  const outcomes = program.units.flatMap((unit): Outcome[] => {
    module.budget.renew();
    try {
      const fn = simplifyStep(module, unit);
      return fn ? [{ kind: "function", unit, fn }] : [];
    } catch (thrown) {
      return [{ kind: "failure", unit, diagnostic: diagnosticOf(thrown, unit.span) }];
    }
  });
  return { callees: module.callees, outcomes, warnings: module.warnings };
}

/** `implicitName` names the functions of a file that has no `:export`. */
export function simplifyExports(program: core.Program, implicitName: (name: string) => string): Simplified {
  type Request = { readonly unit: core.Unit; readonly declaration: Export; readonly optional?: string };
  const explicit = program.units.flatMap((unit): Request[] =>
    unit.declarations.flatMap((declaration) => (declaration.kind === "export" ? [{ unit, declaration }] : [])),
  );
  const everyFunction = (unit: core.Unit): Request[] =>
    unit.declarations.flatMap((item): Request[] => {
      if (item.kind !== "define") return [];
      const { global, unconstrained } = item;
      const { name, type, span } = global;
      if (name === "" || !isFunction(type) || span.file !== unit.span.file) return [];
      const typed = unconstrained ?? { value: { kind: "global", global }, type };
      return [{ unit, declaration: { kind: "export", name: implicitName(name), ...typed, span }, optional: name }];
    });
  const requests = explicit.length > 0 ? explicit : program.units.flatMap(everyFunction);
  const module = newModule(
    program,
    requests.map(({ declaration }) => declaration.value),
    false,
  );
  const outcomes = requests.map(({ unit, declaration, optional }): Outcome => {
    module.budget.renew();
    try {
      return { kind: "function", unit, fn: simplifyExport(module, declaration) };
    } catch (thrown) {
      const diagnostic = diagnosticOf(thrown, declaration.span);
      if (diagnostic.code !== "export") return { kind: "failure", unit, diagnostic };
      if (optional !== undefined) return { kind: "skipped", unit, name: optional, reason: diagnostic.message };
      const message = `${declaration.name} has no C signature: ${diagnostic.message}`;
      return { kind: "failure", unit, diagnostic: { ...diagnostic, message } };
    }
  });
  return { callees: module.callees, outcomes, warnings: module.warnings };
}
