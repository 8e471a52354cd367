// Lays out the C files. Every decision about the code has been made by now.

import type { Role } from "../../ir/flat/ir.js";
import type { Procedure, Variable } from "../../ir/imp/ir.js";
import { allStatements, mentionsIn } from "../../ir/imp/traverse.js";
import { zip } from "../../support/assert.js";
import { type Failure, outOfMemoryIn } from "../../support/failure.js";
import { positionOf } from "../../support/source.js";
import { EXTENSIONS, type Target } from "../../support/target.js";
import type { CFile, Convention, ErrorCode } from "./file.js";
import { linkedNames } from "./foreign.js";
import { identifier } from "./names.js";
import { OWN_LINES, spreadDirectives } from "./origins.js";
import { runtimeFor } from "./runtime.js";
import { declaration, mayFail, needsHeap, StatementPrinter } from "./statements.js";
import { render } from "./templates.js";
import { C_TYPES, cLiteral, commentText, cString, initialiser, wrapLines } from "./text.js";

export type OutputFile = { readonly name: string; readonly text: string };

export type Emitted = { readonly files: readonly OutputFile[]; readonly errors: readonly ErrorCode[] };

export function conventionFor(fn: Procedure, file: CFile): Convention {
  const { role } = fn;
  const statements = allStatements(fn.body);
  const usesHeap = needsHeap(fn.body, file);
  if (role.kind === "export") return { name: role.name, fails: true, usesHeap };
  if (role.kind === "step")
    return { name: file.names.fresh(`run_line_${positionOf(fn.span).line}`), fails: true, usesHeap: true };
  const convention = {
    name: file.names.fresh(role.callee.name, "operator"),
    fails: statements.some((item) => mayFail(item, file)),
    usesHeap,
  };
  file.conventions.set(role.callee, convention);
  return convention;
}

/** An exported function has `documentation` for the header, or else is the variant of one that works `onDevice`. */
export type PrintedFunction = {
  readonly name: string;
  readonly text: string;
  readonly documentation?: object;
  readonly onDevice?: string;
};

export function unusedPorts(fn: Procedure): Variable[] {
  const used = new Set(mentionsIn(fn.body));
  return [...fn.parameters, ...fn.results].filter((port) => !used.has(port));
}

const FAILURES: Record<Failure["kind"], string> = {
  size: "bad size",
  narrowing: "a size above INT32_MAX",
  index: "bad index",
  division: "division by zero",
  case: "no match",
  raised: "`error` in the source",
  dependency: "a failed definition",
  memory: "out of memory",
};

export function documentationOf(
  role: Extract<Role, { kind: "export" }>,
  names: readonly string[],
  prototype: string,
  allocates: boolean,
): object {
  const width = Math.max(0, ...names.map((item) => item.length));
  const ports = zip(names, [...role.parameters, ...role.results]).map(
    ([item, port]) => `${item.padEnd(width)}  ${commentText(port.description)}`,
  );
  const failures = Object.entries(FAILURES)
    .flatMap(([kind, text]) =>
      (kind === "memory" ? allocates : role.failures?.has(kind as Failure["kind"])) ? [text] : [],
    )
    .join(", ");
  return { title: commentText(`${role.name} : ${role.type}`), ports, failures, prototype };
}

