// Random functions of a table and a float, with every construct that differentiation has to pass through.
// Each form may add statements to the block, and gives an atom. `fuel` bounds the nesting.
//
// Besides a block's usual fields, `order` counts the derivatives around it, `isPure` forbids IO and failures where
// the language leaves open how often code runs, `untaken` may wrap a float in code that must not run, and
// `definitions` collects the top-level lines that go before the command.
import { Block, indented } from "./block.js";
import { condition, FLOAT, integer, isIndexable, N, named, operation, SETS, someIndex, special } from "./formulas.js";
import { derivativeOf } from "./modes.js";
import { INT, index, indexSet, table } from "./types.js";

const row = (set) => table(set, FLOAT);

/** Loops mostly go over the argument's index set. */
const someSet = ({ dice, iterations }) => (iterations < 30 && dice.chance(0.65) ? N : dice.pick(SETS.slice(0, 4)));

function atom(block) {
  const { dice } = block;
  const tables = named(block, ({ kind, set }) => kind === "table" && isIndexable(block, set));
  const element = ({ name, type }) => `${name}.${someIndex(block, type.set)}`;
  return dice.weighted([
    [10, () => dice.recent(named(block, (type) => type === FLOAT)).name],
    [10, () => element(dice.recent(tables))],
    [1, () => dice.pick(["0.75", "2.0", "Half", "0.0", "(-1.0)"])],
  ])();
}

const test = (block) => condition(block, () => atom(block));

function scalar(block, fuel) {
  const isSimple = fuel <= 0 || block.counts.forms <= 0;
  if (!isSimple) block.counts.forms--;
  return block.untaken(isSimple ? formula(block) : block.dice.weighted(SCALARS)(block, fuel - 1));
}

function formula(block) {
  const { dice } = block;
  return dice.weighted([
    [6, () => atom(block)],
    [5, () => `(${atom(block)} ${dice.pick(["+", "-", "*", "*"])} ${atom(block)})`],
    [4, () => operation(dice, () => atom(block))],
    [2, () => `(${atom(block)} * ${coefficient(block)})`],
  ])();
}

/** A float that does not depend on the argument, which an analysis might take for zero. */
function coefficient(block, mayNest = true) {
  const { dice } = block;
  const summed = () => {
    const set = someSet(block);
    const [body, i] = block.loop(set);
    return `(${dice.pick(["sum", "sum", "prod", "reduce 0.0 max"])} for ${i}:${set.text}. ${coefficient(body, false)})`;
  };
  return dice.weighted([
    [8, () => `(IToF ${integer(block)})`],
    [mayNest ? 8 : 0, summed],
    [1, () => `(BToF ${test(block)})`],
    [1, () => `(IToF (FToI (${atom(block)} + 0.37)))`],
    [block.isPure ? 0 : 2, () => dice.pick(["(half ())", "(hostSine Half)", "(sum (stored [Half, 1.0]))"])],
  ])();
}

const ending = (body, fuel) => body.finish(scalar(body, fuel));

/** Binds `head` followed by a loop over the set, whose statements `fill` emits. */
function withLoop(block, type, head, set, fill) {
  const [body, i] = block.loop(set);
  const last = fill(body, i);
  return block.bind(
    type,
    `${head} ${block.dice.pick(["for", "for", "rof"])} ${i}:${set.text}.`.trim(),
    body.finish(last),
  );
}

/** A local function of one value of the type, and perhaps of variables around it. */
function localFunction(block, type, result, changes = {}) {
  const body = block.nested(changes);
  const [name, parameter] = [block.fresh("f"), body.declare("a", type)];
  const lines = body.finish(result(body));
  block.emit(`${name} = \\${parameter}:${type.text}.`, lines);
  return name;
}

/** A top-level function that is not inlined. Its name says whether its callers may be refused. */
function separateFunction(block, fuel) {
  const body = block.nested({ variables: [] });
  const parameters = `(${body.declare("a", row(N))}:N=>Float) (${body.declare("a", FLOAT)}:Float)`;
  const lines = ending(body, fuel);
  const name = `${lines.join().includes("opaque") ? "opaque" : "separate"}${block.dice.below(1e9)}`;
  block.definitions.push("@noinline", `def ${name} ${parameters} : Float =`, ...indented(lines));
  return name;
}

