// Type inference for a file: from source blocks to the typed core, one block at a time.
import type { Declaration, Unit } from "../../ir/core/ir.js";
import { CompileError, type Diagnostic, diagnosticOf, type Warning } from "../../support/diagnostic.js";
import type { Item, SourceBlock } from "../syntax/ast.js";
import { spineOf } from "./apply.js";
import { Context } from "./context.js";
import { dumpOf, passesOf, timingOf } from "./directives.js";
import type { Environment } from "./environment.js";
import { Importer } from "./imports.js";
import { withLaterSyntax } from "./later-syntax.js";
import { library } from "./library.js";
import { type CheckedItem, checkItem, forExport, isConstrained, namesDefinedBy } from "./top-level.js";
import { Warnings } from "./warnings.js";

/** A code block has a `unit` or a `diagnostic`, and an invalid one keeps its diagnostic. Others have neither. */
export type CheckedBlock = {
  readonly block: SourceBlock;
  readonly unit?: Unit;
  readonly diagnostic?: Diagnostic;
  /** The error comes from using what an earlier failed block meant to define. */
  readonly consequent?: boolean;
  readonly warnings?: readonly Warning[];
  /** The answer to `:t`, and what `%passes` shows. */
  readonly output?: string;
};

export type CheckOptions = { readonly float: 32 | 64 };

/** Never throws. A block that fails binds nothing, and the others are still checked. */
export function checkProgram(blocks: readonly SourceBlock[], options: CheckOptions): readonly CheckedBlock[] {
  let importer: Importer | undefined;
  const failures = new Failures();
  const warnings = new Warnings();
  const checkBlock = (block: SourceBlock): CheckedBlock => {
    if (block.kind === "invalid") {
      failures.addNames(block.defines, importer?.environment);
      return { block, diagnostic: withLaterSyntax(block.diagnostic, block.span) };
    }
    if (block.kind !== "code") return { block };
    const directive = block.item.kind === "measure" ? block.item : undefined;
    const item = directive?.item ?? block.item;
    let cx: Context | undefined;
    try {
      importer ??= new Importer(library(options.float === 64 ? "Float64" : "Float32"), warnings);
      const [timing, passes] = directive ? [timingOf(directive), passesOf(directive)] : [undefined, []];
      cx = new Context(importer.environment, false);
      const { declarations, output }: CheckedItem =
        item.kind === "import" ? { declarations: importer.import(item.name) } : checkItem(cx, item, !!timing);
      warnings.review(cx);
      failures.repair(item);
      const { environment } = importer;
      const unit = {
        declarations: declarations.map((each) => exportable(environment, each)),
        span: block.span,
        timing,
      };
      const texts = [output ?? [], directive ? passes.map((pass) => dumpOf(pass, directive, unit)) : []].flat();
      return { block, unit, ...(texts.length === 0 ? {} : { output: texts.join("\n") }) };
    } catch (thrown) {
      const diagnostic = withLaterSyntax(diagnosticOf(thrown, block.span), block.span);
      const consequent = failures.explains(diagnostic, cx?.mentioned ?? new Set());
      failures.add(item, importer?.environment);
      return { block, diagnostic, ...(consequent ? { consequent } : {}) };
    }
  };
  return blocks.map((block) => ({ ...checkBlock(block), warnings: warnings.take() }));
}

/** Adds what a file without `:export` would export for a function with constraints. */
function exportable(environment: Environment, declaration: Declaration): Declaration {
  if (declaration.kind !== "define") return declaration;
  const { name, type, span } = declaration.global;
  if (name === "" || !isConstrained(type)) return declaration;
  try {
    return { ...declaration, unconstrained: forExport(new Context(environment, false), { kind: "name", name, span }) };
  } catch (thrown) {
    if (thrown instanceof CompileError) return declaration;
    throw thrown;
  }
}

/** What the failed blocks meant to define. */
class Failures {
  private readonly names = new Set<string>();
  /** The interfaces that lack an instance. */
  private readonly interfaces = new Set<string>();
  /** Any name might have come from it. */
  private importFailed = false;

  addNames(names: readonly string[], environment: Environment | undefined): void {
    for (const name of names) if (!environment?.program.has(name)) this.names.add(name);
  }

  add(item: Item, environment: Environment | undefined): void {
    this.addNames(
      namesDefinedBy(item).map(({ text }) => text),
      environment,
    );
    this.importFailed ||= item.kind === "import";
    const head = item.kind === "instance" && !item.name ? spineOf(item.head).head : undefined;
    if (head?.kind === "name") this.interfaces.add(head.name === "VectorSpace" ? "VSpace" : head.name);
  }

  repair(item: Item): void {
    for (const { text } of namesDefinedBy(item)) this.names.delete(text);
  }

  explains({ code, message }: Diagnostic, mentioned: ReadonlySet<string>): boolean {
    if (code === "unbound-name" && this.importFailed) return true;
    if (code === "not-index-set" && this.interfaces.has("IndexSet")) return true;
    if (code === "missing-instance" && [...this.interfaces].some((name) => message.includes(`\`${name} `))) return true;
    // Such a name was unbound, or was taken for the library's or for a type variable.
    return code !== "redefinition" && [...mentioned].some((name) => this.names.has(name));
  }
}
