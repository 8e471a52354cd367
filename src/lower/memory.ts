// Where flat values live, and the statements that allocate and fill such places.

import { isSmall, isTable, typeAt } from "../ir/flat/atoms.js";
import type * as flat from "../ir/flat/ir.js";
import { isLaneArray } from "../ir/flat/machine.js";
import { countOf, index, newVariable, plus, pointerTo, read, sameExpr, times } from "../ir/imp/build.js";
import type { Expr, Place, Statement, Variable } from "../ir/imp/ir.js";
import { assert, at, defined } from "../support/assert.js";
import { type Hint, hint } from "../support/hint.js";
import type { Span } from "../support/source.js";
import type { Plan } from "./plan.js";

/** A table that starts `row` of its own lengths after `base`. That form keeps offsets as `(i * m + j) * p + k`. */
export type View = {
  readonly kind: "view";
  readonly pointer: Variable;
  readonly base: Expr;
  readonly row: Expr;
  /** No other table is reached through this pointer. */
  readonly whole: boolean;
};

export type Location = View | Expr;
export type Destination = View | Place;

export const viewOf = (pointer: Variable): View => ({
  kind: "view",
  pointer,
  base: index(0),
  row: index(0),
  whole: true,
});

/** The variables of a whole C file: slots, and constant tables, which are also found by their contents. */
export type Globals = Map<flat.Constant | flat.Slot | string, Variable>;

/** The state of lowering one function. */
export class Lowering {
  readonly locations = new Map<flat.Atom, Location>();
  /** The second buffer of each state that has one. */
  readonly spares = new Map<flat.Var, Variable>();
  /** The buffers of each state that does not start in either. */
  readonly alternating = new Map<flat.Var, readonly [Expr, Expr]>();
  readonly monoids = new Map<flat.Var, { readonly refs: readonly flat.Var[]; readonly monoid: flat.Monoid }>();
  private statements: Statement[] = [];
  private owned: Variable[] = [];

  constructor(
    readonly plan: Plan,
    readonly globals: Globals,
  ) {}

  /** The user's code that new statements come from. */
  site: Span | undefined;

  emit(statement: Statement): void {
    this.statements.push({ origin: this.site, ...statement });
  }

  /** The statements that `build` emits, followed by the release of what it allocated. */
  collect(build: () => void): Statement[] {
    const outer = [this.statements, this.owned] as const;
    [this.statements, this.owned] = [[], []];
    build();
    const body = [
      ...this.statements,
      ...this.owned.toReversed().map((variable) => ({ kind: "release", variable }) as const),
    ];
    [this.statements, this.owned] = outer;
    return body;
  }

  locate(atom: flat.Atom): Location {
    if (atom.kind === "literal") return { kind: "literal", scalar: atom.type.scalar, value: atom.value };
    if (atom.kind === "var" && atom.ofMachine) {
      const size = this.globals.get(atom.hint.text) ?? {
        ...newVariable(atom.hint, "index"),
        global: { isMacro: true },
      };
      this.globals.set(atom.hint.text, size);
      return read(size);
    }
    if (atom.kind === "var") return defined(this.locations.get(atom), `location of ${atom.hint.text}`);
    let variable = this.globals.get(atom);
    if (variable === undefined) {
      const { hint, type, values } = atom;
      const contents = `${hint.text} ${type.scalar} ${values.map((value) => (Object.is(value, -0) ? "-0" : value))}`;
      variable = this.globals.get(contents) ?? { ...newVariable(hint, type.scalar, "input"), global: { values } };
      this.globals.set(atom, variable).set(contents, variable);
    }
    return viewOf(variable);
  }

  /** A scalar's value, or a pointer to a table. */
  readonly value = (atom: flat.Atom): Expr => this.valueAt(this.locate(atom), atom.type);

  valueAt(location: Location, type: flat.Type): Expr {
    if (location.kind !== "view") return location;
    return pointerTo(location.pointer, plus(location.base, times(location.row, this.count(type))));
  }

  count(type: flat.Type, op: "mul" | "product" = "mul"): Expr {
    return countOf(type.shape.map(this.value), op);
  }

  /** A part of a table. */
  follow(start: Location, type: flat.Type, path: flat.Path): Destination {
    if (path.length === 0 && (start.kind === "view" || start.kind === "variable")) return start;
    assert(start.kind === "view", "only a table has parts");
    let { base, row } = start;
    path.forEach((step, depth) => {
      const { scalar, shape } = typeAt(type, path.slice(0, depth));
      row = plus(times(row, this.value(at(shape, 0))), this.value(step.kind === "window" ? step.offset : step));
      if (step.kind !== "window") return;
      base = plus(base, times(row, this.count({ scalar, shape: shape.slice(1) })));
      row = index(0);
    });
    if (isTable(typeAt(type, path))) return { ...start, base, row, whole: false };
    return { kind: "element", variable: start.pointer, offset: plus(base, row) };
  }

  part(root: flat.Atom, path: flat.Path): Destination {
    return this.follow(this.locate(root), root.type, path);
  }

  define(variable: Variable, value: Expr): Place {
    this.emit({ kind: "define", variable, value });
    return read(variable);
  }

  /** A variable that can be assigned. One that holds a box owns it. */
  declare(variable: Variable, value?: Expr, note?: string): Place {
    const isBox = variable.scalar === "box" && variable.form === "value";
    this.emit({
      kind: "declare",
      variable,
      value: isBox ? { kind: "literal", scalar: "box", value: 0n } : value,
      note,
    });
    if (isBox) this.owned.push(variable);
    if (isBox && value) this.emit({ kind: "assign", place: read(variable), value });
    return read(variable);
  }

  allocate(name: Hint, type: flat.Type, boxed = false): View {
    const variable = newVariable(name.text ? name : hint("scratch"), type.scalar, "buffer");
    const storage = boxed ? "boxed" : isSmall(type) || isLaneArray(type) ? "stack" : "heap";
    this.emit({
      kind: "allocate",
      variable,
      count: this.count(type, storage === "stack" ? "mul" : "product"),
      storage,
    });
    if (storage !== "stack") this.owned.push(variable);
    return viewOf(variable);
  }

  /** Fresh room for a value of that type. */
  reserve(name: Hint, type: flat.Type): Destination {
    return isTable(type) ? this.allocate(name, type) : this.declare(newVariable(name, type.scalar));
  }

  store(destination: Destination, source: Location, type: flat.Type): void {
    const [to, from] = [this.valueAt(destination, type), this.valueAt(source, type)];
    if (sameExpr(to, from)) return;
    if (destination.kind === "view")
      this.emit({ kind: "copy", scalar: type.scalar, to, from, count: this.count(type) });
    else this.emit({ kind: "assign", place: destination, value: from });
  }
}
