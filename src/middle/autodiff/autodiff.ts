// Differentiation, on the flat IR. Linearisation is forward mode followed by separation, and reverse mode is
// linearisation followed by transposition. Each takes a pure function that may mention variables in scope, and
// emits ordinary code, which can be differentiated again. Its parameters are fresh, so perturbations stay distinct.

import { Builder } from "../../ir/flat/builder.js";
import { Copier } from "../../ir/flat/copy.js";
import type { Atom, Binding, Lambda, Var } from "../../ir/flat/ir.js";
import { alias, allBindings, freeVars } from "../../ir/flat/traverse.js";
import { isFloat } from "../../ir/scalar/scalar.js";
import { zip } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import { dropDeadCode } from "../optimise/dead-code.js";
import { hasNoZeros } from "./density.js";
import { analyse, hasTangent, type Module, OFFSET } from "./dependence.js";
import { forward } from "./forward.js";
import { type Confirm, emitNonLinear } from "./rechecks.js";
import { type Separated, separate } from "./separate.js";
import { transposeSeparated } from "./transpose.js";

/** Where the code goes, and the place in the source that asked for it. */
export type Site = { readonly b: Builder; readonly module: Module; readonly site: Span };

const differentiable = (atoms: readonly Atom[]): boolean[] => atoms.map(({ type }) => hasTangent(type));

export function pushForward(
  { b, module, site }: Site,
  f: Lambda,
  point: readonly Atom[],
  tangents: readonly Atom[],
): { readonly values: readonly Atom[]; readonly tangents: readonly Atom[] } {
  const outputs = new Copier(b).apply(forward(module, f, differentiable(point), site), [...point, ...tangents]);
  const count = f.body.results.length;
  return { values: outputs.slice(0, count), tangents: outputs.slice(count) };
}

/** The zero tangents among the non-linear values. The linear map makes them again, so that it is seen to be linear. */
function zerosIn(module: Module, { nonLinear, parameters }: Separated): Binding[] {
  const offset = analyse(
    module,
    OFFSET,
    { parameters, body: { bindings: nonLinear, results: [] } },
    parameters.map(() => true),
  );
  const b = new Builder();
  for (const binding of nonLinear) {
    if (binding.expr.kind === "open" || binding.expr.kind === "openMonoid") continue;
    // A box that holds zeros is not the empty box.
    const onlyLoops =
      allBindings([binding]).every(({ expr }) => expr.kind === "for") &&
      [...freeVars(binding)].every(({ type }) => !hasTangent(type));
    const isZero = (value: Var): boolean =>
      !offset(value) && (isFloat(value.type.scalar) || (hasTangent(value.type) && onlyLoops));
    for (const value of binding.results.filter(isZero)) b.place(alias(value, b.zeros(value.type)));
  }
  return b.root.bindings;
}

/** Emits the function and its tapes, and gives the code that maps tangents to tangents. */
export function linearize(
  { b, module, site }: Site,
  f: Lambda,
  point: readonly Atom[],
): { readonly values: readonly Atom[]; readonly linear: Lambda; readonly confirm: Confirm } {
  const both = forward(module, f, differentiable(point), site);
  const code = separate(
    module,
    both,
    both.parameters.map((_, k) => k >= point.length),
    false,
    site,
  );
  const { linear, parameters, results } = code;
  const count = f.body.results.length;
  const copier = new Copier(b);
  for (const [parameter, value] of zip(parameters.slice(0, point.length), point)) copier.replace(parameter, value);
  const confirm = emitNonLinear(copier, code);
  const values = results.slice(0, count).map(copier.atom);
  const map = copier.lambda({
    parameters: parameters.slice(point.length),
    body: { bindings: [...zerosIn(module, code), ...linear], results: results.slice(count) },
  });
  return { values, linear: dropDeadCode(map), confirm };
}

/** Takes and gives cotangents only for the results and parameters that can have one. */
export function transpose({ b, module, site }: Site, f: Lambda, cotangents: readonly Atom[]): Atom[] {
  const body = { ...f.body, results: f.body.results.filter(({ type }) => hasTangent(type)) };
  const code = separate(
    module,
    { ...f, body },
    f.parameters.map(() => true),
    true,
    site,
  );
  const wanted = code.parameters.filter(({ type }) => hasTangent(type));
  const copier = new Copier(b);
  emitNonLinear(copier, code)(b);
  return transposeSeparated(module, copier, { ...code, nonLinear: [] }, wanted, cotangents, cotangents.map(hasNoZeros));
}
