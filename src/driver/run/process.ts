// Runs a built main program, and divides what it prints among its steps (see `Generated` in ../backend.ts).
import { randomUUID } from "node:crypto";
import { execa } from "execa";
import { reasonOf, SetupError } from "../../support/setup-error.js";

export type StepListener = {
  /** Bytes, one to a character, as the current step prints them. */
  output(bytes: string): void;
  /** What the step reports besides its output; see runtime-c/dex2c_runner.h. */
  note(kind: string, bytes: string): void;
  /** Ends the current step; returning false stops the program. */
  finish(status: number): boolean;
};

export type Exit = {
  /** Unset if the listener stopped the program, or a signal did. */
  readonly status?: number;
  readonly signal?: string;
  readonly stderr: string;
};

export type Surroundings = { readonly env: Readonly<Record<string, string>>; readonly stdin: "inherit" | "ignore" };

export async function runSteps(
  executable: string,
  { env, stdin }: Surroundings,
  listener: StepListener,
): Promise<Exit> {
  const marker = randomUUID();
  const divider = `\n${marker} `;
  const child = execa(executable, [marker], {
    env: { ...env, DEX2C_MARKER: marker },
    reject: false,
    stdin,
    buffer: { stdout: false },
  });
  let pending = "";
  let stopped = false;

  const pass = (length: number): void => {
    if (length > 0) listener.output(pending.slice(0, length));
    pending = pending.slice(length);
  };
  child.stdout?.on("data", (chunk: Buffer) => {
    pending += chunk.toString("latin1");
    while (!stopped) {
      const start = pending.indexOf(divider);
      if (start < 0) {
        // The last line may yet turn out to be a divider.
        const lastLine = pending.lastIndexOf("\n");
        pass(lastLine >= 0 && divider.startsWith(pending.slice(lastLine)) ? lastLine : pending.length);
        return;
      }
      pass(start);
      const end = pending.indexOf("\n", divider.length);
      if (end < 0) return;
      const [word = "", hex] = pending.slice(divider.length, end).split(" ");
      if (hex === undefined) stopped = !listener.finish(Number(word));
      else listener.note(word, Buffer.from(hex, "hex").toString("latin1"));
      pending = pending.slice(end + 1);
    }
    child.kill("SIGKILL");
  });

  const { exitCode, signal, stderr, cause } = await child;
  if (stopped) return { stderr };
  if (exitCode === undefined && signal === undefined && cause instanceof Error) {
    throw new SetupError(
      `cannot start the compiled program: ${reasonOf(cause)}\nSet TMPDIR to a folder that allows it.`,
    );
  }
  pass(pending.length);
  return { status: exitCode, signal, stderr };
}
