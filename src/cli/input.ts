import fs from "node:fs";
import { type DecodedText, decodeText } from "../support/encoding.js";
import { attempt, SetupError } from "../support/setup-error.js";
import type { SourceFile } from "../support/source.js";

export type Input = { readonly source: SourceFile; readonly bytes: Buffer; readonly rewrite: DecodedText["rewrite"] };

export function readInput(name: string): Input {
  const bytes = attempt(`read ${name}`, () => fs.readFileSync(name));
  const { text, rewrite } = decodeText(bytes);
  if (text.includes("\0")) throw new SetupError(`cannot read ${name}: it is not text in UTF-8, UTF-16 or Latin-1`);
  return { source: { name, text, library: false }, bytes, rewrite };
}
