// Takes every measurement of one kernel. Nothing is built while something is timed.
import { buildCuda, buildFunction, buildOpenMp, buildRecorder } from "./build.js";
import { DIFFERENTIATED } from "./kernels.js";
import { runPeer } from "./peers.js";
import { attempt, Failure, run } from "./tools.js";

/**
 * @typedef {{ dex2c: number, c: number }} Pair
 * @typedef {number | Failure} Time
 * @typedef {object} Measurement
 * @property {Pair} ms on all threads
 * @property {Pair} serialMs
 * @property {Pair} extraMib
 * @property {Map<string, Time>} peerMs by label, for the peers that have this kernel
 * @property {Time | undefined} functionMs of the function, if the kernel is a gradient
 * @property {Time | undefined} cudaMs
 */

/**
 * @param {string | undefined} line
 * @returns {Pair}
 */
function readPair(line = "") {
  const [dex2c = Number.NaN, c = Number.NaN] = line.split(" ").map(Number);
  return { dex2c, c };
}

/**
 * @param {string | Failure | undefined} program
 * @param {string} step
 * @returns {Promise<Time | undefined>}
 */
async function timeVariant(program, step) {
  if (typeof program !== "string") return program;
  return attempt(async () => readPair(await run([program, step])).dex2c);
}

/**
 * @param {import("./build.js").Workspace} workspace
 * @param {readonly import("./peers.js").Peer[]} allPeers
 * @param {boolean} withCuda
 * @returns {Promise<Measurement>}
 */
export async function measure(workspace, allPeers, withCuda) {
  const { name } = workspace.kernel;
  const peers = allPeers.filter((peer) => peer.kernels.includes(name));
  const differentiated = DIFFERENTIATED.get(name);
  const [driver, recorder, primal, cuda] = await Promise.all([
    attempt(() => buildOpenMp(workspace)),
    peers.length > 0 ? attempt(() => buildRecorder(workspace)) : undefined,
    differentiated === undefined ? undefined : attempt(() => buildFunction(workspace, differentiated)),
    withCuda ? attempt(() => buildCuda(workspace)) : undefined,
  ]);
  if (driver instanceof Failure) throw driver;
  if (recorder instanceof Failure) throw recorder;
  if (recorder) await run([recorder, "once"]);

  /** @type {Map<string, Time>} */
  const peerMs = new Map();
  /** @type {{ label: string, ms: number, results: string }[]} */
  const unchecked = [];
  for (const peer of peers) {
    const outcome = await attempt(() => runPeer(peer, workspace));
    if (outcome instanceof Failure) peerMs.set(peer.label, outcome);
    else unchecked.push({ label: peer.label, ...outcome });
  }

  const checks = unchecked.flatMap(({ results }) => ["check", results]);
  const output = await run([driver, "memory", "compare", "serial", "compare", ...checks]);
  const [memory, parallel, , serial, ...verdicts] = output.split("\n");
  for (const [i, { label, ms }] of unchecked.entries()) {
    peerMs.set(label, verdicts[i] === "agrees" ? ms : new Failure(verdicts[i]));
  }
  return {
    ms: readPair(parallel),
    serialMs: readPair(serial),
    extraMib: readPair(memory),
    peerMs,
    functionMs: await timeVariant(primal, "time"),
    cudaMs: await timeVariant(cuda, "compare"),
  };
}
