// Grammar actions for repetition. Partial parses share their prefixes, so lists are linked and never copied.

export type List<T> = { readonly before: List<T>; readonly last: T } | null;

export function toArray<T>(list: List<T>): T[] {
  const items: T[] = [];
  for (let node = list; node !== null; node = node.before) items.push(node.last);
  return items.reverse();
}

export function empty(): List<never> {
  return null;
}

export function single<T>(parts: readonly [T]): List<T> {
  return { before: null, last: parts[0] };
}

/** Adds the rule's last symbol, dropping any separator before it. */
export function snoc<T>(parts: readonly [List<T>, T] | readonly [List<T>, unknown, T]): List<T> {
  return { before: parts[0], last: parts.length === 2 ? parts[1] : parts[2] };
}

export function append<T>(parts: readonly [List<T>, ...T[]]): List<T> {
  let list = parts[0];
  for (let position = 1; position < parts.length; position++) list = { before: list, last: parts[position] as T };
  return list;
}

export function start<T>(parts: readonly T[]): List<T> {
  return append([null, ...parts]);
}

export function second<T>(parts: readonly [unknown, T]): T {
  return parts[1];
}
