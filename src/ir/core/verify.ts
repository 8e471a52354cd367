// Checks what the head of ir.ts promises, short of checking types again. A failure is a bug in inference.
import { assert, unreachable } from "../../support/assert.js";
import type { Global, Primitive, Program, Term, Variable } from "./ir.js";
import { forEachChild, type Scoping } from "./traverse.js";

const OPERATIONS: readonly (readonly Primitive[])[] = [
  ["throw"],
  [
    ...(["neg", "not", "exp", "exp2", "log", "log2", "log10", "log1p", "sqrt", "lgamma"] as const),
    ...(["floor", "ceil", "round", "sin", "cos", "tan", "sinh", "cosh", "tanh"] as const),
    ...(["asin", "acos", "asinh", "acosh", "atanh", "erf", "erfc", "expm1", "cbrt"] as const),
    ...(["size", "get", "ask", "fstRef", "sndRef", "while", "error", "unsafeIO"] as const),
  ],
  [
    ...([
      "add",
      "sub",
      "mul",
      "div",
      "idiv",
      "rem",
      "eq",
      "ne",
      "lt",
      "le",
      "gt",
      "ge",
      "max",
      "min",
      "hypot",
    ] as const),
    ...(["and", "or", "xor", "shl", "shr", "threefry", "pow", "atan2", "copysign", "cast"] as const),
    ...(["ordinal", "fromOrdinal", "unsafeFromOrdinal", "inject"] as const),
    ...(["runReader", "put", "update", "indexRef", "print", "dropFields", "catch"] as const),
  ],
  ["runState", "firstCase", "widenCases", "splitCases"],
  ["linearize", "transposeLinear", "checkpoint", "ifAppendable"],
  ["runAccum", "concatenate", "jvp", "custom"],
];

/** The number of operands that each primitive has in the core. */
export const ARITY: ReadonlyMap<string, number> = new Map(
  OPERATIONS.flatMap((ops, arity) => ops.map((op) => [op, arity] as const)),
);

const COMPUTATIONS: ReadonlySet<Term["kind"]> = new Set([
  ...(["apply", "for", "table", "block", "case", "member", "primitive"] as const),
  ...(["lambda", "dictionary", "foreign"] as const),
]);

/** Throws if the program, or a part of the library that it reaches, is malformed. */
export function verifyProgram(program: Program): void {
  const verifier = new Verifier();
  for (const declaration of program.units.flatMap((unit) => unit.declarations)) {
    switch (declaration.kind) {
      case "define":
        verifier.define(declaration.global);
        break;
      case "print":
        verifier.term(declaration.body);
        break;
      case "export":
        verifier.type(declaration.type);
        verifier.term(declaration.value);
        break;
      case "indexSet":
        verifier.term(declaration.methods);
        break;
      default:
        unreachable(declaration);
    }
  }
}

class Verifier {
  /** How many enclosing binders bind each variable. */
  private readonly bound = new Map<Variable, number>();

  constructor(private readonly defined = new Set<Global>()) {}

  private readonly scoping: Scoping = {
    enter: (variable) => this.bound.set(variable, (this.bound.get(variable) ?? 0) + 1),
    leave: (variable) => this.bound.set(variable, (this.bound.get(variable) ?? 0) - 1),
  };

  define(global: Global): void {
    this.type(global.type);
    this.term(global.value);
    this.defined.add(global);
  }

  type(type: Term): void {
    assert(!COMPUTATIONS.has(type.kind), `a type holds a computation (${type.kind})`);
    this.node(type);
    forEachChild(type, (child) => this.type(child), this.scoping);
  }

  term(term: Term): void {
    this.node(term);
    const annotation = term.kind === "lambda" ? term.binder.type : "type" in term ? term.type : undefined;
    const visit = (child: Term): void => (child === annotation ? this.type(child) : this.term(child));
    forEachChild(term, visit, this.scoping);
  }

  private node(term: Term): void {
    switch (term.kind) {
      case "unknown":
        throw new Error("a checked term holds an unknown");
      case "variable":
        assert((this.bound.get(term.variable) ?? 0) > 0, `the variable \`${term.variable.name}\` is out of scope`);
        return;
      case "global":
        if (this.defined.has(term.global)) return;
        assert(term.global.span.file.library, `\`${term.global.name}\` is used before it is defined`);
        new Verifier(this.defined).define(term.global);
        return;
      case "primitive":
        assert(term.args.length === ARITY.get(term.op), `%${term.op} has ${term.args.length} operands`);
        return;
      case "dataType":
      case "classType":
        assert(term.args.length === term.definition.parameters.length, `${term.definition.name} lacks arguments`);
        return;
      case "construct": {
        const fields = term.definition.constructors[term.tag]?.fields;
        assert(term.fields.length === fields?.length, `a constructor of ${term.definition.name} has the wrong fields`);
        return;
      }
      case "field": {
        const [only, ...others] = term.definition.constructors;
        const exists = others.length === 0 && only?.fields[term.position] !== undefined;
        assert(exists, `${term.definition.name} has no field ${term.position}`);
        return;
      }
      case "for":
      case "table":
        assert(term.type.kind === "pi" && term.type.arrow === "table", "a table's type is not a table type");
        return;
      default:
        return;
    }
  }
}
