// Loop nests of many shapes, and the Dex that runs them at sizes around each block size.
import * as assert from "uvu/assert";
import { examine } from "./examine.js";

export const HELPERS = `
def next (i:n) : n = if ordinal i + 1 < size n then unsafeFromOrdinal n (ordinal i + 1) else i
def previous (i:n) : n = if ordinal i > 0 then unsafeFromOrdinal n (ordinal i - 1) else i
def wrap (i:n) (by:Int) : n = mod (ordinal i + by) (size n) @ n
def clamp (i:n) (by:Int) : n = clip (0, size n - 1) (ordinal i + by) @ n
def padded (u:n=>m=>Float) (i:Int) (j:Int) : Float =
  if i >= 0 && i < size n && j >= 0 && j < size m then u.(i@n).(j@m) else 0.0
def exact (v:Float) : Float = IToF (rem (FToI v) 11)
def square (x:n=>m=>Float) : n=>n=>Float = for i j. IToF (rem (ordinal i * 5 + ordinal j * 3) 7 - 3) + IToF (size m)
def blur (u:n=>m=>Float) : n=>m=>Float = for i j. u.(clamp i (-1)).j + u.(clamp i 2).(next j) - u.i.j
`;

/** Each is a function of `x : n=>m=>Float`, `y : m=>p=>Float` and `k : Int` that gives a table of rows. */
export const NESTS = {
  clamped: "for i j. x.i.(next j) - 2.0 * x.(previous i).(previous j)",
  walled:
    "for i j. if ordinal i == 0 || ordinal j == 0 || ordinal j == size m - 1 then x.i.j else x.(previous i).(next j)",
  periodic: "for i j. x.i.(wrap j 2) + 3.0 * x.(wrap i 1).(wrap j (-1))",
  padding: "for i:n j:m. padded x (ordinal i - 1) (ordinal j + 2) - padded x (ordinal i) (ordinal j - k)",
  wrapping: "for i j. if ordinal j + (2147483647 - k) >= 0 then x.i.j else x.i.(clamp j k)",
  convolution:
    "for i j. sum for a:p. sum for b:(Fin k). IToF (ordinal a - ordinal b) * x.(clamp i (ordinal a)).(clamp j (ordinal b - 1))",
  steps: "applyN k x \\u. for i j. u.i.(next j) - u.(next i).j",
  product: "x ** y",
  transposed: "for a b. 1.0 + sum for j. y.j.a * x.b.j",
  distances: "for i a. (sum for j. sq (x.i.j - y.j.a)) - sum for j. x.i.j * y.j.a",
  accumulated: "yieldAccum \\r:(Ref _ (n=>p=>Float)). for i j a. r!i!a += x.i.j * y.j.a",
  diagonal: "(\\t. for a b. t.a.b.b) $ yieldAccum \\r:(Ref _ (n=>p=>p=>Float)). for i j a. r!i!a!a += x.i.j * y.j.a",
  packed: "for a:p _:Unit. sum for i. min 50.0 (sum for j. sq (x.i.j - IToF (ordinal a)))",
  iteration: "for i j. fst $ applyN k (x.i.j, 1.0) \\(a, b). select (a > b) (a - b, b) (a + 2.0, x.i.j)",
  unbounded: "for i j. yieldState x.i.j \\r. while do\n  r := get r + 3.0\n  get r < 7.0",
  columns: "for _:Unit j.\n  total = sum for i. x.i.j\n  sum for i. x.i.j * total",
  siblings: "for i _:Unit. sum x.i - 2.0 * vdot x.i x.i",
  vectors:
    "for i. sum for j.\n  gap = [x.i.j, 1.0, IToF (rem (ordinal j) 5)]\n  if ordinal j == k then zero else vdot gap gap .* gap",
  below: "for i j:m. sum for l. if ordinal l < ordinal j then x.i.l * x.i.j else 0.0",
  above: "for i. for j:m. sum for l:m. if ordinal l <= ordinal j then 1.0 else x.i.l",
  banded: "for j:m l:m. if ordinal l >= ordinal j - k && ordinal l <= ordinal j + 2 then IToF (ordinal l) else -1.0",
  pairs:
    "for _:Unit _:Unit. sum for j:m. sum for l:m. if ordinal l > ordinal j then IToF (rem (ordinal l * ordinal j) 7) else 0.0",
  horner: "for i j. evalpoly [1.0, -2.0, 0.0, 3.0, 1.0, 2.0] x.i.j - pow x.i.j 3.0",
  backwards: "for i j. yieldState x.i.j \\r. rof_ a:(Fin 5). r := 2.0 * get r + IToF (ordinal a)",
  pointwise:
    "fst $ applyN k (x, x) \\(u, v). (for i j. if u.i.j > 0.0 then v.i.j - u.i.j else x.i.(wrap j 1), for i j. u.i.j + abs v.i.j)",
  extremes: "for i. if size m == 0 then zero else [maximum x.i, IToF (ordinal (argmin x.i))]",
  minPlus: "for i a. if size m == 0 then 0.0 else minimum for j. x.i.j + y.j.a",
  scaledRows: "for i. sum for j. x.i.j .* y.j",
  pairSum: "for i a. sum for (j, b):(m & Fin k). x.i.j * y.j.a * IToF (ordinal b + 1)",
  chain:
    "for i.\n  w = for a. exact (sum for j. x.i.j * y.j.a)\n  total = sum w\n  for j. sum for a. (w.a - exact total) * y.j.a",
  rowTotals: "for i _:Unit. sum for a. sq (exact (sum for j. x.i.j * y.j.a))",
  grandTotal: "for _:Unit _:Unit. sum for i. sum for a. exact (sum for j. x.i.j * y.j.a)",
  gram: "for i i':n. sum for j. x.i.j * x.i'.j",
  lowerGram: "for i i':n. if ordinal i' <= ordinal i then sum for j. x.i.j * x.i'.j else 0.0",
  gated: "for i a. sum for j. if x.i.j > 0.0 then x.i.j * y.j.a else y.j.a - 1.0",
  gatheredRows: "for i:n a. sum for j. x.(rem (ordinal i * 3) (size n) @ n).j * y.j.a",
  correlation:
    "for i _:Unit.\n  count = size m - k\n  sum for j:(Fin count). IToF (ordinal j) * sum for b:(Fin k). x.i.((ordinal j + ordinal b)@m) * IToF (ordinal b + 1)",
  strided:
    "for i _:Unit.\n  half = idiv (size m) 2\n  sum for j:(Fin half). x.i.((2 * ordinal j)@m) * x.i.(clip (0, size m - 1) (2 * ordinal j + 2) @ m)",
  upsampled: "for i j:m. x.i.(idiv (ordinal j) 3 @ m) + IToF (rem (ordinal j) 3)",
  butterflies:
    "for i. fst $ applyN k (x.i, 1) \\(u, span).\n  next = for j:m.\n    (group, at) = (idiv (ordinal j) span, rem (ordinal j) span)\n    other = u.(rem (group * span + at + span) (size m) @ m)\n    if rem group 2 == 0 then u.j + other else other - u.j\n  (next, 2 * span)",
  negativeGroups: "for i j. x.i.j + IToF (idiv (ordinal j) (k - 4) + 3 * rem (ordinal j) (k - 4))",
  rowScans: "for i. reverse $ scan' 0.0 \\j c. exact (c + (reverse (cumSum x.i)).j)",
  columnScans: "transpose for j. scan' 1.0 \\i c. exact (2.0 * c - x.i.j)",
  transpose: "for j i. x.i.j",
  tables: "for i. applyN k x.i \\u. if sum u > 0.0 then for j. u.(next j) else for j. u.j + 1.0",
  ragged: "for i _:Unit.\n  count = rem (ordinal i) 4\n  sum for b:(Fin count). sum x.i * IToF (ordinal b)",
  scatter: "yieldAccum \\r:(Ref _ (n=>m=>Float)). for i j. r!i!(mod (FToI x.i.j) (size m) @ m) += sq x.i.j",
  spread: "yieldAccum \\r:(Ref _ (m=>p=>Float)). for i j a. r!j!a += x.i.j * y.j.a",
  gather: "for i _:Unit. sum for j. if x.i.j > 0.0 then x.i.(rem (FToI x.i.j) (size m) @ m) else 1.0",
  pipeline: "blur (blur x + blur (x * x))",
  pyramid:
    "(\\u. for i:n j. u.(clip (0, size n - 1) (2 * ordinal i) @ n).j + u.(clip (0, size n - 1) (2 * ordinal i + 3) @ n).j) (blur x)",
  fields:
    "fst $ applyN k (x, x) \\(u, v).\n  u' = for i j. exact (u.i.j + v.(previous i).j)\n  (u', for i j. exact (v.i.j - u'.i.(next j)))",
  decay: "applyN k x \\u. for i j. exact (u.i.j + x.i.(next j))",
  lookup: "for i j. x.i.(mod (FToI x.i.j) 4 * idiv (size m - 1) 3 @ m)",
  redBlack:
    "yieldState x \\r. for_ s:(Fin k). for_ i.\n  half = idiv (size m) 2\n  for_ j:(Fin half). r!i!((2 * ordinal j)@m) := get r!i!((2 * ordinal j + 1)@m) + IToF (ordinal s)",
  sweep: "yieldState x \\r. for_ i j. r!i!j := exact (get r!(previous i)!j + get r!i!(previous j))",
  leftLooking:
    "square x |> \\s. yieldState zero \\r. for_ j:n.\n  l = get r\n  rest = \\i. s.i.j - sum for c:(..<j). l.i.(%inject c) * l.j.(%inject c)\n  for_ i:(j..). r!(%inject i)!j := exact (rest (%inject i) + rest j)",
  rightLooking:
    "yieldState (square x) \\r. for_ c:n.\n  a = get r\n  for_ i:(c<..). for_ j:(c<..). r!(%inject i)!(%inject j) := exact (a.(%inject i).(%inject j) - a.(%inject i).c * a.c.(%inject j))",
  substitution:
    "yieldState x \\r. for_ i:n.\n  u = get r\n  r!i := for j. exact (u.i.j - sum for c:(..<i). IToF (rem (ordinal i + ordinal c) 3) * u.(%inject c).j)",
};

