// A result is written as it is recorded: the printed text, or `error[code]`.

const TOKEN = /-?\d+(?:\.\d*)?(?:e[-+]\d+)?|./gs;
const FLOAT = /^-?\d+[.e]/;

/** Whether the texts are the same, but for floats that differ by no more than `tolerance` of their size. */
export function sameResult(wanted, found, tolerance) {
  const [left, right] = [wanted, found].map((text) => text.match(TOKEN) ?? []);
  return left.length === right.length && left.every((token, position) => sameToken(token, right[position], tolerance));
}

function sameToken(wanted, found, tolerance) {
  if (wanted === found) return true;
  if (!FLOAT.test(wanted) || !FLOAT.test(found)) return false;
  // Strictly less, so that `-0.` is not `0.` and a tolerance of 0 asks for the same spelling.
  return Math.abs(wanted - found) < tolerance * Math.abs(wanted);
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
