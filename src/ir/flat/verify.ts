// Checks scoping, the use of references, and types up to the equality of sizes, which the core has proved.

import { assert, at, zip } from "../../support/assert.js";
import type { Ir } from "../../support/passes.js";
import { isTest } from "../scalar/scalar.js";
import { pathAtoms, scalarType, tableType, typeAt } from "./atoms.js";
import type { Atom, Binding, Block, Path, Procedure, Type, Var } from "./ir.js";
import { printFunction } from "./print.js";
import { traitsOf } from "./traits.js";
import { childrenOf } from "./traverse.js";

const show = (type: Type): string => type.scalar + "[]".repeat(type.shape.length);

function expectType(found: Type, wanted: Type): void {
  assert(show(found) === show(wanted), `expected ${show(wanted)}, found ${show(found)}`);
}

function expectTypes(atoms: readonly Atom[], wanted: readonly Type[]): void {
  for (const [atom, type] of zip(atoms, wanted)) expectType(atom.type, type);
}

const typesOf = (atoms: readonly Atom[]): Type[] => atoms.map((atom) => atom.type);

function accessed(root: Atom, path: Path): Type {
  for (const index of pathAtoms(path)) expectType(index.type, scalarType("index"));
  path.forEach((_, depth) => {
    assert(typeAt(root.type, path.slice(0, depth)).shape.length > 0, "too many indices");
  });
  return typeAt(root.type, path);
}

/** Checks the operands and gives the types that the results must have. */
function resultTypes({ expr, results }: Binding): readonly Type[] {
  const bool = scalarType("bool");
  switch (expr.kind) {
    case "for":
      expectType(expr.size.type, scalarType("index"));
      return expr.body.results.map((row) => tableType([expr.size], row.type));
    case "while":
      expectType(at(expr.body.results, 0).type, bool);
      return results.length === 0 && expr.body.results.length === 1
        ? []
        : expr.body.results.map((_, k) => scalarType(k === 0 ? "index" : "box"));
    case "checkpoint":
      return typesOf(expr.body.results);
    case "custom":
      expectTypes(expr.args, typesOf(expr.primal.parameters));
      return typesOf(expr.primal.body.results);
    case "if":
      expectType(expr.condition.type, bool);
      expectTypes(expr.whenFalse.results, typesOf(expr.whenTrue.results));
      return typesOf(expr.whenTrue.results);
    case "prim": {
      if (["cast", "narrow", "argmax", "argmin"].includes(expr.op)) return typesOf(results);
      const operands = expr.op === "select" ? expr.args.slice(1) : expr.args;
      for (const operand of operands) expectType(operand.type, at(operands, 0).type);
      return [isTest(expr.op) ? bool : at(operands, 0).type];
    }
    case "alias":
      return [expr.value.type];
    case "read":
      return [accessed(expr.table, expr.path)];
    case "get":
      return [accessed(expr.ref, expr.path)];
    case "put":
    case "update":
      expectType(expr.value.type, accessed(expr.ref, expr.path));
      return [];
    case "combine":
      for (const [ref, value] of zip(expr.refs, expr.values)) expectType(value.type, accessed(ref, expr.path));
      return [];
    case "open":
      return expr.initial ? [expr.initial.type] : typesOf(results);
    case "openMonoid":
      expectTypes(expr.monoid.body.results, typesOf(expr.monoid.unit));
      return typesOf(expr.initial);
    case "close":
      return [expr.ref.type];
    case "box":
    case "append":
      return [scalarType("box")];
    case "foreign":
      assert(results.length <= 1, "a C function has at most one result");
      for (const { type } of [...expr.args, ...results]) expectType(type, scalarType(type.scalar));
      return typesOf(results);
    case "check":
      expectType(expr.condition.type, bool);
      return [];
    default:
      return typesOf(results);
  }
}

function verifyFunction(fn: Procedure): void {
  const seen = new Set<Var>();
  const values = new Set<Atom>();
  const references = new Set<Atom>();

  function use(atom: Atom): void {
    assert(
      atom.kind !== "var" || atom.ofMachine === true || values.has(atom),
      `${atom.kind === "var" && atom.hint.text} is not a value in scope`,
    );
    atom.type.shape.forEach(use);
  }

  function bind(local: Var, scope: Set<Atom>): void {
    assert(!seen.has(local), `${local.hint.text} is bound twice`);
    local.type.shape.forEach(use);
    seen.add(local);
    scope.add(local);
  }

  function verifyBlock(block: Block, bound: readonly Var[]): void {
    for (const local of bound) bind(local, values);
    const opened = new Set<Var>();
    for (const binding of block.bindings) {
      const { expr, results } = binding;
      const { atoms, blocks } = childrenOf(expr);
      const named = new Set<Atom>(traitsOf(expr).accesses.map(([ref]) => ref));
      for (const ref of named) assert(references.has(ref), "a reference is used outside its lifetime");
      for (const atom of atoms) if (!named.has(atom)) use(atom);
      for (const inner of blocks) verifyBlock(inner.block, inner.bound);
      expectTypes(results, resultTypes(binding));
      if (expr.kind === "close") {
        assert(opened.has(expr.ref), "a reference is closed outside the block that opens it");
        references.delete(expr.ref);
      }
      const opens = expr.kind === "open" || expr.kind === "openMonoid";
      for (const result of results) bind(result, opens ? references : values);
      if (opens) for (const result of results) opened.add(result);
    }
    block.results.forEach(use);
    for (const local of [...bound, ...block.bindings.flatMap((binding) => binding.results)]) {
      values.delete(local);
      references.delete(local);
    }
  }

  verifyBlock(fn.body, fn.parameters);
}

export const FLAT: Ir<Procedure> = { print: printFunction, verify: verifyFunction };
