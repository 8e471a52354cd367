/** What the runner needs to know of an IR. `verify` throws if the IR is broken. */
export type Ir<P> = { print(program: P): string; verify(program: P): void };

export type Pass<P> = (program: P) => P;

/** Runs its passes in rounds until none finds anything to do, which a pass shows by giving back its very argument. */
export type Repeat<P> = { readonly repeat: readonly Pass<P>[]; readonly afterChange: readonly Pass<P>[] };

/** Runs its pass, and then the others unless what it gives `isAlike`. Most passes find nothing in most functions. */
export type Once<P> = {
  readonly once: Pass<P>;
  readonly isAlike: (before: P, after: P) => boolean;
  readonly afterChange: readonly Pass<P>[];
};

export type Pipeline<P> = readonly (Pass<P> | Repeat<P> | Once<P>)[];

/** A round fuses one more level of each nest, so this is rarely reached. */
const ROUND_LIMIT = 16;

export function verifyAfter<P>(ir: Ir<P>, step: string, program: P): void {
  try {
    ir.verify(program);
  } catch (error) {
    const broken = process.env.DEX2C_DEBUG ? `\n${ir.print(program)}` : "";
    throw new Error(`broken IR after ${step}: ${error instanceof Error ? error.message : error}${broken}`);
  }
}

function runRounds<P>(ir: Ir<P>, { repeat, afterChange }: Repeat<P>, original: P, verify: boolean): P {
  let program = original;
  for (let round = 0, before: P | undefined; program !== before && round < ROUND_LIMIT; round++) {
    before = program;
    for (const pass of repeat) {
      const changed = runPasses(ir, [pass], program, verify);
      if (changed !== program) program = runPasses(ir, afterChange, changed, verify);
    }
  }
  return program;
}

/** A failed check names the pass, by the name of its function. */
export function runPasses<P>(ir: Ir<P>, passes: Pipeline<P>, program: P, verify: boolean): P {
  return passes.reduce<P>((before, pass) => {
    if ("repeat" in pass) return runRounds(ir, pass, before, verify);
    if ("once" in pass) {
      const made = runPasses(ir, [pass.once], before, verify);
      return pass.isAlike(before, made) ? made : runPasses(ir, pass.afterChange, made, verify);
    }
    const after = pass(before);
    if (verify && after !== before) verifyAfter(ir, pass.name, after);
    return after;
  }, program);
}
