// Random smooth functions of a table and a scalar, at Float64, with loops, effects and branches.
// Values stay bounded and branches depend on nothing that is perturbed much, so finite differences are reliable.
import fc from "fast-check";

export const PREAMBLE = `
Size = FToI (sum [2.0, 2.0])
N = Fin Size
def wrap (k:Int) : N = mod k Size @ N
def squash (x:Float) : Float = x / sqrt (1.0 + x * x)
def isEven (i:n) : Bool = rem (ordinal i) 2 == 0
@noinline
def mix (a:Float) (b:Float) : Float = sin a * b + cos b
@noinline
def smooth (w:Float) (t:N=>Float) : N=>Float = for i. squash (w * t.i + t.(wrap (ordinal i + 1)))
def softsign (x:Float) : Float = withLinearization squash (\\y. (squash y, \\t. t / pow (1.0 + y * y) 1.5)) x
data Shape =
  Dot
  Line Float
  Box Float (N=>Float)
def affine ((a, b):(Float & Float)) ((c, d):(Float & Float)) : (Float & Float) = (a * c, b * c + d)
`;

const indent = (text) => text.replace(/\n/g, "\n  ");

/** Writes one function. Every choice comes from `next`, so a list of numbers determines the program. */
class Writer {
  names = 0;

  constructor(choices) {
    let position = 0;
    this.next = (below) => (choices[position++ % choices.length] + Math.floor(position / choices.length)) % below;
  }

  pick = (items) => items[this.next(items.length)];
  fresh = (prefix) => `${prefix}${this.names++}`;

  /** A few statements, then `last`. A scope lists the scalars, tables and indices that are defined. */
  block(scope, depth, last) {
    const lines = [];
    let inner = scope;
    for (let count = depth > 0 ? 1 + this.next(2) : 0; count > 0; count--) {
      const kind = this.pick(["scalars", "scalars", "tables"]);
      const name = this.fresh(kind[0]);
      const type = kind === "tables" ? "N=>Float" : "Float";
      lines.push(`${name} : ${type} = ${indent(this.pick(this[kind](inner, depth - 1))())}`);
      inner = { ...inner, [kind]: [name, name, ...inner[kind]] };
    }
    return `\n${[...lines, last(inner)].join("\n")}`;
  }

  index(scope) {
    const base = scope.indices.length > 0 ? `ordinal ${this.pick(scope.indices)}` : "0";
    return scope.indices.length > 0 && this.next(2) === 0
      ? this.pick(scope.indices)
      : `(wrap (${base} + ${this.next(3)}))`;
  }

  atom(scope) {
    const forms = [() => this.pick(scope.scalars), () => `${this.pick(scope.tables)}.${this.index(scope)}`];
    return this.next(8) === 0 ? "0.75" : this.pick(forms)();
  }

  /** A formula on one line. */
  simple(scope, depth = 2) {
    if (depth === 0) return this.atom(scope);
    const [a, b] = [() => this.simple(scope, depth - 1), () => this.simple(scope, this.next(depth))];
    return this.pick([
      () => `(${a()} + ${b()})`,
      () => `(${a()} - ${b()})`,
      () => `(squash (${a()} * ${b()}))`,
      () => `(${a()} / (2.0 + cos ${b()}))`,
      () => `(${this.pick(["sin", "tanh", "softsign", "neg"])} ${a()})`,
      () => `(log (1.0 + exp (squash ${a()})))`,
      () => `(mix ${a()} ${b()})`,
      () => `(select ${this.condition(scope)} ${a()} ${b()})`,
    ])();
  }

  condition(scope) {
    return this.next(2) === 0 ? `(isEven ${this.index(scope)})` : `(${this.atom(scope)} > 0.1234)`;
  }

  /** `header` gets a fresh index; `last` writes the body's last statements. */
  loop(scope, depth, last, keyword = this.pick(["for", "for", "rof"])) {
    const i = this.fresh("i");
    const inner = { ...scope, indices: [i, ...scope.indices] };
    return `${keyword} ${i}:N.${indent(this.block(inner, depth, (full) => last(full, i)))}`;
  }

