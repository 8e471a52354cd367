// `npm run bench [-- NAME...]`. The report goes to standard output; progress and failures go to standard error.
import { mkdtempSync, rmSync } from "node:fs";
import os from "node:os";
import path from "node:path";
import { onExit } from "signal-exit";
import { compileDriver, prepare } from "./build.js";
import { kernelNames, readKernel } from "./kernels.js";
import { measure } from "./measure.js";
import { findPeers } from "./peers.js";
import { report } from "./report.js";
import { attempt, BASELINE_FLAGS, CC, CUDA_FLAGS, DEX2C, Failure, FLAGS, findCuda, run, THREADS } from "./tools.js";

/**
 * @param {readonly string[]} chosen
 * @param {readonly import("./peers.js").Peer[]} peers
 * @param {string | undefined} cuda
 * @returns {Promise<Record<string, string>>}
 */
async function describeSetting(chosen, peers, cuda) {
  const compiler = (await run([...CC, "--version"])).split("\n")[0];
  const memory = `${Math.round(os.totalmem() / 2 ** 30)} GiB`;
  return {
    Command: `\`${["npm run bench", ...(chosen.length > 0 ? ["--", ...chosen] : [])].join(" ")}\``,
    Hardware: `${os.cpus()[0]?.model.trim()}, ${THREADS} threads, ${memory}, ${os.type()} on ${os.machine()}`,
    dex2c: `${await run([...DEX2C, "--version"])}, on Node ${process.versions.node}`,
    "C compiler": `${compiler}, \`${FLAGS.join(" ")}\`; the tuned C also gets \`${BASELINE_FLAGS.join(" ")}\``,
    ...Object.fromEntries(peers.map((peer) => [peer.label, peer.version ?? "not installed"])),
    CUDA: cuda ? `${cuda}, \`${CUDA_FLAGS.join(" ")}\`; times include copies` : "not run: it needs a GPU and nvcc",
  };
}

/**
 * @param {readonly string[]} chosen
 * @param {string} scratch
 * @returns {Promise<boolean>} whether everything ran and agreed
 */
async function benchmark(chosen, scratch) {
  const [peers, cuda] = await Promise.all([findPeers(), findCuda()]);
  const setting = await describeSetting(chosen, peers, cuda);
  const driver = await compileDriver(scratch);
  const names = chosen.length > 0 ? chosen : kernelNames();
  /** @type {import("./report.js").Row[]} */
  const rows = [];
  /** @type {string[]} */
  const failed = [];
  /** @type {(what: string, outcome: unknown) => void} */
  const noteFailure = (what, outcome) => {
    if (!(outcome instanceof Failure)) return;
    failed.push(what);
    console.error(`error: ${what}: ${outcome.message}`);
  };

  for (const [i, name] of names.entries()) {
    console.error(`[${i + 1}/${names.length}] ${name}`);
    const folder = path.join(scratch, name);
    const outcome = await attempt(async () => measure(await prepare(readKernel(name), folder, driver), peers, !!cuda));
    // Saved inputs are hundreds of megabytes.
    rmSync(folder, { recursive: true, force: true });
    noteFailure(name, outcome);
    if (outcome instanceof Failure) continue;
    rows.push({ name, ...outcome });
    for (const [label, time] of outcome.peerMs) noteFailure(`${name} in ${label}`, time);
    noteFailure(`${name} in CUDA`, outcome.cudaMs);
    noteFailure(`the function of ${name}`, outcome.functionMs);
  }

  /** @type {import("./report.js").Rival[]} */
  const rivals = peers.map(({ label, version }) => ({
    label,
    absent: version ? undefined : "not installed",
    time: (row) => row.peerMs.get(label),
  }));
  if (cuda) rivals.unshift({ label: "dex2c CUDA", time: (row) => row.cudaMs });
  console.log(report({ setting, rows, rivals, failed }));
  return failed.length === 0;
}

const chosen = [...new Set(process.argv.slice(2))];
const unknown = chosen.filter((name) => !kernelNames().includes(name));
if (unknown.length > 0) {
  console.error(`error: there is no kernel ${unknown.join(", ")}`);
  console.error(`usage: npm run bench [-- NAME...]\nkernels: ${kernelNames().join(" ")}`);
  process.exit(2);
}
const scratch = mkdtempSync(path.join(os.tmpdir(), "dex2c-bench-"));
onExit(() => rmSync(scratch, { recursive: true, force: true }));
const outcome = await attempt(() => benchmark(chosen, scratch));
if (outcome instanceof Failure) console.error(`error: ${outcome.message}`);
process.exitCode = outcome === true ? 0 : 1;
