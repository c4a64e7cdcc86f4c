import { describe, expect, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';
import { runawayPrograms } from '../support/runaway-programs.js';
import { runOnEngine } from './fake-kernel.js';

const TICKER = 'local zx = require "zx" while true do zx.sleep(0.001) print("tick") end';

describe('a runaway program is stopped by its limit, at its line, while its neighbour runs', () => {
  test.each(Object.entries(runawayPrograms))('%s', async (_name, { source, reason }) => {
    const kernel = testKernel();
    const limits = reason === 'memory' ? { memory: 32 << 20 } : { memory: 32 << 20, instructions: 3e6 };
    const neighbour = kernel.spawn({ source: TICKER });
    const ticks = finish(neighbour);
    const ending = await finish(kernel.spawn({ source: `\n${source}`, name: 'runaway.lua', limits }));
    expect(ending.reason, ending.message).toBe(reason);
    expect(ending.message).toContain('runaway.lua:2:');
    neighbour.kill();
    const { reason: neighbourReason, stdout } = await ticks;
    expect(neighbourReason).toBe('killed');
    if (reason === 'instructions') expect(stdout).toContain('tick\n'.repeat(2));
    expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  });
});

onlyFengari(test)('a slice can end inside the traceback of a deep stack', () => {
  const { output, longest } = runOnEngine(`local function dive(n)
    if n > 0 then dive(n - 1) else print(debug.traceback()) end end
    dive(40000)`);
  expect(output).toContain("in upvalue 'dive'");
  expect(longest).toBeLessThan(40_000);
});
