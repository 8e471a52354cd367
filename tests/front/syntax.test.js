import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseFile } from "../../dist/front/syntax/parse.js";
import { printSyntax } from "../../dist/front/syntax/print.js";

const parse = (text) => parseFile({ name: "t.dx", text, library: false });

function tree(text) {
  const blocks = parse(text);
  assert.equal(
    blocks.flatMap((block) => block.diagnostic?.message ?? []),
    [],
  );
  return printSyntax(blocks).replace(/\s+/g, " ").trim();
}

const EXPRESSIONS = {
  literals: [
    ["f 1 2. 2.5 1.5e-3 1e3 () _", "(f 1 2.0 2.5 0.0015 1000.0 () _)"],
    ["9223372036854775807", "9223372036854775807"],
    ["(-1, -0.0, -x)", "(, -1 (, -0.0 (negate x)))"],
    ["f 'a' ''' '\\n' '\\''", "(f (character 97) (character 39) (character 10) (character 39))"],
    ["f '\\65' '\\x41' '\\o101' 'Ł'", "(f (character 65) (character 65) (character 65) (character 65))"],
    ['"\\SOH\\SO\\&H\\^A\\"\\\\ -- a\nb"', '"\\u0001\\u000eH\\u0001\\"\\\\ -- a\\nb"'],
    ["f x' v_2'' θ (+) (,)", "(f x' v_2'' θ + ,)"],
    ["f [] [1,-2]", "(f (table) (table 1 -2))"],
  ],
  dots: [
    ["f t.i.j u . k", "(f (. (. t i) j) (. u k))"],
    ["2.*v", "(* 2.0 v)"],
    ["2.0.*v", "(.* 2.0 v)"],
    ["1..i", "(. 1.0 i)"],
    ["get r!t.i", "(get (. (! r t) i))"],
    ["\\x.\\y.-x", "(lambda x (lambda y (negate x)))"],
  ],
  precedence: [
    ["a + b * c - d", "(- (+ a (* b c)) d)"],
    ["f -1", "(- f 1)"],
    ["-f x * -y", "(* (negate (f x)) (negate y))"],
    ["i + 1 < n * 2", "(< (+ i 1) (* n 2))"],
    ["p || a == b && q", "(|| p (&& (== a b) q))"],
    ["a ~~ b * c", "(~~ a (* b c))"],
    ["i@n == j", "(== (@ i n) j)"],
    ["a + b `mod` c == 0", "(== (mod (+ a b) c) 0)"],
    ["r := f $ g $ x + 1 : T", "(:= r (f (g (annotate (+ x 1) T))))"],
    ["a <|> b + c", "(+ (<|> a b) c)"],
    ["(a, b, c)", "(, a (, b c))"],
    ["(a | b & c -> d)", "(& (| a b) (-> c d))"],
    ["(\\x. x, 1)", "(, (lambda x x) 1)"],
    ["a + for i. b + c", "(+ a (for i (+ b c)))"],
  ],
  types: [
    ["n => m => a -> b --o c", "(-> (=> n (=> m a)) (--o b c))"],
    ["n:Type ?-> Eq n ?=> n", "(?-> (: n Type) (?=> (Eq n) n))"],
    ["i:n => (..i) => a -> b", "(=> (: i n) (-> (=> (.. _ i) a) b))"],
    [
      "a -> {Read h, Accum g, State s, Except, IO | e} b",
      "(-> a (effects (Read h) (Accum g) (State s) Except IO |e) b)",
    ],
    ["a -> {|e} b -> {} c", "(-> a (effects |e) (-> b (effects) c))"],
    ["f (a..b) (a<..b) (a..<b) (a<..<b)", "(f (.. a b) (<.. a b) (..< a b) (<..< a b))"],
    ["f (a..) (a<..) (..b) (..<b)", "(f (.. a _) (<.. a _) (.. _ b) (..< _ b))"],
    ["(x) : n => a", "(annotate x (=> n a))"],
    ["x : Int", "(annotate x Int)"],
  ],
  binders: [
    ["\\x y:Int. x", "(lambda x (lambda (: y Int) x))"],
    ["\\x:n=>m=>Float y:(n=>k). x", "(lambda (: x (=> n (=> m Float))) (lambda (: y (=> n k)) x))"],
    ["\\n ?-> \\d ?=> \\x --o x", "(lambda?-> n (lambda?=> d (lambda--o x x)))"],
    ["for_ i j:(Fin 3). i", "(for_ i (for (: j (Fin 3)) i))"],
    ["rof i. rof_ j. view k. i", "(rof i (rof_ j (view k i)))"],
    ["while do x", "(while (lambda () x))"],
    ["t.%inject j + %shl 1 k", "(+ (. t (%inject j)) (%shl 1 k))"],
    ["%other a t.i c", "(%other a (. t i) c)"],
  ],
  patterns: [
    ["\\(a, _, ()) [p, q]. a", "(lambda (, a (, _ ())) (lambda (table p q) a))"],
    ["\\(C a (D) E b). a", "(lambda (C a (D) (E b)) a)"],
    ["\\C a b:T c. a", "(lambda (: (C a b) T) (lambda c a))"],
    ["\\{a=C p, b, ...r} {c, ...}. b", "(lambda (record (a (C p)) (b b) (... r)) (lambda (record (c c) (... _)) b))"],
    ["case v of {| a | a = p |} -> p", "(case v ((variant a (a p)) p))"],
    ["case v of {|a|b|...r|} -> {r}", "(case v ((widen a b r) (record (r r))))"],
  ],
  "records and variants": [
    ["f {} {,} {p=-1, q,} {p=1,...r}", "(f (record) (record) (record (p -1) (q q)) (record (p 1) (... r)))"],
    ["f {&} {p:A} {p:A & q:B &}", "(f (recordType) (recordType (p A)) (recordType (p A) (q B)))"],
    ["f {&...r} {|...r}", "(f (recordType (... r)) (variantType (... r)))"],
    ["f {|} {p:A |} {p:A | q:B}", "(f (variantType) (variantType (p A)) (variantType (p A) (q B)))"],
    ["f {| p | p = \\x. x |} {| p | ...v |}", "(f (variant p (p (lambda x x))) (widen p v))"],
    ["f #p #?p #&p #|p", "(f (iso field p) (iso case p) (iso moveField p) (iso moveCase p))"],
  ],
  layout: [
    ["\n  x = 1; y = 2\n -- note\n\n  f x\n  y", "(block (let x 1) (let y 2) (f x) y)"],
    ["\n  %instance d = e\n  def f (x:A) : B =\n    x\n  f", "(block (let @instance d e) (def f ((: x A)) B x) f)"],
    ["a +\nb $\n      c", "(+ a b c)"],
    ["(f\n  a\n+ b\n)", "(+ (f a) b)"],
    ["(for i.\n  x = i\n  x, 2)", "(, (for i (block (let x i) x)) 2)"],
    ["f (\\x.\n  y = x\n  y\n) z", "(f (lambda x (block (let y x) y)) z)"],
    ["(case x of\n  A -> 1\n  B y ->\n    y)", "(case x ((A) 1) ((B y) y))"],
    ["case x of\n  A -> case y of\n    B -> 1\n  C -> 2", "(case x ((A) (case y ((B) 1))) ((C) 2))"],
  ],
  conditionals: [
    ["if a then b else if c then d", "(if a b (if c d))"],
    ["if a then if b then c else d", "(if a (if b c d))"],
    ["if a then if b then c else d else e", "(if a (if b c d) e)"],
    ["if a\n  then if b then c\n  else d", "(if a (if b c) d)"],
    ["\n  if a then\n    b\n    c\n  d", "(block (if a (block b c)) d)"],
    ["\n  if a then\n    if b then c\n  else\n    d", "(if a (if b c) d)"],
    ["(if a then\n  f\n    b\n  else c)", "(if a (f b) c)"],
  ],
};

