// `import m` brings in `m.dx` from beside the importing file, or else from the library. All share one namespace.
import fs from "node:fs";
import path from "node:path";
import type { Declaration } from "../../ir/core/ir.js";
import { CompileError, type Diagnostic, diagnosticOf } from "../../support/diagnostic.js";
import { decodeText } from "../../support/encoding.js";
import { reasonOf } from "../../support/setup-error.js";
import type { SourceFile } from "../../support/source.js";
import type { Name, SourceBlock } from "../syntax/ast.js";
import { parseFile } from "../syntax/parse.js";
import { Context } from "./context.js";
import { copyOf, type Environment, include } from "./environment.js";
import { withLaterSyntax } from "./later-syntax.js";
import type { Library } from "./library.js";
import { notes } from "./messages.js";
import { checkItem } from "./top-level.js";
import type { Warnings } from "./warnings.js";

/** What a program has defined and imported so far. */
export class Importer {
  environment: Environment;
  private finished = new Set<string>();

  constructor(
    private readonly library: Library,
    private readonly warnings: Warnings,
  ) {
    this.environment = copyOf(library.prelude);
  }

  /** Gives the definitions of the user's modules. One that fails brings in nothing. */
  import(name: Name): Declaration[] {
    const { environment, finished } = this;
    [this.environment, this.finished] = [copyOf(environment), new Set(finished)];
    try {
      return this.load(name, [name.span.file.name]);
    } catch (thrown) {
      [this.environment, this.finished] = [environment, finished];
      throw thrown;
    }
  }

  private load(name: Name, importers: readonly string[]): Declaration[] {
    const importer = name.span.file.name;
    const fileName = path.join(path.dirname(importer), `${name.text}.dx`);
    const identity = path.resolve(fileName);
    const bundled = this.library.modules.get(name.text);
    // A program called plot.dx does not mean itself by `import plot`.
    if (bundled && (identity === path.resolve(importer) || !fs.existsSync(fileName))) {
      include(this.environment, bundled);
      return [];
    }
    if (this.finished.has(identity)) return [];
    const cycle = importers.findIndex((other) => path.resolve(other) === identity);
    if (cycle >= 0) {
      const chain = [...importers.slice(cycle), fileName].map((file) => path.basename(file)).join(" imports ");
      throw new CompileError("import", name.span, `the imports form a cycle: ${chain}`);
    }
    const blocks = parseFile(this.read(fileName, name));
    const declarations = blocks.flatMap((block) => this.check(block, name, [...importers, fileName]));
    this.finished.add(identity);
    return declarations;
  }

  private read(fileName: string, { text: module, span }: Name): SourceFile {
    if (!fs.existsSync(fileName)) {
      const advice = `there is no ${fileName}, and the library's modules are ${[...this.library.modules.keys()].join(", ")}`;
      throw new CompileError("import", span, `cannot find the module \`${module}\``, notes(advice));
    }
    try {
      return { name: fileName, text: decodeText(fs.readFileSync(fileName)).text, library: false };
    } catch (thrown) {
      if (!(thrown instanceof Error)) throw thrown;
      throw new CompileError("import", span, `cannot read ${fileName}: ${reasonOf(thrown)}`);
    }
  }

  /** A module's commands are checked, but not run. */
  private check(block: SourceBlock, name: Name, importers: readonly string[]): readonly Declaration[] {
    const failure = (diagnostic: Diagnostic): CompileError => {
      const { code, span, message, notes: own } = withLaterSyntax(diagnostic, block.span);
      return new CompileError(code, span, message, [...own, { text: "the module is imported here", span: name.span }]);
    };
    if (block.kind === "invalid") throw failure(block.diagnostic);
    if (block.kind !== "code") return [];
    const item = block.item.kind === "measure" ? block.item.item : block.item;
    try {
      if (item.kind === "import") return this.load(item.name, importers);
      const cx = new Context(this.environment, false);
      const { declarations } = checkItem(cx, item);
      this.warnings.review(cx);
      return declarations.filter(({ kind }) => kind === "define" || kind === "indexSet");
    } catch (thrown) {
      throw failure(diagnosticOf(thrown, block.span));
    }
  }
}
