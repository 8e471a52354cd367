// Compiles Dex inside this process, which alone can ask for a schedule at random.
import { Failure } from "./tools.js";

/** @type {typeof import("../../src/driver/compile.js")} */
const { compileSource } = await import(new URL("../../dist/driver/compile.js", import.meta.url).href);

/**
 * @param {import("./kernels.js").Kernel} kernel
 * @param {string} text
 * @param {"auto" | "plain" | number} schedule
 * @returns {readonly import("./variants.js").File[]}
 */
export function translate({ name, flags }, text, schedule) {
  const float = flags.join(" ") === "--float 64" ? 64 : 32;
  if (float === 32 && flags.length > 0) throw new Failure(`${name}: this tool takes no flags but --float 64`);
  const { generated, diagnostics } = compileSource({ name: `${name}.dx`, text, library: false }, { float, schedule });
  if (diagnostics.length > 0) throw new Failure(`${name}: ${diagnostics.map(({ message }) => message).join("; ")}`);
  return generated.files;
}