for (const [topic, cases] of Object.entries(EXPRESSIONS)) {
  for (const [source, expected] of cases) {
    test(`${topic}: ${JSON.stringify(source)}`, () => assert.is(tree(`:p ${source}\n`), `(print ${expected})`));
  }
}

const BLOCKS = [
  ["N = 3\n(+) = add\n(C a) = v", "(let N 3) (let + add) (let (C a) v)"],
  ["x : i:n => a = y\n(a, b) : (A & B) = p", "(let (: x (=> (: i n) a)) y) (let (: (, a b) (& A B)) p)"],
  ["def k : Int = 1", "(def k () Int 1)"],
  [
    "def f [C a, D] (n:Type) ?-> (MkV x y : V) --o\n: {IO} R =\n  x",
    "(def f ((?=> (: _ (C a))) (?=> (: _ D)) (?-> (: n Type)) (--o (: (MkV x y) V))) (effects IO) R x)",
  ],
  ["data T a n:Int =\n  A\n  B a k:Int (Fin k)", "(data (T a (: n Int)) (A) (B a (: k Int) (Fin k)))"],
  ["data (|) a = L a", "(data (| a) (L a))"],
  ["interface [S a] C a\n  m : a -> a\n  (<>) : a", "(interface ((S a)) (C a) (m (-> a a)) (<> a))"],
  ["interface C a where\n  m : a", "(interface () (C a) (m a))"],
  [
    "instance (n:Int) ?-> [D a] C (F a) b\n  m = 1\n  k =\n    2",
    "(instance ((?-> (: n Int)) (?=> (: _ (D a)))) (C (F a) b) (m 1) (k 2))",
  ],
  ["instance C Int where m = 1", "(instance () (C Int) (m 1))"],
  ["named-instance i : C Int\n  m = 1", "(instance i () (C Int) (m 1))"],
  ["@instance\nd = e\n@noinline def f (x:A) : A = x", "(let @instance d e) (def @noinline f ((: x A)) A x)"],
  [":t f\n:html g\nh x", "(type f) (html g) (print (h x))"],
  [":export _My_kernel2 \\x. x", "(export _My_kernel2 (lambda x x))"],
  ["import plot", "(import plot)"],
  [
    '%time\n:p 1\n%bench "a b"\nx = 1\n%passes parse imp\nx',
    "(%time (print 1)) (%bench (let x 1)) (%passes (print x))",
  ],
  ['f =\r\n  x = "a\r\nb"\r\n  x\r\n\r\n\'prose\r\n\r\nf\r\n', '(let f (block (let x "a\\nb") x)) (print f)'],
];

