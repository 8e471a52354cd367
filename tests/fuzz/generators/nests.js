// Random nests of maps, sums and accumulators, on sizes that are large enough for every kind of GPU kernel.
import fc from "fast-check";

const SETS = ["Wide", "Narrow", "Fixed", "Three", "Single", "Empty"];
const USUAL = ["Wide", "Wide", "Narrow", "Narrow", "Narrow", "Fixed", "Three", "Three"];

export const PREAMBLE = `sizes = map FToI [37.0, 17.0, 1.0, 0.0]
${["Wide", "Narrow", "Single", "Empty"].map((set, k) => `size${set} = sizes.(${k}@_)\n${set} = Fin size${set}`).join("\n")}
Fixed = Fin 33
Three = Fin 3
${SETS.flatMap((a) => SETS.map((b) => `of${a}${b} = for i:${a} j:${b}. rem (7 * ordinal i + sq (ordinal j)) 13 - sizeSingle`)).join("\n")}
@noinline
def digest (xs:n=>Int) : Int = fold 1 \\i hash. 31 * hash + xs.i
@noinline
def mirrored (xs:n=>Int) : Int =
  running = scan' 0 \\i total. total + xs.i
  sum for i. running.i * (reverse running).i
named-instance affine : Monoid (Int & Int)
  mempty = (0, 1)
  mcombine = \\(a, p) (b, q). (a * q + b, p * q)
`;

function build(draws) {
  const pick = (items) => items[draws.next().value % items.length];
  let names = 0;
  const newIndex = () => ({ name: `i${names++}`, set: pick(pick([...Array(15).fill(USUAL), SETS])) });
  const binder = ({ name, set }) => `${name}:${set}`;

  function leaf({ indices, tables }) {
    const [a, b] = [pick(indices), pick(indices)];
    const reads = tables.flatMap(({ name, set }) =>
      indices.filter((index) => index.set === set).map((index) => `${name}.${index.name}`),
    );
    return pick([...Array(4).fill(`of${a.set}${b.set}.${a.name}.${b.name}`), `ordinal ${a.name}`, ...reads, ...reads]);
  }

  /** An integer with at most `depth` loops inside. */
  function scalar(scope, depth) {
    const index = newIndex();
    const inside = { ...scope, indices: [...scope.indices, index, index] };
    const inner = () => scalar(inside, depth - 1);
    const row = () => `(for ${binder(index)}. ${inner()})`;
    const simple = [
      () => `${leaf(scope)} * ${leaf(scope)}`,
      () => `${leaf(scope)} * ${leaf(scope)} - ${leaf(scope)}`,
      () => `(if ${leaf(scope)} > 4 then ${leaf(scope)} else 2)`,
      () => `idiv 500 (1 + sq (rem (${leaf(scope)}) 50))`,
    ];
    const loops = [
      ...Array(4).fill(() => `sum ${row()}`),
      () => `(sum ${row()} * 3 + ${scalar(scope, depth - 1)})`,
      () => `${pick(["digest", "mirrored"])} ${row()}`,
      () => `digest (sum for ${binder(index)}. [${inner()}, ${leaf(inside)}])`,
      () => `sum (for ${index.name}:(..${pick(scope.indices).name}). ordinal ${index.name} * ${leaf(scope)})`,
      () => `fst (yieldAccum affine \\r. for_ ${binder(index)}. r += (${inner()}, 3))`,
    ];
    return pick(depth > 0 ? loops : simple)();
  }

  /** Lines that bind tables and scalars for the rest of a block to use. */
  function lets(scope, depth, margin) {
    const lines = [];
    let { tables } = scope;
    for (let count = depth > 0 ? pick([0, 0, 1, 2]) : 0; count > 0; count--) {
      const [index, name] = [newIndex(), `t${names++}`];
      const body = scalar({ tables, indices: [...scope.indices, index, index] }, pick([0, depth - 1]));
      lines.push(`${margin}${name} = ${pick(["", "reverse $ "])}for ${binder(index)}. ${body}`);
      tables = [...tables, { name, set: index.set }];
      if (pick([true, false])) lines.push(`${margin}r0!(mod (digest ${name}) 50 @ Fin 50) += sum ${name}`);
    }
    return { lines, scope: { ...scope, tables } };
  }

  const indices = Array.from({ length: pick([1, 2, 2, 2, 3]) }, newIndex);
  const depth = 3 - indices.length;
  const lines = [];
  let scope = { indices: [], tables: [] };
  for (const [level, index] of indices.entries()) {
    const margin = "  ".repeat(level + 1);
    lines.push(`${margin}for ${binder(index)}.`);
    const bound = lets({ ...scope, indices: [...scope.indices, index] }, 2 - level, `${margin}  `);
    lines.push(...bound.lines);
    scope = bound.scope;
  }
  const margin = "  ".repeat(indices.length + 1);
  const place = () =>
    pick([
      () => ({ path: "", sets: [] }),
      () => ({ path: `!(mod (${leaf(scope)}) 20 @ Fin 20)`, sets: ["Fin 20"] }),
      ...Array(4).fill(() => {
        const chosen = Array.from({ length: pick([1, 2]) }, () => pick(indices));
        return { path: chosen.map(({ name }) => `!${name}`).join(""), sets: chosen.map(({ set }) => set) };
      }),
    ])();
  const places = [place(), place()];
  for (const [k, { path }] of places.entries()) {
    const update = `r${k + 1}${path} += ${pick([true, false]) ? scalar(scope, pick([0, depth])) : "0"}`;
    lines.push(margin + pick(["", "", "", `if ${leaf(scope)} > 3 then `]) + update);
  }
  lines.push(margin + pick([scalar(scope, depth), scalar(scope, depth), "0"]));

  const handlers = [["Fin 50"], ...places.map(({ sets }) => sets)].map(
    (sets, k) => `runAccum (AddMonoid Int) \\r${k}:(Ref _ (${[...sets, "Int"].join("=>")})).`,
  );
  const folded = (rank, table) => (rank === 0 ? table : `digest (map (\\row. ${folded(rank - 1, "row")}) ${table})`);
  const digests = [indices.length, ...places.map(({ sets }) => sets.length).reverse(), 1].map((rank, k) =>
    folded(rank, "abcd"[k]),
  );
  const body = lines.map((line) => `  ${line}`).join("\n");
  return `:p\n  (((a, b), c), d) = ${handlers.join(" ")}\n${body}\n  [${digests.join(", ")}]\n`;
}

export const command = fc.infiniteStream(fc.noBias(fc.nat())).map(build);
