// Scans and lists in parallel: their structure, and their values at sizes around the thresholds, blocks and rounds.

import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { isThreaded, isVectorised, named, scheduled } from "../support/ir.js";
import { withLeakCheck } from "../support/leak-check.js";
import { library, printedByC } from "../support/library.js";
import { runOn } from "../support/machines.js";

const test = suite("scans");

/** A kernel runs its loop through `each`. As a `while` it stays serial, and says what the values must be. */
const LOOPS = `
def forwards (body:n -> {|e} Unit) : {|e} Unit = for_ i. body i
def backwards (body:n -> {|e} Unit) : {|e} Unit = rof_ i. body i
def steps (count:Int) (body:Int -> {|e} Unit) : {|e} Unit =
  withState 0 \\done. while do
    k = get done
    if k < count then body k
    done := k + 1
    k < count
def slowly (body:n -> {|e} Unit) : {|e} Unit = steps (size n) \\k. body (k@n)
def slowlyBack (body:n -> {|e} Unit) : {|e} Unit = steps (size n) \\k. body ((size n - 1 - k)@n)
def padded (n:Type) ((AsList length items):List Float) : n=>Float =
  for i. if ordinal i < length then items.(ordinal i @ _) + 1.0 else 0.0
`;

/** The body, given `out : Ref _ (n=>Float)` and the states `a` and `b`. `x` holds whole numbers below 16. */
const scan = (start, body) => (each) =>
  `
  yieldState (for i:n. -1.0) \\out. withState ${start[0]} \\a. withState ${start[1]} \\b.
    ${each} \\i:n.
      ${body.join("\n      ")}`;

const list = (type, body, item) => (each) =>
  `
  (AsList _ items) = yieldAccum (ListMonoid ${type}) \\kept. ${each} \\i:n.
    ${body.join("\n    ")}
  padded n $ toList for k. ${item}`;

const LOW = "(sum for j. BToI (x.j < 7.0))";
const IS_NEW = "(if ordinal i == 0 then True else x.i /= x.((ordinal i - 1)@n))";
const WILD = "(select (rem (ordinal i) 9001 == 77) nan (x.i * IToF (rem (ordinal i) 5003 - 2500)))";

const PARALLEL = {
  inclusive: scan(["0.0", "0"], ["a := get a + x.i", "out!i := get a"]),
  exclusive: scan(["3.0", "0"], ["out!i := get a", "a := get a - x.i * 2.0"]),
  "two totals": scan(
    ["0.0", "5"],
    ["a := get a + x.i", "b := get b + FToI x.i", "out!i := get a - 2.0 * IToF (get b)"],
  ),
  "a costly term": scan(["0.0", "0"], ["a := get a + floor (exp (x.i / 8.0))", "out!i := get a"]),
  "a term that is a sum": scan(["0.0", "0"], ["m = FToI x.i", "a := get a + sum for j:(Fin m). 1.0", "out!i := get a"]),
  "a term in a branch": scan(["0.0", "0"], ["if x.i * 0.5 > 3.0 then a := get a + x.i", "out!i := get a"]),
  "a product that wraps": scan(["1", "0"], ["a := get a * (2 * FToI x.i + 1)", "out!i := IToF (rem (get a) 1000)"]),
  "a maximum through NaN": scan(["0.0", "0"], [`a := max (get a) ${WILD}`, "out!i := get a"]),
  "a minimum as a branch": scan(["0.0", "0"], [`y = ${WILD}`, "if y < get a then a := y", "out!i := get a"]),
  "in place": scan(["0.0", "0"], ["a := get a + get out!i * x.i", "out!i := get a"]),
  partition: scan(
    ["0", LOW],
    [
      "if x.i < 7.0",
      "  then",
      "    out!(get a @ n) := x.i",
      "    a := get a + 1",
      "  else",
      "    out!(get b @ n) := IToF (ordinal i)",
      "    b := get b + 1",
    ],
  ),
  "partition from both ends": scan(
    ["0", "(size n)"],
    [
      "if x.i < 7.0",
      "  then",
      "    out!(get a @ n) := x.i",
      "    a := get a + 1",
      "  else",
      "    b := get b - 1",
      "    out!(get b @ n) := IToF (ordinal i)",
    ],
  ),
  "partition by one count": scan(
    ["0", LOW],
    [
      "out!(select (x.i < 7.0) (get a) (get b + ordinal i - get a) @ n) := IToF (ordinal i)",
      "a := get a + BToI (x.i < 7.0)",
    ],
  ),
  "streams that meet": scan(
    ["0", "(idiv (size n) 4)"],
    [
      "if x.i < 7.0",
      "  then",
      "    out!(get a @ n) := x.i",
      "    a := get a + 1",
      "  else",
      "    out!(get b @ n) := IToF (ordinal i)",
      "    b := get b + 1",
    ],
  ),
  "starts of runs": scan(
    ["0", "0"],
    [`new = ${IS_NEW}`, "a := get a + BToI new", "if new then out!((get a - 1)@n) := IToF (ordinal i)"],
  ),
  "every other slot": scan(["0", "0"], ["if x.i > 12.0 then", "  out!((get a + 1)@n) := x.i", "  a := get a + 2"]),
  "runs decoded": scan(
    ["0", "0"],
    ["m = FToI x.i - 13", "for_ j:(Fin m).", "  out!(get a @ n) := IToF (ordinal i)", "  a := get a + 1"],
  ),
  append: list("Float", ["if x.i * 0.3 > 2.0 then append kept (IToF (ordinal i))"], "items.k"),
  "append pairs, twice": list(
    "(Float & n)",
    ["if x.i > 11.0 then append kept (x.i, i)", "if x.i > 13.0 then kept += AsList 2 [(0.5, i), (1.5, i)]"],
    "fst items.k + IToF (ordinal (snd items.k))",
  ),
  unique: list("Float", [`if ${IS_NEW} then append kept x.i`], "items.k"),
  "a table of costly terms": (each) => `
  y = for i. floor (exp (x.i / 8.0))${scan(["0.0", "0"], ["a := get a + y.i", "out!i := get a"])(each)}`,
  "append a running total": (each) => `
  padded n $ yieldAccum (ListMonoid Float) \\kept. withState 0.0 \\a. ${each} \\i:n.
    a := get a + x.i
    if x.i > 9.0 then append kept (get a)`,
  "append in an inner loop": list(
    "Float",
    ["m = FToI x.i - 13", "for_ j:(Fin m). append kept (IToF (ordinal i + ordinal j))"],
    "items.k",
  ),
  "append vectors": list("(Fin 2=>Float)", ["if x.i > 9.0 then append kept [x.i, IToF (ordinal i)]"], "sum items.k"),
};

