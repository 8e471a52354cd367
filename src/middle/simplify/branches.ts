// Joins the values of two branches. Data goes through its leaves; anything else is captured.
import { isSmall, isTable } from "../../ir/flat/atoms.js";
import type { Body, Scope } from "../../ir/flat/builder.js";
import type { Atom } from "../../ir/flat/ir.js";
import { at, zip } from "../../support/assert.js";
import { capture, restore } from "./capture.js";
import { type Context, Diverges } from "./context.js";
import { leafTypes, pack, unpack, zerosOf } from "./layout.js";
import { leavesOf } from "./types.js";
import { type Captured, pair, scalar, type Value } from "./value.js";

type Arm = { readonly scope: Scope; readonly value: Value };

export function branchValue(context: Context, condition: Atom, yes: () => Value, no: () => Value, type?: Value): Value {
  const { b } = context;
  const known = b.truthOf(condition);
  if (known !== undefined) return known ? yes() : no();
  const dataType = type && leavesOf(context, type) && type;
  const [first, second] = [b.openBranch(condition, true), b.openBranch(condition, false)];
  const arm = (scope: Scope, build: () => Value): Value | undefined =>
    context.attempt(scope, () => (dataType ? unpack(context, dataType, pack(context, dataType, build())) : build()));
  const [whenTrue, whenFalse] = [arm(first, yes), arm(second, no)];
  if (whenTrue && whenFalse) {
    const arms = [
      { scope: first, value: whenTrue },
      { scope: second, value: whenFalse },
    ] as const;
    return dataType ? joinData(context, condition, dataType, ...arms) : joinCaptured(context, condition, ...arms);
  }
  if (whenTrue) return continueWith(context, condition, second, { scope: first, value: whenTrue });
  if (whenFalse) return continueWith(context, b.prim("not", condition), first, { scope: second, value: whenFalse });
  b.closeBranch(condition, { scope: first, results: [] }, { scope: second, results: [] }, []);
  throw new Diverges();
}

/** A branch that always fails is a check, and the other one simply goes on. */
function continueWith(context: Context, survives: Atom, failing: Scope, survivor: Arm): Value {
  const { b } = context;
  b.closeBranch(survives, { scope: b.open(), results: [] }, { scope: failing, results: [] }, []);
  b.splice(survivor.scope);
  return survivor.value;
}

function joinData(context: Context, condition: Atom, type: Value, yes: Arm, no: Arm): Value {
  const { b } = context;
  const packed = ({ scope, value }: Arm): Body => ({
    scope,
    results: b.within(scope, () => pack(context, type, value)),
  });
  return unpack(context, type, b.closeBranch(condition, packed(yes), packed(no), leafTypes(context, type)));
}

function joinCaptured(context: Context, condition: Atom, yes: Arm, no: Arm): Value {
  const { b } = context;
  // An empty box stands in for a large table at no cost when the other branch is taken.
  const partsOf = (arm: Arm): Captured[] => capture(b, arm.scope, arm.value, (type) => isTable(type) && !isSmall(type));
  const [yesParts, noParts] = [partsOf(yes), partsOf(no)];
  const [yesAtoms, noAtoms] = [yesParts.map((part) => part.carrier), noParts.map((part) => part.carrier)];
  const standIns = (arm: Arm, atoms: readonly Atom[]): Atom[] =>
    b.within(arm.scope, () =>
      zerosOf(
        context,
        atoms.map((atom) => atom.type),
      ),
    );
  const results = b.closeBranch(
    condition,
    { scope: yes.scope, results: [...yesAtoms, ...standIns(yes, noAtoms)] },
    { scope: no.scope, results: [...standIns(no, yesAtoms), ...noAtoms] },
    [...yesAtoms, ...noAtoms].map((atom) => atom.type),
  );
  const whenTrue = restore(b, yes.value, yesParts, (_, k) => at(results, k), { mayBeSkipped: true });
  const whenFalse = restore(b, no.value, noParts, (_, k) => at(results, yesParts.length + k), { mayBeSkipped: true });
  return merge(context, condition, whenTrue, whenFalse);
}

/** Pushes the choice between two values as far down their common structure as it goes. */
function merge(context: Context, condition: Atom, a: Value, c: Value): Value {
  const both = (x: Value, y: Value): Value => merge(context, condition, x, y);
  const select = (x: Atom, y: Atom): Atom => context.b.prim("select", condition, x, y);
  if (a === c || a.kind === "unit") return a;
  if (a.kind === "scalar" && c.kind === "scalar") return scalar(select(a.atom, c.atom));
  if (a.kind === "pair" && c.kind === "pair") return pair(both(a.left, c.left), both(a.right, c.right));
  if (a.kind === "intRange" && c.kind === "intRange")
    return { ...a, low: both(a.low, c.low), high: both(a.high, c.high) };
  if (a.kind === "data" && c.kind === "data") {
    const payloads = zip(a.payloads, c.payloads).map(([x, y]) =>
      x && y ? zip(x, y).map(([p, q]) => both(p, q)) : (x ?? y),
    );
    return { ...a, tag: select(a.tag, c.tag), payloads };
  }
  return { kind: "choice", condition, whenTrue: a, whenFalse: c };
}

/** Uses whichever value a choice holds. */
export function eliminate(context: Context, value: Value, use: (chosen: Value) => Value): Value {
  if (value.kind !== "choice") return use(value);
  const { condition, whenTrue, whenFalse } = value;
  return branchValue(
    context,
    condition,
    () => eliminate(context, whenTrue, use),
    () => eliminate(context, whenFalse, use),
  );
}
