// Generates handlers, and the statements and reads that use their references.
import { indented } from "./block.js";
import { dataType, ending, expression, someIndex } from "./expressions.js";
import { BOOL, cellsOf, INT, list, pair, table } from "./types.js";

const MONOIDS = [
  { text: "(AddMonoid Int)", type: INT },
  { text: "(AddMonoid Int)", type: INT },
  { text: "(MulMonoid Int)", type: INT },
  { text: "greatest", type: INT },
  { text: "OrMonoid", type: BOOL },
  { text: "AndMonoid", type: BOOL },
  { text: "affine", type: pair(INT, INT) },
  { text: "(ListMonoid Int)", type: list(INT), grows: true },
];

/** A handler of `State` or `Read` that gives a value of the type, as its result or as its final state. */
export function stateful(block, type, fuel) {
  const [handler, effect] = block.dice.weighted([
    [6, ["yieldState", "State"]],
    [3, ["withState", "State"]],
    [1, ["runReader", "Read"]],
  ]);
  const content = handler === "yieldState" ? type : dataType(block);
  const initial = expression(block, content, fuel - 1);
  const [body, binder] = handlerBody(block, { effect, type: content }, fuel);
  const lines = handler === "yieldState" ? body.finish("()") : ending(body, type, fuel);
  return block.bind(type, `${handler} ${initial} \\${binder}.`, lines);
}

/** An accumulation of the type if some monoid lifts to it, and otherwise one that also gives such a value. */
export function accumulated(block, type, fuel) {
  const { dice } = block;
  const fitting = MONOIDS.filter((monoid) => monoid.type.text === elementOf(type).text);
  const yields = fitting.length > 0 && dice.chance(0.8);
  const monoid = dice.pick(yields ? fitting : MONOIDS);
  const content = yields ? type : dice.pick([monoid.type, table(dice.recent(block.sets), monoid.type)]);
  block.charge(cellsOf(content));
  const [body, binder] = handlerBody(block, { effect: "Accum", type: content, grows: monoid.grows }, fuel);
  if (yields) return block.bind(type, `yieldAccum ${monoid.text} \\${binder}.`, body.finish("()"));
  const both = block.bind(pair(type, content), `runAccum ${monoid.text} \\${binder}.`, ending(body, type, fuel));
  return `(fst ${both})`;
}

function elementOf(type) {
  return type.kind === "table" ? elementOf(type.element) : type;
}

function handlerBody(block, reference, fuel) {
  const body = block.nested();
  const name = block.fresh("r");
  body.references.push({ ...reference, name });
  statements(body, fuel);
  return [body, `${name}:(Ref _ ${reference.type.text})`];
}

/** Reads a reference, or a part of it whose type `suits`. */
export function read(block, reference, suits) {
  const { text, type } = somePart(block, reference, suits);
  return { text: `(${reference.effect === "Read" ? "ask" : "get"} ${text})`, type };
}

function somePart(block, { name, type, effect }, suits) {
  if (type.kind === "table" && suits(type.element) && block.dice.chance(0.7)) {
    const position = someIndex(block, type.set, 0);
    if (position) return somePart(block, { name: `${name}!${position}`, type: type.element, effect }, suits);
  }
  if (type.kind === "pair" && effect !== "Accum" && block.dice.chance(0.6)) {
    const [project, side] = block.dice.pick([
      ["fstRef", type.left],
      ["sndRef", type.right],
    ]);
    if (suits(side)) return somePart(block, { name: `(${project} ${name})`, type: side, effect }, suits);
  }
  return { text: name, type };
}

export function statements(block, fuel) {
  do {
    const nests = block.spend() && fuel > 0 ? 1 : 0;
    block.dice.weighted([
      [6, write],
      [2, snapshot],
      [8 * nests, loop],
      [2 * nests, guarded],
      [nests, countdown],
    ])(block, fuel);
  } while (block.dice.chance(0.4));
}

function write(block, fuel) {
  const writable = block.references.filter(({ effect }) => effect !== "Read");
  if (writable.length === 0) return;
  const reference = block.dice.recent(writable);
  const { text, type } = somePart(block, reference, () => true);
  block.emit(`${text} ${reference.effect === "State" ? ":=" : "+="} ${expression(block, type, fuel - 1)}`);
}

/** Names a value that later writes must not change. */
function snapshot(block, fuel) {
  const states = block.references.filter(({ effect }) => effect === "State");
  if (states.length > 0) {
    const { text, type } = read(block, block.dice.recent(states), () => true);
    block.bind(type, text);
  }
  write(block, fuel);
}

function statementsOf(body, fuel) {
  statements(body, fuel - 1);
  return body.finish("()");
}

function loop(block, fuel) {
  const set = block.loopSet();
  const [body, i] = block.loop(set);
  block.emit(`${block.dice.pick(["for_", "for_", "rof_"])} ${i}:${set.text}.`, statementsOf(body, fuel));
}

function guarded(block, fuel) {
  block.emit(`if ${expression(block, BOOL, 1)} then`, statementsOf(block.nested(), fuel));
}

/** A `while` loop, which ends because nothing else can reach its counter. */
function countdown(block, fuel) {
  const start = expression(block, INT, 0);
  const counter = block.fresh("w");
  const body = block.nested({ iterations: block.iterations * 3 });
  body.bind(INT, `get ${counter}`);
  body.emit(`${counter} := get ${counter} - 1`);
  statements(body, fuel - 1);
  block.emit(`withState (mod ${start} 4) \\${counter}.`, ["while do", ...indented(body.finish(`get ${counter} > 0`))]);
}
