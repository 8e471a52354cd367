// Type inference for a file: from source blocks to the typed core, one block at a time.
import type { Unit } from "../core/ir.js";
import { type Diagnostic, diagnosticOf } from "../support/diagnostic.js";
import type { Item, SourceBlock } from "../syntax/ast.js";
import { spineOf } from "./apply.js";
import { Context } from "./context.js";
import { type Environment, extending } from "./environment.js";
import { prelude } from "./prelude.js";
import { checkItem, namesDefinedBy } from "./top-level.js";

/** A code block has a `unit` or a `diagnostic`, and an invalid one keeps its diagnostic. Others have neither. */
export type CheckedBlock = {
  readonly block: SourceBlock;
  readonly unit?: Unit;
  readonly diagnostic?: Diagnostic;
  /** The error comes from using what an earlier failed block meant to define. */
  readonly consequent?: boolean;
  /** The answer to `:t`. */
  readonly output?: string;
};

export type CheckOptions = { readonly float: 32 | 64 };

/** Never throws. A block that fails binds nothing, and the others are still checked. */
export function checkProgram(blocks: readonly SourceBlock[], options: CheckOptions): readonly CheckedBlock[] {
  let environment: Environment | undefined;
  const failures = new Failures();
  return blocks.map((block): CheckedBlock => {
    if (block.kind === "invalid") {
      failures.addNames(block.defines, environment);
      return { block, diagnostic: block.diagnostic };
    }
    if (block.kind !== "code") return { block };
    let cx: Context | undefined;
    try {
      environment ??= extending(prelude(options.float === 64 ? "Float64" : "Float32"));
      cx = new Context(environment, false);
      const { declarations, output } = checkItem(cx, block.item);
      failures.repair(block.item);
      return { block, unit: { declarations, span: block.span }, ...(output === undefined ? {} : { output }) };
    } catch (thrown) {
      const diagnostic = diagnosticOf(thrown, block.span);
      const consequent = failures.explains(diagnostic, cx?.mentioned ?? new Set());
      failures.add(block.item, environment);
      return { block, diagnostic, ...(consequent ? { consequent } : {}) };
    }
  });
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
