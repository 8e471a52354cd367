import { availableParallelism } from "node:os";

/**
 * Adds a test to a uvu suite for each `[name, body]`. uvu runs one test at a time, which would leave cores idle
 * while the C compiler works, so the bodies all start with the suite and each test awaits its own.
 */
export function concurrentTests(test, cases) {
  const waiting = [];
  for (const [name, body] of cases) {
    const outcome = new Promise((resolve) => {
      waiting.push(() => body().then(resolve, (thrown) => resolve({ thrown })));
    });
    test(name, async () => {
      const failure = await outcome;
      if (failure !== undefined) throw failure.thrown;
    });
  }
  const work = async () => {
    while (waiting.length > 0) await waiting.shift()();
  };
  test.before(() => {
    for (let worker = 0; worker < availableParallelism(); worker++) work();
  });
}
