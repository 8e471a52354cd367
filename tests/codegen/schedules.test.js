// The schedule that each shape of nest is given. schedule-values.test.js has their values.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { irOf, isOutsideLoops, isThreaded, isVectorised, named, scheduled } from "../support/ir.js";
import { adjointSource, nestSource } from "../support/nests.js";

const test = suite("schedules");

const arranged = (source, options) => irOf(source, "optimised", options);

const HEAP = { kind: "allocate", storage: "heap" };
const VECTOR_LOOP = { kind: "for", pragma: { simd: true } };
const calls = (name) => ({ kind: "partition", name });
const inVectorLoop = (node) => node.loops.some(isVectorised);
const inLoops = (pattern) => ({ ...pattern, loops: (loops) => loops.length > 0 });

/** Each axis that is cut into blocks, outermost first, as `name:role`. */
const cutsOf = (ir) =>
  ir.all({ kind: "for", part: { kind: "blocks" } }).map(({ part }) => `${part.axis.index.hint.text}:${part.role}`);

const cuts = (nest) => cutsOf(arranged(nestSource(nest))).join(" ");

for (const [nest, expected] of Object.entries({
  "for i a. sum for j. x.i.j * y.j.a": "i:rows a:lanes j:steps",
  product: ":rows :lanes :steps",
  minPlus: "i:rows a:lanes j:steps",
  pairSum: "i:rows a:lanes b:steps",
  scaledRows: "i:rows :lanes j:steps",
  transposed: "a:lanes b:rows j:steps",
  distances: "i:rows a:lanes j:steps",
  accumulated: "i:rows a:lanes j:steps",
  chain: "i:rows a:lanes j:steps j:lanes a:steps",
  rowScans: "i:lanes",
  columnScans: "j:lanes",
  transpose: "j:lanes",
  packed: "a:lanes",
  unbounded: "j:lanes",
  iteration: "i:rows j:lanes",
  clamped: "",
})) {
  test(`the blocks of ${nest}`, () => assert.is(cuts(nest), expected));
}

test("a tile and its pack are helpers, with vectors and without the heap", () => {
  const ir = scheduled(nestSource("product"));
  const helpers = ir.procedures.flatMap(({ role }) => role.callee?.name ?? []);
  assert.equal(helpers, ["f_pack_panel", "f_pad_panel", "f_tile"]);
  ir.each({ kind: "update", place: { variable: named("tile") } }, inVectorLoop);
  ir.none(HEAP);
});

test("a sum over a pair of indices is tiled as one over a single index is", () => {
  const source =
    "def f (a:n=>k=>l=>Float) (b:k=>l=>m=>Float) : n=>m=>Float = for i j. sum for (p, q). a.i.p.q * b.p.q.j";
  assert.match(cutsOf(arranged(source)).join(" "), /^(i:rows j:lanes|i:lanes j:rows) q:steps$/);
});

test("a small product is not priced as a full tile, and so starts no threads", () => {
  const tests = scheduled(nestSource("product")).find({ kind: "prim", op: "ge", args: { 1: { kind: "literal" } } });
  assert.ok(tests.every(({ args }) => args[1].value >= 1000));
});

test("the plain schedule keeps the source's loops, with threads and vectors", () => {
  for (const nest of ["product", "transpose", "clamped", "pipeline", "leftLooking"]) {
    const ir = arranged(nestSource(nest), { schedule: "plain" });
    ir.each("for", ({ part, peeled, helper }) => !part && !peeled && !helper);
  }
  const ir = scheduled(nestSource("product"), { schedule: "plain" });
  assert.is(ir.procedures.length, 1);
  ir.each({ kind: "update", value: { op: "mul" } }, ({ loops }) => isThreaded(loops[0]) && isVectorised(loops.at(-1)));
});

test("seeds give schedules that differ, and each seed the same one", () => {
  const under = (schedule) => cutsOf(arranged(nestSource("chain"), { schedule })).join();
  assert.ok(new Set([1, 2, 3, 4].map(under)).size > 1);
  assert.is(under(1), under(1));
});

for (const nest of ["clamped", "walled", "periodic", "padding", "wrapping", "convolution"]) {
  test(`the interior of ${nest} is apart from its edges, and has vectors`, () => {
    const ir = arranged(nestSource(nest));
    ir.find({ kind: "for", peeled: "edges" });
    ir.find(({ vector, peeled, loops }) => vector && [{ peeled }, ...loops].some((loop) => loop.peeled === "interior"));
  });
}

for (const nest of ["columns", "vectors", "above", "horner", "backwards", "pointwise"]) {
  test(`${nest} has vectors`, () => void scheduled(nestSource(nest)).find(VECTOR_LOOP));
}

for (const nest of ["below", "banded", "pairs"]) {
  test(`the loops of ${nest} are cut at the diagonal, and leave no test of it`, () => {
    const ir = arranged(nestSource(nest));
    const isInside = (loop) => loop.index.hint.text !== "edge";
    ir.find((node) => node.kind === "for" && node.vector && isInside(node));
    ir.none(
      ({ kind, op, loops }) => loops.at(-1)?.vector && isInside(loops.at(-1)) && (kind === "if" || op === "select"),
    );
  });
}

