// Separates code into a non-linear part and a linear part that runs after it. A loop or branch that does both
// becomes two, and the linear one gets what it needs from the other as tape.ts decides.
//
// Both parts bind the original variables, so a variable may be bound twice until the code is next rebuilt.

import { isSmall, isTable, scalarType, tableType, variable } from "../../ir/flat/atoms.js";
import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import { effectsOf } from "../../ir/flat/effects.js";
import type { Atom, Binding, Block, Expr, For, Lambda, Type, Var } from "../../ir/flat/ir.js";
import { addMentions, childrenOf, freeVars } from "../../ir/flat/traverse.js";
import { SIZE_RANGE } from "../../ir/scalar/scalar.js";
import { assert, at, zip } from "../../support/assert.js";
import { hint, NameSource } from "../../support/hint.js";
import type { Span } from "../../support/source.js";
import { deriveCallee } from "./callees.js";
import { analyse, DEPENDENT, type Marked, type Module, touches } from "./dependence.js";
import { checkForeignCalls } from "./foreign.js";
import { checkLinearity } from "./linearity.js";
import { prepare } from "./prepare.js";
import { isTaped, planReplay } from "./tape.js";

export type Parts = { readonly nonLinear: readonly Binding[]; readonly linear: readonly Binding[] };

/** A block's non-linear half, and a way to make its linear half once the tapes exist. */
type Halves = {
  readonly bindings: readonly Binding[];
  readonly results: readonly Atom[];
  /** The values to tape, some in boxes. */
  readonly saved: readonly Atom[];
  linear(fetch: (position: number) => Expr): Block;
};

const tapeFor = (saved: Atom, type: Type): Var =>
  variable(
    type,
    hint(
      `${(saved.kind === "var" && saved.hint.text.replace(/_tape$/, "")) || (saved.type.scalar === "bool" ? "choice" : "value")}_tape`,
      NameSource.library,
    ),
  );

class Separator {
  readonly rechecked = new Set<Binding>();

  constructor(
    private readonly module: Module,
    private readonly isLinear: Marked,
  ) {}

  bindings(bindings: readonly Binding[], isOutermost = false): Parts {
    const parts = bindings.map(
      (binding): Parts =>
        touches(binding, this.isLinear) ? this.binding(binding, isOutermost) : { nonLinear: [binding], linear: [] },
    );
    return { nonLinear: parts.flatMap((part) => part.nonLinear), linear: parts.flatMap((part) => part.linear) };
  }

  /** `pattern` says which results are linear. A taped table goes in a box if its shape is local or `mustBox` says so. */
  private halves(
    block: Block,
    pattern: readonly boolean[],
    bound: readonly Var[],
    mustBox: (type: Type) => boolean,
    keepsChecks = false,
  ): Halves {
    const { nonLinear, linear } = this.bindings(block.bindings);
    const linearResults = block.results.filter((_, k) => pattern[k]);
    const wanted = new Set<Var>(linear.flatMap((binding) => [...freeVars(binding)]));
    for (const result of linearResults) addMentions(result, wanted);
    const replay = planReplay(nonLinear, wanted, keepsChecks);
    const local = new Set<Atom>([...bound, ...nonLinear.flatMap(({ results }) => results)]);
    const taped = replay.filter(isTaped);
    const needsBox = ({ type }: Var): boolean =>
      isTable(type) && (mustBox(type) || type.shape.some((size) => local.has(size)));
    const saved = taped.map((value) => (needsBox(value) ? variable(scalarType("box"), value.hint) : value));
    const boxing = zip(taped, saved).flatMap(([table, box]): Binding[] =>
      box === table ? [] : [{ results: [box], expr: { kind: "box", table } }],
    );
    const restore = (value: Var, fetch: (position: number) => Expr): Binding[] => {
      const position = taped.indexOf(value);
      const carrier = at(saved, position);
      const fetched = { results: [carrier], expr: fetch(position) };
      return carrier === value ? [fetched] : [fetched, { results: [value], expr: { kind: "unbox", box: carrier } }];
    };
    return {
      bindings: [...nonLinear, ...boxing],
      results: block.results.filter((_, k) => !pattern[k]),
      saved,
      linear: (fetch) => ({
        bindings: [...replay.flatMap((item) => (isTaped(item) ? restore(item, fetch) : [item])), ...linear],
        results: linearResults,
      }),
    };
  }

