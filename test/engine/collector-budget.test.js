/** A collection covers the whole heap, so it is the job's work, unless the program asks for it. */
import { expect, test } from 'vitest';
import { record } from '../check/support.js';
import { testKernel } from '../support/kernel.js';

const SOURCE = `catalog = {} for i = 1, 30000 do catalog[i] = { id = i, name = "item" .. i } end
  local watch = setmetatable({}, { __mode = "v" })
  function arm() watch[1] = {} end
  function was_collected() return watch[1] == nil end
  function small() local text = ("x"):rep(20000) return #text end
  function ask(option) while true do collectgarbage(option) local _ = {} end end`;

test.each([
  ['plain', testKernel],
  ['recording', record],
])('in a %s kernel, no small call fails for a collection inside it, which the job pays for', async (_, create) => {
  const instance = await create().load({ source: SOURCE });
  const small = instance.within({ instructions: 3000 });
  instance.callSync('arm');
  let dearest = 0;
  for (let count = 0; count < 1000; count++) {
    const before = instance.stats().instructions;
    expect(small.callSync('small')).toBe(20000);
    dearest = Math.max(dearest, instance.stats().instructions - before);
  }
  expect(instance.callSync('was_collected')).toBe(true);
  expect(dearest).toBeGreaterThan(3000);
});

test.each(['collect', 'step', 'restart'])('a loop of collectgarbage "%s" spends its own budget', async (option) => {
  const instance = await testKernel().load({ source: SOURCE });
  const before = instance.stats().instructions;
  expect(() => instance.within({ instructions: 300_000 }).callSync('ask', option)).toThrow(/instructions/);
  expect(instance.stats().instructions - before).toBeLessThan(1_000_000);
});
