// Records, exceptions and foreign calls at the C interface, and the size and cost of the code.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { concurrentTests } from "../support/concurrent.js";
import { library, printedByC } from "../support/library.js";

const test = suite("the language from C");

const lines = (count, line) => Array.from({ length: count }, (_, k) => line(k + 1)).join("\n");

/** Each level uses the one below twice, so inlining everything would double the code at each. */
const TOWERS = {
  "top-level": (depth) => `def f0 (x:Float) : Float = sin x
${lines(depth, (k) => `def f${k} (x:Float) : Float = f${k - 1} (f${k - 1} x + 1.0)`)}
:export top f${depth}`,
  local: (depth) => `def top (y:Float) : Float =
  f0 = \\x:Float. sin (x * y)
${lines(depth, (k) => `  f${k} = \\x:Float. f${k - 1} (f${k - 1} x + 1.0)`)}
  f${depth} y
:export top top`,
  stateful: (depth) => `def f0 (r:Ref h Float) : {State h} Unit = r := sin (get r)
${lines(depth, (k) => `def f${k} (r:Ref h Float) : {State h} Unit =\n  f${k - 1} r\n  r := get r + 1.0\n  f${k - 1} r`)}
:export top \\x:Float. yieldState x \\r. f${depth} r`,
  throwing: (depth) => `def f0 (x:Float) : {Except, IO} Float = if x < 0.0 then throw () else %ffi sqrtf Float x
${lines(depth, (k) => `def f${k} (x:Float) : {Except, IO} Float = f${k - 1} (f${k - 1} x + 1.0)`)}
:export top f${depth}`,
};
for (const [name, tower] of Object.entries(TOWERS)) {
  test(`a tower of ${name} functions gives code in proportion to its height`, () => {
    const [low, high] = [16, 48].map((depth) => library(`${tower(depth)}\n`, { verify: false }).code.length);
    assert.ok(high < 6 * low, `${low} and ${high} characters`);
  });
}

test("a file without :export exports a function whose constraints instances meet", () => {
  const { header, skipped } =
    library(`def diagonal [Eq n] (x:n=>Float) : n=>n=>Float = for i j. if i == j then x.i else 0.0
def double [Add a] (x:a) : a = x + x
`);
  assert.match(header, "int lib_diagonal(int64_t n, const float *x, float *result)");
  assert.equal(
    skipped.map(({ name }) => name),
    ["double"],
  );
});

async function records() {
  const compiled =
    library(`def loss ({weight, bias}:{weight:n=>Float & bias:Float}) : Float = sum (sq weight) + 3.0 * bias
def slope (p:{weight:n=>Float & bias:Float}) : ({weight:n=>Float & bias:Float}) = grad loss p
def pick ({side, at}:{side:{left:Unit | right:Fin 2} & at:Fin 3}) : Int = 10 * ordinal at + ordinal side
:export slope slope
:export pick pick
`);
  const calls = `float bias, weight[2]; int32_t k;
slope(2, 1, (float[]){2, 5}, &bias, weight);
pick(1, 2, &k);
printf("%g %g %g %d %d", bias, weight[0], weight[1], k, pick(1, 3, &k) != 0);`;
  assert.is(await printedByC(compiled, calls), "3 4 10 12 1");
}

async function foreign() {
  const compiled = library(`def visit (host:RawPtr) (x:n=>Float64) : {IO} Float64 =
  for_ i. %ffi note Unit host (ordinal i) (x.i > 0.0)
  withTabPtr x \\(MkPtr data'). (%ffi last Float64 data' (size n)) + IToF (%ffi abs Int (-3))
def checked (x:Float) : {Except} Float =
  assert (x >= 0.0)
  sqrt x
:export visit visit
:export checked checked
`);
  const prelude = `void note(void *file, int32_t k, bool up) { fprintf((FILE *)file, "%d%c ", k, up ? '+' : '-'); }
double last(const double *x, int32_t n) { return x[n - 1]; }`;
  const calls = `double total; float root;
visit(3, (intptr_t)stdout, (double[]){1, -1, 0.5}, &total);
checked(9, &root);
printf("%g %g %s", total, root, lib_error_message(checked(-1, &root)));`;
  assert.is(await printedByC(compiled, calls, { prelude }), "0+ 1- 2+ 3.5 3 lib.dx:5:3: an exception was thrown");
}

async function derivatives() {
  const compiled = library(`def guarded (x:Float) : Float = maybe (3.0 * x) id $ catch do yieldState x \\r.
  assert (x > 0.0)
  r := get r * x
def listed (x:Float) : Float =
  (AsList _ terms) = fold (AsList 0 []) \\i:(Fin 3) list. list <> AsList 1 [pow x (IToF (ordinal i))]
  sum terms
def local (x:Float) : Float =
  f = \\y:Float.${" x * y +".repeat(210)} 0.0
  f 1.0 + f x
@noinline
def step (r:Ref h Float) (total:Ref g Float) : {State h, Accum g} Unit =
  r := sq (get r)
  total += get r
def lent (x:Float) : Float = yieldAccum \\total. withState x \\r. for_ i:(Fin 2). step r total
def slopes (x:Float) : Fin 5 => Float = [grad guarded x, grad guarded (-x), grad listed x, grad local x, grad lent x]
:export slopes slopes
`);
  const calls = 'float d[5]; slopes(2, d); printf("%g %g %g %g %g", d[0], d[1], d[2], d[3], d[4]);';
  assert.is(await printedByC(compiled, calls), "4 3 5 1050 36");
}

/** Counts the bytes that are allocated, which copying the list at each step would make quadratic. */
async function linearLists() {
  const compiled = library(`import parser
def total (AsList _ xs:List Int) : Int = sum xs
def accumulated (n:Int) : Int = total $ yieldAccum (ListMonoid Int) \\out. for_ i:(Fin n). append out 1
def pushed (n:Int) : Int = total $ yieldState mempty \\list. for_ i:(Fin n). push list 1
@noinline
def longer (text:String) (k:Int) : String = text <> show (rem k 10)
def written (n:Int) : Int = listLength $ fold "" \\i:(Fin n) text. longer text (ordinal i)
def filtered (n:Int) : Int =
  twice = 2 * n
  total $ filter (\\x. x == 1) for i:(Fin twice). rem (ordinal i) 2
${["accumulated", "pushed", "written", "filtered"].map((name) => `:export ${name} ${name}`).join("\n")}
`);
  const prelude = `static size_t bytes;
void *__real_malloc(size_t size);
void *__wrap_malloc(size_t size) { bytes += size; return __real_malloc(size); }`;
  const calls = `int (*const builders[])(int32_t, int32_t *) = {accumulated, pushed, written, filtered};
for (int k = 0; k < 4; k++) {
  int32_t length;
  bytes = 0;
  builders[k](20000, &length);
  printf("%d %s,", length, bytes > 20000 && bytes < 300 * 20000 ? "linear" : "not");
}`;
  const flags = ["-O1", "-Wl,--wrap=malloc"];
  assert.is(await printedByC(compiled, calls, { prelude, flags, threads: [1] }), "20000 linear,".repeat(4));
}

concurrentTests(test, [
  ["records cross in the order of their labels, and have derivatives", records],
  ["exported code calls its host, and an exception is an error code", foreign],
  ["derivatives pass through handlers, growing lists and functions that are called", derivatives],
  ["lists are built in linear time", linearLists],
]);

test.run();
