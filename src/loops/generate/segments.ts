// Cuts a sequence of bindings into the parts that a block of indices treats alike.
import { isTable } from "../../ir/flat/atoms.js";
import { effectsOf, isTotal } from "../../ir/flat/effects.js";
import type { Atom, Binding } from "../../ir/flat/ir.js";
import { freeVars } from "../../ir/flat/traverse.js";
import { isCostly, isFloat } from "../../ir/scalar/scalar.js";
import { at } from "../../support/assert.js";
import { lanesEnter } from "../legality.js";
import { blocksOf, hasLoop, isLoop, varies } from "../nest.js";
import type { Schedule } from "../schedule.js";
import type { Layer } from "./storage.js";

/**
 * A `shared` part runs once for the whole block, and a `run` in a loop over the block. So does a `serial` part, which
 * cannot be a vector loop. An `entered` part is one binding, and the loops over the block go inside it.
 */
export type Segment = { readonly kind: "shared" | "run" | "serial" | "entered"; readonly bindings: Binding[] };

/** `tiled` are the totals that tiles add to. */
type Plans = { readonly schedule: Schedule; readonly tiled: ReadonlySet<Atom> };

/** Whether it makes, replaces or takes a whole table. */
function movesTable({ expr, results }: Binding, layer: Layer): boolean {
  if (expr.kind === "put") return isTable(expr.value.type);
  if (!results.some(({ type }) => isTable(type))) return false;
  if (expr.kind === "get") return expr.path.length === 0 && layer.varying.has(expr.ref);
  return expr.kind === "open" || expr.kind === "close";
}

function sharesRows(binding: Binding, schedule: Schedule): boolean {
  if (isLoop(binding)) return schedule.plans.get(binding.expr.index)?.sharesRows === true;
  const inside = binding.expr.kind === "if" ? blocksOf(binding) : [];
  return inside.some(({ bindings }) => bindings.some((inner) => sharesRows(inner, schedule)));
}

function enteredBy(bindings: readonly Binding[], layer: Layer, { schedule, tiled }: Plans): Set<Binding> {
  const varying = bindings.filter((binding) => varies(binding, layer.varying));
  const startsTile = ({ expr, results }: Binding): boolean =>
    expr.kind === "open" && expr.initial?.kind === "literal" && tiled.has(at(results, 0));
  if (layer.role === "lanes")
    return new Set(
      varying.filter(
        (binding) => lanesEnter(binding, layer.varying) || movesTable(binding, layer) || startsTile(binding),
      ),
    );
  const loops = varying.filter((binding) => sharesRows(binding, schedule));
  const refs = new Set<Atom>(loops.flatMap((binding) => [...effectsOf(binding).refs.keys()]));
  const bracketsLoop = ({ expr, results }: Binding): boolean =>
    (expr.kind === "open" && !expr.initial && refs.has(at(results, 0))) ||
    (expr.kind === "close" && isTable(expr.ref.type) && refs.has(expr.ref));
  return new Set([...loops, ...varying.filter(bracketsLoop)]);
}

export function segmentsOf(bindings: readonly Binding[], layer: Layer, plans: Plans): Segment[] {
  const entered = enteredBy(bindings, layer, plans);
  const segments: Segment[] = [];
  let [run, scatter]: [Binding[], Binding[]] = [[], []];
  const flush = (): void => {
    if (run.length > 0) segments.push({ kind: "run", bindings: run });
    if (scatter.length > 0) segments.push({ kind: "serial", bindings: scatter });
    [run, scatter] = [[], []];
  };
  for (const binding of bindings) {
    const effects = effectsOf(binding);
    const refs = [...effects.refs];
    if (layer.role === "lanes" && isLoop(binding) && plans.schedule.plans.get(binding.expr.index)?.splitsLanes) {
      flush();
      segments.push({ kind: "serial", bindings: [binding] });
    } else if (entered.has(binding)) {
      flush();
      segments.push({ kind: "entered", bindings: [binding] });
    } else if (varies(binding, layer.varying)) {
      const onlyScatters =
        layer.role === "lanes" && binding.expr.kind === "update" && layer.scattered.has(binding.expr.ref);
      (onlyScatters ? scatter : run).push(binding);
    } else {
      // It goes ahead of the run in hand, unless that makes it valid, or reads what it changes.
      const holdsBack = (other: Binding): boolean =>
        (effects.guarded && effectsOf(other).fails) || refs.some(([ref]) => effectsOf(other).refs.has(ref));
      if ((effects.guarded || refs.length > 0) && run.some(holdsBack)) flush();
      const last = segments.at(-1);
      if (last?.kind === "shared") last.bindings.push(binding);
      else segments.push({ kind: "shared", bindings: [binding] });
    }
  }
  flush();
  return segments;
}

/** Arithmetic on indices, parts of tables, and reads that no inner loop uses are computed again in each run. */
export function isWorthDeferring(
  binding: Binding,
  block: readonly Binding[],
  isAtHand: (atom: Atom) => boolean,
): boolean {
  const { expr, results } = binding;
  const [result] = results;
  if (result === undefined || result.type.scalar === "box") return false;
  if (expr.kind === "prim")
    return (
      !isFloat(result.type.scalar) &&
      !isCostly(expr.op) &&
      isTotal(effectsOf(binding)) &&
      !isTable(result.type) &&
      expr.args.every((arg) => !isFloat(arg.type.scalar) && isAtHand(arg))
    );
  if (expr.kind !== "read" || ![...freeVars(binding)].every((used) => used === expr.table || isAtHand(used)))
    return false;
  return isTable(result.type) || !block.some((other) => hasLoop(other) && freeVars(other).has(result));
}
