// Prints, as JSON, the nodes and scalar operations of the flat IR that generated functions miss in each mode.
// It counts the live code that the mode's outermost derivative receives, and the functions which that calls.
import { register } from "node:module";
import { exceptionsFor } from "./exceptions.js";

// The hooks apply only to what is loaded after them.
register("./hooks.js", import.meta.url);
const { checkSource, programOf } = await import("../../../dist/front/frontend.js");
const { NODES, OPS } = await import("../../../dist/ir/flat/traits.js");
const { allBindings } = await import("../../../dist/ir/flat/traverse.js");
const { MATHS_OPS } = await import("../../../dist/ir/scalar/scalar.js");
const { watchDerivatives } = await import("../../../dist/middle/autodiff/autodiff.js");
const { dropDeadCode } = await import("../../../dist/middle/optimise/dead-code.js");
const { Context } = await import("../../../dist/middle/simplify/context.js");
const { simplifyMain } = await import("../../../dist/middle/simplify/simplify.js");
const { diceFor, FAMILIES, sourceOf } = await import("../families.js");
const { MODES, nameOf } = await import("../generators/modes.js");

const NAMES = [...Object.keys(NODES), ...Object.keys(OPS).filter((op) => op !== "maths"), ...MATHS_OPS];

/** How many programs are written for each mode, and how many of those with any one word may be compiled. */
const [SAMPLE, ROUNDS] = [1500, 4];

function namesIn(functions, callees) {
  const [names, reached] = [new Set(), new Set(functions)];
  for (const fn of reached) {
    for (const { expr } of allBindings(dropDeadCode(fn).body.bindings)) {
      names.add(expr.kind);
      if (expr.op !== undefined) names.add(expr.op);
      if (expr.kind === "call") reached.add(callees.find(({ role }) => role.callee === expr.callee));
    }
  }
  return names;
}

/** How many derivatives are around the code that is being simplified. */
let depth = 0;
const { differentiating } = Context.prototype;
Context.prototype.differentiating = function (run) {
  depth++;
  try {
    return differentiating.call(this, run);
  } finally {
    depth--;
  }
};

let [received, wantedStep] = [];
watchDerivatives((step, code, callees) => {
  if (depth > 1) return;
  received = { step, names: namesIn([code], callees) };
  // What follows is most of the cost, and random.test.js checks it.
  if (step === wantedStep) throw new Error("seen enough");
});

/** `units` end in the command. Reverse mode starts by linearising. */
function reachedBy(mode, units) {
  [received, wantedStep] = [undefined, mode[0] === "reverse" ? "linearize" : mode[0]];
  const { outcomes, callees } = simplifyMain({ units });
  if (mode.length > 0) return received?.step === wantedStep ? received.names : [];
  return namesIn(
    outcomes.flatMap(({ fn }) => fn ?? []),
    callees,
  );
}

/** Compiling is the cost, so each round takes the numbers of a few programs that between them have every word. */
function* roundsOf(write, missed) {
  const candidates = Array.from({ length: SAMPLE }, (_, number) => {
    const text = write(number);
    // A derivative that is refused checks nothing.
    const words = text.includes("opaque") ? [] : text.match(/%?[a-zA-Z]{2,}(?:2|1p|10|m1)?\b|[<>=/&|]+/g);
    return { number, size: text.length, words: [...new Set(words)] };
  });
  for (let round = 0; round < ROUNDS; round++) {
    const [seen, taken] = [new Set(), []];
    for (;;) {
      const scores = candidates.map(({ words, size }) => words.filter((word) => !seen.has(word)).length / size);
      const best = Math.max(...scores);
      if (best === 0) break;
      const [{ number, words }] = candidates.splice(scores.indexOf(best), 1);
      for (const word of words) seen.add(word);
      taken.push(number);
    }
    yield taken;
    // An operation may have been dead code wherever it was taken, so others that name it go next.
    for (const name of missed) {
      for (const { number } of candidates.filter(({ words }) => words.includes(name)).slice(0, 20)) {
        if (missed.has(name)) yield [number];
      }
    }
  }
}

function unitsOf(programs) {
  return programOf(checkSource({ name: "coverage.dx", text: sourceOf("functions", programs), library: false })).units;
}

const PREAMBLE_LENGTH = unitsOf([]).length;

/** For each order, the programs that reached something new in the last mode. They are tried first in the next. */
const useful = [[], [], []];

function missedIn(mode) {
  const write = (number) => FAMILIES.functions.write(diceFor(1, number), mode);
  const reached = new Set();
  const missed = new Set(NAMES.filter((name) => !exceptionsFor(mode).includes(name)));
  const isDone = () => missed.size === 0;
  const compile = (numbers) => {
    const units = unitsOf(numbers.map(write));
    const commands = units.filter(({ declarations }) => declarations.some(({ kind }) => kind === "print"));
    for (const [k, command] of commands.entries()) {
      if (isDone()) return;
      const before = missed.size;
      for (const name of reachedBy(mode, [...units.slice(0, PREAMBLE_LENGTH), command])) {
        reached.add(name);
        missed.delete(name);
      }
      if (missed.size < before) useful[mode.length].unshift(numbers[k]);
    }
  };
  compile(useful[mode.length].splice(0));
  for (const numbers of isDone() ? [] : roundsOf(write, missed)) {
    compile(numbers);
    if (isDone()) break;
  }
  return NAMES.filter((name) => !reached.has(name)).sort();
}

console.log(JSON.stringify(Object.fromEntries(MODES.map((mode) => [nameOf(mode), missedIn(mode)]))));
