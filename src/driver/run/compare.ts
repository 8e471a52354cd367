// Whether a block did what its `> ` lines record.
import type { Diagnostic, ErrorCode } from "../../support/diagnostic.js";
import type { BlockResult } from "./run.js";

/** A reassociated sum of `Float32` moves by about this much, relative to its size or, near zero, to its terms. */
const RELATIVE_TOLERANCE = 1e-4;
const ABSOLUTE_TOLERANCE = 1e-6;

const WORD = /"[^"\n]*"|[\p{L}_][\p{L}\p{N}_]*|-?\d+(?:\.\d*)?(?:e[-+]?\d+)?|\S/gu;
const FLOAT = /^-?\d+[.e]/;
const TIMES = /^(Compile|Run) time: .*/gm;
const RECORDED_ERROR = /^error\[([a-z-]+)\](?::(.*))?/m;

/** What `error[any]` does not cover: these do not say that the program is wrong as written. */
const NOT_REJECTIONS: ReadonlySet<ErrorCode> = new Set(["runtime", "unsupported", "internal"]);

export function matchesRecorded(recorded: string, { output, diagnostic }: BlockResult): boolean {
  if (diagnostic === undefined) return sameText(recorded, output);
  const error = RECORDED_ERROR.exec(recorded);
  return error !== null && sameText(recorded.slice(0, error.index), output) && sameError(error, diagnostic);
}

/** Only the first line counts, since positions move whenever the file is edited. */
function sameError([, code, message = ""]: RegExpExecArray, diagnostic: Diagnostic): boolean {
  if (code === "any" ? NOT_REJECTIONS.has(diagnostic.code) : code !== diagnostic.code) return false;
  return message.trim() === "" || sameText(message, diagnostic.message.replace(/\n.*/s, ""));
}

function sameText(recorded: string, printed: string): boolean {
  const wordsOf = (text: string): string[] => text.replace(TIMES, "").match(WORD) ?? [];
  const [wanted, found] = [wordsOf(recorded), wordsOf(printed)];
  return wanted.length === found.length && wanted.every((word, position) => sameWord(word, found[position] ?? ""));
}

function sameWord(wanted: string, found: string): boolean {
  if (wanted === found) return true;
  if (!FLOAT.test(wanted) || !FLOAT.test(found)) return false;
  const difference = Math.abs(Number(wanted) - Number(found));
  return (
    Number.isFinite(difference) && difference <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * Math.abs(Number(wanted))
  );
}
