import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseFile } from "../../dist/front/syntax/parse.js";
import { Context } from "../../dist/front/types/context.js";
import { copyOf } from "../../dist/front/types/environment.js";
import { library, storedLibrary } from "../../dist/front/types/library.js";
import { checkItem } from "../../dist/front/types/top-level.js";
import { printProgram } from "../../dist/ir/core/print.js";
import { verifyProgram } from "../../dist/ir/core/verify.js";
import { accepted, resultOf, typeOf } from "../support/types.js";

const COLOUR = "data Colour =\n  Red\n  Green\n  Blue\n";

// A program that ends in `:t`, and the answer.
const TYPES = {
  "literals have default widths": [":t (1, 2.5, 'c', ())", "(Int32 & (Float32 & (Word8 & Unit)))"],
  "a literal takes the width of its context": [":t [7, IToI64 1]", "((Fin 2) => Int64)"],
  "a local literal takes its width from its use": [":t\n  h = 0.5\n  h * FToF64 1.0", "Float64"],
  "a string is a list, even when empty": [':t ""', "(List Word8)"],
  "aliases vanish": ["def Grid (n:Type) : Type = n=>n=>Float\ng : Grid Bool = zero\n:t g", "(Bool => Bool => Float32)"],
  "a loop's range comes from its body": ["m = [[1, 2, 3]]\n:t for i j. m.j.i", "((Fin 3) => (Fin 1) => Int32)"],
  "a loop's range comes from a later use": [":t\n  ones = for i. 1\n  ones + [1, 2]", "((Fin 2) => Int32)"],
  "`for_` gives unit": [":t for_ i:(Fin 2) j:(..i). 1.0", "Unit"],
  "`rof` and `view` give tables": [":t ((rof i:Unit. 1), (view i:Bool. i))", "((Unit => Int32) & (Bool => Bool))"],
  "free names are quantified in order of name": [
    "def pick (t:row=>e) (i:row) : e = t.i\n:t pick",
    "((e:Type) ?-> (row:Type) ?-> (row => e) -> row -> e)",
  ],
  "a function's type quantifies a name that is in scope": [
    "k = 2\ndef f (t:Fin k => Int) : Int = 0\n:t f",
    "((k:Int32) ?-> ((Fin k) => Int32) -> Int32)",
  ],
  "a value's type means the name in scope": ["k = 2\nt : Fin k => Int = zero\n:t t", "((Fin 2) => Int32)"],
  "a value's type quantifies a name that cannot be a type": [
    "a = 2.0\nnone : Maybe (a & Int) = Nothing\n:t none",
    "((a:Type) ?-> Maybe (a & Int32))",
  ],
  "a top-level size is its value": ["Cells = prod [2, 3] + size Bool\n:t iota (Fin Cells)", "((Fin 8) => Int32)"],
  "a size that is not found is its name": ["Cells = FToI 2.5\n:t iota (Fin Cells)", "((Fin Cells) => Int32)"],
  "a result's type depends on an argument": [
    "def ramp (k:Int) : Fin k => Int = iota _\n:t ramp 4",
    "((Fin 4) => Int32)",
  ],
  "a size outlives the block that computed it": [
    "t =\n  half = FToI 2.5\n  iota (Fin half)\n:t t",
    "((Fin half) => Int32)",
  ],
  "dependent tables": [":t for i:(Fin 3) j:(..<i). j", "((i:(Fin 3)) => (..<i) => ..<i)"],
  "every range form": [
    "def spans (i:n) (j:n) (t:((i..j) & (i<..<j) & (i..) & (i<..) & (..j) & (i<..j) & (i..<j))) : Int = 0\n:t spans",
    "((n:Type) ?-> (i:n) -> (j:n) -> ((i..j) & ((i<..<j) & ((i..) & ((i<..) & ((..j) & ((i<..j) & (i..<j))))))) -> Int32)",
  ],
  "`%inject` leaves one range": [":t for i:(Fin 2). for j:(i..). %inject j", "((i:(Fin 2)) => (i..) => Fin 2)"],
  "a projection reduces": ["l = AsList _ [1.0, 2.0]\n(AsList _ t) = l\n:t t", "((Fin 2) => Float32)"],
  "a field may be an index set": [
    "data Bag = MkBag n:Type (n=>Int)\ndef total (MkBag _ t:Bag) : Int = sum t\n:t total",
    "(Bag -> Int32)",
  ],
  "effect rows print in order": [
    "def f (a:Ref s Int) (b:Ref r Int) : {State s, Read r|e} Unit = a := ask b\n:t f",
    "((e:EffKind) ?-> (r:Type) ?-> (s:Type) ?-> (Ref s Int32) -> (Ref r Int32) ->{Read r, State s|e} Unit)",
  ],
  "a function that accumulates gets its monoid": [
    "def bump (r:Ref h (Unit=>Int)) : {Accum h} Unit = r!() += 1\n:t bump",
    "((h:Type) ?-> (AccumMonoid h Int32) ?=> (Ref h (Unit => Int32)) ->{Accum h} Unit)",
  ],
  "a top-level lambda is generalised": [
    "outer = \\u v. for i j. u.i * v.j\n:t outer",
    "((n:Type) ?-> (a:Type) ?-> (m:Type) ?-> (Mul a) ?=> (n => a) -> (m => a) -> n => m => a)",
  ],
  "a generalised lambda keeps its written names": [
    "peak = \\t:rows=>e. maximum t\n:t peak",
    "((e:Type) ?-> (rows:Type) ?-> (Ord e) ?=> (rows => e) -> e)",
  ],
  "a literal is not generalised": ["next = \\k. k + 1\n:t next", "(Int32 -> Int32)"],
  "a generalised quotient divides by Float": [
    "over = \\v s. v / s\n:t over",
    "((a:Type) ?-> (VSpace a) ?=> a -> Float32 -> a)",
  ],
  "a method takes its dictionary": [
    "interface [Eq k] Keyed k\n  slot : k -> Int\n:t slot",
    "((k:Type) ?-> (Keyed k) ?=> k -> Int32)",
  ],
  "inferred constraints are not shown": [":t size", "(Type -> Int32)"],
  "Either is the bar type": ["e : Either Int (Fin 2) = Left 1\n:t e", "(Int32 | Fin 2)"],
  "a plain lambda may be linear": ["twice : Float --o Float = \\x. x + x\n:t twice", "(Float32 --o Float32)"],
};

