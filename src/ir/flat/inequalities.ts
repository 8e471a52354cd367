// Refutes sets of linear inequalities over integers. It is sound but not complete, and gives up rather than take long.
import { rangeOf } from "./atoms.js";
import type { Var } from "./ir.js";
import { addScaled, constantForm, type Linear, lowestOf } from "./ranges.js";

/** `all` of no parts is true. */
export type Claim =
  | { readonly kind: "nonNegative"; readonly form: Linear }
  | { readonly kind: "all" | "any"; readonly parts: readonly Claim[] };

export const all = (...parts: Claim[]): Claim => ({ kind: "all", parts });
export const any = (...parts: Claim[]): Claim => ({ kind: "any", parts });

/** `a >= b + gap`. */
export function atLeast(a: Linear, b: Linear, gap = 0n): Claim {
  const form = addScaled(a, -1n, b);
  return { kind: "nonNegative", form: { ...form, constant: form.constant - gap } };
}

export const equal = (a: Linear, b: Linear): Claim => all(atLeast(a, b), atLeast(b, a));

export function termsOf(claim: Claim): Var[] {
  return claim.kind === "nonNegative" ? [...claim.form.terms.keys()] : claim.parts.flatMap(termsOf);
}

const STEP_LIMIT = 4000;

export function areContradictory(claims: readonly Claim[]): boolean {
  let steps = 0;

  /** Whether `goal >= 0`, by cancelling one term at a time against a fact or the term's range. */
  function follows(goal: Linear, facts: readonly Linear[]): boolean {
    if (lowestOf(goal) >= 0n) return true;
    const [first] = goal.terms;
    if (first === undefined || ++steps > STEP_LIMIT) return false;
    const [term, factor] = first;
    const others = facts.filter((fact) => !fact.terms.has(term));
    for (const fact of facts) {
      const share = fact.terms.get(term) ?? 0n;
      const cancels = share * factor > 0n && factor % share === 0n;
      if (cancels && follows(addScaled(goal, -factor / share, fact), others)) return true;
    }
    const constant = goal.constant + factor * rangeOf(term)[factor > 0n ? "low" : "high"];
    return goal.terms.size > 1 && follows({ constant, terms: new Map([...goal.terms].slice(1)) }, others);
  }

  /** Takes in what is `pending`, and only then tries each case of the `choices`. */
  function refutes(
    known: readonly Linear[],
    pending: readonly Claim[],
    choices: readonly (readonly Claim[])[],
  ): boolean {
    const [facts, queue, open] = [[...known], [...pending], [...choices]];
    for (const claim of queue) {
      if (claim.kind !== "nonNegative") claim.kind === "all" ? queue.push(...claim.parts) : open.push(claim.parts);
      else if (follows(addScaled(constantForm(-1n), -1n, claim.form), facts)) return true;
      else facts.push(claim.form);
    }
    const [cases, ...rest] = open;
    return cases !== undefined && ++steps <= STEP_LIMIT && cases.every((claim) => refutes(facts, [claim], rest));
  }

  return refutes([], claims, []);
}
