// Prints docs/library.md: the library's prose, and its public declarations with their comments but not their bodies.
import type { Item, SourceBlock } from "../../front/syntax/ast.js";
import { parseFile } from "../../front/syntax/parse.js";
import { isPrivate } from "../../front/types/environment.js";
import { MODULES, PRELUDE_FILES, readLibraryFile } from "../../front/types/library.js";
import { namesDefinedBy } from "../../front/types/top-level.js";

const INTRODUCTION = `# The library

\`npm run docs\` generates this page from \`lib/\`. The prelude is in scope in every program, and a module needs an \`import\`. Lower-case names in a type are implicit parameters.

These are built in: \`Type\`, \`Effects\`, \`Fields\`, \`Unit\`, \`Int32\`, \`Int64\`, \`Word8\`, \`Float32\`, \`Float64\`, \`Float\`, \`RawPtr\`, \`Range\`, \`Ref\`, \`(&)\`, \`(,)\`, and the constraints \`IndexSet\`, \`Data\`, \`AccumMonoid\` and \`MonoidLifter\`.`;

const textOf = ({ span }: SourceBlock): string => span.file.text.slice(span.start, span.end);

const mentionsPrivate = (text: string): boolean => (text.match(/\b\w+_\b/g) ?? []).some(isPrivate);

/** What comes before the `=` that starts `body`. */
function headerBefore({ span }: SourceBlock, body: { readonly span: { readonly start: number } }): string {
  return span.file.text
    .slice(span.start, span.file.text.lastIndexOf("=", body.span.start - 1))
    .replace(/^@\w+\s+/, "")
    .trimEnd();
}

function declarationOf(block: SourceBlock, item: Item): string | undefined {
  const [name] = namesDefinedBy(item);
  if (name && isPrivate(name.text)) return undefined;
  const text = textOf(block).trimEnd();
  // The body of a synonym for a type is its description.
  if (item.kind === "def" && item.resultType.kind === "name" && item.resultType.name === "Type") return text;
  if (item.kind === "def") return headerBefore(block, item.body);
  if (item.kind === "let" && item.binder.type) return headerBefore(block, item.value);
  if (item.kind === "instance") return text.replace(/\n.*/s, "");
  const [first = "", ...members] = text.split("\n");
  return [
    mentionsPrivate(first) ? first.replace(/ =.*/, "") : first,
    ...members.filter((line) => !mentionsPrivate(line)),
  ].join("\n");
}

function describeFile(stem: string): string[] {
  const parts: string[] = [];
  let [code, comment]: [string[], string] = [[], ""];
  const endCode = (): void => {
    if (code.length > 0)
      parts.push(
        `\`\`\`\n${code
          .join("\n")
          .replace(/\n{3,}/g, "\n\n")
          .trim()}\n\`\`\``,
      );
    code = [];
  };
  for (const block of parseFile(readLibraryFile(stem))) {
    const text = textOf(block);
    if (block.kind === "prose") {
      endCode();
      const prose = text
        .slice(1)
        .trim()
        .replace(/^(#+ [^.]*)\. /, "$1\n\n")
        .replace(/^#/, "##");
      parts.push(prose.startsWith("## ") && MODULES.includes(stem) ? `${prose}: \`import ${stem}\`` : prose);
    }
    const declaration = block.kind === "code" ? declarationOf(block, block.item) : undefined;
    if (declaration) code.push(comment || declaration.includes("\n") ? `\n${comment}${declaration}\n` : declaration);
    comment = block.kind === "blank" ? (/(^--.*\n)+$(?!\n)/m.exec(text)?.[0] ?? "") : "";
  }
  endCode();
  return parts;
}

process.stdout.write(`${[INTRODUCTION, ...[...PRELUDE_FILES, ...MODULES].flatMap(describeFile)].join("\n\n")}\n`);
