// Programs that grow in one direction. Each takes a size, and gives a source.

const each = (n, line, separator = "\n") => Array.from({ length: n }, (_, k) => line(k)).join(separator);
const exported = (body, type = "(x:Float) : Float") => `def f ${type} =\n  ${body}\n:export f f\n`;
const steps = (n) => `y0 = x\n${each(n, (k) => `  y${k + 1} = sin y${k} * x + ${k}.0`)}\n  y${n}`;
const calls = (n, body) =>
  `def g0 (x:Float) : Float = sin x\n${each(n, (k) => `def g${k + 1} (x:Float) : Float = ${body(`g${k}`)}`)}\n`;

export const LONG = {
  lines: (n) => exported(steps(n)),
  gradient: (n) => `def g (x:Float) : Float =\n  ${steps(n)}\n${exported("grad g x")}`,
  tables: (n) =>
    exported(
      `y0 = x\n${each(n, (k) => `  y${k + 1} = for i. y${k}.i * x.i + ${k}.0`)}\n  y${n}`,
      "(x:n=>Float) : n=>Float",
    ),
  sums: (n) =>
    exported(`y0 = 1.0\n${each(n, (k) => `  y${k + 1} = sum for i. x.i * y${k}`)}\n  y${n}`, "(x:n=>Float) : Float"),
  writes: (n) => exported(`yieldState x \\r.\n${each(n, (k) => `    r := sin (get r) + ${k}.0`)}`),
  branches: (n) =>
    exported(`y0 = x\n${each(n, (k) => `  y${k + 1} = if y${k} > ${k}.0 then sin y${k} else x`)}\n  y${n}`),
  values: (n) => `y0 = sum [1.0, 2.0]\n${each(n, (k) => `y${k + 1} = sin y${k} + 1.0`)}\n:p y${n}\n`,
  constants: (n) => `y0 = 1\n${each(n, (k) => `y${k + 1} = y${k} + 1`)}\n${exported(`x + y${n}`, "(x:Int) : Int")}`,
  prints: (n) => `${each(n, (k) => `:p ${k} + 1`)}\n`,
  functions: (n) => `${each(n, (k) => `def g${k} (x:Float) : Float = x + ${k}.0`)}\n`,
  locals: (n) => exported(`g0 = sin\n${each(n, (k) => `  g${k + 1} = \\y:Float. g${k} y + 1.0`)}\n  g${n} x`),
  checks: (n) =>
    exported(`y0 = k\n${each(n, (k) => `  y${k + 1} = x.(y${k}@n)`)}\n  y${n}`, "(x:n=>Int) (k:Int) : Int"),
  updates: (n) =>
    exported(`yieldState x \\r.\n${each(n, (k) => `    r!(${k}@n) := get r!(${k + 1}@n)`)}`, "(x:n=>Int) : n=>Int"),
  throws: (n) =>
    `def g (x:Float) : {Except} Float =\n${each(n, (k) => `  assert (x > ${k}.0)`)}\n  x\n${exported("maybe 0.0 id (catch do g x)")}`,
  instances: (n) =>
    `${each(n, (k) => `data T${k} = C${k} Int\ninstance Eq T${k}\n  (==) = \\x y. True`)}\n:p C0 1 == C0 1\n`,
  literal: (n) => `t = [${each(n, (k) => `${k}.5`, ", ")}]\n${exported("sum for i. t.i * x")}`,
  integers: (n) => `:p sum [${each(n, (k) => k, ",\n  ")}]\n`,
  matrix: (n) => `:p [${each(n / 10, (k) => `[${each(10, (j) => `${k}.${j}`, ", ")}]`, ",\n  ")}]\n`,
  computed: (n) => exported(`sum [${each(n, (k) => `x * ${k}.5`, ", ")}]`),
  string: (n) => `:p "${"a".repeat(n)}"\n`,
  operators: (n) => exported(`x${" + x".repeat(n)}`),
  literals: (n) => `:p 1${" + 1".repeat(n)}\n`,
  dollars: (n) => exported(`${"sin $ ".repeat(n)}x`),
  conjunction: (n) =>
    exported(
      each(n, (k) => `x > ${k}.0`, " && "),
      "(x:Float) : Bool",
    ),
  calls: (n) => calls(n, (g) => `${g} x + 1.0`) + exported(`g${n} x`),
  noinline: (n) => calls(n, (g) => `${g} x + 1.0`).replaceAll("def", "@noinline\ndef") + exported(`g${n} x`),
  doubling: (n) => calls(n, (g) => `${g} (${g} x)`) + exported(`g${n} x`),
  allCalls: (n) => calls(n, (g) => `${g} x + 1.0`),
};

