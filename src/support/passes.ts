/** What the runner needs to know of an IR. `verify` throws if the IR is broken. */
export type Ir<P> = { print(program: P): string; verify(program: P): void };

export type Pass<P> = (program: P) => P;

export function verifyAfter<P>(ir: Ir<P>, step: string, program: P): void {
  try {
    ir.verify(program);
  } catch (error) {
    const broken = process.env.DEX2C_DEBUG ? `\n${ir.print(program)}` : "";
    throw new Error(`broken IR after ${step}: ${error instanceof Error ? error.message : error}${broken}`);
  }
}

/** A failed check names the pass, by the name of its function. */
export function runPasses<P>(ir: Ir<P>, passes: readonly Pass<P>[], program: P, verify: boolean): P {
  return passes.reduce((before, pass) => {
    const after = pass(before);
    if (verify && after !== before) verifyAfter(ir, pass.name, after);
    return after;
  }, program);
}