/** Blocks would give other values. */
const SERIAL = {
  "a term that reads the total": scan(
    ["0", "0"],
    ["a := get a + BToI (rem (get a) 7 < FToI x.i)", "out!i := IToF (get a)"],
  ),
  "a total of totals": scan(
    ["0", "0"],
    ["a := get a + FToI x.i", "b := get b + get a", "out!i := IToF (rem (get b) 99)"],
  ),
  "a total that restarts": scan(["0.0", "0"], ["a := select (x.i > 14.0) 0.0 (get a + x.i)", "out!i := get a"]),
  "a slot that is written again": scan(["0", "0"], ["out!(get a @ n) := x.i", "a := get a + BToI (x.i > 9.0)"]),
  "a cursor that goes both ways": scan(
    ["(idiv (size n) 2)", "0"],
    ["out!(clip (0, size n - 1) (get a) @ n) := x.i", "a := get a + select (x.i > 7.0) 1 (-1)"],
  ),
};

const asFunction = (name, body) => `def ${name} (x:n=>Float) : n=>Float =${body}\n`;
const inThreads = ({ loops }) => loops.some(isThreaded);
const READS_X = { kind: "element", variable: named("x") };

for (const [name, kernel] of Object.entries(PARALLEL)) {
  test(`${name} takes threads`, () => {
    const ir = scheduled(LOOPS + asFunction("f", kernel("forwards")), { verify: true });
    const isScan = ({ loops }) => loops.some(({ index }) => ["turn", "part"].includes(index?.hint.text));
    assert.ok(ir.find(READS_X).filter(isScan).some(inThreads), ir.text);
    assert.ok(ir.all({ kind: "allocate", storage: "boxed" }).every(({ loops }) => loops.length === 0));
  });
}

test("a fold, and a scan inside a parallel loop, stay as they are written", () => {
  scheduled("def f (x:n=>Float) : Float = fold 0.0 \\i s. s + x.i").none(isThreaded);
  scheduled("def f (x:n=>m=>Float) : n=>m=>Float = map cumSum x").none({ kind: "for", index: named("turn") });
});

test("a short scan starts no threads and allocates nothing", () => {
  scheduled("def f (x:Fin 1000=>Float) : Fin 1000=>Float = cumSum x").one("for");
  const ir = scheduled("def f (x:n=>Float) : n=>Float = cumSum x");
  for (const pattern of [isThreaded, "allocate"]) ir.each(pattern, ({ branches }) => branches.length > 0);
});

test("an exported filter counts in vectors, writes without a branch on the data, and has no table of its length", () => {
  const ir = scheduled("def f (x:n=>Float) : List Float = filter (\\e. e > 2.0) for i. 0.5 * sq x.i");
  assert.is(
    ir.one({ kind: "allocate", storage: (storage) => storage !== "stack" }).count.variable.hint.text,
    "round_size",
  );
  assert.ok(ir.find(READS_X).some((read) => inThreads(read) && read.loops.some(isVectorised)));
  ir.each({ op: "gt", args: (args) => args[1].value === 2 }, ({ loops }) => loops.length > 0);
  ir.each(
    { kind: "if", loops: (loops) => loops.length > 1 },
    (node) => node.condition.op === "lt" || node.loops.some(isVectorised),
  );
});

