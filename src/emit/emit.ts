// Lays out the C files. Every decision about the code has been made by now.
import type { Procedure, Variable } from "../imp/ir.js";
import { allStatements, mentionsIn } from "../imp/traverse.js";
import { zip } from "../support/assert.js";
import { positionOf } from "../support/source.js";
import { CFile, type Convention, type ErrorCode } from "./file.js";
import { linkedNames } from "./foreign.js";
import { identifier } from "./names.js";
import { declaration, mayFail, needsHeap, StatementPrinter } from "./statements.js";
import { readAsset, render } from "./templates.js";
import { C_TYPES, cLiteral, commentText, cString, initialiser, wrapLines } from "./text.js";

export type OutputFile = { readonly name: string; readonly text: string };

export type Emitted = { readonly files: readonly OutputFile[]; readonly errors: readonly ErrorCode[] };

/** Each comes after those that it includes. */
const RUNTIME_HEADERS = ["dex2c_core.h", "dex2c_memory.h", "dex2c_threads.h", "dex2c_io.h", "dex2c_main.h"];

/** The runtime headers that the code needs, with or without those that they include themselves. */
function runtimeFor(code: string): { readonly direct: string[]; readonly files: OutputFile[] } {
  const used = new Set(code.match(/\bdex_\w+/g));
  const headers = RUNTIME_HEADERS.map((name) => ({ name, text: readAsset(`runtime-c/${name}`) }));
  // The integer operations are named by a macro, so whatever no header spells out is one of them.
  const homeOf = (symbol: string): OutputFile | undefined =>
    headers.find(({ text }) => new RegExp(`\\b${symbol}\\b`).test(text)) ?? headers[0];
  const needed = new Set([headers[0], ...[...used].map(homeOf)]);
  const direct = headers.filter((header) => needed.has(header)).map(({ name }) => name);
  for (const header of headers.toReversed()) {
    if (needed.has(header))
      for (const other of headers) if (header.text.includes(`#include "${other.name}"`)) needed.add(other);
  }
  return { direct, files: headers.filter((header) => needed.has(header)) };
}

