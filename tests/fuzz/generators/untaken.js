// Code that must not run, wrapped around a value that it must not change. It has dice of its own, so a program is
// otherwise the same with it and without.

const NEVER = ["Four < 0", "size Huge <= 1000", "Nought > 1.0", "size Empty > 0", "isnan Half", "False"];

/** Each gives a float, and may use the float `v`. */
const HAZARDS = {
  failure: (v) => [
    `${v} * (fst point).(Millions@_)`,
    `${v} + error "this must not run"`,
    `${v} * IToF (idiv 1 Zero)`,
    `head (for e:Empty. ${v})`,
    `entry (for e:N. ${v}) (-One)`,
  ],
  io: (v) => [`noted 99 ${v}`, `${v} * IToF (draw ())`, `stamped ${v}`, `snd (unsafeIO (do print "unseen"), ${v})`],
  nan: (v) => [`sqrt (-1.0 - sq ${v})`, `${v} / Nought`, `${v} * nan`, `sin (${v} * infinity)`, `log (Nought * ${v})`],
  huge: (v) => [
    `mean for (e, g):(Huge & Huge). ${v} * IToF (ordinal e - ordinal g)`,
    `${v} * IToF (size (Huge & Huge))`,
    `(\\h. sum for e. sum for g. h.e.g * h.g.e * ${v}) (for e:Huge g:Huge. exp (Half * IToF (ordinal e - ordinal g)))`,
    `${v} * sum (cumSum for e:(Huge & Huge). Half)`,
  ],
};

/** Each gives the float `v`. `hazard` takes the name of a float. */
function places(v, never, hazard) {
  return [
    () => `if ${never} then ${hazard(v)} else ${v}`,
    () => `if not (${never}) then ${v} else ${hazard(v)}`,
    () => `maybe ${v} (\\u. ${hazard("u")}) (if ${never} then Just ${v} else Nothing)`,
    () => `(if ${never} then (\\u:Float. ${hazard("u")}) else (\\u:Float. u)) ${v}`,
    () => `yieldState ${v} \\cell. if ${never} then cell := (${hazard(v)})`,
    () => `${v} + sum for d:Empty. ${hazard(v)}`,
    () => `${v} * prod for d:(Fin 0). ${hazard(v)}`,
    () => `applyN Zero ${v} \\u. ${hazard("u")}`,
    () => `fold ${v} \\d:Empty u. ${hazard("u")}`,
    () => `${v} + sum for c:N. sum for d:Empty. ${hazard(v)}`,
    () => `${v} + sum for c:(Fin One). sum for d:(..<c). ${hazard(v)}`,
    () => `${v} + sum for c:N. if ordinal c > Seven then ${hazard(v)} else 0.0`,
  ];
}

export const HAZARD_KINDS = Object.keys(HAZARDS);

/** Gives a function from the text of a float to that of an equal one, which has such code with that `probability`. */
export function untakenCode(dice, probability, kinds = HAZARD_KINDS) {
  return (value) => {
    if (!dice.chance(probability)) return value;
    const hazard = (v) => dice.pick(HAZARDS[dice.pick(kinds)](v));
    return `((\\kept:Float. ${dice.pick(places("kept", dice.pick(NEVER), hazard))()}) ${value})`;
  };
}
