// A result is written as it is recorded: the printed text, or `error[code]`. The interpreter's may give each float
// a margin, as in `1.5±2e-6`.
import { isTraced } from "./host.js";

const TOKEN = /(?:-?\d+(?:\.\d*)?(?:e[-+]\d+)?|-?Infinity|NaN)(?:±(?:[\d.]+(?:e[-+]\d+)?|Infinity))?|./gs;
const FLOAT = /^(?:-?\d+[.e]|-?Infinity|NaN)/;

const tokensOf = (text) => text.match(TOKEN) ?? [];

/** Whether the texts are the same, but for floats that differ by their margin, or by `tolerance` of their size. */
export function sameResult(wanted, found, tolerance) {
  const [left, right] = [wanted, found].map(tokensOf);
  return left.length === right.length && left.every((token, position) => sameToken(token, right[position], tolerance));
}

function sameToken(token, found, tolerance) {
  const [wanted, margin] = token.split("±");
  if (token === found || wanted === found) return true;
  if (!FLOAT.test(wanted) || !FLOAT.test(found)) return false;
  if (margin !== undefined) return margin === "Infinity" || Math.abs(wanted - found) <= Number(margin);
  // Strictly less, so that `-0.` is not `0.` and a tolerance of 0 asks for the same spelling.
  return Math.abs(wanted - found) < tolerance * Math.abs(wanted);
}

/** Each float of a result with margins, as `{ value, margin }`. */
export function marginsIn(result) {
  return tokensOf(result)
    .map((token) => token.split("±").map(Number))
    .flatMap(([value, margin]) => (margin === undefined ? [] : [{ value, margin }]));
}

/** What a compiled program prints if it has the effects of the interpreter's `Outcome`. */
export function interpretedResult({ effects, error }, withMargins = false) {
  // A refused block does not run at all.
  if (error?.code === "unsupported") return "error[unsupported]";
  const lines = effects.map((effect) => {
    if (effect.kind === "call") return isTraced(effect.name) ? `${effect.name}(${effect.args.join(", ")})\n` : "";
    if (!withMargins || effect.margins === undefined) return effect.text;
    const margins = effect.margins.values();
    const marked = (token) => (FLOAT.test(token) ? `${token}±${Number(margins.next().value.toPrecision(2))}` : token);
    return tokensOf(effect.text).map(marked).join("");
  });
  return lines.join("") + (error ? `error[${error.code}]` : "");
}

/** The recorded result of each block of code. */
export function recordedResults(blocks) {
  const results = new Map();
  let last;
  for (const block of blocks) {
    const { file, start, end } = block.span;
    if (block.kind === "recorded") {
      results.set(last, `${results.get(last) ?? ""}\n${file.text.slice(start, end).replace(/^> ?/gm, "")}`.trim());
    } else if (block.kind !== "blank") {
      last = block;
    }
  }
  return results;
}
