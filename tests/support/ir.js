// The IR of a compiled function as data, so that a test of a pass need not read the C.
import * as assert from "uvu/assert";
import * as flat from "../../dist/ir/flat/traverse.js";
import * as imp from "../../dist/ir/imp/traverse.js";
import { library } from "./library.js";

const LOOPS = ["for", "while", "loop"];

/** An IR node, with the `loops` and `branches` around it, outermost first. */
const placed = (node, around) => ({
  ...node,
  loops: around.filter(({ kind }) => LOOPS.includes(kind)),
  branches: around.filter(({ kind }) => kind === "if"),
  around,
});

function flatNodes({ bindings }, around = []) {
  return bindings.flatMap(({ expr, results }) => {
    const node = placed({ ...expr, results }, around);
    return [node, ...flat.childrenOf(expr).blocks.flatMap(({ block }) => flatNodes(block, [...around, node]))];
  });
}

/** A helper's nodes stand at each of its calls, where the C compiler puts them. */
function imperativeNodes(statements, helpers, around = []) {
  return statements.flatMap((statement) => {
    const node = placed(statement, around);
    const expressions = imp.expressionsOf(statement).flatMap(imp.subexpressions);
    const helper = helpers.find(({ role }) => statement.kind === "call" && role.callee === statement.callee);
    const bodies = helper ? [helper.body] : imp.childrenOf(statement).bodies;
    const inner = bodies.flatMap((body) => imperativeNodes(body, helpers, [...around, node]));
    return [node, ...expressions.map((expr) => placed(expr, around)), ...inner];
  });
}

/** A pattern is a `kind`, a predicate, or an object whose fields are values or patterns in turn. */
function matches(value, pattern) {
  if (typeof pattern === "function") return Boolean(pattern(value));
  if (typeof pattern !== "object") return value === pattern;
  return value !== undefined && Object.entries(pattern).every(([key, part]) => matches(value[key], part));
}

class Query {
  constructor(procedures, nodes, text) {
    Object.assign(this, { procedures, nodes, text });
  }

  /** In program order; there may be none. */
  all(pattern) {
    return this.nodes.filter((node) => matches(node, typeof pattern === "string" ? { kind: pattern } : pattern));
  }

  /** The same, but fails if there is none, so that a claim about each of them claims something. */
  find(pattern) {
    const found = this.all(pattern);
    assert.ok(found.length > 0, `nothing matches in:\n${this.text}`);
    return found;
  }

  one(pattern) {
    const found = this.all(pattern);
    assert.is(found.length, 1, `${found.length} nodes match in:\n${this.text}`);
    return found[0];
  }

  none(pattern) {
    assert.is(this.all(pattern).length, 0, `something matches in:\n${this.text}`);
  }

  /** There is at least one, and `claim` holds of each. */
  each(pattern, claim) {
    assert.ok(this.find(pattern).every(claim), `${claim} fails in:\n${this.text}`);
  }
}

/** The procedures of a source that defines `f`, at a stage of `--emit`. */
export function irOf(source, stage, options) {
  const [procedures, texts] = [[], []];
  const write = (text, procedure) => {
    texts.push(text);
    procedures.push(procedure);
  };
  library(`${source}\n:export f f\n`, { ...options, dump: { stage, write } });
  assert.ok(procedures.length > 0);
  const helpers = procedures.filter(({ role }) => role.callee?.isInlined);
  const nodes = procedures
    .filter((procedure) => !helpers.includes(procedure))
    .flatMap(({ body }) => (Array.isArray(body) ? imperativeNodes(body, helpers) : flatNodes(body)));
  return new Query(procedures, nodes, texts.join("\n"));
}

/** The flat IR without tiles, lanes, peeling or unrolling, which CUDA does not ask for. */
export function optimised(source) {
  return irOf(source, "optimised", { target: "cuda" });
}

/** The imperative IR from which the C is printed. A loop may be there several times, or as several. */
export const scheduled = (source, options) => irOf(source, "scheduled", options);

export const isThreaded = (loop) => loop.pragma?.threads !== undefined;
export const isVectorised = (loop) => loop.pragma?.simd === true;
export const isOutsideLoops = (node) => node.loops.length === 0;
export const named = (text) => ({ hint: { text } });
