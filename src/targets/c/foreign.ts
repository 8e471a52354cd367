// Declares and calls the C functions that a program names.
//
// Note [Foreign names]. A header that we include may declare the same function with other types, and C++ would
// mangle its name. So each signature gets a name of our own, which an assembler label ties to the real symbol.
import { scalarOf } from "../../ir/imp/build.js";
import type { Expr, Procedure, Statement } from "../../ir/imp/ir.js";
import { allStatements } from "../../ir/imp/traverse.js";
import type { Scalar } from "../../ir/scalar/scalar.js";
import { zip } from "../../support/assert.js";
import { C_TYPES } from "./text.js";

type ForeignCall = Extract<Statement, { kind: "foreign" }>;

const typeOf = (scalar: Scalar): string => (scalar === "pointer" || scalar === "box" ? "void *" : C_TYPES[scalar]);

/** A box that was just made is passed as the table in it. */
const isAddress = (arg: Expr): boolean =>
  arg.kind === "address" || arg.kind === "unbox" || (arg.kind === "variable" && arg.variable.form !== "value");

/** The symbols that the linker must find. Nothing of the file's own may take one of their names. */
export function linkedNames(functions: readonly Procedure[]): string[] {
  return functions
    .flatMap(({ body }) => allStatements(body))
    .flatMap((statement) =>
      statement.kind === "foreign" && statement.fn.origin === "linked" ? statement.fn.name : [],
    );
}

export class ForeignFunctions {
  readonly declarations: string[] = [];
  private readonly aliases = new Map<string, string>();
  private readonly taken = new Set<string>();

  /** The call as an expression, given its printed arguments. */
  call(statement: ForeignCall, printed: readonly string[]): string {
    const { fn, args, result, ignored } = statement;
    const name = fn.origin === "runtime" ? fn.name : this.aliasFor(statement);
    const operands = zip(args, printed).map(([arg, text]) =>
      scalarOf(arg) === "pointer" ? `(void *)${/^\w+$/.test(text) ? text : `(${text})`}` : text,
    );
    return `${result?.scalar === "pointer" && !ignored ? `(${C_TYPES.pointer})` : ""}${name}(${operands.join(", ")})`;
  }

  private aliasFor({ fn, args, result }: ForeignCall): string {
    const returned = result ? typeOf(result.scalar) : "void";
    const parameters = args.map((arg) => typeOf(isAddress(arg) ? "box" : scalarOf(arg))).join(", ") || "void";
    const signature = `${returned} ${fn.name}(${parameters})`;
    const known = this.aliases.get(signature);
    if (known !== undefined) return known;
    let alias = `dex_c_${fn.name}`;
    for (let count = 2; this.taken.has(alias); count++) alias = `dex_c${count}_${fn.name}`;
    this.taken.add(alias);
    this.aliases.set(signature, alias);
    const head = returned.endsWith("*") ? returned + alias : `${returned} ${alias}`;
    this.declarations.push(`extern ${head}(${parameters}) dex_symbol("${fn.name}");`);
    return alias;
  }
}