  private binding(binding: Binding, isOutermost: boolean): Parts {
    const { expr, results } = binding;
    const pattern = results.map(this.isLinear);
    const [values, tangents] = [results.filter((_, k) => !pattern[k]), results.filter(this.isLinear)];
    const both = (first: Expr, tapes: readonly Var[], second: Expr): Parts => ({
      nonLinear: [{ ...binding, results: [...values, ...tapes], expr: first }],
      linear: [{ ...binding, results: tangents, expr: second }],
    });
    switch (expr.kind) {
      case "for": {
        // If the reverse sweep makes the checks, the gradient of a sum needs no forward sweep at all.
        const { refs, visible } = effectsOf(binding);
        const rechecked = isOutermost && !visible && [...refs.values()].every((access) => access === "update");
        const {
          bindings,
          results: rows,
          saved,
          linear,
        } = this.halves(expr.body, pattern, [expr.index], () => false, rechecked);
        const tapes = saved.map((row) => tapeFor(row, tableType([expr.size], row.type)));
        const body = linear((k) => ({ kind: "read", table: at(tapes, k), path: [expr.index] }));
        const parts = both({ ...expr, body: { bindings, results: [...rows, ...saved] } }, tapes, { ...expr, body });
        if (rechecked) this.rechecked.add(at(parts.nonLinear, 0));
        return parts;
      }
      case "checkpoint": {
        const { bindings, results: kept, saved, linear } = this.halves(expr.body, pattern, [], () => false);
        const tapes = saved.map((value) => tapeFor(value, value.type));
        const body = linear((k) => ({ kind: "alias", value: at(tapes, k) }));
        return both({ ...expr, body: { bindings, results: [...kept, ...saved] } }, tapes, { ...expr, body });
      }
      case "if": {
        const [yes, no] = [expr.whenTrue, expr.whenFalse].map((arm) =>
          this.halves(arm, pattern, [], (type) => !isSmall(type)),
        ) as [Halves, Halves];
        const saved = [...yes.saved, ...no.saved];
        const tapes = saved.map((value) => tapeFor(value, value.type));
        const first = (arm: Halves, offset: number): Block => {
          const b = new Builder();
          const kept = saved.map((value, k) => arm.saved[k - offset] ?? b.zeros(value.type));
          return { bindings: [...arm.bindings, ...b.root.bindings], results: [...arm.results, ...kept] };
        };
        const second = (arm: Halves, offset: number): Block =>
          arm.linear((k) => ({ kind: "alias", value: at(tapes, offset + k) }));
        const arms = (half: typeof first): Expr => ({
          ...expr,
          whenTrue: half(yes, 0),
          whenFalse: half(no, yes.saved.length),
        });
        return both(arms(first), tapes, arms(second));
      }
      case "while":
        return this.whileLoop(binding, expr.body, pattern, values, tangents);
      case "call": {
        const given = expr.args.map(this.isLinear);
        const callee = deriveCallee(this.module, expr.callee, "value", given, (fn) =>
          nonLinearPart(this.module, fn, given, pattern, fn.span),
        );
        const first: Binding = {
          ...binding,
          results: values,
          expr: { kind: "call", callee, args: expr.args.filter((_, k) => !given[k]) },
        };
        // The linear half repeats the call, and so computes for itself what it needs.
        return {
          nonLinear: [first],
          linear: [
            { ...binding, results: results.map((result) => (this.isLinear(result) ? result : variable(result.type))) },
          ],
        };
      }
      default:
        assert(childrenOf(expr).blocks.length === 0, `a linear ${expr.kind} reached separation`);
        return { nonLinear: [], linear: [binding] };
    }
  }

  /** The linear half knows how many iterations there were, and so is a `for`. */
  private whileLoop(
    binding: Binding,
    body: Block,
    pattern: readonly boolean[],
    values: readonly Var[],
    tangents: readonly Var[],
  ): Parts {
    const { bindings, results, saved, linear } = this.halves(body, pattern, [], () => false);
    const [count = variable(scalarType("index"), hint("count"), SIZE_RANGE), ...collected] = values;
    const boxes = saved.map((row) => tapeFor(row, scalarType("box")));
    const tapes = saved.map((row) => tapeFor(row, tableType([count], row.type)));
    const { index } = new Builder().openLoop(count);
    const loop: For = {
      kind: "for",
      index,
      size: count,
      reverse: false,
      span: binding.span,
      body: linear((k) => ({ kind: "read", table: at(tapes, k), path: [index] })),
    };
    const tables = loop.body.results.map((row) => variable(tableType([count], row.type)));
    return {
      nonLinear: [
        {
          ...binding,
          results: [count, ...collected, ...boxes],
          expr: { kind: "while", body: { bindings, results: [...results, ...saved] } },
        },
        ...zip(tapes, boxes).map(([tape, box]): Binding => ({ results: [tape], expr: { kind: "unbox", box } })),
      ],
      linear: [
        { ...binding, results: tables, expr: loop },
        ...zip(tangents, tables).map(([box, table]): Binding => ({ results: [box], expr: { kind: "box", table } })),
      ],
    };
  }
}

export type Separated = Parts & {
  readonly parameters: readonly Var[];
  readonly results: readonly Atom[];
  readonly isLinear: Marked;
  /** The non-linear loops whose checks the linear part makes again, if it runs. */
  readonly rechecked: ReadonlySet<Binding>;
};

/** `pattern` says which parameters are linear. `isWhole` asks that every result be linear in them. */
export function separate(
  module: Module,
  code: Lambda,
  pattern: readonly boolean[],
  isWhole: boolean,
  span: Span,
): Separated {
  // A function that is called has a caller that may run only one of the two parts.
  const isEntry = !("role" in code);
  const fn = prepare(module, code, DEPENDENT, pattern, span);
  const isLinear = analyse(module, DEPENDENT, fn, pattern);
  checkForeignCalls(module, DEPENDENT, fn, isLinear, span);
  checkLinearity(module, fn, isLinear, isWhole, span);
  const separator = new Separator(module, isLinear);
  return {
    ...separator.bindings(fn.body.bindings, isEntry),
    rechecked: separator.rechecked,
    parameters: fn.parameters,
    results: fn.body.results,
    isLinear,
  };
}

function nonLinearPart(
  module: Module,
  fn: Lambda,
  given: readonly boolean[],
  linearResults: readonly boolean[],
  span: Span,
): Lambda {
  const { nonLinear, parameters, results } = separate(module, fn, given, false, span);
  const b = new Builder();
  const kept = new Copier(b).inline({ bindings: nonLinear, results: results.filter((_, k) => !linearResults[k]) });
  return { parameters: parameters.filter((_, k) => !given[k]), body: { bindings: b.root.bindings, results: kept } };
}
