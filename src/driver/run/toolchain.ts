// Builds generated code with the user's compiler, in a folder that does not outlive the run.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { onExit } from "signal-exit";
import { attempt, reasonOf, SetupError } from "../../support/setup-error.js";
import { EXTENSIONS } from "../../support/target.js";
import type { OutputFile } from "../backend.js";

export type BuildOptions = {
  /** The compiler, perhaps with flags; `$CC`, `$NVCC` or `$CXX` unless given, or else gcc, nvcc or g++. */
  readonly cc?: string;
  /** These follow the default flags and those of the environment, and so override them. */
  readonly cflags?: readonly string[];
  /** Build CUDA code for the CPU, with the emulator. */
  readonly emulate?: boolean;
};

/** A compiler that works refused the generated code. */
export class RejectedCode extends Error {}

type Toolchain = {
  readonly language: string;
  readonly program: string;
  /** The environment variables that name another compiler, and more flags. */
  readonly variables: readonly [string, string];
  readonly flags: readonly string[];
  /** The build goes on without these if the compiler lacks them. */
  readonly optionalFlags: readonly string[];
  readonly advice: string;
};

const C: Toolchain = {
  language: "C",
  program: "gcc",
  variables: ["CC", "CFLAGS"],
  flags: ["-std=c11", "-O3"],
  optionalFlags: ["-fopenmp"],
  advice:
    "Install gcc (`apt install gcc`, `dnf install gcc`, `xcode-select --install`), or set CC to another compiler.",
};

const CUDA: Toolchain = {
  language: "CUDA",
  program: "nvcc",
  variables: ["NVCC", "NVCCFLAGS"],
  flags: ["-O3"],
  optionalFlags: [],
  advice: "Install the CUDA toolkit, or set NVCC to its nvcc. With --emulate, the code runs on the CPU without it.",
};

const EMULATOR: Toolchain = {
  language: "C++",
  program: "g++",
  variables: ["CXX", "CXXFLAGS"],
  flags: ["-std=c++17", "-O2", "-pthread", "-DDEX2C_EMULATE", "-x", "c++"],
  optionalFlags: [],
  advice: "Install g++ (`apt install g++`, `dnf install gcc-c++`), or set CXX to another compiler.",
};

const PROBE = "#include <math.h>\n#ifdef _OPENMP\n#include <omp.h>\n#endif\nint main(void) { return 0; }\n";

/** Builds `mainName` among `files`, and removes everything once `use` is done or the process ends. */
export async function withExecutable<T>(
  files: readonly OutputFile[],
  mainName: string,
  options: BuildOptions,
  use: (executable: string) => Promise<T>,
): Promise<T> {
  const action = `write to the temporary folder ${os.tmpdir()}`;
  const folder = attempt(action, () => fs.mkdtempSync(path.resolve(os.tmpdir(), "dex2c-")));
  const remove = (): void => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  const forget = onExit(remove);
  try {
    for (const { name, text } of files) attempt(action, () => fs.writeFileSync(path.join(folder, name), text));
    return await use(await build(path.join(folder, mainName), options));
  } finally {
    forget();
    remove();
  }
}

/** Only a failure costs more than one run: an empty program then shows whether the compiler or the code is at fault. */
async function build(source: string, options: BuildOptions): Promise<string> {
  const folder = path.dirname(source);
  const executable = path.join(folder, "program");
  const extension = path.extname(source);
  const tools = extension === EXTENSIONS.c ? C : options.emulate ? EMULATOR : CUDA;
  const complaintAbout = (file: string, inFull: boolean): Promise<string | undefined> =>
    runCompiler(tools, [...commandOf(tools, options, inFull), file, "-o", executable, "-lm"], folder);

  let complaint = await complaintAbout(source, true);
  if (complaint === undefined) return executable;

  const probe = path.join(folder, `probe${extension}`);
  fs.writeFileSync(probe, PROBE);
  if ((await complaintAbout(probe, true)) !== undefined) {
    const broken = await complaintAbout(probe, false);
    if (broken !== undefined) {
      const command = commandOf(tools, options, false).join(" ");
      throw new SetupError(
        `\`${command}\` cannot build even an empty ${tools.language} program; check ${tools.variables.join(" and ")}\n${broken}`,
      );
    }
    complaint = await complaintAbout(source, false);
  }
  if (complaint !== undefined) throw new RejectedCode(complaint);
  return executable;
}

/** Our flags go before any in `$CC`, so that the user's win, but after a launcher such as `ccache gcc`. */
function commandOf(tools: Toolchain, options: BuildOptions, inFull: boolean): string[] {
  const [compiler, flags] = tools.variables.map((name) => process.env[name]?.trim() ?? "");
  const { cc = compiler || tools.program, cflags = [] } = options;
  const words = cc.includes(path.sep) && fs.existsSync(cc) ? [cc] : wordsOf(cc);
  const firstFlag = words.findIndex((word) => word.startsWith("-"));
  words.splice(firstFlag < 0 ? words.length : firstFlag, 0, ...tools.flags, ...(inFull ? tools.optionalFlags : []));
  return [...words, ...wordsOf(flags ?? ""), ...cflags];
}

/** Splits at spaces, with a shell's quotes and backslashes, but expands nothing. */
function wordsOf(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|\\.|\S)+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'|\\(.)/g, "$1$2$3"));
}

/** What the compiler said, if it failed. */
async function runCompiler(
  { language, advice }: Toolchain,
  [program = "", ...args]: readonly string[],
  folder: string,
): Promise<string | undefined> {
  const result = await execa(program, args, { reject: false, all: true, stdin: "ignore", env: { TMPDIR: folder } });
  if (!result.failed) return undefined;
  if (result.signal !== undefined)
    throw new SetupError(`the ${language} compiler \`${program}\` was killed by ${result.signal}`);
  if (result.code === "ENOENT") {
    throw new SetupError(
      `cannot find the ${language} compiler \`${program}\`, which running a program needs\n${advice}`,
    );
  }
  if (result.cause instanceof Error) {
    throw new SetupError(`cannot start the ${language} compiler \`${program}\`: ${reasonOf(result.cause)}`);
  }
  return result.all?.replaceAll(folder + path.sep, "") ?? "";
}