test("a costly term, and a list that is made from another, need no table of their length", () => {
  const isLarge = ({ kind, storage, count }) =>
    kind === "allocate" && storage === "heap" && count.variable?.hint.text !== "round_size";
  const totals = scheduled("def f (x:n=>Float) : n=>Float = cumSum for i. exp x.i");
  totals.each(isLarge, ({ branches }) => branches.length > 0);
  assert.ok(totals.find({ name: "exp_f32" }).some(({ loops }) => loops.length === 3));
  scheduled("def f (x:n=>Float) : List Float = toList for i. exp x.i").none("allocate");
});

async function run(text) {
  const compilation = compileSource({ name: "scans.dx", text, library: false }, { purpose: "run", verify: true });
  const runs = await runOn("cpu", withLeakCheck(compilation));
  return runs.map(({ fault, stderr, results }) => {
    assert.is(fault ? renderDiagnostic(fault) : stderr, "");
    return results.flatMap(({ output, diagnostic }) => diagnostic?.message ?? (output.trim() || []));
  });
}

const DATA = `
def data' (count:Int) : Fin count=>Float = for i. IToF (rem (idiv (ordinal i * 7 + rem (ordinal i * 31) 101) 13) 16)
def agree (x:n=>Float) (y:n=>Float) : Bool = all for i. x.i == y.i || (isnan x.i && isnan y.i)
`;

const SIZES = [0, 1, 511, 4097, 32_767, 32_768, 262_144, 262_145, 300_001];

test("the values are those of a serial loop", async () => {
  const cases = [
    ...Object.entries({ ...PARALLEL, ...SERIAL }).map(([name, kernel]) => [name, kernel("forwards"), kernel("slowly")]),
    ...["exclusive", "partition", "append"].map((name) => [
      `${name}, backwards`,
      PARALLEL[name]("backwards"),
      PARALLEL[name]("slowlyBack"),
    ]),
  ];
  const blocks = cases.map(
    ([, fast, slow], k) => `${asFunction(`fast${k}`, fast)}${asFunction(`slow${k}`, slow)}
:p yieldState (-1) \\wrong. for_ s.
  x = data' sizes.s
  if not (agree (fast${k} x) (slow${k} x)) then wrong := sizes.s\n`,
  );
  for (const results of await run(`${LOOPS}${DATA}sizes = [${SIZES}]\n${blocks.join("\n")}`)) {
    assert.equal(
      results.map((result, k) => `${cases[k]?.[0]}: ${result}`),
      cases.map(([name]) => `${name}: -1`),
    );
  }
});

test("floats have the same bits on any number of threads, stay in order, and a write out of range fails", async () => {
  const runs = await run(`${LOOPS}${DATA}
x = for i:(Fin 600000). 0.1 + 0.05 * sin (IToF (ordinal i))
(last, totals) = scan 0.0 \\i s. dup (s + x.i)
:p sum for i. rem (FToI (totals.i * 256.0)) 1009
:p all for i. totals.i >= totals.(max 0 (ordinal i - 1) @ _)
:p last == totals.(599999@_) && abs (last - sum x) < 0.5
${asFunction("f", scan(["(idiv (size n) 2)", "0"], ["if x.i > 3.0 then", "  out!(get a @ n) := x.i", "  a := get a + 1"])("forwards"))}
:p sum $ f (data' 600000)
`);
  for (const results of runs) assert.equal(results, [runs[0][0], "True", "True", "index out of range"]);
});

test("an exported list is cut off or padded at any capacity", async () => {
  const source = `def f (x:n=>Float) : (List (n & Float) & List Float) =
  (AsList _ large) = filter (\\v. v > 5.0) x
  (filter (\\(_, v). v > 2.0) (for i. (i, 0.5 * x.i)), toList for k. large.k + 1.0)
:export f f
`;
  const statements = `const int64_t sizes[] = {0, 100, 300001}, capacities[] = {0, 7, 100000, 300001};
for (int s = 0; s < 3; s++) for (int c = 0; c < 4; c++) {
  const int64_t n = sizes[s], room = capacities[c];
  float *x = malloc(4 * (size_t)n), *halves = malloc(4 * (size_t)room), *large = malloc(4 * (size_t)room);
  int64_t *at = malloc(8 * (size_t)room), a = 0, b = 0, wrong = 0;
  int32_t lengths[2];
  for (int64_t i = 0; i < n; i++) x[i] = (float)(i * i % 11);
  if (f(n, x, room, &lengths[0], at, halves, &lengths[1], large)) abort();
  for (int64_t i = 0; i < n; i++) {
    if (x[i] > 4 && a++ < room) wrong += at[a - 1] != i || halves[a - 1] != x[i] / 2;
    if (x[i] > 5 && b++ < room) wrong += large[b - 1] != x[i] + 1;
  }
  for (int64_t k = 0; k < room; k++) wrong += (k >= a && (at[k] != 0 || halves[k] != 0)) + (k >= b && large[k] != 0);
  printf("%d", wrong == 0 && lengths[0] == a && lengths[1] == b);
  free(x), free(halves), free(large), free(at);
}`;
  assert.is(await printedByC(library(source), statements), "1".repeat(12));
});

test.run();