test("two sums over one row share a loop", () => {
  scheduled(nestSource("siblings")).find({ pragma: { simd: true, reductions: { length: 2 } } });
});

test("a choice in lanes is a select, and a `while` runs under a mask", () => {
  scheduled(nestSource("iteration")).each(calls("select_f32"), inVectorLoop);
  arranged(nestSource("unbounded")).find(({ vector, loops }) => vector && loops.some(({ kind }) => kind === "while"));
});

test("the extremes of a row are searches", () => {
  scheduled(nestSource("extremes")).find(calls("argmin_f32"));
});

test("a pipeline goes in bands, and only its result is a whole table", () => {
  const ir = arranged(nestSource("pipeline"));
  const band = ir.one({ kind: "for", index: named("band") });
  assert.is(band.mode, "disjoint");
  ir.one(
    (node) => isOutsideLoops(node) && node.kind !== "close" && node.results.some(({ type }) => type.shape.length === 2),
  );
});

test("a state that is read only where it is written is updated in place", () => {
  const ir = scheduled(nestSource("decay"));
  ir.none(HEAP);
  ir.find({ kind: "for", pragma: { threads: Boolean }, loops: { length: 1 } });
});

test("of two fields, one that is read only in its own row needs no second table", () => {
  const ir = arranged(nestSource("fields"));
  ir.each({ kind: "put", ref: named("u") }, ({ path }) => path.length > 0);
});

test("a state that is read at offsets takes turns between two buffers", () => {
  scheduled(nestSource("steps")).none(inLoops({ kind: "copy" }));
});

const CHOLESKY = `def f (a:n=>n=>Float) : n=>n=>Float = yieldState zero \\factor. for_ j:n.
  l = get factor
  remainder = \\i. a.i.j - sum for k:(..<j). l.i.(%inject k) * l.j.(%inject k)
  pivot = sqrt (remainder j)
  for_ i:(j..). factor!(%inject i)!j := remainder (%inject i) / pivot`;

test("a left-looking factorisation goes in blocks, whose earlier terms are tiled, and copies no state", () => {
  for (const source of [nestSource("leftLooking"), CHOLESKY]) {
    arranged(source).each(
      { kind: "for", part: { role: "steps" } },
      ({ loops }) => loops[0].index.hint.text === "j_block",
    );
    scheduled(source).none(inLoops({ kind: "copy" }));
  }
});

test("a right-looking factorisation has threads and vectors in each step, and copies no state", () => {
  const ir = scheduled(nestSource("rightLooking"));
  ir.find((node) => isThreaded(node) && node.loops.length === 1);
  ir.each({ kind: "prim", op: "mul", scalar: "f32" }, inVectorLoop);
  ir.none(inLoops({ kind: "copy" }));
  ir.none(inLoops(HEAP));
});

test("a sweep whose iterations meet stays in order", () => {
  scheduled(nestSource("sweep")).each("for", (loop) => !isThreaded(loop) && !isVectorised(loop));
});

const halo = (index) => `def f (nx:Int) (ny:Int) (u:a=>b=>Float) : Fin nx=>Fin ny=>Float =
  at = \\i j. u.(${index("i", "a")}).(${index("j", "b")})
  for p q.
    (i, j) = (ordinal p + 2, ordinal q + 2)
    at (i-1) j + at (i+1) j + at i (j-1) + at i (j+1) - 4.0 * at i j`;

test("the checks of linear indices leave the nest, whose threads go by all its work", () => {
  const [checked, unchecked] = [halo((i, n) => `${i}@${n}`), halo((i, n) => `unsafeFromOrdinal ${n} ${i}`)];
  arranged(checked).each({ kind: "check", failure: { kind: "index" } }, isOutsideLoops);
  arranged(nestSource("correlation")).each("check", isOutsideLoops);
  for (const ir of [scheduled(checked), scheduled(unchecked)]) {
    ir.each({ kind: "element", variable: named("u") }, inVectorLoop);
    ir.find({ kind: "prim", op: "ge", args: { 0: { op: "product" } } });
  }
});

test("a gather clamps its index and sets a flag, which is tested after the loop", () => {
  const source = "def f (at:m=>Int) (x:n=>Float) : m=>Float = for i. sin x.(at.i@n)";
  const ir = arranged(source);
  const { loops } = ir.one({ kind: "update", op: "or" });
  assert.ok(loops.at(-1).vector);
  const [index] = ir.one({ kind: "read", table: named("x") }).path;
  ir.one({ kind: "prim", op: "select", results: { 0: (result) => result === index } });
  ir.each({ kind: "check", failure: { kind: "index" } }, isOutsideLoops);
  scheduled(source).each({ kind: "element", variable: named("x") }, inVectorLoop);
});

test("`append` allocates nothing for each element", () => {
  const source = `def f (x:n=>Float) : Float =
  (AsList _ t) = yieldAccum (ListMonoid Float) \\kept. for_ i. if x.i > 0.0 then append kept x.i
  t.(0@_)`;
  const ir = scheduled(source);
  ir.find(inLoops({ kind: "element", variable: named("x") }));
  ir.none(inLoops({ kind: "allocate", storage: "boxed" }));
});

