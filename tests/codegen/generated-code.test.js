// Each transformation, pinned by the structure of the IR that it gives. tests/semantics/programs checks the values.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { isOutsideLoops, isThreaded, isVectorised, named, optimised, scheduled } from "../support/ir.js";

const test = suite("generated code");

const EXP = { kind: "prim", op: "exp" };
const HEAP = { kind: "allocate", storage: (storage) => storage !== "stack" };
const over = (size) => ({ kind: "for", size: named(size) });
const sizesAround = ({ loops }) => loops.map(({ size }) => size.hint.text);
const inThreads = ({ loops }) => loops.some(isThreaded);

/** Whether some loop's pragma reduces a variable that fits. */
const reduces = (fits) => (loop) => loop.pragma?.reductions.some(({ op, variable }) => op === "add" && fits(variable));

test("a matrix times a vector is one nest, in threads and vectors, with no scratch and no check", () => {
  const source = "def f (x:n=>m=>Float) (y:m=>Float) : n=>Float = for i. sum for k. x.i.k * y.k";
  assert.equal(sizesAround(optimised(source).one({ op: "mul" })), ["n", "m"]);
  const ir = scheduled(source);
  ir.each(isVectorised, (loop) => isThreaded(loop) || inThreads(loop));
  ir.none(HEAP);
  ir.none({ kind: "fail", failure: { kind: "index" } });
});

test("a short sum needs no blocks, and neither does a table that gets one term for each element", () => {
  const double = { kind: "declare", variable: { scalar: "f64" } };
  scheduled("def f (x:Fin 1000=>Float) : Float = sum x").none(double);
  scheduled("def f (x:Fin 1100=>Float) : Float = sum x").one(double);
  const scatter = (to) => scheduled(`def f (k:n=>${to}) : ${to}=>Float = yieldAccum \\r. for_ i. r!(k.i) += 0.1`);
  scatter("n").none({ allocates: true });
  scatter("m").one({ allocates: true });
});

test("combinators fuse into one loop", () => {
  const source = "def f (x:n=>Float) (y:n=>Float) : n=>Float = map (uncurry (*)) (zip (x + y) (2.0 .* y))";
  optimised(source).one("for");
  scheduled(source).none(HEAP);
});

test("a table that two sums read is computed once and never stored", () => {
  const ir = optimised("def f (x:n=>Float) : Float =\n  e = for i. exp x.i\n  sum e / sum (e * x)");
  ir.one(EXP);
  ir.each("for", ({ results }) => results.length === 0);
});

test("a costly table that is read many times is stored, not recomputed", () => {
  const ir = optimised("def f (x:n=>Float) : n=>n=>Float =\n  e = for i. exp x.i\n  for i j. e.i * e.j");
  assert.equal(sizesAround(ir.one(EXP)), ["n"]);
});

test("a table of functions keeps what they capture, and repeats no work", () => {
  const ir = optimised(`def f (x:n=>Float) : n=>n=>Float =
  fs = for i.
    y = exp x.i
    \\z. y + z
  for j i. fs.i x.j`);
  assert.equal(sizesAround(ir.one(EXP)), ["n"]);
});

test("an invariant sum leaves its loop", () => {
  const ir = optimised("def f (x:n=>Int) : n=>Int = for i. x.i - sum x");
  assert.equal(ir.all("for").map(isOutsideLoops), [true, true]);
});

test("invariant work that may fail leaves its loop under a guard", () => {
  const ir = optimised("def f (x:n=>Float) (y:m=>Float) : n=>Float = for i. x.i - maximum y");
  const check = ir.one({ kind: "check", failure: { kind: "index" } });
  ir.each(over("m"), isOutsideLoops);
  assert.ok(isOutsideLoops(check));
  // The guard may be a branch or a part of the condition, but it must ask whether the loop runs.
  const asksForN = (atom) =>
    atom.hint?.text === "n" || ir.all(({ results }) => results.includes(atom)).some(({ args }) => args?.some(asksForN));
  assert.ok([check, ...check.branches].some(({ condition }) => asksForN(condition)));
});

test("an index that wraps is computed outside the loops that it does not depend on", () => {
  const ir = scheduled(
    "def f (k:Int) (x:n=>m=>Float) : n=>m=>Float = for i j. 2.0 * x.(mod (ordinal i + k) (size n)@n).j",
  );
  ir.find(isVectorised);
  ir.each({ op: (op) => op === "mod" || op === "rem" }, ({ loops }) => !loops.some(isVectorised));
});

