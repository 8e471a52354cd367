import type { Hint } from "./hint.js";

/** Gives each variable of a printed IR a distinct name. */
export function labeller(): (item: { readonly hint: Hint }) => string {
  const labels = new Map<object, string>();
  const counts = new Map<string, number>();
  return (item) => {
    let label = labels.get(item);
    if (label === undefined) {
      const base = item.hint.text || "t";
      const count = counts.get(base) ?? 0;
      counts.set(base, count + 1);
      label = count === 0 ? base : `${base}#${count}`;
      labels.set(item, label);
    }
    return label;
  };
}

export const indent = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