export const DEEP = {
  parentheses: (n) => exported(`${"(".repeat(n)}x${")".repeat(n)}`),
  arguments: (n) => exported(`${"sin (".repeat(n)}x${")".repeat(n)}`),
  lambdas: (n) => exported(`${"(\\x. ".repeat(n)}x${") (sin x)".repeat(n)}`),
  loops: (n) => exported(`${each(n, (k) => `sum for i${k}:n. x.i${k} * `, "")}1.0`, "(x:n=>Float) : Float"),
  rank: (n) => `:p ${each(n, (k) => `for i${k}:(Fin 1). `, "")}1.0\n`,
  brackets: (n) => `:p ${"[".repeat(n)}1.0${"]".repeat(n)}\n`,
  ifs: (n) => exported(`${each(n, (k) => `if x > ${k}.0 then (`, "")}x${") else sin x".repeat(n)}`),
  elseIfs: (n) => exported(`${each(n, (k) => `if x < ${k}.0 then sin (x * ${k}.0) else `, "")}x`),
  cases: (n) =>
    exported(
      `${each(n, (k) => `case (if x > ${k}.0 then Just x else Nothing) of\n${" ".repeat(2 * k + 3)}Nothing -> 0.0\n${" ".repeat(2 * k + 3)}Just x ->\n${" ".repeat(2 * k + 4)}`, "")}x`,
    ),
  handlers: (n) => exported(`${each(n, (k) => `withState x \\r${k}. get r${k} + `, "")}x`),
  maybes: (n) => `:p ${"Just (".repeat(n)}1.0${")".repeat(n)}\n`,
};

export const WIDE = {
  tuple: (n) => `:p (${each(n, (k) => `${k}.0`, ", ")})\n`,
  pattern: (n) => exported(`(${each(n, (k) => `y${k}`, ", ")}) = (${each(n, (k) => `x * ${k}.0`, ", ")})\n  y${n - 1}`),
  record: (n) => `:p {${each(n, (k) => `a${k} = ${k}.0`, ", ")}}\n`,
  parameters: (n) => exported("x0", `${each(n, (k) => `(x${k}:Float)`, " ")} : Float`),
  fields: (n) => `data T = C ${each(n, () => "Float", " ")}\n:p C ${each(n, (k) => `${k}.0`, " ")}\n`,
  constructors: (n) =>
    `data T =\n${each(n, (k) => `  C${k}`)}\n${exported(`case x@T of\n${each(n, (k) => `    C${k} -> ${k * k}`)}`, "(x:Int) : Int")}`,
};

export const EXPLOSIVE = {
  inlining: (n) =>
    `def twice (g:Float -> Float) : Float -> Float = g >>> g\n${exported(`${"twice (".repeat(n)}sin${")".repeat(n)} x`)}`,
  idling: (n) =>
    `def twice (g:Float -> Float) : Float -> Float = g >>> g\n${exported(`${"twice (".repeat(n)}id${")".repeat(n)} x`)}`,
  pairs: (n) => `y0 = 1.0\n${each(n, (k) => `y${k + 1} = (y${k}, y${k})`)}\n:p y${n}\n`,
  localPairs: (n) => `:p\n  y0 = 1.0\n${each(n, (k) => `  y${k + 1} = (y${k}, y${k})`)}\n  y${n}\n`,
  aliases: (n) => `T0 = Float\n${each(n, (k) => `T${k + 1} = (T${k} & T${k})`)}\n${exported("x", `(x:T${n}) : T${n}`)}`,
  polymorphism: (n) => `g0 = \\x. (x, x)\n${each(n, (k) => `g${k + 1} = \\x. g${k} (g${k} x)`)}\n:t g${n} 1.0\n`,
  data: (n) =>
    `data T0 = C0 Float\n${each(n, (k) => `data T${k + 1} = C${k + 1} T${k} T${k}`)}\n:p\n  y0 = C0 1.0\n${each(n, (k) => `  y${k + 1} = C${k + 1} y${k} y${k}`)}\n  for i:(Fin 3). y${n}\n`,
  identities: (n) => exported(`${"id ".repeat(n)}x`),
  unifying: (n) => `:t ${"(\\y. (y, y)) $ ".repeat(n)}1.0\n`,
};