function conventionFor(fn: Procedure, file: CFile): Convention {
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

type PrintedFunction = { readonly name: string; readonly text: string; readonly documentation?: object };

function printFunction(fn: Procedure, { name, fails, usesHeap }: Convention, file: CFile): PrintedFunction {
  const { role } = fn;
  const ownsHeap = usesHeap && role.kind === "export";
  const printer = new StatementPrinter(file, { kind: "memory", message: "out of memory", span: fn.span }, ownsHeap);
  const ports = [...fn.parameters, ...fn.results];
  const names = ports.map((port) => printer.bind(port));
  const body = printer.body(fn.body);
  const prototype = (qualifier: string): string => {
    const list = [
      ...(usesHeap && !ownsHeap ? ["dex_heap *heap"] : []),
      ...zip(ports, names).map(([port, text]) => declaration(port, text, qualifier)),
    ];
    return `${role.kind === "export" ? "" : "static "}${fails ? "int" : "void"} ${name}(${list.join(", ") || "void"})`;
  };
  const used = new Set(mentionsIn(fn.body));
  const unused = [
    ...(usesHeap && !ownsHeap && !/\(heap\b/.test(body) ? ["heap"] : []),
    ...ports.filter((port) => !used.has(port)).map((port) => printer.nameOf(port)),
  ];
  const returnsStatus = fails && fn.body.at(-1)?.kind !== "fail";
  const text = wrapLines(render("function", { prototype: prototype("restrict "), unused, body, returnsStatus }));
  if (role.kind !== "export") return { name, text };
  const width = Math.max(0, ...names.map((item) => item.length));
  const described = zip(names, [...role.parameters, ...role.results]).map(
    ([item, port]) => `${item.padEnd(width)}  ${commentText(port.description)}`,
  );
  return {
    name,
    text,
    documentation: {
      title: commentText(`${name} : ${role.type}`),
      ports: described,
      prototype: wrapLines(prototype("")),
    },
  };
}

function defineGlobal(variable: Variable, name: string): string {
  const { scalar } = variable;
  const values = variable.global?.values;
  if (values === undefined) return `static ${C_TYPES[scalar]} ${name};`;
  return `static const ${C_TYPES[scalar]} ${name}[${values.length}] = ${initialiser(values.map((value) => cLiteral(scalar, value)))};`;
}

type Unit = { readonly file: CFile; readonly printed: readonly PrintedFunction[]; readonly errorFunction: string };

/** Names everything at file scope first, so that no local variable hides any of it. */
function printUnit(functions: readonly Procedure[], source: string, errorFunction: string): Unit {
  const file = new CFile(source);
  for (const { role } of functions) if (role.kind === "export") file.names.claim(role.name);
  for (const name of linkedNames(functions)) file.names.claim(name);
  const errorName = file.names.fresh(errorFunction);
  const conventions = functions.map((fn) => conventionFor(fn, file));
  const locals = new Set(functions.flatMap((fn) => fn.parameters.map(({ hint }) => hint.text)));
  for (const variable of new Set(functions.flatMap((fn) => mentionsIn(fn.body)))) {
    const { text } = variable.hint;
    if (variable.global)
      file.globals.set(
        variable,
        file.names.fresh(locals.has(text) || text === "heap" ? `${text}_data` : text, "table"),
      );
  }
  return {
    file,
    errorFunction: errorName,
    printed: zip(functions, conventions).map(([fn, convention]) => printFunction(fn, convention, file)),
  };
}

function printSource(
  name: string,
  source: string,
  unit: Unit,
  firstInclude: string[],
  steps?: readonly string[],
): Emitted {
  const { file, printed, errorFunction } = unit;
  const functions = printed.map(({ text }) => text);
  const globals = [
    ...file.foreign.declarations,
    ...[...file.globals].map(([variable, text]) => defineGlobal(variable, text)),
  ];
  const code = [...functions, ...globals, steps ? "dex_run" : ""].join("\n");
  const runtime = runtimeFor(code);
  const usesMaths =
    /\b(NAN|INFINITY)\b|\b(?!dex_|if\b|for\b|while\b|sizeof\b)(exp|log|sqrt|lgamma|floor|ceil|round|a?sin|a?cos|a?tan|pow|copysign)\w*\(/.test(
      code,
    );
  const groups = [
    firstInclude,
    usesMaths ? ["#include <math.h>"] : [],
    runtime.direct.map((header) => `#include "${header}"`),
  ];
  const errors = [...file.errors.values()];
  const text = render("source", {
    source: commentText(source),
    includes: groups.filter((group) => group.length > 0).flatMap((group, k) => (k === 0 ? group : ["", ...group])),

    errors: errors.map((error) => ({ ...error, text: cString(`${error.place}: ${error.failure.message}`) })),
    globals,
    functions,
    errorFunction,
    steps,
  });
  return { files: [{ name, text: `${text}\n` }, ...runtime.files], errors };
}

export const prefixOf = (stem: string): string => identifier(stem, "module");

/** `functions` are in the order of their calls: each comes after those that it calls. */
export function emitLibrary(functions: readonly Procedure[], source: string, stem: string): Emitted {
  const unit = printUnit(functions, source, `${prefixOf(stem)}_error_message`);
  const header = render("header", {
    source: commentText(source),
    guard: `DEX2C_MODULE_${prefixOf(stem).toUpperCase()}_H`,
    functions: unit.printed.flatMap(({ documentation }) => documentation ?? []),
    errorFunction: unit.errorFunction,
  });
  // An #include has no escapes, so some file names cannot be spelt in one.
  const include = /["\\\p{Cc}]|\?\?/u.test(stem) ? header : `#include "${stem}.h"`;
  const { files, errors } = printSource(`${stem}.c`, source, unit, [include]);
  return { files: [{ name: `${stem}.h`, text: `${header}\n` }, ...files], errors };
}

export function emitMain(functions: readonly Procedure[], source: string, stem: string): Emitted {
  const unit = printUnit(functions, source, "error_message");
  const steps = zip(functions, unit.printed).flatMap(([fn, { name }]) => (fn.role.kind === "step" ? [name] : []));
  return printSource(`${stem}_main.c`, source, unit, [], steps);
}