  scalars(scope, depth) {
    const [r, v] = [this.fresh("r"), this.fresh("v")];
    const value = (inner) => this.simple(inner);
    const withScalar = (name, inner = scope) => ({ ...inner, scalars: [name, name, ...inner.scalars] });
    const withTable = (name) => ({ ...scope, tables: [name, name, ...scope.tables] });
    const arm = (inner) => indent(indent(this.block(inner, depth, value)));
    return [
      () => this.simple(scope),
      () =>
        `${this.pick(["sum", "prod", "maximum", "logsumexp"])} ${this.loop(scope, depth, (inner) => `squash ${value(inner)}`)}`,
      () => `if ${this.condition(scope)}\n  then${arm(scope)}\n  else${arm(scope)}`,
      () =>
        `yieldState ${this.atom(scope)} \\${r}. ${this.loop(scope, depth, (inner) => `${r} := sin (get ${r} * ${value(inner)})`)}`,
      () =>
        `snd $ reduce (1.0, 0.0) affine ${this.loop(scope, depth, (inner) => `(squash ${value(inner)}, ${value(inner)})`)}`,
      () =>
        `fst $ yieldState (${this.atom(scope)}, 0) \\(${r}, ${r}n). while do\n  ${v} = get ${r}${indent(
          this.block(
            withScalar(v),
            depth,
            (inner) => `${r} := squash ${value(inner)}\n${r}n := get ${r}n + 1\nget ${r}n < 3`,
          ),
        )}`,
      () =>
        `\n  ${v} = ${indent(this.loop(scope, 0, (inner) => `if ${this.condition(inner)} then Line ${value(inner)} else (if ${this.condition(inner)} then Dot else Box ${value(inner)} ${this.pick(inner.tables)})`))}\n  sum for k. case ${v}.k of\n    Dot -> 0.5\n    Line a -> sin a\n    Box a t -> a * t.k`,
      () =>
        `\n  (AsList _ ${v}) = yieldState (toList [${this.atom(scope)}]) \\${r}. ${indent(
          this.loop(
            scope,
            0,
            (inner) => `if ${this.condition(inner)} then ${r} := get ${r} <> toList [${value(inner)}]`,
          ),
        )}\n  sum for k. sin (${v}.k + IToF (ordinal k))`,
      () => `sum for ${v}:N. sum for k:(..${v}). ${this.simple({ ...scope, indices: [v, "(%inject k)"] })}`,
      () => `withReader ${this.pick(scope.tables)} \\${r}. sum for k. ask ${r}!k * ${this.simple(scope)}`,
      () => `checkpoint (\\${v}.${indent(this.block(withTable(v), depth, value))}) ${this.pick(scope.tables)}`,
      () =>
        `${this.pick(["deriv", "grad"])} (\\${v}:Float.${indent(this.block(withScalar(v), depth, value))}) ${this.atom(scope)}`,
    ];
  }

  tables(scope, depth) {
    const [r, v] = [this.fresh("r"), this.fresh("v")];
    const value = (inner) => this.simple(inner);
    const table = () => this.pick(scope.tables);
    const withTable = { ...scope, tables: [v, v, ...scope.tables] };
    const into = (monoid, term) => () =>
      `yieldAccum (${monoid} Float) \\${r}. ${this.loop(scope, depth, (inner) => `${r}!${this.index(inner)} += ${term(value(inner))}`)}`;
    return [
      () => this.loop(scope, depth, value),
      () => `view ${v}. ${this.simple({ ...scope, indices: [v] })}`,
      into("AddMonoid", (term) => term),
      into("MulMonoid", (term) => `squash ${term}`),
      () =>
        `yieldState ${table()} \\${r}. ${this.loop(scope, depth, (inner) => `${r}!${this.index(inner)} := sin (get ${r}).${this.index(inner)} * ${value(inner)}`)}`,
      () => `applyN 2 ${table()} \\${v}. ${this.loop(withTable, depth, (inner) => `squash ${value(inner)}`)}`,
      () =>
        `snd $ scan ${this.atom(scope)} \\${r} ${v}. (squash (${v} * ${table()}.${r}), ${v} + ${this.simple(scope)})`,
      () => `if ${this.condition(scope)} then ${table()} else smooth ${this.atom(scope)} ${table()}`,
      () => `select ${this.condition(scope)} ${table()} ${table()}`,
      () => `grad (\\${v}:(N=>Float).${indent(this.block(withTable, depth, value))}) ${table()}`,
    ];
  }
}

/** The body of a function of `x : N=>Float` and `y : Float`, which gives a table and a scalar. */
export const functionBody = fc.array(fc.nat(1000), { minLength: 200, maxLength: 200 }).map((choices) => {
  const writer = new Writer(choices);
  const scope = { scalars: ["y"], tables: ["x"], indices: [] };
  const last = (inner) => `(for i. ${inner.tables[0]}.i * ${inner.scalars[0]}, ${writer.simple(inner)})`;
  return indent(writer.block(scope, 3, last));
});
