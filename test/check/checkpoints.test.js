/** A replay that goes on from a checkpoint has the output and the endings of the whole run. */
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { SITUATIONS } from '../images/situations.js';
import { onlyFengari } from '../support/engine.js';
import { expectEveryCheckpointToReplay } from './checkpoints.js';
import { grind } from './generated-host.js';
import { storedTraces } from './release/stored.js';
import { record } from './support.js';

/** `CHECKPOINTS=1000` tries nearly every step. */
const MOST = Number(process.env.CHECKPOINTS ?? 6);

const SEEDS = Array.from(
  { length: Number(process.env.GRIND_SEEDS ?? 4) },
  (_, at) => at + Number(process.env.GRIND_FROM ?? 1),
);

const STORED = [2, 3]
  .flatMap((version) => storedTraces(fileURLToPath(new URL(`fixtures/v${version}`, import.meta.url)), 'fengari'))
  .filter(({ dependsOn }) => !dependsOn);

onlyFengari(describe)('a replay goes on from any checkpoint', () => {
  test.each(STORED)('of the stored trace $name', ({ trace }) => {
    expectEveryCheckpointToReplay(trace, MOST);
  });

  test.each(Object.keys(SITUATIONS))('of a program with %s', async (name) => {
    const kernel = record();
    await kernel.spawn(SITUATIONS[name]).exited;
    expect(expectEveryCheckpointToReplay(kernel.trace(), 2 * MOST)).toBeGreaterThan(1);
  });

  test('of threads that race in one heap, line by line', async () => {
    const kernel = record();
    const source = `local zx, total = require "zx", 0
      local function work(step)
        local numbers = coroutine.wrap(function()
          for n = 1, 1e9 do
            coroutine.yield(n * step)
          end
        end)
        for _ = 1, 3000 do
          local seen = total
          local more = numbers()
          total = (seen * 3 + more) % 1000003
        end
        print(total)
      end
      local others = { zx.thread.spawn(work, 2), zx.thread.spawn(work, 3) }
      work(1)
      for _, other in ipairs(others) do other:wait(zx.signals.TERMINATED) end`;
    await kernel.spawn({ source }).exited;
    expect(expectEveryCheckpointToReplay(kernel.trace(), 2 * MOST)).toBeGreaterThan(MOST);
  });

  test('of a program that shows when its garbage is collected', async () => {
    const kernel = record();
    const source = `setmetatable({}, { __gc = function() print "collected" end })
      for n = 1, 30 do local _ = ("x"):rep(50000) .. n print(n) require("zx").sleep(1) end`;
    await kernel.spawn({ source }).exited;
    expect(kernel.trace()).toContain('collected');
    expect(expectEveryCheckpointToReplay(kernel.trace(), MOST)).toBeGreaterThan(1);
  });

  test.each(SEEDS)('of a generated host with rude scripts: seed %d', async (seed) => {
    const kernel = record({ seed, clock: seed % 3 ? 'virtual' : 'real' });
    await grind(kernel, seed);
    expect(expectEveryCheckpointToReplay(kernel.trace(), MOST)).toBeGreaterThan(0);
  });
});
