// Runs sequential code on one thread of the device, where its tables are, and brings back the variables that it sets.
import { index, prim, read } from "../../ir/imp/build.js";
import type { Expr, Statement, Variable } from "../../ir/imp/ir.js";
import { freshen } from "../../ir/imp/rename.js";
import { allStatements } from "../../ir/imp/traverse.js";
import { defined } from "../../support/assert.js";
import type { Span } from "../../support/source.js";
import { assignedIn, Definitions, freeIn, isPointer } from "./analysis.js";
import { allocate, assign, declare, define, element, intrinsic, named, relative, release } from "./code.js";
import type { Context } from "./context.js";
import { launch, shareScratch } from "./launch.js";

function assignedOutside(loop: Statement): Variable[] {
  const assigned = assignedIn([loop]);
  return freeIn([loop]).filter((variable) => assigned.has(variable));
}

/** The pointers from outside whose first values it may end with, if the loop only passes such values around. */
function originsOf(pointer: Variable, loop: Statement): Variable[] | undefined {
  const reached = new Set([pointer]);
  for (const variable of reached) {
    for (const item of allStatements([loop])) {
      if (item.kind === "allocate" && item.variable === variable) return undefined;
      if (!("value" in item) || !item.value || ("place" in item && item.place.kind !== "variable")) continue;
      if (("place" in item ? item.place.variable : item.variable) !== variable) continue;
      if (item.value.kind !== "variable") return undefined;
      reached.add(item.value.variable);
    }
  }
  return freeIn([loop]).filter((variable) => reached.has(variable));
}

/** An address means nothing to the host, so a kernel can only say which of the host's own a pointer has become. */
export const fitsOneThread = (loop: Statement): boolean =>
  assignedOutside(loop).every((variable) => !isPointer(variable) || originsOf(variable, loop));

const select = (condition: Expr, yes: Expr, no: Expr): Expr => ({
  kind: "prim",
  op: "select",
  scalar: "variable" in yes ? yes.variable.scalar : "index",
  args: [condition, yes, no],
  exact: true,
});

/** The kernel leaves `sent` in a cell, and the host makes the variable's new value of it. */
type Output = { readonly variable: Variable; readonly cell: Variable; readonly sent: Expr; receive(sent: Expr): Expr };

function outputOf(variable: Variable, local: Variable, loop: Statement): Output {
  if (!isPointer(variable)) {
    const cell = relative(variable, (name) => `final_${name}`, "buffer");
    return { variable, cell, sent: read(local), receive: (sent) => sent };
  }
  const others = defined(originsOf(variable, loop), "origins").filter((origin) => origin !== variable);
  return {
    variable,
    cell: { ...named(`which_${variable.hint.text}`), form: "buffer" },
    sent: others.reduce(
      (rest, origin, k) => select(prim("eq", read(local), read(origin)), index(k + 1), rest),
      index(0),
    ),
    receive: (sent) =>
      others.reduce<Expr>(
        (rest, origin, k) => select(prim("eq", sent, index(k + 1)), read(origin), rest),
        read(variable),
      ),
  };
}

/** A variable comes back only if the host `needs` it. */
export function launchOneThread(
  context: Context,
  loop: Statement,
  span: Span | undefined,
  needs: (variable: Variable) => boolean,
): Statement[] {
  const locals = assignedOutside(loop).map((variable) => ({
    variable,
    local: relative(variable, (name) => `my_${name}`),
  }));
  const outputs = locals
    .filter(({ variable }) => needs(variable))
    .map(({ variable, local }) => outputOf(variable, local, loop));
  const own = freshen(
    [loop],
    locals.map(({ variable, local }) => [variable, read(local)]),
  );
  const scratch = shareScratch(context, own, new Definitions(own), index(1), index(0));
  const body = [
    ...locals.map(({ variable, local }) => declare(local, read(variable))),
    ...scratch.body,
    ...outputs.map(({ cell, sent }) => assign(element(cell, index(0)), sent)),
  ];
  // Every new value is found before any variable changes, since one pointer may take another's old value.
  const received = outputs.map((output) => ({
    ...output,
    sent: relative(output.cell, (name) => name, "value"),
    value: relative(output.variable, (name) => `new_${name}`),
  }));
  const summary = "sequential code, on one thread so that its tables stay on the device";
  return [
    ...scratch.before,
    ...outputs.map(({ cell }) => allocate(cell, index(1))),
    launch(context, { span, summary, kind: "serial", shape: intrinsic("one_thread"), body }),
    ...received.flatMap(({ cell, sent, value, receive }) => [
      define(sent, element(cell, index(0))),
      define(value, receive(read(sent))),
    ]),
    ...received.map(({ variable, value }) => assign(read(variable), read(value))),
    ...outputs.map(({ cell }) => release(cell)),
    ...scratch.after,
  ];
}