test("unused code is gone", () => {
  const source = (result) => `def f (x:n=>Float) : Float =\n  total = sum for i. exp x.i\n  ${result}`;
  assert.equal(
    [source("total"), source("1.0")].map((text) => optimised(text).all(EXP).length),
    [1, 0],
  );
  optimised(source("1.0")).none("for");
});

test("a table over a pair of index sets needs no division", () => {
  const ir = scheduled("def f (x:n=>m=>Float) : (m & n)=>Float = for (j, i). x.i.j");
  ir.each({ kind: "element", variable: named("x") }, ({ loops }) => loops.length >= 2);
  ir.none({ op: (op) => ["idiv", "rem", "mod"].includes(op), loops: (loops) => loops.length >= 2 });
});

test("a perfect nest shares the threads", () => {
  scheduled("def f (x:a=>b=>c=>Float) : a=>b=>c=>Float = x + x").each(
    isThreaded,
    ({ pragma }) => pragma.threads.depth > 1,
  );
});

test("a few long iterations are worth threads", () => {
  const sim = "@noinline\ndef sim (k:Int) (x:Float) : Float = applyN k x sin\n";
  scheduled(`${sim}def f (k:Int) (x:Fin 8=>Float) : Fin 8=>Float = map (sim k) x`).each("call", inThreads);
});

test("a small constant loop has no threads, and its table is on the stack", () => {
  const ir = scheduled("def f (x:Fin 30=>Float) (i:Fin 30) : Float = (cumSum x).i");
  ir.none(isThreaded);
  ir.each("allocate", ({ storage }) => storage === "stack");
});

test("a State loop is serial outside and parallel inside, and swaps two buffers", () => {
  const ir = scheduled("def f (steps:Int) (x:n=>Float) : n=>Float = applyN steps x \\u. for i. u.i + (reverse u).i");
  ir.each(isThreaded, ({ loops }) => loops.length === 1);
  assert.ok(isOutsideLoops(ir.one(HEAP)));
  ir.each("copy", isOutsideLoops);
});

test("a state that is replaced point by point needs no second buffer", () => {
  const ir = scheduled("def f (steps:Int) (x:n=>m=>Float) : n=>m=>Float = applyN steps x \\u. u + 0.5 .* (u * x)");
  ir.find({ kind: "element", variable: named("result") });
  ir.none(HEAP);
});

test("a reduction that is written twice is done once", () => {
  optimised("def f (x:n=>Float) : Float = if vdot x x > 1.0 then sqrt (vdot x x) else 0.0").one({ op: "mul" });
});

test("a `while` leaves before the rest of its body, whose scratch is then allocated once", () => {
  const ir = scheduled(`def f (x:n=>Float) : n=>Float = yieldState x \\u. while do
  going = sum (get u) > 1.0
  if going then u := reverse (cumSum (get u)) - x
  going`);
  const exit = ir.one("break");
  ir.each({ op: "sub", scalar: "f32" }, (node) => ir.nodes.indexOf(node) > ir.nodes.indexOf(exit));
  // A long scan takes scratch for its rounds in a branch of its own.
  ir.each({ ...HEAP, count: { variable: named("n") } }, isOutsideLoops);
});

test("scratch that a `while` may never need is not allocated before it", () => {
  const ir = scheduled(`def f (m:Int) (limit:Float) : Float = yieldState 0.0 \\r. while do
  v = get r
  going = v < limit
  if going then
    t = for i:(Fin m) j:(Fin m). sin (v + IToF (ordinal i * ordinal j))
    r := v + 1.0 + sum for i. sum for j. t.i.j * t.j.i
  going`);
  const exit = ir.one("break");
  ir.each(HEAP, (node) => node.branches.length > 0 || ir.nodes.indexOf(node) > ir.nodes.indexOf(exit));
});

test("no integer is compared with itself", () => {
  for (const [source, value] of [
    ["def f (x:Int) : Bool = withState x \\r. get r >= x", 1n],
    ["def f (x:Int) (y:Int) : Bool = (%xor x y) > (%xor y x)", 0n],
  ]) {
    scheduled(source).each("assign", (node) => node.value.value === value);
  }
});

test("no variable is assigned to itself", () => {
  const ir = scheduled("def f (x:Float) (k:Int) : Float = grad (\\y. applyN k y \\a. a + y) x");
  ir.each("assign", ({ place, value }) => value.kind !== "variable" || value.variable !== place.variable);
});

test("the gradient of logsumexp has no tape for its maximum", () => {
  const ir = scheduled("def f (x:n=>Float) : n=>Float = grad logsumexp x");
  ir.none(HEAP);
  ir.each("for", ({ reverse }) => !reverse);
});

