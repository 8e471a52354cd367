// Shows on a terminal that a command is at work, on a line that is gone before anything else is printed.
import fs from "node:fs";
import { onExit } from "signal-exit";

const FRAMES = "|/-\\";
const FRAME_MILLISECONDS = 120;
const ERASE_LINE = "\r\x1b[K";

/** The reader of a pipe may write to the same terminal at any time. */
function hasTerminal(): boolean {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return false;
  const output = fs.fstatSync(process.stdout.fd);
  return !output.isFIFO() && !output.isSocket();
}

export class Busy {
  private readonly enabled = hasTerminal();
  private isShown = false;
  /** The program has printed a part of a line, which a frame would wipe out. */
  private isMidLine = false;

  /** The indicator moves only while `work` waits for something. */
  async during<T>(activity: string, work: () => T | Promise<T>): Promise<T> {
    if (!this.enabled) return work();
    let frame = 0;
    const draw = (): void => {
      if (this.isMidLine) return;
      process.stderr.write(`${ERASE_LINE}${FRAMES[frame++ % FRAMES.length]} ${activity}`);
      this.isShown = true;
    };
    draw();
    const timer = setInterval(draw, FRAME_MILLISECONDS);
    const forget = onExit(() => this.erase());
    try {
      return await work();
    } finally {
      clearInterval(timer);
      forget();
      this.erase();
    }
  }

  /** Writes to the standard output. */
  print(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.erase();
    process.stdout.write(bytes);
    this.isMidLine = process.stdout.isTTY && bytes.at(-1) !== 0x0a;
  }

  private erase(): void {
    if (this.isShown) process.stderr.write(ERASE_LINE);
    this.isShown = false;
  }
}
