// What the functions of one C file share: its names, error codes, constants and called functions.
import { basename } from "node:path";
import type { Callee } from "../../ir/flat/ir.js";
import type { Variable } from "../../ir/imp/ir.js";
import { defined } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { positionOf } from "../../support/source.js";
import { ForeignFunctions } from "./foreign.js";
import { identifier, Namespace } from "./names.js";
import { definitionAround } from "./origins.js";

export type ErrorCode = {
  readonly name: string;
  readonly code: number;
  readonly place: string;
  readonly failure: Failure;
};

/** How a function is called. */
export type Convention = { readonly name: string; readonly fails: boolean; readonly usesHeap: boolean };

const ERROR_NAMES: Record<Failure["kind"], string> = {
  index: "BAD_INDEX",
  division: "DIVISION_BY_ZERO",
  size: "BAD_SIZE",
  narrowing: "TOO_LARGE_FOR_INT",
  memory: "OUT_OF_MEMORY",
  case: "NO_MATCH",
  raised: "ERROR",
  dependency: "UNDEFINED",
};

export class CFile {
  readonly names = new Namespace();
  readonly errors = new Map<string, ErrorCode>();
  readonly globals = new Map<Variable, string>();
  readonly conventions = new Map<Callee, Convention>();
  readonly foreign = new ForeignFunctions();

  private readonly codes = new Map<string, number>();

  /** `failures` are numbered first, whether or not the code keeps them, so that all targets agree on their codes. */
  constructor(
    readonly sourceName: string,
    failures: readonly Failure[],
    readonly hasLineDirectives = false,
  ) {
    for (const failure of failures) this.identify(failure);
  }

  private identify(failure: Failure): { key: string; place: string; line: number; code: number } {
    const { line, column } = positionOf(failure.span);
    const place = `${basename(failure.span.file.name)}:${line}:${column}`;
    const key = `${place} ${failure.message}`;
    const code = this.codes.get(key) ?? this.codes.size + 1;
    this.codes.set(key, code);
    return { key, place, line, code };
  }

  errorName(failure: Failure): string {
    const { key, place, line, code } = this.identify(failure);
    const where = (name = definitionAround(failure.span)): string =>
      name === undefined
        ? `AT_LINE_${line}`
        : `IN_${identifier(name, "function")
            .replace(/([a-z\d])([A-Z])/g, "$1_$2")
            .toUpperCase()}`;
    const error = this.errors.get(key) ?? {
      name: this.names.fresh(`${ERROR_NAMES[failure.kind]}_${where()}`),
      code,
      place,
      failure,
    };
    this.errors.set(key, error);
    return error.name;
  }

  conventionOf(callee: Callee): Convention {
    return defined(this.conventions.get(callee), `function ${callee.name}`);
  }
}
