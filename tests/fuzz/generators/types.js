// The types and index sets of generated programs. Two are the same if their `text` is.

export const INT = { kind: "int", text: "Int" };
export const BOOL = { kind: "bool", text: "Bool" };

export const pair = (left, right) => ({ kind: "pair", left, right, text: `(${left.text} & ${right.text})` });
export const either = (left, right) => ({ kind: "either", left, right, text: `(${left.text} | ${right.text})` });
export const maybe = (element) => ({ kind: "maybe", element, text: `(Maybe ${element.text})` });
export const list = (element) => ({ kind: "list", element, text: `(List ${element.text})` });
export const table = (set, element) => ({ kind: "table", set, element, text: `(${set.text} => ${element.text})` });
export const index = (set) => ({ kind: "index", set, text: set.text });
export const closure = (element) => ({ kind: "closure", element, text: `(Int -> ${element.text})` });

/** The set has from `least` to `most` elements. */
export const indexSet = (text, least, most = least) => ({ text, least, most });

/** Sizes that are spelt as words are defined in the preamble, and known only at run time. */
export const SMALL_SETS = [
  indexSet("(Fin Four)", 4),
  indexSet("(Fin 3)", 3),
  indexSet("(Fin Two)", 2),
  indexSet("(Fin 2)", 2),
  indexSet("(Fin One)", 1),
  indexSet("(Fin 1)", 1),
  indexSet("(Fin Zero)", 0),
  indexSet("(Fin 0)", 0),
  indexSet("(Range One Four)", 3),
  indexSet("(Fin Two & Fin 2)", 4),
  indexSet("(Fin Two | Unit)", 3),
  indexSet("Sign", 3),
];

/** Enough iterations for a loop with a modest body to use threads. */
export const LARGE_SET = indexSet("(Fin Many)", 3001);

export function someType(dice, sets, depth, { closures = true } = {}) {
  if (depth === 0)
    return dice.weighted([
      [6, INT],
      [1, BOOL],
    ]);
  const part = () => someType(dice, sets, depth - 1, { closures });
  return dice.weighted([
    [5, () => INT],
    [7, () => table(dice.pick(sets), part())],
    [3, () => pair(part(), part())],
    [1, () => maybe(part())],
    [1, () => either(part(), part())],
    [2, () => list(part())],
    [closures ? 2 : 0, () => closure(part())],
  ])();
}

/** How many scalars a value of the type may hold. */
export function cellsOf(type) {
  const parts = [type.left, type.right, type.element].reduce((total, part) => total + (part ? cellsOf(part) : 0), 0);
  return Math.max(1, parts * (type.kind === "table" ? type.set.most : type.kind === "list" ? 8 : 1));
}

/** Whether it is a type that `someType` gives when it leaves closures out. */
export function isData(type) {
  if (type.kind === "closure" || type.kind === "index") return false;
  return [type.left, type.right, type.element].every((part) => !part || isData(part));
}