function branch(block, type, arm) {
  const head = `if ${test(block)}`;
  return block.bind(type, head, ["then", ...indented(arm(block.nested())), "else", ...indented(arm(block.nested()))]);
}

function arithmetic(block, fuel) {
  return `(${scalar(block, fuel + 1)} ${block.dice.pick(["+", "-", "*", "*"])} ${scalar(block, fuel)})`;
}

function reduction(block, fuel) {
  const set = someSet(block);
  const terms = block.dice.chance(0.5)
    ? vector(block, set, fuel + 1)
    : withLoop(block, row(set), "", set, (body) => scalar(body, fuel));
  const searches = set.least > 0 ? ["maximum", "minimum", "maximum", "minimum", "logsumexp", "mean"] : [];
  return `(${block.dice.pick(["sum", "sum", "sum", "prod", "reduce (-9.0) max", ...searches])} ${terms})`;
}

/** A loop over pairs, whose number is known only inside the function. */
function overPairs(block, fuel) {
  const count = block.bind(INT, `One + BToI (${atom(block)} > 0.1234)`);
  const body = block.nested({ iterations: 8 * block.iterations });
  const [i, j] = [N, indexSet(`(Fin ${count})`, 1, 2)].map((set) => body.declare("i", index(set)));
  return block.bind(FLOAT, `mean for (${i}, ${j}):(pairsOf ${count}).`, ending(body, fuel));
}

function composition(block, fuel) {
  const maps = (body) => `(squash ${scalar(body, 0)}, ${scalar(body, fuel)})`;
  return withLoop(block, FLOAT, "snd $ reduce (1.0, 0.0) compose", someSet(block), maps);
}

function recurrence(block, fuel) {
  const state = block.fresh("r");
  return withLoop(block, FLOAT, `yieldState ${scalar(block, 0)} \\${state}.`, someSet(block), (body) => {
    const old = body.bind(FLOAT, `get ${state}`);
    const guard = body.dice.chance(0.3) ? `if ${test(body)} then ` : "";
    return `${guard}${state} := ${body.dice.pick(["sin", "squash", "id"])} (${old} * ${scalar(body, fuel)} + ${atom(body)})`;
  });
}

function iteration(block, fuel) {
  const [state, count] = [block.fresh("r"), block.fresh("r")];
  const head = `fst $ yieldState (${atom(block)}, 0) \\(${state}, ${count}). while do`;
  const body = block.nested({ iterations: 3 * block.iterations });
  const old = body.bind(FLOAT, `get ${state}`);
  body.bind(INT, `get ${count}`);
  body.emit(`${state} := sin (${old} + ${scalar(body, fuel)})`);
  body.emit(`${count} := get ${count} + 1`);
  return block.bind(FLOAT, head, body.finish(`get ${count} < 3 && ${block.dice.pick(["True", test(body)])}`));
}

function sumType(block, fuel) {
  const set = someSet(block);
  const shape = (body) =>
    `if ${test(body)} then Line ${scalar(body, fuel)} else (if ${test(body)} then Dot else Box ${atom(body)} ${vector(body, N, 0)})`;
  const shapes = withLoop(block, { text: `(${set.text}=>Shape)` }, "", set, shape);
  const alternatives = ["Dot -> 0.5", "Line a -> sin a", "Box a t -> a * t.(wrapped N (ordinal k))"];
  return block.bind(FLOAT, `sum for k. case ${shapes}.k of`, alternatives);
}

function listed(block, fuel) {
  const { dice } = block;
  const list = block.fresh("r");
  const grown = () => {
    const [head, extend] = dice.pick([
      [`yieldState (toList [${atom(block)}])`, `${list} := get ${list} <>`],
      ["yieldAccum (ListMonoid Float)", `${list} +=`],
    ]);
    const step = (body) => `if ${test(body)} then ${extend} toList [${scalar(body, fuel)}]`;
    return withLoop(block, { text: "List Float" }, `${head} \\${list}.`, someSet(block), step);
  };
  const whole = dice.chance(0.6) ? grown() : `filter (\\v. v > 0.1234) ${vector(block, someSet(block), fuel)}`;
  const items = block.fresh("l");
  block.emit(`(AsList _ ${items}) = ${whole}`);
  return `(sum for k. sin (${items}.k + IToF (ordinal k)))`;
}

