// Lays out the functions of a CUDA file. What it has in common with a C file is in ../emit.

import type { Callee } from "../../ir/flat/ir.js";
import type { Variable } from "../../ir/imp/ir.js";
import { allStatements, expressionsOf, mentionsIn, variablesIn } from "../../ir/imp/traverse.js";
import { outOfMemoryIn } from "../../support/failure.js";
import {
  conventionFor,
  defineGlobal,
  documentationOf,
  type PrintedCode,
  type PrintedFunction,
  startUnit,
  unusedPorts,
} from "../c/emit.js";
import type { CFile, Convention } from "../c/file.js";
import { excerptOf } from "../c/origins.js";
import { declaration } from "../c/statements.js";
import { render } from "../c/templates.js";
import { wrapComment, wrapLines } from "../c/text.js";
import { isConstantTable, isGridStride } from "./analysis.js";
import { runtimeKindOf } from "./code.js";
import type { CudaFunction } from "./context.js";
import { DECLARED_BY_CUDA, USED_BY_CUDA } from "./reserved.js";
import { CudaPrinter } from "./statements.js";

const runsOnDevice = ({ space }: CudaFunction): boolean => space === "kernel" || space === "device";
const takesStream = ({ role, space }: CudaFunction): boolean => role.kind === "export" && space === "launching";

function chooseConventions(functions: readonly CudaFunction[], file: CFile): Convention[] {
  const deviceNames = new Map<CudaFunction["role"], string>();
  return functions.map((fn) => {
    for (const item of allStatements(fn.body)) {
      const kind = item.kind === "call" ? runtimeKindOf(item.callee) : undefined;
      if (item.kind === "call" && kind)
        file.conventions.set(item.callee, { ...item.callee, usesHeap: item.callee.fails });
    }
    if (fn.wraps)
      file.conventions.set(fn.wraps, { name: deviceNames.get(fn.role) ?? "", fails: true, usesHeap: false });
    const convention = conventionFor(fn, file);
    // To its caller, a launch is a call of the runtime.
    if (fn.space === "kernel" && fn.role.kind === "callee") {
      file.conventions.set(fn.role.callee, { ...convention, fails: true, usesHeap: true });
    }
    if (!takesStream(fn)) return convention;
    const name = file.names.fresh(`${convention.name}_device`);
    deviceNames.set(fn.role, name);
    return { ...convention, name };
  });
}

type Surroundings = {
  readonly file: CFile;
  readonly kernels: ReadonlySet<Callee>;
  readonly constants: ReadonlyMap<Variable, string>;
};

function printKernel(fn: CudaFunction, name: string, printer: CudaPrinter): string {
  const fails = fn.role.kind === "callee" && fn.role.callee.fails;
  // Sequential code may work in place, through two pointers to one table.
  const qualifier = isGridStride(fn.body) ? "__restrict__ " : "";
  const parameters = fn.parameters.map((port) => declaration(port, printer.bind(port), qualifier));

  return render("cuda/kernel", {
    name,
    comment: wrapComment(`${fn.summary}.`.replace(/^./, (letter) => letter.toUpperCase())),
    source: excerptOf(fn.span),
    parameters: [...(fails ? ["int *status"] : []), ...parameters].join(", "),
    body: printer.body(fn.body),
  });
}

function printFunction(fn: CudaFunction, { name, fails, usesHeap }: Convention, around: Surroundings): PrintedFunction {
  const { role } = fn;
  const printer = new CudaPrinter(around.file, outOfMemoryIn(fn.span), fn, around.kernels, around.constants);
  if (fn.space === "kernel") return { name, text: wrapLines(printKernel(fn, name, printer)) };
  const isExported = role.kind === "export";
  const ports = [...fn.parameters, ...fn.results];
  const names = ports.map((port) => printer.bind(port));
  const body = printer.body(fn.body);
  const prototype = (stream: string): string => {
    const list = [
      ...(usesHeap && !isExported ? ["dex_gpu *gpu"] : []),
      ...ports.map((port) => declaration(port, printer.nameOf(port))),
      ...(takesStream(fn) ? [`${stream}stream`] : []),
    ];
    return `${fails ? "int" : "void"} ${name}(${list.join(", ") || "void"})`;
  };
  const unused = [
    ...(usesHeap && !isExported && !/\(gpu\b/.test(body) ? ["gpu"] : []),
    ...(takesStream(fn) && !printer.hasContext ? ["stream"] : []),
    ...unusedPorts(fn).map((port) => printer.nameOf(port)),
  ];
  const text = render("cuda/function", {
    isExported,
    label: isExported && DECLARED_BY_CUDA.has(name) ? name : undefined,
    onDevice: runsOnDevice(fn),
    prototype: prototype("cudaStream_t "),
    unused,
    body,
    returnsStatus: fails && fn.body.at(-1)?.kind !== "fail",
    hasContext: printer.hasContext,
  });
  if (!isExported) return { name, text: wrapLines(text) };
  const declared = wrapLines(prototype("struct CUstream_st *"));
  return takesStream(fn)
    ? { name, text: wrapLines(text), onDevice: declared }
    : { name, text: wrapLines(text), documentation: documentationOf(role, names, declared, usesHeap) };
}

export function printCuda(functions: readonly CudaFunction[], file: CFile, errorFunction: string): PrintedCode {
  for (const name of USED_BY_CUDA) file.names.claim(name);
  const [errorName, conventions] = startUnit(functions, file, errorFunction, () => chooseConventions(functions, file));
  const mentioned = (onDevice: boolean): Set<Variable> =>
    new Set(functions.filter((fn) => runsOnDevice(fn) === onDevice).flatMap((fn) => mentionsIn(fn.body)));
  const onHost = mentioned(false);
  const constants = new Map(
    [...mentioned(true)].filter(isConstantTable).map((table) => {
      const name = file.globals.get(table) ?? "";
      return [table, onHost.has(table) ? file.names.fresh(`${name}_on_device`) : name];
    }),
  );
  const kernels = new Set(
    functions.flatMap(({ role, space }) => (role.kind === "callee" && space === "kernel" ? [role.callee] : [])),
  );
  const printed = functions.map((fn, position) =>
    printFunction(fn, conventions[position] as Convention, { file, kernels, constants }),
  );
  // nvcc warns of a top-level value that no later step uses.
  const read = new Set(
    functions.flatMap(({ body }) => allStatements(body).flatMap(expressionsOf).flatMap(variablesIn)),
  );
  const globals = [
    ...[...file.globals]
      .filter(([variable]) => onHost.has(variable))
      .map(([variable, name]) => (read.has(variable) ? "" : "[[maybe_unused]] ") + defineGlobal(variable, name)),
    ...[...constants].map(([table, name]) => `__device__ ${defineGlobal(table, name)}`),
  ];
  const omitsHeader = functions.some(({ role }) => role.kind === "export" && DECLARED_BY_CUDA.has(role.name));
  return { target: "cuda", file, printed, globals, errorFunction: errorName, omitsHeader };
}
