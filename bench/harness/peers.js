// Talks to peers/run.py.
import path from "node:path";
import { attempt, BENCH, Failure, PYTHON, run } from "./tools.js";

/**
 * A peer that is not installed has no version and no kernels.
 * @typedef {{ id: string, label: string, version?: string, kernels: readonly string[] }} Peer
 */

const RUN = [PYTHON, path.join(BENCH, "peers/run.py")];
const LABELS = { jax: "JAX", numba: "Numba", openblas: "OpenBLAS" };

/** @returns {Promise<Peer[]>} */
export async function findPeers() {
  const python = await attempt(() => run([PYTHON, "--version"]));
  if (python instanceof Failure && process.env.PYTHON) throw new Failure(`PYTHON is ${PYTHON}, which does not run`);
  return Promise.all(
    Object.entries(LABELS).map(async ([id, label]) => {
      /** @type {{ version?: string, kernels?: string[] }} */
      const found = python instanceof Failure ? {} : JSON.parse(await run([...RUN, id]));
      return { id, label, version: found.version, kernels: found.kernels ?? [] };
    }),
  );
}

/**
 * Runs a peer on the arguments that the recorder left in the workspace.
 * @param {Peer} peer
 * @param {import("./build.js").Workspace} workspace
 * @returns {Promise<{ ms: number, results: string }>}
 */
export async function runPeer(peer, { kernel, folder }) {
  const results = path.join(folder, `${peer.id}.out`);
  const inputs = kernel.parameters.filter((parameter) => parameter.role !== "result");
  const job = JSON.stringify({ kernel: kernel.name, folder, inputs, results });
  return { ms: Number(await run([...RUN, peer.id, job])), results };
}