function triangle(block, fuel) {
  const [rows, i] = block.loop(N);
  const range = block.dice.pick([`(..${i})`, `(..<${i})`, `(${i}..)`, `(${i}<..)`]);
  const cells = rows.nested({ iterations: 3 * rows.iterations });
  const [j, name] = [block.fresh("j"), block.fresh("t")];
  cells.emit(`${cells.declare("i", index(N))} = %inject ${j}`);
  block.emit(`${name} = for ${i}:N. for ${j}:${range}.`, ending(cells, fuel));
  return `(sum for ${i}. ${block.dice.pick(["sum", "prod"])} ${name}.${i})`;
}

/** Functions that leave a branch, and perhaps a loop, with what they have captured there. */
function closures(block, fuel) {
  const { dice } = block;
  const domain = someSet(block);
  const type = { text: `(${domain.text} -> Float)` };
  const arm = (outer) => {
    const kind = dice.pick(["table", "table", "float", "nothing"]);
    const captured = kind === "table" ? outer.bind(row(domain), vector(outer, domain, Math.max(1, fuel))) : undefined;
    if (kind === "float") outer.bind(FLOAT, scalar(outer, fuel));
    const [body, i] = outer.loop(domain);
    const result = captured && dice.chance(0.7) ? `${captured}.${i}` : dice.pick(["0.0", formula(body)]);
    return outer.finish(`\\${i}:${domain.text}. ${result}`);
  };
  if (dice.chance(0.35)) return `(sum for k. ${branch(block, type, arm)} k)`;
  const set = someSet(block);
  const functions = withLoop(block, { text: `(${set.text}=>${type.text})` }, "", set, (body) =>
    branch(body, type, arm),
  );
  return `(sum for c. sin (sum for k. ${functions}.c k))`;
}

/** A function with a rule, which need not be its true derivative. It may capture nothing that varies. */
function customRule(block, fuel) {
  const { dice } = block;
  // A rule that gets a float from C has no second derivative.
  const mayCallC = block.order <= 1 && !block.isPure;
  const value = dice.weighted([
    [4, "0.0"],
    [1, "1.5"],
    [2, "squash u"],
    [1, "round (u + 0.37)"],
    [1, "u * u"],
    [mayCallC ? 2 : 0, "hostSine u"],
    [block.isPure ? 0 : 1, "noted 5 (sin u)"],
  ]);
  const slope = dice.pick([
    "t",
    "t",
    "2.0 * t",
    "t * cos u",
    "t / (1.0 + u * u)",
    "0.0",
    "if u > 0.1234 then t else -t",
  ]);
  const ruled = `(withLinearization (\\u:Float. ${value}) (\\u. (${value}, \\t. ${slope})) ${scalar(block, fuel)})`;
  return dice.chance(0.6) ? `(${atom(block)} * ${ruled})` : ruled;
}

/** Code that a derivative may be tempted to run twice. */
function called(block, fuel) {
  const { dice } = block;
  if (dice.chance(0.5)) {
    const f = separateFunction(block, fuel + 1);
    const call = () => `(${f} ${vector(block, N, 0)} ${dice.chance(0.3) ? "Half" : scalar(block, 0)})`;
    return dice.chance(0.6) ? call() : `(${call()} * ${call()})`;
  }
  const type = dice.pick([FLOAT, row(N)]);
  const argument = () => (type === FLOAT ? scalar(block, 0) : vector(block, N, 0));
  const f = localFunction(block, type, (body) => scalar(body, fuel + 1));
  if (dice.chance(0.15)) return `(${f} ${argument()} * ${f} ${argument()})`;
  return type === FLOAT && dice.chance(0.5)
    ? `(applyN Two ${argument()} (checkpoint \\u. squash (u * ${f} u)))`
    : `(checkpoint ${f} ${argument()})`;
}

function effectful(block, fuel) {
  if (block.isPure) return formula(block);
  const { dice } = block;
  const value = scalar(block, fuel);
  return dice.weighted([
    [3, () => `(noted ${integer(block, 0)} ${value})`],
    [3, () => `(stamped ${value})`],
    [3, () => `(${value} * IToF (draw ()))`],
    [1, () => `(snd (unsafeIO (do print "seen"), ${value}))`],
    [1, () => `(entry ${vector(block, N, 0)} ${integer(block, 0)} * ${value})`],
  ])();
}