for (const [name, [text, type]] of Object.entries(TYPES)) test(name, () => assert.is(typeOf(text), type));

// What elaboration chose shows in the value.
const VALUES = {
  "a literal keeps its full precision": ["x : Float64 = 0.1\n:p (x / 3.0, 1.0 / x)", "(0.03333333333333333, 10.)"],
  "Float64 is served throughout": [
    "x : Float64 = 0.1\n:p (pi * x, mean [x, 0.3], ([x] / 4.0).(0@_), -x)",
    "(0.3141592653589793, (0.2, (0.025, -0.1)))",
  ],
  "a function over Real takes literals at either width": [
    "def third [Real a] (x:a) : a = x / 3.0\n:p (third 1.0, third (FToF64 1.0))",
    "(0.33333334, 0.3333333333333333)",
  ],
  "a generic quotient is one division": ["def over [VSpace a] (v:a) (s:Float) : a = v / s\n:p over 41.0 41.0", "1."],
  "integers negate": ["k = 4\n:p -k", "-4"],
  "a table literal fills any index set": [`${COLOUR}t : Colour => Int = [4, 5, 6]\n:p t.Green`, "5"],
  "a table literal fills a dependent table": [
    "t : i:(Fin 2) => (i..) => Int = [[1, 2], [3]]\n:p for i. sum t.i",
    "[3, 3]",
  ],
  "naming a size keeps the order of effects": [
    "def tick (r:Ref h Int) : {State h} Int =\n  r := get r + 1\n  get r\n" +
      ":p withState 0 \\r. (tick r, [tick r, sum (iota (Fin (tick r))), tick r])",
    "(1, [2, 3, 4])",
  ],
  "a call's effects precede its next argument": [
    "def start (r:Ref h Int) : {State h} (Int -> Int) =\n  r := 9\n  id\n:p withState 0 \\r. start r (size (Fin (get r)))",
    "9",
  ],
  "a computed type is an index set by its shape": [
    "def Half (n:Type) : Type = Fin (idiv (size n) 2)\n:p\n  H = Half (Fin 7)\n  sum for i:H. 1",
    "3",
  ],
  "a pair pattern splits a reference": [":p yieldState (1, 2) \\(a, b). b := get a + get b", "(1, 3)"],
  "accumulation adds unless given a monoid": [":p yieldAccum \\r. for i:(Fin 2). r!i += ordinal i + 1", "[1, 2]"],
  "pairs accumulate whole or by parts": [
    ":p (yieldAccum (\\r. r += (1, 2.0)), yieldAccum \\(a, b). (a += 1, b += 2.0))",
    "((1, 2.), (1, 2.))",
  ],
  "an action may be named": [
    "def twice (r:Ref h Int) : {Accum h} Unit = for_ i:Bool. r += 1\n:p runAccum twice",
    "((), 2)",
  ],
  "a monoid fixes a literal's width": [":p yieldAccum (MulMonoid Int64) \\r. r += 5000000000", "5000000000"],
  "effects pass through polymorphic functions": [
    ":p yieldState 0 \\outer. withReader 3 \\step. map (\\x. outer := get outer + x * ask step) [1, 2]",
    "9",
  ],
  "a program's name hides the library's, but not from the library": [
    "def sum (k:Int) : Int = k + 1\n:p (sum 1, mean [1.0, 3.0])",
    "(2, 2.)",
  ],
  "a program's instance hides the library's": [
    "instance Eq (Int & Int)\n  (==) = \\a b. fst a == fst b\n:p ((1, 2) == (1, 3), (1.0, 2) == (1.0, 3))",
    "(True, False)",
  ],
  "a local instance comes first": [
    ":p\n  %instance m = MulMonoid Int\n  before = 3 <> 4\n  %instance n = AddMonoid Int\n  (before, 3 <> 4)",
    "(12, 7)",
  ],
  "superclasses are found at any distance": [
    "interface [Ord a] Top a\n  top : a\ninstance Top Int\n  top = 9\n" +
      "def isTop [Top a] (x:a) : Bool = x == top\n:p isTop 9",
    "True",
  ],
  "optional methods follow from the others": [
    "data M = MkM Float\ninstance Eq M\n  (==) = \\(MkM a) (MkM b). a == b\n" +
      "instance Ord M\n  (<) = \\(MkM a) (MkM b). a < b\n  (>) = \\(MkM a) (MkM b). a > b\n" +
      "instance Add M\n  add = \\(MkM a) (MkM b). MkM (a + b)\n  sub = \\(MkM a) (MkM b). MkM (a - b)\n  zero = MkM 0.0\n" +
      "instance VectorSpace M\n  scaleVec = \\s (MkM a). MkM (s * a)\nm = MkM 2.0\n" +
      ":p ([m /= m, m <= m, zero >= m], [-m, m / 4.0, mean [m, zero]])",
    "([False, True, False], [(MkM -2.), (MkM 0.5), (MkM 1.)])",
  ],
  "index sets compare by ordinal": [
    `${COLOUR}def rank (t:n=>Int) (i:n) : Int = sum for j. BToI (j < i) * t.j\n:p (Red < Blue, rank [1, 2, 4] (2@_))`,
    "(True, 3)",
  ],
  "a program defines an index set with a parameter": [
    "data Back n = MkBack n\ninstance IndexSet (Back n)\n  size = size n\n" +
      "  ordinal = \\(MkBack i). size n - 1 - ordinal i\n  fromOrdinal = \\k. MkBack ((size n - 1 - k)@n)\n" +
      ":p sum for (MkBack i):(Back (Fin 3)). ordinal i * ordinal (MkBack i)",
    "1",
  ],
  "of two alternatives for a constructor the first counts": [":p case True of\n  True -> 1\n  True -> 2", "1"],
  "a top-level pattern binds each name": ["[(a, _), (_, b)] = [(1, 2), (3, 4)]\n:p a + b", "5"],
};