export const definition = (name, body) => `${name} = \\x:(n=>m=>Float) y:(m=>p=>Float) k:Int. ${body}\n`;

/** The source of `f`, which is the nest of that name or has that body. */
export const nestSource = (nest) => HELPERS + definition("f", NESTS[nest] ?? nest);

/** The same with `f` the adjoint of the nest for `x`. */
export const adjointSource = (name) =>
  `${HELPERS}${definition("g", NESTS[name])}f = \\x y k w. snd (vjp (\\t. g t y k) x) w\n`;

// Small whole numbers keep every sum exact, in whatever order it is made.
const SWEEP = `
def filled (n:Type) (m:Type) (seed:Int) : n=>m=>Float = for i j. IToF (rem (ordinal i * 7 + ordinal j * seed + rem (ordinal j) 5) 9 - 4)
def digest (t:n=>m=>Float) : Int = sum for i. sum for j. FToI t.i.j * (1 + rem (ordinal i * 31 + ordinal j) 17)
shapes = [[0, 3, 3], [3, 0, 3], [3, 3, 0], [1, 1, 1], [2, 2, 2], [5, 4, 3], [6, 16, 16], [7, 17, 17], [33, 5, 2], [2, 65, 33], [41, 3, 9], [2, 259, 2], [197, 2, 2]]
fewerShapes = [[0, 3, 3], [3, 0, 3], [1, 1, 1], [7, 17, 2], [37, 2, 2]]
`;

export const sweep = (expression, shapes = "shapes") => `:p for s.
  [a, b, c] = ${shapes}.s
  (x, y, k) = (filled (Fin a) (Fin b) 3, filled (Fin b) (Fin c) 4, rem (a + c) 4)
  ${expression}
`;

/** These take too many steps for the interpreter at the larger sizes. */
const CUBIC = /Looking|substitution|gram|Gram|banded|below|above|pairs|convolution|packed/;

/** Dex that prints a digest of each of these nests at every size. */
export const digests = (names) =>
  names
    .map(
      (name) =>
        definition(`${name}'`, NESTS[name]) +
        sweep(`digest (${name}' x y k)`, CUBIC.test(name) ? "fewerShapes" : "shapes"),
    )
    .join("");

const interpretations = new Map();

/** Asserts that the text, which may use the helpers, gives what the interpreter does. That runs once for each text. */
export async function agrees(text, options) {
  const { problems, reference } = await examine("nests.dx", HELPERS + SWEEP + text, { ...options, interpretations });
  assert.ok(problems.length === 0, problems.join("\n\n"));
  assert.ok(reference.length > 0);
  return reference;
}