/** Sends a float through C. The derivative must refuse to follow, or take what C kept for a constant. */
function opaque(block, fuel) {
  if (block.isPure) return formula(block);
  if (block.dice.chance(0.4)) return `(sum (opaqueTable ${vector(block, N, fuel)}))`;
  return `(${block.dice.pick(["opaqueCall", "opaqueCell", "opaqueHost"])} ${scalar(block, fuel)})`;
}

/** Computes an infinity or a NaN, and then does not use it. */
function unused(block, fuel) {
  const { dice } = block;
  const [bad, good] = [special(dice, atom(block)), scalar(block, fuel)];
  const spoilt = dice.pick([bad, bad, `(${atom(block)} * ${bad})`, operation(dice, () => bad)]);
  return dice.pick([
    `(fst (${good}, ${spoilt}))`,
    `(select (Four > 0) ${good} ${spoilt})`,
    `([${spoilt}, ${good}].(One@_))`,
    `((for k:N. if ordinal k == 2 then ${good} else ${spoilt}).(Two@_))`,
    `((map (\\v. sin (sqrt v) * ${atom(block)}) [-1.0 - sq ${atom(block)}, 1.0 + sq ${good}]).(One@_))`,
    `(minimum (map exp [squash ${good}, 1000.0 + sq ${atom(block)}]))`,
    `(yieldState ${spoilt} \\cell. for_ k:N. cell := ${good})`,
  ]);
}

/** An infinity or a NaN that counts, though the result is often finite again. */
function nonFinite(block, fuel) {
  const value = scalar(block, fuel);
  return block.dice.pick([
    `(max (-infinity) ${value})`,
    `(min ${value} (Half / 0.0))`,
    `(${value} + exp (-1.0 / sq Nought))`,
    `(max (sqrt (-Half)) ${value})`,
    `(${value} + ${special(block.dice, "Half")})`,
    `(logsumexp [${value}, -infinity])`,
  ]);
}

function caught(block, fuel) {
  const body = block.nested();
  const set = someSet(block);
  const terms = withLoop(body, row(set), "", set, (inner) => {
    inner.emit(`assert (${test(inner)} || ${test(inner)})`);
    return scalar(inner, fuel);
  });
  return `(maybe ${atom(block)} sin ${block.bind({ text: "Maybe Float" }, "catch do", body.finish(`sum ${terms}`))})`;
}

function innerDerivative(block, fuel) {
  if (block.order >= 2) return formula(block);
  const f = localFunction(block, FLOAT, (body) => scalar(body, fuel), { order: block.order + 1 });
  return `(${block.dice.pick(["deriv", "grad"])} ${f} ${atom(block)})`;
}

function shared(block, fuel) {
  const set = someSet(block);
  block.counts.forms++;
  if (block.dice.chance(0.5)) block.bind(row(set), vector(block, set, fuel + 1));
  else block.bind(FLOAT, scalar(block, fuel + 1));
  return scalar(block, fuel + 1);
}

const SCALARS = [
  [10, arithmetic],
  [8, (block, fuel) => operation(block.dice, () => scalar(block, fuel))],
  [6, (block, fuel) => `(${scalar(block, fuel)} * ${coefficient(block)})`],
  [8, shared],
  [10, reduction],
  [6, (block, fuel) => branch(block, FLOAT, (body) => ending(body, fuel))],
  [2, (block, fuel) => `(select ${test(block)} ${scalar(block, fuel)} ${scalar(block, 0)})`],
  [2, (block, fuel) => `(mix ${scalar(block, fuel)} ${atom(block)})`],
  [1, (block, fuel) => `(withReader ${vector(block, N, fuel)} \\cell. sum for k. ask cell!k * ${atom(block)})`],
  [2, overPairs],
  [2, composition],
  [4, recurrence],
  [3, iteration],
  [2, sumType],
  [3, listed],
  [2, triangle],
  [5, closures],
  [9, customRule],
  [6, called],
  [5, effectful],
  [1, opaque],
  [5, unused],
  [2, nonFinite],
  [2, caught],
  [2, innerDerivative],
];

