// Each transformation, pinned by the shape of the C that it gives. tests/semantics/programs checks the values.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { library } from "../support/library.js";

const test = suite("generated code");

/** The C functions for a source that defines `f`. */
function compiled(source) {
  const { code } = library(`${source}\n:export f f\n`);
  return code.slice(code.search(/^(static (int|void)|int) \w+\(/m), code.indexOf("const char *lib_error_message"));
}

const count = (code, pattern) => code.split(pattern).length - 1;
const loops = (code) => count(code, "for (int64_t");

/** Whether the text appears inside no loop. */
const isOutsideLoops = (code, text) => code.includes(text) && !new RegExp(`^ {4}.*${text}`, "m").test(code);

test("a matrix times a vector is plain loops in the source's names, with no scratch and no check", () => {
  const code = compiled("def f (x:n=>m=>Float) (y:m=>Float) : n=>Float = for i. sum for k. x.i.k * y.k");
  assert.is(loops(code), 2);
  assert.match(code, "total += x[i * m + k] * y[k];");
  assert.match(code, /omp parallel for.*\n *for \(int64_t i = 0; i < n; i\+\+\)/);
  assert.match(code, /omp simd.*\n *for \(int64_t k = 0; k < m; k\+\+\)/);
  assert.not.match(code, /dex_alloc|BAD_INDEX/);
});

test("combinators fuse into one loop", () => {
  const code = compiled("def f (x:n=>Float) (y:n=>Float) : n=>Float = map (uncurry (*)) (zip (x + y) (2.0 .* y))");
  assert.is(loops(code), 1);
  assert.not.match(code, "dex_alloc");
});

test("a table that two sums read is computed once and never stored", () => {
  const code = compiled("def f (x:n=>Float) : Float =\n  e = for i. exp x.i\n  sum e / sum (e * x)");
  assert.is(count(code, "dex_exp_f32("), 1);
  assert.not.match(code, "dex_alloc");
});

test("a costly table that is read many times is stored, not recomputed", () => {
  const code = compiled("def f (x:n=>Float) : n=>n=>Float =\n  e = for i. exp x.i\n  for i j. e.i * e.j");
  assert.is(count(code, "dex_exp_f32("), 1);
  assert.is(count(code, "dex_alloc"), 1);
});

test("a table of functions keeps what they capture, and repeats no work", () => {
  const code = compiled(`def f (x:n=>Float) : n=>n=>Float =
  fs = for i.
    y = exp x.i
    \\z. y + z
  for j i. fs.i x.j`);
  assert.is(count(code, "dex_exp_f32("), 1);
  assert.ok(code.indexOf("dex_exp_f32(") < code.indexOf("int64_t j"));
});

test("an invariant sum leaves its loop", () => {
  const code = compiled("def f (x:n=>Int) : n=>Int = for i. x.i - sum x");
  assert.not.match(code, /^ {4}for/m);
  assert.is(loops(code), 2);
});

test("invariant work that may fail leaves its loop under a guard", () => {
  const code = compiled("def f (x:n=>Float) (y:m=>Float) : n=>Float = for i. x.i - y.(argmax y)");
  assert.match(code, /if \(n > 0\) \{\s*if \(m <= 0\) return BAD_INDEX/);
  assert.ok(code.indexOf("< m;") < code.indexOf("< n;"));
});

test("unused code is gone", () => {
  const code = compiled("def f (x:n=>Float) : Float =\n  unused = sum for i. exp x.i\n  1.0");
  assert.not.match(code, /exp|for \(/);
});

test("an index is checked only where range analysis cannot vouch for it", () => {
  assert.not.match(compiled("def f (x:n=>Float) : n=>Float = for i. x.((size n - 1 - ordinal i)@n)"), "BAD_INDEX");
  assert.match(compiled("def f (x:n=>Float) : n=>Float = for i. x.((size n - ordinal i)@n)"), "BAD_INDEX");
});

test("a table over a pair of index sets needs no division", () => {
  const code = compiled("def f (x:n=>m=>Float) : (m & n)=>Float = for (j, i). x.i.j");
  assert.match(code, "result[j * n + i] = x[i * m + j];");
});

test("a perfect nest shares the threads", () => {
  assert.match(compiled("def f (x:a=>b=>c=>Float) : a=>b=>c=>Float = x + x"), "parallel for collapse(2)");
});

test("a few long iterations are worth threads", () => {
  const sim = "@noinline\ndef sim (k:Int) (x:Float) : Float = applyN k x sin\n";
  assert.match(compiled(`${sim}def f (k:Int) (x:Fin 8=>Float) : Fin 8=>Float = map (sim k) x`), "omp parallel for");
});

test("a small constant loop has no threads, and its table is on the stack", () => {
  const code = compiled("def f (x:Fin 3=>Float) (i:Fin 3) : Float = (cumSum x).i");
  assert.not.match(code, /omp parallel|dex_alloc/);
  assert.match(code, /float \w+\[3\];/);
});

test("a State loop is serial outside and parallel inside, and swaps two buffers", () => {
  const code = compiled("def f (steps:Int) (x:n=>Float) : n=>Float = applyN steps x \\u. for i. u.i + (reverse u).i");
  assert.match(code, /^ {4}DEX_PRAGMA\(omp parallel/m);
  assert.not.match(code, /^ {2}DEX_PRAGMA\(omp parallel/m);
  assert.ok(isOutsideLoops(code, "dex_alloc") && isOutsideLoops(code, "_copy"));
  assert.match(code, /u = next_u;\s*next_u = next_u == spare_u \? result : spare_u;/);
});

test("a state that is replaced point by point needs no second buffer", () => {
  const code = compiled("def f (steps:Int) (x:n=>m=>Float) : n=>m=>Float = applyN steps x \\u. u + 0.5 .* (u * x)");
  assert.match(code, "u_ij = result[i * m + j];");
  assert.not.match(code, "dex_alloc");
});

test("a reduction that is written twice is done once", () => {
  const code = compiled("def f (x:n=>Float) : Float = if vdot x x > 1.0 then sqrt (vdot x x) else 0.0");
  assert.is(count(code, "omp simd"), 1);
});

test("a `while` leaves before the rest of its body, whose scratch is then allocated once", () => {
  const code = compiled(`def f (x:n=>Float) : n=>Float = yieldState x \\u. while do
  going = sum (get u) > 1.0
  if going then u := reverse (cumSum (get u)) - x
  going`);
  assert.match(code, /if \(!going\) break;\n(?! *\})/);
  assert.ok(isOutsideLoops(code, "dex_alloc"));
});

test("scratch that a `while` may never need is not allocated before it", () => {
  const code = compiled(`def f (m:Int) (limit:Float) : Float = yieldState 0.0 \\r. while do
  v = get r
  going = v < limit
  if going then
    t = for i:(Fin m) j:(Fin m). sin (v + IToF (ordinal i * ordinal j))
    r := v + 1.0 + sum for i. sum for j. t.i.j * t.j.i
  going`);
  assert.match(code, /break;[\s\S]*\*t = \(float \*\)dex_alloc/);
});

test("no integer is compared with itself", () => {
  const code = compiled("def f (x:Int) : Bool = withState x \\r. get r >= x");
  assert.not.match(code, "x >= x");
  assert.match(code, "*result = true;");
  assert.match(compiled("def f (x:Int) (y:Int) : Bool = (%xor x y) > (%xor y x)"), "*result = false;");
});

test("no variable is assigned to itself", () => {
  assert.not.match(compiled("def f (x:Float) (k:Int) : Float = grad (\\y. applyN k y \\a. a + y) x"), /\b(\w+) = \1;/);
});

test("the gradient of logsumexp has no tape for its maximum", () => {
  const code = compiled("def f (x:n=>Float) : n=>Float = grad logsumexp x");
  assert.not.match(code, /dex_alloc|--\)/);
});

test("in the gradient of a sum over pairs, a point's own terms are summed apart, so that the others vectorise", () => {
  const code = compiled("def f (x:n=>Float) : n=>Float = grad (\\t. sum for i. sum for j. exp (t.i - t.j)) x");
  assert.match(code, /omp simd reduction\(\+ : d_t_i\)/);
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
    const code = compiled(`def f (x:n=>Float) : n=>Float =\n  yieldState x \\state.\n    for i.\n      ${step}`);
    assert.ok(isOutsideLoops(code, "_copy"), code);
  });
}

test("scratch inside a parallel loop is allocated once per thread", () => {
  const code = compiled("def f (x:n=>m=>Float) : n=>Float = for i. sum (reverse (cumSum x.i))");
  assert.match(code, /for \(int64_t part[^}]*dex_alloc/);
  assert.ok(code.lastIndexOf("dex_alloc") < code.indexOf("i = first"));
});

test("a complete reduction of integers is a reduction clause", () => {
  const code = compiled("def f (x:n=>Int) : Int = sum x");
  assert.match(code, "omp parallel for simd reduction(+ : total)");
  assert.match(code, "uint32_t total");
});

test("a complete reduction of floats merges its parts in order", () => {
  const code = compiled("def f (x:n=>Float) : Float = sum x");
  assert.match(code, "omp simd reduction(+ : my_total)");
  assert.match(code, /DEX_PRAGMA\(omp ordered\)\s*total \+= my_total;/);
});

test("a segmented reduction has no copies", () => {
  const code = compiled("def f (x:n=>m=>Float) : n=>Float = yieldAccum \\acc. for i j. acc!i += x.i.j");
  assert.match(code, "omp parallel for");
  assert.match(code, "omp simd reduction(+ : acc_i)");
  assert.not.match(code, /dex_alloc|ordered/);
});

test("a histogram has a copy on the heap for each thread but the first", () => {
  const code = compiled("def f (x:n=>k) : k=>Float = yieldAccum \\bins. for i. bins!(x.i) += 1.0");
  assert.match(code, /if \(part != 0\) \{\s*my_bins = \(float \*\)dex_alloc/);
});

test("a triangle's rows are found by a formula", () => {
  const code = compiled("def f (x:n=>Float) : i:n=>(..i)=>Float = for i j. x.i * x.(%inject j)");
  assert.match(code, "i * (i + 1) / 2");
  assert.not.match(code, "dex_alloc");
});

test("large functions stay functions, so the code grows linearly", () => {
  const tower = (height) =>
    Array.from({ length: height }, (_, k) => `def g${k + 1} (x:Float) : Float = g${k} (sin (g${k} x))`).join("\n");
  const size = (height) => compiled(`def g0 (x:Float) : Float = cos x\n${tower(height)}\nf = g${height}`).length;
  assert.ok(size(40) < 3 * size(20));
});

test("a function has one copy per specialisation", () => {
  const code = compiled(`@noinline
def norm [Add a, Mul a] (x:n=>a) : a = sum (x * x)
def f (x:n=>Float) (y:n=>Float) (k:n=>Int) : Float = norm x + norm y + IToF (norm k)`);
  assert.is(count(code, /^static \w+ norm/m), 2);
});

test.run();