test("a conversion to integers has a vector form", () => {
  scheduled("def f (x:n=>Float) : n=>Int = for i. FToI x.i").each(calls("to_i32_f32"), inVectorLoop);
});

test("a table whose last axis is the lanes is not copied", () => {
  const ir = scheduled(`P = Fin 8
def f (d:P=>P=>Float) (u:e=>P=>P=>P=>Float) : e=>P=>P=>P=>Float =
  for el k j i. sum for l. d.j.l * u.el.k.l.i + d.k.l * u.el.l.j.i`);
  ir.find(VECTOR_LOOP);
  ir.none(HEAP);
});

test("a test for one point is no boundary", () => {
  const ir = arranged(`def f (source:c) (u:r=>c=>Float) : r=>c=>Float = for i j.
  x = ordinal j
  around = if x == 0 || x == size c - 1 then 0.0 else u.i.((x - 1)@c) + u.i.((x + 1)@c)
  around + (if ordinal i == 2 && x == ordinal source then 1.0 else 0.0)`);
  const source = ir.procedures[0].parameters.find(({ hint }) => hint.text === "source");
  const makers = new Map(ir.all("prim").map((node) => [node.results[0], node]));
  const usesSource = (atom) => atom === source || makers.get(atom)?.args.some(usesSource);
  assert.ok(source);
  ir.each({ kind: "for", vector: true }, ({ start, size }) => !usesSource(start) && !usesSource(size));
});

for (const nest of ["clamped", "periodic", "steps", "product", "distances"]) {
  test(`the adjoint of ${nest} needs no copy of a table for each thread`, () => {
    const ir = scheduled(adjointSource(nest));
    ir.find(isThreaded);
    ir.none("ordered");
  });
}

test("the adjoints of contractions are tiled", () => {
  for (const nest of ["product", "distances"]) arranged(adjointSource(nest)).find({ part: { role: "steps" } });
});

test("the adjoint of a time loop reads the old cotangent from the spare buffer, not from a copy", () => {
  scheduled(adjointSource("steps")).none(inLoops({ kind: "copy" }));
});

test("the gradient of a sum does not run the sum, and still makes its checks", () => {
  const ir = arranged("def f (at:m=>Int) (x:n=>Float) : n=>Float = grad (\\t. sum for i. sin t.(at.i@n)) x");
  assert.is(new Set(ir.find({ kind: "read", table: named("at") }).map(({ loops }) => loops[0])).size, 1);
  ir.none({ kind: "prim", op: "sin" });
  ir.find({ kind: "check", failure: { kind: "index" } });
});

test("the gradient of a sum over pairs stores no table of the pairs unless it is small beside the points", () => {
  const ir = scheduled(
    "def f (x:n=>d=>Float) : n=>d=>Float = grad (\\t. sum for i. sum for j. exp (sum for k. t.i.k * t.j.k)) x",
  );
  const n = { variable: named("n") };
  const pairs = { op: "product", args: { 0: n, 1: n } };
  const affordable = ir.one({ kind: "if", condition: { op: "le", args: { 0: pairs } } });
  ir.each({ ...HEAP, count: pairs }, ({ variable }) => affordable.whenTrue.some((item) => item.variable === variable));
});

// Each thread has a row of one small table, so none may put all of it back for a second run.
test("a loop that may run twice saves no table that other threads write", () => {
  const ir = scheduled(`def g (x:n=>Float) : Fin 8=>Fin 16=>Float = yieldAccum \\r.
  for s:(Fin 8). for k:n. if x.k > 0.0 then for_ i:(Fin 16). r!s!i += sin (x.k * IToF (ordinal i))
def f (x:n=>Float) : Float = sum (sum (g x))`);
  ir.find(isThreaded);
  ir.each(calls("sin_f32"), inVectorLoop);
  ir.none({ variable: { hint: { text: (text) => text.startsWith("earlier_") } } });
});

test("a state of angles keeps the fast sine", () => {
  scheduled(nestSource("applyN k x \\u. for i j. sin u.i.j")).find(calls("near_sin_f32"));
});

test("the rows of a triangle are dealt out to the threads in turn", () => {
  const triangle = "sum for j:m. sum for l:m. if ordinal l > ordinal j then exp (IToF (ordinal l)) else 0.0";
  scheduled(nestSource(triangle)).find({ kind: "for", step: { variable: named("parts") } });
});

test("a `while` that adds to a shared table is no vector loop", () => {
  const source = `def f (x:n=>Float) : (Fin 4)=>Float = yieldAccum \\h. for_ i.
  withState x.i \\r. while do
    v = get r
    r := v * 0.5 + sqrt v * 0.01 - exp (0.0 - v)
    h!(unsafeFromOrdinal (Fin 4) (if v > 3.0 then 1 else 2)) += v * v
    v > 1.0`;
  for (const schedule of ["auto", 1, 2, 3])
    scheduled(source, { schedule }).each({ op: "sqrt" }, ({ loops }) => !loops.some(isVectorised));
});

test.run();