for (const [name, [text, value]] of Object.entries(VALUES)) test(name, () => assert.is(resultOf(text), value));

test("Float can mean Float64", () => {
  assert.is(typeOf(":t (1.5, pi, FToF32 1.0 / 2.0)", 64), "(Float64 & (Float64 & Float32))");
});

test("a long type is wrapped at its arrows", () => {
  const text = "def f (a:Fin 1000 => Fin 1000 => Float) (b:Fin 1000 => Fin 1000 => Float) : Int = 0\n:t f";
  const table = "((Fin 1000) => (Fin 1000) => Float32)";
  assert.is(accepted(text).blocks[1].output, `(${table}\n -> ${table} -> Int32)`);
});

test("an export drops the constraints that an instance meets", () => {
  const { blocks } = accepted("def diag [Eq n] (t:n=>Float) : n=>n=>Float = for i j. t.i * eye.i.j\n:export d diag");
  const [declaration] = blocks[1].unit.declarations;
  assert.is(declaration.name, "d");
  assert.equal([declaration.type.arrow, declaration.type.requires], ["implicit", ["IndexSet"]]);
  assert.is(declaration.type.result.arrow, "plain");
});

test("the core prints with its implicit arguments", () => {
  const { program } = accepted("def first (p:(Int & Bool)) : Int =\n  p = fst p\n  p");
  const expected = [
    "first : (Int32 & Bool) -> Int32 =",
    "  \\p:(Int32 & Bool).",
    "    p#1 = fst Int32 Bool p",
    "    p#1",
    "",
  ];
  assert.is(printProgram(program), expected.join("\n"));
});

