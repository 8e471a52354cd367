// One exported function as Fortran sees it: a `bind(C)` interface, and a wrapper that takes shaped arrays.
import type { Atom, Procedure, Role, Var } from "../../ir/flat/ir.js";
import { SIZE_RANGE } from "../../ir/scalar/scalar.js";
import { defined, zip } from "../../support/assert.js";
import { Extents, withoutKinds } from "./extents.js";
import { FortranScope } from "./names.js";
import { commentText, FORTRAN_TYPES, fortranString } from "./text.js";

/** A table with more axes than a Fortran array may have passes as one long axis. */
const HIGHEST_RANK = 15;

export type Exported = Procedure & { readonly role: Extract<Role, { kind: "export" }> };

type Argument = {
  readonly atom: Atom;
  readonly name: string;
  readonly description: string;
  readonly isResult: boolean;
  /** Each axis is the product of its sizes, and has no `formula` if Fortran cannot compute that. */
  readonly axes: readonly { readonly sizes: readonly Atom[]; readonly formula: string | undefined }[];
};

/** What the template lays out. */
export type ProcedureView = {
  readonly title: string;
  readonly ports: readonly string[];
  readonly label: string;
  readonly raw: Heading;
  readonly wrapper: Heading;
  readonly derived: readonly { readonly name: string; readonly from: string }[];
  readonly checks: readonly { readonly condition: string; readonly number: number }[];
};
type Heading = { readonly name: string; readonly list: string; readonly declarations: readonly string[] };

export type Names = { readonly wrapper: string; readonly raw: string };

function argumentsOf(fn: Exported, scope: FortranScope): Argument[] {
  const { parameters, body, role } = fn;
  const names = new Map<Var, string>(parameters.map((item) => [item, scope.fresh(item.hint.text || "arg")]));
  const extents = new Extents(fn, names);
  const axesOf = (atom: Atom): Argument["axes"] => {
    const shape = extents.shapeOf(atom);
    const axes = shape.length > HIGHEST_RANK ? [shape] : shape.map((size) => [size]);
    return axes.map((sizes) => ({ sizes, formula: extents.formulaFor(sizes) }));
  };
  const inputs = zip(parameters, role.parameters).map(([atom, { description }]): Argument => {
    return { atom, name: defined(names.get(atom), "name"), description, isResult: false, axes: axesOf(atom) };
  });
  const outputs = zip(body.results, role.results).map(([atom, { description, suffix }]): Argument => {
    const name = scope.fresh(suffix ? `result_${suffix}` : "result");
    return { atom, name, description, isResult: true, axes: axesOf(atom) };
  });
  return [...inputs, ...outputs];
}

function heading(name: string, args: readonly Argument[], form: "raw" | "shaped"): Heading {
  const declarations = args.map(({ atom, name, isResult, axes }) => {
    const [type, intent] = [FORTRAN_TYPES[atom.type.scalar], isResult ? "intent(out)" : "intent(in)"];
    if (axes.length === 0) return `${type}, ${form === "raw" && !isResult ? "value" : intent} :: ${name}`;
    if (form === "raw") return `${type}, ${intent} :: ${name}(*)`;
    return `${type}, contiguous, ${intent} :: ${name}(${axes.map(() => ":").join(", ")})`;
  });
  return { name, list: args.map((item) => item.name).join(", "), declarations };
}

function documentation(args: readonly Argument[]): string[] {
  const shaped = args.map(({ name, axes }) =>
    axes.length === 0 ? name : `${name}(${axes.map(({ formula }) => withoutKinds(formula ?? "?")).join(", ")})`,
  );
  const width = Math.min(40, Math.max(0, ...shaped.map(({ length }) => length)));
  return zip(shaped, args).map(([text, { description, axes }]) => {
    const warning = axes.some(({ formula }) => formula === undefined) ? "; the extent at ? is not checked" : "";
    return `${text.padEnd(width)}  ${commentText(description)}${warning}`;
  });
}

/** Adds the message of each check to `mismatches`, and numbers the check by its place there. */
export function viewOf(fn: Exported, names: Names, mismatches: string[]): ProcedureView {
  const args = argumentsOf(fn, FortranScope.ofProcedure([names.wrapper, names.raw, "status", "wrong_shape"]));
  const sizes = args.filter(({ atom, isResult }) => !isResult && atom.kind === "var" && atom.range === SIZE_RANGE);
  const derived = new Map<Argument, string>();
  const checks: { condition: string; number: number }[] = [];
  // The first axis that has a size gives it, and every other is checked against that.
  for (const { name, axes } of args) {
    axes.forEach(({ sizes: [first, ...others], formula }, k) => {
      const extent = `size(${name}, ${k + 1}, c_int64_t)`;
      const size = others.length === 0 ? sizes.find(({ atom }) => atom === first) : undefined;
      if (size !== undefined && !derived.has(size)) {
        derived.set(size, extent);
      } else if (formula !== undefined) {
        const number = mismatches.push(`${names.wrapper}: size(${name}, ${k + 1}) must be ${withoutKinds(formula)}`);
        checks.push({ condition: `${extent} /= ${formula}`, number });
      }
    });
  }
  const passed = args.filter((item) => !derived.has(item));
  return {
    title: commentText(`${fn.role.name} : ${fn.role.type}`),
    ports: documentation(passed),
    label: fortranString(fn.role.name),
    raw: heading(names.raw, args, "raw"),
    wrapper: heading(names.wrapper, passed, "shaped"),
    derived: [...derived].map(([{ name }, from]) => ({ name, from })),
    checks,
  };
}
