// Source bytes to text and back. All later stages see Unicode text with `\n` line ends and no byte-order mark.
import { isUtf8 } from "node:buffer";
import { defined } from "./assert.js";

/** Replaces whole lines: both offsets are the start of a line, or the end of the text. */
export type Edit = { readonly start: number; readonly end: number; readonly text: string };

export type DecodedText = {
  readonly text: string;
  /** The original bytes with ordered `edits` made, in the file's own encoding and line ends. */
  rewrite(edits: readonly Edit[]): Buffer;
};

/** The file as a string of code units, which line ends can be found in, and the way between units and bytes. */
type Codec = {
  readonly mark: string;
  unitsOf(bytes: Buffer): string;
  bytesOf(units: string): Buffer;
  decode(units: string): string;
  encode(text: string): string;
};

/** Each run of non-ASCII bytes is UTF-8 if it can be, else Latin-1, so a stray byte in a comment spoils nothing. */
export function decodeBytes(bytes: string): string {
  return bytes.replace(/[\x80-\xff]+/g, (run) => {
    const buffer = Buffer.from(run, "latin1");
    return isUtf8(buffer) ? buffer.toString("utf8") : run;
  });
}

function narrowCodec(bytes: Buffer): Codec {
  const isLatin1 = !isUtf8(bytes) && decodeBytes(bytes.toString("latin1")).length === bytes.length;
  return {
    mark: "\xef\xbb\xbf",
    unitsOf: (buffer) => buffer.toString("latin1"),
    bytesOf: (units) => Buffer.from(units, "latin1"),
    decode: decodeBytes,
    encode: (text) => (isLatin1 && !/[\u0100-\uffff]/.test(text) ? text : Buffer.from(text).toString("latin1")),
  };
}

function wideCodec(bigEndian: boolean): Codec {
  const ordered = (buffer: Buffer): Buffer => (bigEndian ? Buffer.from(buffer).swap16() : buffer);
  return {
    mark: "\uFEFF",
    unitsOf: (buffer) => ordered(buffer).toString("utf16le"),
    bytesOf: (units) => ordered(Buffer.from(units, "utf16le")),
    decode: (units) => units,
    encode: (text) => text,
  };
}

/** Without a mark, UTF-16 shows in the zero byte of its first character. */
function codecOf(bytes: Buffer): Codec {
  if (bytes.length === 0 || bytes.length % 2 === 1) return narrowCodec(bytes);
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return wideCodec(false);
  if ((first === 0xfe && second === 0xff) || first === 0) return wideCodec(true);
  return narrowCodec(bytes);
}

export function decodeText(source: Uint8Array): DecodedText {
  const bytes = Buffer.from(source);
  const codec = codecOf(bytes);
  const units = codec.unitsOf(bytes);
  const bodyStart = units.startsWith(codec.mark) ? codec.mark.length : 0;

  let text = "";
  const unitOffsets = new Map([[0, bodyStart]]);
  for (const { 0: line, index } of units.slice(bodyStart).matchAll(/[^\r\n]*(?:\r*\n|\r)|[^\r\n]+/g)) {
    text += codec.decode(line).replace(/\r+\n?$/, "\n");
    unitOffsets.set(text.length, bodyStart + index + line.length);
  }

  const rewrite = (edits: readonly Edit[]): Buffer => {
    const lineEnd = /\r?\n|\r/.exec(units)?.[0] ?? "\n";
    const unitAt = (offset: number): number => defined(unitOffsets.get(offset), "start of a line");
    const inUnits = edits.map((edit) => ({
      start: unitAt(edit.start),
      end: unitAt(edit.end),
      text: codec.encode(edit.text.replaceAll("\n", lineEnd)),
    }));
    return codec.bytesOf(applyEdits(units, inUnits));
  };
  return { text, rewrite };
}

export function applyEdits(text: string, edits: readonly Edit[]): string {
  let result = "";
  let copied = 0;
  for (const edit of edits) {
    result += text.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + text.slice(copied);
}
