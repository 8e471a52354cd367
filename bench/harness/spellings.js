// Does spelling matter? Times the definitions in each file of bench/spellings, which all compute the same thing.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { compileDriver, prepare } from "./build.js";
import { readKernel } from "./kernels.js";
import { table } from "./report.js";
import { BENCH, command, Failure, readArguments, UsageError } from "./tools.js";
import { translate } from "./translate.js";
import { SERIAL, timeVariants } from "./variants.js";

const KERNELS = readdirSync(path.join(BENCH, "spellings"))
  .filter((file) => file.endsWith(".dx"))
  .map((file) => path.basename(file, ".dx"));

/**
 * @param {import("./kernels.js").Kernel} kernel
 * @returns {import("./variants.js").Variant[]} one for each definition whose name starts with `by`
 */
function spellingsOf(kernel) {
  const text = readFileSync(kernel.dex, "utf8");
  const labels = text.match(/(?<=^def )by[A-Z]\w*/gm) ?? [];
  if (labels.length < 2) throw new Failure(`${kernel.dex} needs two definitions whose names start with "by"`);
  return labels.map((label) => ({
    label,
    files: translate(kernel, `${text}\n:export ${kernel.name} ${label}\n`, "auto"),
  }));
}

await command(`npm run bench:spellings -- [--serial] [${KERNELS.join(" | ")}]...`, async (scratch) => {
  const { values, positionals } = readArguments(SERIAL);
  const unknown = positionals.find((name) => !KERNELS.includes(name));
  if (unknown !== undefined) throw new UsageError(`there is no kernel ${unknown}`);
  const driver = await compileDriver(scratch);
  let agreed = true;
  for (const name of new Set(positionals.length > 0 ? positionals : KERNELS)) {
    const workspace = await prepare(readKernel(`spellings/${name}`), path.join(scratch, name), driver);
    const variants = spellingsOf(workspace.kernel);
    const timed = (await timeVariants(workspace, variants, !!values.serial)).sort((a, b) => a.ms - b.ms);
    agreed &&= timed.length === variants.length;
    const [fastest, slowest] = [timed[0], timed.at(-1)];
    if (fastest === undefined || slowest === undefined) continue;
    const rows = timed.map(({ label, ms }) => [label, ms.toFixed(1), (ms / fastest.ms).toFixed(2)]);
    console.log(`## ${name}\n\n${table(["Spelling", "ms", "Over the fastest"], rows)}\n`);
    console.log(`${name}: slowest / fastest = ${(slowest.ms / fastest.ms).toFixed(2)}\n`);
  }
  return agreed;
});
