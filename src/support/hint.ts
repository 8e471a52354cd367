/** Where a name came from, from the least to the most telling. A `derived` one is built on one of the user's. */
export const NameSource = { none: 0, compiler: 1, library: 2, derived: 3, parameter: 4, binding: 5 } as const;
export type NameSource = (typeof NameSource)[keyof typeof NameSource];

/** What to call a value in the C. It has no bearing on meaning, so a better name may replace it at any time. */
export type Hint = { text: string; source: NameSource };

/** Names are built from names, and stop being a help beyond this. */
export const LENGTH_LIMIT = 24;

/** For the loops that the source does not name. */
export const INDEX_NAMES = ["i", "j", "k", "l", "ii", "jj", "kk"];

export function hint(text = "", source: NameSource = NameSource.compiler): Hint {
  return { text, source: text === "" ? NameSource.none : source };
}

export function improveHint(current: Hint, offer: Hint): void {
  if (offer.source > current.source) Object.assign(current, offer);
}

/** The name for a value that is related to the one that has it, and so has less claim to it. */
export const asDerived = ({ text, source }: Hint): Hint =>
  hint(text, source > NameSource.derived ? NameSource.derived : source);

/** Offers `gap_i` to the value that is element `i` of the table `gap`. */
export function nameElement(element: Hint, table: Hint, position: string): void {
  const isRow = table.source === NameSource.derived && /(?<!^d)_[a-z]$/.test(table.text) && /^[a-z]$/.test(position);
  const text = `${table.text}${isRow ? "" : "_"}${position}`;
  if (table.text === "" || text.length > LENGTH_LIMIT) return;
  improveHint(element, asDerived({ ...table, text }));
}
