import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { runawayPrograms } from '../support/runaway-programs.js';
import { createFakeKernel } from './fake-kernel.js';

setFlagsFromString('--expose-gc');
const collectJavaScript = runInNewContext('gc');
const LIMIT = 8 << 20;

function allocated() {
  // The second collection waits for the first to free its buffers.
  collectJavaScript();
  collectJavaScript();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

onlyFengari(describe)('what is really allocated when a heap starves is less than twice its limit', () => {
  const programs = Object.entries(runawayPrograms).filter(([, { reason }]) => reason === 'memory');

  test.each(programs)('%s', (_name, { source }) => {
    const before = allocated();
    const kernel = createFakeKernel({ memory: LIMIT });
    const fiber = kernel.start(source);
    expect(kernel.finish(fiber).kind).toBe('starved');
    expect(allocated() - before).toBeLessThan(2 * LIMIT);
    fiber.dispose();
  });
});

test('a heap gives back its garbage without being asked', () => {
  const kernel = createFakeKernel();
  let peak = 0;
  const onSlice = () => {
    peak = Math.max(peak, kernel.booked);
  };
  expect(kernel.finish(kernel.start('for i = 1, 200000 do local _ = { i } end'), { onSlice }).kind).toBe('returned');
  expect(peak).toBeLessThan(1536 << 10);
});

onlyFengari(test)('a collection takes many steps, and a fiber that starved goes on after it', () => {
  const kernel = createFakeKernel({ memory: LIMIT });
  const fiber = kernel.start(`local kept, dropped = {}, ("x"):rep(3 << 20)
    for i = 1, 10000 do kept[i] = {} end
    collectgarbage()
    dropped = nil
    print(#("y"):rep(4 << 20), #kept)`);
  let stop;
  do stop = fiber.run({ instructions: 10_000 });
  while (stop.kind === 'preempted');
  expect(stop.kind).toBe('starved');
  let steps = 1;
  while (!kernel.heap.collect(1000)) steps++;
  expect(steps).toBeGreaterThan(10);
  expect(kernel.finish(fiber).output).toBe('4194304\t10000\n');
});

onlyFengari(test).each([
  ['a list', 'kept[i] = true'],
  ['number keys', 'kept[-i] = true'],
  ['string keys', 'kept["k" .. i] = true'],
  ['records', 'kept = { next = kept, i }'],
  ['closures', 'local link = kept kept = function() return link end'],
  ['long strings', 'kept[i] = ("x"):rep(300)'],
])('a collection counts %s as they were booked', (_, add) => {
  const kernel = createFakeKernel();
  kernel.finish(kernel.start(`collectgarbage "stop" kept = {} for i = 1, 20000 do ${add} end`));
  const booked = kernel.booked;
  kernel.collect();
  expect(kernel.booked / booked).toBeGreaterThan(0.9);
});