for (const [source, expected] of BLOCKS) {
  test(`blocks: ${JSON.stringify(source)}`, () => assert.is(tree(source), expected));
}

test("blocks cover the file, and each has its kind", () => {
  const pieces = [
    ["prose", "'Some (prose\n\"and more\n"],
    ["blank", "\n  -- a comment\n"],
    ["code", "f =\n  x = 1\n\n-- inside\n  x -- last\n"],
    ["recorded", "> 1\n>\n"],
    ["blank", "\n"],
    ["invalid", "x = = 1\n"],
    ["prose", "'ends at a line of spaces\n"],
    ["blank", "  \n"],
    ["code", "f"],
  ];
  const text = pieces.map(([, piece]) => piece).join("");
  assert.equal(
    parse(text).map(({ kind, span }) => [kind, text.slice(span.start, span.end)]),
    pieces,
  );
});

test("spans cover what was written", () => {
  const text = ":p (a + b) * f x.i -- note\n";
  const written = ({ span }) => text.slice(span.start, span.end);
  const { value } = parse(text)[0].item;
  assert.equal([value, value.head.arg, value.arg, value.arg.arg].map(written), [
    "(a + b) * f x.i",
    "(a + b)",
    "f x.i",
    "x.i",
  ]);
});

test("long sources parse, where quadratic work would not end", () => {
  const numbers = Array.from({ length: 100_000 }, (_, i) => i);
  assert.is(parse(`x = [${numbers.join(", ")}]`)[0].item.value.elements.length, 100_000);
  const lines = numbers.slice(0, 10_000).map((i) => `x${i} = f ${i} + 1\n`);
  assert.is(parse(lines.join("")).filter(({ kind }) => kind === "code").length, 10_000);
  assert.is(parse(`y =\n  ${lines.join("  ")}  x0`)[0].item.value.statements.length, 10_000);
  assert.is(parse(numbers.slice(0, 20_000).join(" + "))[0].item.value.arg.value, 19_999n);
});

test.run();
