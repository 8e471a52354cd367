import { test } from "uvu";
import * as assert from "uvu/assert";
import { check } from "../support/types.js";

const SHAPE = "interface Shape a\n  area : a -> Float\n";
const INDEX_METHODS = "\n  size = 1\n  ordinal = \\_. 0\n  fromOrdinal = \\_. todo";

// By code: the source, with «» around the place of the error; part of the message; part of a note.
const MISTAKES = {
  "unbound-name": [
    [":p «maximun» [1]", "`maximun` is not defined", "did you mean `maximum`?"],
    [":p\n  width = 1\n  «widht»", "`widht`", "`width`"],
    [":p «yield_state» 0", "`yield_state`", "`yieldState`"],
    ["def f (x:«Nat») : Int = 1", "`Nat`", "later syntax, and dex2c reads that of February 2021: write `Int`"],
    [":html «imshow» []", "`imshow`", "`import png`"],
    [":p case 1 of «Jsut» x -> x", "`Jsut`", "`Just`"],
    [":p «monoidOf_» 0 max", "`monoidOf_` is not defined"],
    [":p «%get 1»", "`%get` is not a primitive"],
  ],
  redefinition: [
    [":p \\{a = x, b = «x»}. x", "`x` is bound twice"],
    ["x = 1\n«x» = 2", "`x` is already defined", "first definition"],
    [":p \\(a, «a»). a", "`a` is bound twice"],
    ["data T =\n  A\n  «A»", "`A` is bound twice"],
    ["data T a «a» = MkT", "`a` is bound twice"],
  ],
  "type-mismatch": [
    ["x : {a:Int & b:Int} = «{a = 1}»", "expected `{a: Int32 & b: Int32}`", "a field `b` is missing"],
    ["«{a}» = {a = 1, b = 2}", "this pattern matches `{a: Int32}`", "no place for the field `b`"],
    ["x : {a:Int | b:Int} = «{| c = 1 |}»", "found `{c: Int32 | ..._}`", "no place for the case `c`"],
    ["def f (r:{a:Int & ...s}) : ({&...s}) = «r»", "expected `{ & ...s}`"],
    [":p \\r. [{a = 1, ...r}, «{b = 1, ...r}»]", "expected `{a: Int32 & ..._}`"],
    [":html «1»", "expected `List Word8`"],
    [':p unsafeIO do %ffi puts Int «"text"»', "a C function cannot take `List Word8`", "`withCString`"],
    [":p unsafeIO do %ffi f «(Fin 2)»", "a C function cannot give `Fin 2`"],
    ["x = [4, 5]\n:p for i. x«[i]»", "expected `Fin 2`", "write `x.i` for `x[i]`"],
    [":p mod«(1, 2)»", "expected", "write `f x y` for `f(x, y)`"],
    [":p 2.0 * «3»", "expected `Float32`, found `Int32`", "`IToF`"],
    [":p [4, 5].«0»", "expected `Fin 2`, found `Int32`", "`k@_`"],
    ["def f (u:rows=>Int) (v:cols=>Int) : Int = sum for i. u.i * v.«i»", "expected `cols`, found `rows`"],
    [":p [[1, 2], «[3]»]", "has 1 element, but its index set `Fin 2` has 2"],
    ["t : i:(Fin 2) => (..i) => Int = [[1], «[2]»]", "`..i` has 2 elements"],
    ["def f (AsList len t:List Int) : Fin 2 => Int = «t»", "found `(Fin len) => Int32`"],
    [":p min 1 2 «3»", "`min` gives `Int32` after 2 arguments"],
    [":p withState [1] \\r. r.«()»", "`r` has the type `Ref h ((Fin 1) => Int32)`", "`!`"],
    [":p withState 1 \\r. 1 + «r»", "found `Ref h Int32`", "`get`"],
    [":p 1.0 + «pow 2.0»", "found `Float32 -> Float32`", "argument missing"],
    [":p if True then «1»", "expected `Unit`", "without `else`"],
    [":p if True then 1 else «'a' == 'b'»", "expected `Int32`, found `Bool`"],
    ["«(a, b)» = 1", "this pattern matches `(_ & _)`, but the value has the type `Int32`"],
    [":p \\f. f «f»", "expected `_`", "contain itself"],
    ["data Bool = Yes\n:p if «Yes» then 1 else 2", "expected `Bool`, found `Bool`", "same name"],
    [":p FToF32 1.0 «/» FToF64 1.0", "cannot scale `Float32` by `Float64`"],
    [":p «yieldAccum» (AddMonoid Float) \\r. r += True", "a monoid on `Float32` cannot accumulate `Bool`"],
    [":p yieldAccum (AddMonoid (Unit=>Int)) \\t. t!() «+=» 1", "cannot add `Int32` to `t`"],
    [":p «%add True True»", "takes integers or floats, not `Bool`"],
    [":p %inject «1»", "an index in a range"],
  ],
  "ambiguous-type": [
    [":p sum for «k». 1.0", "cannot infer the index set of `k`", "annotation"],
    [":p \\«x». x", "the type of `x`"],
    [":p «Nothing»", "the implicit `a` of `Nothing`"],
    [":p «[]»", "this table's elements"],
    [":p 0@«_»", "this `_`"],
    [":p for «(i, j)». [1].i", "the index set of `(i, j)`", "so far it is `(Fin 1 & _)`"],
  ],
  "irreducible-type": [
    ["def f (k:Int) : Fin «(k + 1)» => Int = zero", "cannot hold the computation `(k + 1)`", "bind it"],
    ["t = for i:(Fin 2) j:(..i). 1\n:p t.«(1@_)»", "the index must be a name"],
  ],
  escape: [
    [":p withState 0 \\counter. «counter»", "the reference `counter` would escape its handler"],
    [":p withState 0 \\counter. «Just counter»", "`counter`", "`Maybe (Ref h Int32)`"],
    [":p for i:(Fin 2).\n  k = ordinal i\n  «iota (Fin k)»", "where `k` is not in scope", "`toList`"],
    [':p case "a" of AsList k t -> «t»', "`(Fin k) => Word8`"],
    [":p\n  early = zero\n  k = FToI 2.0\n  early + «iota (Fin k)»", "where `k` is not in scope"],
  ],
  effect: [
    [":p «assert True»", "`Except`"],
    [':p «print "hello"»', "`IO`"],
    [":p «%ffi rand Int»", "`%ffi` has the effect `IO`"],
    [":p yieldAccum \\total. «get total» + 1", "`get` has the effect `State` on `total`", "an accumulator"],
    [":p withReader 1 \\env. «env := 2»", "`:=` has the effect `State` on `env`", "read-only"],
    [":p withState 1 \\s. «s += 2»", "`Accum` on `s`", "a state"],
    [":p withState 1 \\s. view i:Unit. «get s»", "`State` on `s`", "`view`"],
    [":p withState 1 \\s.\n  peek = \\(). «get s»\n  peek ()", "`State` on `s`", "pure unless"],
    [":p withState 1 \\s. fold 0 \\i:Unit c. «get s»", "`State` on `s`", "allows no effects"],
    ["def f (cell:Ref h Int) : Int = «get cell»", "`State` on `cell`", "the type of `f`"],
    ["def f (cell:Ref h Int) : Int = «withState 0 \\own. get cell»", "`State` on `cell`"],
    ["def f (g:Int -> {|e} Int) : Int = «g 1»", "`g` may have any effects `e`"],
  ],
  pattern: [
    ["«{| a = x |}» = {| a = 1 |}", "a variant pattern can fail"],
    [
      "f = \\v. case v of\n  {| a = x |} -> x\n  «{| ...rest |}» -> 0",
      "`a` has an alternative too",
      "`{| a | ...rest |}`",
    ],
    ["f = \\v. case v of\n  {| ...one |} -> 1\n  «{| ...two |}» -> 2", "only one alternative"],
    ["f = \\v. case v of\n  {| a = x |} -> x\n  «Nothing» -> 2", "must be a variant pattern"],
    ["«(Just x)» = Just 1", "can fail", "`case`"],
    [":p case Just 1 of «_» -> 1", "must start with a constructor"],
    [":p case Just 1 of «Just x y» -> 1", "`Just` has 1 field, but this pattern has 2"],
    ["N = 1\n:p \\«N». 1", "`N` is not a constructor"],
  ],
  "missing-instance": [
    [":p «sum» [[True]]", "no instance `Add Bool`, which `sum` needs", "`Add ((Fin 1) => Bool)`"],
    ["def f (x:t) : Bool = x «==» x", "`Eq t`", "`[Eq t]`"],
    [":p 7 «/» 2.0", "`VSpace Int32`", "`idiv`"],
    [":p «-True»", "which `-` needs"],
    ["data T = MkT Int\ninstance «VSpace T»\n  scaleVec = \\_ t. t", "`Add T`, which this instance needs"],
    ["def f [AccumMonoid g Int] (r:Ref h Int) : {Accum h} Unit = r «+=» 1", "monoid of `r`", "[AccumMonoid h Int32]"],
  ],
  "overlapping-instances": [
    [
      `${SHAPE}instance Shape (a & Int)\n  area = \\_. 1.0\ninstance Shape (Int & a)\n  area = \\_. 2.0\n:p «area» (1, 2)`,
      "2 instances provide `Shape (Int32 & Int32)`",
      "declared here",
    ],
  ],
  instance: [
    [`${SHAPE}instance Shape Int\n  «aera» = IToF`, "`aera` is not a method of `Shape`", "`area`"],
    [`${SHAPE}instance Shape Int\n  area = IToF\n  «area» = IToF`, "defined twice"],
    ["instance «Monoid Int»\n  mempty = 0", "does not define `mcombine`"],
    ["instance «Maybe Int»\n  x = 1", "is not an interface"],
    ["instance «Data Int»\n  x = 1", "built in"],
    [`instance «IndexSet (Maybe Int)»${INDEX_METHODS}`, "distinct variables"],
    [`instance [Eq a] «IndexSet (Maybe a)»${INDEX_METHODS}`, "can depend only on"],
    [`data T = A\nt = iota T\ninstance «IndexSet T»${INDEX_METHODS}`, "already been used"],
    [`data T = A\ninstance IndexSet T${INDEX_METHODS}\ninstance «IndexSet T»${INDEX_METHODS}`, "already has"],
  ],
  "not-index-set": [
    [":p size «{a:Fin 2 & b:Float}»", "`Float32` is not an index set"],
    [":p for x:«Int». x", "`Int32` is not an index set", "`Fin n`"],
    ["T = «(Fin 2 & Float)» => Int", "`(Fin 2 & Float32)` to be an index set, but `Float32` is not"],
    ["def count (i:a) : Int = size a\n:p «count» 1.5", "`Float32` is not an index set, as `count` needs"],
    [":p\n  def count (t:Type) : Int = size t\n  count «Float»", "as `count` needs"],
    [":p map «size» [Float]", "may be given any type"],
  ],
  "not-data": [
    [":p «yieldState» {f = \\x:Int. x} \\r. ()", "is not data"],
    [":p «withState» (1, sq >>> IToF >>> sin) \\r. 0", "`Int32 -> Float32` is not data"],
    ["def hold (x:a) : a = withState x get\n:p («hold» not) True", "`Bool -> Bool` is not data, as `hold` needs"],
    ["def f (g:(a:Type ?-> a -> a)) : Int = g 1\n:p f \\x. «withState» x get", "not known to be data", "`Data a ?=>`"],
  ],
  "literal-range": [
    [":p «2147483648»", "does not fit in `Int32`", "`x : Int64"],
    [":p 'a' + «256»", "`Word8`", "0 to 255"],
    [":p «1.0e39»", "`Float32`", "`x : Float64"],
  ],
  limit: [[`${SHAPE}instance [Shape (a & a)] Shape a\n  area = \\_. 1.0\n:p «area» 1`, "does not end"]],
  import: [["import «nowhere»", "cannot find the module `nowhere`", "png, diagram, plot, parser"]],
  syntax: [
    ["def twice(x:Float) -> «Float» = x + x", "expected", "write `def f (x:a) (y:b) : c = ...`"],
    ["«%bench» sum\n:p 1", "a name in double quotes"],
    ["«%passes» lexer\n:p 1", "`lexer` is not a pass", "parse, typed"],
    [":p unsafeIO do «%ffi θ Int»", "the name of a C function"],
  ],
};

