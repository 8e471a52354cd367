// The C functions that the library calls, over memory of the interpreter's own and Node's files.
import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { at, defined } from "../support/assert.js";
import { blurred, float } from "./margins.js";
import { expect, isFloatType, toInt, UNIT, type Value, type Values } from "./value.js";

/** Stand-ins for C functions that a program is linked with. None may be steeper than 1, or margins would be too narrow. */
export type CFunctions = Readonly<Record<string, (...args: number[]) => number | undefined>>;

type Stream = { unread: Buffer; readonly failed?: boolean; write?(bytes: Buffer): void };

const ACCESSES: Readonly<Record<string, "UInt8" | "Int32LE" | "BigInt64LE" | "FloatLE" | "DoubleLE">> = {
  u8: "UInt8",
  i32: "Int32LE",
  i64: "BigInt64LE",
  f32: "FloatLE",
  f64: "DoubleLE",
};

/** C's `%.*g`. */
function formatReal(value: number, digits: number): string {
  if (!Number.isFinite(value)) return String(value).toLowerCase().replace("inity", "");
  if (value < 0 || Object.is(value, -0)) return `-${formatReal(-value, digits)}`;
  const trimmed = (text: string): string => (text.includes(".") ? text.replace(/\.?0*$/, "") : text);
  const parts = value.toExponential(digits - 1).split("e");
  const exponent = Number(at(parts, 1));
  if (exponent >= -4 && exponent < digits) return trimmed(value.toFixed(digits - 1 - exponent));
  return `${trimmed(at(parts, 0))}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

function orElse<T>(fallback: T, run: () => T): T {
  try {
    return run();
  } catch {
    return fallback;
  }
}

/** The block that the value points into, if it is a pointer. */
export const allocationsOf = (value: Value): bigint[] =>
  value.kind === "number" && value.type === "RawPtr" ? [BigInt(value.value) >> 32n] : [];

export class Host {
  /** An address is the number of its block, from 1, in the high half and an offset in the low. */
  private readonly blocks: (Buffer | undefined)[] = [undefined];
  private readonly streams: Stream[];

  /** The widest margin of a float that C has been given, and so of any that it gives back. */
  private margin = 0;

  constructor(
    private readonly linked: CFunctions,
    private readonly output: (text: string) => void,
  ) {
    this.streams = [{ unread: Buffer.alloc(0), write: (bytes) => output(bytes.toString()) }];
  }

  call(name: string, type: Value, operands: Values): Value {
    for (const operand of operands)
      if (operand.kind === "number") this.margin = Math.max(this.margin, operand.margin ?? 0);
    const standIn = Object.hasOwn(this.linked, name) ? this.linked[name] : undefined;
    const result = standIn ? (standIn(...operands.map(toInt)) ?? 0) : this.run(name, operands);
    if (type.kind !== "numberType") return UNIT;
    if (!isFloatType(type.name)) return { kind: "number", type: type.name, value: BigInt(result) };
    return blurred(float(type.name, Number(result), this.margin));
  }

  forgetMargins(): void {
    this.margin = 0;
  }

  private allocate(bytes: Buffer): bigint {
    return BigInt(this.blocks.push(bytes) - 1) << 32n;
  }

  private bytesAt(operand: Value): Buffer {
    if (operand.kind === "data") return Buffer.from(expect(at(operand.fields, 1), "table").elements.map(toInt));
    const address = BigInt(expect(operand, "number").value);
    return defined(this.blocks[Number(address >> 32n)], "memory at this address").subarray(
      Number(address & 0xffffffffn),
    );
  }

  private run(name: string, operands: Values): number | bigint {
    const number = (position: number): number => toInt(at(operands, position));
    const bytes = (position: number): Buffer => this.bytesAt(at(operands, position));
    const text = (position: number): string => bytes(position).toString("utf8", 0, bytes(position).indexOf(0));
    const stream = (position: number): Stream => at(this.streams, number(position) - 1);
    const [, direction, suffix = ""] = /^dex_(load|store)_(\w+)$/.exec(name) ?? [];
    const access = ACCESSES[suffix];
    if (access && direction === "load") return bytes(0)[`read${access}`]();
    if (access === "BigInt64LE") return bytes(0).writeBigInt64LE(BigInt(expect(at(operands, 1), "number").value));
    if (access) return bytes(0)[`write${access}`](number(1));
    switch (name) {
      case "malloc":
        return this.allocate(Buffer.alloc(number(0)));
      case "free":
        this.blocks[number(0) / 2 ** 32] = undefined;
        return 0;
      case "memmove":
        bytes(1).copy(bytes(0), 0, 0, number(2));
        return number(0);
      case "strlen":
        return bytes(0).indexOf(0);
      case "getenv": {
        const value = process.env[text(0)];
        return value === undefined ? 0 : this.allocate(Buffer.from(`${value}\0`));
      }
      case "dex_format_real":
        return bytes(0).write(formatReal(number(1), number(2)));
      case "dex_standard_output":
        return 1;
      case "dex_show_html":
        this.output("<html output>\n");
        return 0;
      case "fopen":
        return orElse(0, () => this.streams.push(openFile(text(0), text(1))));
      case "popen":
        return this.streams.push({ unread: spawnSync(text(0), { shell: true }).stdout });
      case "fread": {
        const count = stream(3).unread.copy(bytes(0), 0, 0, number(2));
        stream(3).unread = stream(3).unread.subarray(count);
        return count;
      }
      case "fwrite":
        stream(3).write?.(bytes(0).subarray(0, number(2)));
        return number(2);
      case "ferror":
        return Number(stream(0).failed ?? false);
      case "fflush":
      case "fclose":
      case "pclose":
      case "close":
        return 0;
      case "remove":
        return orElse(-1, () => fs.unlinkSync(text(0)) ?? 0);
      case "mkstemp":
        bytes(0).write(randomBytes(3).toString("hex"), bytes(0).indexOf(0) - 6);
        return orElse(-1, () => fs.writeFileSync(text(0), "", { flag: "wx" }) ?? 0);
      default:
        throw new Error(`the reference interpreter cannot call ${name}`);
    }
  }
}

function openFile(path: string, mode: string): Stream {
  const unread = Buffer.alloc(0);
  if (mode.startsWith("r"))
    return fs.statSync(path).isDirectory() ? { unread, failed: true } : { unread: fs.readFileSync(path) };
  fs.writeFileSync(path, "");
  return { unread, write: (bytes) => fs.appendFileSync(path, bytes) };
}
