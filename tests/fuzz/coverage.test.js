// The generators must bring every node and scalar operation of the flat IR to every mode of differentiation, but for
// those in coverage/exceptions.js. A failure names the combinations that they miss.
import { fileURLToPath } from "node:url";
import { execaNode } from "execa";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { exceptionsFor } from "./coverage/exceptions.js";
import { MODES, nameOf } from "./generators/modes.js";

const test = suite("coverage of the generators");

test("every node is reached in every mode, and every exception is needed", async () => {
  const { stdout } = await execaNode(fileURLToPath(new URL("coverage/measure.js", import.meta.url)));
  const missed = JSON.parse(stdout);
  const surprises = MODES.flatMap((mode) => {
    const [found, excepted] = [missed[nameOf(mode)], exceptionsFor(mode)];
    return [
      ...found.filter((name) => !excepted.includes(name)).map((name) => `${name} is missed`),
      ...excepted.filter((name) => !found.includes(name)).map((name) => `${name} is reached, but is an exception`),
    ].map((surprise) => `${nameOf(mode)}: ${surprise}`);
  });
  assert.is(surprises.join("\n"), "");
});

test.run();