for (const [code, mistakes] of Object.entries(MISTAKES)) {
  for (const [marked, message, note] of mistakes) {
    test(`${code}: ${marked}`, () => {
      const text = marked.replace(/[«»]/g, "");
      const diagnostics = check(text).blocks.flatMap(({ diagnostic }) => diagnostic ?? []);
      assert.is(diagnostics.length, 1, diagnostics.map((each) => each.message).join("; "));
      const [{ span, notes, ...found }] = diagnostics;
      assert.is(found.code, code, found.message);
      assert.ok(found.message.includes(message), found.message);
      assert.is(`${text.slice(0, span.start)}«${text.slice(span.start, span.end)}»${text.slice(span.end)}`, marked);
      assert.ok([span, ...notes.flatMap((each) => each.span ?? [])].every(({ file }) => !file.library));
      const advice = notes.map((each) => each.text).join("; ");
      if (note) assert.ok(advice.includes(note), advice);
    });
  }
}

const outcomes = (text) =>
  check(text).blocks.map(({ diagnostic, consequent }) => (consequent ? "consequent" : (diagnostic?.code ?? "ok")));

test("a failed block binds nothing, and its name may be defined again", () => {
  assert.equal(outcomes("x = 1 + True\ny = x\n:p y\nx = 2\n:p x\n:p x + True"), [
    ...["type-mismatch", "consequent", "consequent"],
    ...["ok", "ok", "type-mismatch"],
  ]);
});

