// Is the cost model honest? Times legal schedules of a kernel, drawn at random, beside the one that the model chooses.
import { cpSync, readFileSync } from "node:fs";
import path from "node:path";
import { compileDriver, prepare } from "./build.js";
import { chooseKernels, readKernel } from "./kernels.js";
import { table } from "./report.js";
import { command, readArguments, UsageError } from "./tools.js";
import { translate } from "./translate.js";
import { SERIAL, timeVariants } from "./variants.js";

const CHOSEN = "chosen";

/** Many seeds give the same code, so this many are tried for each schedule that is wanted. */
const TRIES = 4;

/**
 * @param {import("./kernels.js").Kernel} kernel
 * @param {number} count
 * @returns {import("./variants.js").Variant[]} the chosen one, the plain one, and up to `count` others, all different
 */
function distinctSchedules(kernel, count) {
  const text = readFileSync(kernel.dex, "utf8");
  /** @type {Map<string, import("./variants.js").Variant>} */
  const found = new Map();
  /** @type {(label: string, schedule: "auto" | "plain" | number) => void} */
  const add = (label, schedule) => {
    const files = translate(kernel, text, schedule);
    const code = files.map((file) => file.text).join("");
    if (!found.has(code)) found.set(code, { label, files });
  };
  add(CHOSEN, "auto");
  add("plain", "plain");
  const wanted = found.size + count;
  for (let seed = 1; seed <= TRIES * count && found.size < wanted; seed++) add(`seed ${seed}`, seed);
  return [...found.values()];
}

await command(
  "npm run bench:schedules -- [--count N] [--serial] [--keep FOLDER] SUITE | KERNEL...",
  async (scratch) => {
    const { values, positionals } = readArguments({
      ...SERIAL,
      count: { type: "string", default: "12" },
      keep: { type: "string" },
    });
    const count = Number(values.count);
    if (!Number.isInteger(count) || count < 1) throw new UsageError("--count takes a positive integer");
    if (positionals.length === 0) throw new UsageError("name a suite or a kernel");
    const names = chooseKernels(positionals);
    const driver = await compileDriver(scratch);
    let agreed = true;
    for (const [i, name] of names.entries()) {
      const workspace = await prepare(readKernel(name), path.join(scratch, String(i)), driver);
      const variants = distinctSchedules(workspace.kernel, count);
      const timed = (await timeVariants(workspace, variants, !!values.serial)).sort((a, b) => a.ms - b.ms);
      agreed &&= timed.length === variants.length;
      for (const [id, { label }] of values.keep ? variants.entries() : []) {
        const kept = path.join(values.keep ?? "", name, label.replace(" ", "-"));
        cpSync(path.join(workspace.folder, `source-${id}`), kept, { recursive: true });
      }
      const [best, chosen] = [timed[0], timed.find(({ label }) => label === CHOSEN)];
      if (best === undefined || chosen === undefined) continue;
      const rows = timed.map(({ label, ms }) => [label, ms.toFixed(1), (ms / best.ms).toFixed(2)]);
      console.log(`## ${name}\n\n${table(["Schedule", "ms", "Over the best"], rows)}\n`);
      console.log(`${name}: chosen / best of ${timed.length} = ${(chosen.ms / best.ms).toFixed(2)}\n`);
    }
    return agreed;
  },
);
