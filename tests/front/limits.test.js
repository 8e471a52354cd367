// Both sides of each limit in docs/limits.md, and the growth of compile time below them.
import { readFileSync } from "node:fs";
import { execaSync } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { compile } from "../../dist/index.js";
import { LIMITS } from "../../dist/support/limits.js";
import { project } from "../support/cli.js";
import { DEEP, EXPLOSIVE, LONG, WIDE } from "../support/shapes.js";

const test = suite("limits");

/** CPU time, that of other threads included. */
function timed(source) {
  const start = process.cpuUsage();
  const { errors } = compile(source);
  const { user, system } = process.cpuUsage(start);
  return { errors, seconds: (user + system) / 1e6 };
}

function accepts(source) {
  const { errors, seconds } = timed(source);
  assert.is(errors[0]?.text, undefined);
  return seconds;
}

/** Gives the line and the column. */
function refuses(source, words) {
  const { errors, seconds } = timed(source);
  assert.is(errors[0]?.code, "limit", errors[0]?.text);
  assert.match(errors[0].message, words);
  assert.ok(seconds < 30, `the refusal took ${seconds} s`);
  return [errors[0].line, errors[0].column];
}

/** The same code with its result unused, which meets the same limits and spares the later passes. */
const unused = (source) => source.replace(":export f f", "def h (x:Float) : Float = fst (x, f x)\n:export h h");

test("the docs state every limit", () => {
  const page = readFileSync(new URL("../../docs/limits.md", import.meta.url), "utf8");
  const stated = Array.from(page.matchAll(/^\|[^|]+\| +([\d,]+) +\|/gm), ([, most]) =>
    Number(most.replaceAll(",", "")),
  );
  assert.equal(stated, Object.values(LIMITS));
});

test("the length of a file", () => {
  accepts(":p 1\n--".padEnd(5_000_000));
  refuses(":p 1\n--".padEnd(5_000_001), "5,000,000 characters");
});

test("brackets", () => {
  accepts(DEEP.parentheses(1999));
  assert.equal(refuses(DEEP.parentheses(2000), "2,000 levels"), [2, 2002]);
});

test("chains of operators", () => {
  accepts(LONG.literals(20_000));
  assert.equal(refuses(LONG.literals(20_001), "20,000 operators"), [1, 80_006]);
  refuses(`:p (1${" + 1".repeat(12_000)})${" + 1".repeat(12_000)}`, "20,000 operators");
});

test("chains of calls", () => {
  const chain = (n) => `:p\n  g = \\y:Int. y\n${"  g = \\y:Int. g y\n".repeat(n)}  g 1\n`;
  accepts(chain(10_000));
  const composed = (n) =>
    `def on (g:Int -> Int) (y:Int) : Int = g y\n:p\n  g = id\n${"  g = on (on (on (on (on (on (on (on (on (on g)))))))))\n".repeat(n / 10)}  g 1\n`;
  refuses(composed(50_000), "50,000 levels");
});

test("loops, axes and branches", () => {
  accepts(DEEP.loops(50));
  assert.is(refuses(DEEP.loops(51), "loops are nested more than 50")[0], 2);
  accepts(DEEP.brackets(50));
  refuses(DEEP.brackets(51), "50 axes");
  accepts(unused(DEEP.elseIfs(500)));
  assert.is(refuses(DEEP.elseIfs(501), "more than 500 deep")[0], 2);
  refuses(LONG.throws(600), "more than 500 deep");
  refuses(`:p ${"toList [".repeat(120)}1${"]".repeat(120)}`, "loops are nested");
});

test("the size of a type", () => {
  const typeOfTuple = (n) => WIDE.tuple(n).replace(":p", ":t");
  accepts(typeOfTuple(5000));
  refuses(typeOfTuple(5001), "10,000 parts");
  assert.equal(refuses(EXPLOSIVE.localPairs(60), "10,000 parts")[0], 15);
  for (const name of ["pairs", "aliases", "polymorphism", "data", "identities"]) {
    refuses(EXPLOSIVE[name](60), "10,000 parts");
  }
});

test("work that doubles with each line", () => {
  accepts(EXPLOSIVE.inlining(8));
  refuses(EXPLOSIVE.inlining(60), "300,000 operations");
  refuses(EXPLOSIVE.idling(60), "20,000,000 steps to inline");
  refuses(EXPLOSIVE.unifying(60), "20,000,000 steps to infer");
  accepts(LONG.doubling(60));
});

test("every shape compiles at a modest size", () => {
  for (const shape of Object.values({ ...LONG, ...DEEP, ...WIDE })) accepts(shape(20));
});

for (const [name, size] of Object.entries({ lines: 300, literal: 10_000, values: 100, calls: 100, gradient: 50 })) {
  test(`ten times the ${name} cost about ten times as much`, () => {
    const [short, long] = [size, 10 * size].map((n) => accepts(LONG[name](n)));
    // Quadratic growth would give 100. The constant is for a thread that only the longer one may need.
    assert.ok(long < 30 * short + 1, `${short} s, and then ${long} s`);
  });
}

test("the commands have the deep stack, and a deep program gives its result", () => {
  const p = project({ "a.dx": `${LONG.operators(2000)}:p f 1.0\n:p [1].(FToI (f 0.5)@_)\n` });
  const { stdout } = p.dex2c(["run", "--transcript", "a.dx"]);
  assert.match(stdout, /^> 2001\.\n.*\n> error\[runtime\].*\n> +--> a\.dx:5:/m);
  assert.equal(p.dex2c(["check", "a.dx"]), { status: 0, stdout: "", stderr: "" });
});

test("a thread that runs out of memory does not leave the caller waiting", () => {
  const p = project({
    "task.mjs": `import { isMainThread } from "node:worker_threads";
      import { withDeepStack } from "${new URL("../../dist/driver/tasks/deep-stack.js", import.meta.url)}";
      export function greedy() {
        if (isMainThread) return 1 + greedy();
        for (const kept = []; ; ) kept.push(Array(1000).fill(0.5));
      }
      if (isMainThread) try { withDeepStack(import.meta.url, greedy); } catch ({ message }) { console.log(message); }`,
  });
  const { stdout } = execaSync(process.execPath, ["--max-old-space-size=32", "task.mjs"], {
    ...p.settings(),
    timeout: 60_000,
  });
  assert.match(stdout, "memory");
});

test.run();
