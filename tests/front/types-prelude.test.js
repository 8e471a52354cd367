// The library's answers, worked out apart from it, in the reference interpreter.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { resultOf } from "../support/types.js";

const CASES = [
  ["[mod (-7) 3, mod 7 (-3), mod 2147483646 2147483647, mod 6 3]", "[2, -2, 2147483646, 0]"],
  ["[idivCeil 7 2, idivCeil (-7) 2, idivCeil (-7) (-2), idivCeil 6 2]", "[4, -3, 4, 3]"],
  ["map W8ToI [200, 3 << 2, 129 >> 7, 1 << 8, 6 .&. 3, 6 .|. 3]", "[200, 12, 1, 0, 2, 7]"],
  ["[41.0 / 41.0, sign (-3.0), abs (-2.5), clip (0.0, 1.0) 4.0, copysign (-2.0) 0.0]", "[1., -1., 2.5, 1., 2.]"],
  ["[atan2 0.0 (-1.0), tanh 100.0, sinh 1.0e-8]", "[3.1415927, 1., 1e-08]"],
  ["[isnan nan, isinf (-infinity), nan /= nan, nan <= nan, 1.0 ~~ 1.00001]", "[True, True, True, False, True]"],
  ["allclose [0.5] [0.0] [1.0] [1.25]", "True"],
  ["(internalCast Int64 2.75, internalCast Float 3)", "(2, 3.)"],
  ["[compare 1 2, compare (1, 2) (1, 2), compare [2, 1] [1, 9], EQ <> GT]", "[LT, EQ, GT, GT]"],
  [
    "(sum [1, 2, 3], prod [2.0, 4.0], any [False], all [True], reduce 0 max [3, 9, 4])",
    "(6, (8., (False, (True, 9))))",
  ],
  ["(mean [1.0, 2.0], std [10000.0, 10002.0])", "(1.5, 1.)"],
  ["(cumSum [1.0, 2.0], cumSumLow [1.0, 2.0], scan' 1 \\i:(Fin 2) c. 2 * c)", "([1., 3.], ([0., 1.], [2, 4]))"],
  ["map ordinal [argmin [1, 0, 0], argmax [5, 5, 1], argmin [0.0, nan, 7.0]]", "[1, 0, 1]"],
  ["(minimumBy fst [(1, 'a'), (1, 'b')], maximum [2, 7, 3])", "((1, 'a'), 7)"],
  ["map (maybe (-1) ordinal) (map (searchSorted [1, 3, 3, 8]) [0, 3, 4, 9])", "[-1, 2, 2, 3]"],
  ["linearSearch [4, 5, 4] 4", "(Just (2@Fin 3))"],
  ["(seqMaybes [Just 1, Just 2], seqMaybes [Just 1, Nothing])", "((Just [1, 2]), Nothing)"],
  ["[reverse [1, 2, 3], padTo _ 0 [7], slice [1, 2, 3, 4] 1 _]", "[[3, 2, 1], [7, 0, 0], [2, 3, 4]]"],
  ["axis2 [[[1, 2]], [[3, 4]]]", "[[[1], [3]], [[2], [4]]]"],
  ["unzip (zip [1, 2] [True, False])", "([1, 2], [True, False])"],
  ["castTable (Fin 3) [1, 2]", "failed: Table size mismatch in cast"],
  ["(tail [1, 2, 3] 1, tail [1] 5)", "((AsList 2 [2, 3]), (AsList 0 []))"],
  ['concat ["ab", "", "c"] <> "d"', '(AsList 4 "abcd")'],
  ["filter (\\x. x > 1) [3, 1, 2]", "(AsList 2 [3, 2])"],
  ["yieldAccum (ListMonoid Int) \\l. for i:(Fin 3). append l (ordinal i)", "(AsList 3 [0, 1, 2])"],
  ["(applyN 3 1 (\\x. 2 * x), iter \\i. if i * i > 10 then Done i else Continue)", "(8, 4)"],
  ["boundedIter 2 0 \\i. if i == 5 then Done i else Continue", "0"],
  ["linspace (Fin 4) 1.0 3.0", "[1., 1.5, 2., 2.5]"],
  ["([[1.0, 2.0]] ** [[3.0], [4.0]], [1.0, 2.0] .** [[3.0, 4.0]])", "([[11.]], [11.])"],
  ["[inner [2.0] [[3.0, 4.0]] [1.0, 1.0], evalpoly [1.0, 0.0, 2.0] 3.0, dot [2.0] [4.0]]", "[14., 11., 8.]"],
  ["(softmax [1000.0, 1000.0], logsumexp [5.0])", "([0.5, 0.5], 5.)"],
  ["sqrt (MkComplex (-4.0) 0.0)", "(MkComplex 0. 2.)"],
  ["round (MkComplex 1.6 (-2.5))", "(MkComplex 2. -3.)"],
  ["cosh (MkComplex 1.0 1.0) ~~ MkComplex 0.83373 0.9888977", "True"],
  ["tan (MkComplex 1.0 1.0) ~~ MkComplex 0.2717526 1.0839233", "True"],
  ["log1p (MkComplex 0.0 1.0) ~~ MkComplex 0.3465736 0.7853982", "True"],
  ["tanh (MkComplex 200.0 0.0)", "(MkComplex 1. 0.)"],
  ["[rand (newKey 0), rand (newKey 1), rand (newKey (-1))]", "[0.00032959032, 0.9461821, 0.5000567]"],
  ["randn (newKey 42) ~~ 0.31310543", "True"],
  ["(rand (-1) < 1.0, randIdx (-1) == (2@Fin 3), randInt (newKey 42) >= 0)", "(True, (True, True))"],
  ["categorical [-100.0, 0.0, -100.0] (newKey 1)", "(1@Fin 3)"],
];

for (const [expression, value] of CASES) test(expression, () => assert.is(resultOf(`:p ${expression}`), value));

test("keys are Threefry-2x32's, bit for bit", () => {
  const vectors = [
    ["hash 0 0", 0x6b20015999ba4efen],
    ["hash (-1) (-1)", 0x1cb996fcbb002be7n],
    ["newKey (-1)", 0x08a8003b75cb0abbn],
    ["hash (newKey 42) 1", 0xaa7d4e4cc9c535ffn],
  ];
  for (const [expression, bits] of vectors) assert.is(resultOf(`:p ${expression}`), String(BigInt.asIntN(64, bits)));
});

test("a random Float64 keeps all 52 bits", () => {
  assert.is(Number(resultOf(":p rand 4503599627370495", 64)), 1 - 2 ** -52);
});

test.run();