/** A table of floats over the set. */
function vector(block, set, fuel) {
  const { dice } = block;
  const type = row(set);
  const known = named(block, ({ text }) => text === type.text);
  const mapped = () => withLoop(block, type, "", set, (body) => scalar(body, fuel - 1));
  if (fuel <= 0 || block.counts.forms <= 0)
    return known.length > 0 && dice.chance(0.8) ? dice.recent(known).name : mapped();
  block.counts.forms--;
  const [ref, other] = [block.fresh("r"), () => vector(block, set, fuel - 1)];
  const place = (body) => `${ref}!${someIndex(body, set)}`;
  const filling = (head, statement) => () =>
    withLoop(block, type, `${head()} \\${ref}:(Ref _ ${type.text}).`, set.least > 0 ? someSet(block) : set, statement);
  const accumulated = (monoid) =>
    filling(
      () => `yieldAccum ${monoid}`,
      (body) => `${place(body)} += ${scalar(body, fuel - 1)}`,
    );
  const overwritten = filling(
    () => `yieldState ${other()}`,
    (body) => `${place(body)} := sin (get ${place(body)}) * ${scalar(body, fuel - 1)}`,
  );
  const viewed = () => {
    const [body, i] = block.loop(set, { isPure: true });
    return `(view ${i}:${set.text}. ${formula(body)})`;
  };
  const stepped = () => {
    const step = localFunction(block, type, (body) => `map squash ${vector(body, set, fuel)}`, {
      iterations: 2 * block.iterations,
    });
    return `(applyN ${dice.pick(["2", "Two", "One", "Zero"])} ${vector(block, set, 0)} ${dice.pick([step, `(checkpoint ${step})`])})`;
  };
  const scanned = () => {
    const [body, i] = block.loop(set);
    const carry = body.declare("s", FLOAT);
    const lines = body.finish(`(squash (${carry} + ${scalar(body, fuel - 1)}), ${carry} * ${atom(body)})`);
    return block.bind(type, `snd $ scan ${atom(block)} \\${i}:${set.text} ${carry}.`, lines);
  };
  const ruled = () => {
    const [value, slope] = dice.pick([
      ["s .* u", "ds .* u + s .* du"],
      [`for k:${set.text}. 0.0`, "du"],
    ]);
    const rule = `\\(s, u). ((${value}), \\(ds, du). ${slope})`;
    return `(withLinearization (\\(s, u):(Float & ${type.text}). ${value}) (${rule}) (${atom(block)}, ${other()}))`;
  };
  const gradient = () => {
    const f = localFunction(block, type, (body) => scalar(body, fuel), { order: block.order + 1 });
    return `(grad ${f} ${vector(block, set, 0)})`;
  };
  return dice.weighted([
    [12, mapped],
    [2, viewed],
    [2, () => `(${other()} * ${withLoop(block, type, "", set, (body) => coefficient(body, false))})`],
    [3, accumulated("(AddMonoid Float)")],
    [1, accumulated("(MulMonoid Float)")],
    [1, () => `(map (max (-9.0)) ${accumulated("largest")()})`],
    [3, overwritten],
    [3, stepped],
    [2, scanned],
    [3, () => `(${dice.pick(["cumSum", "reverse", "sin", "abs", "sort", `smooth ${atom(block)}`])} ${other()})`],
    [2, () => branch(block, type, (body) => body.finish(vector(body, set, fuel - 1)))],
    [1, () => `(select ${test(block)} ${other()} ${vector(block, set, 0)})`],
    [set.text === "(Fin 2)" ? 8 : 0, () => block.bind(type, `[${scalar(block, fuel - 1)}, ${atom(block)}]`)],
    [2, ruled],
    [block.order < 2 ? 1 : 0, gradient],
  ])();
}

/** A command that prints a random function, or that derivative of it, at one point. */
export function differentiated(dice, mode, untaken) {
  const block = Block.outermost(dice).nested({ order: mode.length, isPure: false, untaken, definitions: [] });
  // Compiling costs far more than running, and most faults show in two or three constructs.
  block.counts.forms = dice.pick(mode.length > 1 ? [1, 1, 2] : [1, 1, 2, 2, 2, 3, 5]);
  const [x, y] = [block.declare("x", row(N)), block.declare("y", FLOAT)];
  const lines = block.finish(
    dice.chance(0.25) ? `(${vector(block, N, 3)}, ${untaken(y)})` : `(${x}, ${scalar(block, 3)})`,
  );
  const command = [`f = \\(${x}, ${y}):Vector.`, ...indented(lines), `${derivativeOf(dice, mode, "f")} point`];
  const restart = /draw|stamped|opaque/.test([...block.definitions, ...lines].join()) ? ["restart ()"] : [];
  return [...block.definitions, ":p", ...indented([...restart, ...command]), ""].join("\n");
}
