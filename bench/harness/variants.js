// Times versions of one kernel against each other. Each must first agree with the kernel's C.
import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { link } from "./build.js";
import { attempt, Failure, run } from "./tools.js";

/**
 * @typedef {{ name: string, text: string }} File
 * @typedef {{ label: string, files: readonly File[] }} Variant
 */

/** The option that both tools take. */
export const SERIAL = /** @type {const} */ ({ serial: { type: "boolean" } });

/** Each is timed in turn this many times, so that a change in the machine's load falls on all alike. */
const ROUNDS = 2;

/**
 * @param {import("./build.js").Workspace} workspace
 * @param {Variant} variant
 * @param {string} id
 * @returns {Promise<string>} the program
 */
function build(workspace, { files }, id) {
  const folder = path.join(workspace.folder, `source-${id}`);
  mkdirSync(folder);
  for (const { name, text } of files) writeFileSync(path.join(folder, name), text);
  return link(workspace, `driver-${id}`, [path.join(folder, `${workspace.kernel.name}.c`)]);
}

/**
 * @param {import("./build.js").Workspace} workspace
 * @param {readonly Variant[]} variants
 * @param {boolean} serial one thread, by processor time
 * @returns {Promise<{ label: string, ms: number }[]>} those that ran and agreed; it reports the others
 */
export async function timeVariants(workspace, variants, serial) {
  /** @type {{ label: string, program: string, ms: number }[]} */
  let timed = [];
  /** @type {(label: string, failure: Failure) => void} */
  const complain = (label, { message }) => console.error(`error: ${workspace.kernel.name}, ${label}: ${message}`);
  for (const [i, variant] of variants.entries()) {
    const program = await attempt(() => build(workspace, variant, String(i)));
    if (program instanceof Failure) complain(variant.label, program);
    else timed.push({ label: variant.label, program, ms: Number.POSITIVE_INFINITY });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const item of timed) {
      const steps = [...(serial ? ["serial", "cpu"] : []), round === 0 ? "compare" : "time"];
      const output = await attempt(() => run([item.program, ...steps]));
      if (output instanceof Failure) {
        complain(item.label, output);
        timed = timed.filter((other) => other !== item);
      } else item.ms = Math.min(item.ms, Number.parseFloat(output));
    }
  }
  return timed;
}
