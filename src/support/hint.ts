/** Where a name came from, from the least to the most telling. */
export const NameSource = { none: 0, compiler: 1, library: 2, parameter: 3, binding: 4 } as const;
export type NameSource = (typeof NameSource)[keyof typeof NameSource];

/** What to call a value in the C. It has no bearing on meaning, so a better name may replace it at any time. */
export type Hint = { text: string; source: NameSource };

export function hint(text = "", source: NameSource = NameSource.compiler): Hint {
  return { text, source: text === "" ? NameSource.none : source };
}

export function improveHint(current: Hint, offer: Hint): void {
  if (offer.source > current.source) Object.assign(current, offer);
}
