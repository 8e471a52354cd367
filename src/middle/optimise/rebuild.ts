// Copies a function through a fresh builder, which folds constants, shares subexpressions and removes aliases.
// On the way, cheap branches become selects and trivial loops go.

import { indexLiteral, integerOf, isTable, literal, variable, ZERO } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Lambda, Procedure, Type, Var } from "../../ir/flat/ir.js";
import { mapChildren, mapPath, mapType } from "../../ir/flat/traverse.js";
import { isCostly, isFloat } from "../../ir/scalar/scalar.js";
import { at, defined, zip } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { asDerived, improveHint, NameSource } from "../../support/hint.js";

/** The most operations that may be done in vain to save a branch. */
const SPECULATION_LIMIT = 16;

function isSpeculable(binding: Binding): boolean {
  const { expr, results } = binding;
  if (expr.kind === "read" && results.every(({ type }) => isTable(type))) return true;
  const isCheap = expr.kind === "alias" || expr.kind === "read" || (expr.kind === "prim" && !isCostly(expr.op));
  return isCheap && isTotal(effectsOf(binding));
}

/** The failure of a block that does nothing else. */
function soleFailure({ bindings }: Block): Extract<Expr, { kind: "check" }> | undefined {
  const expr = bindings.length === 1 ? at(bindings, 0).expr : undefined;
  return expr?.kind === "check" && integerOf(expr.condition) === 0n ? expr : undefined;
}

export class Rebuilder {
  private readonly replacements = new Map<Atom, Atom>();

  /** Code that is yet to be differentiated keeps its branches, checkpoints and custom rules. */
  constructor(
    readonly b: Builder,
    private readonly differentiable = true,
    private readonly outer?: Rebuilder,
  ) {}

  readonly atom = (atom: Atom): Atom => this.replacements.get(atom) ?? this.outer?.atom(atom) ?? atom;

  type(type: Type): Type {
    return mapType(type, this.atom);
  }

  replace(old: Var, atom: Atom): void {
    // `i + 1` reads better as it is than as a second `i`.
    const expr = old.below && this.b.definition(atom);
    const isOffset =
      expr?.kind === "prim" && (expr.op === "add" || expr.op === "sub") && expr.args[1]?.kind === "literal";
    if (atom.kind !== "literal" && !isOffset) improveHint(atom.hint, old.hint);
    this.replacements.set(old, atom);
  }

  /** Emits the block's code in the current scope. */
  inline(block: Block): Atom[] {
    const { site } = this.b;
    for (const binding of block.bindings) {
      this.b.site = binding.span ?? site;
      for (const [old, atom] of zip(binding.results, this.binding(binding))) this.replace(old, atom);
      this.b.site = site;
      const { expr } = binding;
      if (expr.kind === "check" && integerOf(this.atom(expr.condition)) === 0n)
        return block.results.map((result) => this.nothing(result.type));
    }
    return block.results.map(this.atom);
  }

  /** Stands in for a result that is never reached. */
  private nothing({ scalar, shape }: Type): Atom {
    return shape.length === 0
      ? literal(scalar, 0)
      : this.b.table([], { scalar, shape: shape.slice(1).map(() => ZERO) });
  }

  protected binding(binding: Binding): readonly Atom[] {
    const { b, atom } = this;
    const { expr, results } = binding;
    const types = results.map((result) => this.type(result.type));
    switch (expr.kind) {
      case "alias":
        return [atom(expr.value)];
      case "prim": {
        const [{ type, range }, args] = [at(results, 0), expr.args.map(atom)];
        if ((expr.op === "scale" || expr.op === "unscale") && !this.differentiable) {
          const [tangent, zero] = [at(args, 0), literal(type.scalar, 0)];
          return [
            b.prim("select", b.prim("eq", tangent, zero), zero, b.prim(expr.op === "scale" ? "mul" : "div", ...args)),
          ];
        }
        if (expr.op === "narrow") return [b.narrow(at(args, 0), defined(range, "range"))];
        return [expr.op === "cast" ? b.cast(type.scalar, at(args, 0)) : b.prim(expr.op, ...args)];
      }
      case "read":
        return [b.read(atom(expr.table), mapPath(expr.path, atom))];
      case "table": {
        const { scalar, shape } = at(types, 0);
        return [b.table(expr.rows.map(atom), { scalar, shape: shape.slice(1) })];
      }
      case "box":
        return [b.box(atom(expr.table))];
      case "unbox":
        return [b.unbox(atom(expr.box), at(types, 0), expr.zeroIfEmpty)];
      case "get": {
        // `\u. ...` tells the library's `state` what it is.
        const { hint } = atom(expr.ref) as Var;
        if (expr.path.length === 0 && hint.source <= NameSource.library)
          improveHint(hint, asDerived(at(results, 0).hint));
        return this.copy(expr, types);
      }
      case "update": {
        const value = atom(expr.value);
        const isIdle =
          expr.op === "add" && value.type.scalar !== "box" && value.kind === "literal" && Number(value.value) === 0;
        return isIdle && !this.differentiable ? [] : this.copy(expr, types);
      }
      case "load":
        return [b.load(expr.slot, at(results, 0).range)];
      case "check":
        this.check(atom(expr.condition), expr.failure);
        return [];
      case "for":
        return this.loop(expr, types);
      case "if":
        return this.branch(expr, types);
      case "openMonoid": {
        const { monoid } = expr;
        const [left, right] = [
          monoid.left.map((item) => this.fresh(item)),
          monoid.right.map((item) => this.fresh(item)),
        ];
        const body = b.block([...left, ...right], () => this.inline(monoid.body));
        const copy = { depth: monoid.depth, unit: monoid.unit.map(atom), left, right, body };
        return b.emit({ kind: "openMonoid", initial: expr.initial.map(atom), monoid: copy }, types);
      }
      case "while":
        return b.emitWhile(
          b.block([], () => this.inline(expr.body)),
          results.length > 0,
        );
      case "checkpoint":
        if (!this.differentiable) return this.inline(expr.body);
        return b.emit({ ...expr, body: b.block([], () => this.inline(expr.body)) }, types);
      case "custom": {
        if (!this.differentiable) return this.apply(expr.primal, expr.args.map(atom));
        return b.emit(
          { ...expr, args: expr.args.map(atom), primal: this.lambda(expr.primal), rule: this.lambda(expr.rule) },
          types,
        );
      }
      default:
        return this.copy(expr, types);
    }
  }

