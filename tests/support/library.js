// Compiles Dex to a C library, and calls it from C.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import * as assert from "uvu/assert";
import { compileSource } from "../../dist/driver/compile.js";
import { renderDiagnostic } from "../../dist/support/render.js";
import { buildCuda } from "./cuda.js";

export const WARNINGS = ["-Wall", "-Wextra", "-Werror"];
const SANITIZERS = ["-O1", "-fopenmp", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];

export function tryLibrary(text, { name = "lib.dx", ...options } = {}) {
  const { generated, diagnostics, stem } = compileSource({ name, text, library: false }, { verify: true, ...options });
  const textOf = (wanted) => generated.files.find((file) => file.name === wanted)?.text;
  return {
    ...generated,
    diagnostics,
    stem,
    header: textOf(`${stem}.h`),
    code: textOf(`${stem}.c`) ?? textOf(`${stem}.cu`),
  };
}

export function library(text, options) {
  const compiled = tryLibrary(text, options);
  assert.is(compiled.diagnostics.map(renderDiagnostic).join("\n"), "");
  return compiled;
}

/** Gives `use` a folder that holds the files. */
export async function inFolder(files, use) {
  const folder = mkdtempSync(join(tmpdir(), "dex2c-test-"));
  try {
    for (const { name, text } of files) writeFileSync(join(folder, name), text);
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Runs the C statements under the sanitizers, and gives what they print on each thread count. The files of
 * the CUDA target need a `machine` of theirs. */
export function callFromC(
  { files, stem },
  statements,
  { threads = [1, 2, 5], flags = SANITIZERS, prelude = "", machine = "cpu" } = {},
) {
  const includes = ["math.h", "stdio.h", "stdlib.h", "string.h"].map((header) => `#include <${header}>\n`).join("");
  const text = `${includes}#include "${stem}.h"\n${prelude}\nint main(void) {\n${statements}\nreturn 0;\n}\n`;
  return inFolder([...files, { name: "caller.c", text }], async (cwd) => {
    const compile = (...args) => execa("gcc", ["-std=c11", ...WARNINGS, ...flags, "caller.c", ...args], { cwd });
    if (machine === "cpu") await compile(`./${stem}.c`, "-lm", "-o", "caller");
    else {
      await compile("-c", ...(machine === "gpu" ? ["-fno-sanitize=all"] : []));
      await buildCuda(machine, cwd, [`./${stem}.cu`], { objects: ["caller.o", "-lgomp"], output: "caller" });
    }
    const outputs = [];
    for (const count of threads) {
      const env = {
        OMP_NUM_THREADS: `${count}`,
        OMP_WAIT_POLICY: "passive",
        ASAN_OPTIONS: "allocator_may_return_null=1",
      };
      outputs.push((await execa(join(cwd, "caller"), { env })).stdout);
    }
    return outputs;
  });
}

/** The output, which must be the same on every thread count. */
export async function printedByC(...args) {
  const [first, ...others] = await callFromC(...args);
  for (const other of others) assert.is(other, first);
  return first;
}