test("errors that follow from a failed block are marked, and others are not", () => {
  assert.equal(outcomes("def f (x:Int) : Int = x +* )\n\n:p f 1\n:p g 1"), ["syntax", "consequent", "unbound-name"]);
  assert.equal(outcomes("sum = 1 + True\n:p sum + 1"), ["type-mismatch", "consequent"]);
  assert.equal(outcomes("import nowhere\n:p showPlot"), ["import", "consequent"]);
  assert.equal(outcomes("instance Add Bool\n  add = 1\n:p True + True\n:p True * True"), [
    "instance",
    "consequent",
    "missing-instance",
  ]);
});

test("a mistake near what only resembles the later syntax is not blamed on it", () => {
  for (const text of [
    ":p sum[1, 2] + 1.0",
    "def f (x:Int) : (Fin 3) -> Int = x +* )",
    "def f (x:Int) = x",
    ':p "x[i]" )',
  ]) {
    assert.not.match(JSON.stringify(check(text).blocks[0].diagnostic.notes), "later syntax");
  }
});

test("a mismatch of index sets says where each came from", () => {
  const text = "def f (x:n=>Float) (y:m=>Float) : Float = sum for i. x.i * y.i";
  assert.equal(
    check(text).blocks[0].diagnostic.notes.map(({ text: note, span }) => [note, span.start]),
    [
      ["`m` comes from here", text.indexOf("m=>")],
      ["`n` comes from here", text.indexOf("i * y")],
    ],
  );
});

test("an expression beyond the limits is a diagnostic, and the next block is still checked", () => {
  assert.equal(outcomes(`:t ${Array(50_000).fill("1").join(" + ")}\n:t 1`), ["limit", "ok"]);
});

test.run();
