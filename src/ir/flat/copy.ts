// Copies flat code into a builder, under new variables and with a substitution. It keeps the code's structure;
// only what the builder folds, and what can never run, is left out. A pass overrides the cases that it changes.
import { at, defined, unreachable, zip } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { asDerived, improveHint, NameSource } from "../../support/hint.js";
import { integerOf, literal, mayBeAbsent, variable, ZERO } from "./atoms.js";
import type { Builder, LoopOptions } from "./builder.js";
import type { Atom, Binding, Block, Expr, For, If, Lambda, Procedure, Type, Var } from "./ir.js";
import { mapChildren, mapPath, mapType } from "./traverse.js";

export class Copier {
  private readonly replacements = new Map<Atom, Atom>();

  /** `outer` has the replacements for what the copied code does not define. */
  constructor(
    readonly b: Builder,
    private readonly outer?: Copier,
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
      case "unbox": {
        const ifEmpty = expr.zeroIfEmpty ? "zeros" : results.some(mayBeAbsent) ? "absent" : undefined;
        return [b.unbox(atom(expr.box), at(types, 0), ifEmpty, expr.present && atom(expr.present))];
      }
      case "get": {
        // `\u. ...` tells the library's `state` what it is.
        const { hint } = atom(expr.ref) as Var;
        if (expr.path.length === 0 && hint.source <= NameSource.library)
          improveHint(hint, asDerived(at(results, 0).hint));
        return this.copy(expr, types);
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
        return b.emit({ ...expr, body: b.block([], () => this.inline(expr.body)) }, types);
      case "custom": {
        return b.emit(
          { ...expr, args: expr.args.map(atom), primal: this.lambda(expr.primal), rule: this.lambda(expr.rule) },
          types,
        );
      }
      case "append":
      case "open":
      case "put":
      case "update":
      case "combine":
      case "close":
      case "call":
      case "foreign":
      case "print":
      case "text":
      case "store":
        return this.copy(expr, types);
      default:
        return unreachable(expr);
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
    const body = (index: Atom): Atom[] => this.apply({ parameters: [loop.index], body: loop.body }, [index]);
    return b.loop(size, body, this.optionsOf(loop), rows);
  }

  /** What the copy of a loop keeps of it, beside its size and its body. */
  protected optionsOf(loop: For): LoopOptions {
    return { ...loop, start: loop.start && this.atom(loop.start), extent: loop.extent && this.atom(loop.extent) };
  }

  protected branch({ condition, whenTrue, whenFalse }: If, types: readonly Type[]): readonly Atom[] {
    const arm = (block: Block) => (): Atom[] => this.inline(block);
    return this.b.branch(this.atom(condition), types, arm(whenTrue), arm(whenFalse));
  }
}

/** The function with its body copied by `copier`, whose builder must be new. */
export function copyWith(fn: Procedure, copier: Copier): Procedure {
  const results = copier.inline(fn.body);
  return { ...fn, body: { bindings: copier.b.root.bindings, results } };
}
