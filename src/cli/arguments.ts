import fs from "node:fs";
import yargs from "yargs";
import type { BackendStage } from "../driver/backend.js";
import { type ExportOptions, faultIn } from "../driver/exports/options.js";
import { defined } from "../support/assert.js";
import { SetupError } from "../support/setup-error.js";
import { TARGETS, type Target } from "../support/target.js";
import { DEPFILE_FORMATS, type DepfileFormat } from "./depfile-syntax.js";

export type Stage = "syntax" | "core" | BackendStage;

/** A record, so that `tsc` keeps it in step with the back end, which `--help` need not load. */
const STAGES: Readonly<Record<Stage, null>> = {
  syntax: null,
  core: null,
  flat: null,
  optimised: null,
  imperative: null,
  scheduled: null,
};

type Common = { readonly float: 32 | 64 };
/** What a program is built for and run on. */
type Machine = { readonly target: Target; readonly emulate: boolean };
export type CompileCall = Common &
  ExportOptions & {
    readonly file: string;
    readonly target: Target;
    readonly output?: string;
    readonly emit?: Stage;
    readonly explain: boolean;
    readonly fortran: boolean;
    readonly lineDirectives: boolean;
    readonly schedule: "auto" | "plain";
    readonly depfile?: string;
    readonly depfileFormat?: DepfileFormat;
    readonly check: boolean;
    readonly watch: boolean;
  };
export type CheckCall = Common & { readonly files: readonly string[] };
export type RunCall = Common &
  Machine & { readonly file: string; readonly transcript: boolean; readonly html?: string };
export type TestCall = Common & Machine & { readonly files: readonly string[]; readonly update: boolean };

export type Call =
  /** `--help` or `--version`. */
  | { readonly command: "show"; readonly text: string }
  | ({ readonly command: "compile" } & CompileCall)
  | ({ readonly command: "check" } & CheckCall)
  | ({ readonly command: "run" } & RunCall)
  | ({ readonly command: "test" } & TestCall);

const FILE = { type: "string", describe: "A Dex source file" } as const;
const FILES = { type: "string", array: true, describe: "Dex source files" } as const;

const TARGET = {
  choices: TARGETS,
  default: "c",
  requiresArg: true,
  coerce: last<Target>,
  describe: "C with OpenMP, or CUDA",
} as const;
const EMULATE = { type: "boolean", describe: "With --target cuda, run the CUDA code on the CPU" } as const;

const TEXT = { type: "string", requiresArg: true, coerce: last<string> } as const;

/** For those who keep the output in their tree, or make it in their build. */
const VENDORING = {
  export: {
    type: "string",
    requiresArg: true,
    coerce: (value: string | string[]): string[] => [value].flat(),
    describe: "Export only this dex_name, or c_name=dex_name; may be repeated",
  },
  prefix: { ...TEXT, describe: "Start the exported names with this and _" },
  fortran: { type: "boolean", describe: "Also write a Fortran module" },
  schedule: {
    choices: ["auto", "plain"],
    requiresArg: true,
    coerce: last<"auto" | "plain">,
    describe: "With plain, keep the loops as the source has them",
  },
  "line-directives": { type: "boolean", describe: "Add #line, so that a debugger shows the Dex source" },
  depfile: { ...TEXT, describe: "Write the sources that were read to this file, as a Make rule" },
  "depfile-format": {
    choices: DEPFILE_FORMATS,
    requiresArg: true,
    coerce: last<DepfileFormat>,
    describe: "The one tool that reads the depfile, which allows more characters in paths",
  },
  check: { type: "boolean", describe: "Write nothing, and fail if the folder is out of date" },
  watch: { type: "boolean", describe: "Compile again whenever a source is saved" },
} as const;

function faultInCompile(call: CompileCall): string | undefined {
  const { file, output, emit, explain, fortran, depfile, check, watch } = call;
  if (output === "" || (output === undefined && emit === undefined && !explain)) {
    const shown = file.startsWith("-") ? `./${file}` : file;
    return `name a folder for the C files (\`dex2c ${shown} -o out/\`), or use \`dex2c run ${shown}\``;
  }
  const [needsFolder] = Object.entries({ fortran, depfile, check }).find(([, value]) => value) ?? [];
  if (output === undefined && needsFolder) return `--${needsFolder} needs -o, the folder of the C files`;
  if (depfile === "") return "--depfile needs the name of the file to write";
  if (call.depfileFormat && depfile === undefined) return "--depfile-format needs --depfile";
  if (check && watch) return "--check and --watch cannot be used together";
  return faultIn(call);
}

