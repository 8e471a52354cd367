// Runs the real command in scratch folders.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { execaSync } from "execa";

export const CLI = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));

const root = fs.mkdtempSync(path.join(os.tmpdir(), "dex2c-cli-"));
process.on("exit", () => fs.rmSync(root, { recursive: true, force: true }));

/** A folder holding `files`, with its own `tmp` for the command's temporary files. */
export function project(files = {}) {
  const folder = fs.mkdtempSync(path.join(root, "project-"));
  const at = (name) => path.join(folder, name);
  const write = (name, content, mode) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), content, { mode });
  };
  fs.mkdirSync(at("tmp"));
  for (const [name, content] of Object.entries(files)) write(name, content);
  const settings = (env) => ({
    cwd: folder,
    // uvu sets FORCE_COLOR, which makes Node print a warning where NO_COLOR is set too.
    env: { FORCE_COLOR: undefined, TMPDIR: at("tmp"), CC: "", CFLAGS: "", ...env },
    reject: false,
    stripFinalNewline: false,
  });
  return {
    at,
    write,
    settings,
    read: (name, encoding = "utf8") => fs.readFileSync(at(name), encoding),
    list: (name) => fs.readdirSync(at(name)).sort(),
    script(name, body) {
      write(name, `#!/bin/sh\n${body}\n`, 0o755);
      return at(name);
    },
    dex2c(args, env) {
      const { exitCode, stdout, stderr } = execaSync(process.execPath, [CLI, ...args], settings(env));
      return { status: exitCode, stdout, stderr };
    },
  };
}
