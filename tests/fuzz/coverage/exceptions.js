// The nodes and operations of the flat IR that no program can bring to differentiation, and why.

const NEVER = {
  alias: "the builder removes it",
  abs: "only a later pass makes it",
  argmax: "only a later pass makes it",
  argmin: "only a later pass makes it",
  mod: "only a later pass makes it",
};

const ONLY_OUTSIDE_DERIVATIVES = {
  append: "lists are copied instead",
  print: "only a command prints a value",
  text: "only a command prints a value",
  store: "only a top-level definition stores a value",
};

export const exceptionsFor = (mode) =>
  Object.keys({ ...NEVER, ...(mode.length > 0 ? ONLY_OUTSIDE_DERIVATIVES : {}) }).sort();
