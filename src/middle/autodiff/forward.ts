// Forward mode: computes a tangent beside each active value. The code keeps its loops and effects as they are,
// so it is as parallel as the function, and needs no tape. It assumes that `prepare` has expanded active monoids.

import { literal, variable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import type { Atom, Binding, Block, Custom, Expr, Lambda, Type, Var } from "../../ir/flat/ir.js";
import { freeVars, mapPath } from "../../ir/flat/traverse.js";
import { assert, at, defined, zip } from "../../support/assert.js";
import { CompileError } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";
import { deriveCallee, nameTangent } from "./callees.js";
import { ACTIVE, analyse, hasTangent, involves, type Marked, type Module } from "./dependence.js";
import { checkForeignCalls } from "./foreign.js";
import { prepare } from "./prepare.js";
import { scalarTangent } from "./rules.js";
import { unrepeatable } from "./tape.js";

class Forward {
  readonly b = new Builder();
  private readonly copier = new Copier(this.b);
  private readonly tangents = new Map<Atom, Atom>();

  constructor(
    private readonly module: Module,
    private readonly active: Marked,
    private readonly span: Span,
  ) {}

  setTangent(of: Atom, tangent: Atom): void {
    this.tangents.set(of, nameTangent(tangent, of));
  }

  /** Emits the block, and gives its results followed by the tangents of the `wanted` ones. */
  block({ bindings, results }: Block, wanted: readonly boolean[]): Atom[] {
    const { b } = this;
    const { site } = b;
    for (const binding of bindings) {
      b.site = binding.span ?? site;
      if (involves(binding, this.active)) this.binding(binding);
      else this.copy(binding);
    }
    b.site = site;
    return [...results.map(this.copier.atom), ...results.filter((_, k) => wanted[k]).map(this.tangent)];
  }

  private readonly tangent = (atom: Atom): Atom => this.tangents.get(atom) ?? this.b.zeros(this.copier.type(atom.type));

  private copy(binding: Binding): Atom[] {
    return this.copier.inline({ bindings: [binding], results: binding.results });
  }

  private binding(binding: Binding): void {
    const { expr, results } = binding;
    const wanted = results.map(this.active);
    const active = results.filter(this.active);
    const types = [...results, ...active].map(({ type }) => this.copier.type(type));
    const outputs = this.compound(expr, wanted, types) ?? [...this.copy(binding), ...this.simple(expr, results[0])];
    for (const [result, value] of zip(results, outputs.slice(0, results.length))) this.copier.replace(result, value);
    for (const [result, tangent] of zip(active, outputs.slice(results.length))) this.setTangent(result, tangent);
  }

  /** The values and tangents of an expression that computes both together. */
  private compound(expr: Expr, wanted: readonly boolean[], types: readonly Type[]): readonly Atom[] | undefined {
    const { b, copier } = this;
    const inner = (block: Block) => (): Atom[] => this.block(block, wanted);
    switch (expr.kind) {
      case "for": {
        const body = (index: Atom): Atom[] => {
          copier.replace(expr.index, index);
          return this.block(expr.body, wanted);
        };
        return b.loop(
          copier.atom(expr.size),
          body,
          expr,
          types.map((type) => ({ ...type, shape: type.shape.slice(1) })),
        );
      }
      case "while":
        return b.emitWhile(b.block([], inner(expr.body)), wanted.length > 0);
      case "if":
        return b.branch(copier.atom(expr.condition), types, inner(expr.whenTrue), inner(expr.whenFalse));
      case "checkpoint":
        return b.emit({ kind: "checkpoint", body: b.block([], inner(expr.body)) }, types);
      case "custom":
        return this.custom(expr, types.slice(0, wanted.length));
      case "call": {
        const pattern = expr.args.map(this.active);
        const callee = deriveCallee(this.module, expr.callee, "jvp", pattern, (fn) =>
          forward(this.module, fn, pattern, fn.span, wanted),
        );
        return b.emit(
          {
            kind: "call",
            callee,
            args: [...expr.args.map(copier.atom), ...expr.args.filter(this.active).map(this.tangent)],
          },
          types,
        );
      }
      default:
        return undefined;
    }
  }

  private custom(expr: Custom, types: readonly Type[]): Atom[] {
    const { b, copier } = this;
    const captured = freeVars({
      results: [],
      expr: { ...expr, args: [], primal: expr.computed ? expr.rule : expr.primal },
    });
    if ([...captured].some(this.active)) {
      const message = "a function with its own linearisation uses a differentiated value that is not its argument";
      throw new CompileError("unsupported", b.site ?? this.span, message, [
        { text: "pass that value as part of the argument" },
      ]);
    }
    const args = expr.args.map(copier.atom);
    const outputs = copier.apply(expr.rule, [
      ...args,
      ...expr.args.filter(({ type }) => hasTangent(type)).map(this.tangent),
    ]);
    // The values still answer to the rule if they are differentiated again.
    const primal = {
      parameters: args.map(({ type }) => variable(type)),
      body: { bindings: [], results: outputs.slice(0, types.length) },
    };
    const values = b.emit(
      { kind: "custom", args, primal, rule: copier.lambda(this.withoutRepeats(expr.rule)), computed: true },
      types,
    );
    return [...values, ...outputs.slice(types.length)];
  }

  /** The rule, which has just run, without its `IO`. A copy of it then uses the results that the `IO` gave. */
  private withoutRepeats(rule: Lambda): Lambda {
    const { bindings } = rule.body;
    const done = unrepeatable(bindings);
    const varies = analyse(
      this.module,
      ACTIVE,
      rule,
      rule.parameters.map(() => true),
    );
    // A float that follows from the argument is left, since its own derivative may be needed.
    if ([...done].some((binding) => involves(binding, varies))) return rule;
    return { ...rule, body: { ...rule.body, bindings: bindings.filter((binding) => !done.has(binding)) } };
  }

  /** The tangent of an expression whose value has just been emitted. Most are linear, and apply to tangents as they are. */
  private simple(expr: Expr, result: Var | undefined): readonly Atom[] {
    const { b, copier, tangent } = this;
    const ref = (old: Var): Var => {
      const found = tangent(old);
      assert(found.kind === "var", "a reference's tangent is a reference");
      return found;
    };
    const type = (): Type => copier.type(defined(result, "result").type);
    switch (expr.kind) {
      case "alias":
        return [tangent(expr.value)];
      case "prim": {
        const args = expr.args.map(copier.atom);
        if (expr.op === "select") return [b.prim("select", at(args, 0), ...expr.args.slice(1).map(tangent))];
        if (expr.op === "cast") return [b.cast(type().scalar, tangent(at(expr.args, 0)))];
        const tangents = expr.args.map((arg) => this.tangents.get(arg));
        return [scalarTangent(b, expr.op, args, tangents, copier.atom(defined(result, "result")))];
      }
      case "read":
        return [b.read(tangent(expr.table), mapPath(expr.path, copier.atom))];
      case "table":
        return [b.table(expr.rows.map(tangent), { ...type(), shape: type().shape.slice(1) })];
      case "box":
        return [b.box(tangent(expr.table))];
      case "unbox": {
        const isFull = (): Atom => b.prim("ne", copier.atom(expr.box), literal("box", 0));
        const present = expr.present ? copier.atom(expr.present) : result?.mayBeAbsent ? isFull() : undefined;
        return [b.unbox(tangent(expr.box), type(), "zeros", present)];
      }
      case "open":
        return b.emit(expr.initial ? { ...expr, initial: tangent(expr.initial) } : expr, [type()]);
      case "get":
        return b.emit({ ...expr, ref: ref(expr.ref), path: mapPath(expr.path, copier.atom) }, [type()]);
      case "put":
      case "update":
        if (expr.kind === "update" && !this.active(expr.value)) return [];
        return b.emit({
          ...expr,
          ref: ref(expr.ref),
          path: mapPath(expr.path, copier.atom),
          value: tangent(expr.value),
        });
      case "close":
        return b.emit({ ...expr, ref: ref(expr.ref) }, [type()]);
      case "foreign":
        throw new CompileError("unsupported", b.site ?? this.span, `the C function ${expr.fn.name} has no derivative`, [
          { text: "give it one with `withLinearization`" },
        ]);
      default:
        throw new Error(`an active ${expr.kind} reached forward mode`);
    }
  }
}

/**
 * A function of the parameters and then the tangents of the active ones, which gives the results and then
 * their tangents: by default, of all that can have one.
 */
export function forward(
  module: Module,
  original: Lambda,
  pattern: readonly boolean[],
  span: Span,
  wanted?: readonly boolean[],
): Lambda {
  const fn = prepare(module, original, ACTIVE, pattern, span);
  const active = analyse(module, ACTIVE, fn, pattern);
  const transform = new Forward(module, active, span);
  const tangents = fn.parameters
    .filter((_, k) => pattern[k])
    .map((parameter) => {
      const tangent = variable(parameter.type);
      transform.setTangent(parameter, tangent);
      return tangent;
    });
  const results = transform.block(fn.body, wanted ?? fn.body.results.map(({ type }) => hasTangent(type)));
  checkForeignCalls(module, ACTIVE, fn, active, span);
  return { parameters: [...fn.parameters, ...tangents], body: { bindings: transform.b.root.bindings, results } };
}