test("in the gradient of a sum over pairs, a point's own terms are summed apart, so that the others vectorise", () => {
  const ir = scheduled("def f (x:n=>Float) : n=>Float = grad (\\t. sum for i. sum for j. exp (t.i - t.j)) x");
  ir.each({ name: "exp_f32" }, ({ loops }) => loops.some(isVectorised));
});

for (const [name, step] of [
  ["an element", "state!i := (get state).i + 1.0"],
  ["a table that is read before a write and after it", "old = get state\n      state!i := old.i + old.(0@_)"],
  ["a state that a branch keeps", "state := if x.i > 9.0 then x + x else get state"],
  ["two elements that swap", "old = get state\n      state!i := old.(0@_)\n      state!(0@_) := old.i"],
  [
    "an inner state that reads the outer",
    "old = get state\n      state := yieldState old \\inner. inner!i := sin old.i",
  ],
  ["an inner state", "state := yieldState (get state) \\inner. inner!i := 1.0"],
]) {
  test(`updating ${name} in a loop copies no table`, () => {
    const ir = scheduled(`def f (x:n=>Float) : n=>Float =\n  yieldState x \\state.\n    for i.\n      ${step}`);
    ir.each("copy", isOutsideLoops);
  });
}

test("scratch inside a parallel loop is allocated once per thread", () => {
  const ir = scheduled("def f (x:n=>m=>Float) : n=>Float = for i. vdot x.i (reverse (cumSum x.i))");
  ir.each(HEAP, ({ loops }) => loops.length === 1 && loops[0].pragma.threads.count !== undefined);
});

test("a complete reduction of integers is a reduction clause, of a type that wraps", () => {
  const ir = scheduled("def f (x:n=>Int) : Int = sum x");
  ir.each(
    isThreaded,
    reduces(({ scalar }) => scalar === "u32"),
  );
  ir.none("ordered");
});

test("a complete reduction of floats merges its parts in order", () => {
  const ir = scheduled("def f (x:n=>Float) : Float = sum x");
  ir.each(isThreaded, ({ pragma }) => pragma.reductions.length === 0);
  ir.find(reduces(({ scalar }) => scalar === "f32"));
  ir.find({ kind: "update", around: (around) => around.at(-1)?.kind === "ordered" });
});

test("a segmented reduction has no copies", () => {
  const ir = scheduled("def f (x:n=>m=>Float) : n=>Float = yieldAccum \\acc. for i j. acc!i += x.i.j");
  ir.each({ kind: "element", variable: named("x") }, inThreads);
  ir.find(isVectorised);
  ir.none(HEAP);
  ir.none("ordered");
});

test("a histogram has a copy on the heap for each thread but the first", () => {
  const ir = scheduled("def f (x:n=>k) : k=>Float = yieldAccum \\bins. for i. bins!(x.i) += 1.0");
  ir.each(HEAP, ({ loops: [parts], branches }) =>
    branches.some(
      ({ condition: { op, args } }) => op === "ne" && args[0].variable === parts.index && args[1].value === 0n,
    ),
  );
});

test("a triangle's rows are found by a formula", () => {
  const ir = scheduled("def f (x:n=>Float) : i:n=>(..i)=>Float = for i j. x.i * x.(%inject j)");
  ir.find({ op: "idiv", args: { 1: { value: 2n } } });
  ir.none("allocate");
});

test("a random number is one operation of the runtime's, in a vector loop", () => {
  const ir = scheduled("def f (key:Key) (x:n=>Float) : n=>Float = for i. x.i + randn (ixkey key i)");
  ir.each({ op: "threefry" }, ({ loops }) => loops.some(isVectorised));
});

test("large functions stay functions, so the code grows linearly", () => {
  const tower = (height) =>
    Array.from({ length: height }, (_, k) => `def g${k + 1} (x:Float) : Float = g${k} (sin (g${k} x))`).join("\n");
  const size = (height) => scheduled(`def g0 (x:Float) : Float = cos x\n${tower(height)}\nf = g${height}`).nodes.length;
  assert.ok(size(40) < 3 * size(20));
});

test("a function has one copy per specialisation", () => {
  const ir = scheduled(`@noinline
def norm [Add a, Mul a] (x:n=>a) : a = sum (x * x)
def f (x:n=>Float) (y:n=>Float) (k:n=>Int) : Float = norm x + norm y + IToF (norm k)`);
  const callees = ir.all("call").flatMap(({ callee }) => (callee.isInlined ? [] : [callee]));
  assert.equal([callees.length, new Set(callees).size], [3, 2]);
});

test.run();