  private copy(expr: Expr, types: readonly Type[]): Var[] {
    return this.b.emit(mapChildren(expr, { atom: this.atom, block: (block) => block }), types);
  }

  protected check(condition: Atom, failure: Failure): void {
    this.b.check(condition, failure);
  }

  lambda({ parameters: old, body }: Lambda): Lambda {
    const parameters = old.map((item) => this.fresh(item));
    return { parameters, body: this.b.block(parameters, () => this.inline(body)) };
  }

  /** Emits the function's code in the current scope. */
  apply({ parameters, body }: Lambda, args: readonly Atom[]): Atom[] {
    for (const [parameter, arg] of zip(parameters, args)) this.replace(parameter, arg);
    return this.inline(body);
  }

  private fresh(old: Var): Var {
    const copy = variable(this.type(old.type));
    this.replace(old, copy);
    return copy;
  }

  protected loop(loop: For, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const size = this.atom(loop.size);
    const rows = types.map((type) => ({ ...type, shape: type.shape.slice(1) }));
    if (integerOf(size) === 0n) return rows.map((row) => b.table([], row));
    const body = (index: Atom): Atom[] => {
      this.replace(loop.index, index);
      return this.inline(loop.body);
    };
    if (loop.start) return b.loop(size, body, { ...loop, start: this.atom(loop.start) });
    if (integerOf(size) === 1n) return zip(body(indexLiteral(0)), rows).map(([row, type]) => b.table([row], type));
    return b.loop(size, body, loop, rows);
  }

  protected branch(expr: Extract<Expr, { kind: "if" }>, types: readonly Type[]): readonly Atom[] {
    const { b } = this;
    const { whenTrue, whenFalse } = expr;
    const condition = this.atom(expr.condition);
    const known = b.truthOf(condition);
    if (known !== undefined) return this.inline(known ? whenTrue : whenFalse);
    const failure = soleFailure(whenTrue) ?? soleFailure(whenFalse);
    if (failure) {
      const survivesIfTrue = soleFailure(whenTrue) === undefined;
      this.check(survivesIfTrue ? condition : b.prim("not", condition), failure.failure);
      return this.inline(survivesIfTrue ? whenTrue : whenFalse);
    }
    const both = [...whenTrue.bindings, ...whenFalse.bindings];
    const last = whenTrue.bindings.at(-1)?.expr;
    if (
      last?.kind === "check" &&
      types.length === 0 &&
      whenFalse.bindings.length === 0 &&
      both.slice(0, -1).every(isSpeculable)
    ) {
      const [holds] = this.inline({ bindings: both.slice(0, -1), results: [last.condition] });
      this.check(b.prim("or", b.prim("not", condition), defined(holds, "condition")), last.failure);
      return [];
    }
    // The derivative of an operation done in vain may be infinite, and zero times that is NaN.
    const isRisky =
      this.differentiable &&
      both.some(({ expr, results }) => expr.kind === "prim" && results.some(({ type }) => isFloat(type.scalar)));
    if (isRisky || both.length > SPECULATION_LIMIT || !both.every(isSpeculable)) {
      return b.branch(
        condition,
        types,
        () => this.inline(whenTrue),
        () => this.inline(whenFalse),
      );
    }
    return zip(this.inline(whenTrue), this.inline(whenFalse)).map(([yes, no]) => b.prim("select", condition, yes, no));
  }
}

export function rebuildWith(fn: Procedure, copier: Rebuilder): Procedure {
  const results = copier.inline(fn.body);
  return { ...fn, body: { bindings: copier.b.root.bindings, results } };
}

export const rebuild = (fn: Procedure): Procedure => rebuildWith(fn, new Rebuilder(new Builder(), false));
export const rebuildDifferentiable = (fn: Procedure): Procedure => rebuildWith(fn, new Rebuilder(new Builder()));
