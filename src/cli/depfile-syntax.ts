// How each build tool spells a path in a depfile. A tool takes a path that it cannot spell for something else: to Make,
// `Re=100/a.c` starts an assignment, and what follows a `;` is a command.
import path from "node:path";
import { SetupError } from "../support/setup-error.js";

export const DEPFILE_FORMATS = ["make", "ninja", "cmake"] as const;
export type DepfileFormat = (typeof DEPFILE_FORMATS)[number];

export type Side = "target" | "prerequisite";

type Syntax = {
  readonly tool: string;
  /** Matches what the tool has no way to read. */
  readonly unreadable?: RegExp;
  /** The escapes that the tool needs besides those of all. */
  escaped?(text: string, side: Side): string;
};

/** The tools disagree on a backslash that comes before anything special, and on these at the end of a word. */
const UNREADABLE = /\p{Cc}|\\(?![\w.])|[ :]$/u;

const SYNTAX: Readonly<Record<DepfileFormat, Syntax>> = {
  make: {
    tool: "Make",
    // `~` starts a home folder, `a(b)` is a member of an archive, and in a wildcard any backslash is an escape.
    unreadable: /[;|]|^~|\)$|\\(?=.*[*?[])|(?<=[*?[].*)\\/,
    escaped: (text, side) =>
      text.replace(side === "target" ? /[*?[%]/g : /[*?[]/g, "\\$&").replaceAll("=", () => "$(strip =)"),
  },
  ninja: { tool: "Ninja", unreadable: /["&'*;<>?^`|]/ },
  cmake: { tool: "CMake" },
};

const spell = ({ escaped }: Syntax, file: string, side: Side): string => {
  const text = file.replace(/[ #:]/g, "\\$&").replaceAll("$", () => "$$");
  return escaped?.(text, side) ?? text;
};

/** Without a format, the spelling is one that every tool reads. */
export function spelling(native: string, side: Side, format: DepfileFormat | undefined): string {
  const file = native.replaceAll(path.sep, "/");
  const refusal = (reason: string, advice: string): SetupError =>
    new SetupError(`a depfile cannot name ${JSON.stringify(file)}: ${reason}\n${advice}`);
  const rename = "Rename it, or reach it by a relative path or a link";
  const [forbidden] = UNREADABLE.exec(file) ?? [];
  if (forbidden !== undefined)
    throw refusal(`build tools would misread its ${JSON.stringify(forbidden)}`, `${rename}.`);

  const able = DEPFILE_FORMATS.filter((each) => !SYNTAX[each].unreadable?.test(file));
  const advice = `${rename}, or give the tool that reads the depfile: --depfile-format ${able.join(" or ")}.`;
  for (const each of format ? [format] : DEPFILE_FORMATS) {
    const [part] = SYNTAX[each].unreadable?.exec(file) ?? [];
    if (part !== undefined) throw refusal(`${SYNTAX[each].tool} would misread its ${JSON.stringify(part)}`, advice);
  }
  if (format) return spell(SYNTAX[format], file, side);
  const differs = (text: string): boolean => spell(SYNTAX.make, text, side) !== spell(SYNTAX.ninja, text, side);
  const disputed = [...file].find(differs);
  if (disputed) throw refusal(`Make and Ninja spell its ${JSON.stringify(disputed)} differently`, advice);
  return spell(SYNTAX.ninja, file, side);
}
