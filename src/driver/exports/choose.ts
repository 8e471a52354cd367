// Applies `--export` and `--prefix` to a checked file, as if its `:export` lines had been edited.

import type { CheckedBlock } from "../../front/types/check.js";
import { notes } from "../../front/types/messages.js";
import { suggestion } from "../../front/types/names.js";
import type { Declaration, Unit } from "../../ir/core/ir.js";
import type { Export } from "../../middle/simplify/exports.js";
import { CompileError } from "../../support/diagnostic.js";
import type { SourceFile } from "../../support/source.js";
import { Namespace } from "../../targets/c/names.js";
import { implicitName } from "./names.js";
import { type ExportOptions, requestOf, withPrefix } from "./options.js";

type Offer = { readonly unit: Unit; readonly declaration: Export; readonly isWritten: boolean };

function definitionAsExport({ global, unconstrained }: Extract<Declaration, { kind: "define" }>): Export {
  const { name, type, span } = global;
  return { kind: "export", name, span, ...(unconstrained ?? { value: { kind: "global", global }, type }) };
}

/** By name. An `:export` hides a definition of the same name, since it may have fixed that function's types. */
function offersOf(units: readonly Unit[]): Map<string, Offer> {
  const offers = new Map<string, Offer>();
  for (const unit of units) {
    for (const item of unit.declarations) {
      if (item.kind === "export") offers.set(item.name, { unit, declaration: item, isWritten: true });
      if (item.kind !== "define" || item.global.name === "" || offers.has(item.global.name)) continue;
      offers.set(item.global.name, { unit, declaration: definitionAsExport(item), isWritten: false });
    }
  }
  return offers;
}

/** Throws a `CompileError` if `exports` names something that the file lacks, or gives one name to two things. */
export function chooseExports(
  source: SourceFile,
  stem: string,
  blocks: readonly CheckedBlock[],
  { exports = [], prefix }: ExportOptions,
): readonly CheckedBlock[] {
  if (exports.length === 0 && prefix === undefined) return blocks;
  const offers = offersOf(blocks.flatMap(({ unit }) => unit ?? []));
  const written = [...offers].flatMap(([dexName, { isWritten }]) => (isWritten ? [{ dexName, cName: undefined }] : []));
  const requests = exports.length > 0 ? [...new Set(exports)].map(requestOf) : written;
  const implicitNames = new Namespace();
  const usualName = ({ declaration: { name }, isWritten }: Offer): string => {
    if (!isWritten) return implicitName(implicitNames, prefix ?? stem, name);
    return prefix === undefined ? name : withPrefix(prefix, name);
  };

  const chosen = new Map<string, Offer>();
  for (const { cName, dexName } of requests) {
    const offer = offers.get(dexName);
    // A block with an error may have meant to define it.
    if (offer === undefined && blocks.some(({ diagnostic }) => diagnostic !== undefined)) continue;
    if (offer === undefined) {
      const message = `cannot export \`${dexName}\`: the file has no definition or \`:export\` of that name`;
      const advice = notes(suggestion(dexName, [...offers.keys()]));
      throw new CompileError("export", { file: source, start: 0, end: 0 }, message, advice);
    }
    const name = cName ?? usualName(offer);
    const other = chosen.get(name) ?? offer;
    if (other !== offer) {
      const note = { text: "this is the other", span: other.declaration.span };
      throw new CompileError("export", offer.declaration.span, `two exports would be called ${name}`, [note]);
    }
    chosen.set(name, offer);
  }

  return blocks.map((block) => {
    const { unit } = block;
    if (unit === undefined) return block;
    const added = [...chosen].flatMap(([name, offer]) => (offer.unit === unit ? [{ ...offer.declaration, name }] : []));
    const declarations = [...unit.declarations.filter(({ kind }) => kind !== "export"), ...added];
    return { ...block, unit: { ...unit, declarations } };
  });
}