function printFunction(fn: Procedure, { name, fails, usesHeap }: Convention, file: CFile): PrintedFunction {
  const { role } = fn;
  const ownsHeap = usesHeap && role.kind === "export";
  const printer = new StatementPrinter(file, outOfMemoryIn(fn.span), ownsHeap);
  const ports = [...fn.parameters, ...fn.results];
  const names = ports.map((port) => printer.bind(port));
  const body = printer.body(fn.body);
  const prototype = (qualifier: string): string => {
    const list = [
      ...(usesHeap && !ownsHeap ? ["dex_heap *heap"] : []),
      ...zip(ports, names).map(([port, text]) => declaration(port, text, port.mayOverlap ? "" : qualifier)),
    ];
    return `${role.kind === "export" ? "" : role.kind === "callee" && role.callee.isInlined ? "DEX_HELPER " : "static "}${fails ? "int" : "void"} ${name}(${list.join(", ") || "void"})`;
  };
  const unused = [
    ...(usesHeap && !ownsHeap && !/\(heap\b/.test(body) ? ["heap"] : []),
    ...unusedPorts(fn).map((port) => printer.nameOf(port)),
  ];
  const returnsStatus = fails && fn.body.at(-1)?.kind !== "fail";
  const text = wrapLines(render("function", { prototype: prototype("restrict "), unused, body, returnsStatus }));
  if (role.kind !== "export") return { name, text };
  return { name, text, documentation: documentationOf(role, names, wrapLines(prototype("")), usesHeap) };
}

export function defineGlobal(variable: Variable, name: string): string {
  const { scalar } = variable;
  const values = variable.global?.values;
  if (values === undefined) return `static ${C_TYPES[scalar]} ${name};`;
  return `static const ${C_TYPES[scalar]} ${name}[${values.length}] = ${initialiser(values.map((value) => cLiteral(scalar, value)))};`;
}

/** The functions of one file, printed. With `omitsHeader` the file cannot include its own header. */
export type PrintedCode = {
  readonly target: Target;
  readonly file: CFile;
  readonly printed: readonly PrintedFunction[];
  readonly globals: readonly string[];
  readonly errorFunction: string;
  readonly omitsHeader?: boolean;
};

/** Names everything at file scope first, so that no local variable hides any of it. */
export function startUnit(
  functions: readonly Procedure[],
  file: CFile,
  errorFunction: string,
  chooseConventions: () => Convention[],
): [errorFunction: string, Convention[]] {
  for (const { role } of functions) if (role.kind === "export") file.names.claim(role.name);
  for (const name of linkedNames(functions)) file.names.claim(name);
  const errorName = file.names.fresh(errorFunction);
  const conventions = chooseConventions();
  const locals = new Set(functions.flatMap((fn) => fn.parameters.map(({ hint }) => hint.text)));
  for (const variable of new Set(functions.flatMap((fn) => mentionsIn(fn.body)))) {
    const { text } = variable.hint;
    if (variable.global && !variable.global.isMacro)
      file.globals.set(
        variable,
        file.names.fresh(locals.has(text) || text === "heap" ? `${text}_data` : text, "table"),
      );
  }
  return [errorName, conventions];
}

/** `functions` are in the order of their calls: each comes after those that it calls. */
export function printC(functions: readonly Procedure[], file: CFile, errorFunction: string): PrintedCode {
  const [errorName, conventions] = startUnit(functions, file, errorFunction, () =>
    functions.map((fn) => conventionFor(fn, file)),
  );
  const printed = zip(functions, conventions).map(([fn, convention]) => printFunction(fn, convention, file));
  const globals = [...file.globals].map(([variable, name]) => defineGlobal(variable, name));
  return { target: "c", file, printed, globals, errorFunction: errorName };
}

function printSource(stem: string, contents: PrintedCode, firstInclude: string[], steps?: readonly string[]): Emitted {
  const { target, file, printed, errorFunction } = contents;
  const globals = [...file.foreign.declarations, ...contents.globals];
  const functions = printed.map(({ text }) => (file.hasLineDirectives ? `${text}\n${OWN_LINES}` : text));
  const runner = target === "cuda" ? "dex_run_on_gpu" : "dex_run";
  // Comments and directives quote the user, whose words call for no header.
  const code = [...functions, ...globals, steps ? runner : ""]
    .join("\n")
    .replace(/^ *(\/\*.*?\*\/|#line [^\n]*)/gms, "");
  const runtime = runtimeFor(code, target);
  const usesMaths =
    /\b(NAN|INFINITY)\b|\b(?!dex_|if\b|for\b|while\b|sizeof\b)(exp|log|sqrt|lgamma|floor|ceil|round|a?sin|a?cos|a?tan|pow|copysign|fabs)\w*\(/.test(
      code,
    );
  const groups = [
    firstInclude,
    usesMaths ? ["#include <math.h>"] : [],
    runtime.direct.map((header) => `#include "${header}"`),
  ];
  const errors = [...file.errors.values()].sort((a, b) => a.code - b.code);
  const text = render("source", {
    cuda: target === "cuda",
    source: commentText(file.sourceName),
    includes: groups.filter((group) => group.length > 0).flatMap((group, k) => (k === 0 ? group : ["", ...group])),

    errors: errors.map((error) => ({ ...error, text: cString(`${error.place}: ${error.failure.message}`) })),
    globals,
    functions,
    errorFunction,
    steps,
  });
  const name = stem + EXTENSIONS[target];
  const whole = file.hasLineDirectives ? spreadDirectives(text, name) : text;
  return { files: [{ name, text: `${whole}\n` }, ...runtime.files], errors };
}

export const prefixOf = (stem: string): string => identifier(stem, "module");

export function emitExports(printed: PrintedCode, stem: string, prefix?: string): Emitted {
  // One file may include the headers of modules that share a stem or a prefix, so a guard holds both.
  const module = `${prefix === undefined ? "" : `${prefixOf(prefix)}_`}${prefixOf(stem).toUpperCase()}`;
  const header = render("header", {
    source: commentText(printed.file.sourceName),
    guard: `DEX2C_MODULE_${module}_H`,
    functions: printed.printed.flatMap(({ documentation }) => documentation ?? []),
    onDevice: printed.printed.flatMap(({ onDevice }) => onDevice ?? []),
    errorFunction: printed.errorFunction,
  });
  // An #include has no escapes, so some file names cannot be spelt in one.
  const include = /["\\\p{Cc}]|\?\?/u.test(stem) ? header : `#include "${stem}.h"`;
  const { files, errors } = printSource(stem, printed, printed.omitsHeader ? [] : [include]);
  return { files: [{ name: `${stem}.h`, text: `${header}\n` }, ...files], errors };
}

/** `functions` are those that `printed` prints. */
export function emitMain(functions: readonly Procedure[], printed: PrintedCode, stem: string): Emitted {
  const steps = zip(functions, printed.printed).flatMap(([fn, { name }]) => (fn.role.kind === "step" ? [name] : []));
  return printSource(`${stem}_main`, printed, [], steps);
}
