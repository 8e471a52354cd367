/** Ends a switch that names every variant, so that a new variant is a type error here. */
export function unreachable(value: never): never {
  throw new Error(`unexpected variant ${String((value as { kind?: unknown }).kind ?? value)}`);
}

export function assert(condition: boolean, message: string): asserts condition {
  if (!condition) throw new Error(message);
}

export function defined<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`missing ${what}`);
  return value;
}

export function at<T>(items: readonly T[], position: number): T {
  return defined(items[position], "list element");
}

export function zip<A, B>(left: readonly A[], right: readonly B[]): [A, B][] {
  assert(left.length === right.length, `lists of ${left.length} and ${right.length} items do not pair up`);
  return left.map((item, position) => [item, right[position] as B]);
}
