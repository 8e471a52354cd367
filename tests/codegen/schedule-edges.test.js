// Nests that look like one that a pass rearranges, but for one detail that forbids it or needs care.
import { suite } from "uvu";
import { agrees } from "../support/nests.js";

const test = suite("schedule edges");

const check = (text) => agrees(text, { schedule: "auto", threadThreshold: 2 });

test("an elimination's updates do not wait while a loop collects the elements", () =>
  check(`@noinline
def watched (x:n=>n=>Float) (last:n) : n=>n=>Float = yieldState x \\seen.
  yieldState x \\r. for_ c:n.
    seen!c := for j. get r!last!j
    for_ i:(c<..). for_ j:(c<..). r!(%inject i)!(%inject j) := get r!(%inject i)!(%inject j) - x.(%inject i).c * x.c.(%inject j)
  ()
:p for s.
  n = [3, 35].s
  digest (watched (filled (Fin n) (Fin n) 3) ((n - 1)@_))
`));

test("a repeated diagonal is no transposition", () =>
  check(`@noinline
def diagonals (x:n=>n=>Float) : n=>n=>Float =
  t = for a:n. cumSum x.a
  for j:n k. t.k.k
:p for s.
  n = [3, 5].s
  digest (diagonals (filled (Fin n) (Fin n) 3))
`));

test("bands reach rows at a distance that is an Int, or at which an Int wraps", () =>
  check(`def shifted (u:n=>m=>Float) (by:Int) : n=>m=>Float =
  t = for i. cumSum u.i
  for i j. t.(clamp i by).j + t.i.j
:p for s.
  k = [2, 2147483647, 2000000000].s
  n = 9 + rem k 2
  u = filled (Fin n) (Fin n) 3
  (digest (shifted u (max k 0)), digest (shifted u (size (Fin k))), digest (shifted u (0 - 2 * size (Fin k))))
`));

test("a state is built in place only if one nest fills all of it", () =>
  check(`@noinline
def pairs (k:Int) (x:(Fin 201)=>Float) : (Fin 201)=>Float = applyN k x \\u.
  for i. if ordinal i == 200 then 1.0 else u.i + IToF (idiv (ordinal i) 2)
:p for s. sum (pairs [2, 3].s for i. IToF (ordinal i))
`));

test("an index that is checked in its loop keeps its wrapping", () =>
  check(`@noinline
def ragged (x:n=>Float) (k:Int) (a:Int) (b:Int) : Float = yieldState 0.0 \\r. rof_ i:n.
  c = FToI x.i
  t = yieldState (for j:(Fin c). 1.0) \\s. for_ j. s!j := get r + get s!(0@_)
  r := 2.0 * get r + t.((ordinal i * k + a + b)@_)
:p for s.
  [n, k, a, b] = [[2, 1, 0, 0], [5, 1073741824, 0, 0]].s
  ragged (for i:(Fin n). 3.0 + IToF (ordinal i)) k a b
`));

test.run();