function machine(target: Target = "c", emulate = false): Machine {
  if (emulate && target !== "cuda") throw wrongCall("--emulate runs CUDA code, so it needs --target cuda");
  return { target, emulate };
}

function wrongCall(message: string): SetupError {
  return new SetupError(`${message}\nRun \`dex2c --help\` for the commands and options.`);
}

/** Of an option that is given twice, the last counts. */
function last<T>(value: T | T[]): T {
  return Array.isArray(value) ? (value.at(-1) as T) : value;
}

function version(): string {
  const manifest: { version: string } = JSON.parse(
    fs.readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
  );
  return manifest.version;
}

export async function parseCall(args: readonly string[]): Promise<Call> {
  let call: Call | undefined;
  // Whatever follows `--` is a file. yargs would leave it out of the positional arguments.
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const allFiles = (before: string | readonly string[] = []): string[] => {
    const files = [before, args.slice(end + 1)].flat();
    if (files.length === 0 || files.includes("")) throw wrongCall("no input file was given");
    return files;
  };
  const onlyFile = (before: string | undefined): string => {
    const [file = "", ...others] = allFiles(before);
    if (others.length > 0) throw wrongCall(`this command takes one file, and was also given ${others.join(", ")}`);
    return file;
  };

  await yargs()
    .scriptName("dex2c")
    .locale("en")
    .parserConfiguration({ "dot-notation": false, "boolean-negation": false, "parse-positional-numbers": false })
    .usage("Compiles Dex to readable, parallel C or CUDA.")
    .option("float", {
      choices: [32, 64] as const,
      default: 32 as const,
      requiresArg: true,
      coerce: last<32 | 64>,
      describe: "The width of Float",
    })
    .command(
      "$0 [file]",
      "Compile to C or CUDA, in the folder that -o names",
      (command) =>
        command
          .positional("file", FILE)
          .option("target", TARGET)
          .option("explain", { type: "boolean", describe: "Say how each loop runs, and why" })
          .option("output", {
            alias: "o",
            type: "string",
            requiresArg: true,
            coerce: last<string>,
            describe: "The folder for the C files",
          })
          .option("emit", {
            choices: Object.keys(STAGES) as Stage[],
            requiresArg: true,
            coerce: last<Stage>,
            describe: "Print the program at this stage",
          })
          .options(VENDORING),
      ({ file, output, emit, explain = false, target = "c", float = 32, ...more }) => {
        const { export: exports, prefix, depfile, fortran = false, check = false, watch = false } = more;
        const { lineDirectives = false, schedule = "auto", depfileFormat } = more;
        const vendoring = { exports, prefix, depfile, depfileFormat, fortran, check, watch, lineDirectives, schedule };
        call = { command: "compile", file: onlyFile(file), output, emit, explain, target, float, ...vendoring };
        const fault = faultInCompile(call);
        if (fault !== undefined) throw wrongCall(fault);
      },
    )
    .command(
      "run [file]",
      "Compile with $CC or nvcc, run, and print the results",
      (command) =>
        command
          .positional("file", FILE)
          .option("target", TARGET)
          .option("emulate", EMULATE)
          .option("transcript", {
            type: "boolean",
            describe: "Print the source with each result under its block, going on after errors",
          })
          .option("html", {
            type: "string",
            requiresArg: true,
            coerce: last<string>,
            describe: "Write a page with the prose, code, results and pictures, going on after errors",
          }),
      ({ file, html, transcript = false, target, emulate, float = 32 }) => {
        call = { command: "run", file: onlyFile(file), html, transcript, float, ...machine(target, emulate) };
      },
    )
    .command(
      "test [files..]",
      "Compare results with the recorded `> ` lines",
      (command) =>
        command
          .positional("files", FILES)
          .option("target", TARGET)
          .option("emulate", EMULATE)
          .option("update", { type: "boolean", describe: "Rewrite the lines that differ" }),
      ({ files, update = false, target, emulate, float = 32 }) => {
        call = { command: "test", files: allFiles(files), update, float, ...machine(target, emulate) };
      },
    )
    .command(
      "check [files..]",
      "Parse and check types only",
      (command) => command.positional("files", FILES),
      ({ files, float = 32 }) => {
        call = { command: "check", files: allFiles(files), float };
      },
    )
    .version(version())
    .alias("help", "h")
    .strict()
    .fail((message, error) => {
      throw error instanceof SetupError ? error : wrongCall(message ?? error.message);
    })
    .parseAsync(args.slice(0, end), {}, (_error: Error | undefined, _parsed: unknown, text: string) => {
      if (text !== "") call = { command: "show", text };
    });
  return defined(call, "command");
}
