// Checks many generated programs against the interpreter, as cheaply as it can. See docs/testing.md.
import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { toolchainFor } from "../support/machines.js";
import { examineBatch, programsOf, sourceOf, Tally, widthFor } from "./families.js";

const OPTIONS = {
  count: { type: "string", default: "2000" },
  seed: { type: "string", default: "2" },
  families: { type: "string", default: "functions,functions,functions,loops,integers" },
  machine: { type: "string", default: "cpu" },
  cc: { type: "string" },
  level: { type: "string", default: "0" },
  sanitizers: { type: "boolean", default: false },
  verify: { type: "boolean", default: false },
  batch: { type: "string", default: "50" },
  jobs: { type: "string", default: String(availableParallelism()) },
  out: { type: "string" },
  first: { type: "boolean", default: false },
};

/** Runs one batch. The programs after one that crashes are run again without it. */
async function runBatch(options, batch) {
  const { machine, sanitizers, level, verify, cc } = options;
  const families = options.families.split(",");
  const family = families[batch % families.length];
  const float = widthFor(family, Math.floor(batch / families.length));
  const toolchain = { ...toolchainFor(machine, { sanitizers, optimise: `-O${level}` }), cc };
  const start = batch * Number(options.batch);
  const size = Math.min(Number(options.batch), Number(options.count) - start);
  const programs = programsOf(family, Number(options.seed), start, size);
  const report = { family, float, verdicts: [], problems: [] };
  while (report.verdicts.length < size) {
    const rest = programs.slice(report.verdicts.length);
    const { problems, verdicts } = await examineBatch(family, rest, { machine, toolchain, verify, float });
    if (verdicts.length !== rest.length) throw new Error(`a generated program is not valid\n${problems.join("\n\n")}`);
    const crash = verdicts.findIndex(({ verdict }) => verdict === "unrun");
    for (const verdict of crash > 0 ? verdicts.slice(0, crash) : verdicts) {
      const position = report.verdicts.length;
      report.verdicts.push({ ...verdict, number: start + position + 1, program: programs[position] });
    }
    report.problems.push(...problems);
  }
  return report;
}

/** As a file for `dex2c run`, with the interpreter's result under it. */
function save(folder, { family, float }, { number, program, expected }) {
  const recorded = expected.replace(/^/gm, "> ");
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    path.join(folder, `${family}-${number}-float${float}.dx`),
    `${sourceOf(family, [program])}${recorded}\n`,
  );
}

async function lead(options) {
  const batches = Math.ceil(Number(options.count) / Number(options.batch));
  const tally = new Tally();
  let [next, problems] = [0, 0];
  const work = () =>
    new Promise((resolve, reject) => {
      const worker = new Worker(new URL(import.meta.url), {
        workerData: options,
        resourceLimits: { stackSizeMb: 64, maxYoungGenerationSizeMb: 192 },
      });
      const assign = () =>
        next < batches && !(options.first && problems > 0) ? worker.postMessage(next++) : worker.terminate();
      worker.on("error", reject).on("exit", resolve);
      worker.on("message", (report) => {
        tally.add(report.verdicts);
        problems += report.problems.length;
        for (const problem of report.problems) console.log(`${problem}\n`);
        for (const verdict of report.verdicts.filter(({ verdict }) => verdict === "disagreed")) {
          console.log(`program ${verdict.number} (${report.family}, --float ${report.float}) disagrees`);
          if (options.out) save(options.out, report, verdict);
        }
        if (process.stderr.isTTY) process.stderr.write(`${tally.programs} programs\r`);
        assign();
      });
      assign();
    });
  await Promise.all(Array.from({ length: Math.min(Number(options.jobs), batches) }, work));
  console.log(`${tally}`);
  process.exitCode = problems > 0 ? 1 : 0;
}

if (isMainThread) await lead({ ...parseArgs({ options: OPTIONS }).values });
else parentPort.on("message", async (batch) => parentPort.postMessage(await runBatch(workerData, batch)));