test("the verifier refuses a malformed core", () => {
  const span = { file: { name: "t.dx", text: "", library: false }, start: 0, end: 0 };
  const verify = (body) => () => verifyProgram({ units: [{ span, declarations: [{ kind: "print", body }] }] });
  const unit = { kind: "unit" };
  const call = { kind: "apply", head: unit, arg: unit, span };
  assert.throws(verify({ kind: "variable", variable: { name: "x" } }), /out of scope/);
  assert.throws(verify({ kind: "unknown", id: 0 }), /unknown/);
  assert.throws(verify({ kind: "primitive", op: "add", args: [unit], span }), /1 operands/);
  assert.throws(verify({ kind: "lambda", binder: { variable: { name: "x" }, type: call }, body: unit }), /computation/);
  assert.throws(verify({ kind: "global", global: { name: "g", span } }), /before it is defined/);
});

test("the whole library is well formed at both widths", () => {
  for (const float of ["Float32", "Float64"]) {
    const globals = [...library(float).modules.values()].flatMap(({ library: entries, instances }) => [
      ...[...entries.values()].map(({ global }) => global),
      ...[...instances.values()].flat(),
    ]);
    assert.ok(globals.length > 300);
    verifyProgram({ units: [{ declarations: globals.map((global) => ({ kind: "define", global })) }] });
  }
});

test("the build has stored the checked library", () => {
  const environment = copyOf(storedLibrary("Float32").prelude);
  const [{ item }] = parseFile({ name: "t.dx", text: ":t argmax (softmax [1.0, 2.0])\n", library: false });
  assert.is(checkItem(new Context(environment, false), item).output, "(Fin 2)");
});

test("long blocks and literals need no stack", () => {
  assert.is(typeOf(`:t\n  k = 1\n${"  k = id k\n".repeat(10_000)}  iota (Fin k)`), "((Fin 1) => Int32)");
  assert.is(typeOf(`:t yieldState 0.0 \\r.\n${"  r := get r + 1.0\n".repeat(10_000)}`), "Float32");
  assert.is(typeOf(`:t [${Array(100_000).fill("1").join(", ")}]`), "((Fin 100000) => Int32)");
});

test.run();
