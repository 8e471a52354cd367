import nearley from "nearley";
import { assert, at } from "../../support/assert.js";
import { CompileError, diagnosticOf } from "../../support/diagnostic.js";
import { beyond, LIMITS } from "../../support/limits.js";
import type { SourceFile } from "../../support/source.js";
import type { Item, SourceBlock } from "./ast.js";
import { codeBlockAt, textBlockAt } from "./blocks.js";
import { unexpectedToken } from "./errors.js";
import rules from "./grammar.js";
import { layOut } from "./layout.js";
import { definedNames, runawayString } from "./recovery.js";
import type { Token } from "./token.js";

const grammar = nearley.Grammar.fromCompiled(rules);

/** Never throws: a block that does not parse is `invalid`, and the others are unaffected. */
export function parseFile(file: SourceFile): readonly SourceBlock[] {
  if (file.text.length > LIMITS.characters) {
    const { diagnostic } = new CompileError("limit", { file, start: 0, end: 0 }, beyond("characters"));
    return [{ kind: "invalid", diagnostic, defines: [], span: { file, start: 0, end: file.text.length } }];
  }
  const blocks: SourceBlock[] = [];
  for (let start = 0; start < file.text.length; ) {
    const text = textBlockAt(file.text, start);
    const block = text ? { kind: text.kind, span: { file, start, end: text.end } } : parseBlock(file, start);
    blocks.push(block);
    start = block.span.end;
  }
  return blocks;
}

function parseBlock(file: SourceFile, start: number): SourceBlock {
  const { tokens, end } = codeBlockAt(file, start);
  const span = { file, start, end };
  try {
    return { kind: "code", item: parseItem(tokens), span };
  } catch (thrown) {
    const diagnostic = diagnosticOf(thrown, at(tokens, 0).span);
    const runaway = runawayString(tokens, diagnostic);
    return {
      kind: "invalid",
      diagnostic: runaway?.diagnostic ?? diagnostic,
      defines: definedNames(tokens),
      span: { ...span, end: runaway?.end ?? end },
    };
  }
}

/** Of a fault in the layout and one in the grammar, the earlier is the cause. */
function parseItem(written: readonly Token[]): Item {
  const { tokens, error } = layOut(written);
  const parser = new TokenParser(tokens);
  try {
    parser.feed("");
  } catch (thrown) {
    if (error === undefined || !(thrown instanceof CompileError)) throw thrown;
    throw thrown.diagnostic.span.start < error.diagnostic.span.start ? thrown : error;
  }
  if (error !== undefined) throw error;
  assert(parser.results.length === 1, `the grammar gives this block ${parser.results.length} parses`);
  return parser.results[0];
}

type Terminal = { readonly literal?: string; readonly type?: string };
type Column = { readonly scannable: readonly { readonly rule: { symbols: Terminal[] }; readonly dot: number }[] };

/** Reads prepared tokens, and reports a refused one in our words. */
class TokenParser extends nearley.Parser {
  declare readonly table: readonly Column[];

  constructor(private readonly tokens: readonly Token[]) {
    let position = 0;
    const next = () => tokens[position++] as nearley.Token | undefined;
    super(grammar, { lexer: { next, reset: () => {}, save: () => ({}), formatError: () => "" } });
  }

  /** nearley calls this to word its own error. */
  reportError(): never {
    const terminals = at(this.table, this.current).scannable.map(({ rule, dot }) => at(rule.symbols, dot));
    const expected = new Set(terminals.map(({ literal, type }) => literal ?? `%${type}`));
    throw unexpectedToken({ tokens: this.tokens, position: this.current, expected });
  }
}
