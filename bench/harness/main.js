// `npm run bench [-- SUITE | KERNEL...]`. The report goes to standard output; progress and failures go to standard error.
import { rmSync } from "node:fs";
import os from "node:os";
import path from "node:path";
import { compileDriver, prepare } from "./build.js";
import { chooseKernels, readKernel } from "./kernels.js";
import { measure } from "./measure.js";
import { findPeers } from "./peers.js";
import { report } from "./report.js";
import {
  attempt,
  BASELINE_FLAGS,
  CC,
  CUDA_FLAGS,
  command,
  DEX2C,
  Failure,
  FLAGS,
  findCuda,
  run,
  THREADS,
} from "./tools.js";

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
  const names = chooseKernels(chosen.length > 0 ? chosen : ["kernels"]);
  const hasPeers = (/** @type {string} */ name) => !name.includes("/");
  const [peers, cuda] = await Promise.all([names.some(hasPeers) ? findPeers() : [], findCuda()]);
  const setting = await describeSetting(chosen, peers, cuda);
  const driver = await compileDriver(scratch);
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
    const folder = path.join(scratch, String(i));
    const outcome = await attempt(async () =>
      measure(await prepare(readKernel(name), folder, driver), hasPeers(name) ? peers : [], !!cuda),
    );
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

await command("npm run bench [-- SUITE | KERNEL...]", (scratch) => benchmark(process.argv.slice(2), scratch));
