// `%time` and `%bench`. The timed code lies in a branch on a call of C and ends by storing its values, so no
// pass can move it out of the measurement, or share it between the runs of a benchmark.
import type * as core from "../../ir/core/ir.js";
import { isTable, literal, scalarType } from "../../ir/flat/atoms.js";
import type { Atom, Slot } from "../../ir/flat/ir.js";
import { at } from "../../support/assert.js";
import { hint } from "../../support/hint.js";
import { capture, restore } from "./capture.js";
import { type Context, Diverges } from "./context.js";
import { evaluate } from "./evaluate.js";
import { callRuntime } from "./foreign.js";
import { emptyEnv, expect, pair, UNIT, type Value } from "./value.js";

const [SECONDS, COUNT] = [scalarType("f64"), scalarType("i64")];

const count = (value: number): Atom => literal("i64", value);

/** Computes the globals under the clock. Gives the way to print the times. */
export function timeGlobals(context: Context, globals: readonly core.Global[], { benchmark }: core.Timing): () => void {
  const { b } = context;
  const now = (): Atom => at(callRuntime(context, "dex_seconds", [], [SECONDS]), 0);
  const isDue = (runs: Atom, start: Atom): Atom =>
    at(callRuntime(context, "dex_keep_timing", [runs, start], [scalarType("bool")]), 0);
  let fetch = (): Value => {
    throw new Diverges();
  };
  const runIf = (condition: Atom): void => {
    const scope = b.openBranch(condition, true);
    context.attempt(scope, () => {
      const all = globals.reduce<Value>((earlier, global) => {
        const value = context.at(global.span, () => evaluate(context, global.value, emptyEnv(false)));
        context.globals.set(global, value);
        return pair(earlier, value);
      }, UNIT);
      const parts = capture(b, scope, all, isTable);
      const slots = parts.map(({ carrier }) => {
        const slot: Slot = { hint: hint("timed"), scalar: carrier.type.scalar };
        b.emit({ kind: "store", slot, value: carrier });
        return slot;
      });
      fetch = () => restore(b, all, parts, (part, k) => b.load(at(slots, k), part.variable.range));
    });
    b.closeBranch(condition, { scope, results: [] }, { scope: b.open(), results: [] }, []);
  };

  let [start, runs] = [now(), count(0)];
  if (benchmark === undefined) runIf(isDue(runs, start));
  else {
    const counter = b.emitOne({ kind: "open", initial: runs }, COUNT);
    const origin = b.emitOne({ kind: "open", initial: start }, SECONDS);
    const body = b.block([], () => {
      const done = b.emitOne({ kind: "get", ref: counter, path: [] }, COUNT);
      const due = isDue(done, b.emitOne({ kind: "get", ref: origin, path: [] }, SECONDS));
      runIf(due);
      const restart = (): Atom[] => b.emit({ kind: "put", ref: origin, path: [], value: now(), once: false });
      b.branch(b.prim("eq", done, count(0)), [], restart, () => []);
      b.emit({ kind: "put", ref: counter, path: [], value: b.prim("add", done, count(1)), once: false });
      return [due];
    });
    b.emit({ kind: "while", body });
    start = b.emitOne({ kind: "close", ref: origin }, SECONDS);
    // The first turn warms up, and the last only finds that time is up.
    runs = b.prim("sub", b.emitOne({ kind: "close", ref: counter }, COUNT), count(2));
  }
  const elapsed = b.prim("sub", now(), start);
  globals.reduceRight((values, global) => {
    const { left, right } = expect(values, "pair");
    context.globals.set(global, right);
    return left;
  }, fetch());
  return () => {
    b.emit({ kind: "text", text: benchmark ? `\n${benchmark}\n` : "\n" });
    callRuntime(context, "dex_print_times", [elapsed, runs]);
  };
}
